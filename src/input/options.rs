//! What a caller can say about its input files.

use std::path::Path;
use std::str::FromStr;

use super::Format;
use crate::error::{Error, Result};

/// Picks one column of a text or Parquet file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ColumnChoice {
    /// By position, counting from 1.
    Number(usize),
    /// By its name in the header. An exact match wins over one in another case.
    Name(String),
}

impl FromStr for ColumnChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Name(text.to_owned()));
        }
        match text.parse() {
            Ok(number @ 1..) => Ok(Self::Number(number)),
            _ => Err(Error::invalid(format!("{text:?} is not a column; give a header name, or a number from 1"))),
        }
    }
}

/// How to read edge files. The default detects everything.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InputOptions {
    /// The format of every file. By default each file's first bytes and extension decide.
    pub format: Option<Format>,
    /// The column of sources. By default the one with a name like `source`, or else the first.
    pub source: Option<ColumnChoice>,
    /// The column of targets. By default the one with a name like `target`, or else the second.
    pub target: Option<ColumnChoice>,
    /// The column of weights. By default the one headed `weight`, those that the format declares, or none.
    pub weight: Option<ColumnChoice>,
    /// Drops the edges that weigh less, and keeps their vertices.
    pub min_weight: Option<f64>,
    /// Sources and targets are separate id spaces.
    pub bipartite: bool,
    /// Whether each text file has a header. By default it does if its first row has known names or is above numbers.
    pub header: Option<bool>,
    /// The ASCII character between cells; a space stands for any run of spaces and tabs.
    pub separator: Option<char>,
    /// The name of the text's encoding, such as `shift_jis`. By default UTF-8, UTF-16 or Windows-1252.
    pub encoding: Option<String>,
    /// Whether lines that start with `#`, `%` or `//` are comments. By default they are, unless they could be rows.
    pub comments: Option<bool>,
    /// Double quotes are ordinary characters.
    pub no_quotes: bool,
    /// Whether weights are written like `0,5`. By default the first rows show it.
    pub decimal_comma: Option<bool>,
    /// Skips and counts the lines that cannot be read, instead of failing on the first.
    pub skip_bad_lines: bool,
}

impl InputOptions {
    /// Fails on an option that no file could satisfy.
    pub(super) fn check(&self) -> Result<()> {
        if self.min_weight.is_some_and(|weight| !weight.is_finite()) {
            return Err(Error::invalid("--min-weight is not a finite number; pass one such as 0.9"));
        }
        match self.separator {
            Some(mark) if !mark.is_ascii() || mark.is_ascii_alphanumeric() || "\"\r\n".contains(mark) => {
                Err(Error::invalid(format!("--separator {mark:?} cannot part cells; pass tab, space or an ASCII mark")))
            }
            _ => Ok(()),
        }
    }

    /// Fails if an option was given that `format` would have to ignore.
    pub(super) fn check_for(&self, format: Format, name: &Path) -> Result<()> {
        let (columns, cells) = (format.has_columns(), format == Format::Edges);
        let options = [
            ("--source", self.source.is_some() && !columns),
            ("--target", self.target.is_some() && !columns),
            ("--weight", self.weight.is_some() && !columns && !matches!(format, Format::Graphml | Format::Gml)),
            ("--header", self.header == Some(true) && !columns),
            ("--separator", self.separator.is_some() && !cells && format != Format::Adjacency),
            ("--bipartite", self.bipartite && (format == Format::Metis || format.is_network())),
        ];
        options.iter().find(|(_, misplaced)| *misplaced).map_or(Ok(()), |(option, _)| {
            let (name, format) = (name.display(), format.title());
            Err(Error::invalid(format!("{name}: is read as {format}, where {option} has no meaning; drop {option}")))
        })
    }

    /// The options that also hold for files of vertices and values.
    pub(super) fn for_vertices(&self) -> Self {
        let Self { bipartite, comments, no_quotes, skip_bad_lines, .. } = *self;
        Self { bipartite, comments, no_quotes, skip_bad_lines, encoding: self.encoding.clone(), ..Self::default() }
    }
}
