//! Finished rows of typed values, handed to an encoder in batches that the budget has granted.

use crate::budget::Grant;
use crate::context::Context;
use crate::error::Result;
use crate::input::{Id, LONGEST_ID_BYTES};
use crate::progress::Observer;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Signed,
    Unsigned,
    Single,
    Double,
    Text,
}

#[derive(Clone)]
pub struct Column {
    pub name: String,
    pub holds: Type,
}

impl Column {
    pub fn new(name: &str, holds: Type) -> Self {
        Self { name: name.into(), holds }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    Empty,
    Unsigned(u64),
    Negative(i64),
    Single(f32),
    Double(f64),
    /// Where it starts and ends in the text of its batch.
    Text(u32, u32),
}

/// Whole rows, one after another.
pub struct Batch {
    pub width: usize,
    pub values: Vec<Value>,
    text: Vec<u8>,
}

impl Batch {
    /// A float gets the fewest digits that read back as the same number.
    #[inline]
    pub fn spell<T>(&self, value: Value, with: impl FnOnce(&[u8]) -> T) -> T {
        let (mut integer, mut float) = (itoa::Buffer::new(), ryu::Buffer::new());
        with(match value {
            Value::Empty => &[],
            Value::Unsigned(number) => integer.format(number).as_bytes(),
            Value::Negative(number) => integer.format(number).as_bytes(),
            Value::Single(number) => float.format(number).as_bytes(),
            Value::Double(number) => float.format(number).as_bytes(),
            Value::Text(start, end) => &self.text[start as usize..end as usize],
        })
    }
}

pub trait Encoder {
    /// The size past which a larger batch gains nothing, and how many times its size it takes with its encoding.
    fn appetite(&self) -> (usize, usize);

    fn write(&mut self, batch: &Batch) -> Result<()>;

    fn finish(&mut self) -> Result<()>;
}

pub struct Batcher<'a> {
    encoder: &'a mut dyn Encoder,
    observer: &'a dyn Observer,
    batch: Batch,
    batch_bytes: usize,
    _grant: Grant,
}

impl<'a> Batcher<'a> {
    pub fn new(context: &'a Context, columns: &[Column], encoder: &'a mut dyn Encoder) -> Result<Self> {
        let (most_bytes, copies) = encoder.appetite();
        let batch_bytes = (context.budget.share(1, 4) / copies).min(most_bytes);
        let room = |column: &Column| size_of::<Value>() + if column.holds == Type::Text { LONGEST_ID_BYTES } else { 0 };
        let _grant = context.budget.grant(copies * (batch_bytes + columns.iter().map(room).sum::<usize>()))?;
        let values = Vec::with_capacity(batch_bytes / size_of::<Value>() + columns.len());
        let batch = Batch { width: columns.len(), values, text: Vec::new() };
        Ok(Self { encoder, observer: &*context.observer, batch, batch_bytes, _grant })
    }

    #[inline]
    pub fn push(&mut self, value: Value) {
        self.batch.values.push(value);
    }

    #[inline]
    pub fn push_id(&mut self, id: Id) {
        let value = match id {
            Id::Number(number @ 0..) => Value::Unsigned(number as u64),
            Id::Number(number) => Value::Negative(number as i64),
            Id::Text(id) => {
                let text = &mut self.batch.text;
                text.extend_from_slice(id);
                Value::Text((text.len() - id.len()) as u32, text.len() as u32)
            }
        };
        self.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) -> Result<()> {
        let bytes = size_of_val(&self.batch.values[..]) + self.batch.text.len();
        if bytes < self.batch_bytes { Ok(()) } else { self.flush() }
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        self.encoder.finish()
    }

    fn flush(&mut self) -> Result<()> {
        if !self.batch.values.is_empty() {
            self.encoder.write(&self.batch)?;
        }
        self.observer.advance((self.batch.values.len() / self.batch.width) as u64);
        self.batch.values.clear();
        self.batch.text.clear();
        Ok(())
    }
}
