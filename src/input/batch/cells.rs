//! Consecutive cells of one column, each in a word.

use std::sync::Arc;

use crate::input::memory::Lease;
use crate::input::table::Value;

/// What the words of a column stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Signed,
    Unsigned,
    /// The bits of an `f64`, or of an `f32`.
    Double,
    Single,
    Boolean,
    /// Signed digits, of which `scale` follow the point.
    Decimal {
        scale: i32,
    },
    /// The same as a span of two's complement, most significant byte first. The kinds below are spans too.
    WideDecimal {
        scale: i32,
    },
    Text,
    Binary,
    Uuid,
}

impl Kind {
    pub fn has_bytes(self) -> bool {
        matches!(self, Self::WideDecimal { .. } | Self::Text | Self::Binary | Self::Uuid)
    }
}

/// The bits of a slot's mark.
pub mod mark {
    pub const NULL: u8 = 1;
    /// The row's list is empty or null.
    pub const NO_ELEMENTS: u8 = 2;
    /// The slot is a later element of the list that the slot before it is in.
    pub const SAME_ROW: u8 = 4;
}

const SPAN_LEN_BITS: u32 = 24;
const MOST_SPAN_BYTES: usize = (1 << SPAN_LEN_BITS) - 1;

/// A range of bytes as a word. A range that is cut short here is still far too long for an id.
#[inline]
pub fn span(start: usize, len: usize) -> u64 {
    (start as u64) << SPAN_LEN_BITS | len.min(MOST_SPAN_BYTES) as u64
}

/// A row has one slot, or one for each element of its list.
pub struct Cells {
    pub kind: Kind,
    pub words: Lease,
    /// What spans point into.
    pub bytes: Option<Arc<Lease>>,
    /// A byte for each slot, unless all would be zero.
    pub marks: Option<Lease>,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.words.len() / size_of::<u64>()
    }

    pub fn memory_bytes(&self) -> usize {
        self.words.len() + self.bytes.as_ref().map_or(0, |bytes| bytes.len())
    }

    pub fn marks(&self) -> &[u8] {
        self.marks.as_deref().unwrap_or_default()
    }

    pub fn view(&self) -> View<'_> {
        let bytes = self.bytes.as_ref().map_or(&[][..], |bytes| bytes);
        View { kind: self.kind, words: self.words.words(), bytes, marks: self.marks() }
    }
}

/// The same as plain slices, for loops.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub kind: Kind,
    pub words: &'a [u64],
    bytes: &'a [u8],
    pub marks: &'a [u8],
}

impl<'a> View<'a> {
    #[inline]
    pub fn starts_row(self, slot: usize) -> bool {
        self.marks.get(slot).is_none_or(|found| found & mark::SAME_ROW == 0)
    }

    #[inline]
    pub fn spanned(self, word: u64) -> &'a [u8] {
        &self.bytes[(word >> SPAN_LEN_BITS) as usize..][..word as usize & MOST_SPAN_BYTES]
    }

    #[inline]
    pub fn value(self, slot: usize) -> Value<'a> {
        let (word, found) = (self.words[slot], self.marks.get(slot).copied().unwrap_or(0));
        match self.kind {
            _ if found & mark::NO_ELEMENTS != 0 => Value::NoElements,
            _ if found & mark::NULL != 0 => Value::Null,
            Kind::Signed => Value::Integer(word.cast_signed().into()),
            Kind::Unsigned => Value::Integer(word.into()),
            Kind::Double => Value::double(f64::from_bits(word)),
            Kind::Single => Value::single(f32::from_bits(word as u32)),
            Kind::Boolean => Value::Boolean(word != 0),
            Kind::Decimal { scale } => Value::Decimal(word.cast_signed().into(), scale),
            Kind::WideDecimal { scale } => twos_complement(self.spanned(word))
                .map_or(Value::Unfit("has over 38 digits"), |digits| Value::Decimal(digits, scale)),
            Kind::Text => Value::Text(self.spanned(word)),
            Kind::Uuid if self.spanned(word).len() == 16 => Value::Uuid(self.spanned(word)),
            Kind::Binary | Kind::Uuid => Value::Binary(self.spanned(word)),
        }
    }
}

fn twos_complement(bytes: &[u8]) -> Option<i128> {
    let (first, rest) = bytes.split_first()?;
    rest.iter()
        .try_fold(i128::from(first.cast_signed()), |number, &byte| number.checked_mul(256)?.checked_add(byte.into()))
}
