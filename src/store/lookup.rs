//! From original ids to ordinals: one by a binary search, or any number by sorting them beside the store's.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{OriginalIds, Store, TableName};
use crate::disk::TextSorter;
use crate::ids::{IdKind, Ordinal};
use crate::input::{GraphIds, Id, InputOptions, Reader, Side, Sink, TableFile};
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::Topic;
use crate::runtime::setting::ID;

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

/// The length of the key that `bytes` start with.
fn sort_key_len(bytes: &[u8]) -> usize {
    match bytes[1] {
        NUMBER => 2 + size_of::<i128>(),
        _ => memchr::memchr(0, &bytes[2..]).map_or(bytes.len(), |end| end + 3),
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
        self.original_ids()?.graph_ids(has)
    }

    /// The vertex with this original id on one side of a bipartite graph.
    pub fn find_on(&self, side: Side, id: &str) -> Result<Option<Ordinal>> {
        let (kind, id, range) = (self.manifest.ids, Id::Text(id.as_bytes()), self.ordinals_of(side));
        if self.hosted_with_peers()?.is_none() && kind.has_keys() && range == (0..self.manifest.vertices) {
            // One ascending column has an index that says where to read.
            let Some(key) = id.integer().and_then(|number| kind.key(number)) else { return Ok(None) };
            return Ok(self.vertex_column(TableName::Ids)?.position_of(key)?.map(Ordinal));
        }
        self.original_ids()?.search(side, id)
    }
}

impl OriginalIds<'_> {
    fn graph_ids<'a>(self, has: &'a (dyn Fn(&str) -> bool + Sync)) -> Result<GraphIds<'a>> {
        let mut cursor = self.cursor()?;
        let mut graph = GraphIds { lookup: Some(has), ..GraphIds::default() };
        for ordinal in (0..self.count).step_by(self.count.div_ceil(SAMPLED_IDS).max(1) as usize) {
            graph.sample.insert(cursor.get(ordinal)?.spell(<[u8]>::to_vec));
        }
        if let Some((_, peers)) = self.across {
            graph.sample = peers.all_gather(Topic::Ids, &graph.sample)?.into_iter().flatten().collect();
        }
        Ok(graph)
    }

    /// Across hosts, all search for the same id.
    fn search(self, side: Side, id: Id) -> Result<Option<Ordinal>> {
        let found = self.search_own(side, id)?;
        let Some((first, peers)) = self.across else { return Ok(found) };
        let found = found.map(|Ordinal(own)| Ordinal(first + own));
        Ok(peers.all_gather(Topic::Ids, &found)?.into_iter().flatten().next())
    }

    /// The keys that this host answers for: from the first, and below the second if there is one.
    fn own_keys(self) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
        let Some((_, peers)) = self.across else { return Ok((Vec::new(), None)) };
        let mut own = None;
        if self.count > 0 {
            sort_key(self.kind, self.side_of(0), self.cursor()?.get(0)?, own.insert(Vec::new()));
        }
        let firsts = peers.all_gather(Topic::Ids, &own)?;
        let Some(own) = own else { return Ok((Vec::new(), Some(Vec::new()))) };
        let is_first = firsts[..peers.process()].iter().all(Option::is_none);
        let next = firsts.into_iter().skip(peers.process() + 1).flatten().next();
        Ok((if is_first { Vec::new() } else { own }, next))
    }

    /// What each host has made of its part of a file. On one machine, that is all of it.
    pub fn of_each_host<T: Serialize + DeserializeOwned>(self, own: T) -> Result<Vec<T>> {
        match self.across {
            Some((_, peers)) => peers.all_gather(Topic::Ids, &own),
            None => Ok(vec![own]),
        }
    }

    fn search_own(self, side: Side, id: Id) -> Result<Option<Ordinal>> {
        let mut range = 0..self.count;
        let mut cursor = self.cursor()?;
        let mut wanted = Vec::new();
        let mut found = Vec::new();
        sort_key(self.kind, side, id, &mut wanted);
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            sort_key(self.kind, self.side_of(middle), cursor.get(middle)?, &mut found);
            match found.cmp(&wanted) {
                std::cmp::Ordering::Less => range.start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(Some(Ordinal(middle))),
                std::cmp::Ordering::Greater => range.end = middle,
            }
        }
        Ok(None)
    }

    /// Reads a file about these vertices, whose rows bring their other cells along if `carries`.
    pub fn read_table(self, file: &TableFile, carries: bool, sink: &mut dyn Sink) -> Result<()> {
        let has_on = |side, id: &str| matches!(self.search(side, Id::Text(id.as_bytes())), Ok(Some(_)));
        let has = |id: &str| has_on(Side::Source, id) || (self.sources.is_some() && has_on(Side::Target, id));
        let options = InputOptions { bipartite: self.sources.is_some(), ..file.input.clone() };
        Reader::new(self.context, &options).beside(self.graph_ids(&has)?).vertices(&file.path, carries, sink)
    }
}

/// Takes ids in any order, each with a word of the caller's, and finds them all in one pass. Across hosts, all are
/// given the same ids, and each finds those in its own range. Their ordinals then count from its first.
pub struct Matcher<'a> {
    ids: OriginalIds<'a>,
    own_keys: (Vec<u8>, Option<Vec<u8>>),
    /// Across hosts, of all that it was given.
    checksum: crc32fast::Hasher,
    sorter: TextSorter,
    key: Vec<u8>,
    len: u64,
}

