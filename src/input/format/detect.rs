//! Tells formats apart by name and by first bytes, and refuses what would be misread.

use std::path::Path;

use memchr::memmem;

use super::{Format, jsonl, npy};
use crate::input::encoding;
use crate::input::files::Listed;
use crate::input::lines::{lines, words};
use crate::input::names::extension;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{FORMAT, FORMAT_EDGES};

const CONVERT: &str = "convert it to an edge list";

pub const ARROW_FILE: &[u8] = b"ARROW1";

/// Real schemas are far smaller, so the first ids of raw binary seldom pass for the length of one.
const MOST_ARROW_SCHEMA_BYTES: u32 = 1 << 24;

/// GML may say who made it before its graph.
const MOST_GML_OPENING_LINES: usize = 20;

/// First bytes, what they announce, and the remedy.
const SIGNATURES: [(&[u8], &str, &str); 9] = [
    (b"\xd0\xcf\x11\xe0", "a spreadsheet", "save it as CSV"),
    (b"7z\xbc\xaf", "a 7z archive", "unpack it first"),
    (b"\x04\x22\x4d\x18", "lz4 data", "pipe it through `lz4 -dc` and read `-`"),
    (b"FEA1\0", "version 1 of Feather", "save it again with the default version"),
    (b"Obj\x01", "Avro", "save it as Parquet"),
    (b"\x89HDF", "HDF5", "save the edges as Parquet, or with `numpy.save`"),
    (b"PARE\x15", "encrypted Parquet", "decrypt it first"),
    (b"SQLite format 3", "an SQLite database", "export the edges as CSV"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
];

/// How other formats' text opens, in lower case. With text ids, nearly anything would pass for an edge list.
const OPENINGS: [(&[&str], &str, &str); 5] = [
    (&["404: not found", "404 not found", "403 forbidden"], "an error page", "check the download"),
    (&["<!doctype", "<html", "<?xml", "<gexf", "<!--"], "HTML or XML", "check the download, or convert it to GraphML"),
    (
        &["{\"", "{\n", "{\r", "{ \"", "[{", "[[", "[\n", "[\r", "[ {"],
        "a JSON document",
        "write one edge on each line, as `jq -c '.[]'` does",
    ),
    (&["digraph ", "digraph{", "graph {", "strict digraph", "strict graph"], "Graphviz", CONVERT),
    (&["adjacencygraph", "weightedadjacencygraph"], "a Ligra graph", CONVERT),
];

/// Only for formats whose first bytes may not tell.
pub fn format_by_name(file: &Listed) -> Option<Format> {
    Some(match extension(&file.path).as_str() {
        "bin32" => Format::Bin32,
        "bin32w" => Format::Bin32w,
        "bin64" => Format::Bin64,
        "mtx" => Format::Mtx,
        "graph" if file.sibling("properties").is_some() => Format::Webgraph,
        "graph" | "metis" => Format::Metis,
        "gr" => Format::Dimacs,
        "adj" | "adjlist" => Format::Adjacency,
        "parquet" => Format::Parquet,
        "arrow" | "arrows" | "feather" => Format::Arrow,
        _ => return None,
    })
}

/// The binary format that the first bytes declare, if any. `is_raw` says that they are expected to be any bytes.
pub fn format_by_signature(head: &[u8], is_raw: bool) -> Option<Format> {
    match *head {
        // After the signature comes a page header or the footer, which no text starts like.
        [b'P', b'A', b'R', b'1', ..] if head.iter().any(|&byte| byte < b'\t' || byte == 0x15) => Some(Format::Parquet),
        _ if head.starts_with(npy::SIGNATURE) => Some(Format::Npy),
        _ if head.starts_with(ARROW_FILE) && head.contains(&0) => Some(Format::Arrow),
        // A stream opens with a mark and the length of its schema.
        [0xff, 0xff, 0xff, 0xff, a, b, c, d, ..] if !is_raw => {
            let len = u32::from_le_bytes([a, b, c, d]);
            (len > 0 && len % 4 == 0 && len < MOST_ARROW_SCHEMA_BYTES).then_some(Format::Arrow)
        }
        _ => None,
    }
}

/// The encoding that an XML declaration names, unless it is one that needs no decoder or that the bytes contradict.
pub fn declared_encoding(head: &[u8]) -> Option<String> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Some(label.to_ascii_lowercase()).filter(|label| !label.starts_with("utf") && encoding::named(label).is_ok())
}

pub fn is_matrix_market(line: &[u8]) -> bool {
    let marks = line.iter().take_while(|&&byte| byte == b'%').count();
    marks > 0 && words(&line[marks..]).next().is_some_and(|word| word.eq_ignore_ascii_case(b"MatrixMarket"))
}

