//! What a file's name says.

use std::path::{Path, PathBuf};

const COMPRESSIONS: [&str; 5] = ["gz", "zst", "zstd", "bz2", "xz"];

/// Whether it is named as [attached](crate::Resources::attach) batches are, and no file has that name.
pub fn is_attached(path: &Path) -> bool {
    matches!(path.as_os_str().as_encoded_bytes(), [b'<', .., b'>']) && !path.exists()
}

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

/// The paths with the same stem and this extension: not compressed, and compressed alike.
pub fn siblings(path: &Path, extension: &str) -> Option<[PathBuf; 2]> {
    let (plain, compression) = split_compression(path.file_name()?.to_str()?);
    let stem = plain.rsplit_once('.')?.0;
    Some(["", compression].map(|ending| path.with_file_name(format!("{stem}.{extension}{ending}"))))
}

/// `%2F` becomes `/`. A `%` that starts no such code stays.
pub fn percent_decoded(text: &str) -> String {
    let (mut rest, mut bytes) = (text.as_bytes(), Vec::new());
    while let Some(&byte) = rest.split_off_first() {
        let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
        match (byte, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                bytes.push((16 * high + low) as u8);
                rest = &rest[2..];
            }
            _ => bytes.push(byte),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
