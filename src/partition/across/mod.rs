//! An import across hosts. Each reads some of the files and numbers their ids by itself. The hosts then divide all ids
//! into ranges, and each edge goes to the owner of its target, which writes its share as one machine writes a store.

mod agreement;
mod files;
mod numbering;
mod relay;

use std::path::{Path, PathBuf};

use super::degrees::{self, End};
use super::ghosts::{self, Outgoing};
use super::{Duplicates, PartitionOptions, name_of, read};
use crate::disk::Spool;
use crate::disk::context::Context;
use crate::ids::{EdgeWriter, IdKind};
use crate::input::Reader;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Peers, Topic};
use crate::runtime::setting::{LAYOUT_VERTEX, PARTITIONER};
use crate::store::shares::Place;
use crate::store::{Draft, IdWriter, Layout, Partitioner};
use agreement::Agreed;
use relay::Relay;

/// What can be refused before the hosts meet.
pub fn check(options: &PartitionOptions) -> Result<()> {
    if options.layout == Layout::Grid {
        return Err(Error::invalid(format!("a grid cannot be spread over hosts; pass {LAYOUT_VERTEX}")));
    }
    super::check(options)
}

/// One process's part in an import.
pub struct Import<'a> {
    pub context: &'a Context,
    pub peers: &'a dyn Peers,
    pub inputs: &'a [PathBuf],
    pub options: &'a PartitionOptions,
    /// The first process started the others, and so has the only terminal and the only pipes.
    pub is_local: bool,
}

impl Import<'_> {
    /// Commits this process's share in `dir`, if every process can commit its own. It calls `go_on_alone` once that is
    /// so, since the loss of another must then not stop this one.
    pub fn run(&self, dir: &Path, go_on_alone: &dyn Fn()) -> Result<()> {
        let Self { context, peers, options, .. } = *self;
        let place = Place::new(dir, peers.process(), peers.processes());
        place.settle(&context.disk, peers)?;
        place.check_replaceable(options.force)?;
        let mut draft = Draft::begin(context, &place.prepared(), &options.stripes, true)?;
        if options.partitioner == Partitioner::Greedy {
            let greedy = PARTITIONER.with("greedy");
            context
                .observer
                .notice(&format!("{greedy} needs all edges on one machine; these partitions are ranges of ids"));
        }
        draft.record_inputs(&[self.inputs, options.vertices.as_slice()].concat());
        self.write(&mut draft)?;
        draft.commit()?;
        // A process that fails from here on keeps what it has prepared, since another may have passed the barrier.
        peers.barrier(Topic::Commit, &[])?;
        go_on_alone();
        place.promote(&context.disk)
    }

    fn write(&self, draft: &mut Draft) -> Result<()> {
        let Self { context, peers, .. } = *self;
        let (graph, agreed) = self.read()?;
        let Agreed { shape, kind, duplicates, reading } = agreed;
        draft.manifest.directed = !shape.undirected;
        draft.manifest.weighted = shape.weighted || duplicates == Duplicates::Sum;
        draft.manifest.rules.duplicates = duplicates;
        draft.manifest.rules.reading = reading;

        let mut gatherer = graph.map(|graph| graph.gatherer).filter(|gatherer| !gatherer.is_empty());
        if let Some(gatherer) = gatherer.as_mut().filter(|_| kind == IdKind::Text) {
            gatherer.make_text()?;
        }
        let mut ids = IdWriter::temporary(context, gatherer.as_ref().map_or(kind, |gatherer| gatherer.kind()))?;
        let edges = match gatherer {
            Some(gatherer) => gatherer.finish(&mut |side, some| ids.extend(side, some))?,
            None => EdgeWriter::new(context)?.finish()?,
        };
        let ids = ids.finish_temporary(context, shape.bipartite)?;
        let degrees = match ids.count {
            0 => Spool::small(&context.disk)?.finish()?,
            count => degrees::count(context, &edges, count, End::Target, shape.undirected)?,
        };
        let numbering::Numbered { hosted, names, shards } =
            numbering::number(draft, peers, ids, degrees, kind, self.options)?;
        let outgoing =
            Outgoing { edges, names, has_weights: shape.weighted, goes_both_ways: shape.undirected, duplicates };
        ghosts::write_edges(draft, peers, hosted, outgoing, shards)
    }

    fn read(&self) -> Result<(Option<read::Gathered>, Agreed)> {
        let files = files::choose(self)?;
        let first_file = files.first_name();
        let relay = Relay::new(self.context);
        let mut options = self.options.clone();
        let reading = options.reading();
        let mut files = Some(files);
        let feed: &mut read::Feed = &mut |context, sink| {
            let read =
                |files: files::Chosen| Reader::new(context, &reading).graph_in(files.edges, files.vertices, sink);
            files.take().map_or(Ok(()), read)
        };
        let graph = read::gather_any(relay.context(), feed, &mut options, None)?;
        if self.is_local {
            relay.pass_on(self.peers)?;
        }
        let agreed = agreement::agree(self.peers, graph.as_ref(), first_file, &options)?;
        Ok((graph, agreed.ok_or_else(|| read::no_edges(&name_of(self.inputs)))?))
    }
}
