//! Keywords, which are the flags with underscores: which a command has, and how they reach its parser.

use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use serde::Serialize;

use super::Request;
use crate::cli::catalogue::Algorithm;
use crate::cli::checkpoints::CheckpointFlags;
use crate::cli::commands::Everywhere;
use crate::cli::export::ExportFlags;
use crate::cli::partition::PartitionFlags;
use crate::cli::role::RoleFlags;
use crate::cli::subcommands::{self, ids_of};
use crate::cli::update::UpdateFlags;
use crate::disk::streams::{BatchStream, Streams};
use crate::runtime::setting::keyword_of;
use crate::{Error, Result};

/// Flags whose work the call itself does.
const IMPLIED: [&str; 5] = ["store", "input", "no_output", "help", "help-all"];

/// The groups of flags that say how edges are read.
const IMPORT_GROUPS: [&str; 2] = ["import", "reading"];

/// A report spells this many values of a keyword at most.
const MOST_SPELLED: usize = 12;

/// The value of a keyword.
pub enum Given {
    Truth(bool),
    /// More than one only for a flag that may be repeated.
    Texts(Vec<OsString>),
    /// In the place of a file.
    Batches(BatchStream),
}

#[derive(Clone, Copy)]
pub enum Verb {
    Algorithm(Algorithm),
    Partition,
    Export,
    Update,
    Compact,
    DropIndexes,
    Verify,
    Info,
}

const OTHER_VERBS: [(&str, Verb); 7] = [
    ("partition", Verb::Partition),
    ("export", Verb::Export),
    ("update", Verb::Update),
    ("compact", Verb::Compact),
    ("drop_indexes", Verb::DropIndexes),
    ("verify", Verb::Verify),
    ("info", Verb::Info),
];

impl Verb {
    pub fn named(name: &str) -> Result<Self> {
        let other = || OTHER_VERBS.iter().find(|(own, _)| *own == name).map(|&(_, verb)| verb);
        let verb = Algorithm::named(name).map(Self::Algorithm).or_else(other);
        verb.ok_or_else(|| Error::invalid(format!("there is no command {name:?}")))
    }

    fn command(self) -> Command {
        let command = Everywhere::augment_args(Command::new("vpart").no_binary_name(true));
        match self {
            Self::Algorithm(algorithm) => subcommands::with_flags(command, algorithm),
            Self::Partition => PartitionFlags::augment_args(command),
            Self::Export => ExportFlags::augment_args(command),
            Self::Update => UpdateFlags::augment_args(command),
            Self::Compact | Self::DropIndexes | Self::Verify | Self::Info => command,
        }
    }

    /// The flags that are keywords, for a call that `reads_edges` or one on a store.
    fn arguments(self, command: &Command, reads_edges: bool) -> Vec<&Arg> {
        let mut absent = ids_of::<RoleFlags>();
        absent.extend(IMPLIED.map(clap::Id::from));
        match self {
            Self::Algorithm(_) if reads_edges => absent.extend(ids_of::<CheckpointFlags>()),
            Self::Algorithm(_) => {
                let groups = command.get_groups().filter(|group| IMPORT_GROUPS.contains(&group.get_id().as_str()));
                absent.extend(groups.flat_map(|group| group.get_args().cloned()));
            }
            _ => (),
        }
        let is_keyword = |arg: &&Arg| !arg.is_positional() && !arg.is_hide_set() && !absent.contains(arg.get_id());
        command.get_arguments().filter(is_keyword).collect()
    }
}

fn keyword(arg: &Arg) -> String {
    keyword_of(arg.get_long().unwrap_or_default())
}

fn choices(arg: &Arg) -> Vec<String> {
    let values = arg.get_possible_values().into_iter().filter(|_| arg.get_action().takes_values());
    values.map(|value| value.get_name().to_owned()).collect()
}

fn is_yes_or_no(arg: &Arg) -> bool {
    choices(arg) == ["yes", "no"]
}

fn value_name(arg: &Arg) -> &str {
    arg.get_value_names().and_then(|names| names.first()).map_or("", |name| name.as_str())
}

fn is_repeatable(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::Append)
}

