//! Decides which files each host reads. A file that several hosts see, in a shared folder or as copies, is read by one.
//!
//! Two files are one if they have the same name, size and contents. Only their first and last bytes are compared if they
//! were also changed at the same time.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};

use bytemuck::{Pod, Zeroable, cast_slice};

use super::Import;
use crate::input::{self, Listed};
use crate::runtime::budget::KIB;
use crate::runtime::error::{During, Result};
use crate::runtime::peers::{Topic, members};

/// What is compared at each end of a file.
const END_BYTES: u64 = 16 * KIB as u64;

/// What a file takes while it is compared: its mark, its place in a table, and the hosts that see it.
const BYTES_PER_FILE: usize = 256;

/// A host may read this much more than it must, so that its files are consecutive.
const UNEVEN_PERCENT: u64 = 10;

/// The files that this host reads.
pub struct Chosen {
    pub edges: Vec<Listed>,
    /// `None` if none were named.
    pub vertices: Option<Vec<Listed>>,
}

impl Chosen {
    pub fn first_name(&self) -> String {
        let first = self.edges.iter().chain(self.vertices.iter().flatten()).next();
        first.map(|file| file.path.display().to_string()).unwrap_or_default()
    }
}

/// Equal for files that are one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
struct Identity {
    bytes: u64,
    name: u32,
    ends: u32,
    /// Zero until it is needed.
    contents: u32,
    /// How many like it come earlier in its host's list. A file that is named twice is read twice.
    repeat: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Mark {
    identity: Identity,
    changed: [i64; 2],
}

/// The hosts that see a file, and whether it was changed at the same time on all.
#[derive(Clone, Copy, Default)]
struct Sighting {
    hosts: u64,
    times_differ: bool,
}

pub fn choose(import: &Import) -> Result<Chosen> {
    input::check_readable(&[import.inputs, import.options.vertices.as_slice()].concat())?;
    let edges = divide(import, input::list(import.inputs)?, u64::MAX)?;
    // A table of vertices is understood by comparing it with the edges.
    let has_edges = import.peers.all_gather(Topic::Files, &!edges.is_empty())?;
    let readers = has_edges.iter().rev().fold(0, |mask, &has| mask << 1 | u64::from(has));
    let vertices = divide(import, input::list_as_named(import.options.vertices.as_slice())?, readers)?;
    Ok(Chosen { edges, vertices: import.options.vertices.is_some().then_some(vertices) })
}

/// Keeps the files that this host reads. One that several see goes to one of the `preferred`, if any of those sees it.
fn divide(import: &Import, files: Vec<Listed>, preferred: u64) -> Result<Vec<Listed>> {
    let Import { context, peers, is_local, .. } = *import;
    let _marks = context.budget.grant(files.len() * BYTES_PER_FILE)?;
    let regular: Vec<_> = files.iter().filter(|file| file.disk_bytes.is_some()).collect();
    let mut marks = regular.iter().map(|file| mark(file)).collect::<Result<Vec<_>>>()?;
    let mut repeats = HashMap::new();
    for Mark { identity, .. } in &mut marks {
        let count = repeats.entry(*identity).or_insert(0);
        identity.repeat = std::mem::replace(count, *count + 1);
    }
    let sightings = compare(import, &marks)?;
    for ((mark, file), _) in marks.iter_mut().zip(&regular).zip(sightings).filter(|(_, seen)| seen.times_differ) {
        mark.identity.contents = checksum(import, file)?;
    }
    let sightings = compare(import, &marks)?;

    // Every host that sees a file sees all that the same hosts see, so all of them deal those alike.
    let mut order = Vec::from_iter(0..marks.len());
    let name = |file: usize| (regular[file].folders(), regular[file].path.file_name());
    order.sort_by_cached_key(|&file| (sightings[file].hosts, name(file), marks[file].identity));
    let mut is_own = vec![false; marks.len()];
    for files in order.chunk_by(|&a, &b| sightings[a].hosts == sightings[b].hosts) {
        let hosts = sightings[files[0]].hosts;
        let candidates = Vec::from_iter(members(if hosts & preferred == 0 { hosts } else { hosts & preferred }));
        let sizes = Vec::from_iter(files.iter().map(|&file| marks[file].identity.bytes));
        for (&file, reader) in files.iter().zip(deal(&sizes, candidates.len())) {
            is_own[file] = candidates[reader] == peers.process();
        }
    }
    let shared = sightings.iter().filter(|seen| seen.hosts.count_ones() > 1).count();
    if shared > 0 && !is_local {
        let own = is_own.iter().filter(|&&is_own| is_own).count();
        let all = marks.len();
        context.observer.notice(&format!("files: {all}, of which other hosts see {shared} too; this one reads {own}"));
    }
    let reads_pipes = !is_local || peers.process() == 0;
    let mut is_own = is_own.into_iter();
    let may_have_header = import.options.input.header != Some(false);
    let mut reads = |file: &Listed| match file.disk_bytes {
        // Every host needs a header that is in a file of its own.
        Some(_) => is_own.next() == Some(true) || (may_have_header && input::is_lone_header(&file.path)),
        None => reads_pipes,
    };
    Ok(files.into_iter().filter(|file| reads(file)).collect())
}

/// The reader of each file. Each gets consecutive files, unless that is much less even than dealing them by size. The
/// parts of a list that is sorted by id are then read where most of their edges will be stored.
fn deal(sizes: &[u64], readers: usize) -> Vec<usize> {
    let mut by_size = vec![0; sizes.len()];
    let mut largest_first = Vec::from_iter(0..sizes.len());
    largest_first.sort_unstable_by_key(|&file| (Reverse(sizes[file]), file));
    let mut loads = vec![0; readers];
    for file in largest_first {
        by_size[file] = (0..readers).min_by_key(|&reader| loads[reader]).unwrap_or_default();
        loads[by_size[file]] += sizes[file];
    }
    let even_load = loads.iter().copied().max().unwrap_or(0);

    let total = u128::from(loads.iter().sum::<u64>());
    let mut in_order = Vec::new();
    let mut passed = 0;
    loads.fill(0);
    for &size in sizes {
        // The file goes to the reader whose part of all bytes has its middle.
        let reader = (u128::from(passed + size / 2) * readers as u128 / (total + 1)) as usize;
        in_order.push(reader);
        loads[reader] += size;
        passed += size;
    }
    let is_even = loads.iter().all(|&load| load <= even_load + even_load * UNEVEN_PERCENT / 100);
    if is_even { in_order } else { by_size }
}

fn mark(file: &Listed) -> Result<Mark> {
    let path = &file.path;
    let opened = File::open(path).during("open", path)?;
    let metadata = opened.metadata().during("read", path)?;
    let bytes = metadata.len();
    let mut ends = vec![0; 2 * END_BYTES.min(bytes) as usize];
    let (first, last) = ends.split_at_mut(END_BYTES.min(bytes) as usize);
    opened.read_exact_at(first, 0).during("read", path)?;
    opened.read_exact_at(last, bytes.saturating_sub(END_BYTES)).during("read", path)?;
    let name = format!("{:?} {:?}", file.folders(), path.file_name());
    let identity =
        Identity { bytes, name: crc32fast::hash(name.as_bytes()), ends: crc32fast::hash(&ends), ..Identity::zeroed() };
    Ok(Mark { identity, changed: [metadata.mtime(), metadata.mtime_nsec()] })
}

fn checksum(import: &Import, file: &Listed) -> Result<u32> {
    let mut opened = File::open(&file.path).during("open", &file.path)?;
    let mut hasher = crc32fast::Hasher::new();
    let mut buffer = vec![0; 128 * KIB];
    while let len @ 1.. = opened.read(&mut buffer).during("read", &file.path)? {
        import.context.disk.check_cancel()?;
        hasher.update(&buffer[..len]);
    }
    Ok(hasher.finalize())
}

fn compare(import: &Import, marks: &[Mark]) -> Result<Vec<Sighting>> {
    let peers = import.peers;
    (0..peers.processes()).try_for_each(|to| peers.post(to, cast_slice(marks)))?;
    peers.barrier(Topic::Files, &[])?;
    let places: HashMap<_, _> = marks.iter().enumerate().map(|(place, mark)| (mark.identity, place)).collect();
    let mut sightings = vec![Sighting::default(); marks.len()];
    for from in 0..peers.processes() {
        peers.for_each_item(from, |theirs: &[Mark]| {
            for (&place, mark) in theirs.iter().filter_map(|mark| Some((places.get(&mark.identity)?, mark))) {
                sightings[place].hosts |= 1 << from;
                sightings[place].times_differ |= mark.changed != marks[place].changed;
            }
            Ok(())
        })?;
    }
    Ok(sightings)
}

#[cfg(test)]
mod tests {
    use super::deal;

    #[test]
    fn each_host_reads_consecutive_files_unless_that_is_uneven() {
        assert_eq!(deal(&[100, 103, 98, 101, 99, 100], 3), [0, 0, 1, 1, 2, 2]);
        assert_eq!(deal(&[50, 100, 50], 2), [1, 0, 1]);
        assert_eq!(deal(&[0, 0], 2), [0, 0]);
    }
}
