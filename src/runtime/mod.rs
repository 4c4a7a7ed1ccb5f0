//! What every other module stands on: errors, the memory ledger and its plans, threads, progress and cancelling.

pub mod budget;
pub mod cpu;
pub mod encoding;
pub mod error;
pub mod parallel;
#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
pub mod peers;
pub mod pool;
pub mod progress;
pub mod random;
pub mod setting;
