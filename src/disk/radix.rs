//! Sorts records of 64-bit words in memory, by radix on the first word and by comparison among equal first words.
//!
//! Passes on the highest digit split the records until a bucket fits a core's cache; passes from the lowest digit
//! finish it there. Main memory is crossed two or three times, however wide or skewed the keys are.

use rayon::prelude::*;

use crate::runtime::budget::Buffer;
use crate::runtime::cpu;

/// With wider digits the buckets' write positions fall out of the first-level caches.
const MOST_DIGIT_BITS: u32 = 11;
const BUCKETS: usize = 1 << MOST_DIGIT_BITS;

/// Up to this a comparison sort wins.
const FEW_RECORDS: usize = 96;

/// A bucket of this size and its scratch stay in the second-level cache.
const CACHED_BYTES: usize = 256 << 10;

/// Past this many passes from the lowest digit, it is cheaper to sort by the top bits and then look for ties.
const MOST_PASSES: u32 = 3;

/// A thread's stretch must outweigh its table of buckets.
const LEAST_RECORDS_PER_THREAD: usize = 1 << 17;

/// Keys from `least` up to, and not including, `least + 2^bits`.
#[derive(Clone, Copy)]
struct Keys {
    least: u64,
    bits: u32,
    order: Order,
}

/// How much of the records must end up in order.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Whole,
    /// Only the first word, from this bit up.
    FromBit(u32),
}

impl Order {
    fn first_bit(self) -> u32 {
        match self {
            Self::Whole => 0,
            Self::FromBit(bit) => bit,
        }
    }
}

/// Sorts the first `len` records of `data`.
pub fn sort<const N: usize>(data: &mut Buffer<[u64; N]>, scratch: &mut Buffer<[u64; N]>, len: usize) {
    let data = &mut data[..len];
    if !data.is_sorted() {
        let keys = Keys::of(data, Order::Whole);
        sort_bucket(data, &mut scratch[..len], keys, false);
    }
}

/// Sorts `records` into `sorted`, which is as long, and leaves them scrambled.
pub fn sort_into<const N: usize>(records: &mut [[u64; N]], sorted: &mut [[u64; N]], order: Order) {
    if records.is_sorted() {
        return sorted.copy_from_slice(records);
    }
    let keys = Keys::of(records, order);
    sort_bucket(records, sorted, keys, true);
}

impl Keys {
    fn of<const N: usize>(records: &[[u64; N]], order: Order) -> Self {
        let widen = |a: (u64, u64), b: (u64, u64)| (a.0.min(b.0), a.1.max(b.1));
        let range = |records: &[[u64; N]]| {
            cpu::vectorised(
                #[inline(always)]
                || records.iter().map(|record| (record[0], record[0])).fold((u64::MAX, 0), widen),
            )
        };
        let (least, most) = records.par_chunks(LEAST_RECORDS_PER_THREAD).map(range).reduce(|| (u64::MAX, 0), widen);
        let least = least >> order.first_bit() << order.first_bit();
        Self { least, bits: u64::BITS - (most - least).leading_zeros(), order }
    }

    /// The bits that are still to be sorted by.
    fn open_bits(self) -> u32 {
        self.bits.saturating_sub(self.order.first_bit())
    }
}

/// Leaves `records` sorted in `other` if they are to `move_over`, and otherwise where they are.
fn sort_bucket<const N: usize>(records: &mut [[u64; N]], other: &mut [[u64; N]], keys: Keys, move_over: bool) {
    let len = records.len();
    if len <= FEW_RECORDS || keys.open_bits() == 0 {
        let is_in_order = keys.open_bits() == 0 && (N == 1 || keys.order != Order::Whole);
        match len {
            _ if is_in_order => (),
            ..LEAST_RECORDS_PER_THREAD => records.sort_unstable(),
            _ => records.par_sort_unstable(),
        }
        return if move_over {
            other.copy_from_slice(records)
        };
    }
    if size_of_val(records) <= CACHED_BYTES {
        return cpu::vectorised(
            #[inline(always)]
            || sort_cached(records, other, keys, move_over),
        );
    }
    // Skew makes some buckets far larger than the mean, so the mean aims well below the cache.
    let buckets = size_of_val(records) / (CACHED_BYTES / 16);
    let bits = keys.bits - buckets.ilog2().min(MOST_DIGIT_BITS).min(keys.open_bits());
    let sizes = split(records, other, keys.least, bits);
    let (mut records, mut other) = (records, other);
    let buckets = sizes.into_iter().zip(0u64..).filter(|&(size, _)| size > 0).map(|(size, digit)| {
        let [records, other] = [&mut records, &mut other].map(|rest| rest.split_off_mut(..size).unwrap_or_default());
        (records, other, Keys { least: keys.least + (digit << bits), bits, ..keys })
    });
    let sort = |(scratch, records, keys)| sort_bucket(records, scratch, keys, !move_over);
    buckets.collect::<Vec<_>>().into_par_iter().with_max_len(8).for_each(sort);
}

