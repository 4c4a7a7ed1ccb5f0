//! The run's end of the network: it sends bytes to other processes, waits at a barrier, and then reads what they sent.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};

use super::mailbox::Mailbox;
use super::network_thread::{Barrier, MOST_PACKETS, NetworkThread, Order};
use super::packet::MOST_BYTES;
use super::{Cluster, hosts, join};
use crate::disk::context::Context;
use crate::runtime::budget::{Grant, MIB};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::peers::{MAIL_BUFFER_BYTES, Peers, Topic};
use crate::runtime::progress::Cancel;

/// For each other process: two of Timely's buffers each way, the packets that wait for a mailbox, and as much again as
/// those for the packets being made, received and read, for two stacks and for a cipher; and the buffers of its mail.
const BYTES_PER_PROCESS: usize = 4 * MIB + (2 * MOST_PACKETS + 2) * MOST_BYTES + 2 * MAIL_BUFFER_BYTES;

/// The mailboxes of all processes take up to this percentage of the memory.
const MAILBOXES_PERCENT: usize = 10;

/// Packets are shortened until this many fit.
const PACKETS_IN_MEMORY: usize = 8;

/// Between two looks at whether the job is cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(50);

pub struct Link {
    context: Context,
    pub process: usize,
    pub names: Vec<String>,
    orders: Sender<Order>,
    failures: Sender<Error>,
    barriers: Receiver<Barrier>,
    thread: Option<JoinHandle<Result<()>>>,
    halt: Arc<Mutex<Option<Cancel>>>,
    /// For each process, what is not yet in a packet. [`Link::ship`] should follow an addition.
    pub outgoing: Vec<Vec<u8>>,
    packet_bytes: usize,
    pub sent_bytes: u64,
    /// What came for the last barrier, until anything more is sent.
    pub mail: Vec<Mailbox>,
    /// What this process has posted to itself, and whether that was before the last barrier.
    own_mail: Mailbox,
    is_own_mail_due: bool,
    _buffers: Grant,
}

impl Link {
    /// `usual_bytes` is the mail from each process that is worth keeping in memory.
    pub fn open(cluster: &Cluster, context: &Context, usual_bytes: &[usize]) -> Result<Self> {
        let budget = &context.budget;
        let process = cluster.process;
        let names = hosts::names(&cluster.hosts);
        let mut plan = budget.plan("linking hosts");
        let packet_bytes = (plan.available(100) / PACKETS_IN_MEMORY).clamp(1, MOST_BYTES);
        let _buffers = budget.grant(plan.exactly("buffers of the sockets", (names.len() - 1) * BYTES_PER_PROCESS))?;
        let mailboxes_bytes = plan.part_of_rest("mailboxes", MAILBOXES_PERCENT);
        let fraction = (mailboxes_bytes as f64 / usual_bytes.iter().sum::<usize>() as f64).min(1.);
        let mailbox = |from: usize| Mailbox::new(&context.disk, from, (fraction * usual_bytes[from] as f64) as usize);
        let own_mail = mailbox(process)?;
        let mail = (0..names.len()).filter(|&other| other != process).map(mailbox).collect::<Result<_>>()?;
        let sockets = join::join(cluster, context)?;
        let orders = bounded(2);
        let failures = bounded(1);
        let barriers = bounded(1);
        let halt = Arc::new(Mutex::new(Some(context.halt.clone())));
        let thread = NetworkThread {
            process,
            names: names.clone(),
            timeout: cluster.host_timeout,
            orders: orders.1,
            failures: failures.1,
            barriers: barriers.0,
            mail,
            halt: halt.clone(),
        };
        let thread = std::thread::Builder::new().name("vpart-network".into()).spawn(move || thread.run(sockets));
        Ok(Self {
            context: context.clone(),
            process,
            outgoing: vec![Vec::new(); names.len()],
            names,
            orders: orders.0,
            failures: failures.0,
            barriers: barriers.1,
            thread: Some(thread.map_err(|cause| Error::system(format!("cannot start a thread: {cause}")))?),
            halt,
            packet_bytes,
            sent_bytes: 0,
            mail: Vec::new(),
            own_mail,
            is_own_mail_due: false,
            _buffers,
        })
    }

    pub fn post(&mut self, to: usize, bytes: &[u8]) -> Result<()> {
        if to == self.process {
            return self.return_mail().and_then(|()| self.own_mail.append(bytes));
        }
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
        let bytes = &mut self.outgoing[to];
        let mut rest = Vec::with_capacity(self.packet_bytes);
        rest.extend(bytes.drain(self.packet_bytes.min(bytes.len())..));
        let packet = std::mem::replace(bytes, rest);
        self.sent_bytes += packet.len() as u64;
        self.return_mail()?;
        self.order(Order::Send(to, packet))
    }

