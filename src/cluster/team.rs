//! The other processes, as the engine sees them.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::ghosts::Ghosts;
use super::link::{Link, SharedLink};
use super::mirrors::Mirrors;
use super::ownership::Ownership;
use super::{Cluster, checkpoint_files};
use crate::engine::{Communicator, JobOptions, Mark};
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Division, Peers, Topic};
use crate::runtime::setting::setting;
use crate::store::{Global, Store};

/// Mail is worth keeping in memory up to this much for each vertex of its sender.
const USUAL_BYTES_PER_VERTEX: usize = 16;

/// Takes messages that are consecutive from a vertex on.
pub type EachMessages<'a> = dyn FnMut(Global, &[u8]) -> Result<()> + 'a;

/// Carries messages along one set of edges. The methods are those of a [`Communicator`].
pub trait Carrier: Send {
    fn post_messages(&mut self, link: &mut Link, start: Global, messages: &[u8]) -> Result<()>;
    fn collect_messages(&mut self, link: &mut Link, each: &mut EachMessages) -> Result<()>;
    fn post_active(&mut self, link: &mut Link, active: &[u8]) -> Result<()>;
    fn collect_active(&mut self, link: &mut Link, later: bool, each: &mut dyn FnMut(&[u8]) -> Result<()>)
    -> Result<()>;
}

pub struct Team {
    link: Arc<SharedLink>,
    peers: Arc<dyn Peers>,
    /// It means nothing for a hosted share, which was divided when it was made.
    owners: Ownership,
    division: Division,
    partitions: Range<usize>,
    checkpoint_files: [PathBuf; 2],
    carrier: Mutex<Option<Box<dyn Carrier>>>,
}

/// Meets the other processes, for a job on `store`.
pub fn link(store: &Store, cluster: &Cluster) -> Result<Arc<SharedLink>> {
    cluster.check()?;
    let owners = Ownership::new(&store.manifest.partitions, cluster.processes());
    store.check_part(cluster.process, cluster.processes(), owners.partitions(cluster.process))?;
    let vertices_of = |other: usize| match &store.manifest.hosted {
        Some(hosted) if other == cluster.process => hosted.own_count() as usize,
        Some(hosted) => hosted.ghosts[other] as usize,
        None => owners.vertices(other).count(),
    };
    let usual = (0..cluster.processes()).map(|other| vertices_of(other) * USUAL_BYTES_PER_VERTEX + MIB / 4);
    Ok(Arc::new(SharedLink::new(Link::open(cluster, &store.context, &Vec::from_iter(usual))?)))
}

impl Team {
    pub fn new(link: Arc<SharedLink>, store: &Store, cluster: &Cluster, options: &JobOptions) -> Self {
        let process = cluster.process;
        let owners = Ownership::new(&store.manifest.partitions, cluster.processes());
        let (division, partitions) = match &store.manifest.hosted {
            Some(hosted) => (hosted.division.clone(), 0..hosted.partitions),
            None => {
                owners.notice().filter(|_| process == 0).inspect(|notice| store.context.observer.notice(notice));
                (Division { process, starts: owners.starts.clone() }, owners.partitions(process))
            }
        };
        let files = options.checkpoints.as_ref().map(|options| checkpoint_files(&options.path, cluster));
        let checkpoint_files = files.unwrap_or_default();
        Self { peers: link.clone(), link, owners, division, partitions, checkpoint_files, carrier: Mutex::default() }
    }

    fn carry(&self, work: impl FnOnce(&mut dyn Carrier, &mut Link) -> Result<()>) -> Result<()> {
        let mut carrier = self.carrier.lock().unwrap_or_else(PoisonError::into_inner);
        let carrier = carrier.as_mut().ok_or_else(|| Error::system("messages came before their edges"))?;
        work(&mut **carrier, &mut self.link.lock())
    }
}

impl Communicator for Team {
    fn peers(&self) -> &Arc<dyn Peers> {
        &self.peers
    }

