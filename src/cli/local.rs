//! `--local-processes`: this process is the first of a cluster on loopback, and starts the others with its own
//! arguments. It binds every port and hands each listener over as standard input, so no port can be taken meanwhile.

use std::net::{Ipv4Addr, TcpListener};
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use super::launch::{self, Program};
use crate::cluster::{Cluster, Key};
use crate::runtime::budget::{LEAST_BYTES, system};
use crate::{Error, Resources, Result};

/// A started process's number, the key, and then all addresses; and its store. Only its user can read them.
const PLACE: &str = "VPART_LOCAL_PLACE";
const STORE: &str = "VPART_LOCAL_STORE";

/// For the others to tidy up once the run is over. One that takes longer has been stopped or hangs.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Listeners {
    key: String,
    addresses: Vec<String>,
    others: Vec<TcpListener>,
}

/// None of them outlives this.
pub struct Started(Vec<Child>);

fn cannot_start(cause: std::io::Error) -> Error {
    Error::system(format!("cannot start the local processes: {cause}"))
}

fn listening(addresses: &[impl AsRef<str>], process: usize, listener: TcpListener, key: Key) -> Result<Cluster> {
    let mut cluster = Cluster::new(addresses, process)?;
    cluster.local_key = Some(key);
    cluster.listener = Some(listener.into());
    Ok(cluster)
}

/// The cluster and the store, if this process was started by another.
pub fn inherit() -> Result<Option<(Cluster, PathBuf)>> {
    let (Ok(place), Some(store)) = (std::env::var(PLACE), std::env::var_os(STORE)) else { return Ok(None) };
    let mut words = place.split(' ');
    let process = words.next().and_then(|number| number.parse().ok());
    let key = words.next().and_then(|bytes| serde_json::from_str(bytes).ok()).map(Key);
    let (process, key) =
        process.zip(key).ok_or_else(|| Error::invalid(format!("{PLACE} is for vpart's own use; unset it")))?;
    let listener = std::io::stdin().as_fd().try_clone_to_owned().map_err(cannot_start)?;
    Ok(Some((listening(&Vec::from_iter(words), process, listener.into(), key)?, store.into())))
}

/// The defaults are divided, since they are meant for the whole machine.
pub fn resources(given: &Resources, count: usize) -> Resources {
    let memory_bytes = given.memory_bytes.unwrap_or((system::available_bytes() / 2 / count as u64).max(LEAST_BYTES));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Resources {
        memory_bytes: Some(memory_bytes),
        threads: given.threads.or(Some(cores.div_ceil(count))),
        ..given.clone()
    }
}

impl Listeners {
    /// Every process will read the `files`.
    pub fn bind(&mut self, count: usize, files: &[PathBuf]) -> Result<Cluster> {
        let is_stream = |path: &&Path| {
            *path == "-"
                || *path == "/dev/stdin"
                || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
        };
        if let Some(path) = files.iter().map(PathBuf::as_path).find(is_stream) {
            return Err(Error::invalid(format!(
                "{}: only one process can read this; save it in a file",
                path.display()
            )));
        }
        for _ in 0..count {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(cannot_start)?;
            self.addresses.push(listener.local_addr().map_err(cannot_start)?.to_string());
            self.others.push(listener);
        }
        let key = Key::random()?;
        self.key = format!("{:?}", key.0).replace(' ', "");
        listening(&self.addresses, 0, self.others.remove(0), key)
    }

    pub fn start(self, store: &Path) -> Result<Started> {
        let mut started = Started(Vec::new());
        for (listener, process) in self.others.into_iter().zip(1..) {
            let mut command = Program::current().map_err(cannot_start)?.command();
            command.args(launch::words()).env(STORE, store);
            command.env(PLACE, format!("{process} {} {}", self.key, self.addresses.join(" ")));
            // Whatever goes wrong in one of them is reported by this process.
            command.stdin(OwnedFd::from(listener)).stdout(Stdio::null()).stderr(Stdio::null());
            started.0.push(command.spawn().map_err(cannot_start)?);
        }
        Ok(started)
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        let start = Instant::now();
        for child in &mut self.0 {
            while matches!(child.try_wait(), Ok(None)) && start.elapsed() < PATIENCE {
                std::thread::sleep(Duration::from_millis(1));
            }
            _ = child.kill().and_then(|()| child.wait());
        }
    }
}
