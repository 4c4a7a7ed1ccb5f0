//! Adds an answer's further columns to rows that start with a vertex: numbers, and the cells of a joined table.

use std::ops::Range;

use super::batch::{Column, Type};
use super::cells::{Cells, Kind};
use super::pieces::Pieces;
use super::table::{Heading, Kinds, Source, Table};
use super::{Contents, Results};
use crate::engine::{Answer, NumberColumn};
use crate::input::{Carried, TableFile};
use crate::runtime::error::Result;
use crate::store::{RecordColumn, RecordReader, Records};

impl Answer {
    /// Adds the column `size` to the rows of an answer whose first column names groups: the number of vertices in each
    /// one's group. Columns such as `component_0.5` each get their own, `size_0.5`.
    ///
    /// Added columns are in the rows, and not among the [`headings`](Self::headings).
    pub fn with_sizes(mut self) -> Result<Self> {
        let sizes = Contents::of_answer(&mut self).by_vertex()?.size_columns()?;
        self.appended.numbers = sizes;
        Ok(self)
    }

    /// Adds the other columns of a table to the rows, joined by id, in place of any earlier table's. The table may be
    /// larger than memory. A vertex that has no row gets empty cells, and a row whose id is no vertex is left out. Two
    /// different rows for one vertex are an error.
    pub fn with_table(mut self, table: impl Into<TableFile>) -> Result<Self> {
        Contents::of_answer(&mut self).by_vertex()?;
        self.appended.records = Some(Records::read(self.store.original_ids()?, &table.into())?);
        Contents::of_answer(&mut self).by_vertex()?.tell_of_renaming();
        Ok(self)
    }
}

impl Results<'_> {
    /// Says which columns of the joined table cannot keep their names.
    pub fn tell_of_renaming(&self) {
        let Some(records) = &self.appended.records else { return };
        let numbers = self.appended.numbers.iter().map(|column| column.name.as_str());
        let names = ["vertex"].into_iter().chain(self.headings.iter().map(String::as_str)).chain(numbers);
        let mut columns: Vec<_> = names.map(|name| Column::new(name, Type::Text)).collect();
        let own = columns.len();
        add_columns(records, &mut columns);
        for (old, new) in records.columns.iter().zip(&columns[own..]).filter(|(old, new)| old.name != new.name) {
            let change = format!("the column {:?} is written as {:?}, since its name is taken", old.name, new.name);
            self.context.observer.notice(&format!("{}: {change}", records.path.display()));
        }
    }
}

/// A name that is taken, in any case, gets a number.
pub fn add_columns(records: &Records, columns: &mut Vec<Column>) {
    let mut taken: std::collections::HashSet<_> = columns.iter().map(|column| column.name.to_lowercase()).collect();
    for column in &records.columns {
        let mut name = column.name.clone();
        for number in 2.. {
            if taken.insert(name.to_lowercase()) {
                break;
            }
            name = format!("{}_{number}", column.name);
        }
        columns.push(Column { name, holds: type_of(column), is_joined: true });
    }
}

/// The narrowest that holds every cell.
fn type_of(column: &RecordColumn) -> Type {
    let has_floats = column.has_singles || column.has_doubles;
    match (column.has_integers, has_floats) {
        _ if column.has_text || (column.has_negatives && column.has_huge) => Type::Text,
        (false, false) => Type::Text,
        // As a float, 1 would be written 1.0.
        (true, true) if column.is_untyped => Type::Text,
        (true, false) if column.has_huge => Type::Unsigned,
        (true, false) => Type::Signed,
        (false, true) if !column.has_doubles => Type::Single,
        (_, true) => Type::Double,
    }
}

/// One thread's cells of the joined table, for a batch.
pub struct Joiner<'a> {
    reader: RecordReader<'a>,
    types: Vec<Type>,
    pub columns: Vec<Cells>,
}

impl<'a> Joiner<'a> {
    pub fn new(records: &'a Records) -> Self {
        let types: Vec<_> = records.columns.iter().map(type_of).collect();
        Self { reader: records.reader(), columns: vec![Cells::default(); types.len()], types }
    }

    /// Stops after the row that adds `text_limit` to the `text`, and returns how many rows it has.
    pub fn join(&mut self, ordinals: &[u64], text: &mut Vec<u8>, text_limit: usize) -> Result<usize> {
        let text_end = text.len() + text_limit;
        self.columns.iter_mut().for_each(|column| column.reset(ordinals.len()));
        for (done, &ordinal) in ordinals.iter().enumerate() {
            let cells = self.reader.get(ordinal)?.chain(std::iter::repeat(Carried::Empty));
            for ((column, &holds), cell) in self.columns.iter_mut().zip(&self.types).zip(cells) {
                let float = |number: f64| (Kind::Double, number.to_bits());
                let (kind, word) = match if holds == Type::Text { cell } else { cell.typed() } {
                    Carried::Text(own) | Carried::Untyped(own) => {
                        column.push_text(own, text);
                        continue;
                    }
                    Carried::Empty => (Kind::Empty, 0),
                    Carried::Negative(number) if holds == Type::Double => float(number as f64),
                    Carried::Negative(number) => (Kind::Signed, number.cast_unsigned()),
                    Carried::Unsigned(number) => (Kind::Unsigned, number),
                    Carried::Single(number) => (Kind::Single, number.to_bits().into()),
                    Carried::Double(number) => float(number),
                };
                column.push_word(kind, word);
            }
            if text.len() >= text_end {
                return Ok(done + 1);
            }
        }
        Ok(ordinals.len())
    }
}

impl<'a> Table<'a> {
    /// The first column must hold vertices.
    pub fn with_numbers(mut self, numbers: &'a [NumberColumn]) -> Self {
        if numbers.is_empty() {
            return self;
        }
        for NumberColumn { name, is_count, .. } in numbers {
            let kinds = if *is_count { Kinds::INTEGER } else { Kinds::DOUBLE };
            self.headings.push(Heading { name: name.clone(), kinds, side: None });
        }
        Self { source: Box::new(WithNumbers(self.source, numbers)), ..self }
    }
}

struct WithNumbers<'a>(Box<dyn Source + 'a>, &'a [NumberColumn]);

impl Source for WithNumbers<'_> {
    fn read(&self, rows: Range<u64>, pieces: &Pieces, columns: &mut [Cells]) -> Result<()> {
        let Self(source, numbers) = self;
        let (own, added) = columns.split_at_mut(columns.len() - numbers.len());
        source.read(rows, pieces, own)?;
        for (cells, column) in added.iter_mut().zip(*numbers) {
            let ordinals = &own[0].words[cells.len()..];
            let mut reader = column.words.reader(size_of_val(ordinals));
            let kind = if column.is_count { Kind::Unsigned } else { Kind::Double };
            for &ordinal in ordinals {
                match reader.word(ordinal)? {
                    NumberColumn::EMPTY => cells.push_word(Kind::Empty, 0),
                    word => cells.push_word(kind, word),
                }
            }
        }
        Ok(())
    }

    fn is_repeatable(&self) -> bool {
        self.0.is_repeatable()
    }

    fn scratch_bytes(&self) -> usize {
        self.0.scratch_bytes() + size_of::<u64>()
    }
}
