//! The thread that is this process's Timely worker.
//!
//! A run is a series of barriers, each one timestamp of a dataflow that exchanges packets. A process moves its input
//! past a timestamp when it has sent all it has for that barrier, and Timely's frontier tells when all have and all of
//! it has arrived. Timely's queues have no bound, so data is sent only while few packets are unacknowledged.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::net::Shutdown;
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{Allocator, Hooks};
use timely::container::NoopBuilder;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::core::input::{Handle, Input};
use timely::worker::{Config, Worker};

use super::join::Connection;
use super::mailbox::Mailbox;
use super::packet::{ByAddress, Kind, Packet};
use super::wire::{Alarm, Wire};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::progress::Cancel;
use crate::runtime::setting::HOST_TIMEOUT;

/// On their way to one process. They take half of one of Timely's buffers, so it needs only two each way.
pub const MOST_PACKETS: usize = 4;

/// A fifth of the shortest time limit.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// For the others to hear why the run is over, before the sockets close.
const LINGER: Duration = Duration::from_millis(500);

pub enum Order {
    Send(usize, Vec<u8>),
    Barrier(Vec<u8>),
    /// The mail has been read.
    Return(Vec<Mailbox>),
    /// After the last barrier.
    Close,
}

pub struct Barrier {
    /// From each process.
    pub values: Vec<Vec<u8>>,
    /// From each other process, or none if there is no mail. Until they are returned, later packets wait.
    pub mail: Vec<Mailbox>,
}

pub struct NetworkThread {
    pub process: usize,
    pub names: Vec<String>,
    pub timeout: Duration,
    pub orders: Receiver<Order>,
    /// Apart from the orders, which may be waiting for an acknowledgement.
    pub failures: Receiver<Error>,
    pub barriers: Sender<Barrier>,
    pub mail: Vec<Mailbox>,
    /// What to cancel when the run fails, so that it stops before its next barrier.
    pub halt: Arc<Mutex<Option<Cancel>>>,
}

/// What the dataflow has delivered.
#[derive(Default)]
struct Arrivals {
    packets: Vec<(u64, Packet)>,
    /// Every packet of an earlier barrier has come.
    frontier: u64,
}

struct EventLoop {
    thread: NetworkThread,
    input: Handle<u64, NoopBuilder<Packet>>,
    /// The barrier that is being prepared or awaited.
    barrier: u64,
    /// Data that is not in a mailbox yet, with its barrier.
    data: VecDeque<(u64, Packet)>,
    values: Vec<(u64, Packet)>,
    unacknowledged: Vec<usize>,
    stalled: Option<Order>,
    /// Whether anything was sent since the last step. Filling the mailboxes may also have used up the call to wake.
    is_busy: bool,
}

impl NetworkThread {
    pub fn run(self, connections: Vec<Option<Connection>>) -> Result<()> {
        let process = self.process;
        let timeout = self.timeout;
        let alarm = Alarm::new();
        let cannot_start = |cause: io::Error| Error::system(format!("cannot start the network: {cause}"));
        let split =
            |connection: Option<Connection>| connection.map(|(socket, cipher)| (Arc::new(socket), cipher)).unzip();
        let (sockets, ciphers): (Vec<_>, Vec<_>) = connections.into_iter().map(split).unzip();
        for socket in sockets.iter().flatten() {
            socket
                .set_nonblocking(false)
                .and_then(|()| socket.set_read_timeout(Some(timeout)))
                .map_err(cannot_start)?;
        }
        let wire = |(other, cipher): (usize, Option<_>)| {
            Some(Wire::new(sockets[other].clone()?, cipher?, [process, other], alarm.clone()))
        };
        let wires = ciphers.into_iter().enumerate().map(wire).collect();
        let hooks = Hooks::default();
        let inner = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
        let (mut builders, threads) =
            initialize_networking_from_sockets(inner, wires, process, 1, hooks).map_err(cannot_start)?;
        // Spinning would take the core from the run, and a worker without a timer never parks.
        let config = Config::default().idle_spin(Duration::ZERO);
        let worker = Worker::new(config, Allocator::Tcp(builders.remove(0).build()), Some(Instant::now()));
        let result = self.serve(worker, &alarm);

        let start = Instant::now();
        while alarm.ended().len() + 1 < sockets.len() && start.elapsed() < LINGER {
            std::thread::park_timeout(LINGER / 10);
        }
        sockets.iter().flatten().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        drop(threads);
        result
    }

