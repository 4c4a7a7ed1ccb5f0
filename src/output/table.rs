//! Rows of cells in their final order, whose vertices are still ordinals.

use std::ops::Range;
use std::sync::Mutex;

use super::appended::add_columns;
use super::batch::{Column, Type};
use super::cells::{Cells, Kind};
use super::ids::{IdSummary, IdTable};
use super::pieces::{Pieces, Step, lock};
use crate::engine::Cell;
use crate::ids::{OrderedWeight, Ordinal};
use crate::input::Id;
use crate::runtime::error::{Error, Result};
use crate::store::Records;

pub struct Table<'a> {
    pub headings: Vec<Heading>,
    pub rows: u64,
    /// Whether the first column holds vertices in ascending order.
    pub ascending: bool,
    pub source: Box<dyn Source + 'a>,
    /// A table whose cells follow, for the vertex in the first column.
    pub records: Option<&'a Records>,
}

/// Rows that threads read a piece at a time.
pub trait Source: Sync {
    /// Appends these rows to `columns`.
    fn read(&self, rows: Range<u64>, pieces: &Pieces, columns: &mut [Cells]) -> Result<()>;

    /// Whether there can be a second pass.
    fn is_repeatable(&self) -> bool {
        false
    }

    /// What reading a row takes, besides its cells.
    fn scratch_bytes(&self) -> usize {
        0
    }
}

/// Rows that can be read only once and in order, by a function that appends the next so many.
pub struct InOrder<F>(Mutex<F>);

impl<F: FnMut(usize, &mut [Cells]) -> Result<()> + Send> InOrder<F> {
    pub fn boxed(next_rows: F) -> Box<Self> {
        Box::new(Self(Mutex::new(next_rows)))
    }
}

impl<F: FnMut(usize, &mut [Cells]) -> Result<()> + Send> Source for InOrder<F> {
    fn read(&self, rows: Range<u64>, pieces: &Pieces, columns: &mut [Cells]) -> Result<()> {
        let count = (rows.end - rows.start) as usize;
        pieces.in_turn(Step::Read, rows.start, || lock(&self.0)(count, columns).map(|()| count)).map(drop)
    }
}

#[derive(Clone)]
pub struct Heading {
    pub name: String,
    pub kinds: Kinds,
    /// The heading of a further column, with the side of the vertex in this one.
    pub side: Option<String>,
}

/// The kinds of cells that a column holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Kinds(u8);

impl Kinds {
    pub const INTEGER: Self = Self(Kind::Unsigned as u8);
    const SINGLE: Self = Self(Kind::Single as u8);
    pub const DOUBLE: Self = Self(Kind::Double as u8);
    pub const VERTEX: Self = Self(Kind::Vertex as u8);
    /// An integer above `i64::MAX`.
    const HUGE: Self = Self(1 << 7);

    /// The kinds of these cells, whose vertices must be among the first `vertices`.
    pub fn of(cells: &Cells, vertices: u64) -> Result<Self> {
        let mut kinds = Self(cells.kinds.iter().fold(0, |bits, &kind| bits | kind as u8));
        let largest = |wanted: Kind| {
            let words = cells.kinds.iter().zip(&cells.words);
            words.fold(0, |largest, (&kind, &word)| largest.max(if kind == wanted { word } else { 0 }))
        };
        if kinds.has_vertices() {
            check_vertex(largest(Kind::Vertex), vertices)?;
        }
        if kinds.0 & Self::INTEGER.0 != 0 && i64::try_from(largest(Kind::Unsigned)).is_err() {
            kinds = kinds.with(Self::HUGE);
        }
        Ok(kinds)
    }

    #[inline]
    pub fn of_cell(cell: Cell, vertices: u64) -> Result<Self> {
        Ok(match cell {
            Cell::Empty => Self::default(),
            Cell::Integer(number) if i64::try_from(number).is_err() => Self::INTEGER.with(Self::HUGE),
            Cell::Integer(_) => Self::INTEGER,
            Cell::Single(_) => Self::SINGLE,
            Cell::Double(_) => Self::DOUBLE,
            Cell::Vertex(vertex) => check_vertex(vertex.0, vertices).map(|()| Self::VERTEX)?,
        })
    }

