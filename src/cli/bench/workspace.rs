//! The files of a run: each form of a graph is made when first needed and removed after its last use.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::config::Peer;
use super::own::Vpart;
use super::peers::Installed;
use super::plan::{Case, Form, Setting, take_spent};
use super::{files, machine, pairs};
use crate::runtime::error::{During, Error, Result};
use crate::{IoMode, Observer};

/// A directory on each drive, removed on drop.
pub struct Place(Vec<TempDir>);

impl Place {
    /// `parents` is not empty.
    fn new(parents: &[PathBuf], prefix: &str) -> Result<Self> {
        let make = |parent: &PathBuf| {
            std::fs::create_dir_all(parent).during("create", parent)?;
            let parent = parent.canonicalize().during("open", parent)?;
            tempfile::Builder::new().prefix(prefix).tempdir_in(&parent).during("write in", &parent)
        };
        parents.iter().map(make).collect::<Result<_>>().map(Self)
    }

    pub fn first(&self) -> &Path {
        self.0[0].path()
    }

    pub fn all(&self) -> Vec<PathBuf> {
        self.0.iter().map(|dir| dir.path().to_owned()).collect()
    }
}

pub struct Workspace<'a> {
    pub vpart: Vpart,
    pub observer: &'a dyn Observer,
    peers: &'a BTreeMap<Peer, PathBuf>,
    /// By the name of the graph.
    held: Vec<(String, Form, (PathBuf, Place))>,
    id_ranges: BTreeMap<String, u64>,
    pub root: Place,
}

impl<'a> Workspace<'a> {
    pub fn new(
        dirs: &[PathBuf],
        tmp: Option<PathBuf>,
        peers: &'a BTreeMap<Peer, PathBuf>,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let root = Place::new(dirs, "vpart-bench-")?;
        let program = crate::cli::launch::Program::current().during("find", Path::new("vpart"))?;
        let vpart = Vpart { program, scratch: root.first().to_owned(), tmp };
        Ok(Self { vpart, observer, peers, held: Vec::new(), id_ranges: BTreeMap::new(), root })
    }

    pub fn place(&self) -> Result<Place> {
        Place::new(&self.root.all(), "")
    }

    pub fn peer(&mut self, case: &Case, peer: Peer, threads: usize) -> Result<Installed> {
        let dir = self.peers.get(&peer).ok_or_else(|| Error::invalid("the peer has no directory; pass --peer"))?;
        let scratch = self.root.first().to_owned();
        if peer.is_python() {
            // Following the link to a virtual environment's Python would lose its packages.
            let binaries = std::path::absolute(dir).during("open", dir)?;
            return Ok(Installed { peer, binaries, scratch, threads, id_range: 0 });
        }
        let binaries = dir.canonicalize().during("open", dir)?;
        Ok(Installed { peer, binaries, scratch, threads, id_range: self.id_range(case)? })
    }

    /// Where the case's graph is in this form.
    pub fn path(&mut self, case: &Case, form: &Form) -> Result<PathBuf> {
        if let Some((.., (path, _))) = self.held.iter().find(|held| held.0 == case.graph_name && held.1 == *form) {
            return Ok(path.clone());
        }
        let place = self.place()?;
        let path = self.make(case, form, &place)?;
        files::flush(place.first())?;
        self.held.push((case.graph_name.clone(), form.clone(), (path.clone(), place)));
        Ok(path)
    }

    pub fn keep_only_for(&mut self, later: &[Case]) {
        drop(take_spent(&mut self.held, later));
    }

    fn make(&mut self, case: &Case, form: &Form, place: &Place) -> Result<PathBuf> {
        let dir = place.first();
        let observer = self.observer;
        let say = |what: &str| observer.notice(&format!("  {}: {what}", case.graph_name));
        let Some(source) = form.source() else {
            if let Some(recipe) = case.graph.recipe() {
                say("generating");
                return self.vpart.generate(&case.graph, &recipe, dir);
            }
            let path = case.graph.path.clone().unwrap_or_default();
            return std::path::absolute(&path).during("open", &path);
        };
        let source = self.path(case, &source)?;
        match form {
            Form::Edges => Ok(source),
            Form::Text | Form::TwoWay => {
                // Peers will ask for it, perhaps when the edges are gone.
                self.id_range(case)?;
                let text = *form == Form::Text;
                say(if text { "writing as text" } else { "adding reverse edges" });
                let path = dir.join(if text { "edges.el" } else { "edges.bin32" });
                if text { pairs::write_text(&source, &path) } else { pairs::write_two_way(&source, &path) }?;
                Ok(path)
            }
            Form::Store { shape, build_bytes } => {
                say(&format!("building a store ({})", shape.words().join(" ").trim_end()));
                let setting = Setting { budget_bytes: *build_bytes, threads: machine::cores(), io: IoMode::Auto };
                self.vpart.partition(&case.graph, &source, &place.all(), shape, setting)?;
                Ok(dir.to_owned())
            }
            &Form::Peer { peer, only_for } => {
                say(&format!("converting for {}", peer.name()));
                self.peer(case, peer, machine::cores())?.import(&source, dir, only_for)?;
                Ok(dir.to_owned())
            }
        }
    }

    fn id_range(&mut self, case: &Case) -> Result<u64> {
        if let Some(&range) = self.id_ranges.get(&case.graph_name) {
            return Ok(range);
        }
        let range = pairs::id_range(&self.path(case, &Form::Edges)?)?;
        self.id_ranges.insert(case.graph_name.clone(), range);
        Ok(range)
    }
}
