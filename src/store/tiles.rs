//! Edges by shard, in mirror order: the sharding of a dense round, done once. A frame's key is its shard.

use bitpacking::{BitPacker, BitPacker8x};

use super::codec::{bits, take, weights};
use super::lists::Lists;
use super::table::Encoded;
use crate::runtime::cpu;

const BLOCK_EDGES: usize = BitPacker8x::BLOCK_LEN;

/// Finds the shard of a local id.
pub struct ShardFinder {
    first_shard: usize,
    /// Local ids, and then the size of the partition.
    starts: Vec<u32>,
    shift: u32,
    /// The shard at every multiple of `1 << shift`.
    hints: Vec<u32>,
}

impl ShardFinder {
    pub fn new(first_shard: usize, starts: Vec<u32>) -> Self {
        let len = starts.last().copied().unwrap_or(0);
        let shift = u32::from(bits::width_of(len.into())).saturating_sub(15);
        let hint = |vertex| starts.partition_point(|&start| start <= vertex) as u32 - 1;
        Self { first_shard, hints: (0..len).step_by(1 << shift).map(hint).collect(), starts, shift }
    }

    #[inline]
    fn find(&self, target: u32) -> usize {
        let mut shard = self.hints[(target >> self.shift) as usize] as usize;
        while self.starts[shard + 1] <= target {
            shard += 1;
        }
        shard
    }
}

#[derive(Default)]
pub struct TileEncoder {
    shards: Vec<u32>,
    ends: Vec<u32>,
    /// The list that an edge is in, and its target.
    edges: Vec<[u32; 2]>,
    weights: Vec<f64>,
}

impl TileEncoder {
    /// The first of `lists` belongs to mirror 0, and the rest follow it; see [`add_to_mirrors`].
    #[inline(always)]
    pub fn encode(&mut self, lists: &Lists, finder: &ShardFinder, frame_edges: usize, out: &mut Encoded) {
        self.sort_by_shard(lists, finder);
        let mut start = 0;
        for (shard, &end) in self.ends.iter().enumerate() {
            while start < end as usize {
                let frame = start..(end as usize).min(start + frame_edges);
                let weights = self.weights.get(frame.clone()).unwrap_or_default();
                encode_frame(&self.edges[frame.clone()], weights, finder.starts[shard], &mut out.bytes);
                out.end_frame((finder.first_shard + shard) as u64);
                start = frame.end;
            }
        }
    }

    #[inline(always)]
    fn sort_by_shard(&mut self, lists: &Lists, finder: &ShardFinder) {
        // The low bit says that an edge starts a list.
        self.shards.clear();
        self.shards.extend(lists.targets.iter().map(|target| 2 * finder.find(target.0) as u32));
        lists.starts.iter().skip(1).for_each(|&start| self.shards[start as usize] |= 1);
        self.ends.clear();
        self.ends.resize(finder.starts.len() - 1, 0);
        self.edges.resize(lists.targets.len(), [0; 2]);
        self.weights.resize(lists.weights.len(), 0.);
        let places = &mut self.ends[..];
        let edges = &mut self.edges[..];
        self.shards.iter().for_each(|&shard| places[shard as usize / 2] += 1);
        let mut total = 0;
        places.iter_mut().for_each(|place| total += std::mem::replace(place, total));
        let mut list = 0;
        for (edge, (&shard, target)) in self.shards.iter().zip(&lists.targets).enumerate() {
            list += shard % 2;
            let place = &mut places[shard as usize / 2];
            let place = std::mem::replace(place, *place + 1) as usize;
            edges[place] = [list, target.0];
            cpu::prefetch(edges, place + 16);
            if let Some(&weight) = lists.weights.get(edge) {
                self.weights[place] = weight;
            }
        }
    }
}

#[inline(always)]
fn encode_frame(edges: &[[u32; 2]], weights: &[f64], first_target: u32, out: &mut Vec<u8>) {
    let packer = BitPacker8x::new();
    let mut previous = edges[0][0];
    out.extend_from_slice(&u64::from(previous).to_le_bytes());
    out.extend_from_slice(&(edges.len() as u32).to_le_bytes());
    let mut halves = [[0; BLOCK_EDGES]; 2];
    for (number, block) in edges.chunks(BLOCK_EDGES).enumerate() {
        let [gaps, targets] = &mut halves;
        gaps[0] = block[0][0] - std::mem::replace(&mut previous, block[block.len() - 1][0]);
        gaps[1..].iter_mut().zip(block.iter().zip(&block[1..])).for_each(|(gap, (a, b))| *gap = b[0] - a[0]);
        targets.iter_mut().zip(block).for_each(|(target, edge)| *target = edge[1] - first_target);
        for half in halves.iter().map(|half| &half[..block.len()]) {
            let width = bits::width_of(half.iter().fold(0, |all, value| all | value).into());
            out.push(width);
            if block.len() == BLOCK_EDGES {
                let start = out.len();
                out.resize(start + BitPacker8x::compressed_block_size(width), 0);
                packer.compress(half, &mut out[start..], width);
            } else {
                bits::pack(half.iter().map(|&value| value.into()), width, out);
            }
        }
        if !weights.is_empty() {
            weights::encode(&weights[number * BLOCK_EDGES..][..block.len()], out);
        }
    }
}