    #[inline]
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn has_vertices(self) -> bool {
        self.0 & Self::VERTEX.0 != 0
    }

    /// The narrowest type that holds them all, where vertices are of type `ids`.
    fn common_type(self, ids: Type) -> Type {
        match self {
            Self::VERTEX => ids,
            _ if self.has_vertices() => Type::Text,
            Self::INTEGER => Type::Signed,
            Self::SINGLE => Type::Single,
            _ if self == Self::INTEGER.with(Self::HUGE) => Type::Unsigned,
            _ => Type::Double,
        }
    }
}

#[inline]
pub fn check_vertex(ordinal: u64, vertices: u64) -> Result<()> {
    if ordinal < vertices {
        return Ok(());
    }
    Err(Error::invalid(format!("the program's result names vertex number {ordinal}, which the graph does not have")))
}

impl Heading {
    /// A column of results. In a bipartite graph an id alone does not name a vertex, so it comes with its side.
    pub fn of_results(ids: &IdSummary, name: &str, kinds: Kinds) -> Self {
        let side = || if name == "vertex" { "side".into() } else { format!("{name}_side") };
        Self { name: name.into(), kinds, side: (ids.sources.is_some() && kinds.has_vertices()).then(side) }
    }
}

impl<'a> Table<'a> {
    pub fn new(headings: Vec<Heading>, rows: u64, ascending: bool, source: Box<dyn Source + 'a>) -> Self {
        Self { headings, rows, ascending, source, records: None }
    }

    /// The columns as they are written.
    pub fn columns(&self, ids: &dyn IdTable) -> Result<Vec<Column>> {
        let mut columns = columns_of(&self.headings, ids)?;
        self.records.inspect(|records| add_columns(records, &mut columns));
        Ok(columns)
    }
}

pub fn columns_of(headings: &[Heading], ids: &dyn IdTable) -> Result<Vec<Column>> {
    let id_type = type_of_ids(ids)?;
    let mut columns = Vec::new();
    for Heading { name, kinds, side } in headings {
        columns.push(Column::new(name, kinds.common_type(id_type)));
        columns.extend(side.as_ref().map(|name| Column::new(name, Type::Text)));
    }
    Ok(columns)
}

/// Signed if that will do, since many tools have no unsigned integers.
fn type_of_ids(table: &dyn IdTable) -> Result<Type> {
    let ids = table.summary();
    if !ids.kind.has_keys() {
        return Ok(Type::Text);
    }
    let mut reader = table.reader()?;
    // Each side's last id is its largest.
    for end in ids.sources.into_iter().chain([ids.count]).filter(|&end| end > 0) {
        if reader.get(end - 1)? > Id::Number(i64::MAX.into()) {
            return Ok(Type::Unsigned);
        }
    }
    Ok(Type::Signed)
}

pub const KIND_BITS: u32 = 3;

/// A position above the kind of the cell, then the cell in a form that sorts.
#[inline]
pub fn pack(position: u64, cell: Cell) -> [u64; 2] {
    let (kind, word) = match cell {
        Cell::Empty => (0, 0),
        Cell::Integer(number) => (1, number),
        Cell::Single(number) => (2, OrderedWeight::encode(number.into())),
        Cell::Double(number) => (3, OrderedWeight::encode(number)),
        Cell::Vertex(vertex) => (4, vertex.0),
    };
    [position << KIND_BITS | kind, word]
}

#[inline]
pub fn unpack([head, word]: [u64; 2]) -> Cell {
    match head % (1 << KIND_BITS) {
        0 => Cell::Empty,
        1 => Cell::Integer(word),
        2 => Cell::Single(OrderedWeight::decode(word) as f32),
        3 => Cell::Double(OrderedWeight::decode(word)),
        _ => Cell::Vertex(Ordinal(word)),
    }
}
