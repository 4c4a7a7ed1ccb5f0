//! What a caller can say about its input files.

use std::path::Path;
use std::str::FromStr;

use super::table::Remembered;
use super::{Format, WeightBounds};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{BIPARTITE, DIRECTED, HEADER, SEPARATOR, SOURCE, TARGET, WEIGHT};

/// Picks one column of a table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnChoice {
    /// By position, counting from 1.
    Number(usize),
    /// By its name in the header. An exact match wins over one in another case. For an id, `a+b` joins the columns
    /// with these names or numbers by a colon, unless a column has that very name.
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
    /// The column of sources. By default the names and the first values decide.
    pub source: Option<ColumnChoice>,
    /// The column of targets. If it holds lists, each element gives an edge.
    pub target: Option<ColumnChoice>,
    /// The column of weights. By default the one headed `weight`, those that the format declares, or none.
    pub weight: Option<ColumnChoice>,
    /// Drops the edges that weigh less, and keeps their vertices.
    pub min_weight: Option<f64>,
    /// Drops the edges that weigh more, and keeps their vertices.
    pub max_weight: Option<f64>,
    /// Sources and targets are separate id spaces.
    pub bipartite: bool,
    /// Whether each text file has a header. By default its first rows show it.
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
    /// Cells that mark a missing value. With any, an empty cell and a null are missing too. A row with a missing end
    /// adds its other end as a vertex, and no edge.
    pub nulls: Vec<String>,
    /// Every id is taken as it is written, with no warning: `NA`, `1,200`, or a word among integers.
    pub literal_ids: bool,
    /// A table's edges are directed, whatever its comments or columns say.
    pub directed: bool,
    /// The column of ids in a file of vertices or values. By default the names and the graph's own ids decide.
    pub id: Option<ColumnChoice>,
    /// The column of numbers in a file of values.
    pub value: Option<ColumnChoice>,
    /// Whether a text file of vertices or values has a header. By default its first rows show it.
    pub id_header: Option<bool>,
    /// The value of each id in a file of values that has no numbers. Without one, such a file is an error.
    pub default_value: Option<f64>,
    /// The graph is undirected whatever the files say.
    pub(crate) undirected: bool,
    /// Repeated edges will be summed.
    pub(crate) sums_repeats: bool,
    /// Rows of vertices bring their other cells along.
    pub(crate) carries: bool,
    /// `id` is given for several files, so one that has a single column need not have that heading.
    pub(crate) shares_id: bool,
    /// How the store that is being updated was imported.
    pub(crate) remembered: Option<Remembered>,
}

impl InputOptions {
    /// Fails on an option that no file could satisfy.
    pub(super) fn check(&self) -> Result<()> {
        self.given_bounds().check()?;
        if self.directed && self.undirected {
            return Err(Error::invalid(format!("{DIRECTED} contradicts an undirected graph; leave it out")));
        }
        match self.separator {
            Some(mark) if !mark.is_ascii() || mark.is_ascii_alphanumeric() || "\"\r\n".contains(mark) => {
                Err(Error::invalid(format!("{SEPARATOR} must be a tab, a space or ASCII punctuation, got {mark:?}")))
            }
            _ => Ok(()),
        }
    }

    /// Fails if an option was given that `format` would have to ignore.
    pub(super) fn check_for(&self, format: Format, name: &Path) -> Result<()> {
        let (columns, cells) = (format.has_columns(), format == Format::Edges);
        let options = [
            (SOURCE, self.source.is_some() && !columns),
            (TARGET, self.target.is_some() && !columns),
            (WEIGHT, self.weight.is_some() && !columns && !matches!(format, Format::Graphml | Format::Gml)),
            (HEADER, self.header == Some(true) && !columns),
            (SEPARATOR, self.separator.is_some() && !cells && format != Format::Adjacency),
            (BIPARTITE, self.bipartite && (format == Format::Metis || format.is_network())),
        ];
        options.iter().find(|(_, misplaced)| *misplaced).map_or(Ok(()), |(option, _)| {
            let (name, format) = (name.display(), format.title());
            Err(Error::invalid(format!("{name}: is read as {format}, where {option} has no meaning; drop {option}")))
        })
    }

    /// Whether what a table says of its direction counts.
    pub(super) fn heeds_direction(&self) -> bool {
        !self.directed && !self.undirected
    }

    pub(crate) fn given_bounds(&self) -> WeightBounds {
        WeightBounds { least: self.min_weight, most: self.max_weight }
    }

    /// The weights of the edges that stay, in a file that has weights.
    pub(super) fn bounds(&self) -> WeightBounds {
        WeightBounds {
            least: self.min_weight.or_else(|| self.remembered.as_ref()?.min_weight),
            most: self.max_weight.or_else(|| self.remembered.as_ref()?.max_weight),
        }
    }

    /// The options that hold for files of vertices and values.
    pub(super) fn for_vertices(&self) -> Self {
        Self {
            format: None,
            source: None,
            target: None,
            weight: None,
            min_weight: None,
            max_weight: None,
            header: self.id_header,
            separator: None,
            remembered: self.remembered.as_ref().map(Remembered::without_weights),
            ..self.clone()
        }
    }
}
