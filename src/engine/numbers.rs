//! A number for each vertex, from a file or from its edges, brought into the order of the vertices by sorting.

use std::path::{Path, PathBuf};

use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::set::VertexSet;
use super::stats::Phase;
use crate::disk::context::Context;
use crate::disk::{Access, Lanes, Sorted, Sorter, Spool, Spooled};
use crate::ids::Ordinal;
use crate::input::{Ids, InputOptions, Reader, Side, Sink, TableFile, Understood};
use crate::partition::Members;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Outbound, Topic};
use crate::runtime::setting::ID;
use crate::store::{Match, Matcher, Store, TableName};

/// A table of ids and numbers, in any input format that has columns.
#[derive(Clone, Debug)]
pub struct NumbersFile {
    path: PathBuf,
    input: InputOptions,
}

impl NumbersFile {
    /// The file at `path`, whose columns are found from the evidence.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), input: InputOptions::default() }
    }

    /// How it is read.
    #[must_use]
    pub fn input(self, input: InputOptions) -> Self {
        Self { input, ..self }
    }

    /// The number of a row that has only an id.
    #[must_use]
    pub fn default_value(mut self, number: f64) -> Self {
        self.input.default_value = Some(number);
        self
    }
}

impl<P: AsRef<Path>> From<P> for NumbersFile {
    fn from(path: P) -> Self {
        Self::new(path.as_ref())
    }
}

/// The numbers of a [`NumbersFile`].
#[non_exhaustive]
pub struct Numbers {
    /// NaN for a vertex that has no row.
    pub array: VertexArray<f64>,
    /// Those of the rows, in brief.
    pub spread: Spread,
}

/// One or more numbers, in brief.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Spread {
    /// The smallest.
    pub least: f64,
    /// The largest.
    pub most: f64,
    /// Their sum.
    pub sum: f64,
}

impl Spread {
    pub(crate) fn widen(spread: &mut Option<Self>, number: f64) {
        let Self { least, most, sum } = spread.unwrap_or(Self { least: number, most: number, sum: 0. });
        *spread = Some(Self { least: least.min(number), most: most.max(number), sum: sum + number });
    }
}

/// What a program learns of each vertex, in order. Where a file has no row, the number is NaN.
#[derive(Default)]
pub struct VertexInputs {
    pub values: Option<Spooled<f64>>,
    pub earlier: Option<Spooled<f64>>,
    pub out_weights: Option<Spooled<f64>>,
}

/// What becomes of a row whose id is not in the graph.
#[derive(Clone, Copy, PartialEq)]
pub enum UnknownIds {
    Refuse,
    Skip,
}

impl Graph {
    /// Reads a number for some of the vertices. An id that the graph lacks is an error.
    pub fn read_numbers(&self, file: &NumbersFile) -> Result<Numbers> {
        self.read_array(file, UnknownIds::Refuse)
    }

    /// The same for the results of an earlier job. Ids that the graph lacks are left out, with a notice.
    pub fn read_earlier(&self, file: &NumbersFile) -> Result<Numbers> {
        self.read_array(file, UnknownIds::Skip)
    }

    /// The vertices that a file names. Ids that the graph lacks are left out, with a warning.
    pub fn read_set(&self, file: &TableFile) -> Result<VertexSet> {
        self.make_room()?;
        let (members, left_out) = Members::read_known(self.store.original_ids()?, file)?;
        let Context { observer, strict, .. } = self.context();
        left_out.map_or(Ok(()), |line| crate::runtime::progress::warn(&**observer, *strict, &line))?;
        let ordinals = members.into_ordinals();
        self.declare_read("set", &ordinals)?;
        let mut reader = ordinals.reader()?;
        let mut failure = Ok(());
        let own = (0..ordinals.len()).map_while(|_| reader.item().map_err(|error| failure = Err(error)).ok());
        let set = self.set_of(own.map(|Ordinal(own)| Ordinal(self.store.manifest.first_vertex() + own)));
        failure.and(set)
    }

    /// What was read becomes part of what the job is.
    fn declare_read<T: bytemuck::Pod>(&self, name: &str, items: &Spooled<T>) -> Result<()> {
        let mut checksum = crc32fast::Hasher::new();
        items.for_each(|some| {
            checksum.update(bytemuck::cast_slice(some));
            Ok(())
        })?;
        match self.store.original_ids()?.of_each_host(checksum.finalize())?[..] {
            [only] => self.declare(name, &only),
            ref parts => self.declare(name, &parts),
        }
    }

