//! Rows as an Arrow IPC file, with a record batch for each batch. It is not compressed, so readers can map it.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, RecordBatch, StringArray, UInt64Array};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use super::batch::{BatchLimits, Column, Encoder, MOST_NUMBER_BYTES, Type, Values, Writer, as_double};
use super::cells::Kind;
use super::pieces::lock;
use crate::disk::context::Context;
use crate::runtime::budget::{Budget, Grant, KIB};
use crate::runtime::error::{Error, Result};

/// The footer takes 24 bytes for each record batch, in a growing vector and again while it is written. This much is
/// granted for every [`GRANT_BATCHES`].
const FOOTER_GRANT_BYTES: usize = 96 * KIB;
const GRANT_BATCHES: usize = 1024;

pub struct ArrowWriter<'a> {
    columns: &'a [Column],
    schema: SchemaRef,
    name: &'a Path,
    budget: &'a Budget,
    file: Mutex<File<'a>>,
}

struct File<'a> {
    writer: FileWriter<&'a mut (dyn Write + Send)>,
    batches: usize,
    grants: Vec<Grant>,
}

impl<'a> ArrowWriter<'a> {
    pub fn new(
        context: &'a Context,
        columns: &'a [Column],
        out: &'a mut (dyn Write + Send),
        name: &'a Path,
    ) -> Result<Self> {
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
        let schema = Arc::new(Schema::new(columns.iter().map(field).collect::<Vec<_>>()));
        let writer = FileWriter::try_new(out, &schema).map_err(|cause| failure(name, cause))?;
        let file = Mutex::new(File { writer, batches: 0, grants: Vec::new() });
        Ok(Self { columns, schema, name, budget: &context.budget, file })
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
        lock(&self.file).writer.finish().map_err(|cause| failure(self.name, cause))
    }
}

struct ArrowEncoder<'a, 'b> {
    writer: &'a ArrowWriter<'b>,
    batch: Option<RecordBatch>,
}

impl Encoder for ArrowEncoder<'_, '_> {
    /// It takes whole batches, so `first` is 0.
    fn encode(&mut self, batch: &[Values], _first: usize) -> Result<usize> {
        let ArrowWriter { columns, schema, name, .. } = self.writer;
        let arrays = batch.iter().zip(*columns).map(|(&values, column)| array(values, column.holds));
        let made = arrays.collect::<Result<_, _>>().and_then(|arrays| RecordBatch::try_new(schema.clone(), arrays));
        self.batch = Some(made.map_err(|cause| failure(name, cause))?);
        Ok(batch[0].len())
    }

    fn append(&mut self) -> Result<()> {
        let mut file = lock(&self.writer.file);
        if file.batches.is_multiple_of(GRANT_BATCHES) {
            file.grants.push(self.writer.budget.grant(FOOTER_GRANT_BYTES)?);
        }
        file.batches += 1;
        let written = self.batch.take().map_or(Ok(()), |batch| file.writer.write(&batch));
        written.map_err(|cause| failure(self.writer.name, cause))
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
            let mut text = Vec::new();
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

fn failure(name: &Path, cause: ArrowError) -> Error {
    let cause = match cause {
        ArrowError::IoError(_, cause) => cause,
        cause => io::Error::other(cause),
    };
    Error::io("write", name, &cause)
}
