//! How a message names an option: `` `memory_bytes` `` in Rust, `--mem` for the command, and `` `mem` `` in Python.
//!
//! A message formats a [`Setting`] like any other value, as in `format!("pass a larger {MEMORY}")`. The spelling
//! belongs to the process, which has one front end, so a message is final once it is made. Nothing searches it
//! afterwards, and ids and paths in it stay as they are. An error from another host is in that host's spelling,
//! which is the one that its remedy needs.

use std::fmt::{self, Display};
use std::sync::OnceLock;

/// Who reads the messages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FrontEnd {
    Rust,
    #[cfg_attr(not(any(test, feature = "cli")), expect(dead_code))]
    Command,
    /// Its keywords are the flags.
    #[cfg_attr(not(any(test, all(feature = "cli", feature = "arrow"))), expect(dead_code))]
    Python,
}

static FRONT_END: OnceLock<FrontEnd> = OnceLock::new();

impl FrontEnd {
    /// A front end calls this before its first job. Later calls change nothing.
    #[cfg(feature = "cli")]
    pub fn choose(self) {
        _ = FRONT_END.set(self);
    }

    fn current() -> Self {
        FRONT_END.get().copied().unwrap_or(Self::Rust)
    }
}

/// An option, or an operation, that a message can name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setting {
    /// The field, builder method or function.
    rust: &'static str,
    /// The flag or subcommand, with underscores for its hyphens.
    command: &'static str,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Its values are written the same everywhere.
    Plain,
    /// `yes` or `no`, which are `true` and `false` in Rust.
    Answer,
    /// A variant of an enum.
    Choice,
    /// A name or a number.
    Column,
    /// Any text, which a shell may need quoted.
    Text,
    /// A subcommand, which is a function in Rust.
    Operation,
    /// Its flag is its first letter.
    Short,
}

/// A setting with a value: `--header no`, or `` `header = false` ``.
#[derive(Clone, Copy, Debug)]
pub struct Assigned<T>(Setting, T);

/// The option that has this name in Rust, and the same with hyphens as a flag.
pub const fn setting(name: &'static str) -> Setting {
    Setting { rust: name, command: name, kind: Kind::Plain }
}

impl Setting {
    /// For an option whose flag has another name.
    pub const fn flag(self, command: &'static str) -> Self {
        Self { command, ..self }
    }

    /// `value` is as the command takes it, without quotes.
    pub const fn with<T: Display>(self, value: T) -> Assigned<T> {
        Assigned(self, value)
    }

    pub const fn of(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    fn spell(self, front_end: FrontEnd, value: Option<&str>) -> String {
        let command = self.command.replace('_', "-");
        match (front_end, value) {
            (FrontEnd::Rust, None) => format!("`{}`", self.rust),
            (FrontEnd::Rust, Some(value)) => format!("`{} = {}`", self.rust, self.kind.in_rust(value)),
            (FrontEnd::Command, _) if self.kind == Kind::Operation => format!("`vpart {command}`"),
            (FrontEnd::Command, _) if self.kind == Kind::Short => format!("-{}", &command[..1]),
            (FrontEnd::Command, None) => format!("--{command}"),
            (FrontEnd::Command, Some(value)) => format!("--{command}{}", self.kind.after_flag(value)),
            (FrontEnd::Python, None) => format!("`{}`", self.in_python()),
            (FrontEnd::Python, Some(value)) => format!("`{}={}`", self.in_python(), self.kind.in_python(value)),
        }
    }

    fn in_python(self) -> String {
        match (self.rust, self.kind) {
            ("Store::open", _) => "vpart.open".into(),
            ("partition", Kind::Operation) => "vpart.partition".into(),
            (_, Kind::Operation) => format!("Graph.{}", keyword_of(self.command)),
            _ => keyword_of(self.command),
        }
    }
}

/// What Python calls the flag that has this name.
pub fn keyword_of(flag: &str) -> String {
    // Python keeps this word for itself.
    if flag == "with" { "with_".into() } else { flag.replace('-', "_") }
}

impl Kind {
    fn in_python(self, value: &str) -> String {
        match self {
            Self::Answer => (if value == "yes" { "True" } else { "False" }).into(),
            Self::Choice => format!("{value:?}"),
            _ => self.in_rust(value),
        }
    }

    fn in_rust(self, value: &str) -> String {
        match self {
            Self::Answer => (value == "yes").to_string(),
            Self::Choice => {
                let mut letters = value.chars();
                letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
            }
            Self::Column if value.parse::<usize>().is_ok() => value.to_owned(),
            Self::Column | Self::Text => format!("{value:?}"),
            Self::Plain | Self::Operation | Self::Short => value.to_owned(),
        }
    }

    fn after_flag(self, value: &str) -> String {
        if self != Self::Text {
            return format!(" {value}");
        }
        let joint = if value.starts_with('-') { '=' } else { ' ' };
        let is_plain = !value.is_empty() && value.chars().all(|c| c.is_alphanumeric() || c == '-');
        if is_plain { format!("{joint}{value}") } else { format!("{joint}'{}'", value.replace('\'', r"'\''")) }
    }
}

impl Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spell(FrontEnd::current(), None))
    }
}

impl<T: Display> Display for Assigned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.spell(FrontEnd::current(), Some(&self.1.to_string())))
    }
}

// Resources.
pub const MEMORY: Setting = setting("memory_bytes").flag("mem");
pub const THREADS: Setting = setting("threads");
pub const TMP: Setting = setting("tmp");
pub const STRICT: Setting = setting("strict");

