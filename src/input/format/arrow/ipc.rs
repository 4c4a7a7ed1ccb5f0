//! Finds the messages of an Arrow IPC stream, or of a file by its footer, and gives their rows in short batches.

use std::collections::VecDeque;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::{Endianness, MetadataVersion};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use rayon::prelude::*;

use super::arrays::element;
use super::batches::{RecordBatches, STEP_BYTES, STEP_ROWS, unfit};
use super::slices::{Dictionaries, Fault, Node, Slicer, add_entries, dictionary_id};
use crate::disk::context::Context;
use crate::input::format::{detect, unwind};
use crate::input::memory;
use crate::input::region::{Region, Stash};
use crate::input::source::{Source, failure};
use crate::input::table::SAMPLE_ROWS;
use crate::runtime::budget::Grant;
use crate::runtime::error::{Error, Result};

/// Opens a message, before its length. Writers before 2019 left it out.
const CONTINUATION: u32 = u32::MAX;

/// What a header takes once it is decoded, for each of its bytes.
const HEADER_GROWTH: u64 = 12;

/// A slice has several buffers, and growing one copies it.
const SLICE_COPIES: usize = 4;

/// Samples come from this many batches at the most, since they are all kept.
const MOST_SAMPLED_BATCHES: usize = 16;

enum Input {
    Stream(Box<Source>),
    /// Where the messages are that have yet to be read, dictionaries first.
    File {
        bytes: Region,
        offsets: VecDeque<u64>,
        _footer: Grant,
    },
    Ended,
}

struct Message {
    header: Vec<u8>,
    body: Region,
    grant: Grant,
}

struct Batch {
    rows: usize,
    columns: Vec<Node>,
    /// As they were when it was written.
    dictionaries: Arc<Dictionaries>,
    _header: Grant,
}

pub struct Messages<'a> {
    context: &'a Context,
    name: PathBuf,
    input: Input,
    schema: SchemaRef,
    schema_grant: Option<Grant>,
    dictionaries: Arc<Dictionaries>,
    /// Those that were read for samples, or else the current one.
    batches: VecDeque<Batch>,
    /// Met while sampling, and due after `batches`.
    fault: Option<Error>,
    next_batch: usize,
    next_row: usize,
    step_rows: usize,
    _slices: Grant,
}

impl<'a> Messages<'a> {
    pub fn open(mut source: Source, context: &'a Context) -> Result<Self> {
        let is_file = source.head()?.starts_with(detect::ARROW_FILE);
        let mut messages = Self {
            context,
            name: source.name.clone(),
            input: Input::Ended,
            schema: Schema::empty().into(),
            schema_grant: None,
            dictionaries: Arc::default(),
            batches: VecDeque::new(),
            fault: None,
            next_batch: 0,
            next_row: 0,
            step_rows: STEP_ROWS,
            _slices: context.budget.grant(SLICE_COPIES * STEP_BYTES)?,
        };
        if is_file {
            messages.open_file(source.into_region(context)?.0)?;
        } else {
            messages.input = Input::Stream(Box::new(source));
            let first = messages.next_message()?.ok_or_else(|| messages.damaged("it has no schema"))?;
            let schema = arrow_ipc::root_as_message(&first.header).ok().and_then(|message| message.header_as_schema());
            messages.set_schema(schema, first.grant)?;
        }
        Ok(messages)
    }

    fn damaged(&self, what: &str) -> Error {
        failure(&self.name, "Arrow", io::Error::other(what))
    }

    fn grant_header(&self, bytes: u32) -> Result<Grant> {
        memory::grant(&self.context.budget, &self.name, "an Arrow header", HEADER_GROWTH * u64::from(bytes))
    }

    /// A file ends with its footer, the footer's length and the signature.
    fn open_file(&mut self, bytes: Region) -> Result<()> {
        let missing = || self.damaged("it has no footer");
        let mut tail = [0; 10];
        let end = bytes.len().checked_sub(tail.len() as u64).ok_or_else(missing)?;
        bytes.read_at(end, &mut tail)?;
        let len = u32::from_le_bytes([tail[0], tail[1], tail[2], tail[3]]);
        let start = end.checked_sub(len.into()).filter(|_| tail.ends_with(detect::ARROW_FILE)).ok_or_else(missing)?;
        let (grant, _footer) = (self.grant_header(len)?, self.context.budget.grant(len as usize)?);
        let mut footer = vec![0; len as usize];
        bytes.read_at(start, &mut footer)?;
        let footer = arrow_ipc::root_as_footer(&footer).map_err(|_| missing())?;
        let blocks = footer.dictionaries().into_iter().flatten().chain(footer.recordBatches().into_iter().flatten());
        self.input = Input::File { bytes, offsets: blocks.map(|block| block.offset() as u64).collect(), _footer };
        self.set_schema(footer.schema(), grant)
    }

