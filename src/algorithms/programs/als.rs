//! [`als`](crate::algorithms::als) as a windows program.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::algorithms::als::{self, AlsOptions, Errors, Model};
use crate::engine::Aggregate;
use crate::runtime::error::Result;
use crate::windows::{Neighbourhood, Program};
use crate::{Algorithm, Cell, Graph, Vertex};

/// Alternating least squares on a weighted bipartite graph. A vertex takes `ROOM` numbers, which must exceed the rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Als<const ROOM: usize = 16> {
    model: Model,
    sweeps: u64,
    errors: Errors,
}

impl AddAssign for Errors {
    fn add_assign(&mut self, other: Self) {
        self.merge(other);
    }
}

impl<const ROOM: usize> Als<ROOM> {
    /// Refuses options that mean nothing.
    pub fn new(options: AlsOptions) -> Result<Self> {
        options.check(ROOM)?;
        Ok(Self { model: Model { options, mean: 0. }, sweeps: 0, errors: Errors::default() })
    }

    /// The root mean squared error on the ratings in the fit.
    pub fn rmse(&self) -> f64 {
        self.errors.rmse()
    }

    /// On the held-out ratings, if there are any: the same of the model, and of always predicting the mean.
    pub fn holdout_rmse(&self) -> Option<(f64, f64)> {
        self.errors.holdout_rmse()
    }
}

impl<const ROOM: usize> Algorithm for Als<ROOM> {
    /// The bias, and then the factors.
    type Value = [f32; ROOM];

    fn columns(&self) -> Vec<String> {
        self.model.options.columns()
    }

    fn result(&self, &value: &[f32; ROOM], row: &mut [Cell]) {
        row.iter_mut().zip(self.model.with_mean(value)).for_each(|(cell, number)| *cell = number.into());
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        als::check_ratings(graph.bipartite, graph.weighted)
    }

    fn expected_rounds(&self) -> Option<u64> {
        Some(self.model.options.sweeps())
    }

    fn summary(&self) -> String {
        self.errors.summary()
    }

    fn conclude(&self) -> Result<()> {
        self.errors.check()
    }
}

impl<const ROOM: usize> Program for Als<ROOM> {
    type Shown = [f32; ROOM];
    type Edge = ();
    type Tally = Errors;

    const WEIGHTED: bool = true;

    fn start(&self, vertex: Vertex, _: &mut Errors) -> [f32; ROOM] {
        self.model.first_factors(vertex.ordinal)
    }

    fn show(&self, value: &[f32; ROOM]) -> [f32; ROOM] {
        *value
    }

    fn proceed(&mut self, sweeps: u64, errors: Errors) -> bool {
        if sweeps == 1 {
            self.model.mean = errors.mean_rating();
        }
        self.sweeps = sweeps;
        self.errors = errors;
        sweeps < self.model.options.sweeps()
    }

    fn update(&self, own: &mut [f32; ROOM], around: Neighbourhood<Self>, _: &mut [u64], errors: &mut Errors) {
        match (1..=self.model.options.iterations).contains(&self.sweeps) {
            true => *own = self.model.best_factors(&around),
            false => self.model.measure(own, &around, errors),
        }
    }
}
