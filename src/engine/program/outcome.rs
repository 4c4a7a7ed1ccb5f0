//! A finished run of a program.

use std::marker::PhantomData;

use super::algorithm::Algorithm;
use crate::engine::answer::{Cell, FinalValues};
use crate::engine::array::VertexArray;
use crate::engine::graph::Graph;
use crate::engine::stats::{Round, Stats};
use crate::ids::Ordinal;
use crate::runtime::error::Result;
use crate::store::Store;

/// A finished run. It holds part of the store's memory until it is dropped.
pub struct Outcome<'a, A: Algorithm> {
    /// Each starts with an [`Algorithm::Value`].
    pub(crate) values: FinalValues,
    pub(crate) algorithm: A,
    store: PhantomData<&'a Store>,
}

/// Fills in a row from bytes that start with a value of `algorithm`.
pub(crate) fn decoder<A: Algorithm>(algorithm: &A) -> impl Fn(&[u8], &mut [Cell]) + Send + Sync {
    |bytes, row| algorithm.result(&bytemuck::pod_read_unaligned(&bytes[..size_of::<A::Value>()]), row)
}

impl<A: Algorithm> Outcome<'_, A> {
    /// Ends a job. The values of `array` start with those of `algorithm`, and on a cluster only the first process has them.
    pub(crate) fn of<T: crate::engine::aggregate::Plain>(
        graph: &Graph,
        algorithm: A,
        array: VertexArray<T>,
    ) -> Result<Self> {
        let values = graph.final_values(array)?;
        algorithm.conclude()?;
        Ok(Self { values, algorithm, store: PhantomData })
    }

    /// The algorithm as the run left it.
    pub fn algorithm(&self) -> &A {
        &self.algorithm
    }

    /// What the run cost.
    pub fn stats(&self) -> Stats {
        self.values.recorder.stats()
    }

    /// Calls `each` with every round, in order. There may be more than memory holds.
    pub fn for_each_round(&mut self, each: impl FnMut(Round) -> Result<()>) -> Result<()> {
        self.values.recorder.for_each_round(each)
    }

    /// The results of the vertex with this original id, a cell for each column, if the graph has it.
    pub fn get(&mut self, id: &str) -> Result<Option<Vec<Cell>>> {
        self.values.store.find(id)?.map(|vertex| self.row(vertex)).transpose()
    }

    /// The results of one vertex, a cell for each column.
    pub fn row(&mut self, vertex: Ordinal) -> Result<Vec<Cell>> {
        self.values.row(vertex, self.algorithm.columns().len(), &decoder(&self.algorithm))
    }

    /// Calls `each` with every vertex and its results, in no particular order. [`Output`](crate::Output) writes them
    /// in order of their ids.
    pub fn for_each_row(&mut self, mut each: impl FnMut(Ordinal, &[Cell]) -> Result<()>) -> Result<()> {
        let FinalValues { store, array, .. } = &mut self.values;
        array.for_each_row(store, self.algorithm.columns().len(), &decoder(&self.algorithm), &mut each)
    }
}