/// Moves the edges of a frame to the mirrors that are `count` further on.
pub fn add_to_mirrors(frame: &mut [u8], count: u64) {
    if let Some(first_mirror) = frame.first_chunk_mut() {
        *first_mirror = (u64::from_le_bytes(*first_mirror) + count).to_le_bytes();
    }
}

pub struct TileDecoder {
    /// Chooses AVX2 or its portable twin at run time; both read the same bytes.
    packer: BitPacker8x,
    halves: [[u32; BLOCK_EDGES]; 2],
    /// All ones unless weights are stored and wanted.
    weights: [f64; BLOCK_EDGES],
    weighted: bool,
    wants_weights: bool,
}

impl TileDecoder {
    pub fn new(weighted: bool, wants_weights: bool) -> Self {
        Self { packer: BitPacker8x::new(), halves: [[0; _]; 2], weights: [1.; _], weighted, wants_weights }
    }

    /// Calls `each` with every edge's mirror less `first_mirror`, target within the shard, and weight. The edges at the
    /// ascending positions in `removed` are left out.
    #[inline]
    pub fn all(
        &mut self,
        mut frame: &[u8],
        first_mirror: u64,
        mut removed: &[u16],
        mut each: impl FnMut(usize, usize, f64) -> Option<()>,
    ) -> Option<()> {
        let mut mirror = take::<u64>(&mut frame)?.checked_sub(first_mirror)? as usize;
        let len = take::<u32>(&mut frame)? as usize;
        for first in (0..len).step_by(BLOCK_EDGES) {
            let mut count = (len - first).min(BLOCK_EDGES);
            let mut last_gap = 0;
            self.block(&mut frame, count)?;
            if !removed.is_empty() {
                (count, last_gap) = self.leave_out(&mut removed, first, count)?;
            }
            let mut edge = |gap: u32, target: u32, weight| {
                mirror = mirror.wrapping_add(gap as usize);
                each(mirror, target as usize, weight)
            };
            // In fours, the loop's own instructions are no longer a third of all.
            let [gaps, targets] = &self.halves;
            let whole = count / 4;
            for ((gaps, targets), weights) in gaps.as_chunks::<4>().0[..whole]
                .iter()
                .zip(targets.as_chunks::<4>().0)
                .zip(self.weights.as_chunks::<4>().0)
            {
                for at in 0..4 {
                    edge(gaps[at], targets[at], weights[at])?;
                }
            }
            (4 * whole..count).try_for_each(|at| edge(gaps[at], targets[at], self.weights[at]))?;
            mirror = mirror.wrapping_add(last_gap as usize);
        }
        Some(())
    }

    /// Closes the block up over its removed edges. Returns how many are left, and the gap after the last of them.
    fn leave_out(&mut self, removed: &mut &[u16], first: usize, mut count: usize) -> Option<(usize, u32)> {
        let own = removed.iter().take_while(|&&position| usize::from(position) < first + count).count();
        let [gaps, targets] = &mut self.halves;
        let mut last_gap = 0u32;
        for &position in removed.split_off(..own)?.iter().rev() {
            let at = usize::from(position).checked_sub(first).filter(|&at| at < count)?;
            let gap = gaps[at];
            let next = gaps[..count].get_mut(at + 1).unwrap_or(&mut last_gap);
            *next = next.wrapping_add(gap);
            gaps.copy_within(at + 1..count, at);
            targets.copy_within(at + 1..count, at);
            if self.weighted && self.wants_weights {
                self.weights.copy_within(at + 1..count, at);
            }
            count -= 1;
        }
        Some((count, last_gap))
    }

    fn block(&mut self, frame: &mut &[u8], count: usize) -> Option<()> {
        for half in &mut self.halves {
            let width = take::<u8>(frame).filter(|&width| width <= 32)?;
            let rest = *frame;
            let packed = frame.split_off(..bits::packed_bytes(count, width))?;
            if count == BLOCK_EDGES {
                self.packer.decompress(packed, half, width);
            } else {
                bits::unpack(rest, width, &mut half[..count], |value| value as u32);
            }
        }
        if self.weighted { weights::decode(frame, &mut self.weights[..count], self.wants_weights) } else { Some(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The documented layout of a full block: value `i` is number `i / 8` of lane `i % 8`, and the lanes' 32-bit
    /// words are interleaved.
    fn unpack_portably(packed: &[u8], width: u8) -> Vec<u32> {
        let lane = |lane: usize| packed.chunks(4).skip(lane).step_by(8).flatten().copied().collect::<Vec<u8>>();
        (0..BLOCK_EDGES).map(|index| bits::get(&lane(index % 8), index / 8, width) as u32).collect()
    }

    #[test]
    fn the_vector_decoder_agrees_with_its_portable_twin() {
        let mut rng = fastrand::Rng::with_seed(1);
        for width in 0..=32 {
            let packed: Vec<u8> = (0..32 * usize::from(width)).map(|_| rng.u8(..)).collect();
            let frame = [&[width], &packed[..], &[0]].concat();
            let mut decoder = TileDecoder::new(false, false);
            decoder.block(&mut &frame[..], BLOCK_EDGES).unwrap();
            assert_eq!(decoder.halves[0].to_vec(), unpack_portably(&packed, width));
        }
    }
}
