//! Turns the paths that a user names into the files to read, in order. An archive's files are chosen as a directory's.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive::Archive;
use super::names::{self, extension, is_attached, is_stdin, split_compression};
use super::source::Source;
use crate::disk::context::Context;
use crate::disk::leftovers::{GENERATION_PREFIX, SHARE_PREFIX};
use crate::runtime::error::{During, Error, Result};
use crate::runtime::setting::OPEN;

/// Files that describe or index a graph, and hold no edges.
const SIDECARS: [&str; 11] =
    ["properties", "offsets", "obl", "ef", "crc", "md5", "md5sums", "sha1", "sha256", "sha512", "sha256sums"];

/// The names of files that come with downloads and folders, in lower case and up to any dot.
const PAPERS: [&str; 6] = ["readme", "license", "licence", "checksums", "md5sums", "sha256sums"];

/// Where paths lead: into an archive, or else to the file system.
#[derive(Clone, Default)]
struct Tree(Option<Arc<Archive>>);

impl Tree {
    fn bytes(&self, path: &Path) -> Option<u64> {
        match &self.0 {
            Some(archive) => archive.stored_bytes(path),
            None => fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| metadata.len()),
        }
    }

    fn sibling(&self, path: &Path, extension: &str) -> Option<PathBuf> {
        names::siblings(path, extension)?.into_iter().find(|sibling| self.bytes(sibling).is_some())
    }
}

#[derive(Clone)]
pub struct Listed {
    /// For a file in an archive, the archive's path and then its own.
    pub path: PathBuf,
    /// Unknown for a pipe.
    pub disk_bytes: Option<u64>,
    /// How many components of the path all inputs have in common. Only the folders after them can be columns.
    root_len: usize,
    tree: Tree,
}

impl Listed {
    fn on_disk(path: PathBuf, disk_bytes: Option<u64>) -> Self {
        Self { path, disk_bytes, root_len: 0, tree: Tree::default() }
    }

    pub fn open(&self, context: &Context) -> Result<Source> {
        match &self.tree.0 {
            Some(archive) => archive.open(&self.path, context),
            None => Source::open(&self.path, &context.budget),
        }
    }

    /// The file with the same stem and this extension, compressed alike or not at all.
    pub fn sibling(&self, extension: &str) -> Option<Self> {
        let path = self.tree.sibling(&self.path, extension)?;
        Some(Self { disk_bytes: self.tree.bytes(&path), path, ..self.clone() })
    }

    pub fn is_in_archive(&self) -> bool {
        self.tree.0.is_some()
    }

    pub fn is_named_compressed(&self) -> bool {
        !split_compression(&self.path.to_string_lossy()).1.is_empty()
    }

    /// Whether it must be decompressed, and can be beside other files.
    pub fn is_worth_reading_ahead(&self) -> bool {
        let archive = self.tree.0.as_ref();
        self.disk_bytes.is_some()
            && extension(&self.path) != "tar"
            && archive.is_none_or(|archive| archive.is_in_place())
            && (self.is_named_compressed() || archive.is_some_and(|archive| archive.compresses(&self.path)))
    }

    /// The key and the value of each folder above it that is named `key=value`, as Hive and Spark name partitions.
    pub fn folders(&self) -> Vec<(String, String)> {
        let folders = self.path.parent().into_iter().flatten().skip(self.root_len).filter_map(OsStr::to_str);
        let pairs = folders.filter_map(|folder| folder.split_once('=')).filter(|(key, _)| !key.is_empty());
        pairs.map(|(key, value)| (names::percent_decoded(key), names::percent_decoded(value))).collect()
    }
}

/// Fails on a missing or forbidden file, or an empty directory, before any long work starts.
pub fn check_readable(paths: &[PathBuf]) -> Result<()> {
    if paths.iter().filter(|path| is_stdin(path)).count() > 1 {
        return Err(Error::invalid("standard input can be read only once; save the other input in a file"));
    }
    // Opening a named pipe waits for its writer, and closing it again would cut that writer off.
    for file in list(paths)?.iter().filter(|file| file.disk_bytes.is_some()) {
        File::open(&file.path).during("open", &file.path)?;
    }
    Ok(())
}

