//! Clusters of threads on loopback against one machine, with sizes so small that every boundary is crossed.

mod imports;
mod keys;

use std::io::Write;
use std::net::{Ipv4Addr, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;

use super::*;
use crate::algorithms::*;
use crate::disk::Operation;
use crate::tests::cases::{Case, Id, for_seeds, pick, resources, rows_in, rows_of, table_of};
use crate::{
    Checkpoints, Direction, ErrorKind, Layout, PartitionOptions, PartitionSize, Resources, Rows, SearchOptions, Sizing,
};

type Table = Vec<(Id, String)>;

fn on_loopback(count: usize) -> Vec<Cluster> {
    let listeners: Vec<_> = (0..count).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap()).collect();
    let addresses: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect();
    let cluster = |(process, listener)| Cluster {
        listener: Some(Arc::new(listener)),
        host_timeout: Duration::from_secs(600),
        ..Cluster::new(&addresses, process).unwrap()
    };
    listeners.into_iter().enumerate().map(cluster).collect()
}

/// A process for each store.
fn on_all<T: Send>(stores: &[Store], work: &(dyn Fn(&Store, &Cluster) -> T + Sync)) -> Vec<T> {
    std::thread::scope(|scope| {
        let processes = stores.iter().zip(on_loopback(stores.len()));
        let threads: Vec<_> = processes.map(|(store, cluster)| scope.spawn(move || work(store, &cluster))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn table_on<P: Program>(store: &Store, program: P, options: &RunOptions, cluster: &Cluster) -> Result<Option<Table>> {
    run(store, program, options, cluster, |outcome| Ok(table_of(outcome, Rows::All)))
}

/// One of the things that run on a cluster.
struct Question {
    which: u8,
    search: SearchOptions,
    roots: PathBuf,
    numbers: PathBuf,
}

impl Question {
    fn random(case: &Case, rng: &mut Rng) -> Self {
        let vertices = Vec::from_iter(case.plain().vertices);
        let direction = pick(rng, [Direction::Out, Direction::In, Direction::Both]);
        let search = SearchOptions::new(vertices[rng.usize(..vertices.len())]).parents(rng.bool()).direction(direction);
        let roots = case.file("roots.txt", vertices.iter().step_by(7).map(Id::to_string));
        let numbers = case.file("x.txt", vertices.iter().step_by(2).map(|id| format!("{id} {}", id.rem_euclid(7))));
        Self { which: rng.u8(..14), search, roots, numbers }
    }

    fn ask(&self, graph: &Graph) -> Result<Answer> {
        let weighted = graph.is_weighted();
        match self.which {
            0 if weighted => graph.sssp(&self.search),
            0 | 1 => graph.bfs(&self.search),
            2 => graph.kcore(&Default::default()),
            3 => graph.scc(&Default::default()),
            4 => graph.cdlp(&CdlpOptions::new().iterations(3)),
            5 if weighted => graph.wcc(&crate::WccOptions::new().thresholds([4., 0.3])),
            5 | 6 => graph.wcc(&Default::default()),
            7 => graph.filter(|weight| weight >= 1.)?.bfs(&SearchOptions::from_roots(&self.roots).parents(true)),
            8 => graph.mis(&Default::default()),
            9 => Self::sum_over_neighbours(graph),
            10 => graph.pagerank(&PageRankOptions::new().iterations(3).weighted(weighted)),
            11 => graph.spmv(&crate::SpmvOptions::new().vector(&self.numbers).direction(Direction::In)),
            12 => graph.betweenness(&BetweennessOptions::new().samples(3)),
            _ => {
                let mut sizes = graph.array(1.)?;
                graph.reduce_by_key(&wcc(graph)?.labels, &mut sizes, |a, b| a + b)?;
                spmv(graph, &mut sizes)?;
                graph.answer(sizes, ["value"], |&sum, row| row[0] = sum.into())
            }
        }
    }

    /// A checksum of all that a visit sees.
    fn sum_over_neighbours(graph: &Graph) -> Result<Answer> {
        let degrees = graph.array_from(|vertex| vertex.out_degree)?;
        let mut sums = graph.array(0u64)?;
        let mut rounds = graph.neighbour_rounds(crate::operators::VisitOptions::new().weighted(true))?;
        rounds.visit(&degrees, &mut sums, |neighbours, sum, ()| {
            *sum = neighbours.vertex().0 + neighbours.value();
            neighbours.for_each(|other| {
                *sum +=
                    (1 + other.vertex.0) * (other.value + 7 * u64::from(other.is_out) + other.weight.to_bits() % 997);
            })
        })?;
        graph.answer(sums, ["sum"], |&sum, row| row[0] = crate::Cell::Integer(sum))
    }

    /// Asks it of `stores`, for results on the first or in parts.
    #[track_caller]
    fn assert_answered(&self, stores: &[Store], expected: &Table, in_parts: bool) {
        let rows = |answer| Ok(rows_in(Ok(answer), Rows::All));
        let job = JobOptions::new();
        let mut answers = on_all(stores, &|store, cluster| match in_parts {
            true => compute_parts(store, &job, cluster, |graph| self.ask(graph), rows).map(Some),
            false => compute(store, &job, cluster, |graph| self.ask(graph), rows),
        });
        if in_parts {
            answers = vec![Ok(Some(answers.into_iter().flat_map(|part| part.unwrap().unwrap()).collect()))];
        }
        assert_same(answers, expected, if self.which >= 10 { 1e-5 } else { 0. });
    }
}

#[test]
fn every_method_gives_the_answer_of_one_machine() {
    for_seeds(60, |rng| {
        let (case, whole, _) = random_case(rng);
        let question = Question::random(&case, rng);
        let expected = rows_in(whole.compute(&JobOptions::new(), |graph| question.ask(graph)), Rows::All);
        let count = pick(rng, [1, 2, 3, 4]);
        // A share that was split from a store cannot derive edges of its own.
        let stores = match question.which {
            7 | 12 => Vec::from_iter((0..count).map(|_| Store::open(&whole.dir, &resources(rng)).unwrap())),
            _ => spread(&case, &whole, count, rng),
        };
        question.assert_answered(&stores, &expected, rng.bool());
    });
}

#[track_caller]
fn assert_same(answers: Vec<Result<Option<Table>>>, expected: &Table, relative: f64) {
    let answers: Vec<_> = answers.into_iter().map(Result::unwrap).collect();
    assert!(answers[1..].iter().all(Option::is_none));
    let found = answers[0].as_ref().unwrap();
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let numbers = found.1.parse::<f64>().ok().zip(expected.1.parse::<f64>().ok());
        let is_close = numbers.is_some_and(|(a, b)| found.0 == expected.0 && (a - b).abs() < relative * b.abs());
        assert!(found == expected || is_close, "{found:?}, expected {expected:?}");
    }
}

/// Some processes have the whole store and some a share, each with resources of its own.
fn spread(case: &Case, whole: &Store, count: usize, rng: &mut Rng) -> Vec<Store> {
    let open = |process: usize| {
        let share =
            (rng.bool() && whole.manifest.pending.is_empty()).then(|| case.dir.path().join(process.to_string()));
        share.iter().for_each(|dir| split(whole, process, count, dir, &SplitOptions { force: true }).unwrap());
        Store::open(share.as_ref().unwrap_or(&whole.dir), &resources(rng)).unwrap()
    };
    (0..count).map(open).collect()
}

fn random_case(rng: &mut Rng) -> (Case, Store, crate::Ordinal) {
    let mut case = Case::random(rng, true);
    (case.options.layout, case.options.sizing) = (Layout::Vertex, pick(rng, [2, 3, 5, 8, 70].map(Sizing::Partitions)));
    let (mut whole, root) = (case.store(rng), case.edges.first().map_or_else(|| case.declared[0], |edge| edge.0));
    if case.weighted && rng.u8(..3) == 0 {
        let some = || case.edges.iter().step_by(9).zip(7000..);
        let remove = case.file("less.wel", some().map(|((source, target, _), _)| format!("{source} {target} 1")));
        let add = case.file("more.wel", some().map(|((a, b, _), new)| format!("{a} {new} 2\n{new} {b} 1\n{b} {a} 3")));
        let options = crate::UpdateOptions { remove: vec![remove], add: vec![add], ..Default::default() };
        crate::update(&whole.dir, &options, &resources(rng)).unwrap();
        whole = Store::open(&whole.dir, &resources(rng)).unwrap();
    }
    let root = whole.find(&root.to_string()).unwrap().unwrap();
    (case, whole, root)
}

#[test]
fn every_schedule_gives_the_answers_of_one_machine() {
    for_seeds(48, |rng| {
        let (case, whole, root) = random_case(rng);
        let direction = pick(rng, [Direction::Out, Direction::Out, Direction::In, Direction::Both]);
        let (mut options, stop) = (RunOptions { direction, ..RunOptions::default() }, Stop::Iterations(4));
        let (count, which) = (pick(rng, [1, 2, 2, 3, 3, 4]), rng.u8(..9));
        // One machine goes first, so that the shares get the indexes that it builds.
        macro_rules! compare {
            ($program:expr, $relative:expr) => {{
                let expected = rows_of(&whole, $program, &options, Rows::All);
                let stores = spread(&case, &whole, count, rng);
                assert_same(
                    on_all(&stores, &|store, cluster| table_on(store, $program, &options, cluster)),
                    &expected,
                    $relative,
                )
            }};
        }
        match which {
            0 if case.weighted => compare!(Sssp::new(root), 0.),
            0 | 1 => compare!(Bfs::new(root), 0.),
            2 => compare!(Wcc::default(), 0.),
            3 => compare!(PageRank::<f32>::new(0.85, stop).unwrap(), 1e-5),
            4 => compare!(PageRankBiased::<true>::new(0.85, stop).unwrap(), 1e-9),
            5 => compare!(PageRankDelta::<f64>::new(0.85, stop).unwrap(), 1e-5),
            6 => compare!(Kcore::default(), 0.),
            7 => {
                let rows = case.plain().vertices.into_iter().step_by(2).map(|id| format!("{id} {}", id % 7));
                options.values = Some(case.file("x.txt", rows));
                compare!(Spmv::new(0.), 0.)
            }
            _ => {
                let expected = table_of(Scc::run(&whole, &options).unwrap(), Rows::All);
                let scc = |store: &Store, cluster: &Cluster| {
                    Scc::run_on(store, &options, cluster, |outcome| Ok(table_of(outcome, Rows::All)))
                };
                assert_same(on_all(&spread(&case, &whole, count, rng), &scc), &expected, 0.);
            }
        }
    });
}

fn ring(len: Id, partitions: usize) -> (Case, Store) {
    let options = PartitionOptions { sizing: Sizing::Partitions(partitions), ..PartitionOptions::default() };
    let mut case = Case::of((0..len).map(|n| (n, (n + 1) % len)).chain([(0, len / 2)]), options);
    (case.weighted, case.options.partitioner) = (true, crate::Partitioner::Hash);
    let store = case.partition(&Resources::default());
    (case, store)
}

#[test]
fn after_a_failure_anywhere_all_name_the_process_and_resume_to_the_same_answer() {
    let (case, whole) = ring(24, 4);
    let (root, pagerank) =
        (whole.find("1").unwrap().unwrap(), PageRank::<f64>::new(0.85, Stop::Iterations(9)).unwrap());
    let plain = RunOptions::default();
    let expected =
        [rows_of(&whole, pagerank.clone(), &plain, Rows::All), rows_of(&whole, Sssp::new(root), &plain, Rows::All)];
    for_seeds(16, |rng| {
        let (dir, which, victim) = (tempfile::tempdir_in(&case.dir).unwrap(), rng.usize(..2), rng.usize(..3));
        let checkpoints = Checkpoints { every: Duration::ZERO, resume: true, ..Checkpoints::new(dir.path().join("c")) };
        let options = RunOptions { checkpoints: Some(checkpoints), ..RunOptions::default() };
        let work = |store: &Store, cluster: &Cluster| match which {
            0 => table_on(store, pagerank.clone(), &options, cluster),
            _ => table_on(store, Sssp::new(root), &options, cluster),
        };
        // The victim fails in creating, syncing or renaming one of its checkpoints.
        let (left, place) = (AtomicU64::new(rng.u64(4..20)), dir.path().to_owned());
        let probe: crate::disk::Probe = Arc::new(move |operation: Operation| match operation {
            Operation::Create(path) | Operation::Sync(path) | Operation::Rename { to: path, .. }
                if path.starts_with(&place) && left.fetch_sub(1, Relaxed) == 0 =>
            {
                Err(std::io::Error::other("injected"))
            }
            _ => Ok(()),
        });
        let open = |process| Resources { probe: (process == victim).then(|| probe.clone()), ..resources(rng) };
        let stores: Vec<_> = (0..3).map(open).map(|resources| Store::open(&whole.dir, &resources).unwrap()).collect();
        for (process, answer) in on_all(&stores, &work).into_iter().enumerate() {
            let message = answer.unwrap_err().to_string();
            let is_named = process == victim || message.starts_with(&format!("process {victim} (127.0.0.1:"));
            assert!(is_named && message.contains("injected"), "{message}");
        }
        // A process may be stopped before it learns that all have saved.
        let has_saved =
            |process| ["", ".next"].iter().any(|end| dir.path().join(format!("c.{process}-of-3{end}")).exists());
        assert!((0..3).all(has_saved));
        assert_same(on_all(&stores, &work), &expected[which], 1e-12);

        // The last checkpoint is still the next one if no round came after it.
        let removed = ["", ".next"].map(|end| std::fs::remove_file(dir.path().join(format!("c.1-of-3{end}"))));
        assert!(removed[0].is_ok());
        for answer in on_all(&stores, &work) {
            let message = answer.unwrap_err().to_string();
            assert!(message.starts_with("process 1 (") && message.contains("lacks the checkpoint"), "{message}");
        }
    });
}

#[test]
fn only_changed_messages_cross_the_network() {
    let options =
        PartitionOptions { sizing: Sizing::Partitions(2), partitioner: crate::Partitioner::Hash, ..Default::default() };
    // With no cycle and no vertex that dangles but for its loop, every rank is final after two rounds.
    let case =
        Case::of((0..300).map(|n| (n, n + 300)).chain((300..600).map(|n| (n, 600))).chain([(600, 600)]), options);
    let stores = [
        case.partition(&Resources::default()),
        Store::open(case.dir.path().join("g.vpart"), &Resources::default()).unwrap(),
    ];
    let bytes = on_all(&stores, &|store, cluster| {
        let (program, mut bytes) = (PageRank::<f64>::new(0.85, Stop::Iterations(4)).unwrap(), Vec::new());
        let note = |mut outcome: Outcome<_>| {
            outcome.for_each_round(|round| {
                bytes.push(round.cost.network_bytes);
                Ok(())
            })
        };
        run(store, program, &RunOptions::default(), cluster, note).map(|_| bytes).unwrap()
    });
    let [first, second, 0, 0] = bytes[0][..] else { panic!("{bytes:?}") };
    assert!(0 < second && second < first && first < 600 * 8, "{bytes:?}");
}

#[test]
fn processes_that_differ_all_refuse_before_any_work() {
    let ((_case, whole), (_other_case, other)) = (ring(9, 2), ring(9, 2));
    let open = |store: &Store| Store::open(&store.dir, &Resources::default()).unwrap();
    let refused =
        |stores: &[Store], work: &(dyn Fn(&Store, &Cluster) -> Result<Option<Table>> + Sync), naming: &str| {
            for error in on_all(stores, work).into_iter().map(Result::unwrap_err) {
                let message = error.to_string();
                assert!(error.kind() == ErrorKind::Invalid && message.contains(naming), "{message}");
                assert!(message.starts_with("process 2 (127.0.0.1:"), "{message}");
            }
        };
    let (usual, bfs) = (RunOptions::default(), |root| Bfs::new(crate::Ordinal(root)));
    let (same, mixed) = ([&whole; 3].map(open), [&whole, &whole, &other].map(open));
    refused(&mixed, &|store, cluster| table_on(store, bfs(0), &usual, cluster), "another store");
    refused(
        &same,
        &|store, cluster| table_on(store, bfs(cluster.process as u64 / 2), &usual, cluster),
        "other options",
    );
    let either = |store: &Store, cluster: &Cluster| match cluster.process {
        2 => table_on(store, Wcc::default(), &usual, cluster),
        _ => table_on(store, bfs(0), &usual, cluster),
    };
    refused(&same, &either, "another algorithm");
}

#[test]
fn strangers_at_the_port_are_ignored_and_a_failed_delivery_fails_all() {
    let (_case, whole) = ring(9, 2);
    let stores = [(); 2].map(|()| Store::open(&whole.dir, &Resources::default()).unwrap());
    let answers = on_all(&stores, &|store, cluster| {
        let mut strangers = [(); 3].map(|()| TcpStream::connect(cluster.hosts[cluster.process].address).unwrap());
        strangers[0].write_all(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        strangers[1].write_all(b"vp").unwrap();
        run(store, Wcc::default(), &RunOptions::default(), cluster, |_| Err::<(), _>(Error::system("no room")))
    });
    assert!(answers.into_iter().all(|answer| answer.unwrap_err().to_string().ends_with("no room")));
}

#[test]
fn a_wrong_list_of_hosts_is_refused_by_its_line() {
    let (dir, many) =
        (tempfile::tempdir().unwrap(), String::from_iter((1..=65).map(|port| format!("127.0.0.1:{port}\n"))));
    let read = |text: &str, process| {
        std::fs::write(dir.path().join("hosts"), text).unwrap();
        Cluster::read(dir.path().join("hosts"), process)
    };
    for (text, naming) in [
        ("# none\n", "hosts: no hosts"),
        ("127.0.0.1:1\n\n127.0.0.1\n", "hosts:3: found \"127.0.0.1\", expected HOST:PORT"),
        ("127.0.0.1:1 127.0.0.1:2\n", "hosts:1: found"),
        ("127.0.0.1:65536\n", "hosts:1: found"),
        ("127.0.0.1:0\n", "hosts:1: nobody can find port 0"),
        ("0.0.0.0:1\n", "hosts:1: 0.0.0.0 is not one host"),
        ("[::]:1\n", "hosts:1: :: is not one host"),
        ("127.0.0.1:1\n127.0.0.1:1\n", "hosts:2: 127.0.0.1:1 is also at"),
        ("127.0.0.1:1\n192.0.2.1:1\n", "only one is loopback"),
        ("127.0.0.1:1\n", "hosts:1: the hosts end here; pass `process` 0 to 0, not 1"),
        (&many, "hosts:65: a cluster has at most 64"),
    ] {
        let message = read(text, 1).unwrap_err().to_string();
        assert!(message.contains(naming), "{message}");
    }
    let cluster = read("\u{feff}# two\r\n 127.0.0.1:1 # first\r\n\r\n[::1]:2", 1).unwrap();
    assert!(cluster.processes() == 2 && cluster.check().is_ok());
    // This only reads the list; no socket is opened.
    let far = read("192.0.2.1:1\n", 0).unwrap();
    assert!(far.check().unwrap_err().to_string().contains("hosts:1: 192.0.2.1:1 is not loopback"));
    assert!(Cluster { trusted_network: true, ..far }.check().is_ok());
}

#[test]
fn partitions_are_dealt_so_that_the_busiest_process_has_the_fewest_edges() {
    let cuts = |edges: &[u64], processes| {
        let sizes = edges.iter().map(|&edges| PartitionSize { edges, ..PartitionSize::default() });
        Ownership::new(&Vec::from_iter(sizes), processes).cuts
    };
    assert_eq!(cuts(&[9, 1, 1, 3, 4], 2), [0, 1, 5]);
    assert_eq!(cuts(&[1, 1, 1, 9], 3), [0, 2, 3, 4]);
    assert_eq!(cuts(&[5; 8], 4), [0, 2, 4, 6, 8]);
    assert_eq!(cuts(&[0, 0], 2), [0, 1, 2]);
    assert_eq!(cuts(&[7, 7], 4), [0, 1, 2, 2, 2]);
}
