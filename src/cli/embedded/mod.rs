//! The commands as calls within another program, for the Python package. Not part of the library's API.
//!
//! A call's keywords go through the command's own grammar, so the two cannot disagree. Nothing is printed: messages and
//! progress gather in a [`Watch`], and results stay in a [`Table`].

mod edges;
mod held;
mod keywords;
mod reader;
mod small;
mod table;
mod temporary;
mod watch;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgMatches, FromArgMatches};

use self::keywords::Verb;
pub use self::keywords::{Given, grammar};
pub use self::reader::TableReader;
pub use self::table::{Preview, Table};
pub use self::temporary::TemporaryStore;
pub use self::watch::{Message, Progress, Watch};
use super::catalogue::Algorithm;
use super::commands::Everywhere;
use super::exec::{self, ExecFlags};
use super::{Call, partition, update};
use crate::disk::Durability;
use crate::disk::streams::Streams;
use crate::input::is_store;
use crate::runtime::setting::FrontEnd;
use crate::{Error, Resources, Result, Store};

pub struct Request {
    /// An algorithm, or another command.
    pub command: String,
    /// Paths or batches, for `partition` and for an algorithm that has no store.
    pub edges: Option<Given>,
    pub store: Option<PathBuf>,
    /// The store need not survive a power cut.
    pub is_temporary: bool,
    pub keywords: Vec<(String, Given)>,
}

pub enum Reply {
    Done,
    /// The JSON of `vpart info`.
    Info(String),
    Rows(Table),
}

pub fn run(mut request: Request, watch: &Arc<Watch>) -> Result<Reply> {
    prepare();
    let verb = Verb::named(&request.command)?;
    if let (Verb::Algorithm(_), Some(Given::Texts(paths))) = (verb, &request.edges)
        && let [only] = &paths[..]
        && is_store(Path::new(only))
    {
        request.store = Some(only.into());
        request.edges = None;
    }
    held::spill_idle(None);
    let line = keywords::spell(&request);
    let streams = Streams::default();
    let matches = keywords::parse(verb, request.edges, request.keywords, &streams)?;
    let mut resources = Resources {
        observer: Some(watch.clone()),
        cancel: watch.switch().clone(),
        durability: if request.is_temporary { Durability::Temporary } else { Durability::Synced },
        streams,
        ..flags::<Everywhere>(&matches)?.resources()
    };
    // The program may change its directory while a result lives.
    let tmp = match (resources.tmp, &request.store) {
        (Some(tmp), _) => tmp,
        (None, Some(store)) => Store::beside(store),
        (None, None) => temporary::usual_place(),
    };
    resources.tmp = Some(absolute(&tmp));
    let mut call = Call {
        store: request.store,
        resources,
        terminal: watch.clone(),
        checkpoint: Arc::default(),
        line,
        keeps_results: true,
    };
    let reply = dispatch(verb, &mut call, &matches, watch);
    crate::disk::remover::remove_postponed();
    reply
}

fn dispatch(verb: Verb, call: &mut Call, matches: &ArgMatches, watch: &Arc<Watch>) -> Result<Reply> {
    match verb {
        Verb::Algorithm(algorithm) => {
            let (flags, _) = ExecFlags::parse(algorithm, matches)?;
            flags.check()?;
            // A small graph may have any number of walks.
            if algorithm != Algorithm::Walks {
                small::adapt(call, &flags.graph_files());
            }
            let read = flags.files_read();
            let delivered = exec::exec(call, flags)?;
            Ok(delivered.map_or(Reply::Done, |delivered| Reply::Rows(Table::hold(delivered, read, call, watch))))
        }
        Verb::Export => {
            small::adapt(call, &[]);
            Ok(Reply::Rows(Table::hold(edges::export(call, &flags(matches)?)?, Vec::new(), call, watch)))
        }
        Verb::Partition => {
            let flags: partition::PartitionFlags = flags(matches)?;
            small::adapt(call, &flags.graph_files());
            partition::partition(call, flags).map(|()| Reply::Done)
        }
        Verb::Update => update::update(call, flags(matches)?).map(|()| Reply::Done),
        Verb::Compact => update::compact(call).map(|()| Reply::Done),
        Verb::DropIndexes => update::drop_indexes(call).map(|()| Reply::Done),
        Verb::Verify => super::verify(call).map(|()| Reply::Done),
        Verb::Info => to_json(&Store::open(super::locate::existing(call)?, &call.resources)?.info()).map(Reply::Info),
    }
}

/// Sets what belongs to this copy of the library, and nothing of the host's.
fn prepare() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        FrontEnd::Python.choose();
        super::silence_caught_panics();
    });
}

fn flags<Flags: FromArgMatches>(matches: &ArgMatches) -> Result<Flags> {
    Flags::from_arg_matches(matches).map_err(|cause| Error::invalid(cause.to_string()))
}

fn to_json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|cause| Error::system(cause.to_string()))
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}
