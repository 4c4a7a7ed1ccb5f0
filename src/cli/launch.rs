//! The words of this process's command line, and how to start another process like it.

use std::ffi::OsString;
use std::io;
use std::process::Command;
use std::sync::OnceLock;

/// How an interpreter runs the command, as the Python package's script does.
pub struct Launcher {
    /// The interpreter and the script.
    pub program: [OsString; 2],
    /// What follows them.
    pub words: Vec<OsString>,
}

static LAUNCHER: OnceLock<Launcher> = OnceLock::new();

impl Launcher {
    pub(super) fn choose(self) {
        _ = LAUNCHER.set(self);
    }
}

/// Without the name of the program.
pub fn words() -> Vec<OsString> {
    LAUNCHER.get().map_or_else(|| std::env::args_os().skip(1).collect(), |launcher| launcher.words.clone())
}

/// The words that start this command, before its arguments.
pub struct Program(Vec<OsString>);

impl Program {
    pub fn current() -> io::Result<Self> {
        Ok(Self(match LAUNCHER.get() {
            Some(launcher) => launcher.program.to_vec(),
            None => vec![std::env::current_exe()?.into()],
        }))
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.0[0]);
        command.args(&self.0[1..]);
        command
    }
}
