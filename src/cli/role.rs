//! The part that this process has in `vpart exec`: all of it, or one process's of a cluster.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use super::arguments::Arguments;
use super::catalogue::Algorithm;
use super::local;
use super::times::parse_time;
use crate::cluster::{self, Cluster, MOST_HOSTS};
use crate::operators::{Graph, JobOptions};
use crate::{Answer, Error, Resources, Result, Store};

#[derive(Args)]
#[command(next_help_heading = "Several hosts")]
#[command(group = clap::ArgGroup::new("cluster").args(["hosts", "local_processes"]))]
pub struct RoleFlags {
    /// Run on the hosts in this file, one HOST:PORT on each line. Give each the same command; the first writes the
    /// results
    #[arg(long, value_name = "FILE", requires = "process")]
    hosts: Option<PathBuf>,
    /// This host's place in that file, from 0
    #[arg(long, value_name = "N", requires = "hosts", conflicts_with = "local_processes")]
    process: Option<usize>,
    /// Allow addresses other than loopback. Hosts neither authenticate nor encrypt: whoever can reach them can read
    /// what they send and change the results
    #[arg(long, requires = "cluster")]
    trusted_network: bool,
    /// Start a whole cluster of N processes on this machine, each with --mem and --threads
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MOST_HOSTS as i64))]
    local_processes: Option<u8>,
    /// Wait this long for the other hosts to start [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = parse_time, requires = "cluster")]
    connect_timeout: Option<Duration>,
    /// End the run if a host sends nothing for this long [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = parse_time, requires = "cluster")]
    host_timeout: Option<Duration>,
}

#[derive(Default)]
pub struct Role {
    cluster: Option<Cluster>,
    /// What this process will hand to those that it starts.
    listeners: local::Listeners,
    /// The store of the process that started this one.
    pub given_store: Option<PathBuf>,
}

impl RoleFlags {
    /// The file of hosts.
    pub fn file(&self) -> Option<PathBuf> {
        self.hosts.clone()
    }

    pub fn role(&self, arguments: &Arguments) -> Result<Role> {
        let mut role = Role::default();
        let mut cluster = match (&self.hosts, self.local_processes) {
            (Some(path), _) => Cluster::read(path, self.process.unwrap_or_default())?,
            (_, Some(count)) => match local::inherit()? {
                Some((cluster, store)) => {
                    role.given_store = Some(store);
                    cluster
                }
                None => role.listeners.bind(
                    count.into(),
                    &arguments.files().into_iter().chain(arguments.roots.clone()).collect::<Vec<_>>(),
                )?,
            },
            _ => return Ok(role),
        };
        if arguments.asynchronous || !arguments.algorithm.entry().cluster {
            return Err(Error::invalid(format!(
                "this algorithm runs on one machine only; leave out --hosts or --local-processes. A cluster runs {}, \
                 but not --asynchronous",
                Algorithm::names(|algorithm| algorithm.entry().cluster)
            )));
        }
        cluster.trusted_network = self.trusted_network;
        cluster.connect_timeout = self.connect_timeout.unwrap_or(cluster.connect_timeout);
        cluster.host_timeout = self.host_timeout.unwrap_or(cluster.host_timeout);
        cluster.check()?;
        Ok(Role { cluster: Some(cluster), ..role })
    }
}

impl Role {
    pub fn has_results(&self) -> bool {
        self.cluster.as_ref().is_none_or(|cluster| cluster.process == 0)
    }

    pub fn is_cluster(&self) -> bool {
        self.cluster.is_some()
    }

    /// How many processes of the run share this machine.
    pub fn local_processes(&self) -> Option<usize> {
        self.cluster.as_ref().filter(|cluster| cluster.listener.is_some()).map(Cluster::processes)
    }

    pub fn resources(&self, given: &Resources) -> Resources {
        self.local_processes().map_or_else(|| given.clone(), |count| local::resources(given, count))
    }

    pub fn checkpoint_files(&self, path: &Path) -> Option<[PathBuf; 2]> {
        self.cluster.as_ref().map(|cluster| cluster::checkpoint_files(path, cluster))
    }

    pub fn run(
        self,
        store: &Store,
        options: &JobOptions,
        algorithm: &(dyn Fn(&Graph) -> Result<Answer> + Sync),
        deliver: impl FnOnce(Answer) -> Result<()>,
    ) -> Result<()> {
        let Some(cluster) = &self.cluster else { return deliver(store.compute(options, algorithm)?) };
        let _others = self.listeners.start(&store.dir)?;
        cluster::compute(store, options, cluster, algorithm, deliver).map(drop)
    }
}
