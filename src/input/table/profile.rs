//! What a column's sampled values show: their kind, their shape, and how they repeat.

use std::collections::BTreeSet;

use super::heading::{Heading, is_unnamed};
use super::{Column, Declared};
use crate::input::number;

/// With fewer rows, equal lengths and repeats come about by chance.
pub const TELLING_ROWS: usize = 8;

/// Ratings, signs and small counts go no higher.
const MOST_SMALL_NUMBER: i128 = 10;

/// Seconds since 1970, from 1995 to 2037.
const EPOCH_SECONDS: std::ops::Range<i128> = 800_000_000..2_140_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Nothing was sampled but missing values.
    Unknown,
    Integer,
    Fraction,
    Time,
    Boolean,
    Text,
    /// A type that holds neither ids nor numbers.
    Unfit,
}

/// The classes of characters that some cells have, one bit for each, and their lengths.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    always: u32,
    ever: u32,
    shortest: usize,
    longest: usize,
    cells: usize,
}

const DIGIT: u32 = 1;
const LOWER: u32 = 1 << 1;
const UPPER: u32 = 1 << 2;
const OPENS_UPPER: u32 = 1 << 3;
const SPACE: u32 = 1 << 4;
const UNDERSCORE: u32 = 1 << 5;

/// Each has a bit, from that of the underscore on.
const PUNCTUATION: &[u8] = b"_-.:/@<#";

/// What sets an id apart from a word.
const CODED: u32 = !(LOWER | UPPER | OPENS_UPPER | SPACE);

fn classes(cell: &[u8]) -> u32 {
    let class = |byte: &u8| match byte {
        b'0'..=b'9' => DIGIT,
        b'a'..=b'z' | 0x80.. => LOWER,
        b'A'..=b'Z' => UPPER,
        b' ' => SPACE,
        _ => PUNCTUATION.iter().position(|mark| mark == byte).map_or(0, |at| UNDERSCORE << at),
    };
    let opening = if cell.first().is_some_and(u8::is_ascii_uppercase) { OPENS_UPPER } else { 0 };
    cell.iter().map(class).fold(opening, |all, class| all | class)
}

impl Outline {
    pub fn of<'a>(cells: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let none = Self { always: u32::MAX, ever: 0, shortest: usize::MAX, longest: 0, cells: 0 };
        cells.into_iter().fold(none, |all, cell| Self {
            always: all.always & classes(cell),
            ever: all.ever | classes(cell),
            shortest: all.shortest.min(cell.len()),
            longest: all.longest.max(cell.len()),
            cells: all.cells + 1,
        })
    }

    /// Whether every cell has a digit or some mark, as words do not.
    pub fn is_coded(self) -> bool {
        self.cells > 0 && self.always & CODED != 0
    }

    /// Whether `cell` lacks a digit or a mark that all of these have.
    pub fn lacks_code(self, cell: &[u8]) -> bool {
        self.cells > 0 && self.always & CODED & !classes(cell) != 0
    }

    /// Whether `cell` stands out from these by its characters or its length.
    pub fn excludes(self, cell: &[u8]) -> bool {
        let is_telling = self.cells >= TELLING_ROWS;
        let required = if is_telling { self.always } else { self.always & !SPACE };
        // A word in another script has no case to show.
        let cased = if cell.is_ascii() { u32::MAX } else { CODED };
        self.cells > 0
            && (required & cased & !classes(cell) != 0
                || classes(cell) & cased & !self.ever & (DIGIT | LOWER | UPPER | UNDERSCORE) != 0
                || (is_telling && self.shortest == self.longest && cell.len() != self.longest))
    }

    /// Whether the cells of each could be among those of the other.
    pub fn resembles(self, other: Self) -> bool {
        let fixed = |it: Self| (it.cells >= TELLING_ROWS && it.shortest == it.longest).then_some(it.longest);
        let overlap = self.shortest <= other.longest && other.shortest <= self.longest;
        self.always & !other.ever & !SPACE == 0
            && other.always & !self.ever & !SPACE == 0
            && (overlap || fixed(self).and(fixed(other)).is_none())
    }
}

/// One column, as evidence.
pub struct Profile<'a> {
    pub column: &'a Column,
    pub heading: Heading,
    pub kind: Kind,
    pub outline: Outline,
    /// Without missing values.
    pub cells: Vec<&'a [u8]>,
    pub distinct: BTreeSet<&'a [u8]>,
    /// Those of the cells that are integers.
    pub numbers: Vec<i128>,
}

