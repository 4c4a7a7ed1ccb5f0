//! Turns the paths that a user names into the files to read, in order.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::names::{extension, is_stdin, sibling};
use crate::error::{During, Error, Result};

/// Files that describe or index a graph, and hold no edges.
const SIDECARS: [&str; 11] =
    ["properties", "offsets", "obl", "ef", "crc", "md5", "md5sums", "sha1", "sha256", "sha512", "sha256sums"];

/// The names of files that come with downloads and folders, in lower case and up to any dot.
const PAPERS: [&str; 6] = ["readme", "license", "licence", "checksums", "md5sums", "sha256sums"];

pub struct Listed {
    pub path: PathBuf,
    /// Unknown for a pipe.
    pub disk_bytes: Option<u64>,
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
    let paths: Vec<_> = paths.iter().map(|path| principal(path).unwrap_or_else(|| path.clone())).collect();
    let (mut files, mut seen) = (list_as_named(&paths)?, BTreeSet::new());
    // `graph.*` names one graph several times over.
    files.retain(|file| !["graph", "e"].contains(&&*extension(&file.path)) || seen.insert(file.path.clone()));
    Ok(files)
}

pub fn list_as_named(paths: &[PathBuf]) -> Result<Vec<Listed>> {
    let mut files = Vec::new();
    for path in paths {
        if is_stdin(path) {
            files.push(Listed { path: path.clone(), disk_bytes: None });
            continue;
        }
        let metadata = fs::metadata(path).during("open", path)?;
        if !metadata.is_dir() {
            files.push(Listed { path: path.clone(), disk_bytes: metadata.is_file().then_some(metadata.len()) });
            continue;
        }
        if is_store(path) {
            let path = path.display();
            return Err(Error::invalid(format!("{path}: is named as a store, not an input; pass it with --store")));
        }
        let before = files.len();
        walk(path, &mut Vec::new(), &mut files)?;
        if files.len() == before {
            let path = path.display();
            return Err(Error::invalid(format!("{path}: the directory holds no files to read; check the path")));
        }
    }
    Ok(files)
}

/// The edges that a WebGraph or LDBC graph is read from, if `path` is another of its files or their common stem.
fn principal(path: &Path) -> Option<PathBuf> {
    match extension(path).as_str() {
        _ if !path.exists() => sibling(&path.with_added_extension("graph"), "graph"),
        "v" => sibling(path, "e"),
        other if SIDECARS.contains(&other) => sibling(path, "graph").or_else(|| sibling(path, "e")),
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
        let entry = entry.during("list", directory)?;
        if !entry.file_name().to_string_lossy().starts_with(['.', '_']) {
            paths.push(entry.path());
        }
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
        } else if !is_companion(&path) {
            files.push(Listed { path, disk_bytes: Some(metadata.len()) });
        }
    }
    ancestors.pop();
    Ok(())
}

fn is_store(directory: &Path) -> bool {
    directory.extension().is_some_and(|extension| extension == "vpart")
}

fn is_companion(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let has = |name: String| file.with_file_name(name).is_file();
    // KONECT describes `out.x` in `meta.x`, and its vertices in `ent.x.name`.
    let parts: Vec<_> = name.split('.').collect();
    let konect = matches!(parts[..], ["meta" | "ent" | "rel", graph, ..] if has(format!("out.{graph}")));
    // LDBC puts answers like `x-BFS` beside `x.e`.
    let is_answer = |(graph, algorithm): (&str, &str)| {
        ["BFS", "CDLP", "LCC", "PR", "SSSP", "WCC"].contains(&algorithm) && has(format!("{graph}.e"))
    };
    konect
        || name.rsplit_once('-').is_some_and(is_answer)
        || is_paper(&name)
        || SIDECARS.contains(&&*extension(file))
        || principal(file).is_some()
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
