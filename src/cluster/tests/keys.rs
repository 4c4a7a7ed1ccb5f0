//! Links with a key, seen from a relay between two processes and from strangers at their ports.

use std::io::Read;
use std::net::{Shutdown, SocketAddr};
use std::sync::Mutex;

use super::*;

const SECRET_ID: &str = "a-name-that-nobody-should-read";

struct Fixture {
    case: Case,
    input: PathBuf,
    key: PathBuf,
}

impl Fixture {
    fn new() -> Self {
        let case = Case::of(std::iter::empty(), PartitionOptions::default());
        let input = case.file("e.csv", (0..3000).map(|n| format!("{SECRET_ID}{n},{SECRET_ID}{}", n / 2)));
        let key = case.file("key", ["0123456789abcdef0123456789abcdef".to_owned()].into_iter());
        Self { case, input, key }
    }

    fn clusters(&self, key: Option<&Path>) -> Vec<Cluster> {
        let with_key = |cluster| Cluster { key_file: key.map(Path::to_owned), ..cluster };
        on_loopback(2).into_iter().map(with_key).collect()
    }

    fn import(&self, cluster: &Cluster) -> Result<u64> {
        let options = PartitionOptions { force: true, ..PartitionOptions::default() };
        let inputs = std::slice::from_ref(&self.input);
        Ok(partition(inputs, self.case.dir.path().join("g"), &options, &Resources::default(), cluster)?.info().vertices)
    }

    /// Imports with process 0 dialling through a relay, which changes the byte at `spoiled`. Returns what it sent.
    fn through_relay(&self, key: Option<&Path>, spoiled: usize) -> ([Result<u64>; 2], Vec<u8>) {
        let mut clusters = self.clusters(key);
        let relay = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let far = std::mem::replace(&mut clusters[0].hosts[1].address, relay.local_addr().unwrap());
        let recorded = Mutex::new(Vec::new());
        let outcomes = std::thread::scope(|scope| {
            let threads = [0, 1].map(|process| {
                let cluster = &clusters[process];
                scope.spawn(move || self.import(cluster))
            });
            let near = relay.accept().unwrap().0;
            let far = TcpStream::connect(far).unwrap();
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    _ = std::io::copy(&mut &far, &mut &near);
                    _ = near.shutdown(Shutdown::Write);
                });
                let mut recorded = recorded.lock().unwrap();
                let mut buffer = [0; 4096];
                while let Ok(len @ 1..) = (&near).read(&mut buffer) {
                    let start = recorded.len();
                    recorded.extend_from_slice(&buffer[..len]);
                    recorded.get_mut(spoiled).filter(|_| spoiled >= start).into_iter().for_each(|byte| *byte ^= 1);
                    _ = (&far).write_all(&recorded[start..]);
                }
                _ = far.shutdown(Shutdown::Write);
            });
            threads.map(|thread| thread.join().unwrap())
        });
        (outcomes, recorded.into_inner().unwrap())
    }
}

fn shows_an_id(bytes: &[u8]) -> bool {
    memchr::memmem::find(bytes, SECRET_ID.as_bytes()).is_some()
}

#[test]
fn with_a_key_nothing_can_be_read_or_changed_on_the_way() {
    let fixture = Fixture::new();
    assert!(shows_an_id(&fixture.through_relay(None, usize::MAX).1));
    let (outcomes, recorded) = fixture.through_relay(Some(&fixture.key), usize::MAX);
    assert_eq!(outcomes.map(Result::unwrap), [3000; 2]);
    assert!(!shows_an_id(&recorded));
    let ([_, second], _) = fixture.through_relay(Some(&fixture.key), recorded.len() / 3);
    assert!(second.unwrap_err().to_string().contains("sent a malformed message"));
}

#[test]
fn a_replay_stray_bytes_and_other_keys_are_turned_away_while_the_hosts_go_on() {
    let fixture = Fixture::new();
    let (_, replay) = fixture.through_relay(Some(&fixture.key), usize::MAX);
    let (_, unkeyed) = fixture.through_relay(None, usize::MAX);
    let other_key = fixture.case.file("other", ["another key, just as long as the first".to_owned()].into_iter());
    let clusters = fixture.clusters(Some(&fixture.key));
    let visit = |address: SocketAddr, bytes: &[u8]| {
        let mut stranger = TcpStream::connect(address).unwrap();
        _ = stranger.write_all(&bytes[..bytes.len().min(2000)]);
        // It ends when the host hangs up.
        _ = stranger.read_to_end(&mut Vec::new());
    };
    std::thread::scope(|scope| {
        let second = scope.spawn(|| fixture.import(&clusters[1]));
        let address = clusters[1].hosts[1].address;
        let _silent = TcpStream::connect(address).unwrap();
        [&replay[..], &unkeyed, b"GET / HTTP/1.1\r\n\r\n", &[0xff; 999]]
            .into_iter()
            .for_each(|bytes| visit(address, bytes));
        for key_file in [Some(other_key), None] {
            let impostor = Cluster { key_file, connect_timeout: Duration::from_secs(2), ..clusters[0].clone() };
            let message = fixture.import(&impostor).unwrap_err().to_string();
            assert!(message.contains("another key or none"), "{message}");
        }
        assert_eq!([fixture.import(&clusters[0]).unwrap(), second.join().unwrap().unwrap()], [3000; 2]);
    });
}

#[test]
fn a_key_allows_any_address_unless_it_is_short() {
    let fixture = Fixture::new();
    // This only reads the list; no socket is opened.
    let far = |key: PathBuf| Cluster { key_file: Some(key), ..Cluster::new(&["192.0.2.1:1"], 0).unwrap() }.check();
    assert!(far(fixture.key.clone()).is_ok());
    let short = fixture.case.file("short", ["secret".to_owned()].into_iter());
    assert!(far(short).unwrap_err().to_string().contains("/dev/urandom"));
}
