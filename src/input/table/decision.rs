//! Puts the options, the earlier files and the evidence together into one reading of a table.

use super::ends::{Candidates, name_pairs};
use super::pairs::Pair;
use super::parts::Part;
use super::profile::{Kind, Profile};
use super::roles::{self, Columns, label, spelling};
use super::{Column, Declared, Table, Value, carried, hazards, side};
use crate::input::InputOptions;
use crate::input::feed::{Feed, Shape};
use crate::runtime::error::Result;
use crate::runtime::setting::{SOURCE, Setting, TARGET, WEIGHT};

/// What Hive and Spark call the folder of rows whose key is null.
const NULL_FOLDER: &str = "__HIVE_DEFAULT_PARTITION__";

/// The most ignored columns that are named.
const MOST_IGNORED: usize = 6;

pub struct Decision {
    /// The file's own, and then its folders.
    pub columns: Vec<Column>,
    pub own: usize,
    pub roles: Columns,
    pub shape: Shape,
    /// What every row's direction column must say.
    pub directed: bool,
    /// Whether the ids in the sample are all integers, however they are written.
    pub has_integers: bool,
    pub description: String,
}

/// The columns that options, or the import that an update follows, have named.
#[derive(Default)]
pub struct Given {
    pub source: Option<Vec<usize>>,
    pub target: Option<Vec<usize>>,
    pub weight: Option<usize>,
}

