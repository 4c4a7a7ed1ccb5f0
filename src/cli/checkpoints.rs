//! The checkpoint of `vpart exec`: where it is, and when it goes.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use clap::Args;

use super::catalogue::Algorithm;
use super::role::Role;
use super::times::parse_time;
use crate::{Checkpoints, Error, Result, Store};

/// Some host of many fails sooner than one machine does, so a cluster saves as often as this if saving is cheap.
const CLUSTER_EVERY: Duration = Duration::from_secs(10);

#[derive(Args)]
#[command(next_help_heading = "Checkpoints")]
pub struct CheckpointFlags {
    /// Save the run between rounds this often: 30s, 10m, 2h or never [default: 10m, or 10s on several hosts]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    checkpoint_every: Option<Duration>,
    /// Where to save it [default: STORE.ALGORITHM.checkpoint among the temporary files]
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Go on from the checkpoint, if there is one
    #[arg(long)]
    resume: bool,
}

/// A run's checkpoint, as opposed to an older file of the same name.
#[derive(Clone)]
pub struct Own {
    pub options: Checkpoints,
    /// Where it may be, and the time of any older file there.
    files: Vec<(PathBuf, Option<SystemTime>)>,
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|found| found.modified()).ok()
}

impl CheckpointFlags {
    pub fn resolve(&self, store: &Store, algorithm: Algorithm, role: &Role) -> Result<Option<Own>> {
        let name = algorithm.name();
        if !algorithm.entry().checkpoints {
            if self.checkpoint_every.is_some() || self.checkpoint.is_some() || self.resume {
                return Err(Error::invalid(format!(
                    "{name} does not support checkpoints; leave out the checkpoint options"
                )));
            }
            return Ok(None);
        }
        let dir = crate::store::shares::home_of(&store.dir).canonicalize().unwrap_or_default();
        let usual = format!("{}.{name}.checkpoint", dir.file_name().unwrap_or_default().display());
        let mut options =
            Checkpoints::new(self.checkpoint.clone().unwrap_or_else(|| store.context.disk.tmp().join(usual)));
        let files = role.checkpoint_files(&options.path);
        let usual = if files.is_some() { CLUSTER_EVERY } else { options.every };
        (options.every, options.resume) = (self.checkpoint_every.unwrap_or(usual), self.resume);
        let files = files.map_or_else(|| vec![options.path.clone()], Vec::from);
        if self.checkpoint.is_some() {
            // A wrong path must not wait until the first checkpoint to show.
            crate::disk::commit::Replacement::create(&files[0])?;
        }
        let files: Vec<_> = files.iter().map(|path| (path.clone(), modified(path).filter(|_| !self.resume))).collect();
        if let (path, Some(_)) = &files[0] {
            let remedy = format!("pass {} to go on from this checkpoint", crate::runtime::setting::setting("resume"));
            store.context.observer.notice(&format!("{}: starting from the beginning; {remedy}", path.display()));
        }
        Ok(Some(Own { options, files }))
    }
}

impl Own {
    pub fn existing(&self) -> impl Iterator<Item = &Path> {
        self.files
            .iter()
            .filter(|(path, older)| modified(path).is_some_and(|time| Some(time) != *older))
            .map(|own| &*own.0)
    }

    /// Once the results are safe.
    pub fn remove(&self, store: &Store) {
        let remover = store.context.disk.remover();
        self.existing().filter(|path| path.is_file()).for_each(|path| _ = remover.remove_file(path));
    }
}
