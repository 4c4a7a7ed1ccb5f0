//! The thread that is this process's Timely worker.
//!
//! A run is a series of meetings, each one timestamp of a dataflow that exchanges letters. A process moves its input
//! past a timestamp when it has sent all it has for that meeting, and Timely's frontier tells when all have and all of
//! it has arrived. Timely's queues have no bound, so a packet is sent only while few others await their receipts.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, TcpStream};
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

use super::letter::{ByAddress, Kind, Letter};
use super::mailbox::Mailbox;
use super::wire::{Alarm, Wire};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::progress::Cancel;
use crate::runtime::setting::HOST_TIMEOUT;

/// On their way to one process. They take half of one of Timely's buffers, so it needs only two each way.
pub const MOST_PACKETS: usize = 4;

/// A fifth of the shortest time limit.
const PULSE: Duration = Duration::from_millis(200);

/// For the others to hear why the run is over, before the sockets close.
const FAREWELL: Duration = Duration::from_millis(500);

pub enum Order {
    Send(usize, Vec<u8>),
    Meet(Vec<u8>),
    /// The mail has been read.
    Return(Vec<Mailbox>),
    /// After the last meeting.
    Close,
}

pub struct Meeting {
    /// From each process.
    pub words: Vec<Vec<u8>>,
    /// From each other process, or none if there is no mail. Until they are returned, later packets wait.
    pub mail: Vec<Mailbox>,
}

pub struct Courier {
    pub process: usize,
    pub names: Vec<String>,
    pub timeout: Duration,
    pub orders: Receiver<Order>,
    /// Apart from the orders, which may be waiting for a receipt.
    pub failures: Receiver<Error>,
    pub meetings: Sender<Meeting>,
    pub mail: Vec<Mailbox>,
    /// What to throw when the run fails, so that it need not get to its next meeting to find out.
    pub halt: Arc<Mutex<Option<Cancel>>>,
}

/// What the dataflow has delivered.
#[derive(Default)]
struct Arrivals {
    letters: Vec<(u64, Letter)>,
    /// Every letter of an earlier meeting has come.
    frontier: u64,
}

struct Errand {
    courier: Courier,
    input: Handle<u64, NoopBuilder<Letter>>,
    /// The meeting that is being prepared or awaited.
    meeting: u64,
    packets: VecDeque<(u64, Letter)>,
    words: Vec<(u64, Letter)>,
    unreceipted: Vec<usize>,
    stalled: Option<Order>,
    /// Whether anything was sent since the last step. Filing may also have used up the call to wake.
    is_busy: bool,
}

impl Courier {
    pub fn run(self, sockets: Vec<Option<TcpStream>>) -> Result<()> {
        let (process, timeout, alarm) = (self.process, self.timeout, Alarm::new());
        let cannot_start = |cause: io::Error| Error::system(format!("cannot start the network: {cause}"));
        let sockets: Vec<_> = sockets.into_iter().map(|socket| socket.map(Arc::new)).collect();
        for socket in sockets.iter().flatten() {
            socket
                .set_nonblocking(false)
                .and_then(|()| socket.set_read_timeout(Some(timeout)))
                .map_err(cannot_start)?;
        }
        let wire =
            |(other, socket): (usize, &Option<_>)| Some(Wire::new(socket.clone()?, [process, other], alarm.clone()));
        let (wires, hooks) = (sockets.iter().enumerate().map(wire).collect(), Hooks::default());
        let inner = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
        let (mut builders, threads) =
            initialize_networking_from_sockets(inner, wires, process, 1, hooks).map_err(cannot_start)?;
        // Spinning would take the core from the run, and a worker without a timer never parks.
        let config = Config::default().idle_spin(Duration::ZERO);
        let worker = Worker::new(config, Allocator::Tcp(builders.remove(0).build()), Some(Instant::now()));
        let result = self.serve(worker, &alarm);

        let start = Instant::now();
        while alarm.ended().len() + 1 < sockets.len() && start.elapsed() < FAREWELL {
            std::thread::park_timeout(FAREWELL / 10);
        }
        sockets.iter().flatten().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        drop(threads);
        result
    }

    fn serve(self, mut worker: Worker, alarm: &Alarm) -> Result<()> {
        let arrivals = Rc::new(RefCell::new(Arrivals::default()));
        let input = worker.dataflow::<u64, _, _>(|scope| {
            let ((input, letters), arrivals) = (scope.new_input_with_builder(), arrivals.clone());
            letters.sink(DistributorPact(|_| ByAddress), "arrivals", move |(letters, frontier)| {
                let mut arrivals = arrivals.borrow_mut();
                letters.for_each(|at, letter| {
                    let meeting = at.stamp().least().copied().unwrap_or_default();
                    arrivals.letters.push((meeting, std::mem::take(letter)));
                });
                arrivals.frontier = frontier.frontier().first().copied().unwrap_or(u64::MAX);
            });
            input
        });
        let (unreceipted, packets, words) = (vec![0; self.names.len()], VecDeque::new(), Vec::new());
        let mut errand =
            Errand { courier: self, input, meeting: 0, packets, words, unreceipted, stalled: None, is_busy: false };
        let result = errand.carry(&mut worker, &arrivals, alarm);
        if let Err(error) = &result {
            errand.courier.halt.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Cancel::cancel);
            errand.tell_failure(error);
        }
        let (timeout, start) = (errand.courier.timeout, Instant::now());
        drop(errand);
        // With every input closed, the dataflow ends.
        while result.is_ok() && worker.step_or_park(Some(PULSE)) && start.elapsed() < timeout {}
        worker.installed_dataflows().into_iter().for_each(|dataflow| worker.drop_dataflow(dataflow));
        result
    }
}

