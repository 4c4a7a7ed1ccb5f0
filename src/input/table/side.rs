//! Chooses the id and the value of a file that goes with a graph, by names and by the graph's own ids.

use std::collections::BTreeSet;

use super::profile::{Kind, Outline, Profile};
use super::roles::{self, Columns, label, spelling};
use super::{Column, Table};
use crate::input::{InputOptions, number};
use crate::runtime::setting::{ID, VALUE};

/// Each look-up may read from the store.
const MOST_LOOKUPS: usize = 8;

/// Ids further right than this are found by their names alone.
const MOST_COMPARED: usize = 32;

/// Tells whether a graph has an id.
pub type Lookup<'a> = &'a (dyn Fn(&str) -> bool + Sync);

/// What is known of the graph that a file of vertices or values goes with.
#[derive(Clone, Default)]
pub struct GraphIds<'a> {
    /// Some of its ids.
    pub sample: BTreeSet<Vec<u8>>,
    /// What the headings of its sources and targets have in common, as words.
    pub stem: Vec<String>,
    pub lookup: Option<Lookup<'a>>,
}

impl GraphIds<'_> {
    /// Whether it is known to have the id.
    pub fn has(&self, id: &[u8]) -> bool {
        self.sample.contains(id) || self.lookup.zip(str::from_utf8(id).ok()).is_some_and(|(has, id)| has(id))
    }

    pub fn has_text(&self) -> bool {
        self.sample.iter().any(|id| number::integral(id).is_none())
    }

    /// Whether the column's cells are shaped like the graph's ids.
    pub fn fits(&self, profile: &Profile) -> bool {
        let are_integers =
            profile.cells.iter().filter(|cell| number::integral(cell).is_some()).count() * 2 > profile.cells.len();
        match () {
            () if self.sample.is_empty() || profile.cells.is_empty() => true,
            () if !self.has_text() => are_integers,
            () => Outline::of(self.sample.iter().map(|id| &id[..])).resembles(profile.outline),
        }
    }
}

