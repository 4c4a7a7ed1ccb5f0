//! Keeps the files of one input in step: parts of one table are read alike, and other tables among them are noticed.

use std::path::{Path, PathBuf};

use super::heading::{Heading, is_among};
use super::profile::{Kind, Profile};
use super::{Columns, Table};
use crate::input::Listed;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{SOURCE, TARGET, VERTICES};

/// More kinds of table than this are decided anew for each file.
const MOST_KINDS: usize = 8;

/// Words in the names of files that describe vertices.
const VERTEX_FILES: &str = "node nodes vertex vertices label labels feat features attributes classes communities";

/// The first file that had some columns, and what was made of them.
pub struct Part {
    file: PathBuf,
    names: Vec<String>,
    kinds: Vec<Kind>,
    roles: Columns,
    weighted: bool,
    /// Whether an option or a pair of like names chose the ends.
    is_named: bool,
    /// Whether each row opens with an id of its own, as in a table of vertices.
    lists_vertices: bool,
}

/// The latest header of a text file, which parts without one go on under.
#[derive(Clone)]
pub struct Header {
    pub file: PathBuf,
    pub names: Vec<String>,
    /// Its file has nothing else.
    pub is_alone: bool,
}

#[derive(Default)]
pub struct Parts {
    kinds: Vec<Part>,
    pub header: Option<Header>,
    /// The first few different headers, as they are written.
    header_rows: Vec<Vec<u8>>,
    /// The first text file that had no header, and its first row if that was all words.
    pub headless: Option<(PathBuf, Option<Vec<u8>>)>,
}

fn names(profiles: &[Profile]) -> Vec<String> {
    profiles.iter().map(|profile| profile.column.name.clone()).collect()
}

impl Part {
    pub fn new(file: &Path, profiles: &[Profile], roles: &Columns, is_named: bool, weighted: bool) -> Self {
        let key = &profiles[roles.source[0].min(roles.target.first().copied().unwrap_or(usize::MAX))];
        let is_keyed = key.heading.is_vertex() || (key.heading.is_id() && is_about_vertices(file));
        Self {
            file: file.to_owned(),
            names: names(profiles),
            kinds: profiles.iter().map(|profile| profile.kind).collect(),
            roles: roles.clone(),
            weighted,
            is_named,
            lists_vertices: !is_named && is_keyed && key.is_unique(),
        }
    }

    fn has_names(&self) -> bool {
        self.names.iter().any(|name| !name.is_empty())
    }

    fn end_names(&self) -> Vec<String> {
        self.roles.source.iter().chain(&self.roles.target).map(|&at| self.names[at].to_lowercase()).collect()
    }
}

impl Parts {
    /// `row` is the header as it is written, unless it is a comment.
    pub fn note_header(&mut self, header: Header, row: Option<&[u8]>) {
        let is_new = |row: &&[u8]| self.header_rows.len() < MOST_KINDS && !self.is_header(row);
        self.header_rows.extend(row.filter(is_new).map(<[u8]>::to_vec));
        self.header = Some(header);
    }

    pub fn is_header(&self, row: &[u8]) -> bool {
        self.header_rows.iter().any(|known| known == row)
    }

    /// What an earlier file with these columns was read as. A small part may show too little to decide the same.
    pub fn roles_for(&self, profiles: &[Profile], weighted: bool) -> Option<Columns> {
        let names = names(profiles);
        let is_same = |part: &&Part| {
            let has_same_kinds = || part.kinds.iter().eq(profiles.iter().map(|profile| &profile.kind));
            part.names == names && part.weighted == weighted && (part.has_names() || has_same_kinds())
        };
        self.kinds.iter().find(is_same).map(|part| part.roles.clone())
    }

    /// The first table, which is the one that a store remembers.
    pub fn first(&self) -> Option<(&[String], &Columns)> {
        self.kinds.first().map(|part| (&part.names[..], &part.roles))
    }

