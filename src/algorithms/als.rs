//! Matrix factorisation by alternating least squares, with a penalty that grows with a vertex's ratings (Zhou,
//! Wilkinson, Schreiber and Pan, 2008). A rating is predicted by the sum of both biases and the product of the factors.
//!
//! Sources come before targets, so one sweep solves for all of one side and then for all of the other. A first sweep
//! finds the mean rating, and a last one the errors.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::operators::{Aggregate, Graph, Neighbourhood, Payload, VertexArray, VisitOptions};
use crate::runtime::setting::{BIPARTITE, WEIGHT, setting};
use crate::{Error, Ordinal, Result};

/// The model and how it is judged. Start from [`AlsOptions::new`].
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

super::builders! { AlsOptions {
    /// Sets [`rank`](field@Self::rank).
    rank(rank: usize) => rank = rank;
    /// Sets [`regularisation`](field@Self::regularisation).
    regularisation(regularisation: f64) => regularisation = regularisation;
    /// Sets [`iterations`](field@Self::iterations).
    iterations(iterations: u64) => iterations = iterations;
    /// Sets [`seed`](field@Self::seed).
    seed(seed: u64) => seed = seed;
    /// Sets [`holdout`](field@Self::holdout).
    holdout(holdout: f64) => holdout = holdout;
}}

impl AlsOptions {
    /// Refuses options that mean nothing, or whose bias and factors do not fit `room` numbers.
    pub(crate) fn check(&self, room: usize) -> Result<()> {
        let Self { rank, regularisation, holdout, .. } = *self;
        let problem = if !(1..room).contains(&rank) {
            format!("{} must be from 1 to {}, got {rank}", setting("rank"), room.saturating_sub(1))
        } else if !(regularisation.is_normal() && regularisation > 0.) {
            format!("{} must be a positive number like 0.1, got {regularisation}", setting("regularisation"))
        } else if !(0. ..1.).contains(&holdout) {
            format!("{} must be at least 0 and below 1, got {holdout}", setting("holdout"))
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    /// The headings of a vertex's numbers.
    pub(crate) fn columns(&self) -> Vec<String> {
        ["bias".into()].into_iter().chain((1..=self.rank).map(|number| format!("factor_{number}"))).collect()
    }

    /// The iterations, and a sweep before and after them.
    pub(super) fn sweeps(&self) -> u64 {
        self.iterations.saturating_add(2)
    }
}

/// What [`als`] finds.
#[non_exhaustive]
pub struct Factors<const ROOM: usize> {
    /// Each vertex's bias, then its factors, then zeros. Each bias includes half of the mean rating.
    pub factors: VertexArray<[f32; ROOM]>,
    errors: Errors,
}

impl<const ROOM: usize> Factors<ROOM> {
    /// The root mean squared error on the ratings in the fit.
    pub fn rmse(&self) -> f64 {
        self.errors.rmse()
    }

    /// On the held-out ratings, if there are any: the same of the model, and of always predicting the mean.
    pub fn holdout_rmse(&self) -> Option<(f64, f64)> {
        self.errors.holdout_rmse()
    }

    /// One line on the run.
    pub fn summary(&self) -> String {
        self.errors.summary()
    }
}

/// Factorises the weights of a bipartite graph. A vertex takes `ROOM` numbers, which must exceed the rank.
pub fn als<const ROOM: usize>(graph: &Graph, options: &AlsOptions) -> Result<Factors<ROOM>> {
    options.check(ROOM)?;
    check_ratings(graph.is_bipartite(), graph.is_weighted())?;
    graph.declare("als", &(ROOM, options))?;
    graph.expect_rounds(Some(options.sweeps()));
    let zeros = graph.array([0.; ROOM])?;
    let mut windows = graph.sliding_windows::<_, [f32; ROOM], ()>(zeros, VisitOptions::new().weighted(true))?;
    let mut model = Model { options: options.clone(), mean: 0. };
    windows.start(|own, around| {
        *own = model.first_factors(around.vertex());
        *own
    })?;
    let measure = |model: &Model, own: &mut _, around: Neighbourhood<_>, errors: &mut Errors| {
        model.measure(own, &around, errors);
        *own
    };
    model.mean = windows.sweep(|own, around, errors| measure(&model, own, around, errors))?.mean_rating();

    let mut checkpointer = graph.checkpointer()?;
    while windows.sweeps() <= options.iterations {
        checkpointer.step(&mut [&mut windows])?;
        windows.sweep(|own, around, _: &mut ()| {
            *own = model.best_factors(&around);
            *own
        })?;
    }
    let errors = windows.sweep(|own, around, errors| measure(&model, own, around, errors))?;
    errors.check()?;
    Ok(Factors { factors: graph.map(&windows.finish(), |&own| model.with_mean(own))?, errors })
}

pub(super) fn check_ratings(bipartite: bool, weighted: bool) -> Result<()> {
    if bipartite && weighted {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "als needs ratings between two sides; partition the graph with {BIPARTITE} and {WEIGHT}"
    )))
}

