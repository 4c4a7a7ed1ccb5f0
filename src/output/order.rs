//! Brings results from the store's order into the one that is asked for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Rows;
use super::groups::{EachLabel, for_each_group};
use super::sheet::{Heading, KIND_BITS, Kinds, Sheet, pack, unpack};
use crate::disk::{Sorted, Sorter};
use crate::engine::{Cell, Lookup};
use crate::error::{Error, Result};
use crate::ids::Ordinal;
use crate::store::Store;

/// Up to this many, a heap keeps hopeless rows out of the sort.
const MOST_HEAP_ROWS: u64 = 1 << 16;

pub type EachRow<'a> = dyn FnMut(Ordinal, &[Cell]) -> Result<()> + 'a;

/// A row for each vertex. The first cell is the one by which rows are ranked or grouped.
pub struct Results<'a> {
    pub store: &'a Store,
    /// One for each cell of a row.
    pub headings: &'a [&'a str],
    /// Shows each row once, in any order; or those of a path, from its end.
    pub scan: &'a mut (dyn FnMut(&mut EachRow) -> Result<()> + Send),
}

impl<'a> Results<'a> {
    pub fn sheet(mut self, rows: Rows) -> Result<Sheet<'a>> {
        self.store.context.stage("ordering results", self.store.manifest.vertices, "vertices");
        match rows {
            Rows::All => self.by_id(),
            Rows::Top(count) => self.top(count),
            Rows::PathTo(_) => self.reversed(),
            Rows::LargestGroups(count) => self.largest_groups(count),
        }
    }

    /// Shows `each` the rows, and returns their headings after that of the vertex.
    #[inline]
    fn survey(&mut self, mut each: impl FnMut(u64, &[Cell]) -> Result<()>) -> Result<Vec<Heading>> {
        let (store, mut kinds) = (self.store, vec![Kinds::default(); self.headings.len()]);
        (self.scan)(&mut |Ordinal(ordinal), cells| {
            for (kinds, &cell) in kinds.iter_mut().zip(cells) {
                kinds.add(cell);
                if let Cell::Vertex(Ordinal(named)) = cell
                    && named >= store.manifest.vertices
                {
                    let problem = format!("the program's result names vertex number {named}");
                    return Err(Error::invalid(format!("{problem}, which the graph does not have")));
                }
            }
            each(ordinal, cells)
        })?;
        let headings = [(&"vertex", Kinds::VERTEX)].into_iter().chain(self.headings.iter().zip(kinds));
        Ok(headings.map(|(name, kinds)| Heading::of_results(store, name, kinds)).collect())
    }

    fn by_id(&mut self) -> Result<Sheet<'a>> {
        let (context, vertices, width) =
            (&self.store.context, self.store.manifest.vertices, self.headings.len() as u64);
        let mut sorter = Sorter::new(&context.disk, context.budget.share(3, 4), vertices * width)?;
        let headings = self.survey(|ordinal, cells| {
            (ordinal * width..).zip(cells).try_for_each(|(position, &cell)| sorter.push(pack(position, cell)))
        })?;
        Ok(sheet_of(headings, vertices, true, sorter.finish(1, 3)?))
    }

    fn top(&mut self, count: u64) -> Result<Sheet<'a>> {
        let (context, vertices, width) =
            (&self.store.context, self.store.manifest.vertices, self.headings.len() as u64);
        let mut heap = (count <= MOST_HEAP_ROWS).then(BinaryHeap::new);
        let _heap = context.budget.grant(heap.as_ref().map_or(0, |_| 2 * size_of::<[u64; 2]>() * count as usize))?;
        let mut sorter = Sorter::new(&context.disk, context.budget.share(3, 4), vertices * width)?;
        let mut candidates = 0;
        let headings = self.survey(|ordinal, cells| {
            let rank = [!pack(0, cells[0])[1], ordinal];
            match &mut heap {
                _ if cells[0] == Cell::Empty => return Ok(()),
                Some(heap) if (heap.len() as u64) < count => heap.push(rank),
                Some(heap) => match heap.peek_mut() {
                    Some(mut worst) if rank < *worst => *worst = rank,
                    _ => return Ok(()),
                },
                None => (),
            }
            candidates += 1;
            let mut cells = (ordinal * width..).zip(cells).map(|(position, &cell)| pack(position, cell));
            cells.try_for_each(|[head, word]| sorter.push([rank[0], head, word]))
        })?;
        Ok(sheet_of(headings, count.min(candidates), false, sorter.finish(1, 3)?))
    }

    fn reversed(&mut self) -> Result<Sheet<'a>> {
        let (context, width, mut rows) = (&self.store.context, self.headings.len() as u64, 0);
        let mut sorter = Sorter::new(&context.disk, context.budget.share(3, 4), self.store.manifest.vertices * width)?;
        let headings = self.survey(|ordinal, cells| {
            rows += 1;
            let mut cells = (ordinal * width..).zip(cells).map(|(position, &cell)| pack(position, cell));
            cells.try_for_each(|[head, word]| sorter.push([!rows, head, word]))
        })?;
        Ok(sheet_of(headings, rows, false, sorter.finish(1, 3)?))
    }

    fn largest_groups(&mut self, count: usize) -> Result<Sheet<'a>> {
        let (context, vertices) = (&self.store.context, self.store.manifest.vertices);
        let heap_grant = context.budget.grant(2 * size_of::<[u64; 2]>() * count.min(vertices as usize))?;
        let (store, mut largest) = (self.store, BinaryHeap::new());
        let scan = &mut |each: &mut EachLabel| {
            self.survey(|_, cells| if let Cell::Vertex(label) = cells[0] { each(label) } else { Ok(()) }).map(drop)
        };
        for_each_group(store, scan, &mut |label, size| {
            largest.push((Reverse(size), label));
            if largest.len() > count {
                largest.pop();
            }
        })?;
        let headings = [(self.headings[0], Kinds::VERTEX), ("vertices", Kinds::INTEGER)];
        Ok(Sheet {
            headings: headings.map(|(name, kinds)| Heading::of_results(self.store, name, kinds)).into(),
            rows: largest.len() as u64,
            ascending: false,
            scan: Box::new(move |each| {
                let (mut groups, _grant) = (largest.into_sorted_vec().into_iter(), heap_grant);
                groups.try_for_each(|(Reverse(size), label)| each(&[Cell::Vertex(label), Cell::Integer(size)]))
            }),
        })
    }
}

