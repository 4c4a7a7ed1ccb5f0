//! What a file's name says.

use std::path::{Path, PathBuf};

const COMPRESSIONS: [&str; 5] = ["gz", "zst", "zstd", "bz2", "xz"];

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name without any ending of compression, and that ending with its dot.
pub fn split_compression(name: &str) -> (&str, &str) {
    let compressed = |(_, extension): &(_, &str)| COMPRESSIONS.contains(&&*extension.to_ascii_lowercase());
    name.split_at(name.rsplit_once('.').filter(compressed).map_or(name.len(), |(plain, _)| plain.len()))
}

/// The extension in lower case, looking through that of any compression.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    split_compression(&name).0.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

/// The file with the same stem and this extension, compressed alike or not at all.
pub fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let (plain, compression) = split_compression(path.file_name()?.to_str()?);
    let stem = plain.rsplit_once('.')?.0;
    let candidates = ["", compression].map(|ending| path.with_file_name(format!("{stem}.{extension}{ending}")));
    candidates.into_iter().find(|candidate| candidate.is_file())
}