/// Batches are attached to `streams`.
pub fn parse(
    verb: Verb,
    edges: Option<Given>,
    keywords: Vec<(String, Given)>,
    streams: &Streams,
) -> Result<ArgMatches> {
    let command = verb.command();
    let arguments = verb.arguments(&command, edges.is_some());
    let mut words = Vec::new();
    for (name, given) in keywords {
        let is_named = |arg: &&&Arg| {
            let names = arg.get_long().into_iter().chain(arg.get_all_aliases().unwrap_or_default());
            names.map(keyword_of).any(|own| own == name)
        };
        let arg = arguments.iter().find(is_named).ok_or_else(|| unknown(verb, &name, edges.is_some()))?;
        words.extend(words_of(arg, &name, given, streams)?);
    }
    words.push("--".into());
    match edges {
        Some(Given::Texts(paths)) => words.extend(paths),
        Some(Given::Batches(batches)) => words.push(streams.attach("edges", batches).into()),
        Some(Given::Truth(_)) => return Err(Error::invalid("the edges must be a table or a path")),
        None => (),
    }
    command.try_get_matches_from(words).map_err(|error| Error::invalid(explain(&error)))
}

fn words_of(arg: &Arg, name: &str, given: Given, streams: &Streams) -> Result<Vec<OsString>> {
    let flag = format!("--{}", arg.get_long().unwrap_or_default());
    let refuse = |problem: &str| Err(Error::invalid(format!("`{name}` {problem}")));
    let values = match given {
        Given::Truth(truth) if !arg.get_action().takes_values() => {
            return Ok(Vec::from_iter(truth.then(|| flag.into())));
        }
        _ if !arg.get_action().takes_values() => return refuse("must be True or False"),
        Given::Truth(truth) if is_yes_or_no(arg) => vec![if truth { "yes" } else { "no" }.into()],
        Given::Truth(_) => return refuse("takes a value, and not True or False"),
        Given::Texts(texts) if texts.len() != 1 && !is_repeatable(arg) => {
            return refuse(&format!("takes one value, got {}", texts.len()));
        }
        Given::Texts(texts) => texts,
        Given::Batches(batches) => vec![streams.attach(name, batches).into()],
    };
    Ok(values.iter().map(|value| OsString::from_iter([flag.as_ref(), "=".as_ref(), value.as_os_str()])).collect())
}

fn unknown(verb: Verb, name: &str, reads_edges: bool) -> Error {
    let takes =
        |verb: Verb, reads_edges| verb.arguments(&verb.command(), reads_edges).iter().any(|arg| keyword(arg) == name);
    let owners = Algorithm::names(|algorithm| takes(Verb::Algorithm(algorithm), reads_edges));
    let problem = if takes(verb, !reads_edges) && reads_edges {
        "needs a store; call `vpart.partition` first, and pass it to the graph's method".into()
    } else if takes(verb, !reads_edges) {
        "says how edges are read, and this graph has been read; pass it to `vpart.partition`".into()
    } else if !owners.is_empty() {
        format!("is for {owners}; leave it out")
    } else {
        let flag = format!("--{}", name.replace('_', "-"));
        let error = verb.command().try_get_matches_from([flag]).err();
        let like = error.map(|error| keywords_in(&error, ContextKind::SuggestedArg)).unwrap_or_default();
        like.first().map_or("is no keyword of this call".into(), |like| format!("is no keyword; did you mean {like}?"))
    };
    Error::invalid(format!("`{name}` {problem}"))
}

/// The parser spells a flag as in `--mem <SIZE>`, and a group of them as in `<--add <PATH>|--remove <PATH>>`.
fn keywords_in(error: &clap::Error, kind: ContextKind) -> Vec<String> {
    let text = match error.get(kind) {
        Some(ContextValue::String(text)) => text.clone(),
        Some(ContextValue::Strings(texts)) => texts.join(" "),
        _ => String::new(),
    };
    let flags = text.split([' ', '<', '>', '|']).filter_map(|word| word.strip_prefix("--"));
    flags.map(|flag| format!("`{}`", keyword_of(flag))).collect()
}