impl<'a> Profile<'a> {
    pub fn new(column: &'a Column) -> Self {
        let cells: Vec<&[u8]> =
            column.sample.iter().map(|cell| &cell[..]).filter(|it| !number::is_missing(it)).collect();
        let kind = match (column.declared, kind_of(&cells)) {
            (Declared::Time, _) => Kind::Time,
            (Declared::Boolean, _) => Kind::Boolean,
            (Declared::Other(_), _) => Kind::Unfit,
            (Declared::Integer, _) => Kind::Integer,
            (Declared::Binary, _) | (Declared::Text, Kind::Unknown) => Kind::Text,
            (Declared::Float | Declared::Single, Kind::Unknown) => Kind::Fraction,
            (_, kind) => kind,
        };
        Self {
            column,
            heading: Heading::new(&column.name),
            kind,
            outline: Outline::of(cells.iter().copied()),
            distinct: cells.iter().copied().collect(),
            numbers: cells.iter().filter_map(|cell| whole(cell)).collect(),
            cells,
        }
    }

    pub fn is_named(&self) -> bool {
        !is_unnamed(&self.column.name)
    }

    pub fn is_blank(&self) -> bool {
        !self.is_named() && self.column.sample.iter().all(Vec::is_empty)
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self.kind, Kind::Integer | Kind::Fraction)
    }

    /// Whether its type allows it to be read as ids at all.
    pub fn is_readable(&self) -> bool {
        !matches!(self.column.declared, Declared::Time | Declared::Boolean | Declared::Other(_))
    }

    /// Dates, scores and counts are not ids, unless their name says that they are.
    pub fn may_be_ids(&self) -> bool {
        match self.kind {
            _ if self.heading.is_id() => self.is_readable(),
            Kind::Fraction | Kind::Time | Kind::Boolean | Kind::Unfit => false,
            Kind::Integer | Kind::Unknown => !self.heading.is_time() && !self.heading.is_measure(),
            // Above text, `t` is a target or a tail.
            Kind::Text => !self.heading.is_time() || self.heading.words == ["t"],
        }
    }

    /// Times and ids are not amounts, though they may be numbers.
    pub fn may_be_amounts(&self) -> bool {
        !self.heading.is_time() && !self.heading.is_id() && !self.looks_like_times()
    }

    pub fn is_unique(&self) -> bool {
        self.distinct.len() == self.cells.len()
    }

    /// Whether it counts the rows, from 0 or 1.
    pub fn counts_rows(&self) -> bool {
        self.numbers.len() == self.column.sample.len()
            && matches!(self.numbers[..], [0 | 1, _, ..])
            && self.numbers.windows(2).all(|pair| pair[1] == pair[0] + 1)
    }

    /// Whether it has a few values that keep coming back, or only one. A sorted column of sources has few in a sample
    /// too, but each in one run.
    pub fn is_category(&self) -> bool {
        let runs = self.cells.chunk_by(|one, other| one == other).count();
        let is_constant = self.distinct.len() == 1 && self.cells.len() > 1;
        is_constant || (runs > self.distinct.len() && 2 * self.distinct.len() <= self.cells.len())
    }

    /// Whether its integers could be moments: seconds or finer since 1970, or days like 20240131.
    pub fn looks_like_times(&self) -> bool {
        let is_epoch =
            |number: &i128| [1, 1_000, 1_000_000].iter().any(|unit| EPOCH_SECONDS.contains(&(number / unit)));
        let is_day = |number: &i128| {
            (1970..2040).contains(&(number / 10_000))
                && (1..=12).contains(&(number / 100 % 100))
                && (1..=31).contains(&(number % 100))
        };
        self.kind == Kind::Integer
            && !self.numbers.is_empty()
            && (self.numbers.iter().all(is_epoch) || self.numbers.iter().all(is_day))
    }

    /// Whether most of its cells are words like `knows` or `born_in`.
    pub fn has_relations(&self) -> bool {
        let is_relation = |cell: &&&[u8]| Heading::new(&String::from_utf8_lossy(cell)).is_relation();
        2 * self.cells.iter().filter(is_relation).count() > self.cells.len()
    }

    /// What stands before the digits of every cell, as `Q` does in `Q42`.
    pub fn prefix(&self) -> Option<&'a [u8]> {
        let of = |cell: &'a [u8]| cell.iter().position(u8::is_ascii_digit).map(|digit| &cell[..digit]);
        let first = of(self.cells.first()?)?;
        self.cells.iter().all(|cell| of(cell) == Some(first)).then_some(first)
    }

    /// Whether each of its cells is longer than all of `other`'s.
    pub fn is_longer_than(&self, other: &Self) -> bool {
        self.outline.shortest > other.outline.longest
    }

    /// Whether both have integers that reach about as far, and half of the values of each are in the other.
    pub fn has_numbers_of(&self, other: &Self) -> bool {
        let is_within = |one: &Self, other: &Self| {
            let shared = one.shared_with(other);
            one.kind == Kind::Integer
                && shared > 0
                && 2 * shared >= one.distinct.len()
                && one.largest() < other.largest().saturating_mul(2)
        };
        is_within(self, other) && is_within(other, self)
    }

    pub fn largest(&self) -> i128 {
        self.numbers.iter().copied().max().unwrap_or(0)
    }

    /// How many of its values also come in `other`, in another row.
    pub fn shared_with(&self, other: &Self) -> usize {
        let rows = self.column.sample.iter().zip(&other.column.sample);
        let shared = rows.filter(|(own, beside)| own != beside && other.distinct.contains(&own[..]));
        shared.map(|(own, _)| own).collect::<BTreeSet<_>>().len()
    }

    /// Whether the two could hold vertices of one kind.
    pub fn resembles(&self, other: &Self) -> bool {
        match (self.kind, other.kind) {
            (Kind::Unknown, _) | (_, Kind::Unknown) => true,
            (Kind::Text, Kind::Text) => self.outline.resembles(other.outline),
            (one, other) => one == other,
        }
    }

    /// Whether both have integers that reach about as far, and further than ratings do.
    pub fn has_range_of(&self, other: &Self) -> bool {
        let (least, most) = (self.largest().min(other.largest()), self.largest().max(other.largest()));
        self.kind == Kind::Integer && other.kind == Kind::Integer && least > MOST_SMALL_NUMBER && most < 2 * least
    }
}

