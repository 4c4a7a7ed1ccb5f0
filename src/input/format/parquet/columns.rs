//! Walks the pages of some columns through every row group, and decodes the next several on all threads.
//!
//! A fault waits in its column's queue until its page is asked for, so the first one met does not depend on how far
//! the decoding ran ahead.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::codecs::Codec;
use super::footer::Footer;
use super::header::{self, PageKind};
use super::page::{self, MOST_SLOTS, Page, Stored};
use super::schema::Layout;
use super::{Fault, damaged};
use crate::disk::context::Context;
use crate::input::batch::{Cells, Columnar, mark};
use crate::input::memory::{self, Lease, Pool};
use crate::input::region::Region;
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};

/// A few usual pages for each thread, so that a slow one does not leave the others idle.
const AHEAD_BYTES_PER_THREAD: usize = 6 * MIB;

/// What a page costs however small it is.
const PAGE_OVERHEAD_BYTES: usize = 16 << 10;

/// Only the budgets of tests come down to this.
const LEAST_SLOTS: usize = 20;

const MISCOUNTED: Fault = Fault::Damaged("a column does not have the rows of its group");

/// An open file.
#[derive(Clone, Copy)]
pub struct File<'a> {
    pub bytes: &'a Region,
    pub name: &'a Path,
    pub footer: &'a Footer,
    pub context: &'a Context,
}

/// What comes next in a column.
enum Step<T> {
    /// A row group starts, with this many rows.
    Group(u64),
    Page(T),
    End,
}

/// Finds one column's pages.
struct Walk {
    column: usize,
    next_group: usize,
    offset: u64,
    codec: Codec,
    /// Of the current row group.
    slots_left: u64,
    slots_passed: u64,
}

impl Walk {
    fn new(column: usize) -> Self {
        Self { column, next_group: 0, offset: 0, codec: Codec::None, slots_left: 0, slots_passed: 0 }
    }

    fn next(&mut self, file: File) -> Result<Step<Stored>, Fault> {
        if self.slots_left == 0 {
            return self.next_group(file);
        }
        let (header, header_bytes) = header::read(file.bytes, self.offset)?;
        let start = self.offset + header_bytes as u64;
        let bytes = file.bytes.slice(start, header.stored_bytes as u64);
        self.offset = start + header.stored_bytes as u64;
        if matches!(header.kind, PageKind::Data | PageKind::DataV2) {
            self.slots_left = self.slots_left.checked_sub(header.slots as u64).ok_or(MISCOUNTED)?;
            self.slots_passed += header.slots as u64;
        }
        let bytes = bytes.ok_or(Fault::Damaged("a page ends after the file"))?;
        Ok(Step::Page(Stored { header, bytes, codec: self.codec }))
    }

    fn next_group(&mut self, file: File) -> Result<Step<Stored>, Fault> {
        let Some(group) = file.footer.groups.get(self.next_group) else { return Ok(Step::End) };
        self.next_group += 1;
        let chunk = group.chunks.get(self.column).ok_or(MISCOUNTED)?;
        if chunk.is_elsewhere {
            return Err(Fault::Unsupported("keeps its columns in other files; name those instead"));
        }
        self.offset = chunk.offset;
        self.codec = chunk.codec;
        self.slots_left = if group.rows > 0 { chunk.slots } else { 0 };
        Ok(Step::Group(group.rows))
    }
}

/// The first cells of a page, and the page if it has more.
type Decoded = (Cells, Option<Box<Page>>);

struct Column {
    walk: Walk,
    layout: Layout,
    /// Whether the walk has met the end, or a fault.
    walked: bool,
    dictionary: Option<Arc<Cells>>,
    /// Each step, and the memory that it holds.
    queue: VecDeque<(Result<Step<Decoded>, Fault>, usize)>,
    unfinished: Option<Box<Page>>,
    /// Of the row group that is being handed out.
    rows_left: u64,
}

pub struct Columns<'a> {
    file: File<'a>,
    columns: Vec<Column>,
    pool: Pool,
    ahead_bytes: usize,
    step_slots: usize,
    /// The share of the file's bytes that progress counts for each row of the first column.
    progress_per_row: f64,
}

