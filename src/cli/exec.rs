//! `vpart exec`.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, FromArgMatches};

use super::arguments::Arguments;
use super::catalogue::Algorithm;
use super::checkpoints::CheckpointFlags;
use super::guard::Guard;
use super::import::ImportFlags;
use super::outputs::{Delivered, Outputs, ResultFlags, needs_all_rows};
use super::role::{Role, RoleFlags};
use super::selection::OnlyFlag;
use super::subcommands::ids_of;
use super::{Call, components, info, locate};
use crate::disk::Durability;
use crate::disk::leftovers::Unfinished;
use crate::engine::{Answer, Delivery};
use crate::input::{WeightBounds, is_store};
use crate::operators::{Graph, JobOptions};
use crate::partition::Forms;
use crate::runtime::setting::{Kind, Setting, setting};
use crate::{DegreeOptions, KcoreOptions, LccOptions, MsfOptions, SccOptions, TrianglesOptions};
use crate::{Direction, Error, InputOptions, Ordinal, Resources, Result, Rows, Side, Sizing, Store};

#[derive(Args)]
pub struct ExecFlags {
    /// Files of edges, directories of them, or - for standard input; or one store [default: --store]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    arguments: Arguments,
    #[command(flatten)]
    outputs: ResultFlags,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    checkpoints: CheckpointFlags,
    #[command(flatten)]
    role: RoleFlags,
    /// Run on a temporary store of this file, directory or -, as with PATH; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Input and partitioning")]
    input: Vec<PathBuf>,
    #[command(flatten)]
    import: ImportFlags,
}

impl ExecFlags {
    /// Also returns the store, if the line names it as a path.
    pub fn parse(algorithm: Algorithm, matches: &ArgMatches) -> Result<(Self, Option<PathBuf>)> {
        let mut flags = Self::from_arg_matches(matches).map_err(|cause| Error::invalid(cause.to_string()))?;
        flags.arguments.algorithm = algorithm;
        let names_store = matches!(&flags.paths[..], [only] if flags.input.is_empty() && is_store(only));
        let store = flags.paths.pop_if(|_| names_store);
        flags.input.splice(..0, flags.paths.drain(..));
        refuse_misplaced(algorithm, !flags.input.is_empty(), matches)?;
        Ok((flags, store))
    }

    /// Refuses what is wrong whatever the input.
    pub fn check(&self) -> Result<()> {
        self.arguments.check()?;
        self.outputs.check(self.arguments.algorithm)?;
        self.import.bounds().check()
    }

    /// The files that make up the graph, in the order in which they are read. None if it is a store.
    pub fn graph_files(&self) -> Vec<PathBuf> {
        self.input.iter().cloned().chain(self.import.clone().options().vertices).collect()
    }

    /// The tables about vertices, other than files of numbers.
    fn tables(&self) -> Vec<PathBuf> {
        self.only.only.iter().chain(&self.outputs.with).chain(&self.arguments.roots).cloned().collect()
    }

    /// The bounds on the weights of a store. Those of files apply as the files are read.
    fn store_bounds(&self) -> WeightBounds {
        if self.input.is_empty() { self.import.bounds() } else { WeightBounds::default() }
    }

    /// The bounds for which a subgraph is written. Union-find applies them as it reads.
    fn subgraph_bounds(&self) -> WeightBounds {
        if self.arguments.algorithm == Algorithm::Wcc { WeightBounds::default() } else { self.store_bounds() }
    }

    /// Refuses what needs all edges on one machine. Returns which processes need the rows.
    fn check_for_cluster(&self) -> Result<Delivery> {
        let arguments = &self.arguments;
        let remedy = "leave out --hosts or --local-processes";
        if arguments.asynchronous || !arguments.algorithm.entry().cluster {
            return Err(Error::invalid(format!(
                "this algorithm runs on one machine only; {remedy}. A cluster runs {}, but not --asynchronous",
                Algorithm::names(|algorithm| algorithm.entry().cluster)
            )));
        }
        let refused = [("--only", self.only.only.is_some()), ("--max-size", arguments.max_size.is_some())];
        if let Some((flag, _)) = refused.iter().find(|(_, is_given)| *is_given) {
            return Err(Error::invalid(format!("{flag} needs all edges on one machine; {remedy}")));
        }
        match self.outputs.delivery()? {
            Delivery::Parts if arguments.to.is_some() => Err(needs_all_rows(TO[0])),
            delivery => Ok(delivery),
        }
    }

