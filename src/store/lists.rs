//! Edges by source: each mirror with its targets in one partition. This is the form that sparse rounds read.
//!
//! A frame's key is its partition and last source, so the table's index is the mirrors' offsets into the edges.
//! Within a frame, a directory leads to small groups that decode on their own.

use super::codec::{take, vbyte, weights};
use super::table::Encoded;
use super::{Global, Local};

/// Small, because finding one list decodes its whole group.
const GROUP_LISTS: usize = 8;
const GROUP_EDGES: usize = 240;

/// The bits of a key that hold the source; the partition is above them.
const SOURCE_BITS: u32 = 48;

pub fn key(partition: usize, source: Global) -> u64 {
    (partition as u64) << SOURCE_BITS | source.0
}

pub fn partition_and_source(key: u64) -> (usize, Global) {
    ((key >> SOURCE_BITS) as usize, Global(key % (1 << SOURCE_BITS)))
}

/// Consecutive lists of one partition, sorted, none empty.
#[derive(Default)]
pub struct Lists {
    pub sources: Vec<Global>,
    /// Where each list starts in `targets`.
    pub starts: Vec<u32>,
    pub targets: Vec<Local>,
    /// Empty, or one for each target.
    pub weights: Vec<f64>,
}

impl Lists {
    pub fn clear(&mut self) {
        self.sources.clear();
        self.starts.clear();
        self.targets.clear();
        self.weights.clear();
    }

    pub fn end_of(&self, list: usize) -> usize {
        self.starts.get(list + 1).map_or(self.targets.len(), |&start| start as usize)
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, packed)]
struct Group {
    /// Less the frame's first source.
    last_source: u32,
    offset: u16,
    lists: u8,
    edges: u8,
}

/// A list that does not fit goes on in the next group or frame, under the same source.
#[inline(always)]
pub fn encode(partition: usize, lists: &Lists, frame_edges: usize, out: &mut Encoded) {
    let mut groups = Vec::new();
    let mut body = Vec::new();
    // Lengths and source gaps, in pairs, grow down from the middle and targets up from it.
    let mut numbers = [0; 2 * GROUP_LISTS + GROUP_EDGES];
    let mut list = 0;
    let mut edge = 0;
    while edge < lists.targets.len() {
        let base = lists.sources[list].0;
        let frame_end = lists.targets.len().min(edge + frame_edges);
        let goes_on = |list: usize, edge: usize, end| edge < end && lists.sources[list].0 - base <= u32::MAX.into();
        let mut source = base;
        while goes_on(list, edge, frame_end) {
            let first_edge = edge;
            let group_end = frame_end.min(edge + GROUP_EDGES);
            let mut count = 0;
            let mut last_first = 0u32;
            while count < GROUP_LISTS && goes_on(list, edge, group_end) {
                let targets = &lists.targets[edge..lists.end_of(list).min(group_end)];
                count += 1;
                numbers[2 * (GROUP_LISTS - count)] = (lists.sources[list].0 - source) as u32;
                numbers[2 * (GROUP_LISTS - count) + 1] = targets.len() as u32;
                let gaps = &mut numbers[2 * GROUP_LISTS + edge - first_edge..];
                let step = targets[0].0.wrapping_sub(last_first) as i32;
                gaps[0] = (step << 1 ^ step >> 31) as u32;
                gaps[1..].iter_mut().zip(targets.windows(2)).for_each(|(gap, pair)| *gap = pair[1].0 - pair[0].0);
                (source, last_first, edge) = (lists.sources[list].0, targets[0].0, edge + targets.len());
                list += usize::from(edge == lists.end_of(list));
            }
            let last_source = (source - base) as u32;
            let edges = edge - first_edge;
            groups.push(Group { last_source, offset: body.len() as u16, lists: count as u8, edges: edges as u8 });
            vbyte::encode(&numbers[2 * (GROUP_LISTS - count)..2 * GROUP_LISTS + edges], &mut body);
            if !lists.weights.is_empty() {
                weights::encode(&lists.weights[first_edge..edge], &mut body);
            }
        }
        out.bytes.extend_from_slice(&base.to_le_bytes());
        out.bytes.extend_from_slice(&(groups.len() as u16).to_le_bytes());
        out.bytes.extend_from_slice(bytemuck::cast_slice(&groups));
        out.bytes.append(&mut body);
        out.end_frame(key(partition, Global(source)));
        groups.clear();
    }
}

pub struct ListDecoder {
    numbers: [u32; 2 * GROUP_LISTS + GROUP_EDGES],
    /// All ones unless weights are wanted.
    weights: [f64; GROUP_EDGES],
    wants_weights: bool,
}

struct Directory<'a> {
    base: u64,
    groups: &'a [Group],
    body: &'a [u8],
    /// The ascending positions of the edges to leave out.
    removed: &'a [u16],
}

impl<'a> Directory<'a> {
    #[inline]
    fn parse(mut bytes: &'a [u8], removed: &'a [u16]) -> Option<Self> {
        let (base, count): (u64, u16) = (take(&mut bytes)?, take(&mut bytes)?);
        let groups = bytemuck::cast_slice(bytes.split_off(..usize::from(count) * size_of::<Group>())?);
        (base >> SOURCE_BITS == 0).then_some(Self { base, groups, body: bytes, removed })
    }

    #[inline]
    fn last_source(&self, group: &Group) -> Global {
        Global(self.base + u64::from(group.last_source))
    }
}

type EachList<'a> = dyn FnMut(usize, &[Local], &[f64]) + 'a;

