//! Tells formats apart by name and by first bytes, and refuses what would be misread.

use std::path::Path;

use super::Format;
use crate::error::{Error, Result};
use crate::input::lines::{lines, words};
use crate::input::names::{extension, sibling};

const UNPACK: &str = "unpack it first";
const CONVERT: &str = "convert it to an edge list";

/// First bytes, what they announce, and the remedy.
const SIGNATURES: [(&[u8], &str, &str); 9] = [
    (b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet", "save it as CSV"),
    (b"7z\xbc\xaf", "a 7z archive", UNPACK),
    (b"\x04\x22\x4d\x18", "lz4 data", "pipe it through `lz4 -dc` and read `-`"),
    (b"\x93NUMPY", "a NumPy array", "save it with `tofile` and pass --format"),
    (b"ARROW1", "an Arrow file", "save it as Parquet"),
    (b"PARE\x15", "encrypted Parquet", "decrypt it first"),
    (b"SQLite format 3", "an SQLite database", "export the edges as CSV"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
];

/// How other formats' text opens, in lower case. With text ids, nearly anything would pass for an edge list.
const OPENINGS: [(&[&str], &str, &str); 7] = [
    (&["404: not found", "404 not found", "403 forbidden"], "an error page", "check the download"),
    (&["<!doctype", "<html", "<?xml", "<graphml", "<gexf"], "HTML or XML", "check the download, or convert it"),
    (&["{\"", "{\n", "{\r", "{ \"", "[{", "[[", "[\n", "[\r", "[ {"], "JSON", CONVERT),
    (&["graph [", "graph\n[", "graph\r\n[", "creator \""], "GML", CONVERT),
    (&["digraph ", "digraph{", "graph {", "strict digraph", "strict graph"], "Graphviz", CONVERT),
    (&["*vertices", "*network"], "Pajek", CONVERT),
    (&["adjacencygraph", "weightedadjacencygraph"], "a Ligra graph", CONVERT),
];

pub fn format_by_name(path: &Path) -> Option<Format> {
    Some(match extension(path).as_str() {
        "bin32" => Format::Bin32,
        "bin32w" => Format::Bin32w,
        "bin64" => Format::Bin64,
        "mtx" => Format::Mtx,
        "graph" if sibling(path, "properties").is_some() => Format::Webgraph,
        "graph" | "metis" => Format::Metis,
        "gr" => Format::Dimacs,
        "adj" | "adjlist" => Format::Adjacency,
        "parquet" => Format::Parquet,
        _ => return None,
    })
}

/// After the signature comes a page header or the footer, which no text starts like.
pub fn is_parquet(head: &[u8]) -> bool {
    head.starts_with(b"PAR1") && head.iter().any(|&byte| byte < b'\t' || byte == 0x15)
}

pub fn is_matrix_market(line: &[u8]) -> bool {
    let marks = line.iter().take_while(|&&byte| byte == b'%').count();
    marks > 0 && words(&line[marks..]).next().is_some_and(|word| word.eq_ignore_ascii_case(b"MatrixMarket"))
}

/// The format that decoded text declares, if any.
pub fn format_by_text(text: &[u8]) -> Option<Format> {
    if is_matrix_market(text.trim_ascii_start()) {
        return Some(Format::Mtx);
    }
    let line = lines(text).find(|line| words(line).next().is_some_and(|word| word != b"c"))?;
    let is_count = |word: &[u8]| word.iter().all(u8::is_ascii_digit);
    let words: Vec<_> = words(line).take(5).collect();
    matches!(words[..], [b"p", _, vertices, edges] if is_count(vertices) && is_count(edges)).then_some(Format::Dimacs)
}

/// Checks the first bytes, after any decompression, for what no reader takes.
pub fn check_signature(name: &Path, head: &[u8]) -> Result<()> {
    if head.get(257..262) == Some(b"ustar") && head.contains(&0) {
        return Err(unsupported(name, "a tar archive", UNPACK));
    }
    let found = SIGNATURES.iter().find(|(signature, ..)| head.starts_with(signature));
    found.map_or(Ok(()), |(_, what, remedy)| Err(unsupported(name, what, remedy)))
}

/// Checks the first bytes of decoded text. With `guessed`, no format was given.
pub fn check_text(name: &Path, head: &[u8], guessed: bool) -> Result<()> {
    // Hive parts its cells with the byte 1.
    if head.iter().any(|&byte| byte == 0 || (guessed && byte < b'\t')) {
        let remedy = match extension(name).as_str() {
            "graph" => "if it is WebGraph, put its .properties file beside it",
            _ => "if it is binary edges, pass --format bin32, bin32w or bin64",
        };
        return Err(Error::invalid(format!("{}: holds binary data, not text; {remedy}", name.display())));
    }
    let start = head.trim_ascii_start();
    let opens_with =
        |tag: &&str| start.get(..tag.len()).is_some_and(|found| found.eq_ignore_ascii_case(tag.as_bytes()));
    let found = OPENINGS.iter().find(|(openings, ..)| guessed && openings.iter().any(opens_with));
    found.map_or(Ok(()), |(_, what, remedy)| {
        Err(unsupported(name, what, &format!("{remedy}, or pass --format edges if it is one")))
    })
}

pub fn check_binary(name: &Path, head: &[u8]) -> Result<()> {
    // A record or two can be printable by chance.
    let printable = head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    if printable && (head.len() >= 32 || head.ends_with(b"\n")) {
        return Err(Error::invalid(format!("{}: holds text, not binary edges; pass --format edges", name.display())));
    }
    Ok(())
}

pub fn unsupported(name: &Path, what: &str, remedy: &str) -> Error {
    Error::invalid(format!("{}: looks like {what}, which is not supported; {remedy}", name.display()))
}
