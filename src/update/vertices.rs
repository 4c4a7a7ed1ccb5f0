//! Finds the vertex of every id in the log, by sorting those ids beside the store's. New vertices take their places
//! among the ordinals, and the next global ids, so no stored edge changes its ends.

use std::cmp::Ordering;

use crate::disk::{Sorted, Sorter, Spool, TextSorter};
use crate::ids::IdKind;
use crate::input::{Id, Side, Signs};
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;
use crate::store::changes::{self, Action};
use crate::store::{ColumnWriter, Draft, IdWriter, Store, TableName, from_sort_key, sort_key};

/// What mentions an id, above a number. The first mention decides whether the id is a vertex.
const STORED: u64 = 0;
const DECLARED: u64 = 1 << 62;
const ADDED: u64 = 2 << 62;
const REMOVED: u64 = 3 << 62;
const NUMBER: u64 = DECLARED - 1;

/// Ids, each with a word.
enum Mentions {
    Keys(IdKind, Sorter<2>),
    Names(IdKind, Box<TextSorter>, Vec<u8>),
}

/// Takes a side, an id, its word, and whether the id is the same as the last.
type Each<'a> = dyn FnMut(Side, Id, u64, bool) -> Result<()> + 'a;

type Pass = dyn FnOnce(&mut Each) -> Result<()>;

/// Takes the vertices in order of id.
struct Tables {
    ids: IdWriter,
    globals: ColumnWriter,
    by_global: Inverse,
}

/// The ordinal of each global id.
enum Inverse {
    /// Those of the stored vertices, and those of the new ones, which come in order.
    Table(Buffer<u32>, Spool<u64>),
    /// With the memory that it has.
    Sorted(Sorter<2>, usize),
}

struct NumberingMemory {
    /// `None` if a table of the ordinals fits.
    ordinal_sort_bytes: Option<usize>,
    end_sort_bytes: usize,
    end_merge_bytes: usize,
}

impl NumberingMemory {
    fn plan(budget: &Budget, stored_vertices: u64, fits_32_bits: bool) -> Self {
        let mut plan = budget.plan("numbering vertices");
        let table_bytes = stored_vertices * size_of::<u32>() as u64;
        let has_table = fits_32_bits && plan.if_fits("table of ordinals", 66, table_bytes);
        let ordinal_sort_bytes = (!has_table).then(|| plan.part("sorting ordinals", 50));
        let end_sort_bytes = plan.part_of_rest("sorting ends", 60);
        // The merge starts when the rest is done, and goes on beside the sort of the changes.
        plan.release(end_sort_bytes + ordinal_sort_bytes.unwrap_or(table_bytes as usize));
        Self { ordinal_sort_bytes, end_sort_bytes, end_merge_bytes: plan.part("merging ends", 33) }
    }
}

/// Writes the ids, globals and ordinals of all vertices. Returns the global id of each end of an edge in the log,
/// under that end's position there; an end that is no vertex is missing.
pub fn write(store: &Store, draft: &mut Draft) -> Result<Sorted<2>> {
    let context = draft.context;
    let stored = store.manifest.vertices;
    let kind = kind_of(store)?;
    let budget = &context.budget;
    let disk = &context.disk;
    let most_ends = 2 * store.manifest.pending_changes();
    let mut cursor = store.id_cursor()?;
    let mut globals = store.vertex_column(TableName::Globals)?.reader(budget)?;
    let ids = IdWriter::new(draft, kind)?;
    let new_globals = draft.column(TableName::Globals)?;

    context.stage("sorting the changes' ids", most_ends, "ids");
    let has_keys = kind.has_keys() && store.manifest.sources.is_none();
    let mut plan = budget.plan("sorting the changes' ids");
    // Text takes more memory to read from the log.
    let sort_bytes = plan.part("sorting", if has_keys { 75 } else { 50 });
    // The merge goes on beside the next step.
    let merge_bytes = plan.part("merging", 25);
    let mut mentions = match has_keys {
        true => Mentions::Keys(kind, Sorter::new(disk, sort_bytes, most_ends)?),
        false => Mentions::Names(kind, TextSorter::new(disk, sort_bytes)?.into(), Vec::new()),
    };
    let mut position = 0;
    changes::read(&store.log, budget, &mut |rows| {
        for id in rows.ids.iter() {
            let side = if store.manifest.sources.is_some() { Side::from_bit(position) } else { Side::Source };
            match rows.action {
                Action::Declare(side) => mentions.push(side, id, DECLARED)?,
                Action::Add => mentions.push(side, id, ADDED | position)?,
                Action::Remove => mentions.push(side, id, REMOVED | position)?,
            }
            position += u64::from(rows.action.ids_per_row() == 2);
        }
        context.observer.advance(rows.ids.len() as u64);
        Ok(())
    })?;
    // Integers that turn into text change their order, so they are sorted with the rest.
    let mut passed = 0;
    while kind == IdKind::Text && store.manifest.ids != kind && passed < stored {
        mentions.push(store.side_of(passed), cursor.get(passed)?, STORED | globals.get(passed)?)?;
        passed += 1;
    }

    context.stage("numbering vertices", stored - passed, "vertices");
    let mentions = mentions.finish(merge_bytes)?;
    let memory = NumberingMemory::plan(budget, stored, stored + most_ends <= 1 << 32 && !context.grain.wide);
    let by_global = match memory.ordinal_sort_bytes {
        None => Inverse::Table(budget.buffer(stored as usize)?, Spool::small(disk)?),
        Some(bytes) => Inverse::Sorted(Sorter::new(disk, bytes, stored + most_ends)?, bytes),
    };
    let mut tables = Tables { ids, globals: new_globals, by_global };
    let mut ends = Sorter::new(disk, memory.end_sort_bytes, position)?;
    // Takes the stored vertices up to and with `last`, and returns its global id if it is one of them.
    let mut pass = |last: Option<(Side, Id)>, tables: &mut Tables| {
        while passed < stored {
            let side = store.side_of(passed);
            let id = cursor.get(passed)?;
            let id = if kind == IdKind::Text { id } else { id.integer().map_or(id, Id::Number) };
            let order = last.map_or(Ordering::Less, |last| (side, id).cmp(&last));
            if order == Ordering::Greater {
                break;
            }
            let global = globals.get(passed)?;
            tables.push(side, id, global)?;
            passed += 1;
            if passed % 4096 == 0 {
                context.observer.advance(4096);
            }
            if order == Ordering::Equal {
                return Ok(Some(global));
            }
        }
        Ok(None)
    };
    let mut vertex = None;
    let mut unused = stored..;
    mentions(&mut |side, id, word, repeats| {
        if !repeats {
            vertex = pass(Some((side, id)), &mut tables)?;
            if vertex.is_none() && word < REMOVED {
                vertex = if word < DECLARED { Some(word) } else { unused.next() };
                vertex.map_or(Ok(()), |global| tables.push(side, id, global))?;
            }
        }
        vertex.filter(|_| word >= ADDED).map_or(Ok(()), |global| ends.push([word & NUMBER, global]))
    })?;
    pass(None, &mut tables)?;
    tables.finish(draft, store.manifest.sources.is_some())?;
    ends.sorted(memory.end_merge_bytes)
}

