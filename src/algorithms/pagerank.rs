//! PageRank as LDBC Graphalytics defines it: ranks start at 1/V and sum to 1, and the rank of vertices without
//! out-edges is spread like the teleports (Page, Brin, Motwani and Winograd, 1999).
//!
//! Power iteration. Sums are always in double precision, since single ones drift on hubs.

use std::marker::PhantomData;
use std::ops::AddAssign;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::convergence::{Convergence, Stop};
use crate::operators::{
    Aggregate, EdgeFunction, Graph, Neighbourhood, Numbers, NumbersFile, Payload, Plain, VertexArray, VisitOptions,
};
use crate::runtime::setting::{Setting, WEIGHT, setting};
use crate::{Cell, Direction, Error, Result, Spread};

pub(super) const PERSONALIZE: Setting = setting("personalize");
pub(super) const WARM_START: Setting = setting("warm_start");
const WEIGHTED: Setting = setting("weighted");
const DELTA: Setting = setting("delta");
const ASYNCHRONOUS: Setting = setting("asynchronous");

/// The options of [`pagerank`].
#[derive(Clone, Debug, Serialize)]
pub struct PageRankOptions {
    damping: f64,
    stop: Stop,
    weighted: bool,
    delta: bool,
    asynchronous: bool,
    direction: Direction,
    #[serde(serialize_with = "super::is_given")]
    personalize: Option<NumbersFile>,
    #[serde(serialize_with = "super::is_given")]
    warm_start: Option<NumbersFile>,
}

impl Default for PageRankOptions {
    fn default() -> Self {
        Self {
            damping: 0.85,
            stop: Stop::Tolerance(1e-6),
            weighted: false,
            delta: false,
            asynchronous: false,
            direction: Direction::Out,
            personalize: None,
            warm_start: None,
        }
    }
}

super::builders! { PageRankOptions {
    /// The chance of following an edge. The default is 0.85.
    damping(damping: f64) => damping = damping;
    /// Runs exactly this many iterations, in place of a tolerance.
    iterations(count: u64) => stop = Stop::Iterations(count);
    /// Stops when an iteration changes the whole vector by less than this, in the L1 norm. The default is 1e-6.
    tolerance(change: f64) => stop = Stop::Tolerance(change);
    /// Follows edges in proportion to their weights.
    weighted(weighted: bool) => weighted = weighted;
    /// Sends only the changes that are large enough to matter, so that late rounds read few edges.
    delta(delta: bool) => delta = delta;
    /// Uses each new rank at once. The limit is the same; the result after some iterations is not.
    asynchronous(asynchronous: bool) => asynchronous = asynchronous;
    /// Which way edges are followed.
    direction(direction: Direction) => direction = direction;
    /// Teleports to the vertices in this file, in proportion to their numbers if they have any.
    personalize(file: impl Into<NumbersFile>) => personalize = Some(file.into().default_value(1.));
    /// Starts from the ranks in this earlier result.
    warm_start(file: impl Into<NumbersFile>) => warm_start = Some(file.into());
}}

impl PageRankOptions {
    /// Refuses options that mean nothing, before any graph is at hand.
    pub fn check(&self) -> Result<()> {
        let is_biased = self.weighted || self.personalize.is_some();
        if [is_biased, self.delta, self.asynchronous].iter().filter(|&&chosen| chosen).count() > 1 {
            let problem = format!("{DELTA} and {ASYNCHRONOUS} combine neither with each other nor with {WEIGHTED}");
            return Err(Error::invalid(format!("{problem} or {PERSONALIZE}; choose one")));
        }
        if self.asynchronous {
            check_asynchronous(self.damping)?;
        }
        Convergence::new(self.damping, self.stop).map(drop)
    }
}

/// What [`pagerank`] finds.
#[non_exhaustive]
pub struct Ranks {
    /// They sum to 1.
    pub ranks: VertexArray<f64>,
    /// The iterations that it took.
    pub iterations: u64,
    /// The L1 change in the last.
    pub change: f64,
    /// Whether the ranks were kept in single precision, and so have only its digits.
    pub is_single: bool,
}

