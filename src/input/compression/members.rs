//! Reads compressed members that were joined end to end, one by one or, while they are short, several at once.
//!
//! Every fault is met by the decoder of one member, at its place in the output, whatever the thread count.

use std::io::{self, BufRead, Read};
use std::path::PathBuf;

use super::parallel::{Sizes, Speculation};
use super::{Codec, Decoder, INPUT_BYTES, grant_window};
use crate::disk::context::Context;
use crate::input::source::Stream;
use crate::runtime::budget::{Budget, Buffer, Grant, KIB};
use crate::runtime::error::Result;

/// Enough for any header that gives a window.
const HEADER_BYTES: usize = 2 * KIB;

/// A buffered stream that can look far ahead.
pub struct Input {
    stream: Stream,
    buffer: Buffer<u8>,
    unread: std::ops::Range<usize>,
    /// Of the first unread byte, within the stream.
    pub offset: u64,
    ended: bool,
}

impl Input {
    /// Makes room to look `bytes` ahead.
    pub fn reserve(&mut self, bytes: usize, budget: &Budget) -> Result<()> {
        if bytes > self.buffer.len() {
            let mut buffer = budget.buffer(bytes)?;
            buffer[self.unread.clone()].copy_from_slice(&self.buffer[self.unread.clone()]);
            self.buffer = buffer;
        }
        Ok(())
    }

    /// At least `bytes`, unless the stream ends first.
    pub fn peek(&mut self, bytes: usize) -> io::Result<&[u8]> {
        if self.unread.len() < bytes && !self.ended {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        while self.unread.len() < bytes && !self.ended {
            match self.stream.read(&mut self.buffer[self.unread.end..bytes.max(INPUT_BYTES)]) {
                Ok(len) => (self.unread.end, self.ended) = (self.unread.end + len, len == 0),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        }
        Ok(&self.buffer[self.unread.clone()])
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, len: usize) {
        self.unread.start += len;
        self.offset += len as u64;
    }
}

enum State {
    Between(Input),
    /// With where the member started, and what it has given.
    Inside(Box<Decoder<Input>>, Sizes),
    Ended,
}

pub struct Members {
    codec: Codec,
    name: PathBuf,
    context: Context,
    state: State,
    /// For the largest decoder so far, and its bytes.
    window: (Grant, u64),
    speculation: Speculation,
}

impl Members {
    pub fn new(codec: Codec, stream: Stream, window: (Grant, u64), name: PathBuf, context: &Context) -> Result<Self> {
        let input =
            Input { stream, buffer: context.budget.buffer(INPUT_BYTES)?, unread: 0..0, offset: 0, ended: false };
        let speculation = Speculation::new(codec);
        Ok(Self { codec, name, context: context.clone(), state: State::Between(input), window, speculation })
    }

    fn start_member(&mut self, mut input: Input) -> io::Result<State> {
        // Tapes, and tools that write whole blocks, pad with zeros.
        while let zeros @ 1.. = input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            input.consume(zeros);
        }
        if input.fill_buf()?.is_empty() {
            return Ok(State::Ended);
        }
        if self.speculation.take(&mut input, self.window.1, &self.context)? {
            return Ok(State::Between(input));
        }
        let memory_bytes = self.codec.memory_bytes(input.peek(HEADER_BYTES)?);
        if memory_bytes > self.window.1 {
            // A larger window comes before decoding ahead.
            self.speculation.release();
            self.window = (self.context.budget.grant(0).map_err(io::Error::other)?, 0);
            let grant = grant_window(self.codec, memory_bytes, &self.name, &self.context);
            self.window = (grant.map_err(io::Error::other)?, memory_bytes);
        }
        let sizes = Sizes { stored: input.offset, unpacked: 0 };
        Ok(State::Inside(Box::new(Decoder::new(self.codec, input, memory_bytes)?), sizes))
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            let len = match &mut self.state {
                State::Ended => break,
                State::Between(_) => self.speculation.read(buffer),
                State::Inside(decoder, sizes) => decoder.read(buffer).inspect(|&len| sizes.unpacked += len as u64)?,
            };
            if len > 0 {
                return Ok(len);
            }
            self.state = match std::mem::replace(&mut self.state, State::Ended) {
                State::Between(input) => self.start_member(input)?,
                State::Inside(decoder, sizes) => {
                    let input = decoder.into_input();
                    self.speculation.note(Sizes { stored: input.offset - sizes.stored, ..sizes });
                    State::Between(input)
                }
                State::Ended => State::Ended,
            };
        }
        Ok(0)
    }
}