/// What all ids are, with those that the log adds.
fn kind_of(store: &Store) -> Result<IdKind> {
    let stored = store.manifest.ids;
    let pending = &store.manifest.pending;
    if stored == IdKind::Text || pending.iter().any(|segment| segment.text) {
        return Ok(IdKind::Text);
    }
    let mut cursor = store.id_cursor()?;
    let mut signs = Signs::default();
    for side in Side::BOTH.map(|side| store.ordinals_of(side)).into_iter().filter(|side| !side.is_empty()) {
        for ordinal in [side.start, side.end - 1] {
            signs = signs.and(cursor.get(ordinal)?.integer().map(Signs::of).unwrap_or_default());
        }
    }
    Ok(IdKind::of_integers(
        pending.iter().fold(signs, |signs, added| signs.and(Signs { negative: added.negative, huge: added.huge })),
    ))
}

impl Mentions {
    /// An id that no vertex of this kind could have may be left out.
    #[inline]
    fn push(&mut self, side: Side, id: Id, word: u64) -> Result<()> {
        match self {
            Self::Keys(kind, sorter) => {
                id.integer().and_then(|number| kind.key(number)).map_or(Ok(()), |key| sorter.push([key, word]))
            }
            Self::Names(kind, sorter, key) => {
                sort_key(*kind, side, id, key);
                sorter.push(&[key, &word.to_be_bytes()])
            }
        }
    }

    /// Returns the pass over them in order.
    fn finish(self, merge_bytes: usize) -> Result<Box<Pass>> {
        Ok(match self {
            Self::Keys(kind, sorter) => {
                let sorted = sorter.sorted(merge_bytes)?;
                let mut last = None;
                Box::new(move |each| {
                    sorted.for_each(|some| {
                        some.iter().try_for_each(|&[key, word]| {
                            each(Side::Source, Id::Number(kind.number(key)), word, last.replace(key) == Some(key))
                        })
                    })
                })
            }
            Self::Names(_, sorter, mut last) => {
                let mut sorted = sorter.sorted(merge_bytes)?;
                Box::new(move |each| {
                    last.clear();
                    while let Some((key, word)) = sorted.next()?.and_then(<[u8]>::split_last_chunk) {
                        let (side, id) = from_sort_key(key);
                        let repeats = last == key;
                        each(side, id, u64::from_be_bytes(*word), repeats)?;
                        key.clone_into(&mut last);
                    }
                    Ok(())
                })
            }
        })
    }
}

impl Tables {
    #[inline]
    fn push(&mut self, side: Side, id: Id, global: u64) -> Result<()> {
        let ordinal = self.globals.len();
        match &mut self.by_global {
            Inverse::Table(stored, new) => match stored.get_mut(global as usize) {
                Some(own) => *own = ordinal as u32,
                None => new.push(ordinal)?,
            },
            Inverse::Sorted(sorter, _) => sorter.push([global, ordinal])?,
        }
        self.globals.push(global)?;
        self.ids.push(side, id)
    }

    fn finish(self, draft: &mut Draft, bipartite: bool) -> Result<()> {
        self.ids.finish(draft, bipartite)?;
        draft.add_column(TableName::Globals, self.globals)?;
        let mut ordinals = draft.column(TableName::Ordinals)?;
        match self.by_global {
            Inverse::Table(stored, new) => {
                ordinals.extend(stored.iter().map(|&ordinal| ordinal.into()))?;
                new.finish()?.for_each(|some| ordinals.extend(some.iter().copied()))?;
            }
            Inverse::Sorted(sorter, memory_bytes) => sorter
                .sorted(memory_bytes)?
                .for_each(|some| ordinals.extend(some.iter().map(|&[_, ordinal]| ordinal)))?,
        }
        draft.add_column(TableName::Ordinals, ordinals)
    }
}
