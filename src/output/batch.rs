//! Finished rows, a column at a time, and what a file format must do with them.

use super::cells::{Kind, text_of};
use crate::runtime::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Signed,
    Unsigned,
    Single,
    Double,
    Text,
}

pub struct Column {
    pub name: String,
    pub holds: Type,
    /// It comes from a table that was joined to the results.
    pub is_joined: bool,
}

impl Column {
    pub fn new(name: &str, holds: Type) -> Self {
        Self { name: name.into(), holds, is_joined: false }
    }
}

/// The cells of one column of a batch. None is a [`Kind::Vertex`].
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub kinds: &'a [Kind],
    pub words: &'a [u64],
    pub text: &'a [u8],
}

impl<'a> Values<'a> {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    #[cfg(any(feature = "arrow", feature = "parquet"))]
    pub fn empty_count(&self) -> usize {
        self.kinds.iter().filter(|&&kind| kind == Kind::Empty).count()
    }

    #[cfg(any(feature = "arrow", feature = "parquet"))]
    pub fn iter(self) -> impl ExactSizeIterator<Item = (Kind, u64)> + 'a {
        self.kinds.iter().copied().zip(self.words.iter().copied())
    }

    /// A float gets the fewest digits that read back as the same number.
    #[inline]
    pub fn spell<T>(&self, row: usize, with: impl FnOnce(&[u8]) -> T) -> T {
        let mut integer = itoa::Buffer::new();
        let mut float = ryu::Buffer::new();
        let word = self.words[row];
        with(match self.kinds[row] {
            Kind::Empty => &[],
            Kind::Unsigned | Kind::Vertex => integer.format(word).as_bytes(),
            Kind::Signed => integer.format(word.cast_signed()).as_bytes(),
            Kind::Single => float.format(f32::from_bits(word as u32)).as_bytes(),
            Kind::Double => float.format(f64::from_bits(word)).as_bytes(),
            Kind::Text => text_of(word, self.text),
        })
    }
}

/// The longest number that [`Values::spell`] writes.
pub const MOST_NUMBER_BYTES: usize = 24;

/// A cell of a column of floats, which holds no ids.
#[inline]
pub fn as_double((kind, word): (Kind, u64)) -> f64 {
    match kind {
        Kind::Single => f32::from_bits(word as u32).into(),
        Kind::Double => f64::from_bits(word),
        _ => word as f64,
    }
}

/// What no batch of a table exceeds.
#[derive(Clone, Copy)]
pub struct BatchLimits {
    #[cfg_attr(not(any(feature = "arrow", feature = "parquet")), allow(dead_code))]
    pub rows: usize,
    /// The text ids of all columns together.
    pub text_bytes: usize,
    /// The text of one row in the columns of a joined table.
    pub joined_row_bytes: usize,
}

/// A file being written, which all threads share.
pub trait Writer: Sync {
    /// The most memory that one encoder takes.
    fn encoder_bytes(&self, limits: BatchLimits) -> usize;

    fn encoder(&self) -> Result<Box<dyn Encoder + '_>>;

    /// Called after the last rows are appended.
    fn finish(&self) -> Result<()>;
}

/// One thread's part in writing a file.
pub trait Encoder {
    /// Encodes rows of a batch from `first` on, at least one, and returns the row that it stopped before. Other
    /// threads are encoding meanwhile.
    fn encode(&mut self, batch: &[Values], first: usize) -> Result<usize>;

    /// Adds those rows to the file. Threads take turns at this, in the order of the rows.
    fn append(&mut self) -> Result<()>;
}
