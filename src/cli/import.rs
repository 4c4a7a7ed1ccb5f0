//! The flags that say how a graph is read and partitioned, which several commands take.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::input::WeightBounds;
use crate::runtime::budget::parse_size;
use crate::runtime::setting::{HEADER, ID_HEADER, VALUE, VERTICES, WEIGHT};
use crate::{
    ColumnChoice, Duplicates, Error, Format, InputOptions, Layout, PartitionOptions, Partitioner, Result, Sizing,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Answer {
    Yes,
    No,
}

#[derive(Args, Clone)]
#[group(id = "reading", multiple = true, args = ["format", "source", "target", "weight", "bipartite", "header", "separator", "directed"])]
pub struct InputFlags {
    /// The format of the input [default: detected]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The column of sources: a header name, or a number from 1; a+b joins two into one id
    #[arg(long, value_name = "COL")]
    source: Option<ColumnChoice>,
    /// The column of targets; if it holds lists, each element gives an edge
    #[arg(long, value_name = "COL")]
    target: Option<ColumnChoice>,
    /// The column of weights
    #[arg(long, value_name = "COL")]
    weight: Option<ColumnChoice>,
    #[command(flatten)]
    bounds: BoundFlags,
    /// Sources and targets are separate id spaces
    #[arg(long)]
    bipartite: bool,
    /// Whether each file's first row names the columns [default: detected]
    #[arg(long, value_enum)]
    header: Option<Answer>,
    /// The field separator: tab, space, or a mark such as ';' [default: detected]
    #[arg(long, value_name = "MARK", value_parser = parse_separator)]
    separator: Option<char>,
    /// A table's edges are directed, whatever its comments or columns say
    #[arg(long)]
    directed: bool,
    #[command(flatten)]
    tables: TableFlags,
}

/// They apply as files are read, or to the edges of a store.
#[derive(Args, Clone, Copy)]
pub struct BoundFlags {
    /// Drop the edges that weigh less, and keep their vertices
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    min_weight: Option<f64>,
    /// Drop the edges that weigh more, and keep their vertices
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    max_weight: Option<f64>,
}

impl BoundFlags {
    pub fn bounds(self) -> WeightBounds {
        WeightBounds { least: self.min_weight, most: self.max_weight }
    }
}

/// The flags that also hold for files about vertices.
#[derive(Args, Clone, Default, PartialEq)]
pub struct TableFlags {
    /// The column of ids in --vertices, --only, --with and files of numbers; in GraphML or GML, the attribute [default: detected]
    #[arg(long, value_name = "COL")]
    id: Option<ColumnChoice>,
    /// The column of numbers in a file of numbers [default: detected]
    #[arg(long, value_name = "COL")]
    value: Option<ColumnChoice>,
    /// Whether a file of vertices or numbers has a header [default: detected]
    #[arg(long, value_enum)]
    id_header: Option<Answer>,
    /// This marks a missing value, and so does an empty cell; may be repeated
    #[arg(long = "null", value_name = "MARK", allow_negative_numbers = true)]
    nulls: Vec<String>,
    /// Take every id as it is written, be it NA, 1,200 or a word among integers
    #[arg(long)]
    literal_ids: bool,
    /// The text's encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252, detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Whether lines that start with #, % or // are comments [default: yes, unless they could be rows]
    #[arg(long, value_enum)]
    comments: Option<Answer>,
    /// Double quotes are ordinary characters
    #[arg(long)]
    no_quotes: bool,
    /// Whether weights are written like 0,5 [default: detected]
    #[arg(long, value_enum)]
    decimal_comma: Option<Answer>,
    /// Skip lines that cannot be read, and say how many
    #[arg(long)]
    skip_bad_lines: bool,
}

#[derive(Args, Clone)]
#[group(id = "import", multiple = true, args = ["vertices", "undirected", "duplicates", "mem_per_partition", "partitions", "layout", "partitioner"])]
#[command(next_help_heading = "Input and partitioning")]
pub struct ImportFlags {
    #[command(flatten)]
    input: InputFlags,
    /// Ids that are vertices even if no edge has them: a list, or a table (see --id)
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Each edge goes both ways
    #[arg(long)]
    undirected: bool,
    /// What becomes of repeated edges [default: keep, or min if undirected]
    #[arg(long, value_enum, value_name = "RULE")]
    duplicates: Option<Duplicates>,
    /// The memory for one partition's vertex values, at 16 bytes each [default: a quarter of --mem, at most 2G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, conflicts_with = "partitions")]
    mem_per_partition: Option<u64>,
    /// Make this many partitions
    #[arg(long, value_name = "N")]
    partitions: Option<usize>,
    /// How edges are arranged [default: vertex]
    #[arg(long, value_enum)]
    layout: Option<Layout>,
    /// How destinations are assigned to partitions [default: auto]
    #[arg(long, value_enum)]
    partitioner: Option<Partitioner>,
}

fn parse_separator(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        "ctrl-a" | "^A" | "\\001" | "\\x01" => Ok('\u{1}'),
        _ => text.parse().map_err(|_| "pass tab, space, ctrl-a or one character"),
    }
}

