//! Which store a command means when none is named.

use std::path::{Path, PathBuf};

use super::Call;
use super::placeholder::PLACEHOLDER;
use crate::runtime::error::{During, Error, Result};

/// `graph/` and `data/graph.txt.gz` both give `graph.vpart`.
pub fn name_for(input: &Path) -> PathBuf {
    let real = input.file_name().is_none().then(|| input.canonicalize().ok()).flatten();
    let name = real.as_deref().unwrap_or(input).file_name().unwrap_or_default().to_string_lossy();
    let plain = crate::input::split_compression(&name).0;
    let stem = if input.is_dir() { &name } else { plain.rsplit_once('.').map_or(plain, |(stem, _)| stem) };
    let without_number = stem.replace(PLACEHOLDER, "");
    let stem = if stem.contains(PLACEHOLDER) { without_number.trim_matches(['-', '_', '.']) } else { stem };
    let unnamed = stem.is_empty() || stem == "-" || input.starts_with("/dev/fd") || input.starts_with("/proc");
    format!("{}.vpart", if unnamed { "graph" } else { stem }).into()
}

pub fn existing(call: &Call) -> Result<PathBuf> {
    if let Some(dir) = &call.store {
        return Ok(dir.clone());
    }
    let here = Path::new(".");
    let names = here.read_dir().during("list", here)?.flatten().map(|entry| PathBuf::from(entry.file_name()));
    let mut stores: Vec<_> =
        names.filter(|name| name.extension().is_some_and(|end| end == "vpart") && name.is_dir()).collect();
    stores.sort();
    match &stores[..] {
        [only] => Ok(only.clone()),
        [] => Err(Error::invalid(
            "no store (*.vpart) in this directory; run `vpart partition INPUT` first, or pass --store DIR",
        )),
        _ => {
            let names: Vec<_> = stores.iter().map(|store| store.display().to_string()).collect();
            Err(Error::invalid(format!("several stores here: {}; choose one with --store", names.join(", "))))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_is_named_after_its_input() {
        for input in ["graph/", "data/graph.txt.gz", "graph.csv", "graph", "-", "/dev/fd/63"] {
            assert_eq!(name_for(Path::new(input)), Path::new("graph.vpart"), "{input}");
        }
        assert_eq!(name_for(Path::new("web-2.1.tsv")), Path::new("web-2.1.vpart"));
    }
}
