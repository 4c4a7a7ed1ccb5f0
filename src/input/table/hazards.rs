//! What the rest of a table says about its edges: their direction, and reasons to doubt that an id names one vertex or
//! that a row adds one edge. Each function returns the part of a warning that follows the place.

use std::collections::BTreeMap;

use super::ends::Candidates;
use super::heading::is_among;
use super::pairs::Pair;
use super::profile::{Kind, Profile, truth};
use super::roles::{as_options, label, spelling};
use crate::input::cells::show;
use crate::runtime::setting::{BIPARTITE, LITERAL_IDS, NULL, REMOVE, SOURCE, TARGET, UPDATE};

const REMOVALS: &str = "delete deleted del remove removed removal";

/// What people write for an id that they lack, though each may also be an id.
const PLACEHOLDERS: &str = "unknown missing none nil unassigned unspecified tbd n.a. ? . --";
const NUMERIC_PLACEHOLDERS: &str = "-1 -9 -99 -999 -9999 -99999 -2147483648 -9223372036854775808";

/// Marks that mean a removal only beside one that means an addition.
const SHORT_REMOVALS: [(&str, &str); 3] = [("-", "+"), ("d", "i"), ("d", "c")];

/// Whether a cell of the direction column says that its edge is directed.
pub fn is_directed(cell: &[u8]) -> Option<bool> {
    let words = [("directed", true), ("undirected", false), ("mutual", false)];
    words.iter().find(|(word, _)| cell.eq_ignore_ascii_case(word.as_bytes())).map(|it| it.1).or_else(|| truth(cell))
}

/// The column that gives each edge's direction, as Gephi's `Type` does, and what its first row says.
pub fn direction(profiles: &[Profile]) -> Option<(usize, bool)> {
    profiles.iter().enumerate().find_map(|(at, profile)| {
        let speaks = profile.kind == Kind::Text || profile.heading.words == ["directed"];
        let all = speaks && profile.cells.iter().all(|cell| is_directed(cell).is_some());
        Some((at, is_directed(profile.cells.first().filter(|_| all)?)?))
    })
}

/// The two columns may number different things, so that 7 in one is not 7 in the other.
pub fn separate_spaces(table: &Candidates, ends: [usize; 2]) -> Option<String> {
    let [source, target] = ends.map(|column| &table.profiles[column]);
    let are_integers = source.kind == Kind::Integer && target.kind == Kind::Integer;
    let may_clash = are_integers || source.distinct.intersection(&target.distinct).next().is_some();
    let is_apart = match (&source.heading.group, &target.heading.group) {
        (Some(one), Some(other)) => one != other && (may_clash || source.resembles(target)),
        _ => may_clash && source.heading.is_apart_from(&target.heading),
    };
    is_apart.then(|| {
        let ([one, other], options) = (ends.map(|at| label(table.columns, at)), as_options(table.columns, ends));
        format!("an id in both {one} and {other} is one vertex; if it is two, pass {BIPARTITE}, or else {options}")
    })
}

/// Another pair of columns says which set each id is from, and ids may repeat between the sets.
pub fn scoped_ids(table: &Candidates, ends: &Pair) -> Option<String> {
    let is_scope = |scope: &&Pair| {
        if scope.columns == ends.columns || scope.marker != ends.marker || !scope.stem.is_scope() {
            return false;
        }
        let cells = |pair: &Pair| pair.columns.map(|column| &table.columns[column].sample).into_iter().flatten();
        let mut scope_of = BTreeMap::new();
        let clashes = cells(ends).zip(cells(scope)).any(|(id, scope)| *scope_of.entry(id).or_insert(scope) != scope);
        let has_several = cells(scope).any(|one| Some(one) != cells(scope).next());
        clashes || (has_several && table.profiles[ends.columns[0]].kind == Kind::Integer)
    };
    let scope = table.pairs.iter().find(is_scope)?;
    let [source, target] = [0, 1].map(|end| {
        format!("{}+{}", spelling(table.columns, scope.columns[end]), spelling(table.columns, ends.columns[end]))
    });
    let name = label(table.columns, scope.columns[0]);
    Some(format!(
        "equal ids are one vertex, whatever {name} says; to keep them apart, pass {} {}",
        SOURCE.with(source),
        TARGET.with(target)
    ))
}