fn explain(error: &clap::Error) -> String {
    let names = keywords_in(error, ContextKind::InvalidArg).join(" or ");
    let text = |kind| error.get(kind).map(ContextValue::to_string).unwrap_or_default();
    let value = text(ContextKind::InvalidValue);
    match error.kind() {
        ErrorKind::ArgumentConflict => match keywords_in(error, ContextKind::PriorArg).join(" or ") {
            others if others == names => format!("{names} is given twice; pass it once"),
            others => format!("{names} does not go with {others}; pass one"),
        },
        ErrorKind::MissingRequiredArgument if names.is_empty() => "there are no edges; pass a table or a path".into(),
        ErrorKind::MissingRequiredArgument => format!("this call needs {names}"),
        ErrorKind::InvalidValue if value.is_empty() => format!("{names} must not be empty"),
        ErrorKind::InvalidValue => format!("{names} must be one of {}, got {value:?}", text(ContextKind::ValidValue)),
        _ => match std::error::Error::source(error) {
            Some(cause) if cause.is::<std::num::ParseIntError>() => {
                format!("{names} must be a whole number from 0 up, got {value}")
            }
            Some(cause) if cause.is::<std::num::ParseFloatError>() => {
                format!("{names} must be a number, got {value:?}")
            }
            Some(cause) => format!("{names} cannot be {value:?}: {cause}"),
            None => error.kind().to_string(),
        },
    }
}

/// The call, for a report.
pub fn spell(request: &Request) -> String {
    let value = |given: &Given| match given {
        Given::Truth(truth) => (if *truth { "True" } else { "False" }).into(),
        Given::Texts(texts) => {
            let first = texts.iter().take(MOST_SPELLED).map(|text| text.to_string_lossy());
            Vec::from_iter(first.chain((texts.len() > MOST_SPELLED).then_some("…".into()))).join(" ")
        }
        Given::Batches(_) => "…".to_owned(),
    };
    let keywords = request.keywords.iter().map(|(name, given)| format!("{name}={}", value(given)));
    let all = request.edges.iter().map(value).chain(keywords);
    format!("{}({})", request.command, Vec::from_iter(all).join(", "))
}

#[derive(Serialize)]
struct Signature {
    name: String,
    /// For an algorithm.
    about: Option<&'static str>,
    on_edges: Vec<Keyword>,
    on_store: Vec<Keyword>,
}

#[derive(Serialize)]
struct Keyword {
    name: String,
    help: String,
    /// As in `--help`; empty for a truth.
    value: String,
    choices: Vec<String>,
    is_repeatable: bool,
    /// It belongs to this algorithm, and not to all.
    is_own: bool,
}

/// Every command's keywords, as JSON. The package's signatures are written from it.
pub fn grammar() -> Result<String> {
    let algorithms = Algorithm::all().map(|algorithm| (algorithm.name(), Verb::Algorithm(algorithm)));
    let signature = |(name, verb): (String, Verb)| {
        let command = verb.command();
        let describe = |arg: &Arg| {
            let is_truth = !arg.get_action().takes_values() || is_yes_or_no(arg);
            Keyword {
                name: keyword(arg),
                help: arg.get_help().map(ToString::to_string).unwrap_or_default(),
                value: if is_truth { String::new() } else { value_name(arg).into() },
                choices: if is_truth { Vec::new() } else { choices(arg) },
                is_repeatable: is_repeatable(arg),
                is_own: subcommands::is_of_an_algorithm(arg),
            }
        };
        let keywords = |reads_edges| {
            let mut arguments = verb.arguments(&command, reads_edges);
            arguments.sort_by_key(|arg| arg.get_display_order());
            arguments.into_iter().map(describe).collect()
        };
        let about = if let Verb::Algorithm(algorithm) = verb { Some(algorithm.entry().about) } else { None };
        Signature { name, about, on_edges: keywords(true), on_store: keywords(false) }
    };
    let all = algorithms.chain(OTHER_VERBS.map(|(name, verb)| (name.to_owned(), verb)));
    super::to_json(&Vec::from_iter(all.map(signature)))
}