    fn serve(self, mut worker: Worker, alarm: &Alarm) -> Result<()> {
        let arrivals = Rc::new(RefCell::new(Arrivals::default()));
        let input = worker.dataflow::<u64, _, _>(|scope| {
            let (input, packets) = scope.new_input_with_builder();
            let arrivals = arrivals.clone();
            packets.sink(DistributorPact(|_| ByAddress), "arrivals", move |(packets, frontier)| {
                let mut arrivals = arrivals.borrow_mut();
                packets.for_each(|at, packet| {
                    let barrier = at.stamp().least().copied().unwrap_or_default();
                    arrivals.packets.push((barrier, std::mem::take(packet)));
                });
                arrivals.frontier = frontier.frontier().first().copied().unwrap_or(u64::MAX);
            });
            input
        });
        let mut event_loop = EventLoop {
            unacknowledged: vec![0; self.names.len()],
            thread: self,
            input,
            barrier: 0,
            data: VecDeque::new(),
            values: Vec::new(),
            stalled: None,
            is_busy: false,
        };
        let result = event_loop.run(&mut worker, &arrivals, alarm);
        if let Err(error) = &result {
            event_loop.thread.halt.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Cancel::cancel);
            event_loop.broadcast_failure(error);
        }
        let timeout = event_loop.thread.timeout;
        let start = Instant::now();
        drop(event_loop);
        // With every input closed, the dataflow ends.
        while result.is_ok() && worker.step_or_park(Some(HEARTBEAT)) && start.elapsed() < timeout {}
        worker.installed_dataflows().into_iter().for_each(|dataflow| worker.drop_dataflow(dataflow));
        result
    }
}

impl EventLoop {
    fn run(&mut self, worker: &mut Worker, arrivals: &RefCell<Arrivals>, alarm: &Alarm) -> Result<()> {
        let mut last_heartbeat = Instant::now();
        loop {
            // Looked at before the step, which then brings in what the process said before it went.
            let lost = alarm.ended().first().copied();
            let is_busy = std::mem::take(&mut self.is_busy) || lost.is_some();
            let pause = if is_busy { Duration::ZERO } else { HEARTBEAT.saturating_sub(last_heartbeat.elapsed()) };
            worker.step_or_park(Some(pause));
            let mut arrivals = arrivals.borrow_mut();
            arrivals.packets.drain(..).try_for_each(|(barrier, packet)| self.receive(barrier, packet))?;
            if !self.take_orders()? {
                return Ok(());
            }
            self.fill_mailboxes()?;
            if arrivals.frontier > self.barrier && self.data.front().is_none_or(|&(at, _)| at > self.barrier) {
                self.pass_barrier();
                self.fill_mailboxes()?;
            }
            if let Some((process, cause)) = lost {
                return Err(self.loss(process, cause));
            }
            if last_heartbeat.elapsed() >= HEARTBEAT {
                self.broadcast(Kind::Heartbeat, &[]);
                last_heartbeat = Instant::now();
            }
        }
    }

    fn send(&mut self, to: usize, kind: Kind, bytes: Vec<u8>) {
        self.is_busy = true;
        self.input.send_batch(&mut Packet { from: self.thread.process as u8, to: to as u8, kind, bytes });
    }

    fn broadcast(&mut self, kind: Kind, bytes: &[u8]) {
        let own = self.thread.process;
        let count = self.thread.names.len();
        (0..count).filter(|&other| other != own).for_each(|other| self.send(other, kind, bytes.to_vec()));
    }

