//! Opens a store together with its pending changes, or the shares that several processes made; and drops the
//! indexes of either.

use std::path::Path;

use crate::store::shares::Shares;
use crate::{Resources, Result, Store, partition, update};

impl Store {
    /// Opens the store in `dir`. Jobs on it share `resources`. The first to open it after an
    /// [`update`](crate::update()) indexes the pending changes, which takes a pass over the vertices.
    ///
    /// If several processes made the store and all their shares are in `dir`, the first to open it joins them, which
    /// takes about as long as an import on one machine.
    pub fn open(dir: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        match Shares::open(dir.as_ref(), resources)? {
            Some(shares) if shares.are_all() => partition::joined(&shares.0),
            Some(mut shares) => Ok(shares.0.swap_remove(0)),
            None => {
                let stored = Self::open_current(dir.as_ref(), resources)?;
                stored.warn_of_borrowed_stripes()?;
                update::with_pending_changes(stored)
            }
        }
    }
}

/// Deletes the indexes that jobs have kept in the store in `dir`, and returns the bytes that they took. A job that
/// needs one builds it again. Jobs that are running are not disturbed.
pub fn drop_indexes(dir: impl AsRef<Path>, resources: &Resources) -> Result<u64> {
    match Shares::open(dir.as_ref(), resources)? {
        Some(shares) => shares.0.iter().map(Store::drop_indexes).sum(),
        None => Store::open_current(dir.as_ref(), resources)?.drop_indexes(),
    }
}