/// PageRank, in any of its variants.
pub fn pagerank(graph: &Graph, options: &PageRankOptions) -> Result<Ranks> {
    graph.declare("pagerank", options)?;
    options.check()?;
    if options.weighted {
        check_weights(graph.is_weighted(), graph.least_weight())?;
    }
    let graph = &graph.directed(options.direction)?;
    let mut convergence = Convergence::new(options.damping, options.stop)?;
    convergence.vertices = graph.vertex_count() as f64;
    let is_plain = !(options.weighted || options.personalize.is_some() || options.delta || options.asynchronous);
    let is_single = is_plain && convergence.allows_single_precision();
    let ranks = if options.weighted {
        iterate::<Biased<true>>(graph, options, &mut convergence)?
    } else if options.personalize.is_some() {
        iterate::<Biased<false>>(graph, options, &mut convergence)?
    } else if options.delta {
        iterate::<Delta<f64>>(graph, options, &mut convergence)?
    } else if options.asynchronous {
        sweep(graph, options, &mut convergence)?
    } else if is_single {
        iterate::<Power<f32>>(graph, options, &mut convergence)?
    } else {
        iterate::<Power<f64>>(graph, options, &mut convergence)?
    };
    graph.show_status("");
    Ok(Ranks { ranks, iterations: convergence.iterations, change: convergence.change, is_single })
}

fn iterate<V: Variant>(
    graph: &Graph,
    options: &PageRankOptions,
    convergence: &mut Convergence,
) -> Result<VertexArray<f64>> {
    let mut pages = start::<V>(graph, options)?;
    let mut sums = graph.reduce(&graph.all(), &pages, |page| Sums::at_start(V::rank(page), V::dangles(page)))?;
    let mut senders = if V::SENDS_CHANGES { graph.select(&graph.all(), &pages, |_| true)? } else { graph.all() };
    let mut checkpointer = graph.checkpointer()?;
    loop {
        checkpointer.step(&mut [convergence, &mut sums, &mut pages, &mut senders])?;
        if !convergence.proceed(sums.change, sums.dangling) || senders.is_empty() {
            return graph.map(&pages, V::rank);
        }
        convergence.announce(graph);
        let changed;
        (changed, sums) = graph.edge_map(&senders, &mut pages, &V::of(convergence))?;
        convergence.iterations += 1;
        if V::SENDS_CHANGES {
            senders = changed;
        }
    }
}

/// Gauss-Seidel sweeps, as GraphChi computes them: a vertex uses the new ranks of those before it. A sweep does not keep
/// the sum of the ranks, so teleports follow the last sum and the results are divided by it.
fn sweep(graph: &Graph, options: &PageRankOptions, convergence: &mut Convergence) -> Result<VertexArray<f64>> {
    let pages = start::<Power<f64>>(graph, options)?;
    let at_start = |page: &[f64; 2]| SweepSums { sums: Sums::at_start(page[0], Power::dangles(page)), total: page[0] };
    let mut last = graph.reduce(&graph.all(), &pages, at_start)?;
    let mut windows = graph.sliding_windows::<_, f64, ()>(pages, VisitOptions::new())?;
    windows.start(|page, _| Power::send(page))?;
    let mut checkpointer = graph.checkpointer()?;
    loop {
        checkpointer.step(&mut [convergence, &mut last, &mut windows])?;
        let Sums { change, dangling } = last.scaled();
        if !convergence.proceed(change, dangling) {
            return graph.map(&windows.finish(), |[rank, _]| rank / last.total);
        }
        convergence.announce(graph);
        last = windows.sweep(|page, around, sums| {
            update_in_place(convergence, last.total, page, around, sums);
            Power::send(page)
        })?;
        convergence.iterations += 1;
    }
}

