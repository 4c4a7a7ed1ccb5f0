//! The part that this process has in `vpart partition` or `vpart exec`: all of it, or one process's of a cluster.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use super::local;
use super::times::parse_time;
use crate::cluster::{self, Cluster};
use crate::operators::{Graph, JobOptions};
use crate::partition::{Usage, partition_with_usage};
use crate::runtime::peers::MOST_PROCESSES;
use crate::store::shares::{self, Shares};
use crate::{Answer, Error, PartitionOptions, Resources, Result, Store};

#[derive(Args)]
#[command(next_help_heading = "Several hosts")]
#[command(group = clap::ArgGroup::new("cluster").args(["hosts", "local_processes"]))]
pub struct RoleFlags {
    /// Run on the hosts in this file, one HOST:PORT on each line. Give each the same command. {process} in the name of
    /// an input or of -o stands for its number
    #[arg(long, value_name = "FILE", requires = "process")]
    hosts: Option<PathBuf>,
    /// This host's place in that file, from 0
    #[arg(long, value_name = "N", requires = "hosts", conflicts_with = "local_processes")]
    process: Option<usize>,
    /// Authenticate and encrypt the links with the secret in this file, which every host has
    #[arg(long, value_name = "FILE", requires = "cluster")]
    key_file: Option<PathBuf>,
    /// Allow addresses other than loopback without a key. Hosts then neither authenticate nor encrypt: whoever can reach
    /// them can read what they send and change the results
    #[arg(long, requires = "cluster")]
    trusted_network: bool,
    /// Start a whole cluster of N processes on this machine, each with --mem and --threads
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MOST_PROCESSES as i64))]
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
    /// The files of hosts and of the key.
    pub fn files(&self) -> Vec<PathBuf> {
        self.hosts.iter().chain(&self.key_file).cloned().collect()
    }

    pub fn is_cluster(&self) -> bool {
        self.hosts.is_some() || self.local_processes.is_some()
    }

    /// Every process will read the `common` files.
    pub fn role(&self, common: &[PathBuf]) -> Result<Role> {
        let mut role = Role::default();
        let mut cluster = match (&self.hosts, self.local_processes) {
            (Some(path), _) => Cluster::read(path, self.process.unwrap_or_default())?,
            (_, Some(count)) => match local::inherit()? {
                Some((cluster, store)) => {
                    role.given_store = Some(store);
                    cluster
                }
                None => role.listeners.bind(count.into(), &[common, self.key_file.as_slice()].concat())?,
            },
            _ => return Ok(role),
        };
        cluster.key_file.clone_from(&self.key_file);
        cluster.trusted_network = self.trusted_network;
        cluster.connect_timeout = self.connect_timeout.unwrap_or(cluster.connect_timeout);
        cluster.host_timeout = self.host_timeout.unwrap_or(cluster.host_timeout);
        cluster.check()?;
        Ok(Role { cluster: Some(cluster), ..role })
    }
}

impl Role {
    /// `None` on one machine.
    pub fn process(&self) -> Option<usize> {
        self.cluster.as_ref().map(|cluster| cluster.process)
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

    pub fn partition(
        self,
        inputs: &[PathBuf],
        dir: &Path,
        options: &PartitionOptions,
        resources: &Resources,
    ) -> Result<Usage> {
        let Some(cluster) = &self.cluster else {
            return partition_with_usage(inputs, dir, options, resources).map(|(_, usage)| usage);
        };
        crate::partition::across::check(options)?;
        let _others = self.listeners.start(dir)?;
        cluster::partition_with_usage(inputs, dir, options, resources, cluster)
    }

    /// What this process runs on.
    pub fn open(&self, dir: &Path, resources: &Resources) -> Result<Store> {
        let Some(cluster) = &self.cluster else { return Store::open(dir, resources) };
        if self.local_processes().is_some() && self.given_store.is_none() {
            // Unless each local process has its share here, they need the whole store.
            let shares = Shares::open(dir, resources)?;
            if shares.is_some_and(|shares| !shares.are_all() || shares.0.len() != cluster.processes()) {
                let whole = Store::open(dir, resources)?;
                whole.check_whole()?;
                if !whole.dir.exists() {
                    let remedy = "run as many processes as made the store, or one";
                    return Err(Error::invalid(format!(
                        "{}: a joined copy of the shares cannot be kept here; {remedy}",
                        dir.display()
                    )));
                }
                return Ok(whole);
            }
        }
        cluster::open(dir, resources, cluster)
    }

    pub fn run(
        self,
        store: &Store,
        options: &JobOptions,
        algorithm: &(dyn Fn(&Graph) -> Result<Answer> + Sync),
        deliver: impl FnOnce(Answer) -> Result<()>,
    ) -> Result<()> {
        let Some(cluster) = &self.cluster else { return deliver(store.compute(options, algorithm)?) };
        let dir = if store.manifest.hosted.is_some() { shares::home_of(&store.dir) } else { &store.dir };
        let _others = self.listeners.start(dir)?;
        cluster::compute(store, options, cluster, algorithm, deliver).map(drop)
    }
}
