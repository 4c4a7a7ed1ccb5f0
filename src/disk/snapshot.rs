//! One file that holds a copy of many things, replaces its predecessor whole, and ends with a checksum of it all.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use bytemuck::{Pod, bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};

use super::commit::{Replacement, parent_of};
use super::{Disk, Operation, PagedArray};
use crate::runtime::error::{During, Error, Result};

/// Between two looks at whether the job is cancelled.
const STEP_BYTES: usize = 8 << 20;

/// The same calls, in the same order, write a snapshot or read it back.
pub enum Snapshot<'a> {
    Writing { disk: &'a Disk, path: &'a Path, file: BufWriter<Replacement>, checksum: crc32fast::Hasher },
    Reading { disk: &'a Disk, path: &'a Path, file: BufReader<File> },
}

impl<'a> Snapshot<'a> {
    pub fn create(disk: &'a Disk, path: &'a Path) -> Result<Self> {
        disk.allow(Operation::Create(path))?;
        Ok(Self::Writing { disk, path, file: BufWriter::new(Replacement::create(path)?), checksum: Default::default() })
    }

    /// `None` if the file is not whole.
    pub fn open(disk: &'a Disk, path: &'a Path) -> Result<Option<Self>> {
        let mut file = File::open(path).during("open", path)?;
        let Some(mut left) = file.metadata().during("read", path)?.len().checked_sub(4) else { return Ok(None) };
        let (mut checksum, mut bytes, mut recorded) = (crc32fast::Hasher::new(), vec![0; 256 << 10], [0; 4]);
        while left > 0 {
            let some = &mut bytes[..left.min(256 << 10) as usize];
            disk.allow(Operation::Read(path))?;
            file.read_exact(some).during("read", path)?;
            checksum.update(some);
            left -= some.len() as u64;
        }
        file.read_exact(&mut recorded).and_then(|()| file.rewind()).during("read", path)?;
        Ok((recorded == checksum.finalize().to_le_bytes()).then(|| Self::Reading {
            disk,
            path,
            file: BufReader::new(file),
        }))
    }

    /// For a file that [`Snapshot::open`] has found whole.
    pub fn open_checked(disk: &'a Disk, path: &'a Path) -> Result<Self> {
        Ok(Self::Reading { disk, path, file: BufReader::new(File::open(path).during("open", path)?) })
    }

    pub fn is_reading(&self) -> bool {
        matches!(self, Self::Reading { .. })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let Self::Writing { disk, path, file, checksum } = self else {
            return Err(Error::system("a snapshot is being read"));
        };
        bytes.chunks(STEP_BYTES).try_for_each(|some| {
            checksum.update(some);
            disk.allow(Operation::Write(path)).and_then(|()| file.write_all(some).during("write", path))
        })
    }

    pub fn items<T: Pod>(&mut self, items: &mut [T]) -> Result<()> {
        let Self::Reading { disk, path, file } = self else { return self.write(cast_slice(items)) };
        let mut steps = cast_slice_mut(items).chunks_mut(STEP_BYTES);
        steps.try_for_each(|some| {
            disk.allow(Operation::Read(path)).and_then(|()| file.read_exact(some).during("read", path))
        })
    }

    pub fn item<T: Pod>(&mut self, item: &mut T) -> Result<()> {
        if self.is_reading() { self.items(bytes_of_mut(item)) } else { self.write(bytes_of(item)) }
    }

    /// Short bytes of any length. `false` if what is read cannot be that.
    pub fn text(&mut self, bytes: &mut Vec<u8>) -> Result<bool> {
        const MOST_BYTES: u32 = 1 << 20;
        let mut len = bytes.len().min(u32::MAX as usize) as u32;
        self.item(&mut len)?;
        bytes.resize(len.min(MOST_BYTES) as usize, 0);
        if len > MOST_BYTES { Ok(false) } else { self.items(bytes).map(|()| true) }
    }

    pub fn array<T: Pod>(&mut self, array: &mut PagedArray<T>, len: u64) -> Result<()> {
        let mut window = 0..0;
        while window.end < len {
            window = array.clip(window.end..len);
            match self.is_reading() {
                true => self.items(array.overwrite(window.clone())?)?,
                false => self.write(cast_slice(array.read(window.clone())?))?,
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let Self::Writing { disk, path, mut file, checksum } = self else { return Ok(()) };
        file.write_all(&checksum.finalize().to_le_bytes()).during("write", path)?;
        disk.allow(Operation::Sync(path))?;
        file.into_inner().map_err(std::io::IntoInnerError::into_error).during("write", path)?.commit()?;
        disk.sync_directory(parent_of(path))
    }
}