// Input.
pub const FORMAT: Setting = setting("format").of(Kind::Choice);
pub const FORMAT_EDGES: Assigned<&str> = FORMAT.with("edges");
pub const FORMAT_ADJACENCY: Assigned<&str> = FORMAT.with("adjacency");
pub const SOURCE: Setting = setting("source").of(Kind::Column);
pub const TARGET: Setting = setting("target").of(Kind::Column);
pub const TARGET_2: Assigned<u8> = TARGET.with(2);
pub const WEIGHT: Setting = setting("weight").of(Kind::Column);
pub const MIN_WEIGHT: Setting = setting("min_weight");
pub const MAX_WEIGHT: Setting = setting("max_weight");
pub const BIPARTITE: Setting = setting("bipartite");
pub const HEADER: Setting = setting("header").of(Kind::Answer);
pub const HEADER_YES: Assigned<&str> = HEADER.with("yes");
pub const HEADER_NO: Assigned<&str> = HEADER.with("no");
pub const SEPARATOR: Setting = setting("separator");
pub const ENCODING: Setting = setting("encoding");
pub const COMMENTS: Setting = setting("comments").of(Kind::Answer);
pub const NO_QUOTES: Setting = setting("no_quotes");
pub const DECIMAL_COMMA: Setting = setting("decimal_comma").of(Kind::Answer);
pub const SKIP_BAD_LINES: Setting = setting("skip_bad_lines");
pub const NULL: Setting = setting("nulls").flag("null").of(Kind::Text);
pub const LITERAL_IDS: Setting = setting("literal_ids");
pub const DIRECTED: Setting = setting("directed");
pub const ID: Setting = setting("id").of(Kind::Column);
pub const VALUE: Setting = setting("value").of(Kind::Column);
pub const ID_HEADER: Setting = setting("id_header").of(Kind::Answer);

// Partitioning.
pub const STORE: Setting = setting("dir").flag("store");
pub const OPEN: Setting = setting("Store::open").flag("store");
pub const VERTICES: Setting = setting("vertices");
pub const UNDIRECTED: Setting = setting("undirected");
pub const DUPLICATES: Setting = setting("duplicates").of(Kind::Choice);
pub const DUPLICATES_SUM: Assigned<&str> = DUPLICATES.with("sum");
pub const PARTITIONS: Setting = setting("Sizing::Partitions").flag("partitions");
pub const MEMORY_PER_PARTITION: Setting = setting("Sizing::BytesPerPartition").flag("mem_per_partition");
pub const LAYOUT_VERTEX: Assigned<&str> = setting("layout").of(Kind::Choice).with("vertex");
pub const PARTITIONER: Setting = setting("partitioner");
pub const STRIPE: Setting = setting("stripes").flag("stripe");
pub const FORCE: Setting = setting("force");

// Updates and output.
pub const ADD: Setting = setting("add");
pub const REMOVE: Setting = setting("remove");
pub const TEXT_IDS: Setting = setting("text_ids");
#[cfg(feature = "cli")]
pub const OUTPUT: Setting = setting("output").of(Kind::Short);
#[cfg(feature = "cli")]
pub const STATS: Setting = setting("stats");
pub const VERBATIM_IDS: Setting = setting("verbatim_ids");

// Operations.
pub const PARTITION: Setting = setting("partition").of(Kind::Operation);
pub const UPDATE: Setting = setting("update").of(Kind::Operation);
pub const COMPACT: Setting = setting("compact").of(Kind::Operation);
pub const DROP_INDEXES: Setting = setting("drop_indexes").flag("drop-indexes").of(Kind::Operation);
pub const VERIFY: Setting = setting("Store::verify").flag("verify").of(Kind::Operation);

// Several hosts.
pub const HOSTS: Setting = setting("Cluster").flag("hosts");
#[cfg(feature = "cluster")]
pub const KEY_FILE: Setting = setting("key_file");
#[cfg(feature = "cluster")]
pub const PROCESS: Setting = setting("process");
#[cfg(feature = "cluster")]
pub const TRUSTED_NETWORK: Setting = setting("trusted_network");
#[cfg(feature = "cluster")]
pub const CONNECT_TIMEOUT: Setting = setting("connect_timeout");
#[cfg(feature = "cluster")]
pub const HOST_TIMEOUT: Setting = setting("host_timeout");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_has_its_own_spelling() {
        for (setting, value, rust, command) in [
            (MEMORY, None, "`memory_bytes`", "--mem"),
            (SKIP_BAD_LINES, None, "`skip_bad_lines`", "--skip-bad-lines"),
            (HEADER, Some("no"), "`header = false`", "--header no"),
            (FORMAT, Some("edges"), "`format = Edges`", "--format edges"),
            (TARGET, Some("2"), "`target = 2`", "--target 2"),
            (WEIGHT, Some("unit_cost"), "`weight = \"unit_cost\"`", "--weight unit_cost"),
            (NULL, Some("-1"), "`nulls = \"-1\"`", "--null=-1"),
            (NULL, Some(""), "`nulls = \"\"`", "--null ''"),
            (NULL, Some("\\N"), "`nulls = \"\\\\N\"`", "--null '\\N'"),
            (VERIFY, None, "`Store::verify`", "`vpart verify`"),
        ] {
            assert_eq!(setting.spell(FrontEnd::Rust, value), rust);
            assert_eq!(setting.spell(FrontEnd::Command, value), command);
        }
        for (setting, value, python) in [
            (MEMORY, None, "`mem`"),
            (HEADER, Some("no"), "`header=False`"),
            (FORMAT, Some("edges"), "`format=\"edges\"`"),
            (TARGET, Some("2"), "`target=2`"),
            (NULL, Some("-1"), "`null=\"-1\"`"),
            (super::setting("with"), None, "`with_`"),
            (OPEN, None, "`vpart.open`"),
            (VERIFY, None, "`Graph.verify`"),
        ] {
            assert_eq!(setting.spell(FrontEnd::Python, value), python);
        }
    }
}
