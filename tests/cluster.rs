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
    for question in [&format!("bfs --root {root}"), &distances, "wcc", "spmv", "pagerank --iterations 10"] {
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
    for line in ["cdlp", "lcc", "triangles", "als", "pagerank --asynchronous"] {
        place.fails(&format!("exec {line} --local-processes 2"), 2, "one machine only");
    }
    place.fails("exec wcc --input g.wel --layout grid --local-processes 2", 2, "--layout vertex");
    place.fails("exec spmv --vector - --local-processes 2", 2, "save it in a file");
    place.fails("exec wcc --local-processes 2 --host-timeout 0", 2, "1s or more");
    place.fails("exec wcc --process 1", 2, "--hosts");
    assert!(place.run("exec bfs --help-all").contains("authenticate"));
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
        unshare.args(["--net", "sh", "-c", "echo; read never"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut shell = Process(unshare.spawn().ok()?);
        // Nothing may enter the shell's namespaces until they are its own.
        std::io::Read::read_exact(shell.0.stdout.as_mut()?, &mut [0]).ok().map(|()| Self(shell))
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--target", &self.0.0.id().to_string(), "--user", "--net", "--preserve-credentials", program]);
        command
    }

    fn ip(&self, lines: &str) -> Option<()> {
        let run = |line: &str| self.command("ip").args(line.split(' ')).status().is_ok_and(|status| status.success());
        lines.split("; ").all(run).then_some(())
    }
}

/// A switch, and three hosts with a link to it.
fn network() -> Option<(Namespace, Vec<Namespace>)> {
    let mut unshare = Command::new("unshare");
    unshare.args(["--user", "--map-root-user"]);
    let switch = Namespace::new(unshare)?;
    switch.ip("link add switch type bridge; link set switch up")?;
    let host = |n: usize| {
        let host = Namespace::new(switch.command("unshare"))?;
        switch.ip(&format!("link add port{n} type veth peer name wire netns {}", host.0.0.id()))?;
        switch.ip(&format!("link set port{n} master switch up"))?;
        host.ip(&format!("address add 192.0.2.{}/24 dev wire; link set wire up", n + 1)).and(Some(host))
    };
    let hosts = (0..3).map(host).collect::<Option<_>>()?;
    Some((switch, hosts))
}

#[test]
#[ignore = "needs user and network namespaces, unshare, nsenter and ip"]
fn across_namespaces_a_cut_link_and_a_killed_process_end_the_run_which_then_resumes() {
    let (switch, hosts) = network().expect("cannot make network namespaces with unshare, nsenter and ip");
    let place = with_store();
    fs::write(place.0.path().join("hosts"), "192.0.2.1:2101\n192.0.2.2:2101\n192.0.2.3:2101\n").unwrap();
    let on = |host: usize, line: String| {
        let mut command = hosts[host].command(env!("CARGO_BIN_EXE_vpart"));
        command.args(line.split(' ')).args(["--hosts", "hosts"]).current_dir(place.0.path()).env_remove("VPART_STORE");
        Process::start(command)
    };
    on(0, "exec wcc --process 0".into()).ends(2, "--trusted-network");
    on(0, "exec wcc --process 1 --trusted-network".into()).ends(2, "hosts:2: cannot listen on 192.0.2.2:2101");

    let start = |line: &str, process| {
        switch.ip("link set port2 up").unwrap();
        on(process, format!("{line} --process {process} --trusted-network"))
    };
    let breaks: [Break; _] = [
        (&|_| switch.ip("link set port2 down").unwrap(), "process 2 (192.0.2.3:2101) has sent"),
        (&|victim| victim.signal(Signal::SIGKILL), "process 2 (192.0.2.3:2101) is gone"),
    ];
    break_and_resume(&place, &start, &breaks);
}
