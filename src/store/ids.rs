//! A store's original ids: written in order of ordinal, and read back by ordinal.

use std::ops::Range;

use super::names::{self, NameWriter};
use super::table::{Index, Table};
use super::{Column, ColumnWriter, Draft, Store, TableName};
use crate::budget::Grant;
use crate::error::{Error, Result};
use crate::ids::IdKind;
use crate::input::{Id, Ids, Side, Signs};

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
        let table = if kind.has_keys() {
            Writing::Keys(draft.column(TableName::Ids)?)
        } else {
            let most_frame_ids = BLOCK_FRAMES * draft.manifest.column_frame_values;
            Writing::Names(NameWriter::new(draft.table(TableName::Names)?, most_frame_ids))
        };
        Ok(Self { kind, table, counts: [0; 2], text_bytes: 0 })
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

    pub fn finish(self, draft: &mut Draft, bipartite: bool) -> Result<()> {
        let manifest = &mut draft.manifest;
        (manifest.ids, manifest.id_text_bytes) = (self.kind, self.text_bytes);
        (manifest.vertices, manifest.sources) = (self.counts.iter().sum(), bipartite.then_some(self.counts[0]));
        match self.table {
            Writing::Keys(keys) => draft.add_column(TableName::Ids, keys),
            Writing::Names(names) => draft.add(TableName::Names, &names.finish()?),
        }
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

impl IdCursor<'_> {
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
        let sources = self.manifest.sources.unwrap_or(self.manifest.vertices);
        if side == Side::Source { 0..sources } else { sources..self.manifest.vertices }
    }

    #[inline]
    pub(crate) fn side_of(&self, ordinal: u64) -> Side {
        Side::from_bit(self.manifest.sources.is_some_and(|sources| ordinal >= sources).into())
    }

    pub(crate) fn id_cursor(&self) -> Result<IdCursor<'_>> {
        let kind = self.manifest.ids;
        let table = if kind.has_keys() {
            Reading::Keys(self.vertex_column(TableName::Ids)?)
        } else {
            self.borrow_table(TableName::Names).map(|table| Reading::Names(table, table.index()))?
        };
        let word_bytes = (BLOCK_FRAMES * self.manifest.column_frame_values) as usize * size_of::<u64>();
        // A frame is held as it was read, as it was verified, and decoded.
        let _grant = self.context.budget.grant(word_bytes + 3 * names::MOST_TEXT_BYTES)?;
        Ok(IdCursor { kind, table, loaded: 0..0, words: Vec::new(), text: Vec::new(), _grant })
    }
}