    /// The weight of each vertex's out-edges together. It takes a pass over the edges of a weighted graph.
    pub fn out_weights(&self) -> Result<VertexArray<f64>> {
        match self.is_weighted() {
            true => self.array_of(&self.out_weights_in_order()?),
            false => self.array_from(|vertex| vertex.out_degree as f64),
        }
    }

    fn read_array(&self, file: &NumbersFile, unknown_ids: UnknownIds) -> Result<Numbers> {
        let (numbers, spread) = self.read_in_order(&file.path, &file.input, Numbering::Global, unknown_ids)?;
        Ok(Numbers { array: self.array_of(&numbers)?, spread })
    }

    fn array_of(&self, numbers: &Spooled<f64>) -> Result<VertexArray<f64>> {
        let array = self.new_array(Numbering::Global)?;
        let mut reader = numbers.reader_at(self.own_vertices().start)?;
        array.lock()?.for_each_window(Access::Overwrite, |_, window| reader.fill(window))?;
        Ok(array)
    }

    pub(super) fn read_in_order(
        &self,
        path: &Path,
        options: &InputOptions,
        numbering: Numbering,
        unknown_ids: UnknownIds,
    ) -> Result<(Spooled<f64>, Spread)> {
        self.make_room()?;
        let (numbers, spread) = read(&self.store, path, options, numbering, unknown_ids)?;
        self.declare_read("numbers", &numbers)?;
        self.job.did(Phase::Vertices);
        Ok((numbers, spread))
    }

    /// On a cluster, only the sums of this host's vertices are whole.
    pub(super) fn out_weights_in_order(&self) -> Result<Spooled<f64>> {
        self.make_room()?;
        let own = out_weights(&self.own_edges)?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        let Some((peers, division)) = self.hosts() else { return Ok(own) };

        let globals = self.store.manifest.hosted.as_ref().map(|_| self.store.cluster_globals(0)).transpose()?;
        let mut globals = globals.as_ref().map(Spooled::reader).transpose()?;
        let mut outbound = Outbound::new(peers);
        let mut vertices = 0..;
        own.for_each(|parts| {
            parts.iter().zip(&mut vertices).try_for_each(|(part, vertex)| {
                let global = globals.as_mut().map_or(Ok(vertex), |globals| globals.item())?;
                if *part == 0. { Ok(()) } else { outbound.push(division.owner(global), [global, part.to_bits()]) }
            })
        })?;
        outbound.exchange(Topic::Values)?;
        let context = self.context();
        let first = self.store.manifest.first_vertex();
        let sort_bytes = context.budget.plan("summing weights").part("sorting the parts of all hosts", 50);
        let mut parts =
            Sorter::new(&context.disk, sort_bytes, division.own().count() as u64 * peers.processes() as u64)?;
        for from in 0..peers.processes() {
            peers.for_each_item(from, |some: &[[u64; 2]]| {
                some.iter().try_for_each(|&[global, bits]| parts.push([global.wrapping_sub(first), bits]))
            })?;
        }
        spell_out(context, parts.sorted(sort_bytes)?, self.own_vertices().end, 0.)
    }
}

/// Takes the rows of a file of numbers.
struct Intake<'a> {
    store: &'a Store,
    matcher: Matcher<'a>,
    is_described: bool,
}

impl Sink for Intake<'_> {
    fn begin(&mut self, file: &Understood) -> Result<()> {
        if !std::mem::replace(&mut self.is_described, true) {
            self.store.context.observer.notice(&format!("{}: numbers in {}", file.name.display(), file.description));
        }
        Ok(())
    }

    fn vertices(&mut self, side: Side, ids: Ids, values: &[f64]) -> Result<()> {
        ids.iter().zip(values).try_for_each(|(id, value)| self.matcher.push(side, id, value.to_bits()))
    }
}