/// `total` is the sum of the ranks after the last sweep.
#[inline]
pub(super) fn update_in_place(
    convergence: &Convergence,
    total: f64,
    [rank, part]: &mut [f64; 2],
    around: Neighbourhood<impl Payload<Shown = f64>>,
    sweep: &mut SweepSums,
) {
    // Multiplying by 0 or 1 costs less than a branch that follows no pattern.
    let received: f64 = around.edges().map(|edge| edge.shown() * f64::from(u8::from(edge.is_in()))).sum();
    let new = convergence.base * total + convergence.damping * received;
    sweep.sums.add(new - std::mem::replace(rank, new), new, *part == 0.);
    sweep.total += new;
}

fn start<V: Variant>(graph: &Graph, options: &PageRankOptions) -> Result<VertexArray<V::Value>> {
    let vertices = graph.vertex_count() as f64;
    if !options.weighted && options.personalize.is_none() && options.warm_start.is_none() {
        return graph.array_from(|vertex| V::page(1. / vertices, vertex.out_degree as f64, 1.));
    }
    let teleports = options.personalize.as_ref().map(|file| graph.read_numbers(file)).transpose()?;
    let earlier = options.warm_start.as_ref().map(|file| graph.read_earlier(file)).transpose()?;
    let out_weights = options.weighted.then(|| graph.out_weights()).transpose()?;
    // Each vertex's rank, the weight of its out-edges, and its teleports over the mean.
    let mut inputs = graph.array_from(|vertex| [1. / vertices, vertex.out_degree as f64, 1.])?;
    if let Some(out_weights) = out_weights {
        graph.zip(&mut inputs, &out_weights, |[_, out_weight, _], &own| *out_weight = own)?;
    }
    for (numbers, name, place, mean) in [(teleports, PERSONALIZE, 2, vertices), (earlier, WARM_START, 0, 1.)] {
        if let Some(Numbers { array, spread }) = numbers {
            let total = total_of(spread, name)?;
            graph.zip(&mut inputs, &array, |input, &own| {
                input[place] = if own.is_nan() { 0. } else { own / total * mean }
            })?;
        }
    }
    graph.map(&inputs, |&[rank, out_weight, teleports]| V::page(rank, out_weight, teleports))
}

/// What numbers are divided by to become shares of 1.
pub(super) fn total_of(numbers: Spread, option: Setting) -> Result<f64> {
    if numbers.least < 0. || !(numbers.sum > 0. && numbers.sum.is_finite()) {
        return Err(Error::invalid(format!(
            "{option} needs numbers that are not negative, with a positive sum; fix them"
        )));
    }
    Ok(numbers.sum)
}

pub(super) fn check_weights(is_weighted: bool, least_weight: Option<f64>) -> Result<()> {
    let problem = match least_weight {
        _ if !is_weighted => {
            format!("needs weights and this graph has none; partition it with {WEIGHT} set to their column")
        }
        Some(weight) if weight < 0. => format!("cannot take the negative weight {weight:?}; shift or drop it"),
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("{WEIGHTED} {problem}")))
}

pub(super) fn check_asynchronous(damping: f64) -> Result<()> {
    if damping == 1. {
        return Err(Error::invalid(format!("{ASYNCHRONOUS} can lose all rank at a damping of 1; pass less")));
    }
    Ok(())
}

/// What an iteration sums up.
#[derive(Clone, Copy, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Sums {
    pub(super) change: f64,
    /// The rank of the vertices without out-edges.
    pub(super) dangling: f64,
}

impl Sums {
    pub(super) fn at_start(rank: f64, dangles: bool) -> Self {
        Self { change: 0., dangling: if dangles { rank } else { 0. } }
    }

    #[inline]
    fn add(&mut self, change: f64, rank: f64, dangles: bool) {
        // Multiplying by 0 or 1 costs less than a branch that follows no pattern.
        *self += Self { change: change.abs(), dangling: rank * f64::from(u8::from(dangles)) };
    }
}

impl AddAssign for Sums {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.change += other.change;
        self.dangling += other.dangling;
    }
}

impl Aggregate for Sums {
    fn merge(&mut self, other: Self) {
        *self += other;
    }
}