    /// Makes room for the next barrier's mail.
    pub fn return_mail(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_own_mail_due) {
            self.own_mail.clear();
        }
        let mut mail = std::mem::take(&mut self.mail);
        mail.iter_mut().for_each(Mailbox::clear);
        if mail.is_empty() { Ok(()) } else { self.order(Order::Return(mail)) }
    }

    /// What one process sent for the last barrier, if anything.
    pub fn mail_of(&mut self, from: usize) -> Option<&mut Mailbox> {
        let own = self.is_own_mail_due.then_some(&mut self.own_mail);
        self.mail.iter_mut().chain(own).find(|mail| mail.from == from)
    }

    /// The barrier: waits until the mail of all has arrived, and returns the value of each.
    pub fn barrier(&mut self, topic: Topic, value: &[u8]) -> Result<Vec<Vec<u8>>> {
        if value.len() >= MOST_BYTES {
            return Err(Error::invalid(
                "an aggregate on a cluster takes at most 127 KiB; keep what grows in the vertices",
            ));
        }
        self.flush()?;
        self.return_mail()?;
        self.order(Order::Barrier([value, &[topic as u8]].concat()))?;
        let Barrier { mut values, mail } = loop {
            match self.barriers.recv_timeout(CANCEL_POLL) {
                Ok(barrier) => break barrier,
                Err(RecvTimeoutError::Timeout) => self.context.disk.check_cancel()?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.failure()),
            }
        };
        self.mail = mail;
        self.is_own_mail_due = true;
        match values.iter_mut().position(|value| value.pop() != Some(topic as u8)) {
            Some(other) => Err(self.out_of_step(other)),
            None => Ok(values),
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        (0..self.outgoing.len())
            .try_for_each(|to| if self.outgoing[to].is_empty() { Ok(()) } else { self.send_packet(to) })
    }

    fn out_of_step(&self, other: usize) -> Error {
        let name = &self.names[other];
        let own = self.process;
        let remedy =
            "give every host the same command; a program must decide alike on all, from its options and aggregates";
        Error::invalid(format!("{name} is out of step with process {own}; {remedy}"))
    }

    fn order(&mut self, mut order: Order) -> Result<()> {
        loop {
            match self.orders.send_timeout(order, CANCEL_POLL) {
                Ok(()) => break,
                Err(SendTimeoutError::Timeout(again)) => order = self.context.disk.check_cancel().map(|()| again)?,
                Err(SendTimeoutError::Disconnected(_)) => return Err(self.failure()),
            }
        }
        self.thread.iter().for_each(|thread| thread.thread().unpark());
        Ok(())
    }

    /// From now on, the loss of a process no longer interrupts this one.
    pub fn stop_halting(&mut self) {
        self.halt.lock().unwrap_or_else(PoisonError::into_inner).take().iter().for_each(Cancel::reset);
    }

    /// Waits for the network thread to end, and says why it did.
    fn failure(&mut self) -> Error {
        let result = self.thread.take().and_then(|thread| thread.join().ok());
        result.and_then(Result::err).unwrap_or_else(|| Error::system("the network thread stopped"))
    }

    /// Passes a last barrier, and shuts down.
    pub fn close(&mut self) -> Result<()> {
        self.barrier(Topic::End, &[]).map_err(|error| self.fail(error))?;
        // All have succeeded by now, whatever becomes of their sockets.
        _ = self.order(Order::Close);
        self.failure();
        Ok(())
    }

    /// Tells the others, and returns the first cause: a run is also cancelled when another process fails.
    pub fn fail(&mut self, error: Error) -> Error {
        let Some(thread) = &self.thread else { return error };
        let copy = match error.kind() {
            ErrorKind::Invalid => Error::invalid(error.to_string()),
            ErrorKind::Cancelled => Error::cancelled(),
            _ => Error::system(error.to_string()),
        };
        _ = self.failures.try_send(copy);
        thread.thread().unpark();
        let cause = self.failure();
        if error.kind() == ErrorKind::Cancelled { cause } else { error }
    }
}

/// A link that any thread of a job may use.
pub struct SharedLink {
    link: Mutex<Link>,
    process: usize,
    names: Vec<String>,
}

impl SharedLink {
    pub fn new(link: Link) -> Self {
        Self { process: link.process, names: link.names.clone(), link: Mutex::new(link) }
    }

    pub fn lock(&self) -> MutexGuard<'_, Link> {
        self.link.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Peers for SharedLink {
    fn process(&self) -> usize {
        self.process
    }

    fn processes(&self) -> usize {
        self.names.len()
    }

    fn name(&self, process: usize) -> String {
        self.names[process].clone()
    }

    fn barrier(&self, topic: Topic, word: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut link = self.lock();
        let words = link.barrier(topic, word)?;
        let odd = words.iter().position(|theirs| theirs.len() != word.len());
        odd.map_or(Ok(words), |other| Err(link.out_of_step(other)))
    }

    fn post(&self, to: usize, bytes: &[u8]) -> Result<()> {
        self.lock().post(to, bytes)
    }

    fn read(&self, from: usize, room: &mut [u8]) -> Result<usize> {
        self.lock().mail_of(from).map_or(Ok(0), |mail| mail.read(room))
    }
}

impl Drop for Link {
    /// The network thread is still there only if the program has panicked.
    fn drop(&mut self) {
        self.stop_halting();
        self.fail(Error::system("its program panicked"));
    }
}
