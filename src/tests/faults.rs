//! Fails the Nth operation on storage for every N, and cuts the power before every one.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::algorithms::*;
use crate::disk::{Durability, Operation};
use crate::tests::cases::{Case, Id, for_seeds, resources, table_of};
use crate::*;

fn edges(vertices: u64) -> impl Iterator<Item = (u64, u64, f64)> + Send {
    (0..4 * vertices).map(move |n| (n % vertices * 3, n * n % (vertices - 1) * 3, (n % 5) as f64))
}

/// Small enough that every structure spills.
fn cramped() -> Resources {
    let mut resources = Resources { threads: Some(1), io: IoMode::Buffered, ..Resources::default() };
    (resources.grain.part_cap_bytes, resources.grain.page_bytes, resources.grain.use_uring) = (1200, 256, false);
    resources
}

fn build(dir: &Path, vertices: u64, layout: Layout, resources: &Resources) -> Result<Store> {
    let options =
        PartitionOptions { layout, sizing: Sizing::Partitions(2), force: true, ..PartitionOptions::default() };
    partition_edges(edges(vertices), dir, &options, resources)
}

/// Calls `attempt` with resources whose Nth operation fails, for every N that it reaches. Returns how many there are.
fn at_every_operation(mut attempt: impl FnMut(&Resources)) -> u64 {
    let failing = |fatal| {
        let (count, mut resources) = (Arc::new(AtomicU64::new(0)), cramped());
        let seen = count.clone();
        resources.probe = Some(Arc::new(move |_| match count.fetch_add(1, Relaxed) == fatal {
            true => Err(std::io::Error::from_raw_os_error([libc::ENOSPC, libc::EIO][fatal as usize % 2])),
            false => Ok(()),
        }));
        attempt(&resources);
        seen.load(Relaxed) <= fatal
    };
    (0..).map(failing).position(|unreached| unreached).unwrap() as u64
}

fn names(dir: &Path) -> Vec<String> {
    fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

/// Verifies the store, and tells its states apart.
fn whole(dir: &Path) -> (u64, u64) {
    let store =
        Store::open(dir, &Resources { threads: Some(1), io: IoMode::Buffered, ..Resources::default() }).unwrap();
    store.verify().unwrap();
    assert_eq!(names(dir).len(), 1 + store.manifest.directories().count(), "something was left over");
    (store.info().vertices, store.info().edges)
}

#[derive(Clone, Copy, Debug)]
enum Write {
    Import(Layout),
    /// On top of a pending one, and then the first opening.
    Update,
    Compact,
    /// With an update that doubles the graph.
    Repartition,
}

const WRITES: [Write; 5] =
    [Write::Import(Layout::Vertex), Write::Import(Layout::Grid), Write::Update, Write::Compact, Write::Repartition];

impl Write {
    /// Makes the store that it starts from, and returns a way to put it back.
    fn prepare(self, dir: &Path) -> impl Fn() {
        build(dir, 7, if let Self::Import(layout) = self { layout } else { Layout::Vertex }, &cramped()).unwrap();
        if !matches!(self, Self::Import(_)) {
            change(dir, if matches!(self, Self::Repartition) { 30 } else { 8 }, &cramped()).unwrap();
        }
        let copy = tempfile::tempdir().unwrap();
        Drive::default().copy(dir, &copy.path().join("g"), true);
        move || {
            fs::remove_dir_all(dir).unwrap();
            Drive::default().copy(&copy.path().join("g"), dir, true);
        }
    }

    fn run(self, dir: &Path, resources: &Resources) -> Result<()> {
        match self {
            Self::Import(layout) => build(dir, 60, layout, resources).map(drop),
            Self::Update => change(dir, 10, resources).and_then(|()| Store::open(dir, resources)).map(drop),
            Self::Compact | Self::Repartition => compact(dir, resources).map(drop),
        }
    }
}

fn change(dir: &Path, vertices: u64, resources: &Resources) -> Result<()> {
    let place = tempfile::tempdir().unwrap();
    let [remove, add] = [("remove.wel", 5), ("add.wel", vertices)].map(|(name, vertices)| {
        let text: String = edges(vertices).step_by(2).map(|(a, b, weight)| format!("{a} {b} {weight}\n")).collect();
        fs::write(place.path().join(name), text).map(|()| vec![place.path().join(name)]).unwrap()
    });
    update(dir, &UpdateOptions { remove, add, no_compact: true, ..UpdateOptions::default() }, resources).map(drop)
}

#[test]
fn a_failure_anywhere_in_a_write_leaves_the_old_store_or_the_new() {
    for write in WRITES {
        let place = tempfile::tempdir().unwrap();
        let dir = place.path().join("g");
        let (restore, old) = (write.prepare(&dir), whole(&dir));
        let new = write.run(&dir, &cramped()).map(|()| whole(&dir)).unwrap();
        let points = at_every_operation(|resources| {
            restore();
            let outcome = write.run(&dir, resources);
            assert!(outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::System), "{outcome:?}");
            // What could not be removed goes when the store is next opened.
            assert!(outcome.is_ok() || names(place.path()) == ["g"]);
            let found = whole(&dir);
            assert_eq!(names(place.path()), ["g"]);
            assert!(found == new || (found == old && outcome.is_err()), "{write:?}");
        });
        println!("fault points of {write:?}: {points}");
        assert!(points > 100);
    }
}

