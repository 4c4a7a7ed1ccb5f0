//! Any number of byte streams in one temporary file, each written once and then read once, by any thread.
//!
//! A stream is a chain of blocks that each end with the offset of the next, so only a stream that is open takes
//! memory, and it takes one block.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use super::spool::ended_early;
use super::{Disk, File};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

const LINK_BYTES: usize = size_of::<u64>();

/// The file. Its space returns when the last of its chains is dropped.
#[derive(Clone)]
pub struct Chains(Arc<Shared>);

struct Shared {
    disk: Disk,
    file: Arc<File>,
    block_bytes: usize,
    reserved_bytes: AtomicU64,
}

/// A stream that has been written.
pub struct Chain {
    chains: Chains,
    first_block: u64,
    bytes: u64,
}

pub struct ChainWriter {
    chain: Chain,
    block: Buffer<u8>,
    filled: usize,
    /// Where `block` will go.
    offset: u64,
}

pub struct ChainReader {
    chains: Chains,
    block: Buffer<u8>,
    passed: usize,
    filled: usize,
    next_block: u64,
    /// Those after this block's.
    unread_bytes: u64,
}

impl Chains {
    /// Blocks are whole pages, and no larger than `block_bytes` unless a page is. `expected_bytes` of all streams
    /// together decide whether the file goes through the page cache.
    pub fn new(disk: &Disk, block_bytes: usize, expected_bytes: u64) -> Result<Self> {
        let file = disk.temporary()?;
        disk.expect_reading(&file, expected_bytes);
        let block_bytes = (block_bytes / disk.page_bytes()).max(1) * disk.page_bytes();
        Ok(Self(Arc::new(Shared { disk: disk.clone(), file, block_bytes, reserved_bytes: AtomicU64::new(0) })))
    }

    pub fn writer(&self) -> Result<ChainWriter> {
        let offset = self.reserve_block();
        let chain = Chain { chains: self.clone(), first_block: offset, bytes: 0 };
        Ok(ChainWriter { chain, block: self.block()?, filled: 0, offset })
    }

    fn reserve_block(&self) -> u64 {
        self.0.reserved_bytes.fetch_add(self.0.block_bytes as u64, Relaxed)
    }

    fn block(&self) -> Result<Buffer<u8>> {
        self.0.disk.budget().buffer(self.0.block_bytes)
    }

    fn payload_bytes(&self) -> usize {
        self.0.block_bytes - LINK_BYTES
    }
}

impl ChainWriter {
    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let block = self.block.pages_mut();
        let end = self.filled + bytes.len();
        if end + LINK_BYTES > self.chain.chains.0.block_bytes {
            return self.write_across_blocks(bytes);
        }
        block[self.filled..end].copy_from_slice(bytes);
        self.filled = end;
        Ok(())
    }

    #[cold]
    fn write_across_blocks(&mut self, mut bytes: &[u8]) -> Result<()> {
        let chains = &self.chain.chains;
        let payload_bytes = chains.payload_bytes();
        loop {
            let part = bytes.split_off(..bytes.len().min(payload_bytes - self.filled)).unwrap_or_default();
            self.block[self.filled..][..part.len()].copy_from_slice(part);
            self.filled += part.len();
            if bytes.is_empty() {
                return Ok(());
            }
            let next = chains.reserve_block();
            self.block[payload_bytes..].copy_from_slice(&next.to_le_bytes());
            chains.0.file.write_at(&self.block, std::mem::replace(&mut self.offset, next))?;
            self.chain.bytes += std::mem::take(&mut self.filled) as u64;
        }
    }

    pub fn finish(mut self) -> Result<Chain> {
        let Shared { disk, file, .. } = &*self.chain.chains.0;
        file.write_at(&self.block[..self.filled.next_multiple_of(disk.page_bytes())], self.offset)?;
        self.chain.bytes += self.filled as u64;
        Ok(self.chain)
    }
}

impl Chain {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn reader(&self) -> Result<ChainReader> {
        let chains = self.chains.clone();
        let block = chains.block()?;
        Ok(ChainReader { chains, block, passed: 0, filled: 0, next_block: self.first_block, unread_bytes: self.bytes })
    }
}

impl ChainReader {
    /// Fills `out` with the next bytes, which the caller knows to exist.
    #[inline]
    pub fn read(&mut self, out: &mut [u8]) -> Result<()> {
        let end = self.passed + out.len();
        if end > self.filled {
            return self.read_across_blocks(out);
        }
        out.copy_from_slice(&self.block.pages()[self.passed..end]);
        self.passed = end;
        Ok(())
    }

    #[inline]
    pub fn item<T: Pod>(&mut self) -> Result<T> {
        let mut item = T::zeroed();
        self.read(bytemuck::bytes_of_mut(&mut item)).map(|()| item)
    }

    #[cold]
    fn read_across_blocks(&mut self, mut out: &mut [u8]) -> Result<()> {
        let Shared { disk, file, .. } = &*self.chains.0;
        let payload_bytes = self.chains.payload_bytes();
        loop {
            let part = out.split_off_mut(..out.len().min(self.filled - self.passed)).unwrap_or_default();
            part.copy_from_slice(&self.block[self.passed..][..part.len()]);
            self.passed += part.len();
            if out.is_empty() {
                return Ok(());
            }
            if self.unread_bytes == 0 {
                return Err(ended_early());
            }
            // The last block was written only as far as it was filled.
            self.filled = self.unread_bytes.min(payload_bytes as u64) as usize;
            file.read_at(&mut self.block[..self.filled.next_multiple_of(disk.page_bytes())], self.next_block)?;
            self.next_block = bytemuck::pod_read_unaligned(&self.block[payload_bytes..]);
            self.unread_bytes -= self.filled as u64;
            self.passed = 0;
        }
    }
}