impl<'a> Columns<'a> {
    /// `disk_bytes` are reported as progress on the way.
    pub fn new(file: File<'a>, wanted: impl Iterator<Item = (usize, Layout)>, disk_bytes: u64) -> Self {
        let budget = &file.context.budget;
        let mut plan = budget.plan("reading Parquet");
        let ahead_bytes = plan.up_to("pages read ahead", 16, AHEAD_BYTES_PER_THREAD * file.context.threads);
        // A page passes through several buffers on its way to cells.
        let idle_bytes = plan.up_to("idle buffers", 50, 4 * ahead_bytes);
        let step_bytes = plan.up_to("cells of one step", 2, MOST_SLOTS * size_of::<u64>());
        let column = |(index, layout)| Column {
            walk: Walk::new(index),
            layout,
            walked: false,
            dictionary: None,
            queue: VecDeque::new(),
            unfinished: None,
            rows_left: 0,
        };
        Self {
            file,
            columns: wanted.map(column).collect(),
            pool: Pool::new(budget, idle_bytes),
            ahead_bytes,
            step_slots: (step_bytes / size_of::<u64>()).max(LEAST_SLOTS),
            progress_per_row: disk_bytes as f64
                / file.footer.groups.iter().map(|group| group.rows).sum::<u64>().max(1) as f64,
        }
    }

    /// Reads no more than `slots` need.
    pub fn sampling(self, slots: usize) -> Self {
        Self { ahead_bytes: 0, step_slots: slots, ..self }
    }

    /// The steps to take next: up to a page of `needed`, then of whichever column is behind while there is room.
    fn plan(&mut self, needed: usize) -> Vec<(usize, Result<Step<Stored>, Fault>)> {
        let mut held: usize = self.columns.iter().flat_map(|column| &column.queue).map(|queued| queued.1).sum();
        let (mut steps, mut has_needed) = (Vec::new(), false);
        loop {
            let open = self.columns.iter().enumerate().filter(|(_, column)| !column.walked);
            let behind = open.min_by_key(|(_, column)| (column.walk.next_group, column.walk.slots_passed));
            let Some(at) = (if has_needed { behind.map(|(at, _)| at) } else { Some(needed) }) else { return steps };
            let column = &mut self.columns[at];
            let before = Walk { ..column.walk };
            let step = column.walk.next(self.file);
            held += PAGE_OVERHEAD_BYTES + if let Ok(Step::Page(page)) = &step { page.decoded_bytes() } else { 0 };
            if has_needed && held > self.ahead_bytes {
                column.walk = before;
                return steps;
            }
            column.walked = matches!(step, Ok(Step::End) | Err(_));
            has_needed |= !matches!(&step, Ok(Step::Page(page)) if page.header.kind == PageKind::Dictionary);
            steps.push((at, step));
        }
    }

