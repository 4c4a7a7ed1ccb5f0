//! Syncs that go on behind the work, until a commit needs them.

use std::sync::Arc;

use super::{Disk, File, Pending};
use crate::runtime::error::Result;

#[derive(Default)]
pub struct Syncs(Vec<Pending<()>>);

impl Syncs {
    pub fn start(&mut self, disk: &Disk, file: &Arc<File>) -> Result<()> {
        let file = file.clone();
        self.0.push(disk.in_background(move || file.sync())?);
        Ok(())
    }

    /// Until every file is safely on the drive.
    pub fn wait(&mut self) -> Result<()> {
        while let Some(sync) = self.0.pop() {
            sync.wait()?;
        }
        Ok(())
    }
}

impl Drop for Syncs {
    /// Waits, so that no file is still open when its directory is removed.
    fn drop(&mut self) {
        self.0.drain(..).for_each(|sync| _ = sync.wait());
    }
}