/// The files of edges. Any file of a graph that has several stands for the one with its edges.
pub fn list(paths: &[PathBuf]) -> Result<Vec<Listed>> {
    let tree = Tree::default();
    let stand_in = |path: &PathBuf| match path.exists() {
        true => principal(path, &tree),
        false => tree.sibling(&path.with_added_extension("graph"), "graph"),
    };
    let paths: Vec<_> = paths.iter().map(|path| stand_in(path).unwrap_or_else(|| path.clone())).collect();
    let (mut files, mut seen) = (list_as_named(&paths)?, BTreeSet::new());
    // `graph.*` names one graph several times over.
    files.retain(|file| !["graph", "e"].contains(&&*extension(&file.path)) || seen.insert(file.path.clone()));
    Ok(files)
}

pub fn list_as_named(paths: &[PathBuf]) -> Result<Vec<Listed>> {
    let mut files = Vec::new();
    for path in paths {
        if is_stdin(path) || is_attached(path) {
            files.push(Listed::on_disk(path.clone(), None));
            continue;
        }
        let metadata = fs::metadata(path).during("open", path)?;
        if !metadata.is_dir() {
            files.push(Listed::on_disk(path.clone(), metadata.is_file().then_some(metadata.len())));
            continue;
        }
        if is_store(path) {
            let path = path.display();
            return Err(Error::invalid(format!("{path}: is a store, not an input; open it with {OPEN}")));
        }
        let before = files.len();
        walk(path, &mut Vec::new(), &mut files)?;
        if files.len() == before {
            let path = path.display();
            return Err(Error::invalid(format!("{path}: the directory holds no files to read; check the path")));
        }
    }
    let shared = |path: &PathBuf| path.iter().zip(&paths[0]).take_while(|(one, other)| one == other).count();
    let root_len = paths.iter().map(shared).min().unwrap_or(0);
    files.iter_mut().for_each(|file| file.root_len = root_len);
    Ok(files)
}

/// The files to read in `archive`, which is `file`.
pub fn list_archive(file: &Listed, archive: &Arc<Archive>) -> Result<Vec<Listed>> {
    let (tree, mut files) = (Tree(Some(archive.clone())), Vec::new());
    for path in archive.paths() {
        let mut inside = path.ancestors().take_while(|&ancestor| ancestor != archive.path);
        inside.clone().try_for_each(refuse_table_log)?;
        let is_skipped = inside.clone().any(is_hidden) || inside.next().is_none() || inside.any(is_named_as_store);
        if !is_skipped && !is_companion(path, &tree) {
            let (disk_bytes, tree) = (tree.bytes(path), tree.clone());
            files.push(Listed { path: path.into(), disk_bytes, root_len: file.root_len, tree });
        }
    }
    if files.is_empty() {
        return Err(Error::invalid(format!(
            "{}: the archive holds no files to read; check it",
            archive.path.display()
        )));
    }
    Ok(files)
}

/// The edges that a WebGraph or LDBC graph is read from, if `path` is another of its files.
fn principal(path: &Path, tree: &Tree) -> Option<PathBuf> {
    match extension(path).as_str() {
        "v" => tree.sibling(path, "e"),
        other if SIDECARS.contains(&other) => tree.sibling(path, "graph").or_else(|| tree.sibling(path, "e")),
        _ => None,
    }
}

fn walk(directory: &Path, ancestors: &mut Vec<PathBuf>, files: &mut Vec<Listed>) -> Result<()> {
    let real = directory.canonicalize().during("open", directory)?;
    if ancestors.contains(&real) {
        let directory = directory.display();
        return Err(Error::invalid(format!("{directory}: links to a directory that holds it; remove the link")));
    }
    ancestors.push(real);
    let mut paths = Vec::new();
    for entry in fs::read_dir(directory).during("list", directory)? {
        let path = entry.during("list", directory)?.path();
        refuse_table_log(&path)?;
        paths.extend(Some(path).filter(|path| !is_hidden(path)));
    }
    paths.sort();
    for path in paths {
        let metadata = fs::metadata(&path).during("open", &path)?;
        if metadata.is_dir() {
            if !is_store(&path) {
                walk(&path, ancestors, files)?;
            }
        } else if !metadata.is_file() {
            let path = path.display();
            return Err(Error::invalid(format!(
                "{path}: is not a regular file; move it, or name the inputs one by one"
            )));
        } else if !is_companion(&path, &Tree::default()) {
            files.push(Listed::on_disk(path, Some(metadata.len())));
        }
    }
    ancestors.pop();
    Ok(())
}

