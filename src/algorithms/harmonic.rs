//! Harmonic centrality: for each vertex, the sum of 1 / hops from every other.
//!
//! HyperBall (Boldi and Vigna, 2013) gives each vertex a HyperLogLog counter of the vertices that reach it within t hops.
//! An iteration merges the counters of the in-neighbours, and what a counter gains is at distance t. The exact method
//! does the same with a bit for each of 128 sources at a time.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::operators::{EdgeFunction, Graph, Saved, VertexArray};
use crate::runtime::random::Stream;
use crate::runtime::setting::setting;
use crate::{Error, Ordinal, Result};

/// The registers that one round carries. The least budget holds the mirrors of a message of this size.
const ROUND_REGISTERS: usize = 16;
const MOST_REGISTERS: usize = 4096;

/// The standard error of a counter is this over the root of its registers (Flajolet and others, 2007).
const COUNTER_ERROR: f64 = 1.04;

const ROUND_SOURCES: u64 = u128::BITS as u64;

/// The effective diameter is the distance within which this fraction of the connected pairs lie.
const EFFECTIVE_FRACTION: f64 = 0.9;

/// How exact harmonic centrality is. Start from [`HarmonicOptions::new`].
#[derive(Clone, Debug, Serialize)]
pub struct HarmonicOptions {
    registers: usize,
    exact: bool,
    seed: u64,
}

impl Default for HarmonicOptions {
    fn default() -> Self {
        Self { registers: 64, exact: false, seed: 1 }
    }
}

super::builders! { HarmonicOptions {
    /// The bytes of each vertex's counter: a power of two from 16 to 4096. The default is 64.
    registers(count: usize) => registers = count;
    /// Whether to search from every vertex, in place of estimating.
    exact(exact: bool) => exact = exact;
    /// Chooses the counters' hash function. The default is 1.
    seed(seed: u64) => seed = seed;
}}

impl HarmonicOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let count = self.registers;
        if count.is_power_of_two() && (ROUND_REGISTERS..=MOST_REGISTERS).contains(&count) {
            return Ok(());
        }
        let range = format!("a power of two from {ROUND_REGISTERS} to {MOST_REGISTERS}");
        Err(Error::invalid(format!("{} must be {range}, got {count}", setting("registers"))))
    }
}

/// What [`harmonic`] finds.
#[non_exhaustive]
pub struct Harmonic {
    /// That of each vertex.
    pub centralities: VertexArray<f64>,
    /// The hops within which nine tenths of the connected pairs lie, interpolated between whole numbers.
    pub effective_diameter: f64,
    /// The relative standard error of a counter, which bounds that of a centrality. It is 0 for an exact result.
    pub relative_error: f64,
}

/// Harmonic centrality by hops along out-edges, towards each vertex.
pub fn harmonic(graph: &Graph, options: &HarmonicOptions) -> Result<Harmonic> {
    options.check()?;
    graph.declare("harmonic", options)?;
    if options.exact { exact(graph) } else { hyperball(graph, options) }
}

/// The pairs at each distance from 1 on. Past a bound, several distances share a count.
#[derive(Default, Serialize, Deserialize)]
struct Pairs {
    counts: Vec<f64>,
    /// A count is of `1 << shift` distances.
    shift: u32,
}

impl Pairs {
    const MOST_COUNTS: usize = 1 << 15;

    fn add(&mut self, distance: u64, pairs: f64) {
        while ((distance - 1) >> self.shift) as usize >= Self::MOST_COUNTS {
            self.counts = self.counts.chunks(2).map(|both| both.iter().sum()).collect();
            self.shift += 1;
        }
        let at = ((distance - 1) >> self.shift) as usize;
        self.counts.resize(self.counts.len().max(at + 1), 0.);
        self.counts[at] += pairs;
    }

    fn effective_diameter(&self) -> f64 {
        let mut missing = EFFECTIVE_FRACTION * self.counts.iter().sum::<f64>();
        for (at, &count) in self.counts.iter().enumerate().filter(|&(_, &count)| count > 0.) {
            if count >= missing {
                return (at as f64 + missing / count) * (1u64 << self.shift) as f64;
            }
            missing -= count;
        }
        0.
    }
}