    fn division(&self) -> &Division {
        &self.division
    }

    fn partitions(&self) -> Range<usize> {
        self.partitions.clone()
    }

    fn confirm(&self, identity: &[(Vec<u8>, &'static str)]) -> Result<u64> {
        let digests = identity.iter().map(|(same, _)| (same.len() as u64) << 32 | u64::from(crc32fast::hash(same)));
        let own: Vec<_> = std::iter::once(fastrand::u64(..)).chain(digests).collect();
        let words = self.peers.barrier(Topic::Identity, bytemuck::cast_slice(&own))?;
        let (names, first) = (&self.link.lock().names, words[0].as_chunks::<8>().0);
        for (name, word) in names.iter().zip(&words) {
            let digests = word.as_chunks::<8>().0.iter().zip(first).skip(1);
            if let Some((_, (_, otherwise))) = digests.zip(identity).find(|((theirs, first), _)| theirs != first) {
                let remedy = "run the same command on every host, on one store, copies of it or its shares";
                return Err(Error::invalid(format!("{name} differs from {}: it has {otherwise}; {remedy}", names[0])));
            }
        }
        Ok(u64::from_le_bytes(first[0]))
    }

    fn take_sent_bytes(&self) -> Result<u64> {
        let link = &mut self.link.lock();
        link.flush().map(|()| std::mem::take(&mut link.sent_bytes))
    }

    fn checkpoint_files(&self) -> &[PathBuf; 2] {
        &self.checkpoint_files
    }

    fn choose_checkpoint(&self, own: [Mark; 2]) -> Result<Option<usize>> {
        let words = self.peers.barrier(Topic::Checkpoints, bytemuck::bytes_of(&own))?;
        let all: Vec<[Mark; 2]> = words.iter().map(|word| bytemuck::pod_read_unaligned(word)).collect();
        let lacking = |mark: &Mark| all.iter().position(|marks| !marks.contains(mark));
        if let Some(common) = all[0].iter().rev().find(|mark| mark.rounds > 0 && lacking(mark).is_none()) {
            return Ok(own.iter().position(|mark| mark == common));
        }
        // All had a checkpoint that any has settled, so one of them has been lost since.
        let settled = all.iter().map(|marks| marks[0]).find(|mark| mark.rounds > 0);
        settled.and_then(|mark| Some((mark.rounds, lacking(&mark)?))).map_or(Ok(None), |(rounds, other)| {
            let (name, remedy) =
                (self.peers.name(other), format!("put it back, or leave out {} to start again", setting("resume")));
            Err(Error::invalid(format!("{name} lacks the checkpoint that another has of round {rounds}; {remedy}")))
        })
    }

    fn follow(&self, edges: Option<(&Store, usize, bool)>) -> Result<()> {
        let carrier = &mut *self.carrier.lock().unwrap_or_else(PoisonError::into_inner);
        *carrier = None;
        let Some((edges, message_bytes, everyone)) = edges else { return Ok(()) };
        *carrier = Some(match &edges.manifest.hosted {
            Some(hosted) => Box::new(Ghosts::new(edges, hosted, message_bytes)?),
            None => Box::new(Mirrors::new(edges, &self.owners, self.division.process, message_bytes, everyone)?),
        });
        Ok(())
    }

    fn post_messages(&self, start: Global, messages: &[u8]) -> Result<()> {
        self.carry(|carrier, link| carrier.post_messages(link, start, messages))
    }

    fn collect_messages(&self, each: &mut EachMessages) -> Result<()> {
        self.carry(|carrier, link| carrier.collect_messages(link, each))
    }

    fn post_active(&self, active: &[u8]) -> Result<()> {
        self.carry(|carrier, link| carrier.post_active(link, active))
    }

    fn collect_active(&self, later: bool, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.carry(|carrier, link| carrier.collect_active(link, later, each))
    }
}
