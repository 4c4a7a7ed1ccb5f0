//! Stores that several processes import.

use std::sync::Mutex;

use super::*;
use crate::TableFile;
use crate::tests::cases::written;

/// Imports on a thread for each of the `resources`.
fn import(inputs: &[PathBuf], dir: &Path, options: &PartitionOptions, resources: &[Resources]) -> Vec<Result<Store>> {
    std::thread::scope(|scope| {
        let start = |(resources, cluster)| scope.spawn(move || partition(inputs, dir, options, resources, &cluster));
        let threads: Vec<_> = resources.iter().zip(on_loopback(resources.len())).map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn open_all(dir: &Path, count: usize, rng: &mut Rng) -> Vec<Store> {
    on_loopback(count).iter().map(|cluster| open(dir, &resources(rng), cluster).unwrap()).collect()
}

fn exported(store: &Store) -> String {
    written(|output| output.export(store))
}

/// The case's edges in a few files of unequal length.
fn in_files(case: &Case, rng: &mut Rng) -> (Vec<PathBuf>, PartitionOptions) {
    let (whole, options) = case.input();
    let mut parts = vec![Vec::new(); rng.usize(1..6)];
    for line in std::fs::read_to_string(&whole).unwrap().lines() {
        let part = rng.usize(..parts.len()).min(rng.usize(..parts.len()));
        parts[part].push(line.to_owned());
    }
    let extension = whole.extension().unwrap().to_str().unwrap();
    let write = |(number, lines): (usize, Vec<_>)| case.file(&format!("part-{number}.{extension}"), lines.into_iter());
    (parts.into_iter().enumerate().map(write).collect(), options)
}

#[test]
fn an_import_across_hosts_answers_as_one_on_one_machine() {
    for_seeds(60, |rng| {
        let weighted = rng.bool();
        let mut case = Case::random(rng, weighted);
        case.options.layout = Layout::Vertex;
        let whole = case.partition(&Resources::default());
        let (files, options) = in_files(&case, rng);
        let dir = case.dir.path().join("shares.vpart");
        let count = pick(rng, [1, 2, 3, 4, 5]);
        for share in import(&files, &dir, &options, &Vec::from_iter((0..count).map(|_| resources(rng)))) {
            let info = share.unwrap().info();
            assert_eq!((info.vertices, info.edges), (whole.info().vertices, whole.info().edges));
        }
        let shares = open_all(&dir, count, rng);
        for _ in 0..2 {
            let question = Question::random(&case, rng);
            let expected = rows_in(whole.compute(&JobOptions::new(), |graph| question.ask(graph)), Rows::All);
            question.assert_answered(&shares, &expected, rng.bool());
        }
        assert_eq!(exported(&Store::open(&dir, &resources(rng)).unwrap()), exported(&whole));
        shares.iter().for_each(|share| share.verify().unwrap());
    });
}

#[test]
fn ids_of_every_kind_keep_their_order_and_their_spelling_across_hosts() {
    let case = Case::of(std::iter::empty(), PartitionOptions::default());
    let numbers = |range: std::ops::Range<i128>| Vec::from_iter(range.map(|n| format!("{n},{}", n / 3)));
    let text = Vec::from_iter((0..40).map(|n| format!("{}{n},0{}", "é".repeat(n * 3), n % 5)));
    let huge = Vec::from_iter((0..30).map(|n| format!("{},{n}", u64::MAX - n)));
    let graphs = [
        [numbers(0..50), text],
        [numbers(-30..9), huge.clone()],
        [numbers(0..9), huge],
        [numbers(-9..9), numbers(5..60)],
    ];
    for_seeds(16, |rng| {
        let files = graphs[rng.usize(..graphs.len())].iter().zip(["a.csv", "b.csv"]);
        let with_header = |lines: &[String]| [&["source,target".to_owned()], lines].concat().into_iter();
        let files = Vec::from_iter(files.map(|(lines, name)| case.file(name, with_header(lines))));
        let mut options = PartitionOptions { force: true, ..PartitionOptions::default() };
        options.input.bipartite = rng.bool();
        let whole = crate::partition(&files, case.dir.path().join("one"), &options, &resources(rng)).unwrap();
        let dir = case.dir.path().join("several");
        let shares = import(&files, &dir, &options, &[(); 3].map(|()| resources(rng)));
        let shares = Vec::from_iter(shares.into_iter().map(Result::unwrap));
        let lines = |mut answer: Answer| {
            let text = written(|output| output.write_answer(&mut answer, Rows::All));
            Ok(Vec::from_iter(text.lines().skip(1).map(str::to_owned)))
        };
        let roots = TableFile::new(case.file("roots.csv", ["id", "7", "no such id"].map(String::from).into_iter()));
        let search = SearchOptions::from_roots(roots).direction(Direction::Both).parents(true);
        let search = if options.input.bipartite { SearchOptions::new(7).parents(true) } else { search };
        let algorithm = |graph: &Graph| graph.bfs(&search);
        let expected = lines(whole.compute(&JobOptions::new(), algorithm).unwrap()).unwrap();
        let parts = on_all(&shares, &|share, cluster| {
            compute_parts(share, &JobOptions::new(), cluster, algorithm, lines).unwrap()
        });
        assert_eq!(parts.concat(), expected);
        let all =
            on_all(&shares, &|share, cluster| compute(share, &JobOptions::new(), cluster, algorithm, lines).unwrap());
        assert_eq!(all, [Some(expected), None, None]);
        assert_eq!(exported(&Store::open(&dir, &resources(rng)).unwrap()), exported(&whole));
    });
}

#[test]
fn a_share_has_only_its_own_vertices_and_its_ghosts() {
    let case = Case::of((0..4000).map(|n| (n, n + 1)), PartitionOptions::default());
    let (files, options) = in_files(&case, &mut Rng::with_seed(3));
    for share in import(&files, &case.dir.path().join("g"), &options, &[(); 4].map(|()| Resources::default())) {
        let share = share.unwrap();
        let own = share.manifest.named_vertices();
        assert!((900..1100).contains(&own) && share.manifest.vertices <= own + 1, "{:?}", share.manifest.hosted);
        assert!(share.find("7").unwrap_err().to_string().contains("only the share of process"));
    }
}

/// Each operation of the victim's on the store fails in turn.
#[test]
fn after_a_failure_anywhere_in_an_import_all_have_the_old_store_or_all_have_the_new() {
    let options = PartitionOptions { force: true, ..PartitionOptions::default() };
    let [old, new] = [5, 9].map(|len| Case::of((0..len).map(|n| (n, n + 1)), options.clone()));
    let dir = old.dir.path().join("g");
    let rng = &mut Rng::with_seed(1);
    let mut seen = Vec::new();
    for allowed in 0.. {
        if allowed % 2 == 0 {
            crate::partition(&[old.input().0], &dir, &options, &Resources::default()).unwrap();
        } else {
            import(&[old.input().0], &dir, &options, &[(); 2].map(|()| Resources::default()))
                .into_iter()
                .for_each(|share| _ = share.unwrap());
        }
        let left = Mutex::new(allowed / 2);
        let place = dir.clone();
        let probe: crate::disk::Probe = Arc::new(move |operation: Operation| match operation {
            Operation::Create(path) | Operation::Remove(path) | Operation::Rename { to: path, .. }
                if path.starts_with(&place) =>
            {
                let mut left = left.lock().unwrap();
                *left -= 1;
                if *left < 0 { Err(std::io::Error::other("injected")) } else { Ok(()) }
            }
            _ => Ok(()),
        });
        let hosts = [Resources::default(), Resources { probe: Some(probe), ..Resources::default() }];
        let outcomes = import(&[new.input().0], &dir, &options, &hosts);
        let count = |graph: &Graph| Ok(graph.vertex_count());
        let counts = on_all(&open_all(&dir, 2, rng), &|store, cluster| {
            compute(store, &JobOptions::new(), cluster, count, Ok).unwrap()
        });
        let vertices = counts[0].unwrap();
        assert_eq!(vertices, if outcomes[0].is_ok() { 10 } else { 6 });
        assert_eq!(Store::open(&dir, &Resources::default()).unwrap().info().vertices, vertices);
        if let Err(error) = &outcomes[0] {
            assert!(error.to_string().starts_with("process 1 (") && error.to_string().contains("injected"), "{error}");
        }
        seen.push((vertices, outcomes[1].is_ok()));
        if allowed % 2 == 1 && outcomes[1].is_ok() {
            break;
        }
    }
    // The victim has failed before all had prepared, and after.
    assert!(seen.contains(&(6, false)) && seen.contains(&(10, false)), "{seen:?}");
}
