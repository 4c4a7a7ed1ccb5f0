//! What a visit sees: one vertex's neighbours, whether its list is in memory or comes in pieces.

use bytemuck::Pod;

use super::awake::Awake;
use super::interval::{Hub, Piece};
use crate::disk::Sorter;
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// The other end of one of a vertex's edges.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Neighbour<T> {
    /// Which vertex it is.
    pub vertex: Ordinal,
    /// Its value.
    pub value: T,
    /// The edge's weight, if weights were asked for and the graph has them; otherwise 1.
    pub weight: f64,
    /// Whether the edge leaves the visited vertex. An undirected edge between two vertices is both out and in.
    pub is_out: bool,
    /// Whether the edge enters the visited vertex.
    pub is_in: bool,
}

/// A vertex and its neighbours. Every method works at any degree, and may be called again.
pub struct Neighbours<'a, T> {
    pub(super) vertex: u64,
    pub(super) value: T,
    pub(super) directed: bool,
    pub(super) awake: Awake<'a>,
    pub(super) list: List<'a, T>,
}

pub(super) enum List<'a, T> {
    Loaded { piece: Piece<'a, T>, scratch: &'a mut [u64] },
    Hub(Hub<'a, T>),
}

impl<T: Pod + Send + Sync> Neighbours<'_, T> {
    /// The vertex being visited.
    #[inline]
    pub fn vertex(&self) -> Ordinal {
        Ordinal(self.vertex)
    }

    /// Its own value.
    #[inline]
    pub fn value(&self) -> T {
        self.value
    }

    /// Calls `each` for every in-edge and out-edge, in order of their other ends. A self-loop comes twice, as in and
    /// as out.
    #[inline]
    pub fn for_each(&mut self, mut each: impl FnMut(Neighbour<T>)) -> Result<()> {
        let Self { vertex, directed, .. } = *self;
        match &mut self.list {
            List::Loaded { piece, .. } => {
                neighbours(*piece, vertex, directed).for_each(each);
                Ok(())
            }
            List::Hub(hub) => hub.for_each_piece(&mut |piece| {
                neighbours(piece, vertex, directed).for_each(&mut each);
                Ok(())
            }),
        }
    }

    /// If rounds are selective, has the next one visit this vertex and all its neighbours.
    #[inline]
    pub fn wake(&mut self) -> Result<()> {
        let awake = self.awake;
        if !awake.notes_calls() {
            return Ok(());
        }
        awake.wake(self.vertex);
        self.for_each(|neighbour| awake.wake(neighbour.vertex.0))
    }

    /// Calls `each` with every `key` that a neighbour has, ascending, and the count of edges to neighbours that have it.
    #[inline]
    pub fn count_by(
        &mut self,
        key: impl Fn(Neighbour<T>) -> Option<u64>,
        mut each: impl FnMut(u64, u64),
    ) -> Result<()> {
        let Self { vertex, directed, .. } = *self;
        match &mut self.list {
            List::Loaded { piece, scratch } => {
                let keys = collect(neighbours(*piece, vertex, directed).filter_map(key), scratch);
                count_keys(keys, each);
                Ok(())
            }
            List::Hub(hub) => {
                let sort_bytes = hub.source.sizes.hub_sort_bytes;
                let mut sorter = Sorter::new(&hub.source.context.disk, sort_bytes, hub.degree())?;
                hub.for_each_piece(&mut |piece| {
                    neighbours(piece, vertex, directed).filter_map(&key).try_for_each(|key| sorter.push([key]))
                })?;
                // A key's run may go on in the next batch.
                let mut open = None;
                sorter.sorted(sort_bytes)?.for_each(|keys| {
                    for &[key] in keys {
                        match &mut open {
                            Some((current, count)) if *current == key => *count += 1,
                            _ => open.replace((key, 1)).into_iter().for_each(|(key, count)| each(key, count)),
                        }
                    }
                    Ok(())
                })?;
                open.into_iter().for_each(|(key, count)| each(key, count));
                Ok(())
            }
        }
    }
}

#[inline]
fn neighbours<T: Pod>(piece: Piece<T>, vertex: u64, directed: bool) -> impl Iterator<Item = Neighbour<T>> {
    piece.links.iter().zip(piece.values).enumerate().map(move |(at, (&link, &value))| {
        let other = link >> 1;
        let leaves = (link & 1 == 1) == (vertex <= other);
        let goes_both_ways = !directed & (vertex != other);
        Neighbour {
            vertex: Ordinal(other),
            value,
            weight: piece.weights.get(at).copied().unwrap_or(1.),
            is_out: goes_both_ways | leaves,
            is_in: goes_both_ways | !leaves,
        }
    })
}

/// `room` is long enough for the items.
#[inline]
fn collect<T>(items: impl Iterator<Item = T>, room: &mut [T]) -> &mut [T] {
    let len = items.fold(0, |len, item| {
        room[len] = item;
        len + 1
    });
    &mut room[..len]
}

/// Most neighbours often share one key. The key in the middle is likely to be it, and is counted without sorting.
#[inline]
pub fn count_keys(keys: &mut [u64], mut each: impl FnMut(u64, u64)) {
    let Some(&common) = keys.get(keys.len() / 2) else { return };
    if keys.iter().fold(0, |differing, key| differing | (key ^ common)) == 0 {
        return each(common, keys.len() as u64);
    }
    let mut other_count = 0;
    for at in 0..keys.len() {
        let key = keys[at];
        keys[other_count] = key;
        other_count += usize::from(key != common);
    }
    let common_count = keys.len() - other_count;
    let others = &mut keys[..other_count];
    others.sort_unstable();
    let (below, above) = others.split_at(others.partition_point(|&key| key < common));
    below.chunk_by(|a, b| a == b).for_each(|equal| each(equal[0], equal.len() as u64));
    each(common, common_count as u64);
    above.chunk_by(|a, b| a == b).for_each(|equal| each(equal[0], equal.len() as u64));
}
