//! One store reached from several hosts, whose locks all succeed and are not shared.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::disk::Operation;
use crate::disk::context::Context;
use crate::disk::owner::{Owner, hosts};
use crate::store::Draft;
use crate::{IoMode, PartitionOptions, Resources, Store, partition_edges};

#[derive(Clone)]
struct Host {
    store: PathBuf,
    resources: Resources,
}

impl Host {
    fn new(place: &Path, name: &str, change: fn(Owner) -> Owner) -> Self {
        let shared = place.join("shared");
        let alias = place.join(name);
        fs::create_dir_all(&shared).unwrap();
        hosts::mount(&shared, &alias, change);
        let tmp = Some(alias.clone());
        let resources = Resources { threads: Some(1), io: IoMode::Buffered, tmp, ..Resources::default() };
        Self { store: alias.join("g"), resources }
    }

    fn import(&self, edges: u64) -> Result<()> {
        let options = PartitionOptions { force: true, ..PartitionOptions::default() };
        partition_edges((0..edges).map(|n| (n, n + 1)), &self.store, &options, &self.resources).map(drop)
    }

    fn edges(&self) -> u64 {
        let store = Store::open(&self.store, &self.resources).unwrap();
        store.verify().unwrap();
        store.info().edges
    }

    fn entries(&self) -> usize {
        names_in(&self.store).unwrap().len()
    }

    /// Calls `meanwhile` before every operation that changes the store.
    fn interleaved(&self, meanwhile: impl Fn(Operation) + Send + Sync + 'static) -> Self {
        let mut host = self.clone();
        host.resources.probe = Some(Arc::new(move |operation| {
            if !matches!(operation, Operation::Read(_)) {
                // It has workers of its own, and must not run this job's while it waits for them.
                std::thread::scope(|scope| scope.spawn(|| meanwhile(operation)).join().unwrap());
            }
            Ok(())
        }));
        host
    }

    /// Leaves a draft as a killed writer does.
    fn crash(&self) {
        let context = Context::new(&self.resources, &self.store).unwrap();
        let draft = Draft::begin(&context, &self.store, &[], true).unwrap();
        let path = self.store.join(&draft.manifest.generation);
        let claim = Claim::within(&path).unwrap().unwrap().path;
        drop(draft);
        fs::create_dir(&path).unwrap();
        [claim, path.join("tiles")].iter().for_each(|file| fs::write(file, "").unwrap());
    }
}

fn far(owner: Owner) -> Owner {
    Owner { host: "far".into(), machine: 1, boot: 1, ..owner }
}

#[test]
fn no_reader_or_writer_elsewhere_disturbs_a_write_at_any_point() {
    // The second is another mount on the writer's own host.
    for change in [far, |owner| owner] {
        let place = tempfile::tempdir().unwrap();
        let writer = Host::new(place.path(), "a", change);
        let other = Host::new(place.path(), "b", |owner| owner);
        writer.import(3).unwrap();
        let points = Arc::new(AtomicU64::new(0));
        let counted = points.clone();
        let reader = other.clone();
        let writer = writer.interleaved(move |_| {
            if reader.edges() == 3 {
                assert!(reader.import(9).unwrap_err().to_string().contains("another vpart is writing"));
                counted.fetch_add(1, Relaxed);
            }
        });
        writer.import(5).unwrap();
        assert_eq!((other.entries(), other.edges()), (2, 5));
        assert!(points.load(Relaxed) > 10);
    }
}

#[test]
fn a_reader_with_an_outdated_manifest_leaves_the_new_data() {
    let place = tempfile::tempdir().unwrap();
    let writer = Host::new(place.path(), "a", far);
    let reader = Host::new(place.path(), "b", |owner| owner);
    writer.import(3).unwrap();
    let old = Store::open(&reader.store, &reader.resources).unwrap();
    writer.import(5).unwrap();
    as_reader(&old.context.disk, &reader.store, &old.manifest);
    assert_eq!(reader.edges(), 5);
}

#[test]
fn a_crash_on_this_host_blocks_nothing_even_across_a_reboot() {
    let killed = |owner| Owner { pid: i32::MAX as u64, ..owner };
    for change in [killed, |owner| Owner { boot: 1, ..owner }] {
        let place = tempfile::tempdir().unwrap();
        let before = Host::new(place.path(), "a", change);
        let now = Host::new(place.path(), "b", |owner| owner);
        now.import(3).unwrap();
        before.crash();
        assert_eq!((now.entries(), now.edges(), now.entries()), (3, 3, 2));
        before.crash();
        now.import(5).unwrap();
        assert_eq!((now.entries(), now.edges()), (2, 5));
    }
}

#[test]
fn a_crash_on_another_host_is_kept_until_the_user_follows_the_remedy() {
    let place = tempfile::tempdir().unwrap();
    let there = Host::new(place.path(), "a", far);
    let here = Host::new(place.path(), "b", |owner| owner);
    here.import(3).unwrap();
    there.crash();
    let message = here.import(5).unwrap_err().to_string();
    assert!(message.contains("on far"), "{message}");
    assert_eq!((here.edges(), here.entries()), (3, 3));
    fs::remove_file(message.rsplit_once("delete ").unwrap().1).unwrap();
    here.import(5).unwrap();
    assert_eq!((here.entries(), here.edges()), (2, 5));
}

#[test]
fn a_writer_that_was_wrongly_taken_for_dead_fails_and_commits_nothing() {
    let place = tempfile::tempdir().unwrap();
    // Two hosts with one name and one machine id look like one host and a reboot.
    let twin = Host::new(place.path(), "a", |owner| Owner { boot: 1, ..owner });
    let here = Host::new(place.path(), "b", |owner| owner);
    here.import(3).unwrap();
    let reader = here.clone();
    let twin = twin.interleaved(move |operation| {
        if matches!(operation, Operation::Rename { .. }) {
            assert_eq!(reader.edges(), 3);
        }
    });
    let error = twin.import(5).unwrap_err();
    assert!(error.kind() == crate::ErrorKind::System && error.to_string().contains("was removed"), "{error}");
    assert_eq!((here.edges(), here.entries()), (3, 2));
}
