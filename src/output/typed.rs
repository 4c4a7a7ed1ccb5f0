//! An answer as Rust values, with ids as the integers or the text that they were.

use std::path::Path;
use std::sync::Mutex;

use super::batch::{BatchLimits, Encoder, Values, Writer};
use super::cells::{Kind, text_of};
use super::contents::Open;
use super::pieces::lock;
use super::{Contents, Output, Rows};
use crate::engine::{Answer, Cell};
use crate::runtime::error::{Error, Result};

/// A cell of an [`Answer`]. A vertex is its original id.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No result, as for a vertex that was not reached.
    Empty,
    /// A count, or an id of a graph whose ids are integers.
    Integer(i128),
    /// A number.
    Float(f64),
    /// An id of a graph whose ids are text, or the side of a vertex in a bipartite graph.
    Text(String),
}

/// What [`Answer::column`] can give: integers, `f64`, `String` and [`Value`], or an `Option` for cells that may be empty.
pub trait FromValue: Sized + Send {
    /// `None` if this type cannot hold the value.
    fn from_value(value: &Value) -> Option<Self>;
}

macro_rules! from_integer {
    ($($type:ty),*) => {$(
        impl FromValue for $type {
            fn from_value(value: &Value) -> Option<Self> {
                if let Value::Integer(number) = *value { number.try_into().ok() } else { None }
            }
        }
    )*};
}
from_integer!(u32, u64, usize, i32, i64);

impl FromValue for f64 {
    fn from_value(value: &Value) -> Option<Self> {
        if let Value::Float(number) = *value { Some(number) } else { None }
    }
}

/// Any id can be had as text.
impl FromValue for String {
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Integer(number) => Some(number.to_string()),
            Value::Text(text) => Some(text.clone()),
            Value::Empty | Value::Float(_) => None,
        }
    }
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Option<Self> {
        Some(value.clone())
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: &Value) -> Option<Self> {
        if *value == Value::Empty { Some(None) } else { T::from_value(value).map(Some) }
    }
}

impl Answer {
    /// Writes all rows to a file, in the format that its name says. [`Output`] has more choices.
    pub fn write(&mut self, path: impl AsRef<Path>) -> Result<()> {
        Output::file(path)?.write_answer(self, Rows::All)
    }

    /// One column in the order of the ids; `"vertex"` is the ids themselves. The vector is the caller's, and does not
    /// count against the memory limit.
    pub fn column<T: FromValue>(&mut self, name: &str) -> Result<Vec<T>> {
        let mut column = Vec::new();
        self.for_each_row(Rows::All, |names, row| {
            let missing = || Error::invalid(format!("there is no column {name:?}; choose among {}", names.join(", ")));
            let value = &row[names.iter().position(|own| own == name).ok_or_else(missing)?];
            let wanted = std::any::type_name::<T>();
            let misfit =
                || Error::invalid(format!("column {name:?} has {value:?}, which is no {wanted}; ask for another type"));
            column.push(T::from_value(value).ok_or_else(misfit)?);
            Ok(())
        })?;
        Ok(column)
    }

    /// Calls `each` with the names of the columns and with each of some rows, in order. A row is as it would be written:
    /// it starts with the vertex, if the rows are by vertex.
    pub fn for_each_row(
        &mut self,
        rows: Rows,
        mut each: impl FnMut(&[String], &[Value]) -> Result<()> + Send,
    ) -> Result<()> {
        let open: &mut Open = &mut |columns, write| {
            let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
            write(&Visitor(Mutex::new(&mut |row: &[Value]| each(&names, row))))
        };
        Contents::of_answer(self).write(rows, u64::MAX, open).map(drop)
    }

    /// The results of the vertex with this original id, a value for each of the [`headings`](Self::headings), if the
    /// graph has it.
    pub fn get(&mut self, id: impl ToString) -> Result<Option<Vec<Value>>> {
        let Some(vertex) = self.store.find(&id.to_string())? else { return Ok(None) };
        let row = Contents::of_answer(self).by_vertex()?.row(vertex)?;
        let store = &self.store;
        let value = |cell| {
            Ok(match cell {
                Cell::Empty => Value::Empty,
                Cell::Integer(number) => Value::Integer(number.into()),
                Cell::Single(number) => Value::Float(number.into()),
                Cell::Double(number) => Value::Float(number),
                Cell::Vertex(vertex) => {
                    let id = store.id(vertex)?;
                    id.parse().ok().filter(|_| store.manifest.ids.has_keys()).map_or(Value::Text(id), Value::Integer)
                }
            })
        };
        row.into_iter().map(value).collect::<Result<_>>().map(Some)
    }
}

type EachRow<'a> = dyn FnMut(&[Value]) -> Result<()> + Send + 'a;

struct Visitor<'a>(Mutex<&'a mut EachRow<'a>>);

struct Converter<'v, 'a> {
    visitor: &'v Visitor<'a>,
    /// Row after row.
    values: Vec<Value>,
    width: usize,
}

/// A thread converts this many rows at a time.
const CONVERTED_ROWS: usize = 1024;

impl Writer for Visitor<'_> {
    fn encoder_bytes(&self, limits: BatchLimits) -> usize {
        limits.text_bytes
    }

    fn encoder(&self) -> Result<Box<dyn Encoder + '_>> {
        Ok(Box::new(Converter { visitor: self, values: Vec::new(), width: 0 }))
    }

    fn finish(&self) -> Result<()> {
        Ok(())
    }
}

impl Encoder for Converter<'_, '_> {
    fn encode(&mut self, batch: &[Values], first: usize) -> Result<usize> {
        let end = batch[0].len().min(first + CONVERTED_ROWS.div_ceil(batch.len()));
        self.width = batch.len();
        self.values.clear();
        self.values.extend((first..end).flat_map(|row| batch.iter().map(move |column| value_in(column, row))));
        Ok(end)
    }

    fn append(&mut self) -> Result<()> {
        let mut each = lock(&self.visitor.0);
        self.values.chunks(self.width).try_for_each(&mut **each)
    }
}

fn value_in(column: &Values, row: usize) -> Value {
    let word = column.words[row];
    match column.kinds[row] {
        Kind::Empty => Value::Empty,
        Kind::Unsigned | Kind::Vertex => Value::Integer(word.into()),
        Kind::Signed => Value::Integer(word.cast_signed().into()),
        Kind::Single => Value::Float(f32::from_bits(word as u32).into()),
        Kind::Double => Value::Float(f64::from_bits(word)),
        Kind::Text => Value::Text(String::from_utf8_lossy(text_of(word, column.text)).into_owned()),
    }
}
