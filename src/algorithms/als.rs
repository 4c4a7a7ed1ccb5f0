//! Matrix factorisation by alternating least squares, with a penalty that grows with a vertex's ratings (Zhou,
//! Wilkinson, Schreiber and Pan, 2008). A rating is predicted by the sum of both biases and the product of the factors.
//!
//! Sources come before targets, so one sweep solves for all of one side and then for all of the other. A first sweep
//! finds the mean rating, and a last one the errors.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::engine::windows::{Edge, Neighbourhood, Program};
use crate::engine::{Algorithm, Cell, GraphFacts as Graph, Vertex};
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};

/// The model and how it is judged. Start from the default and set what matters.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AlsOptions {
    /// The factors of each vertex. The default is 10.
    pub rank: usize,
    /// The penalty on squared factors and biases, for each rating. The default is 0.15.
    pub regularisation: f64,
    /// Sweeps over both sides. The default is 10.
    pub iterations: u64,
    /// Chooses the first factors and the held-out ratings. The default is 1.
    pub seed: u64,
    /// The share of the ratings that is kept out of the fit, to judge it by. The default is 0.
    pub holdout: f64,
}

impl Default for AlsOptions {
    fn default() -> Self {
        Self { rank: 10, regularisation: 0.15, iterations: 10, seed: 1, holdout: 0. }
    }
}

/// Alternating least squares on a weighted bipartite graph. A vertex takes `ROOM` numbers, which must exceed the rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Als<const ROOM: usize = 16> {
    options: AlsOptions,
    sweeps: u64,
    mean: f64,
    errors: Errors,
}

/// For the ratings in the fit, and those held out: their count, their sum or else squared error, and the squared
/// error of the mean.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Errors([[f64; 3]; 2]);

impl AddAssign for Errors {
    fn add_assign(&mut self, other: Self) {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(sum, more)| *sum += more);
    }
}

impl<const ROOM: usize> Als<ROOM> {
    /// Refuses options that mean nothing.
    pub fn new(options: AlsOptions) -> Result<Self> {
        let AlsOptions { rank, regularisation, holdout, .. } = options;
        let problem = if !(1..ROOM).contains(&rank) {
            format!("--rank {rank} is out of range; pass 1 to {}", ROOM - 1)
        } else if !(regularisation.is_normal() && regularisation > 0.) {
            format!("--regularisation {regularisation} leaves the fit undetermined; pass a positive number like 0.1")
        } else if !(0. ..1.).contains(&holdout) {
            format!("--holdout {holdout} is out of range; pass a share from 0 to below 1")
        } else {
            return Ok(Self { options, sweeps: 0, mean: 0., errors: Errors::default() });
        };
        Err(Error::invalid(problem))
    }

    /// The root mean squared error on the ratings in the fit.
    pub fn rmse(&self) -> f64 {
        let [count, squares, _] = self.errors.0[0];
        (squares / count).sqrt()
    }

    /// On the held-out ratings, if there are any: the same of the model, and of always predicting the mean.
    pub fn holdout_rmse(&self) -> Option<(f64, f64)> {
        let [count, squares, of_mean] = self.errors.0[1];
        (count > 0.).then(|| ((squares / count).sqrt(), (of_mean / count).sqrt()))
    }

    fn random(&self, a: Ordinal, b: Ordinal) -> fastrand::Rng {
        let mix = |seed: u64, more: u64| fastrand::Rng::with_seed(seed).u64(..) ^ more;
        fastrand::Rng::with_seed(mix(mix(self.options.seed, a.min(b).0), a.max(b).0))
    }

    fn is_held_out(&self, vertex: Ordinal, edge: &Edge<Self>) -> bool {
        self.options.holdout > 0. && self.random(vertex, edge.neighbour()).f64() < self.options.holdout
    }

    /// The bias and factors that best fit the neighbours' as they are.
    fn solve(&self, own: &mut [f32; ROOM], around: &Neighbourhood<Self>) {
        let size = self.options.rank + 1;
        let (mut matrix, mut sums, mut count) = (vec![0.; size * size], [0.; ROOM], 0.);
        for edge in around.edges().filter(|edge| !self.is_held_out(around.vertex(), edge)) {
            let mut other = edge.shown().map(f64::from);
            let rest = edge.weight() - self.mean - std::mem::replace(&mut other[0], 1.);
            for (row, cells) in matrix.chunks_mut(size).enumerate() {
                cells[..=row].iter_mut().zip(&other).for_each(|(cell, factor)| *cell += other[row] * factor);
                sums[row] += other[row] * rest;
            }
            count += 1.;
        }
        matrix.iter_mut().step_by(size + 1).for_each(|cell| *cell += self.options.regularisation * f64::max(count, 1.));
        solve_by_cholesky(&mut matrix, &mut sums[..size]);
        *own = sums.map(|number| number as f32);
    }
}

