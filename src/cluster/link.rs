//! The run's end of the network: it posts bytes to other processes, meets them, and then reads what they posted.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};

use super::courier::{Courier, MOST_PACKETS, Meeting, Order};
use super::letter::MOST_BYTES;
use super::mailbox::Mailbox;
use super::{Cluster, hosts, join};
use crate::disk::context::Context;
use crate::engine::Topic;
use crate::runtime::budget::{Grant, MIB};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::progress::Cancel;

/// For each other process: two of Timely's buffers each way, the packets that wait to be filed, and as much again as
/// those for the packets being made, received and read, and for two stacks.
const BYTES_PER_PROCESS: usize = 4 * MIB + (2 * MOST_PACKETS + 1) * MOST_BYTES;

/// Packets are shortened until this many fit.
const PACKETS_IN_MEMORY: usize = 8;

/// Between two looks at whether the job is cancelled.
const GLANCE: Duration = Duration::from_millis(50);

pub struct Link {
    context: Context,
    pub process: usize,
    pub names: Vec<String>,
    orders: Sender<Order>,
    failures: Sender<Error>,
    meetings: Receiver<Meeting>,
    courier: Option<JoinHandle<Result<()>>>,
    halt: Arc<Mutex<Option<Cancel>>>,
    /// For each process, what is not yet in a packet. [`Link::ship`] should follow an addition.
    pub outgoing: Vec<Vec<u8>>,
    packet_bytes: usize,
    pub sent_bytes: u64,
    /// What came for the last meeting, until anything more is sent.
    pub mail: Vec<Mailbox>,
    _buffers: Grant,
}

impl Link {
    /// `usual_bytes` is the mail from each process that is worth keeping in memory.
    pub fn open(cluster: &Cluster, context: &Context, usual_bytes: &[usize]) -> Result<Self> {
        let (budget, process, names) = (&context.budget, cluster.process, hosts::names(&cluster.hosts));
        let mut plan = budget.plan("linking hosts");
        let packet_bytes = (plan.available(100) / PACKETS_IN_MEMORY).clamp(1, MOST_BYTES);
        let _buffers = budget.grant(plan.exactly("buffers of the sockets", (names.len() - 1) * BYTES_PER_PROCESS))?;
        let each = plan.part_of_rest("mailboxes", 6) / (names.len() - 1).max(1);
        let others = (0..names.len()).filter(|&other| other != process);
        let mail = others.map(|other| Mailbox::new(&context.disk, other, each.min(usual_bytes[other])));
        let (mail, sockets) = (mail.collect::<Result<_>>()?, join::join(cluster, context)?);
        let (orders, failures, meetings) = (bounded(2), bounded(1), bounded(1));
        let halt = Arc::new(Mutex::new(Some(context.halt.clone())));
        let courier = Courier {
            process,
            names: names.clone(),
            timeout: cluster.host_timeout,
            orders: orders.1,
            failures: failures.1,
            meetings: meetings.0,
            mail,
            halt: halt.clone(),
        };
        let courier = std::thread::Builder::new().name("vpart-courier".into()).spawn(move || courier.run(sockets));
        Ok(Self {
            context: context.clone(),
            process,
            outgoing: vec![Vec::new(); names.len()],
            names,
            orders: orders.0,
            failures: failures.0,
            meetings: meetings.1,
            courier: Some(courier.map_err(|cause| Error::system(format!("cannot start a thread: {cause}")))?),
            halt,
            packet_bytes,
            sent_bytes: 0,
            mail: Vec::new(),
            _buffers,
        })
    }

    pub fn post(&mut self, to: usize, bytes: &[u8]) -> Result<()> {
        let mut rest = bytes;
        while let Some(some) = rest.split_off(..rest.len().min(self.packet_bytes - self.outgoing[to].len()))
            && !some.is_empty()
        {
            self.outgoing[to].extend_from_slice(some);
            self.ship(to)?;
        }
        Ok(())
    }

    /// Sends the packets that are full. It waits while too many are on their way.
    #[inline]
    pub fn ship(&mut self, to: usize) -> Result<()> {
        while self.outgoing[to].len() >= self.packet_bytes {
            self.send_packet(to)?;
        }
        Ok(())
    }