/// A log of changes, in which some rows take an edge away.
pub fn removals(table: &Candidates, ends: [usize; 2]) -> Option<String> {
    let mut others = table.profiles.iter().enumerate().filter(|(at, _)| !ends.contains(at));
    others.find_map(|(at, profile)| {
        let values = || profile.column.sample.iter().map(|cell| String::from_utf8_lossy(cell).to_lowercase());
        let is_operation = ["op", "operation", "action", "change"].iter().any(|it| profile.heading.words.iter().any(|word| word == it));
        let is_short = |value: &str| {
            SHORT_REMOVALS.iter().any(|&(removal, addition)| {
                value == removal && (is_operation || removal == "-") && values().any(|other| other == addition)
            })
        };
        let is_flag = profile.heading.words.last().is_some_and(|word| is_among(word, REMOVALS));
        let is_removal = |value: &String| is_among(value, REMOVALS) || is_short(value) || (is_flag && is_among(value, "true 1 t"));
        let value = values().find(is_removal).filter(|_| profile.distinct.len() <= 8)?;
        let (name, options) = (label(table.columns, at), as_options(table.columns, ends));
        Some(format!(
            "rows whose {name} is {value:?} are edges like the rest; give removals to {UPDATE} as {REMOVE}, or pass {options} to keep them"
        ))
    })
}

/// Two columns that are copies of each other, among others.
pub fn copies(table: &Candidates, ends: [usize; 2]) -> Option<String> {
    let [source, target] = ends.map(|column| &table.columns[column]);
    (table.own > 2 && !source.name.is_empty() && source.sample.len() > 1 && source.sample == target.sample).then(|| {
        let [one, other] = ends.map(|at| label(table.columns, at));
        format!("{one} and {other} are the same, so the edges are self-loops; name the ends with {SOURCE} and {TARGET}")
    })
}

/// Cells like `a;b;c`, whose pieces are ids elsewhere.
pub fn joined_targets(table: &Candidates, [source, target]: [usize; 2]) -> Option<String> {
    let [sources, targets] = [source, target].map(|column| &table.profiles[column]);
    let is_joined = |cell: &&&[u8]| {
        b";|,".iter().any(|mark| {
            let mut pieces = cell.split(|byte| byte == mark).map(<[u8]>::trim_ascii);
            let is_source = |piece: &[u8]| sources.distinct.contains(piece);
            cell.contains(mark) && !sources.cells.iter().any(|id| id.contains(mark)) && pieces.any(is_source)
        })
    };
    let is_text = targets.kind == Kind::Text && !targets.column.is_list;
    let cell = targets
        .cells
        .iter()
        .filter(|cell| !crate::input::number::is_amount(cell))
        .find(is_joined)
        .filter(|_| is_text)?;
    Some(format!(
        "{} is read as one id; if it lists several, write it in [brackets], or else pass {LITERAL_IDS}",
        show(cell)
    ))
}

/// An id that keeps coming back and may stand for none, as -1 does for the root in a table of parents.
pub fn sentinel(table: &Candidates, ends: [usize; 2]) -> Option<String> {
    let [sources, targets] = ends.map(|column| &table.columns[column].sample);
    let numbers = || ends.iter().flat_map(|&column| &table.profiles[column].numbers);
    let rows = || sources.iter().zip(targets).filter(|(one, other)| !one.is_empty() && !other.is_empty());
    let recurs = |id: &Vec<u8>| rows().filter(|(one, other)| *one == id || *other == id).count() > 1;
    let is_sentinel = |id: &&Vec<u8>| {
        let text = String::from_utf8_lossy(id).to_lowercase();
        let is_only_negative = || numbers().all(|&number| number >= 0 || number.to_string() == text);
        // In a graph of words these are ids like any, and come at both ends.
        let is_at_one_end = || numbers().next().is_none() && sources.contains(id) != targets.contains(id);
        // `None` is a mark, with a warning of its own.
        let is_placeholder = is_among(&text, PLACEHOLDERS) && *id != b"None";
        ((is_among(&text, NUMERIC_PLACEHOLDERS) && is_only_negative()) || (is_placeholder && is_at_one_end()))
            && recurs(id)
    };
    let id = String::from_utf8_lossy(targets.iter().chain(sources).find(is_sentinel)?);
    let option = NULL.with(&id);
    Some(format!("{id} is read as a vertex; if it means none, pass {option}, or else {LITERAL_IDS}"))
}
