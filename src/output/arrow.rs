//! Rows as Arrow record batches, and as an IPC file of them. That is not compressed, so readers can map it.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, RecordBatch, StringArray, UInt64Array};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use super::batch::{BatchLimits, Column, Encoder, MOST_NUMBER_BYTES, Type, Values, Writer, as_double};
use super::cells::Kind;
use super::contents::{Open, WriteRows};
use super::pieces::lock;
use super::{Contents, Rows};
use crate::disk::context::Context;
use crate::engine::Answer;
use crate::runtime::budget::KIB;
use crate::runtime::error::{Error, Result};

/// The footer takes 24 bytes for each record batch, in a growing vector and again while it is written. This much is
/// granted for every [`GRANT_BATCHES`].
const FOOTER_GRANT_BYTES: usize = 96 * KIB;
const GRANT_BATCHES: usize = 1024;

/// Takes the batches in order.
pub type EachBatch<'a> = dyn FnMut(RecordBatch) -> Result<()> + Send + 'a;

struct ArrowWriter<'a> {
    columns: &'a [Column],
    schema: SchemaRef,
    each: Mutex<&'a mut EachBatch<'a>>,
}

pub fn schema_of(columns: &[Column]) -> SchemaRef {
    let field = |column: &Column| {
        let data_type = match column.holds {
            Type::Signed => DataType::Int64,
            Type::Unsigned => DataType::UInt64,
            Type::Single => DataType::Float32,
            Type::Double => DataType::Float64,
            Type::Text => DataType::Utf8,
        };
        Field::new(&column.name, data_type, true)
    };
    Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()))
}

fn write_batches(columns: &[Column], write: &mut WriteRows, each: &mut EachBatch) -> Result<()> {
    write(&ArrowWriter { columns, schema: schema_of(columns), each: Mutex::new(&mut |batch| each(batch)) })
}

/// `name` is for messages.
pub fn write_file(
    context: &Context,
    columns: &[Column],
    write: &mut WriteRows,
    out: &mut (dyn Write + Send),
    name: &Path,
) -> Result<()> {
    let mut file = FileWriter::try_new(out, &schema_of(columns)).map_err(|cause| failure(name, cause))?;
    let mut grants = Vec::new();
    let mut batches = 0usize;
    write_batches(columns, write, &mut |batch| {
        if batches.is_multiple_of(GRANT_BATCHES) {
            grants.push(context.budget.grant(FOOTER_GRANT_BYTES)?);
        }
        batches += 1;
        file.write(&batch).map_err(|cause| failure(name, cause))
    })?;
    file.finish().map_err(|cause| failure(name, cause))
}

impl Contents<'_> {
    /// As [`Answer::for_each_batch`].
    pub fn for_each_batch(self, rows: Rows, each: &mut EachBatch) -> Result<()> {
        let open: &mut Open = &mut |columns, write| {
            let mut is_empty = true;
            write_batches(columns, write, &mut |batch| {
                is_empty = false;
                each(batch)
            })?;
            if is_empty { each(RecordBatch::new_empty(schema_of(columns))) } else { Ok(()) }
        };
        self.write(rows, u64::MAX, open).map(drop)
    }
}

impl Answer {
    /// Calls `each` with some rows as Arrow record batches, in order, with the columns and the types of a written file.
    /// There is always a batch, though it may be empty. The batches that the caller keeps are its own memory.
    pub fn for_each_batch(&mut self, rows: Rows, mut each: impl FnMut(RecordBatch) -> Result<()> + Send) -> Result<()> {
        Contents::of_answer(self).for_each_batch(rows, &mut each)
    }
}

impl Writer for ArrowWriter<'_> {
    fn encoder_bytes(&self, limits: BatchLimits) -> usize {
        // A column of text may hold numbers too.
        let cell_bytes = |column: &Column| if column.holds == Type::Text { 4 + MOST_NUMBER_BYTES } else { 9 };
        // The arrays, and then their copy as a message.
        2 * (limits.rows * self.columns.iter().map(cell_bytes).sum::<usize>() + limits.text_bytes)
    }

    fn encoder(&self) -> Result<Box<dyn Encoder + '_>> {
        Ok(Box::new(ArrowEncoder { writer: self, batch: None }))
    }

    fn finish(&self) -> Result<()> {
        Ok(())
    }
}

struct ArrowEncoder<'a, 'b> {
    writer: &'a ArrowWriter<'b>,
    batch: Option<RecordBatch>,
}

impl Encoder for ArrowEncoder<'_, '_> {
    /// It takes whole batches, so `first` is 0.
    fn encode(&mut self, batch: &[Values], _first: usize) -> Result<usize> {
        let ArrowWriter { columns, schema, .. } = self.writer;
        let arrays = batch.iter().zip(*columns).map(|(&values, column)| array(values, column.holds));
        let made = arrays.collect::<Result<_, _>>().and_then(|arrays| RecordBatch::try_new(schema.clone(), arrays));
        self.batch = Some(made.map_err(|cause| Error::system(format!("cannot make an Arrow batch: {cause}")))?);
        Ok(batch[0].len())
    }

    fn append(&mut self) -> Result<()> {
        self.batch.take().map_or(Ok(()), &mut **lock(&self.writer.each))
    }
}

fn array(values: Values, holds: Type) -> Result<ArrayRef, ArrowError> {
    let present = || BooleanBuffer::collect_bool(values.len(), |row| values.kinds[row] != Kind::Empty);
    let nulls = (values.empty_count() > 0).then(|| NullBuffer::new(present()));
    Ok(match holds {
        Type::Signed => Arc::new(Int64Array::try_new(bytemuck::cast_slice(values.words).to_vec().into(), nulls)?),
        Type::Unsigned => Arc::new(UInt64Array::try_new(values.words.to_vec().into(), nulls)?),
        Type::Single => Arc::new(Float32Array::try_new(values.iter().map(|v| as_double(v) as f32).collect(), nulls)?),
        Type::Double => Arc::new(Float64Array::try_new(values.iter().map(as_double).collect(), nulls)?),
        Type::Text => {
            let mut text = Vec::with_capacity((0..values.len()).map(|row| values.spell(row, <[u8]>::len)).sum());
            let mut offsets = Vec::with_capacity(values.len() + 1);
            offsets.push(0);
            for row in 0..values.len() {
                values.spell(row, |cell| text.extend_from_slice(cell));
                offsets.push(text.len() as i32);
            }
            Arc::new(StringArray::try_new(OffsetBuffer::new(offsets.into()), text.into(), nulls)?)
        }
    })
}

pub fn failure(name: &Path, cause: ArrowError) -> Error {
    let cause = match cause {
        ArrowError::IoError(_, cause) => cause,
        cause => io::Error::other(cause),
    };
    Error::io("write", name, &cause)
}