/// Replaces `vector` with the solution. `matrix` is positive definite, and only its lower triangle is read.
fn solve_by_cholesky(matrix: &mut [f64], vector: &mut [f64]) {
    let size = vector.len();
    for row in 0..size {
        for column in 0..=row {
            let known: f64 = (0..column).map(|k| matrix[row * size + k] * matrix[column * size + k]).sum();
            let rest = matrix[row * size + column] - known;
            matrix[row * size + column] = if row == column { rest.sqrt() } else { rest / matrix[column * (size + 1)] };
        }
        let known: f64 = (0..row).map(|k| matrix[row * size + k] * vector[k]).sum();
        vector[row] = (vector[row] - known) / matrix[row * (size + 1)];
    }
    for row in (0..size).rev() {
        let known: f64 = (row + 1..size).map(|k| matrix[k * size + row] * vector[k]).sum();
        vector[row] = (vector[row] - known) / matrix[row * (size + 1)];
    }
}

impl<const ROOM: usize> Algorithm for Als<ROOM> {
    /// The bias, and then the factors.
    type Value = [f32; ROOM];

    fn columns(&self) -> Vec<String> {
        ["bias".into()].into_iter().chain((1..=self.options.rank).map(|number| format!("factor_{number}"))).collect()
    }

    fn result(&self, value: &[f32; ROOM], row: &mut [Cell]) {
        row.iter_mut().zip(value).for_each(|(cell, &number)| *cell = number.into());
        // With half of the mean in each bias, the results alone predict a rating.
        row[0] = (value[0] + self.mean as f32 / 2.).into();
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        if graph.bipartite && graph.weighted {
            return Ok(());
        }
        Err(Error::invalid("als needs ratings between two sides; partition the graph with --bipartite --weight COL"))
    }

    fn expected_rounds(&self) -> Option<u64> {
        Some(self.options.iterations.saturating_add(2))
    }

    fn summary(&self) -> String {
        let held_out = |(model, mean)| format!(", held out: {model:.4} (predicting the mean: {mean:.4})");
        format!("RMSE: {:.4}{}", self.rmse(), self.holdout_rmse().map(held_out).unwrap_or_default())
    }

    fn conclude(&self) -> Result<()> {
        match self.errors.0[0] {
            [0., ..] => Err(Error::invalid("no rating is left to fit; pass a smaller --holdout, or more ratings")),
            _ if self.rmse().is_finite() => Ok(()),
            _ => Err(Error::invalid("the fit broke down; raise --regularisation, or scale the ratings down")),
        }
    }
}

impl<const ROOM: usize> Program for Als<ROOM> {
    type Shown = [f32; ROOM];
    type Edge = ();
    type Tally = Errors;

    const WEIGHTED: bool = true;

    fn start(&self, vertex: Vertex, _: &mut Errors) -> [f32; ROOM] {
        let mut random = self.random(vertex.ordinal, vertex.ordinal);
        std::array::from_fn(|at| if (1..=self.options.rank).contains(&at) { (random.f32() - 0.5) / 2. } else { 0. })
    }

    fn show(&self, value: &[f32; ROOM]) -> [f32; ROOM] {
        *value
    }

    fn proceed(&mut self, sweeps: u64, errors: Errors) -> bool {
        if let (1, [count, sum, _]) = (sweeps, errors.0[0]) {
            // Rounded, so that the order of the sum cannot reach the factors.
            self.mean = ((sum / count.max(1.)) as f32).into();
        }
        (self.sweeps, self.errors) = (sweeps, errors);
        Some(sweeps) < self.expected_rounds()
    }

    fn update(&self, own: &mut [f32; ROOM], around: Neighbourhood<Self>, _: &mut [u64], errors: &mut Errors) {
        if (1..=self.options.iterations).contains(&self.sweeps) {
            return self.solve(own, &around);
        }
        for edge in around.edges().filter(|edge| around.vertex() < edge.neighbour()) {
            let (other, rest) = (edge.shown(), edge.weight() - self.mean);
            let product: f32 = own[1..].iter().zip(&other[1..]).map(|(a, b)| a * b).sum();
            let error = rest - f64::from(own[0] + other[0] + product);
            let sums = &mut errors.0[usize::from(self.is_held_out(around.vertex(), &edge))];
            *sums =
                [sums[0] + 1., sums[1] + if self.sweeps == 0 { rest } else { error * error }, sums[2] + rest * rest];
        }
    }
}
