//! Columns of cells, held as a kind and a word each, so that whole columns can be copied and scanned.

use crate::engine::Cell;
use crate::ids::Ordinal;

/// How to read a cell's word. Each is a bit of [`Kinds`].
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::NoUninit)]
#[repr(u8)]
pub enum Kind {
    Empty = 0,
    Unsigned = 1,
    /// Two's complement. Only ids are signed.
    Signed = 2,
    /// The bits of an `f32`.
    Single = 4,
    /// The bits of an `f64`.
    Double = 8,
    /// An ordinal, which has yet to be named.
    Vertex = 16,
    /// Where it starts in the text of its batch, above its length.
    Text = 32,
}

impl Kind {
    /// The kinds that a [`Cell`] can be, from their bytes.
    #[inline]
    pub fn from_byte(byte: u8) -> Self {
        let kinds = [Self::Unsigned, Self::Single, Self::Double, Self::Vertex];
        kinds.into_iter().find(|&kind| kind as u8 == byte).unwrap_or(Self::Empty)
    }
}

/// Consecutive cells of one column. The two vectors are equally long.
#[derive(Clone, Default)]
pub struct Cells {
    pub kinds: Vec<Kind>,
    pub words: Vec<u64>,
}

/// The memory of one cell.
pub const CELL_BYTES: usize = size_of::<Kind>() + size_of::<u64>();

impl Cells {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// Empties the column, and makes room for exactly this many cells, which is what the budget has granted.
    pub fn reset(&mut self, rows: usize) {
        self.kinds.clear();
        self.words.clear();
        self.kinds.reserve_exact(rows);
        self.words.reserve_exact(rows);
    }

    #[inline]
    pub fn push_word(&mut self, kind: Kind, word: u64) {
        self.kinds.push(kind);
        self.words.push(word);
    }

    #[inline]
    pub fn push(&mut self, cell: Cell) {
        let (kind, word) = match cell {
            Cell::Empty => (Kind::Empty, 0),
            Cell::Integer(number) => (Kind::Unsigned, number),
            Cell::Single(number) => (Kind::Single, number.to_bits().into()),
            Cell::Double(number) => (Kind::Double, number.to_bits()),
            Cell::Vertex(vertex) => (Kind::Vertex, vertex.0),
        };
        self.push_word(kind, word);
    }

    /// Appends `id` to `text`, and a cell that refers to it.
    #[inline]
    pub fn push_text(&mut self, id: &[u8], text: &mut Vec<u8>) {
        self.push_word(Kind::Text, text_word(text.len(), id.len()));
        text.extend_from_slice(id);
    }

    pub fn extend(&mut self, kind: Kind, words: impl IntoIterator<Item = u64>) {
        self.words.extend(words);
        self.kinds.resize(self.words.len(), kind);
    }

    /// For a column whose vertices have not been named.
    #[inline]
    pub fn get(&self, row: usize) -> Cell {
        let word = self.words[row];
        match self.kinds[row] {
            Kind::Unsigned => Cell::Integer(word),
            Kind::Single => Cell::Single(f32::from_bits(word as u32)),
            Kind::Double => Cell::Double(f64::from_bits(word)),
            Kind::Vertex => Cell::Vertex(Ordinal(word)),
            Kind::Empty | Kind::Signed | Kind::Text => Cell::Empty,
        }
    }
}

#[inline]
pub fn text_word(start: usize, len: usize) -> u64 {
    (start as u64) << 32 | len as u64
}

/// What a word of [`Kind::Text`] refers to.
#[inline]
pub fn text_of(word: u64, text: &[u8]) -> &[u8] {
    &text[(word >> 32) as usize..][..word as u32 as usize]
}
