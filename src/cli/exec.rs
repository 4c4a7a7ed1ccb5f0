//! `vpart exec`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::checkpoints::CheckpointFlags;
use super::delivery::{Delivery, DeliveryFlags};
use super::guard::Guard;
use super::import::ImportFlags;
use super::question::{Algorithm, Question};
use super::role::{Role, RoleFlags};
use super::{Call, components, info, locate};
use crate::algorithms::*;
use crate::disk::Durability;
use crate::disk::leftovers::Unfinished;
use crate::partition::Forms;
use crate::{Direction, Error, Ordinal, Resources, Result, Rows, RunOptions, Side, Sizing, Store, windows};

/// The most numbers that a vertex of `als` takes.
const ALS_ROOM: usize = 128;

#[derive(Args)]
#[command(mut_group("import", |group| group.requires("input")), mut_group("reading", |group| group.requires("input")))]
pub struct ExecFlags {
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    delivery: DeliveryFlags,
    #[command(flatten)]
    checkpoints: CheckpointFlags,
    #[command(flatten)]
    role: RoleFlags,
    /// Run on a temporary store of this file, directory or -; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Input and partitioning")]
    input: Vec<PathBuf>,
    #[command(flatten)]
    import: ImportFlags,
}

impl ExecFlags {
    /// Refuses to write over anything that these flags name for reading.
    fn guard<'a>(&self, call: &'a Call) -> Result<Guard<'a>> {
        let guard = self.delivery.guard(call, self.checkpoints.checkpoint.as_deref())?;
        let (mut read, earlier) =
            (self.question.files(), self.question.run_options(crate::InputOptions::default()).earlier);
        if let Some(position) = read.iter().position(|file| Some(file) == earlier.as_ref()) {
            read.remove(position);
        }
        read.extend(self.input.iter().cloned().chain(self.import.clone().options().vertices).chain(self.role.file()));
        guard.check_inputs(&read)?;
        guard.check_warm_start(earlier)?;
        Ok(guard)
    }
}

