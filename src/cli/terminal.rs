//! Progress bars, notices and summaries, all on standard error.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};

use crate::Observer;

/// Work that ends sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(300);

/// Where a command speaks.
pub trait Screen: Observer {
    /// A notice that ends the current stage.
    fn say(&self, line: &str);

    fn stdout(&self) -> Box<dyn Write + Send + '_>;
}

pub struct Terminal {
    quiet: bool,
    started: Instant,
    bar: Mutex<Option<ProgressBar>>,
    status: Mutex<String>,
    draws: bool,
    /// Held back until the command ends, so that they are the last lines on the screen.
    warnings: Mutex<Vec<String>>,
}

impl Terminal {
    pub fn new(quiet: bool) -> Self {
        let draws = !quiet && std::io::stderr().is_terminal();
        Self {
            quiet,
            started: Instant::now(),
            bar: Mutex::new(None),
            status: Mutex::default(),
            draws,
            warnings: Mutex::default(),
        }
    }

    pub fn end_stage(&self) {
        self.bar().take().inspect(|bar| bar.finish_and_clear());
    }

    pub fn show_warnings(&self) {
        let warnings = std::mem::take(&mut *self.warnings.lock().unwrap_or_else(PoisonError::into_inner));
        warnings.iter().for_each(|warning| self.print(&format!("warning: {warning}")));
    }

    pub fn fail(&self, error: &dyn std::fmt::Display) {
        self.print(&format!("vpart: {error}"));
    }

    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Messages quote files and their names, whose control characters must not reach a terminal.
    fn print(&self, line: &str) {
        let safe: String =
            line.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect();
        // With standard error gone there is nobody to tell.
        let print = || _ = writeln!(std::io::stderr(), "{safe}");
        self.bar().as_ref().map_or_else(print, |bar| bar.suspend(print));
    }
}

impl Screen for Terminal {
    fn say(&self, line: &str) {
        self.end_stage();
        self.notice(line);
    }

    /// It takes the bar off the screen before it writes there.
    fn stdout(&self) -> Box<dyn Write + Send + '_> {
        struct Stdout<'a>(Option<&'a Terminal>);
        impl Write for Stdout<'_> {
            fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
                self.0.inspect(|terminal| terminal.end_stage());
                std::io::stdout().write(bytes)
            }
            fn flush(&mut self) -> std::io::Result<()> {
                std::io::stdout().flush()
            }
        }
        Box::new(Stdout(std::io::stdout().is_terminal().then_some(self)))
    }
}

impl Observer for Terminal {
    fn stage(&self, name: &str, total: Option<u64>, unit: &str) {
        if !self.draws {
            return;
        }
        self.end_stage();
        let rate = if unit == "bytes" { "{binary_bytes_per_sec}".into() } else { format!("{{rate}} {unit}/s") };
        let status = self.status.lock().unwrap_or_else(PoisonError::into_inner).clone();
        // A line has no room for both.
        let pace = if status.is_empty() { &rate } else { "{msg}" };
        let template = match total {
            Some(_) => format!("{name:<22} {{wide_bar}} {{percent:>3}}%  {pace}  {{eta}} left"),
            None if unit == "bytes" => format!("{name:<22} {{binary_bytes}}  {rate}  {{elapsed}}"),
            None => format!("{name:<22} {{human_pos}} {unit}  {pace}  {{elapsed}}"),
        };
        let rate = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            _ = match state.per_sec() {
                rate @ 1e6.. => write!(out, "{:.1}M", rate / 1e6),
                rate => write!(out, "{}", HumanCount(rate as u64)),
            };
        };
        let style = ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
        *self.bar() = Some(
            ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
                .with_style(style.with_key("rate", rate))
                .with_message(status),
        );
    }

    fn advance(&self, amount: u64) {
        if self.draws
            && let Some(bar) = &*self.bar()
        {
            if bar.is_hidden() && self.started.elapsed() > PATIENCE {
                bar.set_draw_target(ProgressDrawTarget::stderr_with_hz(8));
            }
            bar.inc(amount);
        }
    }

    fn status(&self, text: &str) {
        text.clone_into(&mut self.status.lock().unwrap_or_else(PoisonError::into_inner));
        self.bar().as_ref().inspect(|bar| bar.set_message(text.to_owned()));
    }

    fn notice(&self, text: &str) {
        if !self.quiet {
            self.print(text);
        }
    }

    fn warning(&self, text: &str) {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.iter().any(|earlier| earlier == text) {
            warnings.push(text.to_owned());
        }
    }
}
