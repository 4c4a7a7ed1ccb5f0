//! Brings what local processes say of their files to the first, which has the only terminal.

use std::sync::{Arc, Mutex, PoisonError};

use crate::disk::context::Context;
use crate::runtime::error::Result;
use crate::runtime::peers::{Peers, Topic};
use crate::runtime::progress::Observer;

/// A reader says far fewer.
const MOST_LINES: usize = 64;

pub struct Relay {
    context: Context,
    recorder: Arc<Recorder>,
}

struct Recorder {
    observer: Arc<dyn Observer>,
    /// Each with whether it is a warning.
    lines: Mutex<Vec<(bool, String)>>,
}

impl Relay {
    pub fn new(context: &Context) -> Self {
        let recorder = Arc::new(Recorder { observer: context.observer.clone(), lines: Mutex::default() });
        let mut context = context.clone();
        context.observer = recorder.clone();
        Self { context, recorder }
    }

    /// What is said in this context is noted too.
    pub fn context(&self) -> &Context {
        &self.context
    }

    pub fn pass_on(&self, peers: &dyn Peers) -> Result<()> {
        let Recorder { observer, lines } = &*self.recorder;
        let own = std::mem::take(&mut *lines.lock().unwrap_or_else(PoisonError::into_inner));
        let all = peers.all_gather(Topic::Files, &own)?;
        for (process, lines) in all.iter().enumerate().skip(1).filter(|_| peers.process() == 0) {
            for (is_warning, text) in lines {
                if *is_warning {
                    observer.warning(text)
                } else {
                    observer.notice(&format!("process {process}: {text}"))
                }
            }
        }
        Ok(())
    }
}

impl Recorder {
    fn note(&self, is_warning: bool, text: &str) {
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.iter().filter(|line| line.0 == is_warning).count() < MOST_LINES {
            lines.push((is_warning, text.into()));
        }
    }
}

impl Observer for Recorder {
    fn stage(&self, name: &str, total: Option<u64>, unit: &str) {
        self.observer.stage(name, total, unit);
    }

    fn advance(&self, amount: u64) {
        self.observer.advance(amount);
    }

    fn notice(&self, text: &str) {
        self.note(false, text);
        self.observer.notice(text);
    }

    fn warning(&self, text: &str) {
        self.note(true, text);
        self.observer.warning(text);
    }
}