    /// What these flags name for reading, except the results that the run starts from.
    pub fn files_read(&self) -> Vec<PathBuf> {
        let mut read = Vec::from_iter(self.arguments.values_file());
        read.extend(self.graph_files().into_iter().chain(self.role.files()));
        read.extend(self.tables());
        read
    }

    /// Refuses to write over any of those.
    fn guard<'a>(&self, call: &'a Call) -> Result<Guard<'a>> {
        let guard = self.outputs.guard(call, self.checkpoints.checkpoint.as_deref())?;
        guard.check_inputs(&self.files_read())?;
        guard.check_warm_start(self.arguments.warm_start.clone())?;
        Ok(guard)
    }
}

/// A flag that the run has no use for is refused, since ignoring it would answer another question.
fn refuse_misplaced(algorithm: Algorithm, reads_files: bool, matches: &ArgMatches) -> Result<()> {
    let is_given = |id: &&str| matches.value_source(id) == Some(ValueSource::CommandLine);
    let members = |group| matches.get_many::<clap::Id>(group).into_iter().flatten();
    let (of_algorithms, of_checkpoints) = (ids_of::<Arguments>(), ids_of::<CheckpointFlags>());
    for id in matches.ids().map(clap::Id::as_str).filter(is_given) {
        let problem = if of_algorithms.iter().any(|own| own == id) && algorithm.help_for(id).is_none() {
            format!("is for {}; leave it out", Algorithm::names(|owner| owner.help_for(id).is_some()))
        } else if reads_files && (id == "hosts" || of_checkpoints.iter().any(|own| own == id)) {
            "needs a store, and this run reads files (PATH or --input); run `vpart partition` on them first".into()
        } else if !reads_files && members("import").chain(members("reading")).any(|member| member == id) {
            "is for reading files, and this run is on a store; leave it out, or name the files (PATH or --input)".into()
        } else {
            continue;
        };
        return Err(Error::invalid(format!("--{} {problem}", id.replace('_', "-"))));
    }
    Ok(())
}