pub fn exec(call: &Call, flags: ExecFlags) -> Result<()> {
    let question = &flags.question;
    question.check()?;
    // Wrong options are refused before an import.
    let (damping, stop) = question.pagerank();
    match question.algorithm {
        Algorithm::Pagerank => _ = PageRank::<f64>::new(damping, stop)?,
        Algorithm::Als => _ = Als::<ALS_ROOM>::new(question.als())?,
        Algorithm::Bp => _ = Bp::new(question.bp())?,
        _ => (),
    }
    crate::input::check_readable(&question.files())?;
    let numbers = flags.import.for_numbers(!flags.input.is_empty(), !question.files().is_empty())?;
    let guard = flags.guard(call)?;
    let role = flags.role.role(question)?;
    let (has_results, mut resources) = (role.has_results(), role.resources(&call.resources));
    let (mut delivery, mut _temporary) = (Delivery::new(call, &flags.delivery, question, has_results)?, None);
    if let Some(graph) = flags.input.first() {
        delivery.title += &title_of(graph);
        if question.algorithm == Algorithm::Wcc && role.local_processes().is_none() {
            resources.durability = Durability::Temporary;
            return components::exec(call, &flags.input, &flags.import.options(), &resources, delivery);
        }
    }
    let store = if flags.input.is_empty() || role.given_store.is_some() {
        Store::open(role.given_store.clone().map_or_else(|| locate::existing(call), Ok)?, &resources)?
    } else {
        resources.durability = Durability::Temporary;
        let tmp = resources.tmp.get_or_insert_with(|| Store::beside(Path::new("temporary.vpart"))).clone();
        let (dir, mut options) = (Unfinished::directory_in(&tmp)?, flags.import.clone().options());
        if role.local_processes().is_none() {
            options.forms = forms_read_by(question);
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
        delivery.title += &title_of(&store.dir);
    }
    let checkpoint = flags.input.is_empty().then(|| flags.checkpoints.resolve(&store, question.algorithm, &role));
    let checkpoint = checkpoint.transpose()?.flatten().map(|own| call.signals.checkpoint.get_or_init(|| own));
    let options =
        RunOptions { checkpoints: checkpoint.map(|own| own.options.clone()), ..question.run_options(numbers) };
    answer(&store, question, &options, role, delivery)?;
    checkpoint.inspect(|own| own.remove(&store));
    if !has_results {
        call.terminal.say("done; process 0 has the results");
    }
    Ok(())
}

fn title_of(graph: &Path) -> String {
    format!(" on {}", graph.file_name().unwrap_or(graph.as_os_str()).display())
}

/// A temporary store holds only these forms of the edges.
fn forms_read_by(question: &Question) -> Forms {
    use Algorithm::*;
    // Another direction is a derived graph, which is made from the lists. Until the input is read, it is not known
    // whether the graph is undirected and needs none.
    let is_forward = question.direction.unwrap_or_default() == Direction::Out;
    match question.algorithm {
        Pagerank if question.asynchronous => Forms::Lists,
        Pagerank | Spmv if is_forward && !question.weighted && !question.delta => Forms::Tiles,
        Cdlp | Lcc | Triangles | Kcore | Als | Bp => Forms::Lists,
        _ => Forms::Both,
    }
}

fn answer(store: &Store, question: &Question, options: &RunOptions, role: Role, mut delivery: Delivery) -> Result<()> {
    let ((damping, stop), als) = (question.pagerank(), question.als());
    let root = || find(store, "--root", question.root.as_deref().unwrap_or_default(), question.root_side);
    if let Some(id) = &question.to {
        delivery.rows = Rows::PathTo(find(store, "--to", id, question.to_side)?);
    }
    let parents = question.parents || question.to.is_some();
    macro_rules! by {
        (run, $program:expr) => {
            role.run(store, $program, options, |outcome| delivery.deliver(outcome))
        };
        ($run:path, $program:expr) => {
            delivery.deliver($run(store, $program, options)?)
        };
    }
    match question.algorithm {
        Algorithm::Bfs if parents => by!(run, BfsTree::new(root()?)),
        Algorithm::Bfs => by!(run, Bfs::new(root()?)),
        Algorithm::Sssp if parents => by!(run, SsspTree::new(root()?)),
        Algorithm::Sssp => by!(run, Sssp::new(root()?)),
        Algorithm::Wcc => by!(run, Wcc::default()),
        Algorithm::Scc => role.scc(store, options, |outcome| delivery.deliver(outcome)),
        Algorithm::Pagerank if question.weighted => by!(run, PageRankBiased::<true>::new(damping, stop)?),
        Algorithm::Pagerank if question.personalize.is_some() => by!(run, PageRankBiased::<false>::new(damping, stop)?),
        Algorithm::Pagerank if question.delta => by!(run, PageRankDelta::<f64>::new(damping, stop)?),
        Algorithm::Pagerank if question.asynchronous => by!(windows::run, PageRankAsync::new(damping, stop)?),
        Algorithm::Pagerank if stop.allows_single_precision(damping) => by!(run, PageRank::<f32>::new(damping, stop)?),
        Algorithm::Pagerank => by!(run, PageRank::<f64>::new(damping, stop)?),
        Algorithm::Spmv => by!(run, Spmv::new(if question.vector.is_some() { 0. } else { 1. })),
        Algorithm::Cdlp => by!(windows::run, Cdlp::new(question.iterations.unwrap_or(10))),
        Algorithm::Lcc => delivery.deliver(Lcc::run(store, options)?),
        Algorithm::Triangles => delivery.deliver(Triangles::run(store, options)?),
        Algorithm::Kcore => by!(run, Kcore::default()),
        Algorithm::Als if als.rank < 16 => by!(windows::run, Als::<16>::new(als)?),
        Algorithm::Als if als.rank < 52 => by!(windows::run, Als::<52>::new(als)?),
        Algorithm::Als => by!(windows::run, Als::<ALS_ROOM>::new(als)?),
        Algorithm::Bp => by!(windows::run, Bp::new(question.bp())?),
    }
}

/// The vertex that `flag` names.
fn find(store: &Store, flag: &str, id: &str, side: Option<Side>) -> Result<Ordinal> {
    if side.is_some() && store.manifest.sources.is_none() {
        return Err(Error::invalid(format!("{flag}-side is for bipartite graphs; leave it out")));
    }
    let Some(found) = side.map_or_else(|| store.find(id), |side| store.find_on(side, id))? else {
        let among = side.map(|side| store.ordinals_of(side)).filter(|among| !among.is_empty());
        let example = store.id_cursor()?.get(among.map_or(0, |among| among.start))?.to_string();
        let noun = side.map_or("vertex", Side::name);
        return Err(Error::invalid(format!("{flag} {id}: no such {noun}; pass an id of the input, such as {example}")));
    };
    if side.is_none() && store.find_on(Side::Target, id)?.is_some_and(|target| target != found) {
        let notice = format!("{flag} {id} is on both sides; taking the source, unless {flag}-side target is passed");
        store.context.observer.notice(&notice);
    }
    Ok(found)
}
