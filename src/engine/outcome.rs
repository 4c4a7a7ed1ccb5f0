//! A finished run: every vertex's value, and the ways to read them as results.

use super::algorithm::{Algorithm, Cell};
use super::stats::{Recorder, Round, Stats};
use crate::disk::{PagedArray, Sorter};
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};
use crate::store::{Store, TableName};

/// What an array of values is indexed by.
#[derive(Clone, Copy, PartialEq)]
pub enum Numbering {
    Global,
    Ordinal,
}

/// Fills in the row of any vertex.
pub type Lookup<'a> = dyn FnMut(Ordinal, &mut [Cell]) -> Result<()> + 'a;

/// A finished run. It holds part of the store's memory until it is dropped.
pub struct Outcome<'a, A: Algorithm> {
    pub(crate) store: &'a Store,
    algorithm: A,
    values: PagedArray<A::Value>,
    numbering: Numbering,
    recorder: Recorder,
}

impl<'a, A: Algorithm> Outcome<'a, A> {
    pub(super) fn new(
        store: &'a Store,
        algorithm: A,
        values: PagedArray<A::Value>,
        numbering: Numbering,
        mut recorder: Recorder,
    ) -> Result<Self> {
        algorithm.conclude()?;
        // The results are ordered and named next, which needs the room.
        let values = values.shrink(store.manifest.vertices, store.context.budget.limit_bytes() / 3)?;
        recorder.end_run();
        Ok(Self { store, algorithm, values, numbering, recorder })
    }

    /// The algorithm as the run left it.
    pub fn algorithm(&self) -> &A {
        &self.algorithm
    }

    /// What the run cost.
    pub fn stats(&self) -> Stats {
        self.recorder.stats()
    }

    /// Calls `each` with every round, in order. There may be more than memory holds.
    pub fn for_each_round(&mut self, each: impl FnMut(Round) -> Result<()>) -> Result<()> {
        self.recorder.for_each_round(each)
    }

    /// The results of the vertex with this original id, a cell for each column, if the graph has it.
    pub fn get(&mut self, id: &str) -> Result<Option<Vec<Cell>>> {
        self.store.find(id)?.map(|vertex| self.row(vertex)).transpose()
    }

    /// The results of one vertex, a cell for each column.
    pub fn row(&mut self, vertex: Ordinal) -> Result<Vec<Cell>> {
        let mut row = vec![Cell::Empty; self.algorithm.columns().len()];
        self.with_lookup(&mut |look_up| look_up(vertex, &mut row)).map(|()| row)
    }

    /// Calls `each` with every vertex and its results, in no particular order. [`Output`](crate::Output) writes them
    /// in order of their ids.
    pub fn for_each_row(&mut self, mut each: impl FnMut(Ordinal, &[Cell]) -> Result<()>) -> Result<()> {
        let Self { store, algorithm, values, .. } = self;
        let (vertices, mut row) = (store.manifest.vertices, vec![Cell::Empty; algorithm.columns().len()]);
        let (mut next, mut loaded) = (0, 0..0);
        let mut visit = |mut ordinals: &[u64]| {
            store.context.observer.advance(ordinals.len() as u64);
            while !ordinals.is_empty() {
                if next == loaded.end {
                    loaded = values.clip(next..vertices);
                    values.read(loaded.clone())?;
                }
                let values = values.read(next..loaded.end.min(next + ordinals.len() as u64))?;
                for (value, &ordinal) in values.iter().zip(ordinals) {
                    row.fill(Cell::Empty);
                    algorithm.result(value, &mut row);
                    each(Ordinal(ordinal), &row)?;
                }
                (next, ordinals) = (next + values.len() as u64, &ordinals[values.len()..]);
            }
            Ok(())
        };
        match self.numbering {
            Numbering::Global => store.vertex_column(TableName::Ordinals)?.scan(0..vertices, visit),
            Numbering::Ordinal => (0..vertices)
                .step_by(1024)
                .try_for_each(|first| visit(&Vec::from_iter(first..vertices.min(first + 1024)))),
        }
    }

    /// What [`Output`](crate::Output) makes rows of.
    pub(crate) fn values(&mut self) -> (&A, &mut PagedArray<A::Value>, Numbering) {
        (&self.algorithm, &mut self.values, self.numbering)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    pub(crate) fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()> {
        let globals = self.store.vertex_column(TableName::Globals)?;
        let mut globals = globals.cursor();
        work(&mut |Ordinal(ordinal), row| {
            self.store.check_ordinal(ordinal)?;
            let at = if self.numbering == Numbering::Global { globals.get(ordinal)? } else { ordinal };
            row.fill(Cell::Empty);
            self.algorithm.result(&self.values.read(at..at + 1)?[0], row);
            Ok(())
        })
    }

    /// For results whose first cell is a number that the vertices of a group share: names each group after its
    /// smallest vertex. `named` learns how many groups there are.
    pub(crate) fn name_groups<B>(mut self, named: impl FnOnce(u64) -> B + Send) -> Result<Outcome<'a, B>>
    where
        B: Algorithm<Value = Ordinal>,
    {
        let (store, context, vertices) = (self.store, &self.store.context, self.store.manifest.vertices);
        context.run(|| {
            context.stage("naming groups", vertices, "vertices");
            let mut by_group = Sorter::new(&context.disk, context.budget.share(1, 2), vertices)?;
            self.for_each_row(|vertex, row| match row[0] {
                Cell::Integer(group) => by_group.push([group, vertex.0]),
                _ => Err(Error::system("a vertex is in no group")),
            })?;
            drop(self.values);
            let by_group = by_group.finish(1, 3)?;
            let mut by_vertex = Sorter::new(&context.disk, context.budget.share(1, 2), vertices)?;
            let (mut groups, mut first) = (0, None::<[u64; 2]>);
            by_group.for_each(|members| {
                members.iter().try_for_each(|&[group, vertex]| {
                    first = first.filter(|&[current, _]| current == group);
                    groups += u64::from(first.is_none());
                    by_vertex.push([vertex, first.get_or_insert([group, vertex])[1]])
                })
            })?;
            let names =
                PagedArray::of_sorted(&context.disk, by_vertex.finish(1, 3)?, vertices, |[_, name]| Ordinal(name))?;
            Outcome::new(store, named(groups), names, Numbering::Ordinal, self.recorder)
        })
    }
}
