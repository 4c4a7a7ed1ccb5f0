//! The sockets as Timely sees them. Its threads panic when one fails, so these never do: a failure raises the alarm,
//! and passes for an orderly end of the stream.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::Thread;

use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

use super::noise::Cipher;
use super::packet::MOST_BYTES;

/// Six numbers. With a length of zero, it ends the stream.
const HEADER_BYTES: usize = 48;

/// What Timely adds to a packet, with room to spare.
const ENVELOPE_BYTES: usize = 4096;

/// The processes whose streams have ended, in that order, and why.
pub struct Alarm {
    ended: Mutex<Vec<(usize, io::ErrorKind)>>,
    sleeper: Thread,
}

impl Alarm {
    /// It wakes the thread that makes it.
    pub fn new() -> Arc<Self> {
        Arc::new(Self { ended: Mutex::default(), sleeper: std::thread::current() })
    }

    pub fn ended(&self) -> MutexGuard<'_, Vec<(usize, io::ErrorKind)>> {
        self.ended.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Shared(Arc<TcpStream>);

impl Read for Shared {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(bytes)
    }
}

/// The bytes that the other end wrote.
struct Incoming {
    socket: BufReader<Shared>,
    cipher: Option<Cipher>,
    /// The last message that the cipher opened, and how much of it has been read.
    plain: Vec<u8>,
    passed: usize,
}

impl Read for Incoming {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Some(cipher) = &mut self.cipher else { return self.socket.read(bytes) };
        while self.passed == self.plain.len() {
            cipher.open(&mut self.socket, &mut self.plain)?;
            self.passed = 0;
        }
        (&self.plain[self.passed..]).read(bytes).inspect(|len| self.passed += len)
    }
}

/// Timely reads from one clone and writes to another.
pub struct Wire {
    socket: Arc<TcpStream>,
    incoming: Incoming,
    /// This end's process, and the other's.
    ends: [usize; 2],
    alarm: Arc<Alarm>,
    /// Timely is shown only whole messages, so that the stream can end after any of them.
    message: Vec<u8>,
    shown: usize,
    is_last: bool,
}

impl Wire {
    /// `socket` blocks, and has a time limit on reading.
    pub fn new(socket: Arc<TcpStream>, cipher: Option<Cipher>, ends: [usize; 2], alarm: Arc<Alarm>) -> Self {
        let incoming =
            Incoming { socket: BufReader::new(Shared(socket.clone())), cipher, plain: Vec::new(), passed: 0 };
        Self { socket, incoming, ends, alarm, message: Vec::new(), shown: 0, is_last: false }
    }

    fn receive(&mut self) -> io::Result<()> {
        let mut header = [0; HEADER_BYTES];
        self.incoming.read_exact(&mut header)?;
        let length = u64::from_be_bytes(header.as_chunks().0[4]) as usize;
        if length == 0 || length > MOST_BYTES + ENVELOPE_BYTES {
            return Err(if length == 0 { io::ErrorKind::UnexpectedEof } else { io::ErrorKind::InvalidData }.into());
        }
        self.message.resize(HEADER_BYTES + length, 0);
        self.message[..HEADER_BYTES].copy_from_slice(&header);
        self.incoming.read_exact(&mut self.message[HEADER_BYTES..])?;
        let targets = MessageHeader::try_read(&self.message).map(|header| header.target_lower..header.target_upper);
        if targets == Some(self.ends[0]..self.ends[0] + 1) { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
    }
}

impl Read for Wire {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.shown == self.message.len() && !self.is_last {
            self.shown = 0;
            if let Err(cause) = self.receive() {
                (self.message, self.is_last) = (vec![0; HEADER_BYTES], true);
                self.alarm.ended().push((self.ends[1], cause.kind()));
                self.alarm.sleeper.unpark();
            }
        }
        (&self.message[self.shown..]).read(bytes).inspect(|len| self.shown += len)
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Once part of a message is lost nothing may follow it. The reader then raises the alarm.
        let send = |bytes: &[u8]| (&*self.socket).write_all(bytes);
        if self.incoming.cipher.as_mut().map_or_else(|| send(bytes), |cipher| cipher.seal(bytes, send)).is_err() {
            self.shutdown(Shutdown::Both)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Wire {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(self.socket.clone(), self.incoming.cipher.clone(), self.ends, self.alarm.clone()))
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        _ = self.socket.shutdown(how);
        Ok(())
    }
}