impl ListDecoder {
    /// Weights can be wanted only from a store that has them.
    pub fn new(wants_weights: bool) -> Self {
        Self { numbers: [0; _], weights: [1.; _], wants_weights }
    }

    /// Calls `each` with every list of a frame. A list comes in parts, which may be empty, around any edges at the
    /// ascending positions in `removed`.
    #[inline]
    pub fn all(&mut self, frame: &[u8], removed: &[u16], mut each: impl FnMut(Global, &[Local], &[f64])) -> Option<()> {
        let directory = Directory::parse(frame, removed)?;
        (0..directory.groups.len()).try_for_each(|group| self.group(&directory, group, u64::MAX, Some, &mut each))
    }

    /// Calls `each` with the lists of some ascending `sources`, and which of them it is.
    pub fn some(
        &mut self,
        frame: &[u8],
        removed: &[u16],
        sources: &[Global],
        mut each: impl FnMut(usize, &[Local], &[f64]),
    ) -> Option<()> {
        self.lists_of(frame, removed, sources, &mut each)
    }

    /// All programs share one copy of this. A call for each list costs little beside finding the list.
    #[inline(never)]
    fn lists_of(&mut self, frame: &[u8], removed: &[u16], sources: &[Global], mut each: &mut EachList) -> Option<()> {
        let directory = Directory::parse(frame, removed)?;
        let mut group = 0;
        let mut next = sources.partition_point(|source| source.0 < directory.base);
        while let Some(&wanted) = sources.get(next) {
            group += directory.groups[group..].iter().take_while(|g| directory.last_source(g) < wanted).count();
            let Some(last) = directory.groups.get(group).map(|group| directory.last_source(group)) else { break };
            let until = sources[next..].iter().take_while(|&&wanted| wanted <= last).last().unwrap_or(&wanted).0;
            let mut find = |source| {
                next += sources[next..].iter().take_while(|&&wanted| wanted < source).count();
                (sources.get(next) == Some(&source)).then_some(next)
            };
            self.group(&directory, group, until, &mut find, &mut each)?;
            // The last source stays wanted, since its list may go on.
            find(last);
            group += 1;
        }
        Some(())
    }

    /// Stops after the list of `until`.
    #[inline]
    fn group<T: Copy>(
        &mut self,
        directory: &Directory,
        index: usize,
        until: u64,
        mut select: impl FnMut(Global) -> Option<T>,
        each: &mut impl FnMut(T, &[Local], &[f64]),
    ) -> Option<()> {
        let group = directory.groups[index];
        let lists = usize::from(group.lists);
        let edges = usize::from(group.edges);
        let mut bytes = directory.body.get(group.offset.into()..)?;
        let numbers = self.numbers.get_mut(..2 * lists + edges)?;
        vbyte::decode(&mut bytes, numbers)?;
        let weights = self.weights.get_mut(..edges)?;
        if self.wants_weights {
            weights::decode(&mut bytes, weights, true)?;
        }
        let (heads, gaps) = numbers.split_at_mut(2 * lists);
        let mut source =
            index.checked_sub(1).map_or(directory.base, |before| directory.last_source(&directory.groups[before]).0);
        let mut start = 0;
        let mut first = 0u32;
        let mut removed = directory.removed;
        let mut before = 0;
        if !removed.is_empty() {
            before = directory.groups[..index].iter().map(|group| usize::from(group.edges)).sum();
        }
        for &[gap, len] in heads.as_chunks().0.iter().rev() {
            let end = start + len as usize;
            let targets = start..end;
            let step = *gaps.get(start)?;
            first = first.wrapping_add(step >> 1 ^ (step & 1).wrapping_neg());
            (source, start) = (source + u64::from(gap), end);
            if let Some(selected) = select(Global(source)) {
                let list = gaps.get_mut(targets.clone())?;
                let mut target = first.wrapping_sub(step);
                for number in &mut *list {
                    target = target.wrapping_add(*number);
                    *number = target;
                }
                let mut from = targets.start;
                while from <= end {
                    removed = &removed[removed.partition_point(|&position| usize::from(position) < before + from)..];
                    let to = removed
                        .first()
                        .map_or(Some(end), |&position| usize::from(position).checked_sub(before))?
                        .min(end);
                    each(selected, bytemuck::cast_slice(gaps.get(from..to)?), &weights[from..to]);
                    from = to + 1;
                }
            }
            if source >= until {
                break;
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_found_across_groups_frames_and_wide_gaps() {
        let mut lists = Lists::default();
        for (source, len) in [(3, 1), (4, 700), (9, 2), (1 << 40, 240), ((1 << 40) + 1, 1), (1 << 47, 3)] {
            lists.sources.push(Global(source));
            lists.starts.push(lists.targets.len() as u32);
            lists.targets.extend((0..len).map(|n| Local(n * (u32::MAX / len) + source as u32 % 2)));
        }
        let mut encoded = Encoded::default();
        encode(0, &lists, 500, &mut encoded);
        let wanted = [2, 4, 5, 1 << 40, 1 << 47].map(Global);
        let mut found = vec![vec![]; 5];
        for (_, frame) in encoded.frames() {
            ListDecoder::new(false)
                .some(frame, &[], &wanted, |which, targets, _| found[which].extend_from_slice(targets))
                .unwrap();
        }
        let all = &lists.targets;
        assert_eq!(found, [&[], &all[1..701], &[], &all[703..943], &all[944..]]);
    }
}
