//! What the two ends of a new connection say to each other. Nothing here waits, so no stranger can hold up the others.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use bytemuck::{Pod, Zeroable, bytes_of};

use super::noise::{Cipher, HANDSHAKE_BYTES, Handshake, Key, TAG_BYTES};
use crate::runtime::error::Result;

/// What a connection starts with: without a key, and with one.
const MAGIC: [u8; 12] = *b"vpart hosts\n";
const KEYED_MAGIC: [u8; 12] = *b"vpart noise\n";

/// Who a process is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Greeting {
    pub version: u32,
    pub hosts: u32,
    pub process: u32,
}

/// A connection whose other end is not known yet.
pub struct Newcomer {
    pub socket: TcpStream,
    /// The process that was dialled, unless the socket was accepted.
    pub dialled: Option<usize>,
    own: Greeting,
    /// `None` without a key, and once the handshake is over.
    handshake: Option<Handshake>,
    pub cipher: Option<Cipher>,
    heard: Vec<u8>,
}

/// Where a conversation stands.
pub enum Progress {
    Waiting,
    Greeted(Greeting),
    /// It is vpart, but has another key, or only one of the two has a key.
    WrongKey,
    /// It is something else, or it has gone.
    Stranger,
}

impl Newcomer {
    /// `None` if the connection has failed already.
    pub fn new(socket: TcpStream, dialled: Option<usize>, own: Greeting, key: Option<&Key>) -> Result<Option<Self>> {
        let handshake = key.map(|key| key.handshake(dialled.is_some())).transpose()?;
        let mut newcomer = Self { socket, dialled, own, handshake, cipher: None, heard: Vec::new() };
        let opening = match &mut newcomer.handshake {
            None => [&MAGIC, bytes_of(&own)].concat(),
            Some(handshake) if dialled.is_some() => [&KEYED_MAGIC[..], &handshake.write().unwrap_or_default()].concat(),
            Some(_) => KEYED_MAGIC.to_vec(),
        };
        let socket = &mut newcomer.socket;
        let sent = socket.set_nodelay(true).and_then(|()| socket.set_nonblocking(true));
        Ok(sent.and_then(|()| socket.write_all(&opening)).is_ok().then_some(newcomer))
    }

    /// Reads and answers what has come. It reads nothing past the other end's greeting.
    pub fn listen(&mut self) -> Progress {
        let (magic, other_magic) = if self.handshake.is_some() { (KEYED_MAGIC, MAGIC) } else { (MAGIC, KEYED_MAGIC) };
        let wanted = match (&self.handshake, &self.cipher) {
            (Some(_), _) => magic.len() + HANDSHAKE_BYTES,
            (None, Some(_)) => size_of::<u16>() + size_of::<Greeting>() + TAG_BYTES,
            (None, None) => magic.len() + size_of::<Greeting>(),
        };
        let missing = (wanted - self.heard.len()) as u64;
        let read = (&self.socket).take(missing).read_to_end(&mut self.heard);
        let start = self.heard.first_chunk().copied().filter(|_| self.cipher.is_none());
        match start {
            Some(start) if start == other_magic => return Progress::WrongKey,
            Some(start) if start != magic => return Progress::Stranger,
            _ => (),
        }
        if self.heard.len() < wanted {
            return match read {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Progress::Waiting,
                // It has hung up on this end's handshake.
                _ if start == Some(KEYED_MAGIC) && self.dialled.is_some() => Progress::WrongKey,
                _ => Progress::Stranger,
            };
        }
        let heard = std::mem::take(&mut self.heard);
        let progress = match self.handshake.take() {
            Some(handshake) => self.finish_handshake(handshake, &heard[magic.len()..]),
            None if self.cipher.is_some() => self.open_greeting(&heard),
            None => Some(Progress::Greeted(bytemuck::pod_read_unaligned(&heard[magic.len()..]))),
        };
        progress.unwrap_or(Progress::WrongKey)
    }

    fn finish_handshake(&mut self, mut handshake: Handshake, message: &[u8]) -> Option<Progress> {
        handshake.read(message)?;
        if self.dialled.is_none() {
            self.socket.write_all(&handshake.write()?).ok()?;
        }
        self.cipher = Some(handshake.finish()?);
        if self.dialled.is_some() {
            self.seal_greeting()?;
        }
        Some(self.listen())
    }

    /// The end that accepted greets last, so that the other never takes a connection for joined that is then dropped.
    fn open_greeting(&mut self, mut sealed: &[u8]) -> Option<Progress> {
        let mut plain = Vec::new();
        self.cipher.as_mut()?.open(&mut sealed, &mut plain).ok()?;
        let greeting = bytemuck::try_pod_read_unaligned(&plain).ok()?;
        if self.dialled.is_none() {
            self.seal_greeting()?;
        }
        Some(Progress::Greeted(greeting))
    }

    fn seal_greeting(&mut self) -> Option<()> {
        self.cipher.as_mut()?.seal(bytes_of(&self.own), |sealed| self.socket.write_all(sealed)).ok()
    }
}
