//! One input as a stream of bytes that can be looked at before it is read, whether it is a file or a pipe.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::mem;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::lines::{LINE_ROOM_BYTES, split_line, whole_lines_len};
use super::memory::Lease;
use super::names;
use super::region::{Region, Stash};
use crate::disk::context::Context;
use crate::runtime::budget::{Budget, Grant, KIB};
use crate::runtime::error::{During, Error, Result};
use crate::runtime::progress::Observer;

/// Enough to hold every signature, and to tell text from binary.
const HEAD_BYTES: usize = 4 * KIB;

/// Room for a hundred long rows.
const SAMPLE_BYTES: usize = 64 * KIB;

/// Reading ahead stops within this much of being told to.
const AHEAD_STEP_BYTES: usize = 256 * KIB;

/// Edge lists shrink some tens of times at the most, and a run of one byte a thousand times or more.
const MOST_EXPANSION: u64 = 256;

/// Anything may expand to this much.
const HARMLESS_BYTES: u64 = 1 << 30;

pub type Stream = Box<dyn Read + Send>;

pub struct Source {
    /// What messages call it.
    pub name: PathBuf,
    /// The compression and the encoding that are being undone, outermost first.
    pub layers: Vec<&'static str>,
    stream: Stream,
    /// The same bytes from their start, if they can be read in any order.
    region: Option<Region>,
    /// Bytes that were looked at, of which the first `passed` are behind.
    ahead: Vec<u8>,
    passed: usize,
    /// A terminal reports its end once, and would wait if asked again.
    ended: bool,
    unreported_bytes: Arc<AtomicU64>,
    reported_bytes: u64,
    grants: Vec<Grant>,
}

impl Source {
    pub fn open(path: &Path, budget: &Budget) -> Result<Self> {
        if names::is_stdin(path) {
            return Self::new("<stdin>".as_ref(), Box::new(io::stdin()), budget);
        }
        let file = File::open(path).during("open", path)?;
        let metadata = file.metadata().during("open", path)?;
        // A file in /proc has contents, and a length of zero.
        if metadata.is_file() && metadata.len() > 0 {
            return Self::of_region(path, Region::of_file(file, metadata.len(), path), budget);
        }
        Self::new(path, Box::new(file), budget)
    }

    pub fn of_region(name: &Path, region: Region, budget: &Budget) -> Result<Self> {
        Ok(Self { region: Some(region.clone()), ..Self::new(name, Box::new(region.cursor()), budget)? })
    }

    pub fn new(name: &Path, stream: Stream, budget: &Budget) -> Result<Self> {
        let unreported_bytes = Arc::new(AtomicU64::new(0));
        let stream = Box::new(Counted { stream, bytes: unreported_bytes.clone() });
        let grants = vec![budget.grant(LINE_ROOM_BYTES + 4 * SAMPLE_BYTES)?];
        Ok(Self {
            name: name.into(),
            region: None,
            layers: Vec::new(),
            stream,
            ahead: Vec::new(),
            passed: 0,
            ended: false,
            unreported_bytes,
            reported_bytes: 0,
            grants,
        })
    }

    /// From here on, reads through `wrap`, which may use the memory of `grant`.
    pub fn add_layer(
        &mut self,
        layer: &'static str,
        grant: Grant,
        wrap: impl FnOnce(Stream) -> io::Result<Stream>,
    ) -> Result<()> {
        let ahead = Cursor::new(mem::take(&mut self.ahead).split_off(mem::take(&mut self.passed)));
        let rest = mem::replace(&mut self.stream, Box::new(io::empty()));
        self.region = None;
        self.layers.push(layer);
        self.grants.push(grant);
        let whole: Stream = if mem::take(&mut self.ended) { Box::new(ahead) } else { Box::new(ahead.chain(rest)) };
        self.stream = wrap(whole).map_err(|cause| self.failure(cause))?;
        Ok(())
    }

    /// The next `bytes`, or fewer at the end, without passing them.
    pub fn peek(&mut self, bytes: usize) -> Result<&[u8]> {
        if self.ahead.len() - self.passed < bytes && !self.ended {
            self.ahead.drain(..mem::take(&mut self.passed));
            let wanted = (bytes - self.ahead.len()).max(HEAD_BYTES);
            let read = self.stream.by_ref().take(wanted as u64).read_to_end(&mut self.ahead);
            self.ended = read.map_err(|cause| self.failure(cause))? < wanted;
        }
        Ok(&self.ahead[self.passed..self.ahead.len().min(self.passed + bytes)])
    }

    /// What has been peeked and not passed.
    #[inline]
    pub fn peeked(&self) -> &[u8] {
        &self.ahead[self.passed..]
    }

    pub fn peek_more(&mut self) -> Result<()> {
        self.peek(self.peeked().len() + SAMPLE_BYTES).map(drop)
    }

    pub fn head(&mut self) -> Result<&[u8]> {
        self.peek(HEAD_BYTES)
    }

    /// The whole lines among the next bytes, which are at least `least_bytes` and hold a line unless it is too long.
    pub fn whole_lines(&mut self, least_bytes: usize) -> Result<&[u8]> {
        let mut bytes = least_bytes.max(128);
        loop {
            let text = self.peek(bytes)?;
            let len = match whole_lines_len(text) {
                _ if text.len() < bytes => text.len(),
                0 if bytes >= LINE_ROOM_BYTES => text.len(),
                len => len,
            };
            if len > 0 || text.is_empty() {
                return self.peek(len);
            }
            bytes = (4 * bytes).min(LINE_ROOM_BYTES);
        }
    }

