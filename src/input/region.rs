//! Bytes that can be read at any offset: part of a file, or a copy that is kept in memory and goes on in `--tmp`.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::disk::Disk;
use crate::disk::context::Context;
use crate::runtime::budget::{Buffer, KIB};
use crate::runtime::error::{During, Error, Result};

/// Appended bytes reach the file this many at a time.
const TAIL_BYTES: usize = 64 * KIB;

/// A growing array of bytes. The first are in memory, the last wait in `tail`, and those between are in a file.
pub struct Stash {
    disk: Disk,
    head: Buffer<u8>,
    file: Option<(File, PathBuf)>,
    file_bytes: u64,
    tail: Buffer<u8>,
    len: u64,
}

impl Stash {
    pub fn new(context: &Context, memory_bytes: usize) -> Result<Self> {
        let (head, tail) = (context.budget.buffer(memory_bytes)?, context.budget.buffer(TAIL_BYTES)?);
        Ok(Self { disk: context.disk.clone(), head, file: None, file_bytes: 0, tail, len: 0 })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    fn tail_start(&self) -> u64 {
        self.head.len() as u64 + self.file_bytes
    }

    /// Where the next bytes go. It is never empty.
    fn room(&mut self) -> Result<&mut [u8]> {
        if self.len == self.tail_start() + TAIL_BYTES as u64 {
            let (file, path) = match &self.file {
                Some(file) => file,
                None => self.file.insert(self.disk.plain_temporary()?),
            };
            file.write_all_at(&self.tail, self.file_bytes).during("write", path)?;
            self.file_bytes += TAIL_BYTES as u64;
        }
        Ok(match self.len.checked_sub(self.tail_start()) {
            Some(used) => &mut self.tail[used as usize..],
            None => &mut self.head[self.len as usize..],
        })
    }

    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let room = self.room()?;
            let len = room.len().min(bytes.len());
            room[..len].copy_from_slice(&bytes[..len]);
            self.len += len as u64;
            bytes = &bytes[len..];
        }
        Ok(())
    }

    /// Appends all that `read` gives before it returns zero.
    pub fn append_all(&mut self, mut read: impl FnMut(&mut [u8]) -> Result<usize>) -> Result<()> {
        loop {
            self.disk.check_cancel()?;
            match read(self.room()?)? {
                0 => return Ok(()),
                len => self.len += len as u64,
            }
        }
    }

    /// How many of `len` bytes from `offset` are in the head, and how many in the file.
    fn parts(&self, offset: u64, len: usize) -> (usize, usize) {
        let before = |end: u64| end.saturating_sub(offset).min(len as u64) as usize;
        let in_head = before(self.head.len() as u64);
        (in_head, before(self.tail_start()) - in_head)
    }

    /// The bytes must have been appended.
    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let (in_head, in_file) = self.parts(offset, bytes.len());
        let (head, rest) = bytes.split_at_mut(in_head);
        let (middle, tail) = rest.split_at_mut(in_file);
        if in_head > 0 {
            head.copy_from_slice(&self.head[offset as usize..][..in_head]);
        }
        if let Some((file, path)) = self.file.as_ref().filter(|_| in_file > 0) {
            file.read_exact_at(middle, offset.saturating_sub(self.head.len() as u64)).during("read", path)?;
        }
        tail.copy_from_slice(&self.tail[offset.saturating_sub(self.tail_start()) as usize..][..tail.len()]);
        Ok(())
    }

    /// Replaces bytes that were appended.
    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let (in_head, in_file) = self.parts(offset, bytes.len());
        let (head, rest) = bytes.split_at(in_head);
        let (middle, tail) = rest.split_at(in_file);
        if in_head > 0 {
            self.head[offset as usize..][..in_head].copy_from_slice(head);
        }
        if let Some((file, path)) = self.file.as_ref().filter(|_| in_file > 0) {
            file.write_all_at(middle, offset.saturating_sub(self.head.len() as u64)).during("write", path)?;
        }
        let start = offset.saturating_sub(self.tail_start()) as usize;
        self.tail[start..][..tail.len()].copy_from_slice(tail);
        Ok(())
    }

    /// `name` is the file that the bytes came from.
    pub fn into_region(self, name: &Path) -> Region {
        Region { start: 0, len: self.len, whole: Arc::new((Whole::Stash(self), name.into())) }
    }
}

enum Whole {
    File(File),
    Stash(Stash),
}

#[derive(Clone)]
pub struct Region {
    whole: Arc<(Whole, PathBuf)>,
    start: u64,
    len: u64,
}

impl Region {
    /// The first `len` bytes of a regular file.
    pub fn of_file(file: File, len: u64, name: &Path) -> Self {
        Self { whole: Arc::new((Whole::File(file), name.into())), start: 0, len }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// `None` if it would reach past the end.
    pub fn slice(&self, offset: u64, len: u64) -> Option<Self> {
        let fits = offset.checked_add(len)? <= self.len;
        fits.then(|| Self { whole: self.whole.clone(), start: self.start + offset, len })
    }

    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let (whole, name) = &*self.whole;
        if offset.saturating_add(bytes.len() as u64) > self.len {
            let name = name.display();
            return Err(Error::invalid(format!("{name}: is cut short or damaged; copy or download it again")));
        }
        match whole {
            Whole::File(file) => file.read_exact_at(bytes, self.start + offset).during("read", name),
            Whole::Stash(stash) => stash.read_at(self.start + offset, bytes),
        }
    }

    pub fn cursor(&self) -> Cursor {
        self.cursor_at(0)
    }

    pub fn cursor_at(&self, offset: u64) -> Cursor {
        Cursor { region: self.clone(), offset }
    }
}

/// A region as a stream.
pub struct Cursor {
    region: Region,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.region.len.saturating_sub(self.offset).min(buffer.len() as u64) as usize;
        if len > 0 {
            self.region.read_at(self.offset, &mut buffer[..len]).map_err(io::Error::other)?;
        }
        self.offset += len as u64;
        Ok(len)
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.region.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}
