//! Opens a store together with its pending changes.

use std::path::Path;

use crate::{Resources, Result, Store, update};

impl Store {
    /// Opens the store in `dir`. Jobs on it share `resources`. The first to open it after an
    /// [`update`](crate::update()) indexes the pending changes, which takes a pass over the vertices.
    pub fn open(dir: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        update::with_pending_changes(Self::open_current(dir.as_ref(), resources)?)
    }
}
