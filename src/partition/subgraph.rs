//! Part of a graph as a temporary store: the edges within bounds on their weights, or among the vertices of a file.

use super::{Duplicates, PartitionOptions, Partitioner, Sizing, build_vertex_layout, with_edges};
use crate::disk::{Sorter, Spool, Spooled};
use crate::ids::{self, EdgeList, EdgeWriter, Ordinal};
use crate::input::{Ids, OnText, Side, Sink, TableFile, Understood, WeightBounds};
use crate::runtime::error::Result;
use crate::store::{IdWriter, Matcher, OriginalIds, Store, TableName};

/// The vertices that a file names.
pub struct Members<'a> {
    ids: OriginalIds<'a>,
    /// In ascending order.
    ordinals: Spooled<Ordinal>,
}

struct Intake<'a> {
    ids: OriginalIds<'a>,
    matcher: Matcher<'a>,
    is_described: bool,
}

impl Sink for Intake<'_> {
    fn on_text(&self) -> OnText {
        OnText::Accept
    }

    fn begin(&mut self, file: &Understood) -> Result<()> {
        if !std::mem::replace(&mut self.is_described, true) {
            self.ids.context.observer.notice(&format!("{}: ids in {}", file.name.display(), file.description));
        }
        Ok(())
    }

    fn vertices(&mut self, side: Side, ids: Ids, _values: &[f64]) -> Result<()> {
        ids.iter().try_for_each(|id| self.matcher.push(side, id, 0))
    }
}

impl<'a> Members<'a> {
    /// Ids that are no vertices are left out, with a notice.
    pub fn read(ids: OriginalIds<'a>, file: &TableFile) -> Result<Self> {
        let (members, left_out) = Self::read_known(ids, file)?;
        left_out.inspect(|line| ids.context.observer.notice(line));
        Ok(members)
    }

    /// The same, but returns the line on those ids.
    pub fn read_known(ids: OriginalIds<'a>, file: &TableFile) -> Result<(Self, Option<String>)> {
        let context = ids.context;
        let match_bytes = context.budget.plan("choosing vertices").part("sorting by id", 33);
        let mut intake = Intake { ids, matcher: Matcher::of(ids, match_bytes)?, is_described: false };
        ids.read_table(file, false, &mut intake)?;
        context.stage("choosing vertices", intake.matcher.len(), "ids");
        let mut ordinals = Spool::small(&context.disk)?;
        let mut last = None;
        let left_out = intake.matcher.for_each_known(match_bytes, &file.path, &mut |ordinal, _| {
            if last.replace(ordinal) == Some(ordinal) { Ok(()) } else { ordinals.push(ordinal) }
        })?;
        Ok((Self { ids, ordinals: ordinals.finish()? }, left_out))
    }

    pub fn into_ordinals(self) -> Spooled<Ordinal> {
        self.ordinals
    }

    pub fn write_ids(&self, writer: &mut IdWriter) -> Result<()> {
        let mut cursor = self.ids.cursor()?;
        self.ordinals.for_each(|some| {
            some.iter().try_for_each(|&Ordinal(own)| writer.push(self.ids.side_of(own), cursor.get(own)?))
        })
    }

    /// The `edges` among the members, between their places in the list of members. `end_of` says what the edges call
    /// the vertex with an ordinal.
    pub fn edges_among(&self, edges: EdgeList, end_of: &mut dyn FnMut(u64) -> Result<u64>) -> Result<EdgeList> {
        let context = self.ids.context;
        let outside = self.ordinals.len();
        let sort_bytes = context.budget.plan("choosing vertices").part("sorting by vertex", 50);
        let mut by_end = Sorter::new(&context.disk, sort_bytes, outside)?;
        let mut places = 0..;
        self.ordinals.for_each(|some| {
            some.iter().zip(&mut places).try_for_each(|(ordinal, place)| by_end.push([end_of(ordinal.0)?, place]))
        })?;
        let mut names = Spool::small(&context.disk)?;
        by_end.sorted(sort_bytes)?.for_each(|records| {
            records.iter().try_for_each(|&[end, place]| {
                (names.len()..end).try_for_each(|_| names.push(outside))?;
                names.push(place)
            })
        })?;
        (names.len()..self.ids.count).try_for_each(|_| names.push(outside))?;
        let edges = ids::rename(context, edges, &names.finish()?)?;

        context.stage("choosing edges", edges.len(), "edges");
        let mut writer = EdgeWriter::new(context)?;
        writer.extend_where(edges, &|ends, _| !ends.contains(&outside))?;
        writer.finish()
    }
}

/// With `only`, the subgraph has those vertices and no others; otherwise it has all.
pub fn subgraph(store: &Store, bounds: WeightBounds, only: Option<&TableFile>) -> Result<Store> {
    store.check_whole()?;
    let bounds = store.weight_bounds(bounds)?;
    let members = only.map(|file| Members::read(store.original_ids()?, file)).transpose()?;
    let edges = store.edge_list_within(store.manifest.weighted, bounds, Some)?;
    let mut derivation = format!("{} {bounds:?}", store.derivation);
    let mut subgraph = match members {
        None => with_edges(store, edges)?,
        Some(members) => {
            let induced = induce(store, &members, edges)?;
            // A checkpoint has its values in the order of the global ids.
            let mut checksum = crc32fast::Hasher::new();
            members.ordinals.for_each(|some| add(&mut checksum, some))?;
            induced
                .vertex_column(TableName::Ordinals)?
                .scan(0..members.ordinals.len(), |some| add(&mut checksum, some))?;
            derivation += &format!(" {} {}", members.ordinals.len(), checksum.finalize());
            induced
        }
    };
    // Its files are open and have no names, so the version only tells a checkpoint what graph this is.
    subgraph.manifest.generation = store.manifest.whole_version().to_owned();
    subgraph.manifest.rules.reading.clone_from(&store.layers()[0].manifest.rules.reading);
    subgraph.derivation = derivation;
    Ok(subgraph)
}

fn add<T: bytemuck::Pod>(checksum: &mut crc32fast::Hasher, items: &[T]) -> Result<()> {
    checksum.update(bytemuck::cast_slice(items));
    Ok(())
}

fn induce(store: &Store, members: &Members, edges: EdgeList) -> Result<Store> {
    let base = &store.manifest;
    let globals = store.vertex_column(TableName::Globals)?;
    let mut globals = globals.cursor();
    let edges = members.edges_among(edges, &mut |ordinal| globals.get(ordinal))?;
    // Partitions are as large as the store's, and do not depend on the budget, so that any run can resume.
    let partitions = (base.partitions.len() as u64 * members.ordinals.len()).div_ceil(base.vertices);
    let options = PartitionOptions {
        undirected: !base.directed,
        duplicates: Some(Duplicates::Keep),
        sizing: Sizing::Partitions(partitions as usize),
        partitioner: Partitioner::Range,
        ..PartitionOptions::default()
    };
    Store::temporary(&store.context, |draft| {
        draft.manifest.directed = base.directed;
        draft.manifest.weighted = base.weighted;
        let mut ids = IdWriter::new(draft, base.ids)?;
        members.write_ids(&mut ids)?;
        ids.finish(draft, base.sources.is_some())?;
        build_vertex_layout(draft, edges, &options)
    })
}
