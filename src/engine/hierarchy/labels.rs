//! A word for each vertex of a level. Between steps it is a sequence, and a step that needs it at random loads it as a
//! table.

use crate::disk::context::Context;
use crate::disk::{PagedArray, Spool, Spooled};
use crate::engine::aggregate::Plain;
use crate::runtime::budget::{Buffer, MIB, Plan};
use crate::runtime::error::Result;

pub type Labels = Spooled<u32>;

/// A table that does not fit is read whole for each piece of work, whatever its window, so the work gets the memory.
const WINDOW_PERCENT: usize = 5;
const MOST_WINDOW_BYTES: usize = 2 * MIB;

const LONE_TABLE_PERCENT: usize = 70;
const PIECE_PERCENT: usize = 60;

/// A table of zeros, which is resident if it fits `percent` of what the plan has left.
pub fn table<T: Plain>(
    context: &Context,
    plan: &mut Plan,
    name: &'static str,
    percent: usize,
    len: u64,
) -> Result<PagedArray<T>> {
    let resident_bytes = PagedArray::<T>::resident_bytes(&context.disk, len);
    if resident_bytes <= plan.available_of_rest(percent) {
        return PagedArray::new(&context.disk, len, plan.exactly(name, resident_bytes));
    }
    PagedArray::in_windows(&context.disk, len, plan.up_to(name, WINDOW_PERCENT, MOST_WINDOW_BYTES))
}

/// Writes a table from its start.
pub fn fill<T: Plain>(table: &mut PagedArray<T>, mut item: impl FnMut() -> Result<T>) -> Result<()> {
    let mut window = 0..0;
    while window.end < table.len() {
        window = table.clip(window.end..table.len());
        table.overwrite(window.clone())?.iter_mut().try_for_each(|room| item().map(|item| *room = item))?;
    }
    Ok(())
}

pub fn load(table: &mut PagedArray<u32>, labels: &Labels) -> Result<()> {
    let mut filled = 0;
    labels.for_each(|some| {
        filled += some.len() as u64;
        table.copy_in(filled - some.len() as u64, some)
    })
}

pub fn unload(context: &Context, mut table: PagedArray<u32>) -> Result<Labels> {
    let mut labels = spool(context, table.len())?;
    while labels.len() < table.len() {
        labels.extend(table.read(table.clip(labels.len()..table.len()))?)?;
    }
    labels.finish()
}

/// A sequence of at most `len` words, which holds no more memory than those.
pub fn spool<T: Plain>(context: &Context, len: u64) -> Result<Spool<T>> {
    let mut plan = context.budget.plan("labels between steps");
    let bytes = len * size_of::<T>() as u64;
    Spool::new(&context.disk, if plan.if_fits("each in memory", 1, bytes) { bytes as usize } else { 0 })
}

pub fn from_fn(context: &Context, len: u64, label: impl Fn(u32) -> u32) -> Result<Labels> {
    let mut labels = spool(context, len)?;
    (0..len as u32).try_for_each(|vertex| labels.push(label(vertex)))?;
    labels.finish()
}

/// Room for taking a sequence of places through a table, a piece at a time.
pub struct Pieces {
    places: Buffer<u32>,
    words: Buffer<u32>,
    order: Buffer<u32>,
}

impl Pieces {
    pub fn new(context: &Context, plan: &mut Plan, table: &PagedArray<u32>, len: u64) -> Result<Self> {
        const PLACE_BYTES: usize = 3 * size_of::<u32>();
        let useful = if table.is_resident() { len.min(1 << 18) } else { len } as usize;
        let bytes = plan.available_of_rest(PIECE_PERCENT).min(useful * PLACE_BYTES);
        let len = (plan.exactly("pieces of labels", bytes) / PLACE_BYTES).max(1);
        let buffer = || context.budget.buffer(len);
        Ok(Self { places: buffer()?, words: buffer()?, order: buffer()? })
    }

    /// Folds into the entry of each of `places` the next of `words`.
    pub fn scatter(
        &mut self,
        table: &mut PagedArray<u32>,
        places: &Labels,
        mut word: impl FnMut() -> Result<u32>,
        fold: impl Fn(u32, u32) -> u32,
    ) -> Result<()> {
        let mut reader = places.reader()?;
        for start in (0..places.len()).step_by(self.places.len()) {
            let len = self.places.len().min((places.len() - start) as usize);
            let own = &mut self.places[..len];
            let words = &mut self.words[..len];
            reader.fill(own)?;
            words.iter_mut().try_for_each(|room| word().map(|word| *room = word))?;
            table.update(len, |at| own[at], &mut self.order, |at, entry| *entry = fold(*entry, words[at]))?;
        }
        Ok(())
    }

    /// What `convert` makes of the entry of each of `places`.
    fn gather(
        &mut self,
        context: &Context,
        table: &mut PagedArray<u32>,
        places: &Labels,
        convert: fn(u32) -> u32,
    ) -> Result<Labels> {
        let mut found = spool(context, places.len())?;
        let mut reader = places.reader()?;
        while found.len() < places.len() {
            context.disk.check_cancel()?;
            let len = self.places.len().min((places.len() - found.len()) as usize);
            let words = &mut self.words[..len];
            reader.fill(&mut self.places[..len])?;
            table.look_up(&self.places[..len], words, &mut self.order)?;
            words.iter_mut().for_each(|word| *word = convert(*word));
            found.extend(words)?;
        }
        found.finish()
    }
}

/// The entry of `entries` at each of `places`.
pub fn look_up(context: &Context, entries: &Labels, places: &Labels) -> Result<Labels> {
    let mut plan = context.budget.plan("looking labels up");
    let mut table = table(context, &mut plan, "table", LONE_TABLE_PERCENT, entries.len())?;
    load(&mut table, entries)?;
    Pieces::new(context, &mut plan, &table, places.len())?.gather(context, &mut table, places, |label| label)
}

/// For each vertex, the first that has its label. The labels are below `bound`.
pub fn first_members(context: &Context, labels: &Labels, bound: u64) -> Result<Labels> {
    let mut plan = context.budget.plan("naming groups");
    let mut table = table(context, &mut plan, "table", LONE_TABLE_PERCENT, bound)?;
    let mut pieces = Pieces::new(context, &mut plan, &table, labels.len())?;
    // The table starts as zeros, so it keeps the largest complement.
    let mut vertices = 0u32..;
    pieces.scatter(&mut table, labels, || Ok(!vertices.next().unwrap_or_default()), u32::max)?;
    pieces.gather(context, &mut table, labels, |complement| !complement)
}

/// The numbers below `first`, and then each of `labels` plus `first`.
pub fn shifted(context: &Context, first: u64, labels: &Labels) -> Result<Labels> {
    let mut shifted = spool(context, first + labels.len())?;
    (0..first as u32).try_for_each(|label| shifted.push(label))?;
    labels.for_each(|labels| labels.iter().try_for_each(|&label| shifted.push(label + first as u32)))?;
    shifted.finish()
}
