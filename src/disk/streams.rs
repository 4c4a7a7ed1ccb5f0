//! Arrow record batches that stand where a file could, under a name like `<edges>`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;

pub type BatchStream = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

/// The streams that are yet to be read. Clones share them.
#[derive(Clone, Default)]
pub struct Streams(Arc<Mutex<BTreeMap<PathBuf, BatchStream>>>);

impl Streams {
    /// Numbers the name if it is taken.
    pub fn attach(&self, name: &str, batches: BatchStream) -> PathBuf {
        let mut all = self.all();
        let mut path = PathBuf::from(format!("<{name}>"));
        let mut number = 1;
        while all.contains_key(&path) {
            number += 1;
            path = format!("<{name} {number}>").into();
        }
        all.insert(path.clone(), batches);
        path
    }

    /// Whether the stream has no more than so many rows, if there is one. What this reads of it will come again.
    #[cfg(feature = "cli")]
    pub fn ends_within(&self, path: &Path, most_rows: usize) -> Option<bool> {
        let mut rest = self.take(path)?.fuse();
        let mut first = Vec::new();
        let mut rows = 0usize;
        while rows <= most_rows
            && let Some(batch) = rest.next()
        {
            rows = batch.as_ref().map_or(usize::MAX, |batch| rows + batch.num_rows().max(1));
            first.push(batch);
        }
        self.all().insert(path.into(), Box::new(first.into_iter().chain(rest)));
        Some(rows <= most_rows)
    }

    pub fn take(&self, path: &Path) -> Option<BatchStream> {
        self.all().remove(path)
    }

    fn all(&self) -> MutexGuard<'_, BTreeMap<PathBuf, BatchStream>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