/// What is the same for all vertices.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Model {
    pub options: AlsOptions,
    /// The mean rating, or 0 until it is known.
    pub mean: f64,
}

impl Model {
    fn random(&self, a: Ordinal, b: Ordinal) -> fastrand::Rng {
        let mix = |seed: u64, more: u64| fastrand::Rng::with_seed(seed).u64(..) ^ more;
        fastrand::Rng::with_seed(mix(mix(self.options.seed, a.min(b).0), a.max(b).0))
    }

    fn is_held_out(&self, a: Ordinal, b: Ordinal) -> bool {
        self.options.holdout > 0. && self.random(a, b).f64() < self.options.holdout
    }

    /// No bias, and small random factors.
    pub fn first_factors<const ROOM: usize>(&self, vertex: Ordinal) -> [f32; ROOM] {
        let mut random = self.random(vertex, vertex);
        std::array::from_fn(|at| if (1..=self.options.rank).contains(&at) { (random.f32() - 0.5) / 2. } else { 0. })
    }

    /// The bias and factors that best fit the neighbours' as they are.
    pub fn best_factors<const ROOM: usize>(
        &self,
        around: &Neighbourhood<impl Payload<Shown = [f32; ROOM]>>,
    ) -> [f32; ROOM] {
        let size = self.options.rank + 1;
        let mut matrix = vec![0.; size * size];
        let mut sums = [0.; ROOM];
        let mut count = 0.;
        for edge in around.edges().filter(|edge| !self.is_held_out(around.vertex(), edge.neighbour())) {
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
        sums.map(|number| number as f32)
    }

    /// Adds a source's ratings to the errors.
    pub fn measure<const ROOM: usize>(
        &self,
        own: &[f32; ROOM],
        around: &Neighbourhood<impl Payload<Shown = [f32; ROOM]>>,
        errors: &mut Errors,
    ) {
        for edge in around.edges().filter(|edge| around.vertex() < edge.neighbour()) {
            let other = edge.shown();
            let deviation = edge.weight() - self.mean;
            let product: f32 = own[1..].iter().zip(&other[1..]).map(|(a, b)| a * b).sum();
            let error = deviation - f64::from(own[0] + other[0] + product);
            let sums = if self.is_held_out(around.vertex(), edge.neighbour()) {
                &mut errors.held_out
            } else {
                &mut errors.fitted
            };
            sums.merge(Sums {
                ratings: 1.,
                deviations: deviation,
                squared_deviations: deviation * deviation,
                squared_errors: error * error,
            });
        }
    }

    /// With half of the mean in each bias, the results alone predict a rating.
    pub fn with_mean<const ROOM: usize>(&self, mut factors: [f32; ROOM]) -> [f32; ROOM] {
        factors[0] += self.mean as f32 / 2.;
        factors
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

/// Over some ratings. A deviation is from the model's mean, and an error from its prediction.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
struct Sums {
    ratings: f64,
    deviations: f64,
    squared_deviations: f64,
    squared_errors: f64,
}

impl Aggregate for Sums {
    fn merge(&mut self, other: Self) {
        self.ratings += other.ratings;
        self.deviations += other.deviations;
        self.squared_deviations += other.squared_deviations;
        self.squared_errors += other.squared_errors;
    }
}

/// How well the model fits.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Errors {
    fitted: Sums,
    held_out: Sums,
}

impl Aggregate for Errors {
    fn merge(&mut self, other: Self) {
        self.fitted.merge(other.fitted);
        self.held_out.merge(other.held_out);
    }
}

impl Errors {
    /// From those of a model whose mean is 0. It is rounded, so that the order of the sum cannot reach the factors.
    pub(super) fn mean_rating(&self) -> f64 {
        ((self.fitted.deviations / self.fitted.ratings.max(1.)) as f32).into()
    }

    pub(super) fn rmse(&self) -> f64 {
        (self.fitted.squared_errors / self.fitted.ratings).sqrt()
    }

    pub(super) fn holdout_rmse(&self) -> Option<(f64, f64)> {
        let Sums { ratings, squared_errors, squared_deviations, .. } = self.held_out;
        (ratings > 0.).then(|| ((squared_errors / ratings).sqrt(), (squared_deviations / ratings).sqrt()))
    }

    pub(super) fn summary(&self) -> String {
        let held_out = |(model, mean)| format!(", held out: {model:.4} (predicting the mean: {mean:.4})");
        format!("RMSE: {:.4}{}", self.rmse(), self.holdout_rmse().map(held_out).unwrap_or_default())
    }

    pub(super) fn check(&self) -> Result<()> {
        let problem = if self.fitted.ratings == 0. {
            format!("no rating is left to fit; pass a smaller {}, or more ratings", setting("holdout"))
        } else if !self.rmse().is_finite() {
            format!("the fit broke down; raise {}, or scale the ratings down", setting("regularisation"))
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}
