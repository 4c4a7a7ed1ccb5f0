//! A store's original ids: written in order of ordinal, and read back by ordinal.

use std::ops::Range;

use super::names::{self, NameWriter};
use super::table::{Index, Table, TableWriter};
use super::{Column, ColumnWriter, Draft, Manifest, Store, TableName};
use crate::disk::context::Context;
use crate::ids::IdKind;
use crate::input::{Id, Ids, Side, Signs};
use crate::runtime::budget::Grant;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::Peers;

/// As many ids as this many frames of a column hold are read at a time.
const BLOCK_FRAMES: u64 = 32;

pub struct IdWriter {
    kind: IdKind,
    table: Writing,
    /// Of each side.
    counts: [u64; 2],
    text_bytes: u64,
}

enum Writing {
    Keys(ColumnWriter),
    Names(NameWriter),
}

impl IdWriter {
    pub fn new(draft: &Draft, kind: IdKind) -> Result<Self> {
        Ok(Self::of_table(draft.table(table_name(kind))?, kind, draft.manifest.column_frame_values))
    }

    /// For ids that belong to no store.
    pub fn temporary(context: &Context, kind: IdKind) -> Result<Self> {
        let table = TableWriter::new(&context.disk, context.disk.temporary()?)?;
        Ok(Self::of_table(table, kind, context.grain.column_frame_values as u64))
    }

    fn of_table(table: TableWriter, kind: IdKind, frame_values: u64) -> Self {
        let table = match kind.has_keys() {
            true => Writing::Keys(ColumnWriter::new(table, frame_values as usize)),
            false => Writing::Names(NameWriter::new(table, BLOCK_FRAMES * frame_values)),
        };
        Self { kind, table, counts: [0; 2], text_bytes: 0 }
    }

    #[inline]
    pub fn push(&mut self, side: Side, id: Id) -> Result<()> {
        self.counts[side as usize] += 1;
        match (&mut self.table, id) {
            (Writing::Keys(keys), Id::Number(number)) => keys.push(self.kind.flip(number as u64)),
            (Writing::Keys(_), Id::Text(_)) => Err(Error::system("a text id came among integers")),
            (Writing::Names(names), id) => id.spell(|name| {
                self.text_bytes += name.len() as u64;
                names.push(name)
            }),
        }
    }

    pub fn extend(&mut self, side: Side, ids: Ids) -> Result<()> {
        match (&mut self.table, ids) {
            (Writing::Keys(keys), Ids::Bits(bits, _)) => {
                self.counts[side as usize] += bits.len() as u64;
                keys.extend(bits.iter().map(|&bits| self.kind.flip(bits)))
            }
            _ => ids.iter().try_for_each(|id| self.push(side, id)),
        }
    }

    pub fn finish(self, draft: &mut Draft, bipartite: bool) -> Result<()> {
        let manifest = &mut draft.manifest;
        (manifest.ids, manifest.id_text_bytes) = (self.kind, self.text_bytes);
        (manifest.vertices, manifest.sources) = (self.counts.iter().sum(), bipartite.then_some(self.counts[0]));
        draft.add(table_name(self.kind), &self.table.finish()?)
    }

    pub fn finish_temporary(self, context: &Context, bipartite: bool) -> Result<TemporaryIds> {
        Ok(TemporaryIds {
            context: context.clone(),
            kind: self.kind,
            count: self.counts.iter().sum(),
            text_bytes: self.text_bytes,
            sources: bipartite.then_some(self.counts[0]),
            table: self.table.finish()?,
        })
    }
}

impl Writing {
    fn finish(self) -> Result<Table> {
        match self {
            Self::Keys(keys) => keys.finish().map(|column| column.table),
            Self::Names(names) => names.finish(),
        }
    }
}

pub(super) fn table_name(kind: IdKind) -> TableName {
    if kind.has_keys() { TableName::Ids } else { TableName::Names }
}

/// The ids of a graph that has no store, in a store's form.
pub struct TemporaryIds {
    context: Context,
    table: Table,
    pub kind: IdKind,
    pub count: u64,
    pub text_bytes: u64,
    /// How many are sources, in a bipartite graph.
    pub sources: Option<u64>,
}

impl TemporaryIds {
    pub(super) fn into_table(self) -> (TableName, Table) {
        (table_name(self.kind), self.table)
    }

    #[cfg_attr(not(any(feature = "cli", feature = "cluster")), expect(dead_code))]
    pub fn original_ids(&self) -> OriginalIds<'_> {
        let Self { context, table, kind, count, sources, .. } = self;
        let frame_values = context.grain.column_frame_values as u64;
        OriginalIds { context, table, kind: *kind, count: *count, sources: *sources, frame_values, across: None }
    }
}

/// The ids of a graph, whether or not it has a store.
#[derive(Clone, Copy)]
pub struct OriginalIds<'a> {
    pub context: &'a Context,
    table: &'a Table,
    pub kind: IdKind,
    pub count: u64,
    /// How many are sources, in a bipartite graph.
    pub sources: Option<u64>,
    frame_values: u64,
    /// If these are only one host's: the ordinal of its first in the whole graph, and the hosts that have the others.
    pub(super) across: Option<(u64, &'a dyn Peers)>,
}

