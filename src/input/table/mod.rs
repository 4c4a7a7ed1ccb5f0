//! Decides what the rows and columns of a table mean, once, for every format that has them.
#![allow(dead_code, unused_imports)]

mod column;
mod typed;
mod value;

pub use super::columns::Table;
pub use column::{Column, Declared, SAMPLE_ROWS};
pub use typed::TypedTable;
pub use value::Value;
