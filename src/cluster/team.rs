//! The other processes, as the engine sees them.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::link::Link;
use super::mirrors::Mirrors;
use super::ownership::Ownership;
use super::{Cluster, checkpoint_files, sums};
use crate::disk::{Disk, Spooled};
use crate::engine::{Communicator, JobOptions, Mark, Topic};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::setting::setting;
use crate::store::{Global, Store};

/// Mail is worth keeping in memory up to this much for each vertex of its sender.
const USUAL_BYTES_PER_VERTEX: usize = 16;

pub struct Team {
    disk: Disk,
    process: usize,
    owners: Ownership,
    checkpoint_files: [PathBuf; 2],
    network: Mutex<Network>,
}

struct Network {
    link: Link,
    mirrors: Option<Mirrors>,
}

impl Team {
    pub fn join(store: &Store, cluster: &Cluster, options: &JobOptions) -> Result<Self> {
        let (process, processes) = (cluster.process, cluster.hosts.len());
        cluster.check()?;
        let owners = Ownership::new(&store.manifest.partitions, processes);
        store.check_part(process, processes, owners.partitions(process))?;
        owners.notice().filter(|_| process == 0).inspect(|notice| store.context.observer.notice(notice));
        let usual = |other| owners.vertices(other).count() * USUAL_BYTES_PER_VERTEX;
        let link = Link::open(cluster, &store.context, &Vec::from_iter((0..processes).map(usual)))?;
        let files = options.checkpoints.as_ref().map(|options| checkpoint_files(&options.path, cluster));
        let network = Mutex::new(Network { link, mirrors: None });
        Ok(Self {
            disk: store.context.disk.clone(),
            process,
            owners,
            checkpoint_files: files.unwrap_or_default(),
            network,
        })
    }

    fn network(&self) -> MutexGuard<'_, Network> {
        self.network.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_mirrors(&self, work: impl FnOnce(&mut Mirrors, &mut Link) -> Result<()>) -> Result<()> {
        let Network { link, mirrors } = &mut *self.network();
        work(mirrors.as_mut().ok_or_else(|| Error::system("messages came before their edges"))?, link)
    }

    /// The first process needs no other once it has the results, and must not be stopped halfway through them.
    pub fn end_run(&self) {
        self.network().link.stop_halting();
    }

    /// Tells the others how this process has fared, and waits for the first to say the same.
    pub fn leave(&self, failure: Option<Error>) -> Result<()> {
        let link = &mut self.network().link;
        match failure {
            Some(error) if error.kind() != ErrorKind::ClosedPipe => Err(link.fail(error)),
            _ if self.process > 0 => link.close(),
            failure => {
                _ = link.close();
                failure.map_or(Ok(()), Err)
            }
        }
    }
}

impl Communicator for Team {
    fn process(&self) -> usize {
        self.process
    }

    fn cuts(&self) -> &[usize] {
        &self.owners.cuts
    }

    fn vertices(&self) -> Range<u64> {
        self.owners.vertices(self.process)
    }