impl<'a> OriginalIds<'a> {
    /// The same ids, for work that reports to another context.
    pub fn in_context(self, context: &'a Context) -> Self {
        Self { context, ..self }
    }

    pub fn cursor(self) -> Result<IdCursor<'a>> {
        IdCursor::new(self.context, self.table, self.kind, self.count, self.frame_values)
    }

    #[inline]
    pub fn side_of(self, ordinal: u64) -> Side {
        Side::from_bit(self.sources.is_some_and(|sources| ordinal >= sources).into())
    }
}

/// `words` are bits, or else where the ids end in `text`.
fn view<'a>(kind: IdKind, words: &'a [u64], text: &'a [u8]) -> Ids<'a> {
    if kind.has_keys() {
        Ids::Bits(words, Signs { negative: kind == IdKind::Signed, huge: false })
    } else {
        Ids::Text { bytes: text, ends: words }
    }
}

/// Reads a block at a time, so it suits ascending ordinals, or few.
pub struct IdCursor<'a> {
    kind: IdKind,
    table: Reading<'a>,
    loaded: Range<u64>,
    words: Vec<u64>,
    text: Vec<u8>,
    _grant: Grant,
}

enum Reading<'a> {
    Keys(Column),
    Names(&'a Table, Index<'a>),
}

impl<'a> IdCursor<'a> {
    fn new(context: &Context, table: &'a Table, kind: IdKind, count: u64, frame_values: u64) -> Result<Self> {
        let table = match kind.has_keys() {
            true => Reading::Keys(Column { table: table.clone(), frame_values, len: count }),
            false => Reading::Names(table, table.index()),
        };
        let word_bytes = (BLOCK_FRAMES * frame_values) as usize * size_of::<u64>();
        // A frame is held as it was read, as it was verified, and decoded.
        let _grant = context.budget.grant(word_bytes + 3 * names::MOST_TEXT_BYTES)?;
        Ok(Self { kind, table, loaded: 0..0, words: Vec::new(), text: Vec::new(), _grant })
    }

    /// The store must have this ordinal.
    #[inline]
    pub fn get(&mut self, ordinal: u64) -> Result<Id<'_>> {
        self.block_with(ordinal).map(|(first, ids)| ids.get((ordinal - first) as usize))
    }

    /// The ids that are read along with this one, after the ordinal of the first.
    #[inline]
    pub fn block_with(&mut self, ordinal: u64) -> Result<(u64, Ids<'_>)> {
        if !self.loaded.contains(&ordinal) {
            self.load(ordinal)?;
        }
        Ok((self.loaded.start, view(self.kind, &self.words, &self.text)))
    }

    #[cold]
    fn load(&mut self, ordinal: u64) -> Result<()> {
        self.loaded = 0..0;
        self.loaded = match &mut self.table {
            Reading::Keys(column) => {
                let block_ids = BLOCK_FRAMES * column.frame_values;
                let first = ordinal - ordinal % block_ids;
                let block = first..column.len.min(first + block_ids);
                self.words.clear();
                column.scan(block.clone(), |keys| {
                    self.words.extend(keys.iter().map(|&key| self.kind.flip(key)));
                    Ok(())
                })?;
                block
            }
            Reading::Names(table, index) => {
                let frame = index.seek(ordinal).and_then(|number| index.frame(number))?;
                let end = names::decode(&table.payload(frame)?, &mut self.text, &mut self.words)
                    .and(frame.key.checked_add(1));
                let block = end.and_then(|end| Some(end.checked_sub(self.words.len() as u64)?..end));
                block.filter(|block| block.contains(&ordinal)).ok_or_else(|| table.malformed(frame.start))?
            }
        };
        Ok(())
    }
}

impl Store {
    /// The ordinals of one side. Only a bipartite graph has targets.
    pub(crate) fn ordinals_of(&self, side: Side) -> Range<u64> {
        let vertices = self.manifest.whole_vertices();
        let sources = self.manifest.whole_sources().unwrap_or(vertices);
        if side == Side::Source { 0..sources } else { sources..vertices }
    }

    #[inline]
    pub(crate) fn side_of(&self, ordinal: u64) -> Side {
        Side::from_bit(self.manifest.sources.is_some_and(|sources| ordinal >= sources).into())
    }

    pub(crate) fn original_ids(&self) -> Result<OriginalIds<'_>> {
        let Manifest { ids: kind, sources, column_frame_values: frame_values, .. } = self.manifest;
        let table = self.borrow_table(table_name(kind))?;
        let count = self.manifest.named_vertices();
        let across = self.peers.as_deref().map(|peers| (self.manifest.first_vertex(), peers));
        Ok(OriginalIds { context: &self.context, table, kind, count, sources, frame_values, across })
    }

    pub(crate) fn id_cursor(&self) -> Result<IdCursor<'_>> {
        self.original_ids()?.cursor()
    }
}