    /// The words that the headings of the first table's ends have in common: `unique id` for `unique_id_l` and
    /// `unique_id_r`.
    pub fn stem(&self) -> Vec<String> {
        let Some(Part { names, roles, .. }) = self.kinds.first() else { return Vec::new() };
        let words = |parts: &[usize]| parts.last().map(|&at| Heading::new(&names[at]).words).unwrap_or_default();
        let (mut stem, other) = (words(&roles.source), words(&roles.target));
        stem.retain(|word| other.contains(word));
        stem
    }

    /// Notes a new kind of table. Returns a warning if it may not belong with the first.
    pub fn add(&mut self, part: Part, table: Table) -> Result<Option<String>> {
        let warning = self.kinds.first().filter(|_| table == Table::Edges).map(|first| compare(first, &part));
        if self.kinds.len() < MOST_KINDS {
            self.kinds.push(part);
        }
        Ok(warning.transpose()?.flatten())
    }
}

fn compare(first: &Part, part: &Part) -> Result<Option<String>> {
    if (first.is_named && part.is_named) || (first.has_names() && first.end_names() == part.end_names()) {
        return Ok(None);
    }
    let [name, first_name] = [part, first].map(|part| part.file.display());
    if let Some(odd) = [part, first].into_iter().find(|part| part.lists_vertices) {
        let (odd, other) = if std::ptr::eq(odd, part) { (name, first_name) } else { (first_name, name) };
        let remedy = format!("name only the files of edges, and pass this one as {VERTICES}");
        return Err(Error::invalid(format!("{odd}: seems to describe vertices, unlike {other}; {remedy}")));
    }
    let differs = (first.has_names() && part.has_names())
        || first.names.len() != part.names.len()
        || (first.roles.source != part.roles.source || first.roles.target != part.roles.target);
    Ok(differs.then(|| {
        let remedy = format!("name only the files of edges, or pass {SOURCE} and {TARGET} if both are");
        format!("{name}: is read as edges, though its columns are not those of {first_name}; {remedy}")
    }))
}

fn file_words(file: &Path) -> Vec<String> {
    Heading::new(&file.file_name().unwrap_or_default().to_string_lossy()).words
}

/// Like `node_labels.txt`.
pub fn is_about_vertices(file: &Path) -> bool {
    let words = file_words(file);
    words.iter().any(|word| is_among(word, VERTEX_FILES))
        && !words.iter().any(|word| is_among(word, "edge edges links"))
}

/// A header in a file of its own goes before the parts that it heads. Of several, each is where its user put it.
pub fn put_header_first(files: &mut [Listed]) {
    let headers: Vec<_> = (0..files.len()).filter(|&at| is_header_file(&files[at].path)).take(2).collect();
    if let [only] = headers[..] {
        files[..=only].rotate_right(1);
    }
}

/// Like `edges-header.csv`.
pub fn is_header_file(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.contains("header")
        && !file_words(file).iter().any(|word| is_among(word, "with without no noheader headerless"))
}

/// Whether it is such a file, with one row of plain text that has no number.
#[cfg(feature = "cluster")]
pub fn is_lone_header(file: &Path) -> bool {
    let is_short = is_header_file(file) && file.metadata().is_ok_and(|found| found.len() < 1 << 16);
    let text = is_short.then(|| std::fs::read_to_string(file).ok()).flatten().unwrap_or_default();
    let is_number = |cell: &str| cell.trim_matches(['"', '\'']).parse::<f64>().is_ok();
    text.trim().lines().count() == 1 && !text.trim().split([',', ';', '|', '\t', ' ']).any(is_number)
}

/// Whether a program would have given these names to the parts of one table: `xaa` and `xab`, `part-9` and `part-10`.
pub fn are_parts(one: &Path, other: &Path) -> bool {
    let [one, other] = [one, other].map(|file| file.file_name().unwrap_or_default().as_encoded_bytes());
    let letters = |name: &[u8]| name.iter().copied().filter(|byte| !byte.is_ascii_digit()).collect::<Vec<_>>();
    let changed = one.iter().zip(other).filter(|(one, other)| one != other).count();
    letters(one) == letters(other) || (one.len() == other.len() && one.first() == other.first() && changed <= 2)
}
