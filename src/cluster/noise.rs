//! Authenticates and encrypts a link with a key that all hosts have, by the Noise protocol's pattern `NNpsk0`.
//!
//! The first message of that pattern can be replayed. A process is therefore let in only by the message after the
//! handshake, which needs the fresh keys of both ends.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::{Builder, HandshakeState, StatelessTransportState};

use crate::runtime::error::{During, Error, Result};

const PROTOCOL: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";

/// Keeps a handshake of any other program that has the same key from passing for one of ours.
const PROLOGUE: &[u8] = b"vpart hosts";

pub const TAG_BYTES: usize = 16;

/// Each of the two messages: an ephemeral key, and the tag of an empty payload.
pub const HANDSHAKE_BYTES: usize = 32 + TAG_BYTES;

/// The most that one message of Noise holds.
const MOST_SEALED_BYTES: usize = u16::MAX as usize;

/// Whoever has seen a handshake can try keys at leisure, so a short one protects nothing.
const LEAST_KEY_BYTES: usize = 16;

/// Anything longer is some other file.
const MOST_KEY_BYTES: u64 = 64 << 10;

#[derive(Clone)]
pub struct Key(pub [u8; 32]);

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key")
    }
}

fn failure(cause: snow::Error) -> Error {
    Error::system(format!("cannot secure the links: {cause}"))
}

impl Key {
    /// The hash of a file's bytes, without white space at their ends.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path).during("open", path)?;
        file.take(MOST_KEY_BYTES + 1).read_to_end(&mut bytes).during("read", path)?;
        let secret = bytes.trim_ascii();
        if secret.len() < LEAST_KEY_BYTES || bytes.len() as u64 > MOST_KEY_BYTES {
            let problem = format!("a key has from {LEAST_KEY_BYTES} bytes to 64 KiB");
            let remedy = "make one with `head -c 32 /dev/urandom | base64`, and copy it to every host";
            return Err(Error::invalid(format!("{}: {problem}; {remedy}", path.display())));
        }
        let mut hash = DefaultResolver.resolve_hash(&HashChoice::Blake2s).ok_or_else(|| failure(snow::Error::Input))?;
        let mut key = [0; 32];
        hash.input(secret);
        hash.result(&mut key);
        Ok(Self(key))
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn random() -> Result<Self> {
        let mut key = [0; 32];
        let mut source = DefaultResolver.resolve_rng().ok_or_else(|| failure(snow::Error::Rng))?;
        source.try_fill_bytes(&mut key).map_err(failure).map(|()| Self(key))
    }

    /// The end that dials writes the first message.
    pub fn handshake(&self, dials: bool) -> Result<Handshake> {
        let builder = Builder::new(PROTOCOL.parse().map_err(failure)?);
        let builder = builder.prologue(PROLOGUE).and_then(|builder| builder.psk(0, &self.0)).map_err(failure)?;
        let state = if dials { builder.build_initiator() } else { builder.build_responder() };
        state.map(|state| Handshake(Box::new(state))).map_err(failure)
    }
}

/// Each step gives `None` if the other end lacks the key.
pub struct Handshake(Box<HandshakeState>);

impl Handshake {
    pub fn write(&mut self) -> Option<Vec<u8>> {
        let mut message = vec![0; 2 * HANDSHAKE_BYTES];
        let len = self.0.write_message(&[], &mut message).ok()?;
        message.truncate(len);
        Some(message)
    }

    pub fn read(&mut self, message: &[u8]) -> Option<()> {
        self.0.read_message(message, &mut []).ok().map(drop)
    }

    pub fn finish(self) -> Option<Cipher> {
        let state = Arc::new(self.0.into_stateless_transport_mode().ok()?);
        Some(Cipher { state, sealed: 0, opened: 0, scratch: Vec::new() })
    }
}

/// Messages are counted in each direction, so none can be left out, repeated or moved. After a clone, only one of the
/// two may seal and only one may open.
#[derive(Clone)]
pub struct Cipher {
    state: Arc<StatelessTransportState>,
    sealed: u64,
    opened: u64,
    scratch: Vec<u8>,
}

impl Cipher {
    /// Shows `send` the bytes as messages, each after its length.
    pub fn seal(&mut self, bytes: &[u8], mut send: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        bytes.chunks(MOST_SEALED_BYTES - TAG_BYTES).try_for_each(|plain| {
            let len = plain.len() + TAG_BYTES;
            self.scratch.resize(size_of::<u16>() + len, 0);
            let (head, sealed) = self.scratch.split_at_mut(size_of::<u16>());
            head.copy_from_slice(&(len as u16).to_be_bytes());
            self.state.write_message(self.sealed, plain, sealed).map_err(|_| io::ErrorKind::InvalidData)?;
            self.sealed += 1;
            send(&self.scratch)
        })
    }

    /// Replaces `plain` with the next message of `source`.
    pub fn open(&mut self, source: &mut impl Read, plain: &mut Vec<u8>) -> io::Result<()> {
        let mut head = [0; size_of::<u16>()];
        source.read_exact(&mut head)?;
        self.scratch.resize(u16::from_be_bytes(head).into(), 0);
        source.read_exact(&mut self.scratch)?;
        plain.resize(self.scratch.len(), 0);
        let len = self.state.read_message(self.opened, &self.scratch, plain).map_err(|_| io::ErrorKind::InvalidData)?;
        self.opened += 1;
        plain.truncate(len);
        Ok(())
    }
}
