//! What a job says while it runs, kept for another thread to collect.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::cli::terminal::Screen;
use crate::{Cancel, Observer};

#[derive(Clone, PartialEq)]
pub enum Message {
    Notice(String),
    Warning(String),
}

/// How far the current stage has come.
#[derive(Clone)]
pub struct Progress {
    pub stage: String,
    pub done: u64,
    pub total: Option<u64>,
    pub unit: String,
}

#[derive(Default)]
pub struct Watch {
    switch: Cancel,
    stage: Mutex<Option<Progress>>,
    done: AtomicU64,
    messages: Mutex<Vec<Message>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Watch {
    /// Stops the job.
    pub fn switch(&self) -> &Cancel {
        &self.switch
    }

    pub fn is_cancelled(&self) -> bool {
        self.switch.check().is_err()
    }

    pub fn progress(&self) -> Option<Progress> {
        lock(&self.stage).clone().map(|stage| Progress { done: self.done.load(Relaxed), ..stage })
    }

    /// Those since the last call.
    pub fn take_messages(&self) -> Vec<Message> {
        std::mem::take(&mut lock(&self.messages))
    }

    fn tell(&self, message: Message) {
        let mut messages = lock(&self.messages);
        if !messages.contains(&message) {
            messages.push(message);
        }
    }
}

impl Observer for Watch {
    fn stage(&self, name: &str, total: Option<u64>, unit: &str) {
        *lock(&self.stage) = Some(Progress { stage: name.into(), done: 0, total, unit: unit.into() });
        self.done.store(0, Relaxed);
    }

    fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }

    fn notice(&self, text: &str) {
        self.tell(Message::Notice(text.into()));
    }

    fn warning(&self, text: &str) {
        self.tell(Message::Warning(text.into()));
    }
}

impl Screen for Watch {
    fn say(&self, line: &str) {
        self.notice(line);
    }

    fn stdout(&self) -> Box<dyn Write + Send + '_> {
        Box::new(std::io::stdout())
    }
}
