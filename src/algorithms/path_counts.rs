//! The numbers in the lanes of [betweenness](super::betweenness). Counts of shortest paths can grow exponentially with
//! the depth: a grid of 70 by 70 outgrows single precision, and one of 520 by 520 double precision.

use crate::operators::Plain;

/// Room for the lanes of any kind of counting.
pub type Lanes = [u64; 4];

/// A way to hold counts and their inverses. Single numbers are `f64`s in the same notation.
pub trait Counting: Sync {
    const LANES: usize;
    type Message: Plain;
    type Sum: Plain + AsRef<[f64]>;
    const NO_MESSAGE: Self::Message;
    const ZERO: Self::Sum;

    const NONE: f64;
    const ONE: f64;
    /// The largest count that a lane can hold, and invert.
    const MOST: f64;

    fn get(lanes: &Lanes, lane: usize) -> f64;
    fn set(lanes: &mut Lanes, lane: usize, number: f64);
    /// The lanes that have a bit in `sending`.
    fn message(lanes: &Lanes, sending: u16) -> Self::Message;
    fn widen(message: Self::Message) -> Self::Sum;
    fn add_lanes(a: Self::Sum, b: Self::Sum) -> Self::Sum;

    fn add(a: f64, b: f64) -> f64;
    fn inverse(number: f64) -> f64;
    /// As an ordinary number.
    fn product(a: f64, b: f64) -> f64;
}

/// Messages in single precision, summed in double.
pub struct Singles<const LANES: usize>;

impl<const N: usize> Counting for Singles<N> {
    const LANES: usize = N;
    type Message = [f32; N];
    type Sum = [f64; N];
    const NO_MESSAGE: [f32; N] = [0.; N];
    const ZERO: [f64; N] = [0.; N];

    const NONE: f64 = 0.;
    const ONE: f64 = 1.;
    const MOST: f64 = 1e36;

    fn get(lanes: &Lanes, lane: usize) -> f64 {
        bytemuck::cast_ref::<_, [f32; 8]>(lanes)[lane].into()
    }

    fn set(lanes: &mut Lanes, lane: usize, number: f64) {
        bytemuck::cast_mut::<_, [f32; 8]>(lanes)[lane] = number as f32;
    }

    #[inline]
    fn message(lanes: &Lanes, sending: u16) -> [f32; N] {
        let lanes = bytemuck::cast_ref::<_, [u32; 8]>(lanes);
        std::array::from_fn(|lane| f32::from_bits(lanes[lane] & u32::from(sending >> lane & 1).wrapping_neg()))
    }

    #[inline(always)]
    fn widen(message: [f32; N]) -> [f64; N] {
        let mut sums = [0.; N];
        for lane in 0..N {
            sums[lane] = message[lane].into();
        }
        sums
    }

    #[inline(always)]
    fn add_lanes(mut a: [f64; N], b: [f64; N]) -> [f64; N] {
        for lane in 0..N {
            a[lane] += b[lane];
        }
        a
    }

    fn add(a: f64, b: f64) -> f64 {
        a + b
    }

    fn inverse(number: f64) -> f64 {
        1. / number
    }

    fn product(a: f64, b: f64) -> f64 {
        a * b
    }
}

/// Natural logarithms, which are slower and hold any count.
pub struct Logarithms;

impl Counting for Logarithms {
    const LANES: usize = 2;
    type Message = [f64; 2];
    type Sum = [f64; 2];
    const NO_MESSAGE: [f64; 2] = Self::ZERO;
    const ZERO: [f64; 2] = [Self::NONE; 2];

    const NONE: f64 = f64::NEG_INFINITY;
    const ONE: f64 = 0.;
    const MOST: f64 = f64::INFINITY;

    fn get(lanes: &Lanes, lane: usize) -> f64 {
        f64::from_bits(lanes[lane])
    }

    fn set(lanes: &mut Lanes, lane: usize, number: f64) {
        lanes[lane] = number.to_bits();
    }

    fn message(lanes: &Lanes, sending: u16) -> [f64; 2] {
        [0, 1].map(|lane| if sending >> lane & 1 == 1 { Self::get(lanes, lane) } else { Self::NONE })
    }

    fn widen(message: [f64; 2]) -> [f64; 2] {
        message
    }

    #[inline]
    fn add_lanes(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [Self::add(a[0], b[0]), Self::add(a[1], b[1])]
    }

    #[inline]
    fn add(a: f64, b: f64) -> f64 {
        let (smaller, larger) = if a < b { (a, b) } else { (b, a) };
        if smaller == Self::NONE { larger } else { larger + (smaller - larger).exp().ln_1p() }
    }

    fn inverse(number: f64) -> f64 {
        -number
    }

    fn product(a: f64, b: f64) -> f64 {
        (a + b).exp()
    }
}