fn read(
    store: &Store,
    path: &Path,
    options: &InputOptions,
    numbering: Numbering,
    unknown_ids: UnknownIds,
) -> Result<(Spooled<f64>, Spread)> {
    let (context, vertices) = (&store.context, store.manifest.named_vertices());
    let (budget, bipartite) = (&context.budget, store.manifest.sources.is_some());
    let mut plan = budget.plan("reading numbers");
    let match_bytes = plan.part("matching ids", 33);
    let sort_bytes = plan.part("sorting by vertex", 40);
    let has = |id: &str| store.has(id);
    let graph = store.graph_ids(&has)?;
    let mut intake = Intake { store, matcher: Matcher::new(store, match_bytes)?, is_described: false };
    Reader::new(context, &InputOptions { bipartite, ..options.clone() }).beside(graph).values(path, &mut intake)?;
    let matcher = intake.matcher;

    let mut by_global = Sorter::new(&context.disk, sort_bytes, vertices)?;
    let globals = store.vertex_column(TableName::Globals)?;
    let (mut globals, mut last, mut spread, mut skipped) = (globals.cursor(), None, None, 0u64);
    let mut first_skipped = None;
    matcher.for_each(match_bytes, &mut |Match { side, id, word, ordinal, .. }| {
        let problem = match ordinal {
            None if unknown_ids == UnknownIds::Skip => {
                skipped += 1;
                first_skipped.get_or_insert_with(|| id.to_string());
                return Ok(());
            }
            None => "is not in the graph",
            Some(_) if ordinal == last => "has a second number",
            Some(ordinal) => {
                let Ordinal(ordinal) = *last.insert(ordinal);
                Spread::widen(&mut spread, f64::from_bits(word));
                return by_global
                    .push([if numbering == Numbering::Global { globals.get(ordinal)? } else { ordinal }, word]);
            }
        };
        let noun = if bipartite { side.name() } else { "vertex" };
        Err(Error::invalid(format!("{}: {noun} {id} {problem}; remove that row, or check {ID}", path.display())))
    })?;

    let own_spread = spread.map(|Spread { least, most, sum }| [least, most, sum]);
    let hosts = store.original_ids()?.of_each_host((own_spread, skipped, first_skipped))?;
    let merge = |a: [f64; 3], b: [f64; 3]| [a[0].min(b[0]), a[1].max(b[1]), a[2] + b[2]];
    let skipped: u64 = hosts.iter().map(|host| host.1).sum();
    let Some([least, most, sum]) = hosts.iter().filter_map(|host| host.0).reduce(merge) else {
        let problem = if skipped > 0 { "none of its ids is in the graph" } else { "no rows" };
        return Err(Error::invalid(format!(
            "{}: {problem}; give an id and a number on each line, or check {ID}",
            path.display()
        )));
    };
    if let Some(id) = hosts.into_iter().find_map(|host| host.2) {
        let path = path.display();
        context.observer.notice(&format!("{path}: left out ids that are not in the graph: {skipped}, such as {id}"));
    }
    Ok((spell_out(context, by_global.sorted(sort_bytes)?, vertices, f64::NAN)?, Spread { least, most, sum }))
}

/// The weight of each vertex's out-edges together, by global id.
fn out_weights(store: &Store) -> Result<Spooled<f64>> {
    let (context, manifest) = (&store.context, &store.manifest);
    context.stage("summing weights", manifest.arcs(), "edges");
    let mut plan = context.budget.plan("summing weights");
    let sums = Lanes::new(plan.part("sums", 25), context.grain.lane_bytes, |bytes| Spool::new(&context.disk, bytes))?;
    store.as_directed().for_each_edge(plan.part("reading", 35), true, |ends, mut weights| {
        let lists = ends.chunk_by(|a, b| a[0] == b[0]);
        let sum = |list: &[_]| weights.split_off(..list.len()).unwrap_or_default().iter().sum::<f64>().to_bits();
        let found: Vec<[u64; 2]> = lists.clone().map(|list| list[0][0].0).zip(lists.map(sum)).map(Into::into).collect();
        context.observer.advance(ends.len() as u64);
        sums.own().extend(&found)
    })?;
    let sort_bytes = plan.part("sorting", 35);
    spell_out(context, Sorter::from_lanes(&context.disk, sums, sort_bytes)?.sorted(sort_bytes)?, manifest.vertices, 0.)
}

/// Each vertex's sum of the numbers that are filed under it, or `missing`.
fn spell_out(context: &Context, mut filed: Sorted<2>, vertices: u64, missing: f64) -> Result<Spooled<f64>> {
    let mut numbers = Spool::small(&context.disk)?;
    let mut next = filed.next()?;
    for vertex in 0..vertices {
        let mut sum = None;
        while let Some([_, bits]) = next.filter(|&[owner, _]| owner == vertex) {
            (sum, next) = (Some(sum.unwrap_or(0.) + f64::from_bits(bits)), filed.next()?);
        }
        if sum.is_some_and(|sum| !sum.is_finite()) {
            return Err(Error::invalid("the weights of a vertex's edges overflow when summed; scale them down"));
        }
        numbers.push(sum.unwrap_or(missing))?;
    }
    numbers.finish()
}
