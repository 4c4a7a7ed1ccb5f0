//! How long work reports on itself, since the library never prints, and how it is told to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::runtime::error::{Error, Result};
use crate::runtime::setting::STRICT;

/// Stops jobs from any thread. Clones are the same switch.
#[derive(Clone, Debug, Default)]
pub struct Cancel {
    switch: Arc<AtomicBool>,
    outer: Option<Arc<AtomicBool>>,
}

impl Cancel {
    /// From now on, jobs with this in their [`Resources`](crate::Resources) soon end with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), and leave no partial store or file.
    pub fn cancel(&self) {
        self.switch.store(true, Relaxed);
    }

    /// Lets later jobs run again.
    pub fn reset(&self) {
        self.switch.store(false, Relaxed);
    }

    /// A switch that this one also throws, and that throws no other.
    pub(crate) fn inner(&self) -> Self {
        Self { switch: Arc::default(), outer: Some(self.switch.clone()) }
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        let is_thrown = self.switch.load(Relaxed) || self.outer.as_ref().is_some_and(|outer| outer.load(Relaxed));
        if is_thrown { Err(Error::cancelled()) } else { Ok(()) }
    }
}

/// Watches a partitioning or a run. Calls come from worker threads and should return quickly.
pub trait Observer: Send + Sync {
    /// A new stage begins, with `total` of `unit` ("bytes", "edges", "vertices", "rounds") to get through if known.
    fn stage(&self, _name: &str, _total: Option<u64>, _unit: &str) {}

    /// The current stage got through `amount` more units.
    fn advance(&self, _amount: u64) {}

    /// Where the job stands, in a few words such as "iteration 7". It replaces the last status, and lasts through
    /// stages. An empty one clears it.
    fn status(&self, _text: &str) {}

    /// Something that the user should know, in one line.
    fn notice(&self, _text: &str) {}

    /// A guess that could have gone another way and changed the result, in one line that names the option for the
    /// other way. By default it is a notice that starts `warning:`.
    fn warning(&self, text: &str) {
        self.notice(&format!("warning: {text}"));
    }
}

/// With `strict`, the warning is an error instead.
pub(crate) fn warn(observer: &dyn Observer, strict: bool, text: &str) -> Result<()> {
    if strict {
        return Err(Error::invalid(format!("{text} (a warning, which {STRICT} makes an error)")));
    }
    observer.warning(text);
    Ok(())
}

pub(crate) struct Unobserved;

impl Observer for Unobserved {}

/// Passes progress and warnings on, but not notices.
pub(crate) struct ProgressOnly(pub Arc<dyn Observer>);

impl Observer for ProgressOnly {
    fn stage(&self, name: &str, total: Option<u64>, unit: &str) {
        self.0.stage(name, total, unit);
    }

    fn advance(&self, amount: u64) {
        self.0.advance(amount);
    }

    fn status(&self, text: &str) {
        self.0.status(text);
    }

    fn warning(&self, text: &str) {
        self.0.warning(text);
    }
}
