//! `vpart completions` and `vpart man`, from the definitions that give `--help`.

use std::io::{self, Write};
use std::path::Path;

use clap::builder::{Resettable, Str};
use clap::{Arg, Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;

use super::catalogue::Algorithm;
use super::commands;
use super::exec::ExecFlags;
use super::subcommands::{self, EXEC, is_of_an_algorithm};
use crate::runtime::error::{During, Result};

const EXIT_STATUS: &str =
    ".SH EXIT STATUS\n0 if done, 2 if the call or its input is wrong, and 1 if anything else failed.\n";

pub fn completions(shell: Shell) -> Result<()> {
    // The generator panics if a write fails, as at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut for_completions(commands::command()), "vpart", &mut script);
    io::stdout().write_all(&script).during("write", Path::new("output"))
}

pub fn man() -> Result<()> {
    page().and_then(|page| io::stdout().write_all(page.as_bytes())).during("write", Path::new("output"))
}

type Section = fn(&Man, &mut dyn Write) -> io::Result<()>;

/// The generators offer hidden flags too, so the algorithms' subcommands are copied without them.
fn for_completions(command: Command) -> Command {
    command.mut_subcommands(|subcommand| match Algorithm::named(subcommand.get_name()) {
        Some(algorithm) => part_of(algorithm, |arg| arg.get_id() != "help"),
        None => for_completions(subcommand),
    })
}

/// An algorithm's subcommand with the `wanted` ones of its flags. It describes them, and cannot parse.
fn part_of(algorithm: Algorithm, wanted: impl Fn(&Arg) -> bool) -> Command {
    let whole = subcommands::with_flags(Command::new(algorithm.name()), algorithm);
    let args = whole.get_arguments().filter(|arg| !arg.is_hide_set() && wanted(arg));
    Command::new(algorithm.name())
        .about(algorithm.entry().about)
        .after_help(whole.get_after_help().cloned().unwrap_or_default())
        .args(args.map(description_of))
}

/// The flag without its ties to others, which may be left out.
fn description_of(arg: &Arg) -> Arg {
    let copy = Arg::new(arg.get_id())
        .short(arg.get_short())
        .action(arg.get_action().clone())
        .help(arg.get_help().cloned().unwrap_or_default())
        .help_heading(Resettable::from(arg.get_help_heading().map(|heading| Str::from(heading.to_owned()))))
        .display_order(arg.get_display_order());
    let copy = arg.get_long().into_iter().fold(copy, |copy, long| copy.long(long.to_owned()));
    if !arg.get_action().takes_values() {
        return copy;
    }
    copy.value_parser(arg.get_value_parser().clone()).value_names(arg.get_value_names().unwrap_or_default())
}

fn render(command: Command, sections: &[Section]) -> io::Result<String> {
    let man = Man::new(command);
    let mut text = Vec::new();
    sections.iter().try_for_each(|section| section(&man, &mut text))?;
    let text = String::from_utf8_lossy(&text).replace(".SH EXTRA", ".SH").replace("Example:\n", "Example:\n.nf\n");
    Ok(text + ".fi\n")
}

/// The options that all algorithms take are under `exec`, and each algorithm's own follow in its section.
fn documented_commands() -> Vec<Command> {
    let mut commands: Vec<_> =
        commands::command().get_subcommands().filter(|one| !one.is_hide_set()).cloned().collect();
    commands.sort_by_key(|command| (command.get_display_order(), command.get_name().to_owned()));
    for command in commands.iter_mut().filter(|command| command.get_name() == EXEC) {
        let shared = ExecFlags::augment_args(Command::new(EXEC));
        let shared = shared.get_arguments().filter(|arg| !is_of_an_algorithm(arg)).map(description_of);
        *command = Command::new(EXEC)
            .about(command.get_about().cloned().unwrap_or_default())
            .after_help(command.get_after_help().cloned().unwrap_or_default())
            .arg(Arg::new("ALGORITHM").required(true).help(Algorithm::names(|_| true)))
            .args(shared);
    }
    let own = |algorithm| part_of(algorithm, |arg| arg.is_positional() || is_of_an_algorithm(arg));
    commands.into_iter().chain(Algorithm::all().map(own)).collect()
}

/// One page, with a section for each command.
fn page() -> io::Result<String> {
    let own: [Section; _] = [Man::render_synopsis_section, Man::render_options_section, Man::render_extra_section];
    let mut page = render(commands::command(), &[Man::render_title, Man::render_name_section])?;
    page += &render(commands::command(), &own)?.replace(".SH\n", ".PP\n");
    for command in documented_commands() {
        let name = format!("vpart {}", command.get_name());
        let about = command.get_about().cloned().unwrap_or_default();
        let sections = render(command.bin_name(&name).disable_help_flag(true), &own)?;
        let sections = sections.replace(".SH\n", ".PP\n").replace(".SH ", ".SS ");
        page += &format!(".SH \"{}\"\n{about}.\n{sections}", name.to_uppercase());
    }
    Ok(page + EXIT_STATUS)
}
