//! A store's edges, in the place of a run's results.

use crate::cli::Call;
use crate::cli::export::{self, ExportFlags};
use crate::cli::outputs::Delivered;
use crate::engine::{Appended, Recorder};
use crate::output::Contents;
use crate::output::report::{Finished, figures};
use crate::{Result, Rows, Store};

struct Edges {
    store: Store,
    appended: Appended,
    recorder: Recorder,
}

pub fn export(call: &Call, flags: &ExportFlags) -> Result<Delivered> {
    let store = export::export(call, flags)?;
    let recorder = Recorder::new(&store.context)?;
    let run = Box::new(Edges { store, appended: Appended::default(), recorder });
    Ok(Delivered { run, rows: Rows::All, title: "edges".into(), labels: false })
}

impl Finished for Edges {
    fn contents(&mut self) -> Contents<'_> {
        Contents::Edges(&self.store)
    }

    fn appended(&mut self) -> &mut Appended {
        &mut self.appended
    }

    fn store(&self) -> Option<&Store> {
        Some(&self.store)
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    fn summary(&self) -> String {
        format!("edges: {}", self.store.info().edges)
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        figures(&self.store.info())
    }
}
