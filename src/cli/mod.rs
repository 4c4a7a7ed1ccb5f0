//! The command: parses flags, runs, and turns errors into a status. Not part of the library's API.

mod arguments;
mod bench;
mod catalogue;
mod checkpoints;
mod commands;
mod components;
#[cfg(feature = "arrow")]
pub mod embedded;
mod exec;
mod export;
pub(crate) mod generate;
mod guard;
mod import;
mod info;
#[cfg(feature = "kernels")]
pub mod kernels;
mod launch;
#[cfg(feature = "cluster")]
mod local;
mod locate;
mod manual;
mod outputs;
mod partition;
mod placeholder;
#[cfg_attr(not(feature = "cluster"), path = "alone.rs")]
mod role;
mod selection;
mod signals;
#[cfg(feature = "cluster")]
mod split;
mod subcommands;
mod terminal;
mod times;
mod update;

use std::process::ExitCode;
use std::sync::{Arc, OnceLock};

use crate::runtime::budget::system;
use crate::runtime::setting::FrontEnd;
use crate::{ErrorKind, Resources, Result};
use commands::{Cli, Command};
pub use launch::Launcher;
use signals::Signals;
use terminal::{Screen, Terminal};

/// The exit status if the call or its input is wrong.
const WRONG_CALL: u8 = 2;

/// What every command is given.
struct Call {
    store: Option<std::path::PathBuf>,
    resources: Resources,
    terminal: Arc<dyn Screen>,
    /// That of the run, once it is known.
    checkpoint: Arc<OnceLock<checkpoints::Own>>,
    /// The call as it was written, for a report.
    line: String,
    /// Rows that go to no file are left to the caller, and not printed.
    keeps_results: bool,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run().into()
}

/// The same in a process that an interpreter started. Returns the exit status.
pub fn main_from(launcher: Launcher) -> u8 {
    launcher.choose();
    crate::runtime::budget::count_launcher();
    let status = run();
    // Only Rust's own `main` does this when it ends.
    _ = std::io::Write::flush(&mut std::io::stdout());
    status
}

fn run() -> u8 {
    #[cfg(any(feature = "arrow", feature = "parquet"))]
    silence_caught_panics();
    FrontEnd::Command.choose();
    let Cli { command, everywhere } = match Cli::from_process() {
        Ok(cli) => cli,
        Err(error) => {
            Terminal::new(false).fail(&error);
            return WRONG_CALL;
        }
    };
    let terminal = Arc::new(Terminal::new(everywhere.quiet));
    let resources = Resources { observer: Some(terminal.clone()), ..everywhere.resources() };
    system::return_freed_memory(resources.memory_bytes.unwrap_or_else(|| system::available_bytes() / 2));
    let signals = Signals::new(terminal.clone());
    let call = Call {
        store: everywhere.store,
        resources,
        terminal: terminal.clone(),
        checkpoint: signals.checkpoint.clone(),
        line: format!("vpart {}", launch::words().join(" ".as_ref()).display()),
        keeps_results: false,
    };
    // The benchmark's children would inherit the blocked signals.
    if !matches!(command, Command::Bench(_)) {
        signals.watch(call.resources.cancel.clone());
    }
    let outcome = match command {
        Command::Partition(flags) => partition::partition(&call, flags),
        Command::Exec(flags) => exec::exec(&call, *flags).map(drop),
        Command::Info { json } => info::info(&call, json),
        Command::Export(flags) => export::export(&call, &flags).map(drop),
        Command::Verify => verify(&call),
        Command::Update(flags) => update::update(&call, flags),
        Command::DropIndexes => update::drop_indexes(&call),
        Command::Compact => update::compact(&call),
        #[cfg(feature = "cluster")]
        Command::Split(flags) => split::split(&call, flags),
        Command::Generate(flags) => generate::command::generate(&call, flags),
        Command::Bench(flags) => bench::command::bench(&call, flags),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man(),
    };
    crate::disk::remover::remove_postponed();
    terminal.end_stage();
    terminal.show_warnings();
    match outcome {
        Err(error) if error.kind() != ErrorKind::ClosedPipe => {
            signals.end_if_received();
            terminal.fail(&error);
            signals.advice().filter(|_| error.kind() == ErrorKind::System).inspect(|advice| terminal.fail(advice));
            if error.kind() == ErrorKind::Invalid { WRONG_CALL } else { 1 }
        }
        _ => 0,
    }
}

/// A damaged Parquet or Arrow file can make its decoder panic, and that is reported as an error of the input.
#[cfg(any(feature = "arrow", feature = "parquet"))]
fn silence_caught_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::input::is_catching_panics() {
            report(panic);
        }
    }));
}

fn verify(call: &Call) -> Result<()> {
    let dir = locate::existing(call)?;
    let (stores, info) = info::open(&dir, &call.resources)?;
    stores.iter().try_for_each(crate::Store::verify)?;
    call.terminal.say(&format!("{} is whole: {}", dir.display(), info::one_line(&info)));
    Ok(())
}