    fn confirm(&self, identity: &[(Vec<u8>, &'static str)]) -> Result<u64> {
        let digests = identity.iter().map(|(same, _)| (same.len() as u64) << 32 | u64::from(crc32fast::hash(same)));
        let own: Vec<_> = std::iter::once(fastrand::u64(..)).chain(digests).collect();
        let words = self.barrier(Topic::Identity, bytemuck::cast_slice(&own))?;
        let (names, first) = (&self.network().link.names, words[0].as_chunks::<8>().0);
        for (name, word) in names.iter().zip(&words) {
            let digests = word.as_chunks::<8>().0.iter().zip(first).skip(1);
            if let Some((_, (_, otherwise))) = digests.zip(identity).find(|((theirs, first), _)| theirs != first) {
                let remedy = "run the same command on every host, on one store, copies of it or its shares";
                return Err(Error::invalid(format!("{name} differs from {}: it has {otherwise}; {remedy}", names[0])));
            }
        }
        Ok(u64::from_le_bytes(first[0]))
    }

    fn barrier(&self, topic: Topic, word: &[u8]) -> Result<Vec<Vec<u8>>> {
        let link = &mut self.network().link;
        let words = link.barrier(topic, word)?;
        let odd = words.iter().position(|theirs| theirs.len() != word.len());
        odd.map_or(Ok(words), |other| Err(link.out_of_step(other)))
    }

    fn take_sent_bytes(&self) -> Result<u64> {
        let link = &mut self.network().link;
        link.flush().map(|()| std::mem::take(&mut link.sent_bytes))
    }

    fn checkpoint_files(&self) -> &[PathBuf; 2] {
        &self.checkpoint_files
    }

    fn choose_checkpoint(&self, own: [Mark; 2]) -> Result<Option<usize>> {
        let words = self.barrier(Topic::Checkpoints, bytemuck::bytes_of(&own))?;
        let all: Vec<[Mark; 2]> = words.iter().map(|word| bytemuck::pod_read_unaligned(word)).collect();
        let lacking = |mark: &Mark| all.iter().position(|marks| !marks.contains(mark));
        if let Some(common) = all[0].iter().rev().find(|mark| mark.rounds > 0 && lacking(mark).is_none()) {
            return Ok(own.iter().position(|mark| mark == common));
        }
        // All had a checkpoint that any has settled, so one of them has been lost since.
        let settled = all.iter().map(|marks| marks[0]).find(|mark| mark.rounds > 0);
        settled.and_then(|mark| Some((mark.rounds, lacking(&mark)?))).map_or(Ok(None), |(rounds, other)| {
            let (name, remedy) = (
                &self.network().link.names[other],
                format!("put it back, or leave out {} to start again", setting("resume")),
            );
            Err(Error::invalid(format!("{name} lacks the checkpoint that another has of round {rounds}; {remedy}")))
        })
    }

    fn follow(&self, edges: Option<(&Store, usize, bool)>) -> Result<()> {
        let mirrors = &mut self.network().mirrors;
        *mirrors = None;
        let new =
            |(edges, message_bytes, everyone)| Mirrors::new(edges, &self.owners, self.process, message_bytes, everyone);
        edges.map(new).transpose().map(|new| *mirrors = new)
    }

    fn post_messages(&self, start: Global, messages: &[u8]) -> Result<()> {
        self.with_mirrors(|mirrors, link| mirrors.post_changes(link, start, messages))
    }

    fn collect_messages(&self, each: &mut dyn FnMut(Global, &[u8]) -> Result<()>) -> Result<()> {
        self.with_mirrors(|mirrors, link| mirrors.collect_all(link, each))
    }

    fn post_active(&self, active: &[u8]) -> Result<()> {
        self.with_mirrors(|mirrors, link| mirrors.post_active(link, active))
    }

    fn collect_active(&self, later: bool, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let from = if later { self.process + 1..self.owners.processes() } else { 0..self.process };
        self.with_mirrors(|mirrors, link| mirrors.collect_active(link, from, each))
    }

    fn post(&self, to: usize, bytes: &[u8]) -> Result<()> {
        self.network().link.post(to, bytes)
    }

    fn collect(&self, mut room: &mut [u8]) -> Result<usize> {
        let len = room.len();
        for mail in &mut self.network().link.mail {
            while let bytes @ [_, ..] = mail.peek(1)?
                && !room.is_empty()
            {
                let count = bytes.len().min(room.len());
                room.split_off_mut(..count).unwrap_or_default().copy_from_slice(&bytes[..count]);
                mail.pass(count);
            }
        }
        Ok(len - room.len())
    }

    fn add_up(&self, parts: Spooled<f64>) -> Result<Spooled<f64>> {
        sums::add_up(&mut self.network().link, &self.disk, &parts, |vertex| self.owners.owner(vertex))
    }
}
