//! Decompresses the start of the next few files, each on a thread of its own, while one is being read.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use super::compression::{self, Codec};
use super::files::Listed;
use super::memory::Pool;
use super::source::Source;
use crate::disk::context::Context;
use crate::runtime::budget::MIB;

/// For each file. A longer one goes on alone when its turn comes.
const MOST_BYTES: usize = 128 * MIB;

/// What a file's decoder and buffers may take besides: enough for bzip2, and for zstd up to level 16.
const DECODER_BYTES: usize = 6 * MIB;

/// With less than this to fill, a thread is not worth starting.
const LEAST_BYTES: usize = MIB;

struct Started {
    path: PathBuf,
    is_due: Arc<AtomicBool>,
    thread: JoinHandle<Option<Source>>,
}

pub struct Ahead<'a> {
    context: &'a Context,
    pool: Pool,
    most_files: usize,
    buffer_bytes: usize,
    started: VecDeque<Started>,
}

impl<'a> Ahead<'a> {
    pub fn new(context: &'a Context, room: usize) -> Self {
        // The file that is being read still holds its buffer.
        let buffers = (context.threads + 1).min(room / (DECODER_BYTES + LEAST_BYTES));
        let most_files = if context.threads > 1 { buffers.saturating_sub(1) } else { 0 };
        let buffer_bytes = (room / buffers.max(1)).saturating_sub(DECODER_BYTES).min(MOST_BYTES) / 16 * 15;
        Self { context, pool: Pool::new(&context.budget, room), most_files, buffer_bytes, started: VecDeque::new() }
    }

    /// `file` with its compression undone, if it was started and met no trouble; and starts the files that are `next`.
    pub fn take<'f>(&mut self, file: &Listed, next: impl Iterator<Item = &'f Listed>) -> Option<Source> {
        let source = self.started.pop_front_if(|started| started.path == file.path).and_then(Started::finish);
        // A file that is not compressed may need the memory, and the members of an archive come before the rest.
        if source.is_none() {
            self.stop();
        }
        let next = next.take_while(|next| file.is_worth_reading_ahead() && next.is_worth_reading_ahead());
        let mut next = next.take(self.most_files).peekable();
        if next.peek().is_none() {
            self.pool = Pool::new(&self.context.budget, self.most_files * (self.buffer_bytes + DECODER_BYTES));
        }
        for file in next.skip(self.started.len()) {
            let Some(started) = self.start(file) else { break };
            self.started.push_back(started);
        }
        source
    }

    fn start(&self, file: &Listed) -> Option<Started> {
        let buffer = self.pool.take(self.buffer_bytes)?;
        let (is_due, path) = (Arc::new(AtomicBool::new(false)), file.path.clone());
        let (file, context, stop) = (file.clone(), self.context.clone(), is_due.clone());
        let read = move || {
            let mut source = file.open(&context).ok()?;
            let head = source.head().ok()?;
            let codec = Codec::of(head);
            if codec.is_some_and(|codec| codec.memory_bytes(head) > DECODER_BYTES as u64 || !file.is_named_compressed())
            {
                return None;
            }
            compression::undo(&mut source, true, &context).ok()?;
            source.read_ahead(buffer, &stop);
            Some(source)
        };
        let thread = thread::Builder::new().name("vpart-ahead".into()).spawn(read).ok()?;
        Some(Started { path, is_due, thread })
    }

    fn stop(&mut self) {
        self.started.drain(..).for_each(|started| drop(started.finish()));
    }
}

impl Started {
    fn finish(self) -> Option<Source> {
        self.is_due.store(true, Relaxed);
        self.thread.join().ok()?
    }
}

impl Drop for Ahead<'_> {
    fn drop(&mut self) {
        self.stop();
    }
}