fn is_gml(text: &[u8]) -> bool {
    let rows = lines(text).map(<[u8]>::trim_ascii).filter(|line| !line.starts_with(b"#"));
    let mut tokens = rows.take(MOST_GML_OPENING_LINES).flat_map(words).peekable();
    let may_go_on = tokens
        .peek()
        .is_some_and(|word| ["creator", "version"].iter().any(|key| word.eq_ignore_ascii_case(key.as_bytes())));
    while let Some(word) = tokens.next() {
        if word.starts_with(b"graph[") || (word == b"graph" && tokens.peek().is_some_and(|next| next.starts_with(b"[")))
        {
            return true;
        }
        if !may_go_on {
            break;
        }
    }
    false
}

fn is_pajek(text: &[u8]) -> bool {
    let first = lines(text).filter_map(|line| words(line).next()).find(|word| !matches!(word[0], b'%' | b'#'));
    first.is_some_and(|word| word.eq_ignore_ascii_case(b"*vertices") || word.eq_ignore_ascii_case(b"*network"))
}

fn is_graphml(text: &[u8]) -> bool {
    let is_root = |at: usize| {
        matches!(text[..at], [.., b'<' | b':'])
            && text.get(at + 7).is_none_or(|&next| next == b'>' || next.is_ascii_whitespace())
    };
    text.trim_ascii_start().starts_with(b"<") && memmem::find_iter(text, "graphml").any(is_root)
}

/// The format that decoded text declares, if any. `name` is its file's.
pub fn format_by_text(text: &[u8], name: &Path) -> Option<Format> {
    let is_named_jsonl = ["jsonl", "ndjson"].contains(&&*extension(name));
    let found = [
        (Format::Mtx, is_matrix_market(text.trim_ascii_start())),
        (Format::Graphml, is_graphml(text)),
        (Format::Gml, is_gml(text)),
        (Format::Pajek, is_pajek(text)),
        (Format::Jsonl, jsonl::is_json_lines(text, is_named_jsonl)),
    ];
    if let Some((format, _)) = found.into_iter().find(|found| found.1) {
        return Some(format);
    }
    let line = lines(text).find(|line| words(line).next().is_some_and(|word| word != b"c"))?;
    let is_count = |word: &[u8]| word.iter().all(u8::is_ascii_digit);
    let words: Vec<_> = words(line).take(5).collect();
    matches!(words[..], [b"p", _, vertices, edges] if is_count(vertices) && is_count(edges)).then_some(Format::Dimacs)
}

/// Checks the first bytes, after any decompression, for what no reader takes.
pub fn check_signature(name: &Path, head: &[u8]) -> Result<()> {
    let found = SIGNATURES.iter().find(|(signature, ..)| head.starts_with(signature));
    found.map_or(Ok(()), |(_, what, remedy)| Err(unsupported(name, what, remedy)))
}

/// Checks the first bytes of decoded text. With `guessed`, no format was given.
pub fn check_text(name: &Path, head: &[u8], guessed: bool) -> Result<()> {
    // Hive parts its cells with the byte 1, and the elements of lists and maps with 2 and 3.
    if head.iter().any(|&byte| byte == 0 || (guessed && (4..b'\t').contains(&byte))) {
        let remedy = match extension(name).as_str() {
            "graph" => "if it is WebGraph, put its .properties file beside it",
            _ => &format!("if it is binary edges, pass {}, bin32w or bin64", FORMAT.with("bin32")),
        };
        return Err(Error::invalid(format!("{}: holds binary data, not text; {remedy}", name.display())));
    }
    Ok(())
}

/// Checks text that declares no format, and was given none, for the opening of one that no reader takes.
pub fn check_opening(name: &Path, head: &[u8]) -> Result<()> {
    let start = head.trim_ascii_start();
    let opens_with =
        |tag: &&str| start.get(..tag.len()).is_some_and(|found| found.eq_ignore_ascii_case(tag.as_bytes()));
    let found = OPENINGS.iter().find(|(openings, ..)| openings.iter().any(opens_with));
    found.map_or(Ok(()), |(_, what, remedy)| {
        Err(unsupported(name, what, &format!("{remedy}, or pass {FORMAT_EDGES} if it is one")))
    })
}

pub fn check_binary(name: &Path, head: &[u8]) -> Result<()> {
    // A record or two can be printable by chance.
    let printable = head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    if printable && (head.len() >= 32 || head.ends_with(b"\n")) {
        return Err(Error::invalid(format!("{}: holds text, not binary edges; pass {FORMAT_EDGES}", name.display())));
    }
    Ok(())
}

pub fn unsupported(name: &Path, what: &str, remedy: &str) -> Error {
    Error::invalid(format!("{}: looks like {what}, which is not supported; {remedy}", name.display()))
}
