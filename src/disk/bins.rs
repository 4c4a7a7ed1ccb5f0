//! Any number of append-only lists in one temporary file. Each is a chain of blocks, so the memory is one block a
//! list however long they grow.

use std::marker::PhantomData;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Disk, File};
use crate::runtime::budget::{Buffer, MIB};
use crate::runtime::error::Result;

/// A block ends with the offset of the next.
const LINK_BYTES: usize = 8;

pub struct Bins<T> {
    disk: Disk,
    file: Option<Arc<File>>,
    block_bytes: usize,
    block_items: usize,
    /// The unfinished block of every list, and then one for reading.
    blocks: Buffer<u8>,
    lists: Vec<List>,
    reserved_bytes: u64,
    item: PhantomData<T>,
}

#[derive(Clone, Copy, Default)]
struct List {
    /// Where the first block went, and where the next will go. Both mean nothing until a block is written.
    first: u64,
    next: u64,
    written_blocks: u64,
    filled: usize,
}

impl<T: Pod> Bins<T> {
    pub fn new(disk: &Disk, count: usize, memory_bytes: usize) -> Result<Self> {
        let page = disk.page_bytes();
        let least = (size_of::<T>() + LINK_BYTES).next_multiple_of(page);
        let block_bytes = ((memory_bytes / (count + 1)).min(2 * MIB) / page * page).max(least);
        Ok(Self {
            disk: disk.clone(),
            file: None,
            block_bytes,
            block_items: (block_bytes - LINK_BYTES) / size_of::<T>(),
            blocks: disk.budget().buffer(block_bytes * (count + 1))?,
            lists: vec![List::default(); count],
            reserved_bytes: 0,
            item: PhantomData,
        })
    }

    #[inline]
    pub fn push(&mut self, bin: usize, item: T) -> Result<()> {
        let list = &mut self.lists[bin];
        let at = bin * self.block_bytes + list.filled * size_of::<T>();
        self.blocks[at..at + size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&item));
        list.filled += 1;
        if list.filled == self.block_items { self.write_block(bin) } else { Ok(()) }
    }

    #[cold]
    fn write_block(&mut self, bin: usize) -> Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(self.disk.temporary()?),
        };
        let mut reserve = || {
            self.reserved_bytes += self.block_bytes as u64;
            self.reserved_bytes - self.block_bytes as u64
        };
        let list = &mut self.lists[bin];
        if list.written_blocks == 0 {
            list.first = reserve();
            list.next = list.first;
        }
        let offset = std::mem::replace(&mut list.next, reserve());
        let block = &mut self.blocks[bin * self.block_bytes..][..self.block_bytes];
        block[self.block_bytes - LINK_BYTES..].copy_from_slice(&list.next.to_le_bytes());
        (list.written_blocks, list.filled) = (list.written_blocks + 1, 0);
        file.write_at(block, offset)
    }

    /// Calls `each` with consecutive slices that cover one list, in the order in which they were pushed.
    pub fn for_each(&mut self, bin: usize, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        let list = self.lists[bin];
        let (unfinished, block) = self.blocks.split_at_mut(self.lists.len() * self.block_bytes);
        if let Some(file) = &self.file {
            let mut offset = list.first;
            for _ in 0..list.written_blocks {
                file.read_at(block, offset)?;
                offset = bytemuck::pod_read_unaligned(&block[self.block_bytes - LINK_BYTES..]);
                each(bytemuck::cast_slice(&block[..self.block_items * size_of::<T>()]))?;
            }
        }
        each(bytemuck::cast_slice(&unfinished[bin * self.block_bytes..][..list.filled * size_of::<T>()]))
    }
}
