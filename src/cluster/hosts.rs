//! Who is in a cluster, and where each listens.

use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::path::Path;

use crate::runtime::error::{During, Error, Result};
use crate::runtime::peers::MOST_PROCESSES;
use crate::runtime::setting::{KEY_FILE, TRUSTED_NETWORK};

/// Anything longer is some other file.
const MOST_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub struct Host {
    /// As it was written.
    pub text: String,
    /// The file and line, for messages.
    pub origin: String,
    pub address: SocketAddr,
}

pub fn read(path: &Path) -> Result<Vec<Host>> {
    let file = std::fs::File::open(path).during("open", path)?;
    let mut bytes = Vec::new();
    file.take(MOST_FILE_BYTES + 1).read_to_end(&mut bytes).during("read", path)?;
    if bytes.len() as u64 > MOST_FILE_BYTES {
        let remedy = "pass a file with one HOST:PORT on each line";
        return Err(Error::invalid(format!("{}: too long for a list of hosts; {remedy}", path.display())));
    }
    let text = String::from_utf8_lossy(&bytes);
    let lines = text.trim_start_matches('\u{feff}').lines().zip(1..).filter_map(|(line, number)| {
        let entry = line.split('#').next().unwrap_or_default().trim();
        (!entry.is_empty()).then(|| (format!("{}:{number}", path.display()), entry))
    });
    parse(&path.display().to_string(), lines)
}

/// Each entry comes with its origin, and `name` is that of them all.
pub fn parse<'a>(name: &str, entries: impl Iterator<Item = (String, &'a str)>) -> Result<Vec<Host>> {
    let mut hosts: Vec<Host> = Vec::new();
    for (origin, text) in entries {
        let refuse = |problem: &str| Error::invalid(format!("{origin}: {problem}"));
        if hosts.len() == MOST_PROCESSES {
            return Err(refuse(&format!("a cluster has at most {MOST_PROCESSES} processes; remove the rest")));
        }
        let address = resolve(text).map_err(|problem| refuse(&problem))?;
        hosts.push(Host { text: text.to_owned(), origin, address });
    }
    if hosts.is_empty() {
        return Err(Error::invalid(format!("{name}: no hosts; give one HOST:PORT for each process")));
    }
    if let Some(far) = hosts.iter().map(|host| host.address).find(|&address| !is_loopback(address)) {
        for host in hosts.iter_mut().filter(|host| is_own_name(host)) {
            host.address.set_ip(own_address_towards(far).unwrap_or(host.address.ip()));
        }
    }
    for (at, Host { origin, address, .. }) in hosts.iter().enumerate() {
        let first = &hosts[0];
        let problem = match hosts[..at].iter().find(|host| host.address == *address) {
            Some(same) => format!("{address} is also at {}; give each process its own port", same.origin),
            None if is_loopback(first.address) != is_loopback(*address) => {
                let found = format!("of {address} and {} at {}, only one is loopback", first.address, first.origin);
                format!("{found}; give addresses at which all hosts reach each other")
            }
            None => continue,
        };
        return Err(Error::invalid(format!("{origin}: {problem}")));
    }
    Ok(hosts)
}

/// Debian and Ubuntu resolve a host's own name to 127.0.1.1, where no other host can reach it.
fn is_own_name(host: &Host) -> bool {
    is_loopback(host.address) && host.text.parse::<SocketAddr>().is_err() && !host.text.contains("localhost")
}

/// The address that this host would send from. Connecting a datagram socket sends nothing.
fn own_address_towards(far: SocketAddr) -> Option<IpAddr> {
    let any = if far.is_ipv4() { IpAddr::from(Ipv4Addr::UNSPECIFIED) } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0)).ok()?;
    socket.connect(far).and_then(|()| socket.local_addr()).ok().map(|own| own.ip())
}

fn resolve(text: &str) -> Result<SocketAddr, String> {
    let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    let address = match (text.parse::<SocketAddr>(), text.rsplit_once(':').map(|(name, port)| (name, port.parse()))) {
        (Ok(address), _) => address,
        (_, Some((name, Ok::<u16, _>(port)))) if is_name(name) => {
            let found = (name, port).to_socket_addrs().ok();
            // Every host must pick the same of a name's addresses.
            found
                .and_then(|found| found.min_by_key(|&address| (is_loopback(address), address)))
                .ok_or_else(|| format!("cannot resolve {name}; correct it or give its address"))?
        }
        _ => {
            let start: String = text.chars().take(60).collect();
            return Err(format!("found {start:?}, expected HOST:PORT; write it like node1:2101 or [::1]:2101"));
        }
    };
    let ip = address.ip().to_canonical();
    if ip.is_unspecified() || ip.is_multicast() {
        return Err(format!("{ip} is not one host; give the address at which the others reach it"));
    }
    if address.port() == 0 {
        return Err("nobody can find port 0; give one from 1 to 65535".into());
    }
    Ok(address)
}

fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

pub fn check_trust(hosts: &[Host], trusted_network: bool) -> Result<()> {
    hosts.iter().find(|host| !trusted_network && !is_loopback(host.address)).map_or(
        Ok(()),
        |Host { origin, text, .. }| {
            Err(Error::invalid(format!(
                "{origin}: {text} is not loopback, and without a key hosts neither authenticate nor encrypt what they \
                 exchange; pass {KEY_FILE}, or {TRUSTED_NETWORK} if only people you trust can reach that network"
            )))
        },
    )
}

/// What messages call each process.
pub fn names(hosts: &[Host]) -> Vec<String> {
    hosts.iter().enumerate().map(|(process, host)| format!("process {process} ({})", host.text)).collect()
}
