//! Turns the panics of other crates on damaged files into errors.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread will become an error, so that a panic hook can stay silent.
#[cfg(feature = "cli")]
pub fn is_catching_panics() -> bool {
    IS_CATCHING.get()
}

/// After `None`, whatever `call` touched must be dropped unused.
pub fn catch<T>(call: impl FnOnce() -> T) -> Option<T> {
    IS_CATCHING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(call));
    IS_CATCHING.set(false);
    outcome.ok()
}
