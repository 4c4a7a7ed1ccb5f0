//! Tests that span the modules, and the random cases that all property tests draw from.

pub mod cases;
pub mod clusters;
mod faults;