/// One pass on the digit above `shift`; returns the buckets' sizes. Each stretch of `from` gets its own slice of
/// every bucket, so threads share nothing.
fn split<const N: usize>(from: &[[u64; N]], mut to: &mut [[u64; N]], least: u64, shift: u32) -> Vec<usize> {
    let stretch = from.len().div_ceil(rayon::current_num_threads()).max(LEAST_RECORDS_PER_THREAD);
    let digit = move |record: &[u64; N]| ((record[0] - least) >> shift) as usize % BUCKETS;
    let count = |records: &[[u64; N]]| {
        let (mut counts, digit) = (vec![0usize; BUCKETS], digit);
        cpu::vectorised(
            #[inline(always)]
            || records.iter().for_each(|record| counts[digit(record)] += 1),
        );
        counts
    };
    let counts: Vec<_> = from.par_chunks(stretch).map(count).collect();
    let mut places: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(BUCKETS)).collect();
    for bucket in 0..BUCKETS {
        for (counts, places) in counts.iter().zip(&mut places) {
            places.push(to.split_off_mut(..counts[bucket]).unwrap_or_default().iter_mut());
        }
    }
    from.par_chunks(stretch).zip(places).for_each(|(records, mut places)| {
        let (places, digit) = (&mut places[..BUCKETS], digit);
        for record in records {
            if let Some(place) = places[digit(record)].next() {
                *place = *record;
                // The hardware follows only a few streams, so each bucket asks for its own next line.
                cpu::prefetch(place, 16);
            }
        }
    });
    (0..BUCKETS).map(|bucket| counts.iter().map(|counts| counts[bucket]).sum()).collect()
}

/// Sorts by all open bits if a few passes do that. Otherwise two passes on the top bits leave only short runs of ties.
#[inline(always)]
fn sort_cached<'a, const N: usize>(
    mut from: &'a mut [[u64; N]],
    mut to: &'a mut [[u64; N]],
    keys: Keys,
    move_over: bool,
) {
    (0..to.len()).step_by(8usize.div_ceil(N)).for_each(|line| cpu::prefetch(to, line));
    let most_width = from.len().ilog2().min(MOST_DIGIT_BITS);
    let (passes, sorted_bits) = match keys.open_bits().div_ceil(most_width) {
        passes @ ..=MOST_PASSES => (passes, keys.open_bits()),
        _ => (2, 2 * most_width),
    };
    let first_bit = keys.bits - sorted_bits;
    let width = sorted_bits.div_ceil(passes);
    let mask = ((1 << width) - 1) % BUCKETS;
    let mut places = [0u32; BUCKETS];
    for shift in (0..passes).map(|pass| first_bit + pass * width) {
        let digit = |record: &[u64; N]| ((record[0] - keys.least) >> shift) as usize & mask;
        places[..=mask].fill(0);
        from.iter().for_each(|record| places[digit(record)] += 1);
        let mut total = 0;
        places[..=mask].iter_mut().for_each(|place| total += std::mem::replace(place, total));
        for record in &*from {
            let place = &mut places[digit(record)];
            to[std::mem::replace(place, *place + 1) as usize] = *record;
        }
        std::mem::swap(&mut from, &mut to);
    }
    if sorted_bits < keys.open_bits() || (N > 1 && keys.order == Order::Whole) {
        sort_ties(from, to, Keys { bits: first_bit, ..keys });
    }
    if (passes % 2 == 1) != move_over {
        to.copy_from_slice(from);
    }
}

/// Finishes records that are in order above `keys.bits`.
#[inline(never)]
fn sort_ties<const N: usize>(records: &mut [[u64; N]], scratch: &mut [[u64; N]], keys: Keys) {
    let top = |record: &[u64; N]| (record[0] - keys.least) >> keys.bits;
    let mut next = 1;
    while next < records.len() {
        // Most ties are in order already, as copies of one key are.
        let is_in_order = match keys.order {
            Order::Whole => records[next - 1] <= records[next],
            Order::FromBit(bit) => records[next - 1][0] >> bit <= records[next][0] >> bit,
        };
        if !is_in_order {
            let own = top(&records[next]);
            let start = next - records[..next].iter().rev().take_while(|record| top(record) == own).count();
            next += records[next..].iter().take_while(|record| top(record) == own).count();
            let keys = Keys { least: keys.least + (own << keys.bits), ..keys };
            sort_bucket(&mut records[start..next], &mut scratch[start..next], keys, false);
        }
        next += 1;
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::budget::{Budget, MIB};

    #[test]
    fn any_width_and_skew_of_keys_comes_out_in_order() {
        let (budget, mut rng) = (Budget::new(64 * MIB, 1, usize::MAX), fastrand::Rng::with_seed(1));
        for (len, bits, skew) in [(97, 64, 1), (5000, 3, 1), (5000, 64, 64), (300_000, 64, 1), (300_000, 40, 64)] {
            let (mut data, mut scratch) = (budget.buffer::<[u64; 2]>(len).unwrap(), budget.buffer(len).unwrap());
            data.fill_with(|| [!(rng.u64(..) >> (64 - bits) >> rng.u32(..skew)), rng.u64(..9)]);
            let mut expected = data.to_vec();
            expected.sort_unstable();
            super::sort(&mut data, &mut scratch, len);
            assert!(data[..] == expected, "{len} keys of {bits} bits");
        }
    }
}
