//! From original ids to ordinals: one by a binary search, or any number by sorting them beside the store's.

use super::{Store, TableName};
use crate::disk::TextSorter;
use crate::ids::{IdKind, Ordinal};
use crate::input::{GraphIds, Id, Side};
use crate::runtime::error::Result;

/// Enough to show the shape of a store's ids.
const SAMPLED_IDS: u64 = 16;

const NUMBER: u8 = 0;
const TEXT: u8 = 1;

/// Replaces `key` with bytes that order as a store of this kind orders its ids. No key is the start of another.
pub fn sort_key(kind: IdKind, side: Side, id: Id, key: &mut Vec<u8>) {
    key.clear();
    if let Some(number) = (kind != IdKind::Text).then(|| id.integer()).flatten() {
        key.extend([side as u8, NUMBER]);
        key.extend((number ^ i128::MIN).to_be_bytes());
    } else {
        key.extend([side as u8, TEXT]);
        id.spell(|text| key.extend_from_slice(text));
        key.push(0);
    }
}

pub fn from_sort_key(key: &[u8]) -> (Side, Id<'_>) {
    let id = match key[2..].try_into() {
        Ok(number) if key[1] == NUMBER => Id::Number(i128::from_be_bytes(number) ^ i128::MIN),
        _ => Id::Text(&key[2..key.len() - 1]),
    };
    (Side::from_bit(key[0].into()), id)
}

impl Store {
    /// The vertex with this original id, if the graph has it. In a bipartite graph, a source wins over a target.
    pub fn find(&self, id: &str) -> Result<Option<Ordinal>> {
        self.find_on(Side::Source, id)?.map_or_else(|| self.find_on(Side::Target, id), |found| Ok(Some(found)))
    }

    /// As evidence only: a store that cannot be read fails later, with its own error.
    pub(crate) fn has(&self, id: &str) -> bool {
        matches!(self.find(id), Ok(Some(_)))
    }

    /// What a file that goes with this graph is compared with. `has` calls [`has`](Self::has).
    pub(crate) fn graph_ids<'a>(&self, has: &'a (dyn Fn(&str) -> bool + Sync)) -> Result<GraphIds<'a>> {
        let (mut cursor, vertices) = (self.id_cursor()?, self.manifest.vertices);
        let mut graph = GraphIds { lookup: Some(has), ..GraphIds::default() };
        for ordinal in (0..vertices).step_by(vertices.div_ceil(SAMPLED_IDS).max(1) as usize) {
            graph.sample.insert(cursor.get(ordinal)?.spell(<[u8]>::to_vec));
        }
        Ok(graph)
    }

    /// The vertex with this original id on one side of a bipartite graph.
    pub fn find_on(&self, side: Side, id: &str) -> Result<Option<Ordinal>> {
        let (kind, id, mut range) = (self.manifest.ids, Id::Text(id.as_bytes()), self.ordinals_of(side));
        if kind.has_keys() && range == (0..self.manifest.vertices) {
            // One ascending column has an index that says where to read.
            let Some(key) = id.integer().and_then(|number| kind.key(number)) else { return Ok(None) };
            return Ok(self.vertex_column(TableName::Ids)?.position_of(key)?.map(Ordinal));
        }
        let (mut cursor, mut wanted, mut found) = (self.id_cursor()?, Vec::new(), Vec::new());
        sort_key(kind, side, id, &mut wanted);
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            sort_key(kind, side, cursor.get(middle)?, &mut found);
            match found.cmp(&wanted) {
                std::cmp::Ordering::Less => range.start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(Some(Ordinal(middle))),
                std::cmp::Ordering::Greater => range.end = middle,
            }
        }
        Ok(None)
    }
}

/// Takes ids in any order, each with a word of the caller's, and finds them all in one pass.
pub struct Matcher<'a> {
    store: &'a Store,
    sorter: TextSorter,
    key: Vec<u8>,
}

/// One id that a [`Matcher`] was given.
pub struct Match<'a> {
    pub side: Side,
    pub id: Id<'a>,
    pub word: u64,
    /// `None` if the store lacks it.
    pub ordinal: Option<Ordinal>,
}

impl<'a> Matcher<'a> {
    pub fn new(store: &'a Store, memory_bytes: usize) -> Result<Self> {
        Ok(Self { store, sorter: TextSorter::new(&store.context.disk, memory_bytes)?, key: Vec::new() })
    }

    pub fn push(&mut self, side: Side, id: Id, word: u64) -> Result<()> {
        sort_key(self.store.manifest.ids, side, id, &mut self.key);
        self.sorter.push(&[&self.key, &word.to_be_bytes()])
    }

    /// Calls `each` in order of id. The matcher's memory is given back first, and the merge takes up to `memory_bytes`.
    pub fn for_each(self, memory_bytes: usize, each: &mut dyn FnMut(Match) -> Result<()>) -> Result<()> {
        let Self { store, sorter, mut key } = self;
        let mut sorted = sorter.sorted(memory_bytes)?;
        let (mut cursor, mut passed) = (store.id_cursor()?, 0);
        key.clear();
        while let Some((wanted, word)) = sorted.next()?.and_then(<[u8]>::split_last_chunk) {
            while *key < *wanted && passed < store.manifest.vertices {
                sort_key(store.manifest.ids, store.side_of(passed), cursor.get(passed)?, &mut key);
                passed += 1;
            }
            let (side, id) = from_sort_key(wanted);
            let ordinal = (key == wanted).then(|| Ordinal(passed - 1));
            each(Match { side, id, word: u64::from_be_bytes(*word), ordinal })?;
        }
        Ok(())
    }
}
