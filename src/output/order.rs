//! Chooses the rows of a result, and puts them in the order that is asked for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::cells::{Cells, Kind};
use super::pieces::Pieces;
use super::results::EachRow;
use super::table::{Heading, InOrder, KIND_BITS, Kinds, Source, Table, pack, unpack};
use super::{Results, Rows};
use crate::disk::{Sorted, Sorter};
use crate::engine::{Appended, Cell, Lookup};
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};

/// Up to this many, a heap keeps hopeless rows out of the sort.
const MOST_HEAP_ROWS: u64 = 1 << 16;

impl Results<'_> {
    pub(super) fn table(&mut self, rows: Rows) -> Result<Table<'_>> {
        self.context.stage("ordering results", self.vertices(), "vertices");
        let Appended { numbers, records } = self.appended;
        let table = match rows {
            Rows::All => self.by_id()?.with_numbers(numbers),
            Rows::Top(count) => self.top(count)?.with_numbers(numbers),
            Rows::PathTo(end) => self.path_to(end)?.with_numbers(numbers),
            Rows::InLargestGroups(count) => self.in_largest_groups(count)?.with_numbers(numbers),
            Rows::LargestGroups(count) => self.largest_groups(count)?,
            Rows::Groups => self.all_groups()?,
        };
        Ok(Table { records: records.as_ref(), ..table })
    }

    pub(super) fn by_id(&mut self) -> Result<Table<'_>> {
        let Self { ids, headings, rows, .. } = self;
        let Range { start: first, end } = rows.ordinals();
        let (kinds, source) = rows.by_ordinal()?;
        let headings = headings_of(*ids, headings, &kinds);
        Ok(Table::new(headings, end - first, true, Box::new(WithOrdinals { first, source })))
    }

    fn top(&mut self, count: u64) -> Result<Table<'_>> {
        let mut heap = (count <= MOST_HEAP_ROWS).then(BinaryHeap::new);
        let _heap =
            self.context.budget.grant(heap.as_ref().map_or(0, |_| 2 * size_of::<[u64; 2]>() * count as usize))?;
        let mut ranked = Ranked::new(self)?;
        self.rows.for_each(&mut |vertex, cells| {
            ranked.survey(cells)?;
            let rank = [!pack(0, cells[0])[1], vertex.0];
            match &mut heap {
                _ if cells[0] == Cell::Empty => return Ok(()),
                Some(heap) if (heap.len() as u64) < count => heap.push(rank),
                Some(heap) => match heap.peek_mut() {
                    Some(mut worst) if rank < *worst => *worst = rank,
                    _ => return Ok(()),
                },
                None => (),
            }
            ranked.push(rank[0], vertex, cells)
        })?;
        ranked.first(count, self)
    }

    fn path_to(&mut self, end: Ordinal) -> Result<Table<'_>> {
        let vertices = self.vertices();
        let width = self.headings.len();
        let mut ranked = Ranked::new(self)?;
        self.rows.with_lookup(&mut |look_up| {
            climb(vertices, end, width, look_up, &mut |vertex, cells| {
                ranked.survey(cells)?;
                ranked.push(!ranked.rows, vertex, cells)
            })
        })?;
        ranked.first(u64::MAX, self)
    }

    fn largest_groups(&mut self, count: usize) -> Result<Table<'_>> {
        let heap_grant = self.context.budget.grant(2 * size_of::<[u64; 2]>() * count.min(self.vertices() as usize))?;
        let mut largest = BinaryHeap::new();
        self.for_each_group(&mut |label, size| {
            let group = (Reverse(size), label);
            if largest.len() < count {
                largest.push(group);
            } else if let Some(mut smallest) = largest.peek_mut().filter(|smallest| group < **smallest) {
                *smallest = group;
            }
            Ok(())
        })?;
        let rows = largest.len() as u64;
        let mut groups = largest.into_sorted_vec().into_iter();
        let source = InOrder::boxed(move |count, columns| {
            let _held = &heap_grant;
            for (Reverse(size), label) in groups.by_ref().take(count) {
                columns[0].push(Cell::Vertex(label));
                columns[1].push(Cell::Integer(size));
            }
            Ok(())
        });
        let headings = [(&*self.headings[0], Kinds::VERTEX), ("vertices", Kinds::INTEGER)];
        let headings = headings.map(|(name, kinds)| Heading::of_results(&self.ids.summary(), name, kinds));
        Ok(Table::new(headings.into(), rows, false, source))
    }
}

