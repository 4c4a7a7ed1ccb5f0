//! One host's part of an answer. On a hosted share it gets a table of ids of its own: those of its rows, and those that
//! their cells name.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{ByteRows, ids};
use crate::disk::{Spool, Spooled};
use crate::engine::answer::{Cell, Decode, FinalArray};
use crate::engine::array::Numbering;
use crate::engine::graph::Graph;
use crate::ids::{Batch, Block, Compactor, Ordinal};
use crate::runtime::error::Result;
use crate::runtime::peers::Topic;
use crate::store::Store;

/// A cell as a byte for its kind, and a word.
const CELL_BYTES: usize = 1 + size_of::<u64>();
const VERTEX: u8 = 4;
const KINDS: usize = 5;

fn pack(cell: Cell) -> (u8, u64) {
    match cell {
        Cell::Empty => (0, 0),
        Cell::Integer(number) => (1, number),
        Cell::Single(number) => (2, number.to_bits().into()),
        Cell::Double(number) => (3, number.to_bits()),
        Cell::Vertex(Ordinal(vertex)) => (VERTEX, vertex),
    }
}

fn unpack(kind: u8, word: u64) -> Cell {
    match kind {
        1 => Cell::Integer(word),
        2 => Cell::Single(f32::from_bits(word as u32)),
        3 => Cell::Double(f64::from_bits(word)),
        VERTEX => Cell::Vertex(Ordinal(word)),
        _ => Cell::Empty,
    }
}

/// A host's values by ordinal, and how each becomes a row.
struct Rows<'a> {
    array: &'a mut FinalArray,
    width: usize,
    decode: &'a Decode<'a>,
}

impl Rows<'_> {
    /// Shows `each` every cell, row by row, after its column.
    fn for_each_cell(&mut self, mut each: impl FnMut(usize, Cell) -> Result<()>) -> Result<()> {
        let value_bytes = self.array.value_bytes;
        let mut row = vec![Cell::Empty; self.width];
        self.array.for_each_step(&mut |values| {
            values.chunks_exact(value_bytes).try_for_each(|value| {
                row.fill(Cell::Empty);
                (self.decode)(value, &mut row);
                row.iter().enumerate().try_for_each(|(column, &cell)| each(column, cell))
            })
        })
    }
}

impl Graph {
    /// `array` has this host's values by ordinal. It may come back in another form, for another `decode`.
    pub(in crate::engine) fn own_part(
        &self,
        mut array: FinalArray,
        width: usize,
        decode: &mut Box<Decode<'static>>,
    ) -> Result<(Store, FinalArray)> {
        let Some(peers) = self.job.peers() else { return self.gather(array) };
        self.make_room()?;
        self.job.stage("finding ids", array.vertices.end - array.vertices.start, "vertices");
        let mut rows = Rows { array: &mut array, width, decode };
        let hosted = self.store.manifest.hosted.as_ref();
        let mut compactor = hosted.map(|_| self.part_compactor()).transpose()?;
        let examples = self.survey(&mut rows, compactor.as_mut())?;
        let has_vertices = examples.keys().any(|&(_, kind)| kind == VERTEX);
        let examples = peers.all_gather(Topic::Results, &examples)?.into_iter().flatten();
        let examples = examples.map(|((column, kind), word)| (column, unpack(kind, word))).collect();
        let Some((hosted, compactor)) = hosted.zip(compactor) else {
            return Ok((self.store.duplicate(), FinalArray { examples, ..array }));
        };

        let (ordinals, pairs) = compactor.finish()?;
        let vertices = places_of(hosted.division.own(), &ordinals)?;
        if has_vertices {
            let mut places = Spool::small(&self.context().disk)?;
            pairs.without_progress().for_each(|pairs, _| places.extend(pairs.as_flattened()))?;
            array = self.with_places(rows, &places.finish()?)?;
            *decode = Box::new(|bytes, cells| {
                for (cell, [kind, word @ ..]) in cells.iter_mut().zip(bytes.as_chunks::<CELL_BYTES>().0) {
                    *cell = unpack(*kind, u64::from_le_bytes(*word));
                }
            });
        }
        let store = self.store.with_only_ids(ids::fetch(&self.store, hosted, peers, &ordinals)?);
        Ok((store, FinalArray { vertices, examples, ..array }))
    }

    /// It starts with this host's vertices. The last vertex of each side decides the type of a column of ids, so every
    /// part has those too.
    fn part_compactor(&self) -> Result<Compactor> {
        let mut compactor = Compactor::new(self.context())?;
        compactor.declare(self.own_in_cluster())?;
        for end in self.store.manifest.whole_sources().into_iter().chain([self.vertex_count()]) {
            compactor.declare(end.saturating_sub(1)..end)?;
        }
        Ok(compactor)
    }

    /// The largest word of each column and kind. Any `compactor` gets the vertices in the cells, two to a pair.
    fn survey(&self, rows: &mut Rows, mut compactor: Option<&mut Compactor>) -> Result<BTreeMap<(usize, u8), u64>> {
        let mut largest = vec![[None; KINDS]; rows.width];
        let mut named = Vec::new();
        let mut hand_on = |named: &mut Vec<u64>| {
            named.extend_from_within(named.len() / 2 * 2..);
            self.store.check_ordinal(named.iter().copied().max().unwrap_or(0))?;
            compactor
                .iter_mut()
                .try_for_each(|compactor| compactor.add(Batch { ends: named.as_chunks().0, weights: &[] }))?;
            named.clear();
            Ok(())
        };
        rows.for_each_cell(|column, cell| {
            let (kind, word) = pack(cell);
            let largest = &mut largest[column][usize::from(kind)];
            *largest = Some(word).max(*largest);
            if kind == VERTEX {
                named.push(word);
            }
            if named.len() == 16 * Block::PIECE_EDGES { hand_on(&mut named) } else { Ok(()) }
        })?;
        hand_on(&mut named)?;
        let examples = largest
            .into_iter()
            .enumerate()
            .flat_map(|(column, kinds)| (0..).zip(kinds).filter_map(move |(kind, word)| Some(((column, kind), word?))));
        Ok(examples.collect())
    }

    /// The same rows as cells, in which each vertex is the next of `places`.
    fn with_places(&self, mut rows: Rows, places: &Spooled<u64>) -> Result<FinalArray> {
        let vertices = rows.array.vertices.clone();
        let mut places = places.reader()?;
        let mut packed = ByteRows::new(self.context(), vertices.end - vertices.start, rows.width * CELL_BYTES)?;
        let mut bytes = Vec::new();
        rows.for_each_cell(|_, cell| {
            let (kind, word) = pack(cell);
            bytes.push(kind);
            bytes.extend(if kind == VERTEX { places.item()? } else { word }.to_le_bytes());
            if bytes.len() >= 8 * Block::PIECE_EDGES * CELL_BYTES {
                packed.extend(&bytes)?;
                bytes.clear();
            }
            Ok(())
        })?;
        packed.extend(&bytes)?;
        Ok(packed.finish(Numbering::Ordinal, vertices))
    }
}

/// Where some consecutive vertices are among ascending `ordinals`, which have them all.
fn places_of(vertices: Range<u64>, ordinals: &Spooled<u64>) -> Result<Range<u64>> {
    let mut first = 0;
    ordinals.for_each(|some| {
        first += some.partition_point(|&ordinal| ordinal < vertices.start) as u64;
        Ok(())
    })?;
    Ok(first..first + vertices.end - vertices.start)
}