/// Those before `ROUNDLESS` take checkpoints.
const ALGORITHMS: usize = 12;
const ROUNDLESS: usize = 9;

/// The results as a user gets them, and the rounds that this run took.
fn results(which: usize, store: &Store, options: &RunOptions) -> Result<(Vec<u8>, u64)> {
    fn written<A: Algorithm>(outcome: Result<Outcome<A>>) -> Result<(Vec<u8>, u64)> {
        let (mut outcome, mut bytes) = (outcome?, Vec::new());
        Output::stream(&mut bytes).write(&mut outcome, Rows::All)?;
        bytes.extend(outcome.algorithm().summary().bytes());
        Ok((bytes, outcome.stats().round_count))
    }
    let answered = |algorithm: &(dyn Fn(&operators::Graph) -> Result<Answer> + Sync)| {
        let mut answer =
            store.compute(&operators::JobOptions::new().checkpoints(options.checkpoints.clone()), algorithm)?;
        let mut bytes = answer.summary().as_bytes().to_vec();
        Output::stream(&mut bytes).write_answer(&mut answer, Rows::All)?;
        Ok((bytes, answer.stats().round_count))
    };
    let root = Ordinal(1 % store.manifest.vertices);
    match which {
        0 => answered(&|graph| graph.pagerank(&PageRankOptions::new().iterations(3))),
        1 => answered(&|graph| graph.bfs(&SearchOptions::from_vertex(root))),
        2 => answered(&|graph| graph.sssp(&SearchOptions::from_vertex(root))),
        3 => answered(&|graph| graph.pagerank(&PageRankOptions::new().damping(0.5).tolerance(0.01).delta(true))),
        4 => answered(&|graph| graph.kcore(&KcoreOptions::new())),
        5 => answered(&|graph| graph.scc(&SccOptions::new())),
        6 => answered(&|graph| graph.cdlp(&CdlpOptions::new().iterations(3))),
        7 => written(windows::run(store, PageRankAsync::new(0.85, Stop::Iterations(3))?, options)),
        8 => written(run(store, Bfs::new(root), options)),
        9 => answered(&|graph| graph.wcc(&WccOptions::new())),
        10 => written(Triangles::run(store, &Default::default())),
        _ => answered(&|graph| graph.spmv(&SpmvOptions::new())),
    }
}