    /// Dictionaries are decoded first, since the pages after them point into them.
    fn decode_ahead(&mut self, needed: usize) {
        let steps = self.plan(needed);
        let (pool, budget, step_slots) = (&self.pool, &self.file.context.budget, self.step_slots);
        let unpack = |page: &Stored| -> Result<Lease, Fault> { page.unpack(pool, budget) };
        let dictionaries: Vec<_> = (steps.par_iter().with_max_len(1))
            .map(|(at, step)| match step {
                Ok(Step::Page(page)) if page.header.kind == PageKind::Dictionary => {
                    let layout = self.columns[*at].layout;
                    Some(unpack(page).and_then(|bytes| page::dictionary(&page.header, bytes, layout, pool)))
                }
                _ => None,
            })
            .collect();
        let mut jobs = Vec::new();
        for ((at, step), dictionary) in steps.into_iter().zip(dictionaries) {
            let column = &mut self.columns[at];
            match (dictionary, step) {
                (Some(Ok(cells)), _) => column.dictionary = Some(Arc::new(cells)),
                (Some(Err(fault)), _) => jobs.push((at, Err(fault), column.layout, None)),
                (None, Ok(Step::Page(page))) if page.header.kind == PageKind::Other => {}
                (None, step) => {
                    column.dictionary.take_if(|_| !matches!(step, Ok(Step::Page(_))));
                    jobs.push((at, step, column.layout, column.dictionary.clone()));
                }
            }
        }
        let decoded: Vec<_> = (jobs.into_par_iter().with_max_len(1))
            .map(|(at, step, layout, dictionary)| {
                let mut held = PAGE_OVERHEAD_BYTES;
                let step = step.and_then(|step| match step {
                    Step::Group(rows) => Ok(Step::Group(rows)),
                    Step::End => Ok(Step::End),
                    Step::Page(stored) => {
                        held += stored.decoded_bytes();
                        let mut page = Page::new(&stored.header, unpack(&stored)?, layout, dictionary.as_ref())?;
                        let cells = page.decode(step_slots, pool)?;
                        Ok(Step::Page((cells, (!page.is_spent()).then(|| Box::new(page)))))
                    }
                });
                (at, (step, held))
            })
            .collect();
        decoded.into_iter().for_each(|(at, queued)| self.columns[at].queue.push_back(queued));
    }

    fn next_cells(&mut self, at: usize) -> Result<Option<Cells>, Fault> {
        loop {
            let column = &mut self.columns[at];
            if let Some(mut page) = column.unfinished.take() {
                let cells = page.decode(self.step_slots, &self.pool)?;
                column.unfinished = (!page.is_spent()).then_some(page);
                return Ok(Some(cells));
            }
            match column.queue.pop_front().map(|queued| queued.0).transpose()? {
                None if column.walked => return Ok(None),
                None => self.decode_ahead(at),
                Some(Step::Page((cells, rest))) => {
                    column.unfinished = rest;
                    return Ok(Some(cells));
                }
                Some(_) if column.rows_left > 0 => return Err(MISCOUNTED),
                Some(Step::Group(rows)) => column.rows_left = rows,
                Some(Step::End) => return Ok(None),
            }
        }
    }

    /// The most that the footer and these columns' pages take at once: a page that is being decoded, the one before
    /// it, and their dictionaries.
    fn needed_bytes(&self) -> u64 {
        let largest = |column: &Column| {
            let mut walk = Walk::new(column.walk.column);
            let (mut dictionary, mut data) = (0, 0);
            loop {
                match walk.next(self.file) {
                    Ok(Step::Page(page)) => {
                        let most = if page.header.kind == PageKind::Dictionary { &mut dictionary } else { &mut data };
                        *most = (2 * page.decoded_bytes() + page.passing_bytes()).max(*most);
                    }
                    Ok(Step::Group(_)) => {}
                    Ok(Step::End) | Err(_) => return (dictionary + data) as u64,
                }
            }
        };
        self.columns.iter().map(largest).sum::<u64>() + self.file.footer.memory_bytes
    }

    fn explain(&self, fault: Fault) -> Error {
        let File { name, context, .. } = self.file;
        match fault {
            Fault::Damaged(what) => damaged(name, what),
            Fault::Unsupported(problem) => Error::invalid(format!("{}: {problem}", name.display())),
            Fault::Memory => {
                memory::too_little(&context.budget, name, "reading its Parquet pages", self.needed_bytes())
            }
            Fault::Other(error) => error,
        }
    }
}

impl Columnar for Columns<'_> {
    fn next(&mut self, at: usize) -> Result<Option<Cells>> {
        let Some(cells) = self.next_cells(at).map_err(|fault| self.explain(fault))? else { return Ok(None) };
        let later_elements = cells.marks().iter().filter(|&found| found & mark::SAME_ROW != 0).count();
        let rows = (cells.len() - later_elements) as u64;
        let rows_left = self.columns[at].rows_left.checked_sub(rows);
        self.columns[at].rows_left = rows_left.ok_or_else(|| self.explain(MISCOUNTED))?;
        if at == 0 {
            self.file.context.observer.advance((rows as f64 * self.progress_per_row) as u64);
        }
        Ok(Some(cells))
    }
}
