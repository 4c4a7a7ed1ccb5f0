//! The subcommand of each algorithm, which is both `vpart exec NAME` and `vpart NAME`.
//!
//! Each parses the flags of all algorithms, so that it can say whose a stray one is, and shows only its own.

use std::ffi::OsString;

use clap::{Arg, ArgAction, Args, Command};

use super::catalogue::Algorithm;
use super::checkpoints::CheckpointFlags;
use super::exec::ExecFlags;
use super::role::RoleFlags;
use super::selection::GroupFlags;

pub const EXEC: &str = "exec";

/// What `--help` shows beside an algorithm's own options. The rest is in `--help-all`.
const COMMONEST: [&str; 13] = [
    "paths",
    "output",
    "top",
    "with",
    "sizes",
    "groups",
    "largest",
    "weight",
    "undirected",
    "store",
    "mem",
    "threads",
    "quiet",
];

pub fn exec() -> Command {
    let after = "Example:\n  vpart exec pagerank --top 100 -o ranks.csv\n  vpart pagerank edges.csv\n\n\
                 `vpart exec ALGORITHM --help` has its options. The word `exec` may be left out.";
    Command::new(EXEC)
        .about("Run an algorithm on a store or on files")
        .after_help(after)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommand_value_name("ALGORITHM")
        .subcommand_help_heading("Algorithms")
        .disable_help_subcommand(true)
        .subcommands(Algorithm::all().map(of))
}

/// Its flags are added only if it is the one that is called.
pub fn of(algorithm: Algorithm) -> Command {
    Command::new(algorithm.name()).about(algorithm.entry().about).defer(|command| {
        match Algorithm::named(command.get_name()) {
            Some(algorithm) => with_flags(command, algorithm),
            None => command,
        }
    })
}

pub fn with_flags(command: Command, algorithm: Algorithm) -> Command {
    let entry = algorithm.entry();
    let mut command = ExecFlags::augment_args(command).about(entry.about).long_about(None);
    let mut unusable = Vec::new();
    if !entry.checkpoints {
        unusable.extend(ids_of::<CheckpointFlags>());
    }
    if !entry.labels {
        unusable.extend(ids_of::<GroupFlags>());
    }
    if !entry.by_vertex {
        unusable.extend(["top", "with"].map(clap::Id::from));
    }
    if !entry.cluster {
        unusable.extend(ids_of::<RoleFlags>());
    }
    command = command.mut_args(|arg| {
        let id = arg.get_id().as_str();
        match entry.options.iter().position(|(field, _)| *field == id) {
            Some(position) => arg.help(entry.options[position].1).display_order(position),
            None if is_of_an_algorithm(&arg) || unusable.contains(arg.get_id()) => arg.hide(true),
            None if COMMONEST.contains(&id) => arg,
            None => arg.hide_short_help(true),
        }
    });
    // The flags that hold everywhere came first, and their heading belongs last.
    let inherited = command.get_arguments().filter(|arg| arg.is_global_set()).map(|arg| arg.get_id().clone());
    for id in inherited.collect::<Vec<_>>() {
        command = command.mut_arg(id, |arg| arg);
    }
    let help = |name, action| Arg::new(name).long(name).action(action).help_heading("Everywhere").display_order(999);
    command
        .disable_help_flag(true)
        .arg(help("help", ArgAction::HelpShort).short('h').help("Show the commonest options").hide_short_help(true))
        .arg(help("help-all", ArgAction::HelpLong).help("Show all options: input, results, checkpoints and more"))
        .after_help(format!("Example:\n  vpart {} {}", algorithm.name(), entry.example))
}

pub fn is_of_an_algorithm(arg: &Arg) -> bool {
    Algorithm::all().any(|algorithm| algorithm.help_for(arg.get_id().as_str()).is_some())
}

pub fn ids_of<Flags: Args>() -> Vec<clap::Id> {
    Flags::augment_args(Command::new("flags")).get_arguments().map(|arg| arg.get_id().clone()).collect()
}

