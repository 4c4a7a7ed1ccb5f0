//! Opens a socket between every two processes, for Timely to take over. Its own way of doing so prints, waits for
//! ever, and panics at a stray connection.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};

use super::{Cluster, hosts};
use crate::disk::context::Context;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{CONNECT_TIMEOUT, PROCESS};

const MAGIC: [u8; 12] = *b"vpart hosts\n";

/// One attempt at a host that may not be there yet.
const DIAL_TIME: Duration = Duration::from_secs(1);

/// The pause between attempts grows with the time waited, within these.
const PAUSES: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(100)];

/// Connections that have not greeted yet; the oldest makes room.
const MOST_UNIDENTIFIED: usize = hosts::MOST_HOSTS;

/// What each end writes first.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Greeting {
    magic: [u8; 12],
    version: u32,
    hosts: u32,
    process: u32,
}

struct Joining<'a> {
    cluster: &'a Cluster,
    names: Vec<String>,
    own: Greeting,
    sockets: Vec<Option<TcpStream>>,
    /// With the process that was dialled, unless the socket was accepted.
    greeted: Vec<(TcpStream, Option<usize>)>,
}

/// A socket for each other process. A process dials those after it.
pub fn join(cluster: &Cluster, context: &Context) -> Result<Vec<Option<TcpStream>>> {
    let hosts = &cluster.hosts;
    let process = cluster.process;
    let list: Vec<_> = hosts.iter().map(|host| &*host.text).collect();
    let own = Greeting {
        magic: MAGIC,
        version: crc32fast::hash(env!("CARGO_PKG_VERSION").as_bytes()),
        hosts: crc32fast::hash(list.join("\n").as_bytes()),
        process: process as u32,
    };
    let listener = listen(cluster)?;
    let start = Instant::now();
    let sockets = hosts.iter().map(|_| None).collect();
    let mut joining = Joining { cluster, names: hosts::names(hosts), own, sockets, greeted: Vec::new() };
    context.stage("waiting for hosts", hosts.len() as u64 - 1, "hosts");
    loop {
        std::iter::from_fn(|| listener.accept().ok())
            .take(MOST_UNIDENTIFIED)
            .for_each(|new| joining.greet(new.0, None));
        context.observer.advance(joining.hear()?);
        let missing: Vec<_> =
            (0..hosts.len()).filter(|&other| other != process && joining.sockets[other].is_none()).collect();
        if missing.is_empty() {
            return Ok(joining.sockets);
        }
        if start.elapsed() >= cluster.connect_timeout {
            let names: Vec<_> = missing.iter().map(|&other| &*joining.names[other]).collect();
            return Err(Error::system(format!(
                "{} did not join within {:?}; start the same command there, or raise {CONNECT_TIMEOUT}",
                names.join(", "),
                cluster.connect_timeout
            )));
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
        if self.greeted.iter().any(|&(_, dialled)| dialled == Some(other)) {
            return Ok(());
        }
        match TcpStream::connect_timeout(&self.cluster.hosts[other].address, DIAL_TIME.min(time_left)) {
            // A port that nobody listens on yet can be given to the socket that dials it.
            Ok(socket) if socket.local_addr().ok() != socket.peer_addr().ok() => self.greet(socket, Some(other)),
            // Listeners that were handed out were all there from the start.
            Err(cause) if self.cluster.listener.is_some() && cause.kind() == io::ErrorKind::ConnectionRefused => {
                return Err(Error::system(format!("{} ended before it joined", self.names[other])));
            }
            _ => (),
        }
        Ok(())
    }

    fn greet(&mut self, mut socket: TcpStream, dialled: Option<usize>) {
        let sent = socket.set_nodelay(true).and_then(|()| socket.write_all(bytemuck::bytes_of(&self.own)));
        if sent.and_then(|()| socket.set_nonblocking(true)).is_ok() {
            self.greeted.push((socket, dialled));
        }
        let unidentified: Vec<_> = (0..self.greeted.len()).filter(|&at| self.greeted[at].1.is_none()).collect();
        if unidentified.len() > MOST_UNIDENTIFIED {
            self.greeted.remove(unidentified[0]);
        }
    }

    /// Takes in the processes whose greetings have come, and says how many those are.
    fn hear(&mut self) -> Result<u64> {
        let mut joined = 0;
        for (mut socket, dialled) in std::mem::take(&mut self.greeted) {
            let mut theirs = Greeting::zeroed();
            let bytes = bytemuck::bytes_of_mut(&mut theirs);
            match socket.peek(bytes) {
                Ok(len) if len == bytes.len() => {
                    if socket.read_exact(bytes).is_ok() && theirs.magic == MAGIC {
                        let other = self.admit(theirs, dialled, &socket)?;
                        joined += u64::from(self.sockets[other].replace(socket).is_none());
                    }
                }
                Ok(1..) => self.greeted.push((socket, dialled)),
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => self.greeted.push((socket, dialled)),
                Ok(0) | Err(_) => (),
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
        let place = socket.peer_addr().map_or_else(|_| "another host".into(), |address| address.ip().to_string());
        Err(Error::invalid(format!("process {other} on {place} {problem}")))
    }
}
