//! Notices when a store's parts on other drives are gone, or are those of the store that it was copied from.

use std::path::{Path, PathBuf};

use super::{Manifest, Store, sweep};
use crate::disk::remover::{OWNER_PREFIX, owner_mark};
use crate::runtime::error::{Error, Result};
use crate::runtime::progress::warn;
use crate::runtime::setting::COMPACT;

impl Manifest {
    pub(super) fn striped_parts(&self) -> impl Iterator<Item = PathBuf> {
        self.stripes.iter().map(|stripe| stripe.join(&self.generation))
    }

    /// A part that the store in `dir` reads and another store owns.
    pub(crate) fn borrowed_stripe(&self, dir: &Path) -> Option<PathBuf> {
        let data = dir.join(&self.generation);
        let has_owner = |part: &Path| sweep::names_in(part).iter().flatten().any(|name| name.starts_with(OWNER_PREFIX));
        self.striped_parts().find(|part| has_owner(part) && owner_mark(&data, part).is_ok_and(|own| !own.exists()))
    }

    pub(super) fn missing_stripe(&self, dir: &Path) -> Option<Error> {
        let part = self.striped_parts().find(|part| part.try_exists().is_ok_and(|exists| !exists))?;
        let cause = "its drive is not mounted, or this store is a copy and the original has replaced that stripe";
        Some(Error::damaged(dir, format_args!("{} is missing: {cause}", part.display())))
    }
}

impl Store {
    pub(crate) fn warn_of_borrowed_stripes(&self) -> Result<()> {
        let Some(part) = self.manifest.borrowed_stripe(&self.dir) else { return Ok(()) };
        warn(
            &*self.context.observer,
            self.context.strict,
            &format!(
                "{}: this store is a copy, and still reads the original's stripe {}, which goes when the original is \
             compacted or replaced; run {COMPACT} on the copy to give it stripes of its own",
                self.dir.display(),
                part.display()
            ),
        )
    }
}