    /// Otherwise the others could blame this process, whose socket may close before that of the one that failed.
    fn broadcast_failure(&mut self, error: &Error) {
        let kind = if error.kind() == ErrorKind::Invalid { Kind::Refusal } else { Kind::Failure };
        let reason: String = error.to_string().chars().take(2000).collect();
        let own = &self.thread.names[self.thread.process];
        let names_one = self.thread.names.iter().any(|name| reason.starts_with(name));
        self.broadcast(kind, if names_one { reason } else { format!("{own} stopped: {reason}") }.as_bytes());
    }

    fn loss(&self, process: usize, cause: io::ErrorKind) -> Error {
        let NetworkThread { names, timeout, .. } = &self.thread;
        let name = &names[process];
        let own = self.thread.process;
        Error::system(match cause {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => format!(
                "{name} has sent process {own} nothing for {timeout:?}; check it and the network, or raise {HOST_TIMEOUT}"
            ),
            io::ErrorKind::InvalidData => format!("{name} sent a malformed message; check the network"),
            _ => format!("{name} is gone: its connection closed; see what it printed"),
        })
    }

    fn receive(&mut self, barrier: u64, packet: Packet) -> Result<()> {
        let reason = || String::from_utf8_lossy(&packet.bytes);
        match (packet.kind, self.unacknowledged.get_mut(usize::from(packet.from))) {
            (Kind::Failure, _) => return Err(Error::system(reason())),
            (Kind::Refusal, _) => return Err(Error::invalid(reason())),
            (Kind::Heartbeat, _) | (_, None) => (),
            (Kind::Ack, Some(count)) => *count = count.saturating_sub(1),
            (Kind::Arrival, _) => self.values.push((barrier, packet)),
            // One process may be a barrier ahead of another.
            (Kind::Data, _) => {
                self.data.insert(self.data.partition_point(|&(at, _)| at <= barrier), (barrier, packet));
            }
        }
        Ok(())
    }

    /// Carries out orders as far as acknowledgements allow, and says whether more may come.
    fn take_orders(&mut self) -> Result<bool> {
        self.thread.failures.try_recv().map_or(Ok(()), Err)?;
        loop {
            match self.stalled.take().map_or_else(|| self.thread.orders.try_recv(), Ok) {
                Ok(Order::Send(to, packet)) if self.unacknowledged[to] == MOST_PACKETS => {
                    self.stalled = Some(Order::Send(to, packet));
                    return Ok(true);
                }
                Ok(Order::Send(to, packet)) => {
                    self.unacknowledged[to] += 1;
                    self.send(to, Kind::Data, packet);
                }
                Ok(Order::Barrier(bytes)) => {
                    self.broadcast(Kind::Arrival, &bytes);
                    self.values
                        .push((self.barrier, Packet { from: self.thread.process as u8, bytes, ..Packet::default() }));
                    self.input.advance_to(self.barrier + 1);
                }
                Ok(Order::Return(mail)) => self.thread.mail = mail,
                Ok(Order::Close) => return Ok(false),
                Err(_) => return Ok(true),
            }
        }
    }

    fn fill_mailboxes(&mut self) -> Result<()> {
        while !self.thread.mail.is_empty()
            && let Some((_, packet)) = self.data.pop_front_if(|&mut (at, _)| at == self.barrier)
        {
            let from = usize::from(packet.from);
            self.thread.mail.iter_mut().filter(|own| own.from == from).try_for_each(|own| own.append(&packet.bytes))?;
            self.send(from, Kind::Ack, Vec::new());
        }
        Ok(())
    }

    fn pass_barrier(&mut self) {
        let mut values = vec![Vec::new(); self.thread.names.len()];
        for (_, value) in self.values.extract_if(.., |&mut (at, _)| at == self.barrier) {
            values[usize::from(value.from)] = value.bytes;
        }
        let has_mail = !self.thread.mail.iter().all(Mailbox::is_empty);
        let mail = if has_mail { std::mem::take(&mut self.thread.mail) } else { Vec::new() };
        // A run that has stopped waiting is about to say why.
        _ = self.thread.barriers.try_send(Barrier { values, mail });
        self.barrier += 1;
    }
}