/// Returns the run, unless another host has its results.
pub fn exec(call: &Call, mut flags: ExecFlags) -> Result<Option<Delivered>> {
    flags.check()?;
    let delivery = if flags.role.is_cluster() { flags.check_for_cluster()? } else { Delivery::Gathered };
    let role =
        flags.role.role(&Vec::from_iter(flags.arguments.files().into_iter().chain(flags.arguments.roots.clone())))?;
    if let Some(count) = role.local_processes().filter(|_| delivery == Delivery::Parts && role.process() == Some(0)) {
        flags.outputs.check_parts(count)?;
    }
    flags.outputs.fill_in(role.process());
    let arguments = &flags.arguments;
    let piped = flags.input.iter().filter(|path| *path == Path::new("-")).cloned().collect();
    crate::input::check_readable(&[arguments.files(), flags.tables(), piped].concat())?;
    let side_files =
        flags.import.for_side_files(!flags.input.is_empty(), arguments.files().len(), flags.tables().len())?;
    let guard = flags.guard(call)?;
    let has_results = delivery == Delivery::Parts || role.process().unwrap_or(0) == 0;
    let mut resources = role.resources(&call.resources);
    let (mut outputs, mut _temporary) =
        (Outputs::new(call, &flags.outputs, arguments, &side_files, has_results)?, None);
    if let Some(graph) = flags.input.first() {
        outputs.title += &title_of(graph);
        if arguments.algorithm == Algorithm::Wcc && role.local_processes().is_none() {
            resources.durability = Durability::Temporary;
            let request = components::Request {
                inputs: &flags.input,
                reading: flags.import.clone().options(),
                only: flags.only.file(&side_files),
                options: arguments.wcc(),
            };
            return components::exec(call, &request, &resources, outputs).map(Some);
        }
    }
    let store = if flags.input.is_empty() || role.given_store.is_some() {
        role.open(&role.given_store.clone().map_or_else(|| locate::existing(call), Ok)?, &resources)?
    } else {
        resources.durability = Durability::Temporary;
        let tmp = resources.tmp.get_or_insert_with(|| Store::beside(Path::new("temporary.vpart"))).clone();
        let (dir, mut options) = (Unfinished::directory_in(&tmp)?, flags.import.clone().options());
        if role.local_processes().is_none() {
            // A subgraph is made from the lists.
            options.forms = if flags.only.only.is_some() { Forms::Lists } else { forms_read_by(arguments) };
        }
        if let Some(count) = role.local_processes().filter(|_| options.sizing == Sizing::default()) {
            options.sizing = Sizing::Partitions(count);
        }
        let (path, whole) = (
            dir.path().join("store"),
            Resources { tmp: Some(tmp), durability: Durability::Temporary, ..call.resources.clone() },
        );
        call.terminal.say(&info::one_line(&crate::partition(&flags.input, &path, &options, &whole)?.info()));
        let store = Store::open(path, &resources)?;
        // Unless others will open it, the directory goes now, so that no way of ending the run can leave it behind.
        _temporary = role.local_processes().and(Some(dir));
        store
    };
    if flags.input.is_empty() {
        guard.check_store(&store)?;
        outputs.title += &title_of(crate::store::shares::home_of(&store.dir));
    }
    let checkpoint = flags.input.is_empty().then(|| flags.checkpoints.resolve(&store, arguments.algorithm, &role));
    let checkpoint = checkpoint.transpose()?.flatten().map(|own| call.checkpoint.get_or_init(|| own));
    // The other hosts would wait for this one, so a cluster filters the edges in its run, and reads the table after it.
    let mut subgraph = store.duplicate();
    if role.process().is_none() {
        subgraph = store.subgraph(&flags.only.subgraph(flags.subgraph_bounds(), &side_files))?;
        outputs.read_table(subgraph.original_ids()?)?;
    }
    let job = JobOptions { delivery, ..JobOptions::new().checkpoints(checkpoint.map(|own| own.options.clone())) };
    let delivered = answer(&subgraph, &flags, &side_files, &job, role, outputs)?;
    checkpoint.inspect(|own| own.remove(&store));
    if !has_results {
        call.terminal.say("done; process 0 has the results");
    }
    Ok(delivered)
}

fn title_of(graph: &Path) -> String {
    format!(" on {}", graph.file_name().unwrap_or(graph.as_os_str()).display())
}

/// A temporary store holds only these forms of the edges.
fn forms_read_by(arguments: &Arguments) -> Forms {
    use Algorithm::*;
    // Another direction is a derived graph, which is made from the lists. Until the input is read, it is not known
    // whether the graph is undirected and needs none.
    let is_forward = arguments.direction.unwrap_or_default() == Direction::Out;
    match arguments.algorithm {
        Pagerank if arguments.asynchronous => Forms::Lists,
        Pagerank | Spmv if is_forward && !arguments.weighted && !arguments.delta => Forms::Tiles,
        Cdlp | Lcc | Triangles | Kcore | Als | Bp | Msf | Leiden | Mis | Walks => Forms::Lists,
        _ => Forms::Both,
    }
}

fn answer(
    store: &Store,
    flags: &ExecFlags,
    side_files: &InputOptions,
    job: &JobOptions,
    role: Role,
    mut outputs: Outputs,
) -> Result<Option<Delivered>> {
    let arguments = &flags.arguments;
    let bounds = store.weight_bounds(flags.subgraph_bounds())?;
    let filters = role.process().is_some() && bounds.is_given();
    let path_end = OnceLock::new();
    let algorithm = |graph: &Graph| {
        // On a cluster, finding a vertex takes all hosts.
        let root = arguments.root.as_ref().map(|id| find(graph.store(), ROOT, id, arguments.root_side)).transpose()?;
        if let Some(id) = &arguments.to {
            _ = path_end.set(find(graph.store(), TO, id, arguments.to_side)?);
        }
        if !filters {
            return run_algorithm(graph, flags, root, side_files);
        }
        graph.declare("bounds", &bounds)?;
        run_algorithm(&graph.filter(|weight| bounds.contains(weight))?, flags, root, side_files)
    };
    let mut delivered = None;
    role.run(store, job, &algorithm, |answer| {
        outputs.rows = path_end.get().map_or(outputs.rows, |&end| Rows::PathTo(end));
        outputs.deliver(Box::new(answer)).map(|run| delivered = Some(run))
    })?;
    Ok(delivered)
}

