//! Ctrl-C and SIGTERM cancel the job, which then tidies up; the process still ends by the signal, as a shell expects.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal, raise};

use super::checkpoints::Own;
use super::terminal::Terminal;
use crate::Cancel;
use crate::disk::leftovers;

/// A job that has not noticed by then is waiting for input or for the drive. Its files are removed under it.
const PATIENCE: Duration = Duration::from_secs(1);

/// Removing them takes longer only if the drive does not answer. A later command then clears what is left.
const TIDYING_PATIENCE: Duration = Duration::from_secs(3);

pub struct Signals {
    terminal: Arc<Terminal>,
    received: OnceLock<Signal>,
    ending: OnceLock<()>,
    pub checkpoint: Arc<OnceLock<Own>>,
}

impl Signals {
    pub fn new(terminal: Arc<Terminal>) -> Arc<Self> {
        Arc::new(Self { terminal, received: OnceLock::new(), ending: OnceLock::new(), checkpoint: Arc::default() })
    }

    /// Call this before any other thread starts, since they inherit what is blocked.
    pub fn watch(self: &Arc<Self>, cancel: Cancel) {
        // With this blocked, a write past the file-size limit is an error and not the end of the process.
        _ = SigSet::from(Signal::SIGXFSZ).thread_block();
        let stops = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM]);
        let signals = self.clone();
        let watch = move || {
            let Ok(signal) = stops.wait() else { return };
            _ = signals.received.set(signal);
            cancel.cancel();
            std::thread::sleep(PATIENCE);
            signals.end_if_received();
        };
        if stops.thread_block().is_ok() && std::thread::Builder::new().spawn(watch).is_err() {
            _ = stops.thread_unblock();
        }
    }

    /// How to go on, if the run has a checkpoint.
    pub fn advice(&self) -> Option<String> {
        let path = self.checkpoint.get()?.existing().next()?.display();
        Some(format!("repeat the command with --resume to go on from {path}"))
    }

    pub fn end_if_received(&self) {
        let Some(&signal) = self.received.get() else { return };
        self.ending.get_or_init(|| {
            let advice = self.advice().unwrap_or_else(|| match self.checkpoint.get() {
                Some(_) => "no checkpoint had been taken; --checkpoint-every takes them sooner, for --resume".into(),
                None => "nothing is left half written".into(),
            });
            self.terminal.end_stage();
            let end = move || _ = SigSet::from(signal).thread_unblock().and_then(|()| raise(signal));
            _ = std::thread::Builder::new().spawn(move || {
                std::thread::sleep(TIDYING_PATIENCE);
                end();
            });
            leftovers::abandon_all(|| {
                self.terminal.fail(&format!("stopped; {advice}"));
                end();
            });
            // Only if whoever started the process had the signal ignored.
            std::process::exit(1)
        });
    }
}