/// That of the vertex, and then those of its results.
fn headings_of(ids: &dyn super::IdTable, names: &[String], kinds: &[Kinds]) -> Vec<Heading> {
    let results = names.iter().map(String::as_str).zip(kinds.iter().copied());
    let all = [("vertex", Kinds::VERTEX)].into_iter().chain(results);
    all.map(|(name, kinds)| Heading::of_results(&ids.summary(), name, kinds)).collect()
}

/// Rows by ordinal, after a column of the ordinals.
struct WithOrdinals<'a> {
    first: u64,
    source: Box<dyn Source + 'a>,
}

impl Source for WithOrdinals<'_> {
    fn read(&self, rows: Range<u64>, pieces: &Pieces, columns: &mut [Cells]) -> Result<()> {
        columns[0].extend(Kind::Vertex, self.first + rows.start..self.first + rows.end);
        self.source.read(rows, pieces, &mut columns[1..])
    }

    fn is_repeatable(&self) -> bool {
        self.source.is_repeatable()
    }

    fn scratch_bytes(&self) -> usize {
        self.source.scratch_bytes()
    }
}

/// Rows being sorted by a rank, and among equals by vertex.
struct Ranked {
    /// A record is a rank and a packed cell, whose position counts through all vertices' rows.
    sorter: Sorter<3>,
    sort_bytes: usize,
    rows: u64,
    kinds: Vec<Kinds>,
    vertices: u64,
}

impl Ranked {
    fn new(results: &Results) -> Result<Self> {
        let context = results.context;
        let vertices = results.vertices();
        let width = results.headings.len();
        // The rest is for reading the results, and then for naming and writing the rows.
        let sort_bytes = context.budget.plan("ranking results").part("sorting", 33);
        let sorter = Sorter::new(&context.disk, sort_bytes, vertices * width as u64)?;
        Ok(Self { sorter, sort_bytes, rows: 0, kinds: vec![Kinds::default(); width], vertices })
    }

    /// Notes the kinds of a row's cells, whether or not it is kept.
    #[inline]
    fn survey(&mut self, cells: &[Cell]) -> Result<()> {
        for (kinds, &cell) in self.kinds.iter_mut().zip(cells) {
            *kinds = kinds.with(Kinds::of_cell(cell, self.vertices)?);
        }
        Ok(())
    }

    fn push(&mut self, rank: u64, vertex: Ordinal, cells: &[Cell]) -> Result<()> {
        self.rows += 1;
        let mut cells = (vertex.0 * cells.len() as u64..).zip(cells).map(|(position, &cell)| pack(position, cell));
        cells.try_for_each(|[head, word]| self.sorter.push([rank, head, word]))
    }

    fn first<'a>(self, count: u64, results: &Results<'a>) -> Result<Table<'a>> {
        let context = results.context;
        let mut sorted = self.sorter.sorted(self.sort_bytes)?;
        // The merge uses the job's threads, which the caller is not one of.
        let source = InOrder::boxed(move |count, columns| context.run(|| take_rows(&mut sorted, count, columns)));
        let headings = headings_of(results.ids, &results.headings, &self.kinds);
        Ok(Table::new(headings, self.rows.min(count), false, source))
    }
}

fn take_rows(sorted: &mut Sorted<3>, count: usize, columns: &mut [Cells]) -> Result<()> {
    let width = columns.len() as u64 - 1;
    for _ in 0..count {
        let mut position = 0;
        for column in &mut columns[1..] {
            let [_, head, word] = sorted.next()?.ok_or_else(|| Error::system("a vertex has no result"))?;
            column.push(unpack([head, word]));
            position = head >> KIND_BITS;
        }
        columns[0].push(Cell::Vertex(Ordinal(position / width)));
    }
    Ok(())
}

/// Shows `each` the row of `vertex`, and then those of its ancestors.
pub(super) fn climb(
    vertices: u64,
    mut vertex: Ordinal,
    width: usize,
    look_up: &mut Lookup,
    each: &mut EachRow,
) -> Result<()> {
    let mut row = vec![Cell::Empty; width];
    for _ in 0..vertices {
        look_up(vertex, &mut row)?;
        match row[..] {
            [Cell::Empty, ..] => return Ok(()),
            [.., Cell::Vertex(parent)] => each(std::mem::replace(&mut vertex, parent), &row)?,
            _ => return each(vertex, &row),
        }
    }
    Err(Error::invalid("the parents in these results form a cycle, so there is no path to write"))
}