/// One id that a [`Matcher`] was given.
pub struct Match<'a> {
    pub side: Side,
    pub id: Id<'a>,
    pub word: u64,
    pub attached: &'a [u8],
    /// `None` if the store lacks it.
    pub ordinal: Option<Ordinal>,
}

impl<'a> Matcher<'a> {
    pub fn new(store: &'a Store, memory_bytes: usize) -> Result<Self> {
        Self::of(store.original_ids()?, memory_bytes)
    }

    pub fn of(ids: OriginalIds<'a>, memory_bytes: usize) -> Result<Self> {
        let sorter = TextSorter::new(&ids.context.disk, memory_bytes)?;
        Ok(Self { ids, own_keys: ids.own_keys()?, checksum: Default::default(), sorter, key: Vec::new(), len: 0 })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn push(&mut self, side: Side, id: Id, word: u64) -> Result<()> {
        self.push_with(side, id, word, [&[]; 2])
    }

    /// The two parts come back as one. With a text id they take at most 64 KiB and a few bytes.
    pub fn push_with(&mut self, side: Side, id: Id, word: u64, attached: [&[u8]; 2]) -> Result<()> {
        sort_key(self.ids.kind, side, id, &mut self.key);
        if self.ids.across.is_some() {
            self.checksum.update(&self.key);
            self.checksum.update(&word.to_le_bytes());
            let (first, end) = &self.own_keys;
            if self.key < *first || end.as_ref().is_some_and(|end| self.key >= *end) {
                return Ok(());
            }
        }
        self.len += 1;
        self.sorter.push(&[&self.key, &word.to_be_bytes(), attached[0], attached[1]])
    }

    /// Calls `each` in order of id. The matcher's memory is given back first, and the merge takes up to `memory_bytes`.
    pub fn for_each(self, memory_bytes: usize, each: &mut dyn FnMut(Match) -> Result<()>) -> Result<()> {
        let Self { ids, sorter, mut key, checksum, .. } = self;
        let checksums = ids.of_each_host(checksum.finalize())?;
        if let Some(((_, peers), other)) = ids.across.zip(checksums.iter().position(|&sum| sum != checksums[0])) {
            let problem = format!("{} has read other ids or numbers than {}", peers.name(other), peers.name(0));
            return Err(Error::invalid(format!("{problem}; give every host the same files")));
        }
        let mut sorted = sorter.sorted(memory_bytes)?;
        let (mut cursor, mut passed) = (ids.cursor()?, 0);
        key.clear();
        while let Some(entry) = sorted.next()? {
            let (wanted, rest) = entry.split_at(sort_key_len(entry));
            let (word, attached) =
                rest.split_first_chunk().ok_or_else(|| Error::system("a temporary file has changed"))?;
            while *key < *wanted && passed < ids.count {
                sort_key(ids.kind, ids.side_of(passed), cursor.get(passed)?, &mut key);
                passed += 1;
            }
            let (side, id) = from_sort_key(wanted);
            let ordinal = (key == wanted).then(|| Ordinal(passed - 1));
            each(Match { side, id, word: u64::from_be_bytes(*word), attached, ordinal })?;
        }
        Ok(())
    }

    /// The same for the ids that are vertices, of which there must be one. If there are others, returns a line on
    /// them that names `file`.
    pub fn for_each_known(
        self,
        memory_bytes: usize,
        file: &Path,
        each: &mut dyn FnMut(Ordinal, &Match) -> Result<()>,
    ) -> Result<Option<String>> {
        /// Progress is told once for this many ids.
        const STEP_IDS: u64 = 1 << 12;
        let observer = &self.ids.context.observer;
        let ids = self.ids;
        let mut passed = 0u64;
        let mut unknown = 0;
        let mut example = None;
        let mut last_unknown = Vec::new();
        let mut key = Vec::new();
        let mut has_known = false;
        self.for_each(memory_bytes, &mut |found| {
            passed += 1;
            if passed.is_multiple_of(STEP_IDS) {
                observer.advance(STEP_IDS);
            }
            if let Some(ordinal) = found.ordinal {
                has_known = true;
                return each(ordinal, &found);
            }
            sort_key(ids.kind, found.side, found.id, &mut key);
            unknown += u64::from(key != last_unknown);
            std::mem::swap(&mut key, &mut last_unknown);
            example.get_or_insert_with(|| found.id.to_string());
            Ok(())
        })?;
        let all = ids.of_each_host((has_known, unknown, example))?;
        let has_known = all.iter().any(|own| own.0);
        let unknown: u64 = all.iter().map(|own| own.1).sum();
        let name = file.display();
        match all.into_iter().find_map(|own| own.2) {
            None if !has_known => Err(Error::invalid(format!("{name}: has no rows; check the file"))),
            None => Ok(None),
            Some(id) if !has_known => Err(Error::invalid(format!(
                "{name}: none of its ids, such as {id}, is in the graph; check the file, or name the column with {ID}"
            ))),
            Some(id) => Ok(Some(format!("{name}: left out ids that are not in the graph: {unknown}, such as {id}"))),
        }
    }
}