/// What a sweep sums up.
#[derive(Clone, Copy, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct SweepSums {
    pub(super) sums: Sums,
    /// All ranks together.
    pub(super) total: f64,
}

impl SweepSums {
    /// As if the ranks summed to 1.
    pub(super) fn scaled(self) -> Sums {
        Sums { change: self.sums.change / self.total, dangling: self.sums.dangling / self.total }
    }
}

impl Aggregate for SweepSums {
    fn merge(&mut self, other: Self) {
        self.sums += other.sums;
        self.total += other.total;
    }
}

/// One iteration of a kind of PageRank.
pub(super) trait Variant: EdgeFunction<Sum = f64, Aggregate = Sums> {
    /// Whether only the vertices that an iteration returns send in the next.
    const SENDS_CHANGES: bool = false;

    fn of(convergence: &Convergence) -> Self;

    /// `teleports` are the vertex's over the mean.
    fn page(rank: f64, out_weight: f64, teleports: f64) -> Self::Value;

    fn rank(page: &Self::Value) -> f64;

    fn dangles(page: &Self::Value) -> bool;
}

/// How ranks are stored: `f32` or `f64`. Single precision halves the bytes that a round moves.
pub trait Precision: Float {}

impl Precision for f32 {}
impl Precision for f64 {}

/// Cannot be named from outside, which seals [`Precision`].
pub trait Float: Plain + Into<f64> + Into<Cell> {
    const ZERO: Self;

    fn round(value: f64) -> Self;
}

impl Float for f32 {
    const ZERO: Self = 0.;
    fn round(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    const ZERO: Self = 0.;
    fn round(value: f64) -> Self {
        value
    }
}

/// The plain iteration. A page is its rank, and the part of it that each out-edge gets.
pub(super) struct Power<F> {
    damping: f64,
    base: f64,
    precision: PhantomData<F>,
}

impl<F: Precision> Variant for Power<F> {
    fn of(convergence: &Convergence) -> Self {
        Self { damping: convergence.damping, base: convergence.base, precision: PhantomData }
    }

    fn page(rank: f64, out_degree: f64, _: f64) -> [F; 2] {
        [rank, if out_degree == 0. { 0. } else { 1. / out_degree }].map(F::round)
    }

    fn rank(&[rank, _]: &[F; 2]) -> f64 {
        rank.into()
    }

    fn dangles(&[_, part]: &[F; 2]) -> bool {
        Into::<f64>::into(part) == 0.
    }
}

impl<F: Precision> EdgeFunction for Power<F> {
    type Value = [F; 2];
    type Message = F;
    type Sum = f64;
    type Aggregate = Sums;

    const NO_MESSAGE: F = F::ZERO;
    const ZERO: f64 = 0.;
    const APPLIES_TO_ALL: bool = true;

    fn send(&[rank, part]: &[F; 2]) -> F {
        F::round(Into::<f64>::into(rank) * Into::<f64>::into(part))
    }

    fn along(&self, share: F, _: f64) -> f64 {
        share.into()
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, page: &mut [F; 2], received: f64, sums: &mut Sums) -> bool {
        let rank = self.base + self.damping * received;
        sums.add(rank - Self::rank(page), rank, Self::dangles(page));
        page[0] = F::round(rank);
        false
    }
}

/// 2^128. One over a vertex's total weight overflows if that is tiny, and a rank over a huge one underflows. So totals
/// below 1 are multiplied by this and the others divided, and each weight likewise, which changes no digit.
const SCALE: f64 = f64::from_bits((1023 + 128) << 52);

/// For a walker who teleports to chosen vertices (Haveliwala, 2002), and perhaps follows edges by their weights. A page
/// is its rank, the part of it that each unit of scaled weight gets, and its teleports over the mean. The part is
/// negative if the page's weights are scaled up.
pub(super) struct Biased<const BY_WEIGHT: bool>(Power<f64>);

impl<const BY_WEIGHT: bool> Variant for Biased<BY_WEIGHT> {
    fn of(convergence: &Convergence) -> Self {
        Self(Power::of(convergence))
    }