    /// The first lines: several, unless they are very long.
    pub fn sample(&mut self) -> Result<&[u8]> {
        let few = split_line(split_line(self.whole_lines(SAMPLE_BYTES)?).1).1.is_empty();
        self.whole_lines(if few { LINE_ROOM_BYTES } else { SAMPLE_BYTES })
    }

    /// Passes bytes that were peeked.
    pub fn skip(&mut self, bytes: usize) {
        self.passed += bytes;
    }

    /// Returns the bytes read, which fall short only at the end.
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let (filled, outcome) = self.fill_until_fault(buffer);
        outcome.map(|()| filled)
    }

    /// The same, with the bytes that came before any fault.
    pub fn fill_until_fault(&mut self, buffer: &mut [u8]) -> (usize, Result<()>) {
        let mut filled = buffer.len().min(self.ahead.len() - self.passed);
        buffer[..filled].copy_from_slice(&self.ahead[self.passed..][..filled]);
        self.passed += filled;
        while filled < buffer.len() && !self.ended {
            match self.stream.read(&mut buffer[filled..]) {
                Ok(bytes) => (filled, self.ended) = (filled + bytes, bytes == 0),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return (filled, Err(self.failure(cause))),
            }
        }
        (filled, Ok(()))
    }

    /// For a format that is not read from front to back. What comes through a pipe or a decoder is copied to `--tmp`.
    /// Nothing may have been passed. Also returns the bytes that are yet to be reported as progress.
    pub fn into_region(mut self, context: &Context) -> Result<(Region, u64)> {
        if let Some(region) = self.region {
            let disk_bytes = region.len();
            return Ok((region, disk_bytes));
        }
        let mut copy = Stash::new(context, 0)?;
        self.copy_to(&mut copy, u64::MAX, &*context.observer)?;
        Ok((copy.into_region(&self.name), 0))
    }

    /// Appends the next `most_bytes`, or fewer at the end.
    pub fn copy_to(&mut self, copy: &mut Stash, most_bytes: u64, observer: &dyn Observer) -> Result<()> {
        let mut copied = 0;
        copy.append_all(|room| {
            observer.advance(self.take_disk_bytes());
            check_expansion(&self.name, copied, self.reported_bytes)?;
            let wanted = (most_bytes - copied).min(room.len() as u64) as usize;
            self.fill(&mut room[..wanted]).inspect(|&len| copied += len as u64)
        })
    }

    /// Reads on into `buffer` until it is full or `stop` is set. A fault is kept until its turn.
    pub fn read_ahead(&mut self, mut buffer: Lease, stop: &AtomicBool) {
        let (mut len, mut fault) = (0, None);
        while len < buffer.len() && !self.ended && fault.is_none() && !stop.load(Relaxed) {
            let end = buffer.len().min(len + AHEAD_STEP_BYTES);
            match self.stream.read(&mut buffer[len..end]) {
                Ok(0) => break,
                Ok(read) => len += read,
                Err(cause) => fault = Some(cause).filter(|cause| cause.kind() != io::ErrorKind::Interrupted),
            }
        }
        let rest = mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = Box::new(ReadAhead { buffer: Some(buffer), unread: 0..len, fault, rest });
    }

    /// The bytes taken from the file, before decompression, since the last call.
    pub fn take_disk_bytes(&mut self) -> u64 {
        let bytes = self.unreported_bytes.swap(0, Relaxed);
        self.reported_bytes += bytes;
        bytes
    }

    fn failure(&self, cause: io::Error) -> Error {
        failure(&self.name, self.layers.first().unwrap_or(&"input"), cause)
    }
}

/// An error that is neither ours nor the system's comes from a decoder of `what`.
pub fn failure(name: &Path, what: &str, cause: io::Error) -> Error {
    match cause.downcast::<Error>() {
        Ok(error) => error,
        Err(cause) if cause.raw_os_error().is_some() => Error::io("read", name, &cause),
        Err(cause) if wants_memory(&cause) => Error::invalid(format!(
            "{}: a later part of the {what} data needs more memory than the first; decompress it into a pipe",
            name.display()
        )),
        Err(cause) => Error::invalid(format!(
            "{}: the {what} data is cut short or damaged ({cause}); copy or download it again",
            name.display()
        )),
    }
}

/// Refuses an archive, or a copy in `--tmp`, that grows as only a decompression bomb does.
pub fn check_expansion(name: &Path, bytes: u64, stored_bytes: u64) -> Result<()> {
    if bytes <= HARMLESS_BYTES.max(stored_bytes.saturating_mul(MOST_EXPANSION)) {
        return Ok(());
    }
    let problem = format!("expands to over {MOST_EXPANSION} times its size; if you trust it, unpack it first");
    Err(Error::invalid(format!("{}: {problem}", name.display())))
}

struct ReadAhead {
    buffer: Option<Lease>,
    unread: Range<usize>,
    fault: Option<io::Error>,
    rest: Stream,
}

impl Read for ReadAhead {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.buffer.take_if(|_| self.unread.is_empty());
        match &self.buffer {
            Some(buffer) => (&buffer[self.unread.clone()]).read(into).inspect(|&len| self.unread.start += len),
            None => self.fault.take().map_or_else(|| self.rest.read(into), Err),
        }
    }
}

struct Counted {
    stream: Stream,
    bytes: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.stream.read(buffer)?;
        self.bytes.fetch_add(bytes as u64, Relaxed);
        Ok(bytes)
    }
}

/// Whether a decoder failed because its window is too small.
fn wants_memory(cause: &io::Error) -> bool {
    cause.kind() == io::ErrorKind::OutOfMemory
}
