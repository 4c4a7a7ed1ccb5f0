//! The sequential bandwidth of the drives, measured with direct I/O through the layer that the engine uses.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;

use crate::disk::context::Context;
use crate::disk::{Queue, ReadPlan};
use crate::runtime::budget::{LEAST_BYTES, MIB};
use crate::runtime::error::Result;
use crate::{IoMode, Resources};

const TRANSFER_BYTES: usize = 4 * MIB;

/// With transfers this long, enough to keep two NVMe drives busy.
const READS_IN_FLIGHT: usize = 8;

/// The best counts: it stands for a limit, and disturbances only ever slow a pass.
const READ_PASSES: usize = 3;

#[derive(Serialize)]
pub struct Drive {
    pub test_bytes: u64,
    pub read_bytes_per_second: f64,
    pub write_bytes_per_second: f64,
}

/// Writes and reads one file of about `bytes`, striped over `dirs` as a store is.
pub fn measure(dirs: &[PathBuf], bytes: u64) -> Result<Drive> {
    let resources =
        Resources { memory_bytes: Some(LEAST_BYTES), threads: Some(1), io: IoMode::Direct, ..Resources::default() };
    let Context { budget, disk, .. } = Context::new(&resources, Path::new("."))?;
    let test_bytes = bytes.max(1).next_multiple_of(TRANSFER_BYTES as u64);
    let offsets = || (0..test_bytes).step_by(TRANSFER_BYTES);
    let paths: Vec<_> = dirs.iter().map(|dir| dir.join("bandwidth")).collect();

    // Random, since some drives and file systems compress.
    let mut block = budget.buffer::<u8>(TRANSFER_BYTES)?;
    fastrand::Rng::with_seed(1).fill(&mut block);
    let file = disk.create(&paths)?;
    let start = Instant::now();
    offsets().try_for_each(|offset| file.write_at(&block, offset))?;
    file.sync()?;
    let write_seconds = start.elapsed().as_secs_f64();

    let file = disk.open(&paths, test_bytes)?;
    let mut queue = Queue::new(&disk);
    let mut idle = (0..READS_IN_FLIGHT).map(|_| budget.buffer(TRANSFER_BYTES)).collect::<Result<Vec<_>>>()?;
    let mut read_seconds = f64::INFINITY;
    for _ in 0..READ_PASSES {
        let start = Instant::now();
        for offset in offsets() {
            let mut plan = ReadPlan::new(&disk, TRANSFER_BYTES);
            plan.add(offset..offset + TRANSFER_BYTES as u64);
            let buffer = idle.pop().map_or_else(|| queue.wait(), Ok)?;
            queue.submit(&file, plan, buffer)?;
        }
        while idle.len() < READS_IN_FLIGHT {
            idle.push(queue.wait()?);
        }
        read_seconds = read_seconds.min(start.elapsed().as_secs_f64());
    }
    let rate = |seconds| test_bytes as f64 / seconds;
    Ok(Drive { test_bytes, read_bytes_per_second: rate(read_seconds), write_bytes_per_second: rate(write_seconds) })
}