/// What was chosen, with the subjects and the texts of warnings.
#[derive(Default)]
struct Choice {
    roles: Columns,
    /// Whether an option or a pair of like names chose the ends.
    is_named: bool,
    doubts: Vec<(&'static str, String)>,
}

/// `shape` is what the file declares outside its columns. Messages open with `place`. An error leaves `feed` unfit for
/// more rows.
pub fn decide(
    feed: &mut Feed,
    options: &InputOptions,
    mut columns: Vec<Column>,
    mut shape: Shape,
    place: &str,
) -> Result<Decision> {
    let own = columns.len();
    add_folders(&mut columns, &feed.folders);
    let profiles: Vec<_> = columns.iter().map(Profile::new).collect();
    let refuse = |problem| crate::Error::invalid(format!("{place}: {problem}"));
    let has_rows = columns[..own].iter().any(|column| !column.sample.is_empty());

    let mut choice = match feed.parts.roles_for(&profiles, shape.weighted) {
        Some(roles) => Choice { roles, is_named: true, ..Choice::default() },
        None => {
            let choice = choose(feed, options, &columns, &profiles, own, shape.weighted).map_err(refuse)?;
            let part = Part::new(feed.name(), &profiles, &choice.roles, choice.is_named, shape.weighted);
            let disagreement = has_rows.then(|| feed.parts.add(part, feed.table)).transpose()?.flatten();
            disagreement.map_or(Ok(()), |warning| feed.warn_once("parts", warning))?;
            choice
        }
    };
    for (subject, doubt) in choice.doubts.drain(..).filter(|_| has_rows) {
        feed.warn_once(subject, format!("{place}: {doubt}"))?;
    }

    let mut roles = choice.roles;
    let mut wanted = 0..0;
    if options.carries {
        let warning;
        (roles.carried, warning) = carried::choose(&columns, &roles);
        warning.map_or(Ok(()), |warning| feed.warn_once("carried", format!("{place}: {warning}")))?;
        let name = |&at: &usize| match columns[at].name.as_str() {
            "" => format!("column_{}", at + 1),
            name => name.to_owned(),
        };
        let is_columnar = columns.iter().any(|it| !matches!(it.declared, Declared::Unknown | Declared::Other(_)));
        wanted = feed.carry(roles.carried.iter().map(name).collect(), is_columnar)?;
    }
    let direction = hazards::direction(&profiles)
        .filter(|(column, _)| feed.table == Table::Edges && !roles.has(*column) && options.heeds_direction());
    roles.direction = direction.map(|(column, _)| column);
    let directed = direction.is_none_or(|(_, directed)| directed);
    shape.undirected |= !directed;
    shape.weighted |= roles.weight.is_some();

    let ids: Vec<_> = roles.source.iter().chain(&roles.target).map(|&column| &profiles[column]).collect();
    let is_composite = roles.source.len() > 1 || roles.target.len() > 1;
    let has_integers = !is_composite && ids.iter().all(|profile| profile.numbers.len() == profile.cells.len());
    feed.watch.begin_table(&ids, is_composite || feed.graph.has_text());
    let description = roles.describe(&columns) + &ignored(&columns, &profiles[..own], &roles, feed.table, shape);
    roles.carried = roles.carried[wanted].to_vec();
    drop(profiles);
    Ok(Decision { columns, own, roles, shape, directed, has_integers, description })
}

/// A file's own column hides a folder of the same name.
fn add_folders(columns: &mut Vec<Column>, folders: &[(String, String)]) {
    let rows = columns.iter().map(|column| column.sample.len()).max().unwrap_or(0).max(1);
    for (key, value) in folders {
        if roles::position(columns, key).is_none() {
            let mut column = Column::new(key, Declared::Unknown);
            let value = if value == NULL_FOLDER { "" } else { value };
            (0..rows).for_each(|_| column.observe(Value::Text(value.as_bytes())));
            columns.push(column);
        }
    }
}

/// An error is the part of a message that follows the place.
fn choose(
    feed: &mut Feed,
    options: &InputOptions,
    columns: &[Column],
    profiles: &[Profile],
    own: usize,
    weighted: bool,
) -> Result<Choice, String> {
    if feed.table != Table::Edges {
        let choice = side::choose(feed.table, columns, profiles, options, &feed.graph)?;
        feed.watch.expects_overlap |= choice.expects_overlap;
        return Ok(Choice { roles: choice.columns, is_named: true, doubts: choice.doubts });
    }
    let pairs = name_pairs(profiles);
    let mut given = Given {
        source: roles::find(columns, &options.source, SOURCE)?,
        target: roles::find(columns, &options.target, TARGET)?,
        weight: roles::find_one(columns, &options.weight, WEIGHT)?,
    };
    if let Some(import) = &options.remembered {
        import.complete(&mut given, &columns[..own], columns, &pairs);
    }
    let weight = given.weight.or_else(|| roles::position(columns, "weight"));
    let is_end = |column: &usize| given.source.iter().chain(&given.target).flatten().any(|end| end == column);
    let weight = weight.filter(|column| given.weight.is_some() || !is_end(column));
    let mut choice = choose_ends(given, &Candidates { columns, profiles, pairs: &pairs, own, taken: weight }, options)?;

    let roles = &mut choice.roles;
    let next_free = (0..own).find(|&column| !roles.has(column) && (profiles[column].is_named() || column > 0));
    roles.weight = weight.or(next_free.filter(|_| weighted));
    if weighted && roles.weight.is_none() {
        return Err(format!("has no column for the weights that it declares; check the file, or pass {WEIGHT}"));
    }
    let is_weight = |column: &usize| Some(*column) == roles.weight;
    let twice = roles.source.iter().chain(&roles.target).copied().find(is_weight);
    if let Some(column) = twice.or(Some(roles.source[0]).filter(|_| roles.source == roles.target)) {
        return Err(format!("column {} would be read twice; choose with {SOURCE}, {TARGET} and {WEIGHT}", column + 1));
    }
    Ok(choice)
}

fn choose_ends(given: Given, table: &Candidates, options: &InputOptions) -> Result<Choice, String> {
    let partner = |given: &[usize], end: usize, option: Setting| match (given, table.partner(given, end)) {
        ([_], Some(column)) => Ok(vec![column]),
        ([_], None) => Err(format!("has no column left for {option}; check the file")),
        _ => Err(format!("one end is made of several columns; name those of the other with {option}")),
    };
    let mut choice = Choice { is_named: true, ..Choice::default() };
    (choice.roles.source, choice.roles.target) = match (given.source, given.target) {
        (Some(source), Some(target)) => (source, target),
        (Some(source), None) => (source.clone(), partner(&source, 1, TARGET)?),
        (None, Some(target)) => (partner(&target, 0, SOURCE)?, target),
        (None, None) => {
            let ends = table.choose()?;
            choice.is_named = ends.pair.is_some();
            choice.doubts.extend(ends.doubt.map(|doubt| ("ends", doubt)));
            choice.doubts.extend(doubts_of_meaning(table, ends.columns, ends.pair.as_ref(), options));
            (vec![ends.columns[0]], vec![ends.columns[1]])
        }
    };
    if let ([source], [target], false) = (&choice.roles.source[..], &choice.roles.target[..], options.literal_ids) {
        let ends = [*source, *target];
        choice.doubts.extend(hazards::joined_targets(table, ends).map(|doubt| ("joined", doubt)));
        let sentinel = hazards::sentinel(table, ends).filter(|_| options.nulls.is_empty());
        choice.doubts.extend(sentinel.map(|doubt| ("sentinel", doubt)));
    }
    Ok(choice)
}

/// Naming the ends answers all of these.
fn doubts_of_meaning(
    table: &Candidates,
    ends: [usize; 2],
    pair: Option<&Pair>,
    options: &InputOptions,
) -> impl Iterator<Item = (&'static str, String)> {
    let doubts = [
        ("spaces", hazards::separate_spaces(table, ends).filter(|_| !options.bipartite)),
        ("scopes", pair.and_then(|pair| hazards::scoped_ids(table, pair)).filter(|_| !options.bipartite)),
        ("copies", hazards::copies(table, ends)),
        ("removals", hazards::removals(table, ends)),
    ];
    doubts.into_iter().filter_map(|(subject, doubt)| Some((subject, doubt?)))
}

/// The end of a description: the columns that are not read, and how to make one the weight.
fn ignored(columns: &[Column], own: &[Profile], roles: &Columns, table: Table, shape: Shape) -> String {
    let has_names = own.iter().any(Profile::is_named);
    let is_worth_naming = |profile: &Profile| profile.is_named() || (!has_names && !profile.cells.is_empty());
    let ignored: Vec<_> = (0..own.len()).filter(|&at| !roles.has(at) && is_worth_naming(&own[at])).collect();
    if ignored.is_empty() {
        return String::new();
    }
    let names: Vec<_> = ignored.iter().take(MOST_IGNORED).map(|&at| label(columns, at)).collect();
    let mut text = format!("; ignoring {}", names.join(", "));
    if ignored.len() > MOST_IGNORED {
        text += &format!(" and {} more", ignored.len() - MOST_IGNORED);
    }
    let may_weigh =
        |&at: &usize| own[at].kind == Kind::Fraction || (own[at].kind == Kind::Integer && own[at].may_be_amounts());
    if let Some(weight) = ignored.iter().copied().find(may_weigh).filter(|_| table == Table::Edges && !shape.weighted) {
        text += &format!(" (for weights, pass {})", WEIGHT.with(spelling(columns, weight)));
    }
    text
}
