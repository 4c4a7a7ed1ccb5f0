//! Reads and decompresses on a thread of its own, into blocks that end where a row, a word or a record does.

use std::{mem, thread};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::cells::Dialect;
use super::lines::{LINE_ROOM_BYTES, whole_lines_len, whole_words_len};
use super::source::Source;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::{Error, Result};
use crate::runtime::progress::Observer;
use crate::runtime::setting::{FORMAT, THREADS};

/// One being filled, one waiting and one being parsed.
pub const BLOCKS: usize = 3;

#[derive(Clone, Copy)]
pub enum Unit {
    Row(Dialect),
    Line,
    /// Ends at a blank or at this mark, so a line may be of any length.
    Word(u8),
    Record {
        bytes: usize,
    },
}

impl Unit {
    /// The length of the units that are known to be whole.
    fn whole_len(self, bytes: &[u8]) -> usize {
        match self {
            Self::Row(dialect) => dialect.whole_rows_len(bytes),
            Self::Line => whole_lines_len(bytes),
            Self::Word(mark) => whole_words_len(bytes, mark),
            Self::Record { bytes: record } => bytes.len() - bytes.len() % record,
        }
    }
}

struct Filled {
    buffer: Buffer<u8>,
    len: usize,
    disk_bytes: u64,
    last: bool,
}

/// Buffers that serve one file after another. After a failure it must be dropped, which releases the thread.
pub struct Blocks {
    budget: Budget,
    block_bytes: usize,
    give_back: Sender<Buffer<u8>>,
    free: Receiver<Buffer<u8>>,
}

impl Blocks {
    pub fn new(budget: &Budget, block_bytes: usize) -> Result<Self> {
        let (give_back, free) = bounded(BLOCKS);
        let blocks = Self { budget: budget.clone(), block_bytes, give_back, free };
        blocks.allocate().map(|()| blocks)
    }

    fn allocate(&self) -> Result<()> {
        for _ in self.free.len()..BLOCKS {
            let _ = self.give_back.send(self.budget.buffer(self.block_bytes.max(LINE_ROOM_BYTES))?);
        }
        Ok(())
    }

    /// Leaves their memory to a format that has no use for them, until a file needs them again.
    #[cfg(any(feature = "arrow", feature = "parquet"))]
    pub fn release(&self) {
        self.free.try_iter().for_each(drop);
    }

    /// Only the last block can end inside a unit: at the end of the input, or in a line that is too long.
    pub fn read(
        &self,
        mut source: Source,
        unit: Unit,
        observer: &dyn Observer,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.allocate()?;
        let stopped = Error::system(format!("{}: the reading thread stopped early", source.name.display()));
        let (send, filled) = bounded(BLOCKS);
        let (free, block_bytes) = (self.free.clone(), self.block_bytes);
        // A job of one thread keeps to one core: the reading waits while a block is parsed.
        let (end_turn, turn) = bounded(1);
        let turn = (rayon::current_num_threads() == 1).then_some(turn);
        // Not scoped: a bad line must be reported even while this thread waits on a silent pipe.
        let thread = thread::Builder::new()
            .name("vpart-read".into())
            .spawn(move || {
                if let Err(error) = produce(&mut source, unit, block_bytes, &free, &send, turn) {
                    let _ = send.send(Err(error));
                }
            })
            .map_err(|cause| Error::system(format!("cannot start a thread: {cause}; pass fewer {THREADS}")))?;
        for block in filled {
            let Filled { buffer, len, disk_bytes, last } = block?;
            each(&buffer[..len])?;
            observer.advance(disk_bytes);
            let _ = self.give_back.send(buffer);
            let _ = end_turn.try_send(());
            if last {
                return thread.join().map_err(|_| stopped);
            }
        }
        Err(stopped)
    }
}

/// Ends quietly if the other side of either channel goes away.
fn produce(
    source: &mut Source,
    unit: Unit,
    block_bytes: usize,
    free: &Receiver<Buffer<u8>>,
    filled: &Sender<Result<Filled>>,
    turn: Option<Receiver<()>>,
) -> Result<()> {
    let Ok(mut buffer) = free.recv() else { return Ok(()) };
    let mut len = 0;
    loop {
        let wanted = block_bytes.max(2 * len).min(buffer.len());
        let (added, outcome) = source.fill_until_fault(&mut buffer[len..wanted]);
        len += added;
        let whole = unit.whole_len(&buffer[..len]);
        // A bad line before the fault is reported first, whatever the size of a block.
        if outcome.is_err() {
            let _ = filled.send(Ok(Filled { buffer, len: whole, disk_bytes: 0, last: false }));
            return outcome;
        }
        let last = len < wanted;
        if last || (whole == 0 && len == buffer.len()) {
            let _ = filled.send(Ok(Filled { buffer, len, disk_bytes: source.take_disk_bytes(), last }));
            // A parser refuses such a block and names the line, unless it took it for a comment.
            let overlong = format!("{}: has over 1 MiB with no break; check {FORMAT}", source.name.display());
            return if last { Ok(()) } else { Err(Error::invalid(overlong)) };
        }
        if whole > 0 {
            let Ok(mut next) = free.recv() else { return Ok(()) };
            next[..len - whole].copy_from_slice(&buffer[whole..len]);
            len -= whole;
            let buffer = mem::replace(&mut buffer, next);
            let block = Filled { buffer, len: whole, disk_bytes: source.take_disk_bytes(), last: false };
            if filled.send(Ok(block)).is_err() || turn.as_ref().is_some_and(|turn| turn.recv().is_err()) {
                return Ok(());
            }
        }
    }
}
