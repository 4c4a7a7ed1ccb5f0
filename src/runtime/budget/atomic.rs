//! Granted words as atomics, for as long as they are borrowed exclusively.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

pub trait Shareable: bytemuck::Pod {
    type Atomic: Sync;

    fn share(words: &mut [Self]) -> &[Self::Atomic];
}

macro_rules! shareable {
    ($word:ty, $atomic:ty) => {
        impl Shareable for $word {
            type Atomic = $atomic;

            fn share(words: &mut [Self]) -> &[$atomic] {
                const { assert!(align_of::<$word>() == align_of::<$atomic>()) };
                // SAFETY: an atomic has its word's size and bit validity, and here its alignment. The exclusive
                // borrow rules out any plain access while the atomics live.
                unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
            }
        }
    };
}
shareable!(u8, AtomicU8);
shareable!(u16, AtomicU16);
shareable!(u32, AtomicU32);
shareable!(u64, AtomicU64);
