//! The one kind of record in the dataflow: bytes from one process to another. It is a container of its own, so that
//! Timely neither holds it back to fill a batch nor encodes it byte by byte.

use std::io::Write;

use timely::Accountable;
use timely::bytes::arc::Bytes;
use timely::communication::Push;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::channels::{ContainerBytes, Message, Stamp};

use crate::runtime::budget::KIB;

/// Long enough that waking threads costs little, and short enough to stay in a core's cache on the way.
pub const MOST_BYTES: usize = 128 * KIB;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    /// Only shows that the sender is there.
    #[default]
    Heartbeat,
    /// Part of the mail for the next barrier.
    Data,
    /// A packet of data is in its mailbox, so another may be sent.
    Ack,
    /// The sender has reached a barrier, with this value.
    Arrival,
    /// The run is over, for this reason.
    Failure,
    /// The same, where the call or its input is to blame.
    Refusal,
}

const KINDS: [Kind; 6] = [Kind::Heartbeat, Kind::Data, Kind::Ack, Kind::Arrival, Kind::Failure, Kind::Refusal];

#[derive(Clone, Default)]
pub struct Packet {
    pub from: u8,
    pub to: u8,
    pub kind: Kind,
    pub bytes: Vec<u8>,
}

impl Accountable for Packet {
    fn record_count(&self) -> i64 {
        1
    }
}

impl ContainerBytes for Packet {
    fn from_bytes(bytes: Bytes) -> Self {
        match bytes.split_first_chunk() {
            Some((&[from, to, kind], bytes)) if usize::from(kind) < KINDS.len() => {
                Self { from, to, kind: KINDS[usize::from(kind)], bytes: bytes.to_vec() }
            }
            _ => Self { kind: Kind::Failure, bytes: b"a host sent a malformed message".to_vec(), ..Self::default() },
        }
    }

    fn length_in_bytes(&self) -> usize {
        3 + self.bytes.len()
    }

    fn into_bytes<W: Write>(&self, writer: &mut W) {
        // The writer is memory of the length that was asked for.
        _ = writer.write_all(&[self.from, self.to, self.kind as u8]).and_then(|()| writer.write_all(&self.bytes));
    }
}

/// Sends each packet on at once.
pub struct ByAddress;

impl Distributor<Packet> for ByAddress {
    fn partition<T: Clone, P: Push<Message<T, Packet>>>(&mut self, packet: &mut Packet, at: &Stamp<T>, ways: &mut [P]) {
        let way = &mut ways[usize::from(packet.to)];
        Message::push_at(packet, at.clone(), way);
    }

    fn flush<T: Clone, P: Push<Message<T, Packet>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}