impl Errand {
    fn carry(&mut self, worker: &mut Worker, arrivals: &RefCell<Arrivals>, alarm: &Alarm) -> Result<()> {
        let mut last_pulse = Instant::now();
        loop {
            // Looked at before the step, which then brings in what the process said before it went.
            let lost = alarm.ended().first().copied();
            let is_busy = std::mem::take(&mut self.is_busy) || lost.is_some();
            let pause = if is_busy { Duration::ZERO } else { PULSE.saturating_sub(last_pulse.elapsed()) };
            worker.step_or_park(Some(pause));
            let mut arrivals = arrivals.borrow_mut();
            arrivals.letters.drain(..).try_for_each(|(meeting, letter)| self.open(meeting, letter))?;
            if !self.obey()? {
                return Ok(());
            }
            self.file()?;
            if arrivals.frontier > self.meeting && self.packets.front().is_none_or(|&(at, _)| at > self.meeting) {
                self.conclude();
                self.file()?;
            }
            if let Some((process, cause)) = lost {
                return Err(self.loss(process, cause));
            }
            if last_pulse.elapsed() >= PULSE {
                self.tell_all(Kind::Pulse, &[]);
                last_pulse = Instant::now();
            }
        }
    }

    fn tell(&mut self, to: usize, kind: Kind, bytes: Vec<u8>) {
        self.is_busy = true;
        self.input.send_batch(&mut Letter { from: self.courier.process as u8, to: to as u8, kind, bytes });
    }

    fn tell_all(&mut self, kind: Kind, bytes: &[u8]) {
        let (own, count) = (self.courier.process, self.courier.names.len());
        (0..count).filter(|&other| other != own).for_each(|other| self.tell(other, kind, bytes.to_vec()));
    }

    /// Otherwise the others could blame this process, whose socket may close before that of the one that failed.
    fn tell_failure(&mut self, error: &Error) {
        let kind = if error.kind() == ErrorKind::Invalid { Kind::Refusal } else { Kind::Failure };
        let reason: String = error.to_string().chars().take(2000).collect();
        let own = &self.courier.names[self.courier.process];
        let names_one = self.courier.names.iter().any(|name| reason.starts_with(name));
        self.tell_all(kind, if names_one { reason } else { format!("{own} stopped: {reason}") }.as_bytes());
    }

    fn loss(&self, process: usize, cause: io::ErrorKind) -> Error {
        let Courier { names, timeout, .. } = &self.courier;
        let (name, own) = (&names[process], self.courier.process);
        Error::system(match cause {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => format!(
                "{name} has sent process {own} nothing for {timeout:?}; check it and the network, or raise {HOST_TIMEOUT}"
            ),
            io::ErrorKind::InvalidData => format!("{name} sent a malformed message; check the network"),
            _ => format!("{name} is gone: its connection closed; see what it printed"),
        })
    }

    fn open(&mut self, meeting: u64, letter: Letter) -> Result<()> {
        let reason = || String::from_utf8_lossy(&letter.bytes);
        match (letter.kind, self.unreceipted.get_mut(usize::from(letter.from))) {
            (Kind::Failure, _) => return Err(Error::system(reason())),
            (Kind::Refusal, _) => return Err(Error::invalid(reason())),
            (Kind::Pulse, _) | (_, None) => (),
            (Kind::Receipt, Some(count)) => *count = count.saturating_sub(1),
            (Kind::Word, _) => self.words.push((meeting, letter)),
            // One process may be a meeting ahead of another.
            (Kind::Packet, _) => {
                self.packets.insert(self.packets.partition_point(|&(at, _)| at <= meeting), (meeting, letter));
            }
        }
        Ok(())
    }

    /// Carries out orders as far as receipts allow, and says whether more may come.
    fn obey(&mut self) -> Result<bool> {
        self.courier.failures.try_recv().map_or(Ok(()), Err)?;
        loop {
            match self.stalled.take().map_or_else(|| self.courier.orders.try_recv(), Ok) {
                Ok(Order::Send(to, packet)) if self.unreceipted[to] == MOST_PACKETS => {
                    self.stalled = Some(Order::Send(to, packet));
                    return Ok(true);
                }
                Ok(Order::Send(to, packet)) => {
                    self.unreceipted[to] += 1;
                    self.tell(to, Kind::Packet, packet);
                }
                Ok(Order::Meet(bytes)) => {
                    self.tell_all(Kind::Word, &bytes);
                    self.words
                        .push((self.meeting, Letter { from: self.courier.process as u8, bytes, ..Letter::default() }));
                    self.input.advance_to(self.meeting + 1);
                }
                Ok(Order::Return(mail)) => self.courier.mail = mail,
                Ok(Order::Close) => return Ok(false),
                Err(_) => return Ok(true),
            }
        }
    }

    fn file(&mut self) -> Result<()> {
        while !self.courier.mail.is_empty()
            && let Some((_, packet)) = self.packets.pop_front_if(|&mut (at, _)| at == self.meeting)
        {
            let from = usize::from(packet.from);
            self.courier.mail.iter_mut().filter(|own| own.from == from).try_for_each(|own| own.file(&packet.bytes))?;
            self.tell(from, Kind::Receipt, Vec::new());
        }
        Ok(())
    }

    fn conclude(&mut self) {
        let mut words = vec![Vec::new(); self.courier.names.len()];
        for (_, word) in self.words.extract_if(.., |&mut (at, _)| at == self.meeting) {
            words[usize::from(word.from)] = word.bytes;
        }
        let has_mail = !self.courier.mail.iter().all(Mailbox::is_empty);
        let mail = if has_mail { std::mem::take(&mut self.courier.mail) } else { Vec::new() };
        // A run that has stopped waiting is about to say why.
        _ = self.courier.meetings.try_send(Meeting { words, mail });
        self.meeting += 1;
    }
}
