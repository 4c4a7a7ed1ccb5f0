//! Starts a file on its way to the drive while it is still being written, so that the sync at its end waits for little.
#![allow(unsafe_code)]

use std::fs::File;

use crate::runtime::budget::MIB;

/// Long enough for any drive to write at full speed.
const STEP_BYTES: usize = 8 * MIB;

#[derive(Default)]
pub struct Writeback {
    unstarted_bytes: usize,
}

impl Writeback {
    /// Notes that `bytes` more were written to `file`.
    pub fn note(&mut self, file: &File, bytes: usize) {
        self.unstarted_bytes += bytes;
        if self.unstarted_bytes >= STEP_BYTES {
            self.unstarted_bytes = 0;
            start(file);
        }
    }
}

/// Only a hint: it waits for no page, and leaves any failure for the sync to report.
#[cfg(target_os = "linux")]
fn start(file: &File) {
    use std::os::fd::AsRawFd;
    // SAFETY: the call takes no pointers, and the descriptor is open for as long as `file` is borrowed.
    unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
fn start(_file: &File) {}