/// Turns `vpart exec --root 0 bfs` into `vpart exec bfs --root 0`, since clap wants a subcommand before its flags.
pub fn move_algorithm_forward(words: &mut Vec<OsString>, vpart: &Command) {
    let Some(&exec) = operands(words, 1, vpart).first().filter(|&&at| words[at] == EXEC) else { return };
    let flags = ExecFlags::augment_args(Command::new(EXEC)).args(vpart.get_arguments());
    let operands = operands(words, exec + 1, &flags);
    let is_algorithm = |at: &&usize| words[**at].to_str().and_then(Algorithm::named).is_some();
    match operands.iter().find(is_algorithm).or(operands.first()) {
        Some(&name) => words[exec + 1..=name].rotate_right(1),
        // The name is missing, which is the thing to say, and not that its flags are unknown.
        None if !words.iter().any(|word| word == "--help" || word == "-h") => words.truncate(exec + 1),
        None => (),
    }
}

/// The positions from `start` of the words that are neither flags of `command` nor their values.
fn operands(words: &[OsString], start: usize, command: &Command) -> Vec<usize> {
    let mut found = Vec::new();
    let mut rest = words.iter().map(|word| word.to_string_lossy()).enumerate().skip(start);
    while let Some((position, word)) = rest.next() {
        if word == "--" {
            found.extend(position + 1..words.len());
            break;
        } else if word == "-" || !word.starts_with('-') {
            found.push(position);
        } else if value_follows(&word, command) {
            rest.next();
        }
    }
    found
}

fn value_follows(flag: &str, command: &Command) -> bool {
    let valued = || command.get_arguments().filter(|arg| arg.get_action().takes_values());
    if let Some(name) = flag.strip_prefix("--") {
        let has_alias = |arg: &Arg| arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name));
        return valued().any(|arg| arg.get_long() == Some(name) || has_alias(arg));
    }
    // In `-qo`, the first letter that takes a value takes the rest of the word, if there is any.
    let takes_value = |letter| valued().any(|arg| arg.get_short() == Some(letter));
    flag.find(takes_value) == Some(flag.len() - 1)
}

#[cfg(test)]
mod tests {
    use super::super::arguments::Arguments;
    use super::super::commands;
    use super::*;

    #[test]
    fn the_definitions_are_consistent() {
        commands::command().debug_assert();
    }

    #[test]
    fn the_catalogue_and_the_arguments_have_the_same_options() {
        let mut listed: Vec<_> = Algorithm::all().flat_map(|one| one.entry().options).map(|option| option.0).collect();
        listed.sort();
        listed.dedup();
        let mut fields = ids_of::<Arguments>();
        fields.sort();
        assert_eq!(fields, listed);
    }

    #[test]
    fn every_example_parses() {
        for algorithm in Algorithm::all() {
            let line = format!("vpart {} {}", algorithm.name(), algorithm.entry().example);
            let matches = commands::command().try_get_matches_from(line.split(' ')).unwrap();
            commands::Cli::from_matches(&matches).unwrap();
        }
    }

    #[test]
    fn the_algorithm_is_found_among_flags_and_their_values() {
        for (given, expected) in [
            ("exec bfs --root 0", "exec bfs --root 0"),
            ("exec --root wcc --parents bfs", "exec bfs --root wcc --parents"),
            ("--store exec exec --root=-1 bfs", "--store exec exec bfs --root=-1"),
            ("-q exec -qo wcc -oscc --tmp lcc bfs", "-q exec bfs -qo wcc -oscc --tmp lcc"),
            ("exec --regularization 1 alz", "exec alz --regularization 1"),
            ("exec --rot 0 bfs", "exec bfs --rot 0"),
            ("exec -- wcc", "exec wcc --"),
            ("exec --root 0", "exec"),
            ("partition exec --force bfs", "partition exec --force bfs"),
        ] {
            let mut words: Vec<_> = format!("vpart {given}").split(' ').map(OsString::from).collect();
            move_algorithm_forward(&mut words, &commands::command());
            assert_eq!(words[1..].join(" ".as_ref()), expected);
        }
    }
}