/// The value of any way to write an integer, `007` and `1,200` included.
fn whole(cell: &[u8]) -> Option<i128> {
    number::integral(cell)
        .or_else(|| number::count(cell).map(i128::from))
        .or_else(|| number::grouped_integer(cell, b','))
        .or_else(|| number::grouped_integer(cell, b'.'))
}

fn kind_of(cells: &[&[u8]]) -> Kind {
    let count = |test: &dyn Fn(&[u8]) -> bool| cells.iter().filter(|cell| test(cell)).count();
    // The rest may be bad lines.
    let mostly = |test: &dyn Fn(&[u8]) -> bool| 10 * count(test) >= 9 * cells.len();
    let is_fraction = |cell: &[u8]| {
        let has_point = cell.iter().skip(1).any(|byte| b".,-".contains(byte)) || cell.starts_with(b".");
        has_point && number::integral(cell).is_none() && number::grouped_integer(cell, b',').is_none()
    };
    match () {
        () if cells.is_empty() => Kind::Unknown,
        () if mostly(&number::is_amount) && 10 * count(&is_fraction) > cells.len() => Kind::Fraction,
        () if mostly(&number::is_amount) => Kind::Integer,
        () if mostly(&is_moment) => Kind::Time,
        () if mostly(&|cell| truth(cell).is_some()) => Kind::Boolean,
        () => Kind::Text,
    }
}

pub fn truth(cell: &[u8]) -> Option<bool> {
    [(&b"true"[..], true), (b"false", false)].iter().find(|(word, _)| cell.eq_ignore_ascii_case(word)).map(|it| it.1)
}

/// A date in digits, with or without a time of day, or a time of day alone.
pub fn is_moment(cell: &[u8]) -> bool {
    let first = cell.split(|byte| b"T ".contains(byte)).next().unwrap_or_default();
    let fields = |mark: u8| -> Option<Vec<(usize, u64)>> {
        first.split(|&byte| byte == mark).take(4).map(|field| Some((field.len(), number::count(field)?))).collect()
    };
    let is_date = |mark: u8| match fields(mark).as_deref() {
        Some([(4, 1000..2200), (1 | 2, 1..=12), (1 | 2, 1..=31)]) => true,
        Some([(1 | 2, 1..=31), (1 | 2, 1..=31), (4, 1000..2200)]) => true,
        Some([(1 | 2, 1..=31), (1 | 2, 1..=31), (2, _)]) => mark == b'/',
        _ => false,
    };
    let is_clock =
        || matches!(fields(b':').as_deref(), Some([(2, ..24), (2, ..60)] | [(1 | 2, ..24), (2, ..60), (2, ..=60)]));
    first.first().is_some_and(u8::is_ascii_digit) && (b"-/.".iter().copied().any(is_date) || is_clock())
}