#[test]
fn a_failure_anywhere_in_a_run_is_an_error_from_which_it_resumes() {
    let place = tempfile::tempdir().unwrap();
    let (dir, checkpoint) = (place.path().join("g"), place.path().join("checkpoint"));
    let mut resources = cramped();
    resources.grain.part_cap_bytes = 4000;
    let sound =
        build(&dir, 30, Layout::Vertex, &resources).map(drop).and_then(|()| Store::open(&dir, &cramped())).unwrap();
    let mut points = 0;
    for which in 0..ALGORITHMS {
        let expected = results(which, &sound, &RunOptions::default()).unwrap().0;
        let checkpoints = Some(Checkpoints { every: Duration::ZERO, resume: true, ..Checkpoints::new(&checkpoint) });
        let options = RunOptions { checkpoints, ..RunOptions::default() };
        points += at_every_operation(|resources| {
            let outcome = Store::open(&dir, resources).and_then(|store| results(which, &store, &options));
            assert!(outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::System), "{outcome:?}");
            if outcome.is_ok() {
                // The failure may have been one to tidy up.
                sound.context.disk.remover().sweep(place.path());
            }
            assert!(outcome.or_else(|_| results(which, &sound, &options)).unwrap().0 == expected, "algorithm {which}");
            _ = fs::remove_file(&checkpoint);
            assert_eq!(names(place.path()), ["g"]);
        });
    }
    println!("fault points of runs: {points}");
    sound.verify().unwrap();
}

#[test]
fn a_run_that_is_stopped_at_any_checkpoint_ends_with_the_same_bytes() {
    for_seeds(40, |rng| {
        let case = std::iter::repeat_with(|| Case::random(rng, true))
            .find(|case| case.weighted && case.edges.len() < 500)
            .unwrap();
        let (which, mut resources, path) = (rng.usize(..ROUNDLESS), resources(rng), case.dir.path().join("checkpoint"));
        let (expected, rounds) = results(which, &case.partition(&resources), &RunOptions::default()).unwrap();
        let (saved, last, watched) = (AtomicU64::new(0), rng.u64(..=rounds), path.clone());
        resources.probe = Some(Arc::new(move |operation| match operation {
            Operation::Create(path) if path == watched && saved.fetch_add(1, Relaxed) == last => {
                Err(std::io::ErrorKind::Other.into())
            }
            _ => Ok(()),
        }));
        let store = Store::open(case.dir.path().join("g.vpart"), &resources).unwrap();
        let with = |every, resume| RunOptions {
            checkpoints: Some(Checkpoints { every, resume, path: path.clone() }),
            ..Default::default()
        };
        let stopped = results(which, &store, &with(Duration::ZERO, false)).is_err();
        let (found, more_rounds) = results(which, &store, &with(Duration::MAX, true)).unwrap();
        assert!(found == expected, "algorithm {which}");
        assert!(!stopped || last == 0 || which == 2 || more_rounds < rounds, "it started again");
    });
}

#[test]
fn a_file_system_that_cannot_sync_directories_still_takes_a_store() {
    for (number, works) in [(libc::EINVAL, true), (libc::EBADF, true), (libc::EIO, false)] {
        let (place, mut resources) = (tempfile::tempdir().unwrap(), cramped());
        resources.probe = Some(Arc::new(move |operation| match operation {
            Operation::Sync(path) if path.is_dir() => Err(std::io::Error::from_raw_os_error(number)),
            _ => Ok(()),
        }));
        let dir = place.path().join("new/g");
        for _ in 0..2 {
            assert_eq!(build(&dir, 7, Layout::Vertex, &resources).is_ok(), works);
        }
        // The second has removed the first one's data, and a failure has left nothing.
        assert_eq!(if works { names(&dir).len() } else { names(place.path()).len() }, if works { 2 } else { 0 });
    }
}

