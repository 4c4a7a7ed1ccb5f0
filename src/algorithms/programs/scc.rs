//! [`scc`] with an [`Outcome`].

use crate::algorithms::scc;
use crate::operators::{Graph, JobOptions};
use crate::{Algorithm, Cell, Ordinal, Outcome, Result, RunOptions, Store};

/// Strongly connected components.
#[derive(Clone, Debug)]
pub struct Scc {
    components: u64,
}

impl Scc {
    /// Finds them. Of the options, only checkpoints matter.
    pub fn run<'a>(store: &'a Store, options: &RunOptions) -> Result<Outcome<'a, Self>> {
        store.compute(&JobOptions::new().checkpoints(options.checkpoints.clone()), Self::outcome)
    }

    /// The same on several hosts, as [`cluster::run`](crate::cluster::run) does it.
    #[cfg(feature = "cluster")]
    pub fn run_on<'a, T>(
        store: &'a Store,
        options: &RunOptions,
        cluster: &crate::cluster::Cluster,
        deliver: impl FnOnce(Outcome<'a, Self>) -> Result<T>,
    ) -> Result<Option<T>> {
        let options = JobOptions::new().checkpoints(options.checkpoints.clone());
        crate::cluster::compute(store, &options, cluster, Self::outcome, deliver)
    }

    fn outcome<'a>(graph: &Graph) -> Result<Outcome<'a, Self>> {
        let groups = scc(graph)?;
        Outcome::of(graph, Self { components: groups.count }, groups.labels)
    }
}

impl Algorithm for Scc {
    type Value = Ordinal;

    fn columns(&self) -> Vec<String> {
        vec!["component".into()]
    }

    fn result(&self, &name: &Ordinal, row: &mut [Cell]) {
        row[0] = Cell::Vertex(name);
    }

    fn summary(&self) -> String {
        format!("components: {}", self.components)
    }
}
