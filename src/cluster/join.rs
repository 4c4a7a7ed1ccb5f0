//! Opens a socket between every two processes, for Timely to take over. Its own way of doing so prints, waits for
//! ever, and panics at a stray connection.

use std::io;
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use super::greeting::{Greeting, Newcomer, Progress};
use super::noise::{Cipher, Key};
use super::{Cluster, hosts};
use crate::disk::context::Context;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{CONNECT_TIMEOUT, KEY_FILE, PROCESS};

/// One attempt at a host that may not be there yet.
const DIAL_TIME: Duration = Duration::from_secs(1);

/// The pause between attempts grows with the time waited, within these.
const PAUSES: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(100)];

/// Connections that have not greeted yet; the oldest makes room.
const MOST_UNIDENTIFIED: usize = crate::runtime::peers::MOST_PROCESSES;

/// A socket to another process, and its cipher if the link is encrypted.
pub type Connection = (TcpStream, Option<Cipher>);

struct Joining<'a> {
    cluster: &'a Cluster,
    context: &'a Context,
    names: Vec<String>,
    own: Greeting,
    key: Option<Key>,
    sockets: Vec<Option<Connection>>,
    newcomers: Vec<Newcomer>,
    /// The address of the first connection that had another key.
    wrong_key: Option<String>,
}

/// A socket for each other process. A process dials those after it.
pub fn join(cluster: &Cluster, context: &Context) -> Result<Vec<Option<Connection>>> {
    let hosts = &cluster.hosts;
    let process = cluster.process;
    let list: Vec<_> = hosts.iter().map(|host| &*host.text).collect();
    let own = Greeting {
        version: crc32fast::hash(env!("CARGO_PKG_VERSION").as_bytes()),
        hosts: crc32fast::hash(list.join("\n").as_bytes()),
        process: process as u32,
    };
    let key = cluster.key()?;
    let listener = listen(cluster)?;
    let start = Instant::now();
    let sockets = hosts.iter().map(|_| None).collect();
    let mut joining = Joining {
        cluster,
        context,
        names: hosts::names(hosts),
        own,
        key,
        sockets,
        newcomers: Vec::new(),
        wrong_key: None,
    };
    context.stage("waiting for hosts", hosts.len() as u64 - 1, "hosts");
    loop {
        std::iter::from_fn(|| listener.accept().ok())
            .take(MOST_UNIDENTIFIED)
            .try_for_each(|new| joining.greet(new.0, None))?;
        context.observer.advance(joining.hear()?);
        let missing: Vec<_> =
            (0..hosts.len()).filter(|&other| other != process && joining.sockets[other].is_none()).collect();
        if missing.is_empty() {
            return Ok(joining.sockets);
        }
        if start.elapsed() >= cluster.connect_timeout {
            let names: Vec<_> = missing.iter().map(|&other| &*joining.names[other]).collect();
            let remedy = match joining.wrong_key {
                Some(place) => {
                    format!("{place} seems to have another key or none, so give every host the same {KEY_FILE}")
                }
                None => format!("start the same command there, or raise {CONNECT_TIMEOUT}"),
            };
            let timeout = cluster.connect_timeout;
            return Err(Error::system(format!("{} did not join within {timeout:?}; {remedy}", names.join(", "))));
        }
        for other in missing.into_iter().filter(|&other| other > process) {
            context.disk.check_cancel()?;
            joining.dial(other, cluster.connect_timeout.saturating_sub(start.elapsed()))?;
        }
        context.disk.check_cancel()?;
        std::thread::sleep((start.elapsed() / 16).clamp(PAUSES[0], PAUSES[1]));
    }
}

fn listen(cluster: &Cluster) -> Result<TcpListener> {
    let host = &cluster.hosts[cluster.process];
    let listener = cluster.listener.as_ref().map_or_else(|| TcpListener::bind(host.address), |given| given.try_clone());
    listener.and_then(|listener| listener.set_nonblocking(true).map(|()| listener)).map_err(|cause| {
        let found = format!("{}: cannot listen on {}: {cause}", host.origin, host.text);
        match cause.kind() {
            io::ErrorKind::AddrNotAvailable => {
                Error::invalid(format!("{found}; pass {PROCESS} with this host's place in the list, counting from 0"))
            }
            _ => Error::system(format!("{found}; choose another port, or check that no two have the same {PROCESS}")),
        }
    })
}

impl Joining<'_> {
    fn dial(&mut self, other: usize, time_left: Duration) -> Result<()> {
        if self.newcomers.iter().any(|newcomer| newcomer.dialled == Some(other)) {
            return Ok(());
        }
        match TcpStream::connect_timeout(&self.cluster.hosts[other].address, DIAL_TIME.min(time_left)) {
            // A port that nobody listens on yet can be given to the socket that dials it.
            Ok(socket) if socket.local_addr().ok() != socket.peer_addr().ok() => self.greet(socket, Some(other))?,
            // Listeners that were handed out were all there from the start.
            Err(cause) if self.cluster.listener.is_some() && cause.kind() == io::ErrorKind::ConnectionRefused => {
                return Err(Error::system(format!("{} ended before it joined", self.names[other])));
            }
            _ => (),
        }
        Ok(())
    }

    fn greet(&mut self, socket: TcpStream, dialled: Option<usize>) -> Result<()> {
        self.newcomers.extend(Newcomer::new(socket, dialled, self.own, self.key.as_ref())?);
        let accepted: Vec<_> = (0..self.newcomers.len()).filter(|&at| self.newcomers[at].dialled.is_none()).collect();
        if accepted.len() > MOST_UNIDENTIFIED {
            self.newcomers.remove(accepted[0]);
        }
        Ok(())
    }

    /// Takes in the processes whose greetings have come, and says how many those are.
    fn hear(&mut self) -> Result<u64> {
        let mut joined = 0;
        for mut newcomer in std::mem::take(&mut self.newcomers) {
            match newcomer.listen() {
                Progress::Waiting => self.newcomers.push(newcomer),
                Progress::Greeted(theirs) => {
                    let other = self.admit(theirs, newcomer.dialled, &newcomer.socket)?;
                    let cipher = newcomer.cipher.filter(|_| self.cluster.key_file.is_some());
                    joined += u64::from(self.sockets[other].replace((newcomer.socket, cipher)).is_none());
                }
                Progress::WrongKey if self.wrong_key.is_none() => {
                    let place =
                        newcomer.dialled.map_or_else(|| place_of(&newcomer.socket), |other| self.names[other].clone());
                    self.context
                        .observer
                        .notice(&format!("{place} seems to have another key or none; still waiting for the hosts"));
                    self.wrong_key = Some(place);
                }
                Progress::WrongKey | Progress::Stranger => (),
            }
        }
        Ok(joined)
    }

    fn admit(&self, theirs: Greeting, dialled: Option<usize>, socket: &TcpStream) -> Result<usize> {
        let other = theirs.process as usize;
        let problem = if theirs.version != self.own.version {
            "runs another version of vpart; install the same on every host"
        } else if theirs.hosts != self.own.hosts {
            "has another list of hosts; give every host the same file"
        } else if dialled.map_or(other >= self.cluster.process, |dialled| dialled != other) {
            &format!("is not where the list of hosts has it; check each host's {PROCESS}")
        } else {
            return Ok(other);
        };
        Err(Error::invalid(format!("process {other} on {} {problem}", place_of(socket))))
    }
}

fn place_of(socket: &TcpStream) -> String {
    socket.peer_addr().map_or_else(|_| "another host".into(), |address| address.ip().to_string())
}
