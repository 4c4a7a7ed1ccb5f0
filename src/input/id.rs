//! Original ids as readers hand them on.

use std::fmt;

use super::number;

/// Far above any URL that a server accepts, and small enough that every buffer has room for two.
pub const LONGEST_ID_BYTES: usize = 64 << 10;

/// Whether a spreadsheet would run this text.
#[inline]
pub(crate) fn is_formula(text: &[u8]) -> bool {
    match text {
        [b'=', ..] => true,
        [b'+' | b'-' | b'@', rest @ ..] => rest.iter().any(|byte| b"(|!".contains(byte)),
        _ => false,
    }
}

/// One original id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Id<'a> {
    /// From `i64::MIN` to `u64::MAX`.
    Number(i128),
    /// UTF-8, which may spell a number.
    Text(&'a [u8]),
}

impl<'a> Id<'a> {
    /// Its value in a graph whose ids are all integers, where `1.0` is 1.
    pub fn integer(self) -> Option<i128> {
        match self {
            Self::Number(number) => Some(number),
            Self::Text(text) => number::integral(text),
        }
    }

    /// A number is spelled in `digits`.
    #[inline]
    pub fn text(self, digits: &'a mut itoa::Buffer) -> &'a [u8] {
        match self {
            Self::Number(number @ 0..) => digits.format(number as u64).as_bytes(),
            Self::Number(number) => digits.format(number as i64).as_bytes(),
            Self::Text(text) => text,
        }
    }

    #[inline]
    pub fn spell<T>(self, with: impl FnOnce(&[u8]) -> T) -> T {
        with(Id::text(self, &mut itoa::Buffer::new()))
    }
}

impl fmt::Display for Id<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spell(|text| f.write_str(&String::from_utf8_lossy(text)))
    }
}

/// One of the two id spaces of a bipartite graph. Every vertex of any other graph counts as a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Side {
    /// The ids of the first column
    #[default]
    Source,
    /// The ids of the second column
    Target,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Source, Self::Target];

    /// By the lowest bit.
    #[inline]
    pub(crate) fn from_bit(bits: u64) -> Self {
        Self::BOTH[bits as usize % 2]
    }

    pub(crate) fn name(self) -> &'static str {
        ["source", "target"][self as usize]
    }

    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        Self::BOTH.into_iter().find(|side| name.eq_ignore_ascii_case(side.name().as_bytes()))
    }
}

/// Which ends of the range some integers reach. With both, 64 bits no longer tell them apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Signs {
    pub negative: bool,
    /// Above `i64::MAX`.
    pub huge: bool,
}

impl Signs {
    #[inline]
    pub fn of(number: i128) -> Self {
        Self { negative: number < 0, huge: number > i64::MAX.into() }
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        Self { negative: self.negative | other.negative, huge: self.huge | other.huge }
    }

    #[inline]
    pub fn clash(self) -> bool {
        self.negative && self.huge
    }

    #[inline]
    pub fn number(self, bits: u64) -> i128 {
        if self.negative { (bits as i64).into() } else { bits.into() }
    }
}

/// Consecutive ids.
#[derive(Clone, Copy)]
pub enum Ids<'a> {
    /// Two's complement when negative. The signs do not clash.
    Bits(&'a [u64], Signs),
    Text {
        bytes: &'a [u8],
        ends: &'a [u64],
    },
}

impl<'a> Ids<'a> {
    pub fn len(self) -> usize {
        let (Self::Bits(words, _) | Self::Text { ends: words, .. }) = self;
        words.len()
    }

    #[inline]
    pub fn get(self, index: usize) -> Id<'a> {
        match self {
            Self::Bits(bits, signs) => Id::Number(signs.number(bits[index])),
            Self::Text { bytes, ends } => {
                let start = index.checked_sub(1).map_or(0, |before| ends[before]);
                Id::Text(&bytes[start as usize..ends[index] as usize])
            }
        }
    }

    pub fn iter(self) -> impl Iterator<Item = Id<'a>> {
        (0..self.len()).map(move |index| self.get(index))
    }

    /// How many of these pairs name one id twice.
    pub fn equal_pairs(self) -> usize {
        match self {
            Self::Bits(bits, _) => bits.as_chunks().0.iter().filter(|[source, target]| source == target).count(),
            Self::Text { .. } => {
                (0..self.len() / 2).filter(|pair| self.get(2 * pair) == self.get(2 * pair + 1)).count()
            }
        }
    }
}