/// Shows `each` the row of `vertex`, and then those of its ancestors.
pub fn climb(store: &Store, mut vertex: Ordinal, width: usize, look_up: &mut Lookup, each: &mut EachRow) -> Result<()> {
    let mut row = vec![Cell::Empty; width];
    for _ in 0..store.manifest.vertices {
        look_up(vertex, &mut row)?;
        match row[..] {
            [Cell::Empty, ..] => return Ok(()),
            [.., Cell::Vertex(parent)] => each(std::mem::replace(&mut vertex, parent), &row)?,
            _ => return each(vertex, &row),
        }
    }
    Err(Error::invalid("the parents in these results form a cycle, so there is no path to write"))
}

/// The first `rows` of some records that end in a packed cell, whose position counts through all vertices' rows.
fn sheet_of<'a, const N: usize>(
    headings: Vec<Heading>,
    rows: u64,
    ascending: bool,
    mut sorted: Sorted<N>,
) -> Sheet<'a> {
    let (width, mut row) = (headings.len() as u64 - 1, vec![Cell::Empty; headings.len()]);
    let scan = move |each: &mut super::sheet::EachRow| {
        (0..rows).try_for_each(|_| {
            let mut position = 0;
            for cell in &mut row[1..] {
                let record = sorted.next()?.ok_or_else(|| Error::system("a vertex has no result"))?;
                (*cell, position) = (unpack([record[N - 2], record[N - 1]]), record[N - 2] >> KIND_BITS);
            }
            row[0] = Cell::Vertex(Ordinal(position / width));
            each(&row)
        })
    };
    Sheet { headings, rows, ascending, scan: Box::new(scan) }
}
