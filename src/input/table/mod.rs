//! Decides what the rows and columns of a table mean, once, for every format that has them.
//!
//! A format describes its [`Column`]s, and `decision` chooses among them by their names (`heading`, `pairs`) and their
//! first values (`profile`). `record` then turns each row's cells into ids and numbers, and `watch` looks for what only
//! the whole input shows. Formats with typed cells come in through [`TypedTable`], and text through [`text::read`].
//!
//! Each guess ends in one of three ways. Evidence that settles it is only described. Evidence that favours one reading
//! draws a warning, which names the option for the other. Where it favours none, the reading stops.

pub mod carried;
mod clock;
mod column;
mod decision;
mod ends;
mod hazards;
mod heading;
mod pairs;
mod parts;
mod profile;
mod record;
mod remembered;
mod roles;
mod side;
pub mod text;
mod typed;
mod value;
mod watch;

#[cfg(any(feature = "arrow", feature = "parquet"))]
pub use clock::Clock;
pub use column::{Column, Declared, SAMPLE_ROWS};
#[cfg(feature = "cluster")]
pub use parts::is_lone_header;
pub use parts::{Parts, is_about_vertices, put_header_first};
pub use record::RowReader;
pub use remembered::Remembered;
pub use roles::Columns;
pub use side::GraphIds;
pub use typed::TypedTable;
pub use value::Value;
pub use watch::{MarkVerdict, Watch};

/// What the rows of a file are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Edges,
    Vertices,
    Values,
}