    fn set_schema(&mut self, schema: Option<arrow_ipc::Schema>, grant: Grant) -> Result<()> {
        if schema.is_some_and(|schema| schema.endianness() != Endianness::Little) {
            return Err(Error::invalid(format!("{}: is big-endian Arrow; save it as Parquet", self.name.display())));
        }
        let decoded = schema.and_then(|schema| unwind::catch(|| arrow_ipc::convert::try_fb_to_schema(schema))?.ok());
        self.schema = decoded.ok_or_else(|| self.damaged("its schema cannot be decoded"))?.into();
        self.schema_grant = Some(grant);
        Ok(())
    }

    fn next_message(&mut self) -> Result<Option<Message>> {
        let mut input = std::mem::replace(&mut self.input, Input::Ended);
        let message = match &mut input {
            Input::Ended => None,
            Input::Stream(source) => self.stream_message(source)?,
            Input::File { bytes, offsets, .. } => {
                offsets.pop_front().map(|at| self.file_message(bytes, at)).transpose()?
            }
        };
        if message.is_some() {
            self.input = input;
        }
        Ok(message)
    }

    /// A header, and the length of its body. `None` is the mark that ends a stream.
    fn header(&self, mut read: impl FnMut(&mut [u8]) -> Result<()>) -> Result<Option<(Vec<u8>, u64, Grant)>> {
        let mut word = [0; 4];
        read(&mut word)?;
        if u32::from_le_bytes(word) == CONTINUATION {
            read(&mut word)?;
        }
        let len @ 1.. = u32::from_le_bytes(word) else { return Ok(None) };
        let grant = self.grant_header(len)?;
        let mut header = vec![0; len as usize];
        read(&mut header)?;
        let message =
            arrow_ipc::root_as_message(&header).ok().filter(|message| message.version() >= MetadataVersion::V4);
        let body_bytes = message.and_then(|message| u64::try_from(message.bodyLength()).ok());
        Ok(Some((header, body_bytes.ok_or_else(|| self.damaged("a message cannot be decoded"))?, grant)))
    }

    fn file_message(&self, bytes: &Region, mut offset: u64) -> Result<Message> {
        let cut_short = || self.damaged("a batch is missing");
        let header = self.header(|part| bytes.read_at(offset, part).map(|()| offset += part.len() as u64))?;
        let (header, body_bytes, grant) = header.ok_or_else(cut_short)?;
        let body = bytes.slice(offset, body_bytes).ok_or_else(cut_short)?;
        self.context.observer.advance(body_bytes);
        Ok(Message { header, body, grant })
    }

    fn stream_message(&self, source: &mut Source) -> Result<Option<Message>> {
        let cut_short = || self.damaged("it ends inside a message");
        // A stream may end without its mark.
        if source.peek(1)?.is_empty() {
            return Ok(None);
        }
        let header = self.header(|part| (source.fill(part)? == part.len()).then_some(()).ok_or_else(cut_short))?;
        let Some((header, body_bytes, grant)) = header else {
            let problem = format!("{}: goes on after its Arrow stream; give each its own file", self.name.display());
            return if source.peek(1)?.is_empty() { Ok(None) } else { Err(Error::invalid(problem)) };
        };
        // Each message plans for itself, since those that were sampled and the dictionaries are still held.
        let memory_bytes = self.context.budget.plan("reading an Arrow message").up_to("body", 12, body_bytes as usize);
        let mut body = Stash::new(self.context, memory_bytes)?;
        source.copy_to(&mut body, body_bytes, &*self.context.observer)?;
        if body.len() < body_bytes {
            return Err(cut_short());
        }
        Ok(Some(Message { header, body: body.into_region(&self.name), grant }))
    }