    fn send_packet(&mut self, to: usize) -> Result<()> {
        let (bytes, len) = (&mut self.outgoing[to], self.packet_bytes);
        let packet = bytes[..len.min(bytes.len())].to_vec();
        bytes.drain(..packet.len());
        self.sent_bytes += packet.len() as u64;
        self.return_mail()?;
        self.order(Order::Send(to, packet))
    }

    /// Makes room for the next meeting's mail.
    pub fn return_mail(&mut self) -> Result<()> {
        let mut mail = std::mem::take(&mut self.mail);
        mail.iter_mut().for_each(Mailbox::clear);
        if mail.is_empty() { Ok(()) } else { self.order(Order::Return(mail)) }
    }

    /// Waits until all have come with their mail, and returns the word of each.
    pub fn meet(&mut self, topic: Topic, word: &[u8]) -> Result<Vec<Vec<u8>>> {
        if word.len() >= MOST_BYTES {
            return Err(Error::invalid("a tally on a cluster takes at most 127 KiB; keep what grows in the vertices"));
        }
        self.flush()?;
        self.return_mail()?;
        self.order(Order::Meet([word, &[topic as u8]].concat()))?;
        let Meeting { mut words, mail } = loop {
            match self.meetings.recv_timeout(GLANCE) {
                Ok(meeting) => break meeting,
                Err(RecvTimeoutError::Timeout) => self.context.disk.check_cancel()?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.failure()),
            }
        };
        self.mail = mail;
        match words.iter_mut().position(|word| word.pop() != Some(topic as u8)) {
            Some(other) => Err(self.out_of_step(other)),
            None => Ok(words),
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        (0..self.outgoing.len())
            .try_for_each(|to| if self.outgoing[to].is_empty() { Ok(()) } else { self.send_packet(to) })
    }

    pub fn out_of_step(&self, other: usize) -> Error {
        let (name, own) = (&self.names[other], self.process);
        let remedy = "a program must decide alike on every host, from its options and tallies";
        Error::invalid(format!("{name} is out of step with process {own}; {remedy}"))
    }

    fn order(&mut self, mut order: Order) -> Result<()> {
        loop {
            match self.orders.send_timeout(order, GLANCE) {
                Ok(()) => break,
                Err(SendTimeoutError::Timeout(again)) => order = self.context.disk.check_cancel().map(|()| again)?,
                Err(SendTimeoutError::Disconnected(_)) => return Err(self.failure()),
            }
        }
        self.courier.iter().for_each(|courier| courier.thread().unpark());
        Ok(())
    }

    /// From now on, the loss of a process no longer interrupts this one.
    pub fn stop_halting(&mut self) {
        self.halt.lock().unwrap_or_else(PoisonError::into_inner).take().iter().for_each(Cancel::reset);
    }

    /// Waits for the courier to end, and says why it did.
    fn failure(&mut self) -> Error {
        let result = self.courier.take().and_then(|courier| courier.join().ok());
        result.and_then(Result::err).unwrap_or_else(|| Error::system("the network's thread stopped"))
    }

    /// Meets once more, and ends in order.
    pub fn close(&mut self) -> Result<()> {
        self.meet(Topic::End, &[]).map_err(|error| self.fail(error))?;
        // All have succeeded by now, whatever becomes of their sockets.
        _ = self.order(Order::Close);
        self.failure();
        Ok(())
    }

    /// Tells the others, and returns the first cause: a run is also cancelled when another process fails.
    pub fn fail(&mut self, error: Error) -> Error {
        let Some(courier) = &self.courier else { return error };
        let copy = match error.kind() {
            ErrorKind::Invalid => Error::invalid(error.to_string()),
            ErrorKind::Cancelled => Error::cancelled(),
            _ => Error::system(error.to_string()),
        };
        _ = self.failures.try_send(copy);
        courier.thread().unpark();
        let cause = self.failure();
        if error.kind() == ErrorKind::Cancelled { cause } else { error }
    }
}

impl Drop for Link {
    /// The courier is still there only if the program has panicked.
    fn drop(&mut self) {
        self.stop_halting();
        self.fail(Error::system("its program panicked"));
    }
}