fn run_algorithm(graph: &Graph, flags: &ExecFlags, root: Option<Ordinal>, side_files: &InputOptions) -> Result<Answer> {
    let arguments = &flags.arguments;
    let bounds = flags.store_bounds();
    let search = arguments.search_options(root, side_files);
    match arguments.algorithm {
        Algorithm::Bfs => graph.bfs(&search),
        Algorithm::Sssp => graph.sssp(&search),
        Algorithm::Wcc => graph.wcc(&arguments.wcc().min_weight(bounds.least).max_weight(bounds.most)),
        Algorithm::Msf => graph.msf(&MsfOptions::new().maximum(arguments.maximum)),
        Algorithm::Scc => graph.scc(&SccOptions::new()),
        Algorithm::Pagerank => graph.pagerank(&arguments.pagerank_options(side_files)),
        Algorithm::Spmv => graph.spmv(&arguments.spmv_options(side_files)),
        Algorithm::Kcore => graph.kcore(&KcoreOptions::new()),
        Algorithm::Cdlp => graph.cdlp(&arguments.cdlp()),
        Algorithm::Lcc => graph.lcc(&LccOptions::new()),
        Algorithm::Triangles => graph.triangles(&TrianglesOptions::new()),
        Algorithm::Als => graph.als(&arguments.als()),
        Algorithm::Bp => graph.bp(arguments.priors(side_files), &arguments.bp()),
        Algorithm::Leiden => graph.leiden(&arguments.leiden()),
        Algorithm::Degree => graph.degree(&DegreeOptions::new().weighted(arguments.weighted)),
        Algorithm::Hits => graph.hits(&arguments.hits()),
        Algorithm::Betweenness => graph.betweenness(&arguments.betweenness()),
        Algorithm::Harmonic => graph.harmonic(&arguments.harmonic()),
        Algorithm::Mis => graph.mis(&arguments.mis()),
        Algorithm::Walks => match arguments.roots(side_files) {
            Some(roots) => graph.walks_from(roots, &arguments.walks()),
            None => graph.walks(&arguments.walks()),
        },
    }
}

/// The options that name a vertex, each with the one for its side.
const ROOT: [Setting; 2] = [setting("root"), setting("root_side").of(Kind::Choice)];
const TO: [Setting; 2] = [setting("to"), setting("to_side").of(Kind::Choice)];

/// The vertex that `flag` names.
fn find(store: &Store, [flag, side_flag]: [Setting; 2], id: &str, side: Option<Side>) -> Result<Ordinal> {
    if side.is_some() && store.manifest.sources.is_none() {
        return Err(Error::invalid(format!("{side_flag} is for bipartite graphs; leave it out")));
    }
    let Some(found) = side.map_or_else(|| store.find(id), |side| store.find_on(side, id))? else {
        let among = side.map(|side| store.ordinals_of(side)).filter(|among| !among.is_empty());
        let example = store.id(Ordinal(among.map_or(0, |among| among.start)))?;
        let noun = side.map_or("vertex", Side::name);
        return Err(Error::invalid(format!(
            "{}: no such {noun}; pass an id of the input, such as {example}",
            flag.with(id)
        )));
    };
    if side.is_none() && store.find_on(Side::Target, id)?.is_some_and(|target| target != found) {
        let notice = format!(
            "{} is on both sides; taking the source, unless {} is passed",
            flag.with(id),
            side_flag.with("target")
        );
        store.context.observer.notice(&notice);
    }
    Ok(found)
}
