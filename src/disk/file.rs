//! A file read and written in whole pages, striped over one or more directories.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::{Durability, Meter, Operation};
use crate::runtime::budget::PAGE_BYTES;
use crate::runtime::error::{During, Error, Result};
use crate::runtime::parallel;

/// Part of the store format. One read of a dense round spans two drives at this size.
const STRIPE_BYTES: u64 = 512 << 10;

/// Callers keep addresses, offsets and lengths on page boundaries.
pub struct File {
    parts: Vec<(std::fs::File, PathBuf)>,
    direct: AtomicBool,
    durability: Durability,
    /// A write past this offset turns the file direct.
    most_cached_bytes: AtomicU64,
    pub(super) meter: Arc<Meter>,
}

/// The stretch of a transfer that lies in one part.
pub(super) struct Stretch {
    pub part: usize,
    pub offset: u64,
    pub within: Range<usize>,
}

impl File {
    pub(super) fn new(
        parts: Vec<(std::fs::File, PathBuf)>,
        direct: bool,
        durability: Durability,
        meter: Arc<Meter>,
    ) -> Self {
        let file =
            Self { parts, direct: AtomicBool::new(false), most_cached_bytes: u64::MAX.into(), durability, meter };
        file.set_direct(direct);
        file
    }

    /// A file system that refuses leaves the file buffered.
    pub(super) fn set_direct(&self, direct: bool) {
        if self.direct.swap(direct, Relaxed) != direct {
            self.parts.iter().for_each(|(file, _)| _ = set_direct(file, direct));
        }
    }

    pub(super) fn is_direct(&self) -> bool {
        self.direct.load(Relaxed)
    }

    pub(super) fn turn_direct_past(&self, bytes: u64) {
        self.most_cached_bytes.store(bytes, Relaxed);
    }

    /// The part that holds the byte at `offset`.
    pub fn path_at(&self, offset: u64) -> &Path {
        &self.parts[(offset / STRIPE_BYTES) as usize % self.parts.len()].1
    }

    /// Fails unless every part has the length that a file of `bytes` gives it.
    pub fn expect_len(&self, bytes: u64) -> Result<()> {
        let row = STRIPE_BYTES * self.parts.len() as u64;
        for (index, (file, path)) in self.parts.iter().enumerate() {
            let rest = (bytes % row).saturating_sub(index as u64 * STRIPE_BYTES).min(STRIPE_BYTES);
            let (expected, found) = (bytes / row * STRIPE_BYTES + rest, file.metadata().during("read", path)?.len());
            if found != expected {
                return Err(Error::damaged(path, format_args!("{found} bytes long, expected {expected}")));
            }
        }
        Ok(())
    }

    /// Reads any range of bytes by way of `scratch`, which grows to hold its pages.
    pub fn read_unaligned<'a>(&self, range: Range<u64>, scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let lead = range.start as usize % PAGE_BYTES;
        let len = (range.end - range.start) as usize;
        let pages = aligned(scratch, (lead + len).next_multiple_of(PAGE_BYTES));
        self.read_at(pages, range.start - lead as u64)?;
        Ok(&pages[lead..lead + len])
    }

    /// Makes a temporary file this long, so that what was never written reads as zeros.
    pub fn set_len(&self, bytes: u64) -> Result<()> {
        self.transfer(0, true, |file| file.set_len(bytes))
    }

    pub fn sync(&self) -> Result<()> {
        if self.durability == Durability::Temporary {
            return Ok(());
        }
        self.parts.iter().try_for_each(|(file, path)| {
            self.meter.allow(Operation::Sync(path))?;
            file.sync_all().during("write", path)
        })
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.meter.bytes_read.fetch_add(buffer.len() as u64, Relaxed);
        self.stretches(offset, buffer.len()).try_for_each(|s| self.read_part(s.part, &mut buffer[s.within], s.offset))
    }

    pub fn write_at(&self, buffer: &[u8], offset: u64) -> Result<()> {
        self.meter.bytes_written.fetch_add(buffer.len() as u64, Relaxed);
        if offset > self.most_cached_bytes.load(Relaxed) {
            self.set_direct(true);
        }
        self.stretches(offset, buffer.len()).try_for_each(|s| {
            self.transfer(s.part, true, |file| file.write_all_at(&buffer[s.within.clone()], s.offset))
        })
    }

    /// [`File::read_at`] on all threads.
    pub fn read_together(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        const STEP_BYTES: usize = 4 << 20;
        let steps = buffer.chunks_mut(STEP_BYTES).enumerate();
        parallel::try_for_each(steps, |(step, part)| self.read_at(part, offset + (step * STEP_BYTES) as u64))
    }

    pub(super) fn read_part(&self, part: usize, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.transfer(part, false, |file| file.read_exact_at(buffer, offset))
    }

    #[cfg(target_os = "linux")]
    pub(super) fn descriptor(&self, part: usize) -> std::os::fd::RawFd {
        std::os::fd::AsRawFd::as_raw_fd(&self.parts[part].0)
    }

    pub(super) fn stretches(&self, offset: u64, len: usize) -> impl Iterator<Item = Stretch> + use<> {
        let parts = self.parts.len() as u64;
        let mut done = 0;
        std::iter::from_fn(move || {
            let at = offset + done as u64;
            let (stripe, inside) = (at / STRIPE_BYTES, at % STRIPE_BYTES);
            let end = if parts == 1 { len } else { len.min(done + (STRIPE_BYTES - inside) as usize) };
            let within = std::mem::replace(&mut done, end)..end;
            let (part, offset) = ((stripe % parts) as usize, stripe / parts * STRIPE_BYTES + inside);
            (!within.is_empty()).then_some(Stretch { part, offset, within })
        })
    }

    /// Some file systems accept direct I/O at open and refuse the first transfer; the file then turns buffered.
    fn transfer(
        &self,
        part: usize,
        writes: bool,
        mut attempt: impl FnMut(&std::fs::File) -> io::Result<()>,
    ) -> Result<()> {
        let (file, path) = &self.parts[part];
        self.meter.allow(if writes { Operation::Write(path) } else { Operation::Read(path) })?;
        let outcome = self.meter.waiting(|| match attempt(file) {
            Err(cause) if cause.kind() == io::ErrorKind::InvalidInput && set_direct(file, false) => attempt(file),
            outcome => outcome,
        });
        outcome.during(if writes { "write" } else { "read" }, path)
    }
}

/// `len` bytes of `scratch` that start on a page boundary.
pub(super) fn aligned(scratch: &mut Vec<u8>, len: usize) -> &mut [u8] {
    if scratch.len() < len + PAGE_BYTES {
        *scratch = vec![0; len + PAGE_BYTES];
    }
    let skip = scratch.as_ptr().addr().wrapping_neg() % PAGE_BYTES;
    &mut scratch[skip..skip + len]
}

#[cfg(target_os = "linux")]
fn set_direct(file: &std::fs::File, direct: bool) -> bool {
    use nix::fcntl::{FcntlArg, OFlag, fcntl};
    fcntl(file, FcntlArg::F_SETFL(if direct { OFlag::O_DIRECT } else { OFlag::empty() })).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn set_direct(_file: &std::fs::File, _direct: bool) -> bool {
    false
}