    fn page(rank: f64, out_weight: f64, teleports: f64) -> [f64; 3] {
        let part = match out_weight {
            0. => 0.,
            total if !BY_WEIGHT => 1. / total,
            total if total < 1. => -1. / (total * SCALE),
            total => 1. / (total / SCALE),
        };
        [rank, part, teleports]
    }

    fn rank(&[rank, ..]: &[f64; 3]) -> f64 {
        rank
    }

    fn dangles(&[_, part, _]: &[f64; 3]) -> bool {
        part == 0.
    }
}

impl<const BY_WEIGHT: bool> EdgeFunction for Biased<BY_WEIGHT> {
    type Value = [f64; 3];
    type Message = f64;
    type Sum = f64;
    type Aggregate = Sums;

    const NO_MESSAGE: f64 = 0.;
    const ZERO: f64 = 0.;
    const WEIGHTED: bool = BY_WEIGHT;
    const APPLIES_TO_ALL: bool = true;

    fn send(&[rank, part, _]: &[f64; 3]) -> f64 {
        rank * part
    }

    fn along(&self, share: f64, weight: f64) -> f64 {
        if BY_WEIGHT { share.abs() * (weight * if share < 0. { SCALE } else { 1. / SCALE }) } else { share }
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, [rank, part, teleports]: &mut [f64; 3], received: f64, sums: &mut Sums) -> bool {
        let new = self.0.base * *teleports + self.0.damping * received;
        sums.add(new - std::mem::replace(rank, new), new, *part == 0.);
        false
    }
}

/// Sends only changes (Shun and Blelloch's PageRank-Delta, 2013). A page keeps a change to itself until it exceeds the
/// tolerance times its rank, so all that is ever held back is below the tolerance in the L1 norm. A page is its rank,
/// the part of it that each out-edge gets, the change held back, and the change being sent.
pub(super) struct Delta<F> {
    /// Its base is the change in what each vertex gets from teleports and dangling vertices.
    power: Power<F>,
    tolerance: f64,
    /// 1 in the first iteration, which replaces the starting ranks; later ones add to them.
    replaced: f64,
}

impl<F: Precision> Variant for Delta<F> {
    const SENDS_CHANGES: bool = true;

    fn of(convergence: &Convergence) -> Self {
        Self {
            power: Power { base: convergence.base - convergence.last_base, ..Power::of(convergence) },
            tolerance: convergence.tolerance(),
            replaced: f64::from(u8::from(convergence.iterations == 0)),
        }
    }

    fn page(rank: f64, out_degree: f64, teleports: f64) -> [F; 4] {
        let [rank, part] = Power::page(rank, out_degree, teleports);
        [rank, part, F::ZERO, rank]
    }

    fn rank(&[rank, ..]: &[F; 4]) -> f64 {
        rank.into()
    }

    fn dangles(&[rank, part, ..]: &[F; 4]) -> bool {
        Power::dangles(&[rank, part])
    }
}

impl<F: Precision> EdgeFunction for Delta<F> {
    type Value = [F; 4];
    type Message = F;
    type Sum = f64;
    type Aggregate = Sums;

    const NO_MESSAGE: F = F::ZERO;
    const ZERO: f64 = 0.;
    const APPLIES_TO_ALL: bool = true;

    fn send(&[_, part, _, change]: &[F; 4]) -> F {
        Power::send(&[change, part])
    }

    fn along(&self, share: F, _: f64) -> f64 {
        share.into()
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, page: &mut [F; 4], received: f64, sums: &mut Sums) -> bool {
        let [rank, part, held, _]: [f64; 4] = page.map(Into::into);
        let change = self.power.base + self.power.damping * received - self.replaced * rank;
        let rank = rank + change;
        let held = held + change;
        sums.add(change, rank, part == 0.);
        let sends = held.abs() > self.tolerance * rank;
        *page = [rank, part, if sends { 0. } else { held }, held].map(F::round);
        sends
    }
}
