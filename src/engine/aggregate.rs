//! What an operator sums up over the vertices that it visits.

use bytemuck::Pod;

/// Plain data that may go to disk, to another thread or to another host. Its size is not 0, and its alignment is at
/// most 8.
pub trait Plain: Pod + Send + Sync {}

impl<T: Pod + Send + Sync> Plain for T {}

/// A sum, a minimum or the like. Each thread and each host has a part of it, and the parts are merged in a fixed order.
pub trait Aggregate: Pod + Send {
    /// That of no vertices.
    fn empty() -> Self {
        Self::zeroed()
    }

    /// Takes in another part.
    fn merge(&mut self, other: Self);
}

/// Nothing is summed.
impl Aggregate for () {
    fn merge(&mut self, (): ()) {}
}

/// A count.
impl Aggregate for u64 {
    fn merge(&mut self, other: Self) {
        *self += other;
    }
}

/// A sum.
impl Aggregate for f64 {
    fn merge(&mut self, other: Self) {
        *self += other;
    }
}

/// Several at once.
impl<A: Aggregate, const N: usize> Aggregate for [A; N] {
    fn empty() -> Self {
        [A::empty(); N]
    }

    fn merge(&mut self, other: Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| own.merge(other));
    }
}

/// The smallest of some numbers, or `u64::MAX`.
#[derive(Clone, Copy, Debug, Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Least(pub u64);

impl Aggregate for Least {
    fn empty() -> Self {
        Self(u64::MAX)
    }

    fn merge(&mut self, other: Self) {
        self.0 = self.0.min(other.0);
    }
}

/// Equal to the bit, which needs no trait and treats NaN like any other value.
#[inline]
pub(super) fn same<T: Pod>(a: &T, b: &T) -> bool {
    bytemuck::bytes_of(a) == bytemuck::bytes_of(b)
}

/// Something of at most 8 bytes, as a word.
pub(super) fn word_of<T: Plain>(value: &T) -> u64 {
    const { assert!(size_of::<T>() <= size_of::<u64>(), "keys and totals take at most 8 bytes") };
    let mut bytes = [0; size_of::<u64>()];
    bytes[..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(value));
    u64::from_le_bytes(bytes)
}

pub(super) fn value_of<T: Plain>(word: u64) -> T {
    bytemuck::pod_read_unaligned(&word.to_le_bytes()[..size_of::<T>()])
}

pub(super) const fn is_storable<T>() -> bool {
    size_of::<T>() > 0 && align_of::<T>() <= 8
}