    /// Takes in the dictionaries before it.
    fn read_batch(&mut self) -> Result<Option<Batch>> {
        while let Some(Message { header, body, grant }) = self.next_message()? {
            let unsound = self.damaged("a batch does not follow the schema");
            let Ok(message) = arrow_ipc::root_as_message(&header) else { return Err(unsound) };
            let fields = self.schema.fields().iter();
            if let Some(batch) = message.header_as_record_batch() {
                let columns = Node::of_batch(batch, &body, fields.map(|field| field.data_type())).ok_or(unsound)?;
                let dictionaries = self.dictionaries.clone();
                return Ok(Some(Batch { rows: batch.length() as usize, columns, dictionaries, _header: grant }));
            }
            let Some(batch) = message.header_as_dictionary_batch() else { return Err(unsound) };
            let mut leaves = fields.map(|field| element(field.data_type()).unwrap_or(field));
            // One that lies deeper belongs to a column that is never read.
            let owner = leaves.find(|field| dictionary_id(field) == Some(batch.id()));
            if let Some(DataType::Dictionary(_, entries)) = owner.map(Field::data_type) {
                let nodes = batch.data().and_then(|data| Node::of_batch(data, &body, [&**entries].into_iter()));
                let entries = nodes.and_then(|mut nodes| nodes.pop()).ok_or(unsound)?;
                add_entries(Arc::make_mut(&mut self.dictionaries), batch.id(), entries, batch.isDelta());
            }
        }
        Ok(None)
    }

    /// Moves on to a batch that has rows left, and returns whether there is one.
    fn advance(&mut self, is_sample: bool) -> Result<bool> {
        loop {
            match self.batches.get(self.next_batch) {
                Some(batch) if self.next_row < batch.rows => return Ok(true),
                Some(_) if is_sample => (self.next_batch, self.next_row) = (self.next_batch + 1, 0),
                Some(_) => {
                    self.batches.pop_front();
                    self.next_row = 0;
                }
                None if is_sample && (self.fault.is_some() || self.next_batch == MOST_SAMPLED_BATCHES) => {
                    return Ok(false);
                }
                None => match self.fault.take().map_or_else(|| self.read_batch(), Err) {
                    Ok(Some(batch)) => self.batches.push_back(batch),
                    Ok(None) => return Ok(false),
                    Err(fault) if is_sample => self.fault = Some(fault),
                    Err(fault) => return Err(fault),
                },
            }
        }
    }

    /// A fault comes with its column.
    fn slice(&self, columns: &[usize], rows: usize, slicer: &Slicer) -> Result<Vec<ArrayRef>, (usize, Fault)> {
        let nodes = &self.batches[self.next_batch].columns;
        let (schema, rows) = (&self.schema, self.next_row..self.next_row + rows);
        let slice = |&index: &usize| {
            let array = slicer.array(schema.field(index), &nodes[index], rows.clone());
            array.map_err(|fault| (index, fault))
        };
        columns.par_iter().map(slice).collect::<Vec<_>>().into_iter().collect()
    }
}

impl RecordBatches for Messages<'_> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn next(&mut self, columns: &[usize], is_sample: bool) -> Result<Option<RecordBatch>> {
        if !self.advance(is_sample)? {
            return Ok(None);
        }
        let (batch, budget) = (&self.batches[self.next_batch], &self.context.budget);
        let dictionaries = &batch.dictionaries;
        let copy_bytes = budget.plan("slicing an Arrow batch").part("copies of its buffers", 50).into();
        let mut slicer = Slicer {
            context: self.context,
            name: &self.name,
            dictionaries,
            is_sample,
            most_bytes: STEP_BYTES,
            copy_bytes,
        };
        let mut rows = (batch.rows - self.next_row).min(if is_sample { SAMPLE_ROWS } else { self.step_rows });
        let mut _large_row = None;
        let arrays = loop {
            match self.slice(columns, rows, &slicer) {
                Ok(arrays) => break arrays,
                Err((_, Fault::Bytes(_))) if rows > 1 => rows /= 2,
                Err((_, Fault::Bytes(bytes))) => {
                    slicer.most_bytes = bytes.saturating_mul(2);
                    _large_row = None;
                    let needed = slicer.most_bytes.saturating_mul(SLICE_COPIES) as u64;
                    _large_row = Some(memory::grant(budget, &self.name, "a row", needed)?);
                }
                Err((index, Fault::Type)) => return Err(unfit(&self.name, self.schema.field(index).data_type())),
                Err((_, Fault::Damaged)) => return Err(self.damaged("a batch does not hold what it declares")),
                Err((_, Fault::Other(error))) => return Err(error),
            }
        };
        self.next_row += rows;
        if !is_sample {
            self.step_rows = (2 * rows).min(STEP_ROWS);
        }
        let named = columns.iter().map(|&index| self.schema.field(index).name()).zip(arrays);
        RecordBatch::try_from_iter(named).map(Some).map_err(|cause| self.damaged(&cause.to_string()))
    }

    fn rewind(&mut self) {
        (self.next_batch, self.next_row) = (0, 0);
        for batch in &self.batches {
            batch.columns.iter().for_each(Node::forget);
            batch.dictionaries.values().flatten().for_each(|(_, entries)| entries.forget());
        }
    }
}
