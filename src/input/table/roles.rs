//! Which column plays which part, and how options and messages name columns.

use super::heading::{is_unnamed, untyped};
use super::{Column, Table};
use crate::input::ColumnChoice;
use crate::input::cells::show;
use crate::runtime::setting::{Assigned, HEADER, ID, ID_HEADER, SOURCE, Setting, TARGET, VALUE, WEIGHT};

/// As many as a spreadsheet has.
pub const MOST_COLUMNS: usize = 1 << 14;

/// The most columns that make one id.
pub const MOST_PARTS: usize = 4;

/// The most that a message lists.
const MOST_SHOWN: usize = 12;

/// Positions count from 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Columns {
    /// The source, or a row's only id. Several columns are joined by colons.
    pub source: Vec<usize>,
    /// Empty unless the rows are edges.
    pub target: Vec<usize>,
    /// The weight or the value.
    pub weight: Option<usize>,
    /// Says which side of a bipartite graph a row's only id is on.
    pub side: Option<usize>,
    /// Says whether each edge is directed.
    pub direction: Option<usize>,
    /// Their cells go along with a row's only id.
    pub carried: Vec<usize>,
}

impl Columns {
    /// Edges that start at column `first`.
    pub fn in_order(first: usize, weighted: bool) -> Self {
        Self { source: vec![first], target: vec![first + 1], weight: weighted.then_some(first + 2), ..Self::default() }
    }

    /// The name and the positions of each part that some column plays.
    pub fn roles(&self) -> impl Iterator<Item = (&'static str, &[usize])> {
        let [id, number] = if self.target.is_empty() { ["id", "value"] } else { ["source", "weight"] };
        let roles = [
            (id, &self.source[..]),
            ("target", &self.target),
            ("side", self.side.as_slice()),
            (number, self.weight.as_slice()),
            ("direction", self.direction.as_slice()),
        ];
        roles.into_iter().filter(|(_, columns)| !columns.is_empty())
    }

    pub fn all(&self) -> impl Iterator<Item = usize> {
        self.roles().flat_map(|(_, columns)| columns).chain(&self.carried).copied()
    }

    pub fn has(&self, column: usize) -> bool {
        self.all().any(|used| used == column)
    }

    pub fn describe(&self, columns: &[Column]) -> String {
        let describe = |(role, parts): (_, &[usize])| {
            format!("{role} is {}", parts.iter().map(|&at| label(columns, at)).collect::<Vec<_>>().join(" + "))
        };
        self.roles().map(describe).collect::<Vec<_>>().join(", ")
    }
}

impl Table {
    /// The options that say that it has a header, and that it has none.
    pub fn header_answers(self) -> [Assigned<&'static str>; 2] {
        let option = if self == Self::Edges { HEADER } else { ID_HEADER };
        [option.with("yes"), option.with("no")]
    }

    /// The options that choose its columns.
    pub fn column_options(self) -> String {
        match self {
            Self::Edges => format!("{SOURCE}, {TARGET} and {WEIGHT}"),
            Self::Vertices => ID.to_string(),
            Self::Values => format!("{ID} and {VALUE}"),
        }
    }
}

/// A column as a message names it.
pub fn label(columns: &[Column], at: usize) -> String {
    match columns.get(at).filter(|column| !column.name.is_empty()) {
        Some(column) => show(column.name.as_bytes()),
        None => format!("column {}", at + 1),
    }
}

/// A column as an option names it: by a name that a shell leaves alone, or else by its number.
pub fn spelling(columns: &[Column], at: usize) -> String {
    let is_plain = |name: &&String| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|letter| letter.is_alphanumeric() || "_.-".contains(letter))
            && position(columns, name) == Some(at)
    };
    columns.get(at).map(|column| &column.name).filter(is_plain).cloned().unwrap_or_else(|| (at + 1).to_string())
}

/// The options that choose this source and target.
pub fn as_options(columns: &[Column], [source, target]: [usize; 2]) -> String {
    format!("{} {}", SOURCE.with(spelling(columns, source)), TARGET.with(spelling(columns, target)))
}

/// An exact match wins over one in another case.
pub fn position(columns: &[Column], name: &str) -> Option<usize> {
    let exact = columns.iter().position(|column| column.name == name);
    exact.or_else(|| columns.iter().position(|column| untyped(&column.name).to_lowercase() == name.to_lowercase()))
}

/// The columns of `a+b`, or just the one.
pub fn parts(choice: &ColumnChoice) -> Vec<ColumnChoice> {
    let split = |name: &str| name.split('+').map(|part| part.parse().ok()).collect::<Option<Vec<_>>>();
    match choice {
        ColumnChoice::Name(name) if name.contains('+') => split(name).unwrap_or_else(|| vec![choice.clone()]),
        _ => vec![choice.clone()],
    }
}

/// The columns that an option chooses. An error is the part of a message that follows the place.
pub fn find(columns: &[Column], choice: &Option<ColumnChoice>, option: Setting) -> Result<Option<Vec<usize>>, String> {
    let Some(choice) = choice else { return Ok(None) };
    if let ColumnChoice::Name(name) = choice
        && let Some(column) = position(columns, name)
    {
        return Ok(Some(vec![column]));
    }
    let parts = parts(choice);
    if parts.len() > MOST_PARTS {
        return Err(format!("{option} joins {} columns; name at most {MOST_PARTS}", parts.len()));
    }
    parts.iter().map(|part| find_part(columns, part, option)).collect::<Result<_, _>>().map(Some)
}

/// The same for a number, which has one column.
pub fn find_one(columns: &[Column], choice: &Option<ColumnChoice>, option: Setting) -> Result<Option<usize>, String> {
    match find(columns, choice, option)?.as_deref() {
        None => Ok(None),
        Some(&[column]) => Ok(Some(column)),
        Some(_) => Err(format!("{option} takes one column; leave out the `+`")),
    }
}

fn find_part(columns: &[Column], choice: &ColumnChoice, option: Setting) -> Result<usize, String> {
    match *choice {
        ColumnChoice::Number(number) if (1..=columns.len()).contains(&number) => Ok(number - 1),
        ColumnChoice::Number(number) => {
            Err(format!("there is no column {number}; give {option} a number from 1 to {}", columns.len()))
        }
        ColumnChoice::Name(ref name) => position(columns, name).ok_or_else(|| {
            let named = columns.iter().filter(|column| !is_unnamed(&column.name)).take(MOST_SHOWN);
            match named.map(|column| show(column.name.as_bytes())).collect::<Vec<_>>().join(", ") {
                none if none.is_empty() => {
                    format!("{} needs a header; give a column number instead", option.with(name))
                }
                names => format!("no column is headed {name:?}; give {option} a number, or one of {names}"),
            }
        }),
    }
}
