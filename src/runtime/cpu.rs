//! What the processor offers beyond the baseline that the binary is built for.
#![allow(unsafe_code)]

/// How many items ahead a loop over random places asks for them: about the misses that a core keeps in flight.
pub const AHEAD: usize = 24;

/// Starts loading `items[index]` into the cache. It is only a hint, and any index will do.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let _place = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever its address.
    unsafe {
        std::arch::x86_64::_mm_prefetch(_place.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
}

pub const LINE_BYTES: usize = 64;

#[inline]
pub fn prefetch_all(bytes: &[u8]) {
    (0..bytes.len()).step_by(LINE_BYTES).for_each(|at| prefetch(bytes, at));
}

/// Runs `work` compiled for AVX2 and the bit instructions of its generation if the processor has them, and as it is
/// otherwise. Only code inlined into `work` gains, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi2,lzcnt,popcnt")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        use std::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi2") && has!("lzcnt") && has!("popcnt") {
            // SAFETY: the processor has every feature that the function enables, as just checked.
            return unsafe { with_avx2(work) };
        }
    }
    work()
}

/// Replaces each index with `convert` of its entry in `table`, which may be far larger than the cache.
#[inline(always)]
pub fn look_up<T>(table: &[T], indexes: &mut [u64], convert: impl Fn(&T) -> u64) {
    for at in 0..indexes.len() {
        prefetch(table, indexes.get(at + 2 * AHEAD).map_or(0, |&index| index as usize));
        indexes[at] = convert(&table[indexes[at] as usize]);
    }
}