pub struct SideChoice {
    pub columns: Columns,
    /// Whether it would be a surprise if the graph had none of the ids.
    pub expects_overlap: bool,
    /// The subjects of warnings, and their parts that follow the place.
    pub doubts: Vec<(&'static str, String)>,
}

/// An error is the part of a message that follows the place.
pub fn choose(
    table: Table,
    columns: &[Column],
    profiles: &[Profile],
    options: &InputOptions,
    graph: &GraphIds,
) -> Result<SideChoice, String> {
    let side = roles::position(columns, "side").filter(|_| options.bipartite);
    if options.bipartite && side.is_none() {
        return Err("the graph is bipartite; add a column headed `side` that holds source or target".into());
    }
    let value = roles::find_one(columns, &options.value, VALUE)?;
    let remembered = options.remembered.as_ref().and_then(|import| roles::find(columns, &import.id(), ID).ok()?);
    let given = roles::find(columns, &options.id, ID)?.or(remembered);

    let has_names = profiles.iter().any(Profile::is_named);
    let mut free: Vec<_> = (0..columns.len()).filter(|&at| Some(at) != side && Some(at) != value).collect();
    // A separator at the end of each row makes a column of nothing.
    free.retain(|&at| {
        at == 0 || !profiles[at].is_blank() || (table == Table::Values && options.default_value.is_none() && at == 1)
    });
    free.sort_by_key(|&at| !columns[at].is_index);
    // A series is saved with its ids under no name, and a frame with its row numbers.
    let is_numbering = |at: usize| has_names && !profiles[at].is_named() && profiles[at].kind != Kind::Text;
    let needed = if table == Table::Values && value.is_none() && options.default_value.is_none() { 2 } else { 1 };
    let named: Vec<_> = free.iter().copied().filter(|&at| !is_numbering(at)).collect();
    if named.len() >= needed && named.iter().any(|&at| profiles[at].may_be_ids()) {
        free = named;
    }

    let mut of_id = Vec::new();
    let mut of_value = Vec::new();
    let (source, expects_overlap) = match given {
        Some(parts) => {
            let is_odd = parts.len() == 1 && !graph.fits(&profiles[parts[0]]);
            (parts, is_odd)
        }
        None => {
            let first =
                *free.first().ok_or_else(|| format!("has no column left for the ids; check {ID} and {VALUE}"))?;
            // The only numbers are the values, however well they would pass for ids.
            let numeric: Vec<_> = free.iter().copied().filter(|&at| profiles[at].is_numeric()).collect();
            let wants_value = table == Table::Values && value.is_none() && (needed == 2 || !has_names);
            let is_value = |at: &usize| wants_value && *at != first && numeric == [*at];
            let best = free
                .iter()
                .copied()
                .filter(|at| !is_value(at))
                .rev()
                .max_by_key(|&at| merit(&profiles[at], at, graph))
                .unwrap_or(first);
            let is_rival = |at: &usize| *at != best && profiles[*at].may_be_ids() && graph.fits(&profiles[*at]);
            let is_named_id = |at: &usize| profiles[*at].heading.is_id() && profiles[*at].is_unique();
            let tie = |at: &usize| merit(&profiles[*at], *at, graph) == merit(&profiles[best], best, graph);
            let rival = free.iter().copied().filter(is_rival).find(|at| is_named_id(at) && tie(at));
            let skipped = Some(first).filter(|_| best != first && !has_names && !is_shared(&profiles[best], graph));
            of_id.extend(rival.or(skipped).map(|other| {
                let (own, name, option) = (label(columns, best), label(columns, other), spelling(columns, other));
                format!("took {own} for the ids; if {name} has them, pass {}", ID.with(option))
            }));
            (vec![best], free.iter().any(is_rival) || !graph.fits(&profiles[best]))
        }
    };

    let mut chosen = Columns { source, side, weight: value, ..Columns::default() };
    if table == Table::Values && value.is_none() {
        free.retain(|&at| !chosen.has(at));
        let is_result = profiles[chosen.source[0]].column.name == "vertex";
        chosen.weight =
            choose_value(columns, profiles, &free, is_result, options.default_value.is_some(), &mut of_value)?;
    }
    if chosen.weight.is_some_and(|value| chosen.source.contains(&value)) {
        return Err(format!("one column would be both the id and the value; choose with {ID} and {VALUE}"));
    }
    let about = |subject| move |doubt| (subject, doubt);
    let doubts = of_id.into_iter().map(about("id")).chain(of_value.into_iter().map(about("value"))).collect();
    Ok(SideChoice { columns: chosen, expects_overlap, doubts })
}

/// Small integers are in every graph, so only text counts.
fn is_shared(profile: &Profile, graph: &GraphIds) -> bool {
    graph.has_text()
        && (profile.cells.iter().any(|id| graph.sample.contains(*id))
            || profile.cells.iter().take(MOST_LOOKUPS).any(|id| graph.has(id)))
}

/// The evidence that a column has the ids, the strongest first.
fn merit(profile: &Profile, at: usize, graph: &GraphIds) -> [bool; 7] {
    let heading = &profile.heading;
    let is_shared = at < MOST_COMPARED && profile.is_readable() && is_shared(profile, graph);
    let is_namesake = !graph.stem.is_empty()
        && (heading.words == graph.stem || heading.words == [&graph.stem[..], &["id".to_owned()]].concat());
    let may_be_ids = is_shared || heading.is_vertex() || profile.may_be_ids();
    [
        is_shared,
        may_be_ids && graph.fits(profile),
        is_namesake,
        heading.is_vertex(),
        may_be_ids && !heading.is_row_key(),
        heading.is_id() && profile.is_unique(),
        profile.is_named() && profile.is_unique(),
    ]
}

/// With `is_optional`, a file may be a plain list of ids.
fn choose_value(
    columns: &[Column],
    profiles: &[Profile],
    free: &[usize],
    is_result: bool,
    is_optional: bool,
    doubts: &mut Vec<String>,
) -> Result<Option<usize>, String> {
    let has_names = profiles.iter().any(Profile::is_named);
    let is_number =
        |profile: &Profile| profile.is_numeric() || profile.kind == Kind::Unknown || profile.heading.is_value();
    let numeric: Vec<_> = free.iter().copied().filter(|&at| is_number(&profiles[at])).collect();
    let amounts: Vec<_> = numeric.iter().copied().filter(|&at| profiles[at].may_be_amounts()).collect();
    let named: Vec<_> = amounts.iter().copied().filter(|&at| profiles[at].heading.is_value()).collect();
    let mut doubt = |value: usize, other: usize| {
        let (own, name, option) = (label(columns, value), label(columns, other), spelling(columns, other));
        doubts.push(format!("took {own} for the value; if {name} has it, pass {}", VALUE.with(option)));
        Ok(Some(value))
    };
    match (&amounts[..], &named[..]) {
        ([only], _) | (_, [only]) => Ok(Some(*only)),
        // A result has its own numbers first.
        ([first, ..], _) if is_result => Ok(Some(*first)),
        (_, [first, second, ..]) | ([first, second, ..], _) => doubt(*first, *second),
        ([], _) if is_optional && (has_names || free.is_empty()) => Ok(None),
        ([], _) => match numeric.first().or(free.first()) {
            None => Err("has ids and no numbers; give an id and a number on each line".into()),
            Some(&only) if !has_names || !is_number(&profiles[only]) => Ok(Some(only)),
            Some(&only) => {
                let (name, option) = (label(columns, only), spelling(columns, only));
                doubts.push(format!(
                    "took {name} for the value, for want of another; if it is, pass {}",
                    VALUE.with(option)
                ));
                Ok(Some(only))
            }
        },
    }
}