fn is_yes(answer: Option<Answer>) -> Option<bool> {
    answer.map(|answer| answer == Answer::Yes)
}

impl TableFlags {
    fn options(self) -> InputOptions {
        InputOptions {
            id: self.id,
            value: self.value,
            id_header: is_yes(self.id_header),
            nulls: self.nulls,
            literal_ids: self.literal_ids,
            encoding: self.encoding,
            comments: is_yes(self.comments),
            no_quotes: self.no_quotes,
            decimal_comma: is_yes(self.decimal_comma),
            skip_bad_lines: self.skip_bad_lines,
            ..InputOptions::default()
        }
    }

    /// A column of a file that is not read is refused, since it was meant for something.
    fn check(&self, has_vertices: bool, has_numbers: bool) -> Result<()> {
        let problem = match () {
            () if self.value.is_some() && !has_numbers => {
                format!("{VALUE} is for a file of numbers; for edges, pass {WEIGHT}")
            }
            () if self.id_header.is_some() && !has_vertices && !has_numbers => {
                format!("{ID_HEADER} is for {VERTICES} and other files about vertices; for edges, pass {HEADER}")
            }
            () => return Ok(()),
        };
        Err(Error::invalid(problem))
    }

    /// How a run reads so many files of `numbers`, and so many `others` about vertices. Where it `imports` too, the
    /// encoding and the decimal mark are the edges'.
    pub fn for_side_files(&self, imports: bool, numbers: usize, others: usize) -> Result<InputOptions> {
        self.check(others > 0, numbers > 0)?;
        if !imports && numbers + others == 0 && *self != Self::default() {
            return Err(Error::invalid(
                "an option says how files are read, and none is; leave it out, or name the files",
            ));
        }
        let options = InputOptions { shares_id: numbers + others > 1, ..self.clone().options() };
        Ok(if imports { InputOptions { encoding: None, decimal_comma: None, ..options } } else { options })
    }
}

impl InputFlags {
    /// For a command that reads no file of numbers.
    pub fn check(&self, has_vertices: bool) -> Result<()> {
        self.tables.check(has_vertices, false)
    }

    pub fn options(self) -> InputOptions {
        let Self { format, source, target, weight, bounds, bipartite, header, separator, directed, tables } = self;
        let header = is_yes(header);
        InputOptions {
            format,
            source,
            target,
            weight,
            min_weight: bounds.min_weight,
            max_weight: bounds.max_weight,
            bipartite,
            header,
            separator,
            directed,
            ..tables.options()
        }
    }
}

impl ImportFlags {
    /// For a command that reads no file of numbers.
    pub fn check(&self) -> Result<()> {
        self.input.check(self.vertices.is_some())
    }

    /// As [`TableFlags::for_side_files`]. `others` does not count the file of `--vertices`.
    pub fn for_side_files(&self, imports: bool, numbers: usize, others: usize) -> Result<InputOptions> {
        self.input.tables.for_side_files(imports, numbers, others + usize::from(self.vertices.is_some()))
    }

    pub fn bounds(&self) -> WeightBounds {
        self.input.bounds.bounds()
    }

    pub fn options(self) -> PartitionOptions {
        let Self { input, vertices, undirected, duplicates, .. } = self;
        let sizing = self.partitions.map(Sizing::Partitions).or(self.mem_per_partition.map(Sizing::BytesPerPartition));
        PartitionOptions {
            input: input.options(),
            vertices,
            undirected,
            duplicates,
            sizing: sizing.unwrap_or_default(),
            layout: self.layout.unwrap_or_default(),
            partitioner: self.partitioner.unwrap_or_default(),
            ..PartitionOptions::default()
        }
    }
}