type Registers = [u8; ROUND_REGISTERS];

/// A vertex's counter in brief, and its centrality so far.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Ball {
    /// Of the registers that have been added in this iteration: the sum of 2^-register over those that are not 0, and
    /// the count of the others.
    powers: f64,
    zeros: u64,
    size: f64,
    centrality: f64,
}

impl Ball {
    fn add(&mut self, registers: &Registers) {
        let power = |register: u8| f64::from_bits(1f64.to_bits() - (u64::from(register) << (f64::MANTISSA_DIGITS - 1)));
        self.powers += registers.iter().map(|&register| if register == 0 { 0. } else { power(register) }).sum::<f64>();
        self.zeros += registers.iter().filter(|&&register| register == 0).count() as u64;
    }
}

/// Ertl's estimator (2017), which needs no switch between small counts and large ones.
struct Estimator {
    numerator: f64,
    /// What each count of zeros adds to the sum of powers.
    of_zeros: Vec<f64>,
}

impl Estimator {
    fn new(registers: usize) -> Self {
        let count = registers as f64;
        let sigma =
            |fraction: f64| fraction + (1..64).map(|k| fraction.powf(2f64.powi(k)) * 2f64.powi(k - 1)).sum::<f64>();
        // The divisor takes out the bias of few registers.
        let alpha = 0.5 / std::f64::consts::LN_2 / (1. + (3. * std::f64::consts::LN_2 - 1.) / count);
        Self {
            numerator: alpha * count * count,
            of_zeros: (0..=registers).map(|n| count * sigma(n as f64 / count)).collect(),
        }
    }

    /// Reads a ball whose registers have all been added, and returns its growth.
    fn measure(&self, ball: &mut Ball) -> f64 {
        let size = self.numerator
            / (std::mem::take(&mut ball.powers) + self.of_zeros[std::mem::take(&mut ball.zeros) as usize]);
        size - std::mem::replace(&mut ball.size, size)
    }
}

fn hyperball(graph: &Graph, options: &HarmonicOptions) -> Result<Harmonic> {
    let hashes = Stream::new(options.seed, 0u64);
    let estimator = Estimator::new(options.registers);
    let mut balls = graph.array(Ball::zeroed())?;
    // Registers do not depend on each other, so each array of them has its own rounds and its own frontier.
    let mut parts = Vec::new();
    for part in 0..options.registers / ROUND_REGISTERS {
        let registers = graph.array_from(|vertex| {
            let hash = hashes.word(vertex.ordinal.0);
            let register = hash as usize % options.registers;
            let mut registers = [0; ROUND_REGISTERS];
            if register / ROUND_REGISTERS == part {
                registers[register % ROUND_REGISTERS] = hash.leading_zeros() as u8 + 1;
            }
            registers
        })?;
        graph.zip(&mut balls, &registers, Ball::add)?;
        let changed = graph.select(&graph.all(), &registers, |registers| *registers != Merge::ZERO)?;
        parts.push((registers, changed));
    }
    graph.vertex_map(&graph.all(), &mut balls, |ball, ()| estimator.measure(ball) < 0.)?;

    let mut distance = 0;
    let mut pairs = Pairs::default();
    let mut checkpointer = graph.checkpointer()?;
    while parts.iter().any(|(_, changed)| !changed.is_empty()) {
        let mut state: Vec<&mut dyn Saved> = vec![&mut distance, &mut pairs, &mut balls];
        parts.iter_mut().for_each(|(registers, changed)| state.extend([registers as &mut dyn Saved, changed]));
        checkpointer.step(&mut state)?;
        distance += 1;
        for (registers, changed) in &mut parts {
            if !changed.is_empty() {
                (*changed, ()) = graph.edge_map(changed, registers, &Merge)?;
            }
            graph.zip(&mut balls, registers, Ball::add)?;
        }
        let (_, found) = graph.vertex_map(&graph.all(), &mut balls, |ball, found: &mut f64| {
            let growth = estimator.measure(ball);
            ball.centrality += growth / distance as f64;
            *found += growth;
            false
        })?;
        pairs.add(distance, found);
    }
    drop(parts);
    Ok(Harmonic {
        centralities: graph.map(&balls, |ball| ball.centrality)?,
        effective_diameter: pairs.effective_diameter(),
        relative_error: COUNTER_ERROR / (options.registers as f64).sqrt(),
    })
}