#[test]
fn the_probe_sees_manifests_and_removals_and_no_sync_of_a_temporary_store() {
    for durability in [Durability::Synced, Durability::Temporary] {
        let (place, seen) = (tempfile::tempdir().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let (dir, noted) = (place.path().join("g"), seen.clone());
        let old = dir.join(build(&dir, 7, Layout::Vertex, &cramped()).unwrap().manifest.generation);
        let doomed: Vec<_> = names(&old).iter().map(|name| old.join(name)).chain([old.clone()]).collect();
        let probe: disk::Probe = Arc::new(move |operation| {
            noted.lock().unwrap().push(format!("{operation:?}"));
            Ok(())
        });
        build(&dir, 9, Layout::Vertex, &Resources { durability, probe: Some(probe), ..cramped() }).unwrap();
        let seen = seen.lock().unwrap();
        let saw = |operation: Operation| seen.contains(&format!("{operation:?}"));
        assert!(saw(Operation::Read(&dir.join("MANIFEST"))) && doomed.iter().all(|path| saw(Operation::Remove(path))));
        assert_eq!(seen.iter().any(|operation| operation.starts_with("Sync")), durability == Durability::Synced);
    }
}

/// What has reached the drive, by the operations so far.
#[derive(Default)]
struct Drive {
    unsynced_bytes: BTreeSet<PathBuf>,
    unsynced_entries: BTreeSet<PathBuf>,
    /// A file that a rename replaced, until its directory is synced.
    replaced: Option<(PathBuf, Vec<u8>)>,
    /// The name that the new file had before that rename.
    staged: PathBuf,
}

impl Drive {
    fn note(&mut self, operation: Operation) {
        match operation {
            Operation::Create(path) => _ = self.unsynced_entries.insert(path.into()),
            Operation::Write(path) => _ = self.unsynced_bytes.insert(path.into()),
            Operation::Sync(path) => {
                self.unsynced_bytes.remove(path);
                self.unsynced_entries.retain(|entry| entry.parent() != Some(path));
                self.replaced.take_if(|(file, _)| file.parent() == Some(path));
            }
            Operation::Rename { from, to } if from.is_dir() => {
                for unsynced in [&mut self.unsynced_bytes, &mut self.unsynced_entries] {
                    let moved: Vec<_> =
                        unsynced.iter().filter_map(|path| Some(to.join(path.strip_prefix(from).ok()?))).collect();
                    unsynced.extend(moved);
                }
            }
            Operation::Rename { from, to } => {
                self.replaced = fs::read(to).ok().map(|old| (to.into(), old));
                self.staged = from.into();
                self.unsynced_bytes.extend(self.unsynced_bytes.contains(from).then(|| to.to_owned()));
            }
            // The worst that a removal can do is to reach the drive at once.
            Operation::Read(_) | Operation::Remove(_) => (),
        }
    }

    /// Copies what survives. A rename that is not synced may or may not.
    fn copy(&self, from: &Path, to: &Path, keeps_rename: bool) {
        match &self.replaced {
            _ if self.unsynced_entries.contains(from) => (),
            Some((file, old)) if file == from && !keeps_rename => fs::write(to, old).unwrap(),
            _ if self.unsynced_bytes.contains(from) => fs::write(to, "").unwrap(),
            _ if from.is_file() => _ = fs::copy(from, to).unwrap(),
            _ => {
                fs::create_dir(to).unwrap();
                names(from).iter().for_each(|name| self.copy(&from.join(name), &to.join(name), keeps_rename));
                if self.replaced.is_some() && !keeps_rename && self.staged.parent() == Some(from) {
                    fs::write(to.join(self.staged.file_name().unwrap()), "").unwrap();
                }
            }
        }
    }
}

#[test]
fn a_power_cut_anywhere_in_a_write_leaves_the_old_store_or_the_new() {
    for write in WRITES {
        let place = tempfile::tempdir().unwrap();
        let (dir, state) = (place.path().join("g"), Arc::new(Mutex::new((Drive::default(), 0))));
        let (restore, old) = (write.prepare(&dir), whole(&dir));
        let new = write.run(&dir, &cramped()).map(|()| whole(&dir)).unwrap();
        restore();
        let survivors = {
            let dir = dir.clone();
            move |drive: &Drive| {
                let images =
                    [false, true].into_iter().take(1 + usize::from(drive.replaced.is_some())).map(|keeps_rename| {
                        let image = tempfile::tempdir().unwrap();
                        drive.copy(&dir, &image.path().join("g"), keeps_rename);
                        whole(&image.path().join("g"))
                    });
                images.collect::<Vec<_>>()
            }
        };
        let (mut resources, watched, check) = (cramped(), state.clone(), survivors.clone());
        resources.probe = Some(Arc::new(move |operation| {
            let (drive, points) = &mut *watched.lock().unwrap();
            // What survives is the same after a read or a temporary file's write as before.
            if !matches!(operation, Operation::Read(_))
                && !matches!(operation, Operation::Create(path) | Operation::Write(path) if path.ends_with("(temporary file)"))
            {
                // The check has workers of its own, and must not run this job's while it waits for them.
                let found = std::thread::scope(|scope| scope.spawn(|| check(drive)).join().unwrap());
                assert!(found.iter().all(|found| [old, new].contains(found)), "{write:?}");
                drive.note(operation);
                *points += 1;
            }
            Ok(())
        }));
        write.run(&dir, &resources).unwrap();
        let (drive, points) = &*state.lock().unwrap();
        assert_eq!(survivors(drive), [new], "a write that has returned must be durable");
        println!("power cuts in {write:?}: {points}");
    }
}

#[test]
fn any_store_that_is_built_verifies_and_no_changed_manifest_both_verifies_and_answers_wrongly() {
    for_seeds(40, |rng| {
        let weighted = rng.bool();
        let case = Case::random(rng, weighted);
        let (store, dir) = (case.store(rng), case.dir.path().join("g.vpart"));
        let expected: Vec<(Id, String)> =
            table_of(run(&store, Kcore::default(), &RunOptions::default()).unwrap(), Rows::All);
        store.verify().unwrap();

        // One digit of the manifest changes under a checksum that is right, as only a fault of ours could do.
        let text = fs::read_to_string(dir.join("MANIFEST")).unwrap();
        for _ in 0..10 {
            let mut body = text.split_once('\n').unwrap().1.as_bytes().to_vec();
            let digits: Vec<_> = (0..body.len()).filter(|&at| body[at].is_ascii_digit()).collect();
            let at = digits[rng.usize(..digits.len())];
            body.splice(
                at..=at,
                super::cases::pick(rng, ["0", "1", "7", "99", "4294967296", "18446744073709551615"]).bytes(),
            );
            fs::write(
                dir.join("MANIFEST"),
                [format!("vpart-store 1 {:08x}\n", crc32fast::hash(&body)).into_bytes(), body].concat(),
            )
            .unwrap();
            if let Ok(store) = Store::open(&dir, &Resources::default()).and_then(|store| store.verify().map(|()| store))
            {
                assert_eq!(
                    table_of(run(&store, Kcore::default(), &RunOptions::default()).unwrap(), Rows::All),
                    expected
                );
            }
        }
    });
}

#[test]
fn a_frame_that_is_too_large_for_its_reader_is_an_error() {
    let place = tempfile::tempdir().unwrap();
    let resources = Resources::default();
    let small = build(&place.path().join("small"), 3, Layout::Vertex, &resources).unwrap();
    let large = build(&place.path().join("large"), 30_000, Layout::Vertex, &resources).unwrap();
    let [small_tiles, tiles] = [&small, &large].map(|store| store.table(store::TableName::Tiles).unwrap());
    let mut prefetcher = store::Prefetcher::new(&large.context.disk, &small_tiles, 0, 1).unwrap();
    assert!(prefetcher.can_stream(&small_tiles) && !prefetcher.can_stream(&tiles));
    let mut frames = (0..tiles.shape.frames).map(|number| (tiles.index().frame(number).unwrap(), ()));
    let streamed = prefetcher.stream(&tiles, store::Reuse::Unlikely, || Ok(frames.next()), |_| Ok(()));
    assert!(streamed.is_err_and(|error| error.to_string().contains("larger than the buffer")));
}

#[test]
fn a_short_read_is_an_error_that_names_the_file() {
    for (use_uring, io) in [(false, IoMode::Buffered), (true, IoMode::Buffered), (true, IoMode::Direct)] {
        let (place, mut resources) = (tempfile::tempdir().unwrap(), Resources { io, ..Resources::default() });
        resources.grain.use_uring = use_uring;
        let store = build(&place.path().join("g"), 3000, Layout::Vertex, &resources).unwrap();
        let (tiles, context) = (store.table(store::TableName::Tiles).unwrap(), &store.context);
        let mut frame = Some((tiles.index().frame(0).unwrap(), ()));
        fs::File::options().write(true).open(tiles.path()).unwrap().set_len(100).unwrap();
        let mut prefetcher = store::Prefetcher::new(&context.disk, &tiles, 1 << 20, 1).unwrap();
        let streamed = prefetcher.stream(&tiles, store::Reuse::Unlikely, || Ok(frame.take()), |_| Ok(()));
        for outcome in [streamed, results(0, &store, &RunOptions::default()).map(drop)] {
            assert!(outcome.is_err_and(|error| error.to_string().contains("tiles: cannot read")));
        }
    }
}
