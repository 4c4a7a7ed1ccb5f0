//! Reads the instantaneous codes of natural numbers that WebGraph uses, most significant bit first.

use crate::input::source::{Source, failure};
use crate::runtime::budget::{Budget, Buffer, KIB};
use crate::runtime::error::{Error, Result};
use crate::runtime::progress::Observer;

/// What a refill guarantees. It is far beyond the 48 bits of a vertex, so sums of a few numbers cannot overflow.
const MOST_BITS: u64 = 56;

#[derive(Clone, Copy)]
pub enum Code {
    Unary,
    Gamma,
    Delta,
    Zeta(u64),
}

pub struct Bits<'a> {
    source: Source,
    observer: &'a dyn Observer,
    buffer: Buffer<u8>,
    unread: std::ops::Range<usize>,
    /// The next `held` bits from the top, and zeros below them.
    word: u64,
    held: u64,
}

impl<'a> Bits<'a> {
    pub fn new(source: Source, budget: &Budget, observer: &'a dyn Observer) -> Result<Self> {
        Ok(Self { source, observer, buffer: budget.buffer(128 * KIB)?, unread: 0..0, word: 0, held: 0 })
    }

    #[cold]
    pub fn damaged(&self, what: &str) -> Error {
        failure(&self.source.name, "WebGraph", std::io::Error::other(what))
    }

    #[inline]
    pub fn read(&mut self, code: Code) -> Result<u64> {
        let width = match code {
            Code::Unary => return self.unary(),
            Code::Gamma => self.unary()?,
            Code::Delta => self.read(Code::Gamma)?,
            Code::Zeta(k) => {
                // The number plus one is in the h-th range of k bits, whose lowest values take one bit less.
                let low_bits = self.unary()?.saturating_mul(k);
                let short = self.fixed(low_bits.saturating_add(k - 1))?;
                return Ok(
                    if short < 1 << low_bits { short + (1 << low_bits) } else { short << 1 | self.fixed(1)? } - 1
                );
            }
        };
        Ok(self.fixed(width)? + (1 << width) - 1)
    }

    /// Whether only padding is left. It reads to the end, where a decompressor checks its sum.
    pub fn is_spent(&mut self) -> Result<bool> {
        while self.word == 0 {
            self.held = 0;
            if self.refill()? == 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    fn unary(&mut self) -> Result<u64> {
        let mut zeros = 0;
        while self.word == 0 {
            zeros += std::mem::take(&mut self.held);
            self.require(1)?;
        }
        let more = u64::from(self.word.leading_zeros());
        (self.word, self.held) = (self.word << more << 1, self.held - more - 1);
        Ok(zeros + more)
    }

    #[inline]
    fn fixed(&mut self, bits: u64) -> Result<u64> {
        if bits > self.held.min(MOST_BITS) {
            self.require(bits)?;
        }
        let value = self.word >> 1 >> (63 - bits);
        (self.word, self.held) = (self.word << bits, self.held - bits);
        Ok(value)
    }

    fn require(&mut self, bits: u64) -> Result<()> {
        if bits > MOST_BITS {
            return Err(self.damaged("a number is too large"));
        }
        if self.refill()? < bits { Err(self.damaged("it ends before its last vertex")) } else { Ok(()) }
    }

    /// Returns the bits that are then held.
    fn refill(&mut self) -> Result<u64> {
        while self.held <= MOST_BITS {
            if self.unread.is_empty() {
                self.unread = 0..self.source.fill(&mut self.buffer)?;
                self.observer.advance(self.source.take_disk_bytes());
            }
            let Some(at) = self.unread.next() else { break };
            self.word |= u64::from(self.buffer[at]) << (MOST_BITS - self.held);
            self.held += 8;
        }
        Ok(self.held)
    }
}
