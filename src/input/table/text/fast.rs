//! The tight loop for the usual line: `digits SEP digits [SEP number] EOL`.
//!
//! It never reports an error. It stops at the first line that it is unsure of, which the general parser then reads.

use memchr::memchr3;

use crate::input::lines::LONGEST_LINE_BYTES;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
const POWERS_OF_TEN: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

#[derive(Clone, Copy)]
pub struct FastPath {
    pub separators: [u8; 2],
    pub weighted: bool,
    pub decimal_point: bool,
    /// How many more cells the header allows after those that are read.
    pub most_extra: Option<usize>,
}

impl FastPath {
    /// Returns the lines and the bytes that it read. Further cells stop it unless `skip_extra`.
    pub fn run(self, text: &[u8], skip_extra: bool, ends: &mut [[u64; 2]], weights: &mut [f64]) -> (usize, usize) {
        let (mut lines, mut at) = (0, 0);
        if self.weighted {
            for (edge, weight) in ends.iter_mut().zip(weights) {
                let Some((pair, end)) = self.pair(text, at) else { break };
                let Some((value, end)) = self.weight(text, end) else { break };
                let Some(next) = self.next_line(text, end, skip_extra) else { break };
                (*edge, *weight, at, lines) = (pair, value, next, lines + 1);
            }
        } else {
            for edge in ends {
                let Some((pair, end)) = self.pair(text, at) else { break };
                let Some(next) = self.next_line(text, end, skip_extra) else { break };
                (*edge, at, lines) = (pair, next, lines + 1);
            }
        }
        (lines, at)
    }

    #[inline(always)]
    fn after_separator(self, text: &[u8], at: usize) -> Option<usize> {
        let byte = *text.get(at)?;
        (byte == self.separators[0] || byte == self.separators[1]).then_some(at + 1)
    }

    #[inline(always)]
    fn pair(self, text: &[u8], at: usize) -> Option<([u64; 2], usize)> {
        let (source, end) = integer(text, at)?;
        let (target, end) = integer(text, self.after_separator(text, end)?)?;
        Some(([source, target], end))
    }

    #[inline(always)]
    fn weight(self, text: &[u8], at: usize) -> Option<(f64, usize)> {
        let at = self.after_separator(text, at)?;
        if let Some((whole, end)) = integer(text, at)
            && text.get(end) == Some(&b'\n')
        {
            return Some((whole as f64, end));
        }
        // A number that fills the window is followed by no line end, so the general parser gets it.
        let window = &text[at..text.len().min(at + 64)];
        let (value, len) = fast_float2::parse_partial::<f64, _>(window).ok()?;
        (value.is_finite() && self.decimal_point).then_some((value, at + len))
    }

    #[inline(always)]
    fn next_line(self, text: &[u8], at: usize, skip_extra: bool) -> Option<usize> {
        if text.get(at) == Some(&b'\n') {
            return Some(at + 1);
        }
        match text.get(at..)? {
            [b'\r', b'\n', ..] | [b' ', b'\n', ..] => Some(at + 2),
            [b'\r', ..] => Some(at + 1),
            _ if skip_extra => self.skip_cells(text, at),
            _ => None,
        }
    }

    fn skip_cells(self, text: &[u8], at: usize) -> Option<usize> {
        let at = self.after_separator(text, at)?;
        let len = memchr3(b'\n', b'\r', b'"', &text[at..]).filter(|&len| len < LONGEST_LINE_BYTES / 2)?;
        let marks = || text[at..at + len].iter().filter(|&&byte| byte == self.separators[0]).count();
        self.most_extra.is_none_or(|most| marks() < most).then(|| self.next_line(text, at + len, false))?
    }
}

/// The canonical integer at `at`, and its end. Above `i64::MAX` is left to the general parser, which notes the sign.
#[inline(always)]
fn integer(text: &[u8], at: usize) -> Option<(u64, usize)> {
    let word = digit_word(text, at)?;
    let len = digit_count(word);
    if len == 0 || (word & 0xff == 0 && len > 1) {
        return None;
    }
    let value = digits_value(word, len);
    if len < 8 { Some((value, at + len)) } else { long_integer(text, at + 8, value) }
}

#[inline]
fn long_integer(text: &[u8], mut at: usize, mut value: u64) -> Option<(u64, usize)> {
    loop {
        let word = digit_word(text, at)?;
        let len = digit_count(word);
        if len == 0 {
            return (value <= i64::MAX as u64).then_some((value, at));
        }
        value = value.checked_mul(POWERS_OF_TEN[len])?.checked_add(digits_value(word, len))?;
        at += len;
    }
}

/// Eight bytes, first byte lowest, in which the digits and only they have become 0 to 9.
#[inline(always)]
fn digit_word(text: &[u8], at: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*text.get(at..)?.first_chunk()?) ^ (EACH_BYTE * 0x30))
}

/// Adding 0x76 sets the top bit of a byte above 9. A carry only spoils bytes after the first such byte.
#[inline(always)]
fn digit_count(word: u64) -> usize {
    ((word.wrapping_add(EACH_BYTE * 0x76) | word) & (EACH_BYTE * 0x80)).trailing_zeros() as usize / 8
}

/// Joins neighbouring digits, then pairs, then fours, with one multiplication each. `len` is 1 to 8.
#[inline(always)]
fn digits_value(word: u64, len: usize) -> u64 {
    let digits = word << (64 - 8 * len);
    let pairs = (digits.wrapping_mul((10 << 8) + 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul((100 << 16) + 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul((10_000 << 32) + 1) >> 32
}