/// Such a table keeps the files of its earlier versions, and only its log says which rows are current.
fn refuse_table_log(path: &Path) -> Result<()> {
    let (name, folder) = (path.file_name().unwrap_or_default().to_string_lossy(), path.parent().unwrap_or(path));
    let (kind, table) = match split_compression(&name).0 {
        "_delta_log" => ("a Delta", folder),
        ".hoodie" => ("a Hudi", folder),
        name if name.ends_with(".metadata.json") && folder.ends_with("metadata") => {
            ("an Iceberg", folder.parent().filter(|table| table != &"").unwrap_or(folder))
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!(
        "{}: is {kind} table, whose files also hold deleted rows; export its current rows as Parquet",
        table.display()
    )))
}

/// Whether an import skips the name in a directory. A partition's key may start with an underscore too.
pub fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || (name.starts_with('_') && !(name.contains('=') && path.extension().is_none()))
}

fn is_named_as_store(directory: &Path) -> bool {
    directory.extension().is_some_and(|extension| extension == "vpart")
}

/// `--store` may give a store any name. Even one that is being written has a folder of data, or a host's share.
pub fn is_store(directory: &Path) -> bool {
    let is_data = |entry: fs::DirEntry| {
        let name = entry.file_name();
        [GENERATION_PREFIX, SHARE_PREFIX].iter().any(|start| name.as_encoded_bytes().starts_with(start.as_bytes()))
    };
    (is_named_as_store(directory) && !directory.is_file())
        || fs::read_dir(directory).is_ok_and(|entries| entries.flatten().any(is_data))
}

fn is_companion(file: &Path, tree: &Tree) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let has = |name: String| tree.bytes(&file.with_file_name(name)).is_some();
    // KONECT describes `out.x` in `meta.x`, and its vertices in `ent.x.name`.
    let parts: Vec<_> = name.split('.').collect();
    let konect = matches!(parts[..], ["meta" | "ent" | "rel", graph, ..] if has(format!("out.{graph}")));
    // LDBC puts answers like `x-BFS` beside `x.e`.
    let is_answer = |(graph, algorithm): (&str, &str)| {
        ["BFS", "CDLP", "LCC", "PR", "SSSP", "WCC"].contains(&algorithm) && has(format!("{graph}.e"))
    };
    // SuiteSparse puts `x_coord.mtx` and `x_nodename.txt` beside `x/x.mtx`.
    let folder = file.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
    let is_annex = |rest: &str| rest.starts_with('_') && rest[1..].starts_with(char::is_alphabetic);
    let suite_sparse =
        tree.0.is_some() && name.strip_prefix(&*folder).is_some_and(is_annex) && has(format!("{folder}.mtx"));
    konect
        || suite_sparse
        || name.rsplit_once('-').is_some_and(is_answer)
        || is_paper(&name)
        || SIDECARS.contains(&&*extension(file))
        || principal(file, tree).is_some()
}

/// `README.txt` and `LICENSE-MIT` are; `licensees.txt`, `license_plates.txt` and `license.csv` are not.
fn is_paper(name: &str) -> bool {
    let (stem, lower) = (name.split('.').next().unwrap_or_default(), name.to_ascii_lowercase());
    let first =
        if stem.contains(char::is_lowercase) { stem } else { stem.split(['-', '_']).next().unwrap_or_default() };
    let is_table = ["csv", "tsv", "parquet"].contains(&&*extension(Path::new(name)));
    (PAPERS.contains(&&*first.to_ascii_lowercase()) && !is_table) || ["thumbs.db", "desktop.ini"].contains(&&*lower)
}

#[cfg(test)]
mod tests {
    use super::is_paper;

    #[test]
    fn data_whose_name_starts_like_a_licence_is_read() {
        assert!(["README", "readme.md", "README.graph", "LICENSE-MIT", "Thumbs.db"].into_iter().all(is_paper));
        assert!(!["licensees.txt", "license_plates.txt", "license.csv.gz", "READMES"].into_iter().any(is_paper));
    }
}