/// The union of counters is the largest of each register.
struct Merge;

impl EdgeFunction for Merge {
    type Value = Registers;
    type Message = Registers;
    type Sum = Registers;
    type Aggregate = ();

    const NO_MESSAGE: Registers = Self::ZERO;
    const ZERO: Registers = [0; ROUND_REGISTERS];

    fn send(registers: &Registers) -> Registers {
        *registers
    }

    fn along(&self, registers: Registers, _: f64) -> Registers {
        registers
    }

    #[inline]
    fn combine(&self, mut a: Registers, b: Registers) -> Registers {
        a.iter_mut().zip(b).for_each(|(a, b)| *a = b.max(*a));
        a
    }

    fn apply(&self, registers: &mut Registers, others: Registers, (): &mut ()) -> bool {
        let before = *registers;
        *registers = self.combine(before, others);
        *registers != before
    }
}

/// A bit for each source of a batch.
type Sources = [u64; 2];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Reached {
    /// The sources that have reached it, and those that have just now. Both are of the batch that starts at `batch`.
    by: Sources,
    lately_by: Sources,
    batch: u64,
    own: Ordinal,
    centrality: f64,
}

fn exact(graph: &Graph) -> Result<Harmonic> {
    let count = graph.vertex_count();
    let mut vertices = graph.array_from(|vertex| Reached { own: vertex.ordinal, ..Reached::zeroed() })?;
    let mut batch = 0;
    let mut pairs = Pairs::default();
    let mut checkpointer = graph.checkpointer()?;
    while batch < count {
        checkpointer.step(&mut [&mut batch, &mut pairs, &mut vertices])?;
        graph.show_progress("searching", batch, count, "sources");
        let mut frontier = graph.set_of((batch..count.min(batch + ROUND_SOURCES)).map(Ordinal))?;
        graph.for_each(&frontier, &mut vertices, |vertex| {
            let own = bytemuck::cast(1u128 << (vertex.own.0 - batch));
            *vertex = Reached { by: own, lately_by: own, batch, ..*vertex };
            Ok(())
        })?;
        let mut distance = 0;
        while !frontier.is_empty() {
            distance += 1;
            let found;
            (frontier, found) = graph.edge_map(&frontier, &mut vertices, &Arrive { batch, distance })?;
            pairs.add(distance, found as f64);
        }
        batch += ROUND_SOURCES;
    }
    let centralities = graph.map(&vertices, |vertex| vertex.centrality)?;
    Ok(Harmonic { centralities, effective_diameter: pairs.effective_diameter(), relative_error: 0. })
}

/// Takes the sources of a batch one hop further, and counts the pairs at that distance.
struct Arrive {
    batch: u64,
    distance: u64,
}

impl EdgeFunction for Arrive {
    type Value = Reached;
    type Message = Sources;
    type Sum = Sources;
    type Aggregate = u64;

    const NO_MESSAGE: Sources = Self::ZERO;
    const ZERO: Sources = [0; 2];

    fn send(vertex: &Reached) -> Sources {
        vertex.lately_by
    }

    fn along(&self, sources: Sources, _: f64) -> Sources {
        sources
    }

    fn combine(&self, a: Sources, b: Sources) -> Sources {
        [a[0] | b[0], a[1] | b[1]]
    }

    fn apply(&self, vertex: &mut Reached, sources: Sources, pairs: &mut u64) -> bool {
        let before = if vertex.batch == self.batch { vertex.by } else { Self::ZERO };
        let new = [sources[0] & !before[0], sources[1] & !before[1]];
        let count = new[0].count_ones() + new[1].count_ones();
        let centrality = vertex.centrality + f64::from(count) / self.distance as f64;
        *vertex = Reached { by: self.combine(before, new), lately_by: new, batch: self.batch, centrality, ..*vertex };
        *pairs += u64::from(count);
        count > 0
    }
}
