//! Several processes as a user starts them: on loopback, and in network namespaces of the test's own.
#![cfg(all(feature = "cli", feature = "cluster"))]

#[allow(dead_code)]
mod place;

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use place::Place;

fn with_store() -> Place {
    let place = Place::with(&[]);
    place.run("generate kron --scale 10 --weighted -o g.wel");
    place.run("partition g.wel --partitions 6");
    place
}

fn root(place: &Place) -> String {
    place.run("exec pagerank --top 1").split(['\n', '\t']).nth(2).unwrap().to_owned()
}

/// On Linux each test takes a loopback address of its own, so that no other socket gets its ports meanwhile.
fn write_hosts(place: &Place, count: usize, test: u8) -> Vec<String> {
    let bind =
        |_| TcpListener::bind(format!("127.0.8.{test}:0")).or_else(|_| TcpListener::bind("127.0.0.1:0")).unwrap();
    let listeners: Vec<_> = (0..count).map(bind).collect();
    let addresses: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect();
    fs::write(place.0.path().join("hosts"), addresses.join("\n")).unwrap();
    addresses
}

/// Killed on drop, so that a failed test leaves no process.
struct Process(Child);

impl Process {
    fn start(mut command: Command) -> Self {
        Self(command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
    }

    fn on_host(place: &Place, line: &str, process: usize) -> Self {
        Self::start(place.command(&format!("{line} --hosts hosts --process {process}")))
    }

    fn signal(&self, signal: Signal) {
        kill(nix::unistd::Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    #[track_caller]
    fn ends(&mut self, status: i32, naming: &str) {
        let message = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        assert!(self.0.wait().unwrap().code() == Some(status) && message.contains(naming), "{message}");
        assert!(!message.contains("panicked"), "{message}");
    }

    fn await_file(&mut self, path: &Path) {
        while !path.exists() {
            assert!(self.0.try_wait().unwrap().is_none(), "ended before it wrote {}", path.display());
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[track_caller]
fn assert_close(found: &str, expected: &str) {
    assert_eq!(found.lines().count(), expected.lines().count());
    for (found, expected) in found.lines().zip(expected.lines()).filter(|(found, expected)| found != expected) {
        let [(id, a), (expected_id, b)] = [found, expected].map(|row| row.split_once('\t').unwrap());
        let [a, b] = [a, b].map(|number| number.parse::<f64>().unwrap());
        assert!(id == expected_id && (a - b).abs() <= 1e-6 * b, "{found}, expected {expected}");
    }
}

fn compare_with_one(place: &Place, counts: &[usize]) {
    let (root, weighted) = (root(place), place.run("info").contains(", weighted"));
    let distances =
        if weighted { format!("sssp --root {root} --parents") } else { format!("bfs --root {root} --parents") };
    for question in [&format!("bfs --root {root}"), &distances, "wcc", "cdlp", "spmv", "pagerank --iterations 10"] {
        let expected = place.run(&format!("exec {question}"));
        for count in counts {
            let found = place.run(&format!("exec {question} --local-processes {count} --mem 64M"));
            if question.starts_with("pagerank") {
                assert_close(&found, &expected)
            } else {
                assert!(found == expected, "{question}")
            }
        }
    }
}

#[test]
fn local_processes_give_the_answers_of_one() {
    let place = with_store();
    compare_with_one(&place, &[2, 3, 4]);
    assert_eq!(place.run("exec scc --input g.wel --local-processes 2"), place.run("exec scc"));
    place.run("exec pagerank --iterations 3 --local-processes 2 --no-output --stats s.json --checkpoint-every 0");
    assert!(place.json("s.json")["rounds"][2]["network_bytes"].as_u64() > Some(0));
    assert_eq!(place.names("."), ["g.vpart", "g.wel", "s.json"]);
}

#[test]
fn centralities_and_several_roots_run_on_shares() {
    let place = with_store();
    fs::write(place.0.path().join("roots.txt"), format!("0\n{}\n", root(&place))).unwrap();
    let questions =
        ["degree", "mis", "harmonic --registers 16", "betweenness --samples 8", "sssp --roots roots.txt --limit 90"];
    // These runs leave the indexes that the shares need.
    let expected = questions.map(|question| place.run(&format!("exec {question} --local-processes 2 --mem 64M")));
    write_hosts(&place, 2, 9);
    place.run("split --hosts hosts");
    for (question, expected) in questions.into_iter().zip(expected) {
        assert_close(&place.run(&format!("exec {question}")), &expected);
        let line = |process| format!("exec {question} -o out.tsv --store g.shares/{process}/g.vpart");
        for mut process in [0, 1].map(|process| Process::on_host(&place, &line(process), process)) {
            process.ends(0, "");
        }
        assert_close(&fs::read_to_string(place.0.path().join("out.tsv")).unwrap(), &expected);
    }
}

#[test]
#[ignore = "needs the public graphs in ../shared/data"]
fn local_processes_give_the_answers_of_one_on_public_graphs() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    for graph in ["snap/Wiki-Vote.txt", "law/cnr-2000.txt.gz"].map(|name| data.join(name)) {
        assert!(graph.exists(), "{} is missing", graph.display());
        let place = Place::with(&[]);
        assert!(place.command("partition --partitions 12 --quiet").arg(graph).status().unwrap().success());
        compare_with_one(&place, &[2, 3, 4]);
    }
}

#[test]
fn shares_serve_their_own_process_and_nothing_else() {
    let place = with_store();
    let (expected, _) = (place.run("exec kcore"), write_hosts(&place, 2, 1));
    place.run("split --hosts hosts");
    place.fails("split --processes 2", 2, "--force");
    let on_share =
        |line: &str, process| Process::on_host(&place, &format!("{line} --store g.shares/{process}/g.vpart"), process);
    for mut process in [0, 1].map(|process| on_share("exec kcore -o out.tsv", process)) {
        process.ends(0, "");
    }
    assert_eq!(fs::read_to_string(place.0.path().join("out.tsv")).unwrap(), expected);
    for mut process in [0, 1].map(|process| on_share("exec scc", process)) {
        process.ends(2, "no index of the reversed edges");
    }

    let tiles = |store: &str| {
        let info: serde_json::Value =
            serde_json::from_str(&place.run(&format!("info --json --store {store}"))).unwrap();
        info["table_bytes"]["tiles"].as_u64().unwrap()
    };
    assert!(3 * tiles("g.shares/1/g.vpart") < 2 * tiles("g.vpart"));
    place.run("verify --store g.shares/1/g.vpart");
    for line in [
        "exec wcc",
        "exec pagerank",
        "exec cdlp",
        "exec triangles",
        "export",
        "compact",
        "update --add g.wel",
        "split --processes 2 -o again",
    ] {
        place.fails(&format!("{line} --store g.shares/1/g.vpart"), 2, "only the share of process 1 of 2");
    }
    place.fails("exec wcc --store g.shares/1/g.vpart --hosts hosts --process 0", 2, "not of 0 of 2");

    fs::write(place.0.path().join("more.wel"), "1 2 3\n").unwrap();
    place.run("update --add more.wel");
    place.fails("split --processes 2 --force", 2, "vpart compact");
    for mut process in [on_share("exec wcc", 0), Process::on_host(&place, "exec wcc", 1)] {
        process.ends(2, "another version of this one");
    }
}

#[test]
fn what_cannot_run_on_a_cluster_is_refused() {
    let place = with_store();
    for line in ["leiden", "lcc", "triangles", "als", "pagerank --asynchronous"] {
        place.fails(&format!("exec {line} --local-processes 2"), 2, "one machine only");
    }
    for line in ["wcc --max-size 5", "wcc --only g.wel"] {
        place.fails(&format!("exec {line} --local-processes 2"), 2, "needs all edges on one machine");
    }
    for line in ["wcc --sizes", "pagerank --top 3", "bfs --root 0 --to 1"] {
        place.fails(&format!("exec {line} --local-processes 2 -o {{process}}.csv"), 2, "needs all rows on one host");
    }
    place.fails("exec wcc --local-processes 2 -o no{process}/out.csv", 2, "no1");
    place.fails("partition g.wel --layout grid --local-processes 2 --store new", 2, "--layout vertex");
    place.fails("exec wcc --input g.wel --layout grid --local-processes 2", 2, "--layout vertex");
    place.fails("exec spmv --vector - --local-processes 2", 2, "save it in a file");
    place.fails("exec wcc --local-processes 2 --host-timeout 0", 2, "1s or more");
    place.fails("exec wcc --process 1", 2, "--hosts");
    assert!(place.run("exec bfs --help-all").contains("authenticate"));
}

fn read(place: &Place, name: &str) -> String {
    fs::read_to_string(place.0.path().join(name)).unwrap()
}

/// Deals the lines of `g.wel` into files of the folder `parts`.
fn write_parts(place: &Place, count: usize) {
    let edges = read(place, "g.wel");
    fs::create_dir(place.0.path().join("parts")).unwrap();
    for part in 0..count {
        let lines = edges.lines().skip(part).step_by(count).map(|line| format!("{line}\n"));
        fs::write(place.0.path().join(format!("parts/{part}.wel")), String::from_iter(lines)).unwrap();
    }
}

/// The parts of a result as one table.
fn joined_parts(place: &Place, count: usize) -> String {
    let parts = (0..count).map(|process| read(place, &format!("out-{process}.tsv")));
    parts.reduce(|all, part| all + part.split_once('\n').unwrap().1).unwrap()
}

#[test]
fn a_store_that_local_processes_made_answers_on_any_number_of_them() {
    let place = with_store();
    write_parts(&place, 5);
    let output = place.call("partition parts --local-processes 3 --store s --mem 64M");
    assert!(output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("warning"), "{output:?}");
    let info = |store: &str| -> serde_json::Value {
        serde_json::from_str(&place.run(&format!("info --json {store}"))).unwrap()
    };
    assert!(["vertices", "edges", "weighted"].iter().all(|key| info("s")[key] == info("g.vpart")[key]));
    assert_eq!(info("s")["processes"], 3);

    let root = root(&place);
    let sssp = format!("sssp --root {root} --parents --max-weight 200");
    for question in
        ["wcc --thresholds 50,250", "cdlp", "scc", "kcore", "degree", &sssp, "pagerank --weighted --iterations 5"]
    {
        let expected = place.run(&format!("exec {question}"));
        assert_close(&place.run(&format!("exec {question} --store s --local-processes 3 --mem 64M")), &expected);
        place.run(&format!("exec {question} --store s --local-processes 3 --mem 64M -o out-{{process}}.tsv"));
        assert_close(&joined_parts(&place, 3), &expected);
    }
    for line in ["wcc --sizes --largest 2 --report r.html", "degree --top 5", &format!("bfs --root {root} --to 0")] {
        assert_eq!(
            place.run(&format!("exec {line} --store s --local-processes 3")),
            place.run(&format!("exec {line}"))
        );
    }
    place.fails("exec bfs --root none --store s --local-processes 3", 2, "no such vertex");
    for line in ["export", "exec triangles", "exec wcc --local-processes 2"] {
        assert_eq!(place.run(&format!("{line} --store s")), place.run(line));
    }
    place.run("verify s");
    place.fails("update --add g.wel --store s", 2, "cannot be changed");

    // Either kind of store replaces the other, and only when asked to.
    for line in ["partition g.wel --store s", "partition g.wel --store s --local-processes 2"] {
        place.fails(line, 2, "--force");
        place.run(&format!("{line} --force"));
        assert_eq!(place.names("s").len(), 2);
        assert_eq!(place.run("exec wcc --store s"), place.run("exec wcc"));
    }
}

#[test]
fn each_host_reads_its_own_files_and_one_of_them_reads_a_file_that_both_have() {
    let start = "source,target\n".to_owned() + &"1,1\n".repeat(9000);
    let [one, other] = ["2,3", "4,5"].map(|middle| format!("{start}{middle}\n{}", "1,1\n".repeat(9000)));
    let copy = "source,target\n3,4\n";
    let place = Place::with(&[
        ("in0/a.csv", &one),
        ("in1/a.csv", &other),
        ("in0/b.csv", copy),
        ("in1/b.csv", copy),
        ("key", &start[..99]),
    ]);
    fs::File::open(place.0.path().join("in1/a.csv")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    write_hosts(&place, 2, 4);
    let on_both = |line: &str| {
        [0, 1].map(|host| Process::on_host(&place, &format!("{line} --key-file key --store s{host}"), host))
    };
    on_both("partition in{process}").iter_mut().for_each(|process| process.ends(0, "edges 36,003"));
    on_both("exec wcc -o out-{process}.tsv").iter_mut().for_each(|process| process.ends(0, "components: 2"));
    assert_eq!(joined_parts(&place, 2), "vertex\tcomponent\n1\t1\n2\t2\n3\t2\n4\t2\n5\t2\n");
    place.run("verify s1");
    for line in ["exec wcc", "exec bfs --root 1", "exec leiden", "export"] {
        place.fails(&format!("{line} --store s1"), 2, "only the share of process 1 of 2");
    }
    place.fails("exec wcc --store s1 --hosts hosts --process 0", 2, "has no share of process 0 of 2");
}

#[test]
fn a_header_in_its_own_file_or_in_the_first_part_is_never_lost() {
    let parts = [("apart/edges-header.csv", "target,source\n"), ("apart/1.csv", "1,2\n"), ("apart/2.csv", "3,4\n")];
    let place =
        Place::with(&[&parts[..], &[("first/1.csv", "target,source\n1,2\n"), ("first/2.csv", "3,4\n")]].concat());
    place.run("partition apart --local-processes 4 --store g.vpart");
    assert_eq!(place.run("export"), "source\ttarget\n2\t1\n4\t3\n");
    place.fails("partition first --local-processes 2 --store other.vpart", 2, "other columns");
}

#[test]
fn hosts_that_name_other_columns_are_refused() {
    let place = Place::with(&[("0.csv", "a,b\n1,2\n"), ("1.csv", "a,b\n3,4\n")]);
    write_hosts(&place, 2, 41);
    let lines = ["partition 0.csv --source a --target b --store g", "partition 1.csv --source b --target a --store g"];
    let processes = [0, 1].map(|process| Process::on_host(&place, lines[process], process));
    processes.into_iter().for_each(|mut process| process.ends(2, "run the same command"));
}

#[test]
fn what_any_local_process_finds_in_its_files_is_told() {
    let import = |first: &str, second: &str| {
        let place = Place::with(&[("0.csv", first), ("1.csv", second)]);
        let output = place.call("partition {process}.csv --local-processes 2 --quiet");
        (
            output.status.code().unwrap(),
            String::from_utf8(output.stderr).unwrap(),
            place.0.path().join("graph.vpart/vpart-share-0-of-2").exists(),
        )
    };
    for (first, second, status, naming) in [
        ("source,target\n1,2\n", "source,target\n1,2\n3\n", 2, "1.csv:3"),
        ("source,target,weight\n1,2,3\n", "source,target\n1,2\n", 2, "only one has weights"),
        ("row,source,target\n1,2,3\n", "7,8,9\n7,9,8\n", 2, "other columns"),
        ("source,target\na,b\n", "source,target\nalice,bob\ncarol,NULL\n", 0, "warning: 1.csv"),
    ] {
        let (found, message, has_store) = import(first, second);
        assert!(found == status && message.contains(naming) && has_store == (status == 0), "{message}");
    }
}

#[test]
fn a_missing_host_is_named_by_all_the_others() {
    let place = with_store();
    let addresses = write_hosts(&place, 3, 2);
    for mut process in
        [0, 2].map(|process| Process::on_host(&place, "exec wcc -o out.tsv --connect-timeout 1s", process))
    {
        process.ends(1, &format!("process 1 ({})", addresses[1]));
    }
    assert_eq!(place.names("."), ["g.vpart", "g.wel", "hosts"]);
}

const LONG_RUN: &str = "exec pagerank --iterations 1500 -o out.tsv";

/// What is done to the last process, and what the others then say.
type Break<'a> = (&'a dyn Fn(&Process), &'a str);

/// Breaks off a run on three hosts in each of some ways, and then lets it finish.
fn break_and_resume(place: &Place, start: &dyn Fn(&str, usize) -> Process, breaks: &[Break]) {
    let (out, checkpoint) = (place.0.path().join("out.tsv"), place.0.path().join("g.vpart.pagerank.checkpoint.2-of-3"));
    for (break_off, naming) in breaks {
        _ = fs::remove_file(&checkpoint);
        let line = format!("{LONG_RUN} --checkpoint-every 0 --host-timeout 2s");
        let [first, second, mut victim] = [0, 1, 2].map(|process| start(&line, process));
        victim.await_file(&checkpoint);
        break_off(&victim);
        [first, second].iter_mut().for_each(|process| process.ends(1, naming));
        assert!(!out.exists());
    }
    for mut process in [0, 1, 2].map(|process| start(&format!("{LONG_RUN} --resume"), process)) {
        process.ends(0, "going on after round");
    }
    assert_close(&fs::read_to_string(&out).unwrap(), &place.run("exec pagerank --iterations 1500"));
    assert_eq!(place.names("."), ["g.vpart", "g.wel", "hosts", "out.tsv"]);
}

#[test]
fn a_run_on_imported_shares_resumes_too() {
    let place = with_store();
    place.run("partition g.wel --local-processes 3 --force");
    let name = format!("process 2 ({}) is gone", write_hosts(&place, 3, 5)[2]);
    let start = |line: &str, process| Process::on_host(&place, line, process);
    break_and_resume(&place, &start, &[(&|victim| victim.signal(Signal::SIGKILL), &name)]);
}

#[test]
fn a_host_that_is_stopped_hangs_or_dies_ends_the_run_which_then_resumes() {
    let place = with_store();
    let name = format!("process 2 ({})", write_hosts(&place, 3, 3)[2]);
    let breaks: [Break; _] = [
        (&|victim| victim.signal(Signal::SIGTERM), &format!("{name} stopped: cancelled")),
        (&|victim| victim.signal(Signal::SIGSTOP), &format!("{name} has sent")),
        (&|victim| victim.signal(Signal::SIGKILL), &format!("{name} is gone")),
    ];
    break_and_resume(&place, &|line, process| Process::on_host(&place, line, process), &breaks);
}

/// A network namespace, which lasts as long as the shell in it. It starts with no way out.
struct Namespace(Process);

impl Namespace {
    fn new(mut unshare: Command) -> Option<Self> {
        unshare.args(["--net", "--mount", "sh", "-c", "echo; read never"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut shell = Process(unshare.spawn().ok()?);
        // Nothing may enter the shell's namespaces until they are its own.
        std::io::Read::read_exact(shell.0.stdout.as_mut()?, &mut [0]).ok().map(|()| Self(shell))
    }

    fn command(&self, place: &Place, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--target", &self.0.0.id().to_string(), "--user", "--net", "--mount", "--preserve-credentials"]);
        command.arg(format!("--wd={}", place.0.path().display())).arg(program).env_remove("VPART_STORE");
        command
    }

    fn start(&self, place: &Place, line: &str) -> Process {
        let mut command = self.command(place, env!("CARGO_BIN_EXE_vpart"));
        command.args(line.split(' ')).args(["--hosts", "hosts"]);
        Process::start(command)
    }

    fn ip(&self, place: &Place, lines: &str) -> Option<()> {
        let run =
            |line: &str| self.command(place, "ip").args(line.split(' ')).status().is_ok_and(|status| status.success());
        lines.split("; ").all(run).then_some(())
    }
}

/// A switch, and three hosts with a link to it.
fn network(place: &Place) -> Option<(Namespace, Vec<Namespace>)> {
    let mut unshare = Command::new("unshare");
    unshare.args(["--user", "--map-root-user"]);
    let switch = Namespace::new(unshare)?;
    switch.ip(place, "link add switch type bridge; link set switch up")?;
    let host = |n: usize| {
        let host = Namespace::new(switch.command(place, "unshare"))?;
        switch.ip(place, &format!("link add port{n} type veth peer name wire netns {}", host.0.0.id()))?;
        switch.ip(place, &format!("link set port{n} master switch up"))?;
        host.ip(place, &format!("address add 192.0.2.{}/24 dev wire; link set wire up", n + 1)).and(Some(host))
    };
    let hosts = (0..3).map(host).collect::<Option<_>>()?;
    Some((switch, hosts))
}

#[test]
#[ignore = "needs user and network namespaces, unshare, nsenter and ip"]
fn across_namespaces_a_cut_link_and_a_killed_process_end_the_run_which_then_resumes() {
    let place = with_store();
    let (switch, hosts) = network(&place).expect("cannot make network namespaces with unshare, nsenter and ip");
    fs::write(place.0.path().join("hosts"), "192.0.2.1:2101\n192.0.2.2:2101\n192.0.2.3:2101\n").unwrap();
    let on = |host: usize, line: String| hosts[host].start(&place, &line);
    on(0, "exec wcc --process 0".into()).ends(2, "--trusted-network");
    on(0, "exec wcc --process 1 --trusted-network".into()).ends(2, "hosts:2: cannot listen on 192.0.2.2:2101");

    let start = |line: &str, process| {
        switch.ip(&place, "link set port2 up").unwrap();
        on(process, format!("{line} --process {process} --trusted-network"))
    };
    let breaks: [Break; _] = [
        (&|_| switch.ip(&place, "link set port2 down").unwrap(), "process 2 (192.0.2.3:2101) has sent"),
        (&|victim| victim.signal(Signal::SIGKILL), "process 2 (192.0.2.3:2101) is gone"),
    ];
    break_and_resume(&place, &start, &breaks);
}

#[test]
#[ignore = "needs user, mount and network namespaces, unshare, nsenter and ip"]
fn across_namespaces_hosts_with_names_and_a_key_import_and_a_cut_link_leaves_the_old_store() {
    let place = with_store();
    write_parts(&place, 4);
    let (switch, hosts) = network(&place).expect("cannot make network namespaces with unshare, nsenter and ip");
    let write = |name: &str, text: &str| fs::write(place.0.path().join(name), text).unwrap();
    write("hosts", "node0:2101\nnode1:2101\nnode2:2101\n");
    write("key", "a key that is long enough to be one\n");
    for (own, host) in hosts.iter().enumerate() {
        // As Debian writes it.
        let line = |n| if n == own { format!("127.0.1.1 node{n}\n") } else { format!("192.0.2.{} node{n}\n", n + 1) };
        write(&format!("names{own}"), &String::from_iter((0..3).map(line)));
        assert!(
            host.command(&place, "mount")
                .args(["--bind", &format!("names{own}"), "/etc/hosts"])
                .status()
                .unwrap()
                .success()
        );
    }
    let on_all = |line: &str| {
        [0, 1, 2].map(|n| {
            hosts[n].start(&place, &format!("{line} --process {n} --store s{n} --key-file key --host-timeout 2s"))
        })
    };
    on_all("partition parts").iter_mut().for_each(|process| process.ends(0, "the share of process"));

    // The last host waits for its pipe, after the others have read their files.
    write("new0", "1 2\n");
    write("new1", "2 3\n");
    nix::unistd::mkfifo(&place.0.path().join("new2"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    let mut processes = on_all("partition new{process} --force");
    let pipe = fs::File::create(place.0.path().join("new2")).unwrap();
    switch.ip(&place, "link set port2 down").unwrap();
    processes[..2].iter_mut().for_each(|process| process.ends(1, "process 2 (node2:2101) has sent"));
    drop(pipe);
    processes[2].ends(1, "has sent process 2 nothing");
    switch.ip(&place, "link set port2 up").unwrap();

    on_all("exec cdlp -o out-{process}.tsv").iter_mut().for_each(|process| process.ends(0, "communities"));
    assert_eq!(joined_parts(&place, 3), place.run("exec cdlp"));
    assert_eq!(place.names("s0"), ["vpart-share-0-of-3"]);
}
