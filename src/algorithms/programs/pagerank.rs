//! The variants of [`pagerank`](crate::algorithms::pagerank) as programs.

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

use crate::algorithms::convergence::{self, Convergence, Stop};
use crate::algorithms::pagerank::{self, Biased, Delta, PERSONALIZE, Power, Precision, Sums, Variant, WARM_START};
use crate::operators::EdgeFunction;
use crate::{Algorithm, Cell, Graph, Program, Result, Schedule, State, Vertex};

/// What all variants keep between rounds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Walk {
    pub convergence: Convergence,
    /// The sums of the ranks to start from and of the preferences, if there are any.
    earlier: Option<f64>,
    preferences: Option<f64>,
}

impl Walk {
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        Ok(Self { convergence: Convergence::new(damping, stop)?, earlier: None, preferences: None })
    }

    pub fn prepare(&mut self, graph: &Graph) -> Result<()> {
        self.convergence.vertices = graph.vertices as f64;
        self.earlier = graph.earlier.map(|ranks| pagerank::total_of(ranks, WARM_START)).transpose()?;
        Ok(())
    }

    pub fn start<V: Variant>(&self, vertex: Vertex, sums: &mut Sums) -> V::Value {
        let vertices = self.convergence.vertices;
        let rank = self.earlier.map_or(1. / vertices, |total| vertex.earlier.unwrap_or(0.) / total);
        let teleports = self.preferences.map_or(1., |total| vertex.input.unwrap_or(0.) / total * vertices);
        *sums += Sums::at_start(rank, vertex.out_weight == 0.);
        V::page(rank, vertex.out_weight, teleports)
    }

    pub fn proceed(&mut self, iterations: u64, sums: Sums) -> bool {
        self.convergence.iterations = iterations;
        self.convergence.proceed(sums.change, sums.dangling)
    }

    pub fn summary(&self) -> String {
        convergence::summary(self.convergence.iterations, self.convergence.change)
    }
}

/// PageRank, with ranks stored as `F`. Like its variants it starts from
/// [`RunOptions::earlier`](crate::RunOptions::earlier) if the run has that, scaled to sum to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRank<F = f64>(Walk, PhantomData<F>);

/// Weighted or personalised PageRank. If the run has [`RunOptions::values`](crate::RunOptions::values), teleports go
/// to its vertices, in proportion to their numbers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRankBiased<const WEIGHTED: bool>(Walk, PhantomData<()>);

/// PageRank by changes, with ranks stored as `F`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRankDelta<F = f64>(Walk, PhantomData<F>);

impl<F> PageRank<F> {
    /// `damping` is the chance of following an edge, usually 0.85.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        Ok(Self(Walk::new(damping, stop)?, PhantomData))
    }
}

impl<const WEIGHTED: bool> PageRankBiased<WEIGHTED> {
    /// Takes what [`PageRank::new`] does.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        Ok(Self(Walk::new(damping, stop)?, PhantomData))
    }

    fn prepare_bias(walk: &mut Walk, graph: &Graph) -> Result<()> {
        if WEIGHTED {
            pagerank::check_weights(graph.weighted, graph.least_weight)?;
        }
        walk.preferences = graph.inputs.map(|numbers| pagerank::total_of(numbers, PERSONALIZE)).transpose()?;
        walk.prepare(graph)
    }
}

impl<F> PageRankDelta<F> {
    /// Takes what [`PageRank::new`] does.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        Ok(Self(Walk::new(damping, stop)?, PhantomData))
    }
}

macro_rules! program {
    ([$($generics:tt)*] $program:ty, $variant:ty, [$number:ty; $len:literal], $prepare:path) => {
        impl<$($generics)*> Algorithm for $program {
            /// It starts with the rank.
            type Value = [$number; $len];

            fn columns(&self) -> Vec<String> {
                vec!["rank".into()]
            }

            fn result(&self, page: &Self::Value, row: &mut [Cell]) {
                row[0] = page[0].into();
            }

            fn state(&mut self) -> Option<&mut dyn State> {
                Some(self)
            }

            fn prepare(&mut self, graph: &Graph) -> Result<()> {
                $prepare(&mut self.0, graph)
            }

            fn expected_rounds(&self) -> Option<u64> {
                self.0.convergence.expected
            }

            fn summary(&self) -> String {
                self.0.summary()
            }
        }

        impl<$($generics)*> Program for $program {
            type Signal = $number;
            type Message = f64;
            type Tally = Sums;

            const SCHEDULE: Schedule = if <$variant>::SENDS_CHANGES { Schedule::Changes } else { Schedule::Everyone };
            const SILENCE: $number = <$variant>::NO_MESSAGE;
            const NOTHING: f64 = 0.;
            const WEIGHTED: bool = <$variant>::WEIGHTED;
            const SUMS_WEIGHTS: bool = <$variant>::WEIGHTED;

            fn start(&self, vertex: Vertex, sums: &mut Sums) -> (Self::Value, bool) {
                (self.0.start::<$variant>(vertex, sums), true)
            }

            fn proceed(&mut self, iterations: u64, sums: Sums) -> bool {
                self.0.proceed(iterations, sums)
            }

            fn send(&self, page: &Self::Value) -> $number {
                <$variant>::send(page)
            }

            fn along(&self, share: $number, weight: f64) -> f64 {
                <$variant>::of(&self.0.convergence).along(share, weight)
            }

            fn combine(&self, a: f64, b: f64) -> f64 {
                a + b
            }

            fn apply(&self, page: &mut Self::Value, received: f64, sums: &mut Sums) -> bool {
                <$variant>::of(&self.0.convergence).apply(page, received, sums) || !<$variant>::SENDS_CHANGES
            }
        }
    };
}

program!([F: Precision] PageRank<F>, Power<F>, [F; 2], Walk::prepare);
program!([const WEIGHTED: bool] PageRankBiased<WEIGHTED>, Biased<WEIGHTED>, [f64; 3], Self::prepare_bias);
program!([F: Precision] PageRankDelta<F>, Delta<F>, [F; 4], Walk::prepare);
