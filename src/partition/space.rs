//! Refuses an import that cannot fit on its drives, once the edges are counted and before the long part.
//!
//! How well edges compress is not known yet, so these are lower bounds: an import that could fit is never refused.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::disk::free_bytes;
use crate::runtime::budget::show_size;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{STORE, STRIPE, Setting, TMP};
use crate::store::{Draft, Layout, Store};

pub fn check(draft: &Draft, dir: &Path, edges: u64, has_weights: bool, merges: bool) -> Result<()> {
    let context = draft.context;
    let manifest = &draft.manifest;
    let arcs = edges << u8::from(!manifest.directed);
    let record_bytes = 8 << u8::from(has_weights);
    // The buckets take the place of the edges as those are dealt, so only the reverse edges need new space.
    let buckets = ((arcs - edges) * record_bytes).saturating_sub(context.budget.limit_bytes() as u64);
    let store = match manifest.layout {
        _ if merges => 0,
        Layout::Vertex => arcs,
        Layout::Grid => 8 * arcs,
    } / (1 + manifest.stripes.len() as u64);
    let device = |path: &Path| path.metadata().map(|found| found.dev()).ok();
    let tmp = context.disk.tmp();
    let beside_buckets = if device(dir) == device(tmp) { buckets + store } else { store };
    let stripes = manifest.stripes.iter().map(|stripe| (&**stripe, store, STRIPE));
    [(tmp, buckets, TMP), (dir, beside_buckets, STORE)]
        .into_iter()
        .chain(stripes)
        .try_for_each(|(place, bytes, option)| refuse_unless_free(place, bytes, free_bytes(place), option))
}

/// The same for writing a store's tables anew beside the old ones, less a quarter for what may compress better.
pub fn check_rewrite(store: &Store) -> Result<()> {
    let manifest = &store.manifest;
    let kept = 1. - (manifest.pending_changes() as f64 / manifest.edges.max(1) as f64).min(1.);
    let bytes = (manifest.table_bytes() as f64 * kept * 0.75) as u64 / (1 + manifest.stripes.len() as u64);
    let stripes = manifest.stripes.iter().map(|stripe| (&**stripe, STRIPE));
    stripes
        .chain([(&*store.dir, STORE)])
        .try_for_each(|(place, option)| refuse_unless_free(place, bytes, free_bytes(place), option))
}

fn refuse_unless_free(place: &Path, bytes: u64, free: Option<u64>, option: Setting) -> Result<()> {
    let Some(free) = free.filter(|&free| free < bytes) else { return Ok(()) };
    let problem = format!(
        "{}: the store needs at least {} more here, and {} is free",
        place.display(),
        show_size(bytes),
        show_size(free)
    );
    Err(Error::system(format!("{problem}; free some space, or put {option} elsewhere")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disk::context::Context;

    #[test]
    fn an_import_that_cannot_fit_is_refused_with_the_place_and_the_option() {
        let place = tempfile::tempdir().unwrap();
        let context = Context::new(&Default::default(), place.path()).unwrap();
        let dir = place.path().join("g");
        let mut draft = Draft::begin(&context, &dir, &[], false).unwrap();
        draft.manifest.directed = false;
        check(&draft, &dir, 1000, true, false).unwrap();
        let refusal = check(&draft, &dir, 1 << 55, false, false).unwrap_err().to_string();
        assert!(
            refusal.starts_with(&*place.path().to_string_lossy()) && refusal.ends_with("put `tmp` elsewhere"),
            "{refusal}"
        );
    }
}
