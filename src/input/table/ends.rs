//! Chooses the source and the target when no option names them: by a pair of like names, or else by the values.

use super::Column;
use super::pairs::{self, Contrast, Pair, Standing, lone_end};
use super::profile::{Kind, Profile, TELLING_ROWS};
use super::roles::{as_options, label};
use crate::runtime::setting::{SOURCE, TARGET};

/// Ends further right than this are found by their names alone.
const MOST_COMPARED: usize = 12;

/// A path with weights also counts its rows for a while, and its numbers overlap.
const LONG_COUNT_ROWS: usize = 20;

/// Logs of contacts count seconds from their start, in steps that are multiples of this.
const CLOCK_STEP: i128 = 10;

pub struct Ends {
    pub columns: [usize; 2],
    /// The names that chose them.
    pub pair: Option<Pair>,
    /// The part of a warning that follows the place.
    pub doubt: Option<String>,
}

/// The columns of one table, of which those from `own` on are folders.
pub struct Candidates<'a> {
    pub columns: &'a [Column],
    pub profiles: &'a [Profile<'a>],
    pub pairs: &'a [Pair],
    pub own: usize,
    /// The weight, which is no end.
    pub taken: Option<usize>,
}

impl Candidates<'_> {
    /// An error is the part of a message that follows the place.
    pub fn choose(&self) -> Result<Ends, String> {
        let free = self.free();
        let pairs: Vec<_> = self.pairs.iter().filter(|pair| self.is_usable(pair, &free)).collect();
        let Some(best) = pairs.iter().map(|pair| pair.standing()).max() else { return self.by_values(&free) };
        let first = pairs.iter().find(|pair| pair.standing() == best).filter(|_| best < Standing::Ends);
        if let Some((leading, first)) =
            pairs.iter().find(|pair| self.leads(pair, &free) && pair.standing() < best).zip(first)
        {
            return Ok(match self.changes_graph(leading, first) {
                false => Ends { columns: leading.columns, pair: Some((*leading).clone()), doubt: None },
                true if best < Standing::Ids => self.doubted(leading.columns, first.columns),
                true => self.doubted(first.columns, leading.columns),
            });
        }
        let rivals: Vec<_> = pairs.into_iter().filter(|pair| pair.standing() == best).collect();
        let pair = rivals[0];
        let mut ends = Ends { columns: pair.columns, pair: Some(pair.clone()), doubt: None };
        if let [source, target] = pair.columns
            && source > target
            && matches!(pair.contrast, Contrast::Role | Contrast::Inflection)
        {
            let (name, options) = (label(self.columns, source), as_options(self.columns, [target, source]));
            ends.doubt = Some(format!("took {name} for the source, though it comes later; otherwise pass {options}"));
        }
        if let Some(rival) = rivals[1..].iter().find(|rival| self.changes_graph(pair, rival)) {
            if best >= Standing::Ends || pair.contrast == Contrast::Side {
                let [one, other] = [pair, rival].map(|pair| self.both(pair.columns));
                return Err(format!("either {one} or {other} could be the ends; choose with {SOURCE} and {TARGET}"));
            }
            ends.doubt = Some(self.doubt(pair.columns, rival.columns));
        }
        if let Some(&folder) = pair.columns.iter().find(|&&column| column >= self.own)
            && let [one, other, ..] = free[..]
        {
            let is_like = pair.columns.iter().all(|&column| self.profiles[column].resembles(&self.profiles[folder]));
            let own = self.oriented([one, other]);
            return Ok(if is_like { self.doubted(pair.columns, own) } else { self.doubted(own, pair.columns) });
        }
        Ok(if best >= Standing::Ends { ends } else { self.against_leaders(ends, pair, &free) })
    }

    /// The other end, when an option names the columns of one.
    pub fn partner(&self, given: &[usize], end: usize) -> Option<usize> {
        let is_free = |column: &usize| !given.contains(column) && Some(*column) != self.taken;
        let beside = |pair: &Pair| pair.columns.iter().copied().find(is_free);
        let paired = self.pairs.iter().filter(|pair| !pair.is_run && pair.columns.iter().any(|it| given.contains(it)));
        let named = (0..self.own).find(|at| is_free(at) && lone_end(&self.profiles[*at].heading) == Some(end));
        let paired = paired.max_by_key(|pair| pair.standing()).and_then(beside);
        paired.or(named).or_else(|| self.free().into_iter().chain(self.in_order()).find(is_free))
    }

    /// The file's own columns as its writer saw them, without row numbers that have no name.
    fn in_order(&self) -> Vec<usize> {
        let has_names = self.profiles[..self.own].iter().any(Profile::is_named);
        let is_skipped = |profile: &Profile| !profile.is_named() && (has_names || profile.column.is_index);
        let mut order: Vec<_> = (0..self.own).filter(|&at| Some(at) != self.taken).collect();
        order.sort_by_key(|&at| !self.columns[at].is_index);
        let leading =
            order.iter().map(|&at| &self.profiles[at]).take_while(|it| is_skipped(it) || it.is_blank()).count();
        let rest = &order[leading..];
        // An index with no name holds ids if nothing else does, as after a frame is stacked.
        let may_be_ids = |at: &&usize| self.profiles[**at].may_be_ids();
        let is_numbering = |at: &&usize| self.profiles[**at].counts_rows() || self.profiles[**at].cells.is_empty();
        let is_needed = rest.len() < 2
            || (rest.iter().filter(may_be_ids).count() < 2 && !order[..leading].iter().any(|at| is_numbering(&at)));
        if is_needed { order } else { rest.to_vec() }
    }

    /// Those that may hold ids.
    fn free(&self) -> Vec<usize> {
        let mut free = self.in_order();
        free.retain(|&at| self.profiles[at].may_be_ids());
        free
    }

    fn is_usable(&self, pair: &Pair, free: &[usize]) -> bool {
        let [one, other] = pair.columns.map(|column| &self.profiles[column]);
        // Versions and days may be vertices too, if the names say so or nothing else could be.
        let is_named_so = pair.standing() >= Standing::Ends && (one.kind != Kind::Time || free.len() < 2);
        let holds_ids = (one.may_be_ids() && other.may_be_ids()) || is_named_so;
        holds_ids
            && !pair.is_run
            && pair.columns.iter().all(|&column| Some(column) != self.taken)
            && pair.columns.iter().any(|&column| column < self.own)
            && (pair.standing() > Standing::Possible || one.resembles(other))
    }

    /// Whether the pair is in the first two columns that may hold ids, and says more than the ends' kinds.
    fn leads(&self, pair: &Pair, free: &[usize]) -> bool {
        let is_attribute =
            pair.stem.is_scope() || pair.columns.iter().all(|&column| self.profiles[column].is_category());
        pair.contrast != Contrast::Side && !is_attribute && free.iter().take(2).all(|it| pair.columns.contains(it))
    }

    /// Whether `rival` is more than other names for the same vertices, or a note on their kinds.
    fn changes_graph(&self, pair: &Pair, rival: &Pair) -> bool {
        if rival.standing() >= Standing::Ends || pair.contrast == Contrast::Side {
            return true;
        }
        let cells = |pair: &Pair| pair.columns.into_iter().flat_map(|at| &self.columns[at].sample).collect::<Vec<_>>();
        let (own, other) = (cells(pair), cells(rival));
        let count = |cells: &mut dyn Iterator<Item = _>| cells.collect::<std::collections::BTreeSet<_>>().len();
        let together = count(&mut own.iter().zip(&other).map(|(own, other)| (*own, *other)));
        let is_renaming = [&own, &other].iter().all(|cells| count(&mut cells.iter().map(|it| (*it, *it))) == together);
        // Ports and sizes come with addresses.
        let [own, other] = [pair, rival].map(|pair| &self.profiles[pair.columns[0]]);
        let is_measure = own.kind == Kind::Text && own.outline.is_coded() && other.is_numeric();
        !is_renaming && !is_measure && !rival.columns.iter().all(|&column| self.profiles[column].is_category())
    }

    /// Weighs a pair whose names are less than sure against the first two columns that may hold ids.
    fn against_leaders(&self, ends: Ends, pair: &Pair, free: &[usize]) -> Ends {
        let [first, second, ..] = *free else { return ends };
        let leaders = [first, second];
        let [one, other] = leaders.map(|column| &self.profiles[column]);
        let [source, target] = pair.columns.map(|column| &self.profiles[column]);
        let is_weak = pair.standing() == Standing::Possible;
        let is_sparse = |profile: &Profile| 2 * profile.cells.len() < profile.column.sample.len();
        if pair.columns.contains(&first) || one.heading.is_row_key() || is_sparse(one) || is_sparse(other) {
            return ends;
        }
        if pair.columns.contains(&second) {
            // As in `node, child1, child2`.
            let is_end = one.kind == Kind::Text && one.shared_with(source) > 0;
            return if is_end && is_weak { self.doubted(leaders, pair.columns) } else { ends };
        }
        let are_linked = one.kind == Kind::Text && one.shared_with(other) > 0;
        let are_named = [one, other].iter().all(|it| it.heading.is_qualified_id() || it.heading.is_entity());
        let are_attributes = source.is_category() && target.is_category();
        let says_ends = matches!(pair.contrast, Contrast::Arrow | Contrast::Role | Contrast::Inflection)
            && !(pair.marker == "start" && source.is_numeric());
        let are_credible = one.resembles(other) && !one.is_category() && !other.is_category();
        match () {
            () if is_weak && (are_linked || (are_named && (are_attributes || !says_ends))) => self.settled(leaders),
            () if is_weak && !says_ends && source.is_numeric() => self.doubted(leaders, pair.columns),
            () if is_weak && are_credible && source.shared_with(target) == 0 => self.doubted(pair.columns, leaders),
            () if are_linked || (are_named && pair.standing() < Standing::Ids) => self.doubted(pair.columns, leaders),
            () => ends,
        }
    }

    fn by_values(&self, free: &[usize]) -> Result<Ends, String> {
        let order = self.in_order();
        let mut free = free.to_vec();
        if free.len() < 2 {
            let folders = (self.own..self.columns.len()).filter(|&at| self.profiles[at].may_be_ids());
            let is_short = order.len() < 2 || self.profiles[..self.own].iter().any(Profile::is_named);
            free.splice(..0, folders.rev().take(usize::from(is_short && free.len() == 1)));
        }
        if free.len() < 2 {
            return self.regardless(&order);
        }
        let ends = self.among(&free);
        // With no names to go by, a column of odd ids may have been taken for scores.
        let [source, target] = ends.columns.map(|column| &self.profiles[column]);
        Ok(match order[..] {
            _ if ends.doubt.is_some() => ends,
            [one, other, ..] if [one, other] != free[..2] && !source.is_named() && !source.resembles(target) => {
                self.doubted(ends.columns, [one, other])
            }
            [one, other, ..] if ends.columns.iter().any(|&at| at >= self.own) => {
                self.doubted(ends.columns, [one, other])
            }
            _ => self.beside_lone_name(ends),
        })
    }

    /// The first two columns, though they do not both look like ids.
    fn regardless(&self, order: &[usize]) -> Result<Ends, String> {
        let [one, other, ..] = *order else {
            let besides = if self.taken.is_some() { " besides the weight" } else { "" };
            let has = format!("{}{besides}", order.len());
            return Err(format!("needs two columns of ids and has {has}; check the file, and {SOURCE} and {TARGET}"));
        };
        let mut ends = self.settled([one, other]);
        let [first, second] = [one, other].map(|column| &self.profiles[column]);
        let are_initials = first.heading.words == ["s"] && second.heading.words == ["t"];
        if first.kind != second.kind || (first.may_be_ids() != second.may_be_ids() && !are_initials) {
            let odd = if first.may_be_ids() { other } else { one };
            let what = if self.profiles[odd].kind == Kind::Time { "dates" } else { "measurements" };
            let (odd, options) = (label(self.columns, odd), as_options(self.columns, ends.columns));
            ends.doubt =
                Some(format!("{odd} is read as ids, but seems to hold {what}; if it is right, pass {options}"));
        }
        Ok(ends)
    }

    /// Chooses among at least two columns that may hold ids.
    fn among(&self, free: &[usize]) -> Ends {
        let [a, b, c, ..] = *free else { return self.settled([free[0], free[1]]) };
        let [first, second, third] = [a, b, c].map(|column| &self.profiles[column]);
        let without = |column| free.iter().copied().filter(|&at| at != column).collect::<Vec<_>>();
        if first.heading.is_row_key() && first.is_unique() {
            return self.among(&free[1..]);
        }
        if let Some(kind) = [a, b].into_iter().find(|&at| self.profiles[at].heading.is_kind()) {
            let ends = self.among(&without(kind));
            let [source, target] = ends.columns.map(|column| &self.profiles[column]);
            return if source.resembles(target) { ends } else { self.doubted([a, b], ends.columns) };
        }
        // A `source` that says where each row came from.
        let is_provenance = lone_end(&first.heading).is_some() && first.kind == Kind::Text && first.is_category();
        if is_provenance && !first.resembles(second) && second.resembles(third) && lone_end(&second.heading).is_none() {
            return self.doubted([b, c], [a, b]);
        }
        let named: Vec<_> = free.iter().copied().filter(|&at| self.profiles[at].heading.is_id()).collect();
        let is_key = first.is_unique() && (first.heading.is_bare_key() || (first.column.is_index && first.is_named()));
        let is_linked = first.kind == Kind::Text && first.shared_with(second) > 0;
        match named[..] {
            _ if is_linked => return self.settled([a, b]),
            [one, other] if [one, other] == [a, b] => return self.settled([a, b]),
            [one, other] if !is_key || !second.resembles(third) || other == c => {
                let is_alike = self.profiles[one].resembles(&self.profiles[other]);
                let is_sure = is_alike && !first.resembles(second);
                return if is_sure { self.settled([one, other]) } else { self.doubted([one, other], [a, b]) };
            }
            [one, other, last, ..] if one == a && first.is_unique() => {
                let repeat = [other, last].iter().all(|&at| !self.profiles[at].is_unique());
                let rest = [other, last];
                return if is_key || repeat { self.doubted(rest, [a, b]) } else { self.doubted([a, b], rest) };
            }
            _ => (),
        }
        if is_key && second.resembles(third) {
            let is_sure = second.kind == Kind::Text && (second.shared_with(third) > 0 || first.kind == Kind::Integer);
            return if is_sure { self.settled([b, c]) } else { self.doubted([b, c], [a, b]) };
        }
        self.as_triple([a, b, c])
            .or_else(|| self.after_serial([a, b, c]))
            .or_else(|| self.after_tag([a, b, c]))
            .or_else(|| self.by_like_text(free))
            .unwrap_or_else(|| self.settled([a, b]))
    }

    /// `subject relation object`.
    fn as_triple(&self, [a, b, c]: [usize; 3]) -> Option<Ends> {
        let [first, second, third] = [a, b, c].map(|column| &self.profiles[column]);
        let is_relation = second.is_category() && !third.is_category();
        if !first.resembles(third) {
            return None;
        }
        if first.kind != Kind::Text {
            let is_apart = second.kind == Kind::Text || 8 * second.largest() < first.largest();
            let is_triple = is_relation && is_apart && first.has_range_of(third);
            let is_chain = second.kind == Kind::Text && 2 * first.shared_with(third) >= first.distinct.len().max(1);
            return match second.kind {
                Kind::Text if is_triple => Some(self.doubted([a, c], [a, b])),
                _ => (is_triple || (is_chain && !third.is_category())).then(|| self.doubted([a, b], [a, c])),
            };
        }
        let shared = first.shared_with(third);
        let is_apart = !first.resembles(second);
        let has_verbs = second.has_relations() && !first.has_relations() && !third.has_relations();
        let has_own_prefix =
            first.prefix().is_some() && first.prefix() == third.prefix() && first.prefix() != second.prefix();
        let is_longer = second.is_longer_than(first) && second.is_longer_than(third);
        let is_open = !second.heading.is_familiar() && second.kind == Kind::Text && !third.is_category();
        match () {
            () if shared > 0 && (is_relation || is_apart) => Some(self.settled([a, c])),
            () if is_relation && is_apart && first.outline.is_coded() => Some(self.settled([a, c])),
            () if shared > 0 || is_relation => Some(self.doubted([a, c], [a, b])),
            () if is_open && (has_verbs || has_own_prefix) => Some(self.doubted([a, c], [a, b])),
            () if is_open && is_longer && !second.is_named() && first.cells.len() > 1 => {
                Some(self.doubted([a, b], [a, c]))
            }
            () if is_apart && !third.is_category() => Some(self.doubted([a, b], [a, c])),
            () => None,
        }
    }

    /// Row numbers or times, and then two like columns of integers.
    fn after_serial(&self, [a, b, c]: [usize; 3]) -> Option<Ends> {
        let [first, second, third] = [a, b, c].map(|column| &self.profiles[column]);
        if first.kind != Kind::Integer || !second.resembles(third) {
            return None;
        }
        let (rows, shared) = (first.numbers.len(), second.shared_with(third));
        let is_time = first.looks_like_times() && first.numbers.is_sorted() && !second.looks_like_times();
        if second.kind == Kind::Text {
            let is_serial = first.counts_rows() || is_time;
            let is_sure = shared > 0 || (second.outline.is_coded() && rows >= TELLING_ROWS);
            return is_serial.then(|| if is_sure { self.settled([b, c]) } else { self.doubted([b, c], [a, b]) });
        }
        let are_alike = second.has_range_of(third) && !third.is_category();
        if is_time && (are_alike || shared > 0) {
            return Some(self.doubted([b, c], [a, b]));
        }
        let counts = first.counts_rows()
            && !second.numbers.windows(2).all(|pair| pair[1] == pair[0] + 1)
            && (rows >= LONG_COUNT_ROWS || (rows > 2 && first.shared_with(second) == 0));
        let is_above =
            first.numbers.is_sorted() && first.numbers.first() > Some(&second.largest().max(third.largest()));
        let is_clock = is_above && shared > 0 && second.has_range_of(third);
        // A path or a ring with weights leads from each row's number to the next.
        let is_path = first.numbers.iter().skip(1).zip(&second.numbers).all(|(next, target)| next == target);
        let is_round = |profile: &Profile| profile.numbers.iter().all(|number| number % CLOCK_STEP == 0);
        let ticks = rows > 2 && first.numbers.is_sorted() && is_round(first) && !is_round(second);
        // A tree with weights gives each vertex an earlier one for its parent.
        let is_tree = first.numbers.iter().zip(&second.numbers).all(|(child, parent)| parent < child);
        let precedes_ids = (ticks || (first.counts_rows() && !is_path && !is_tree)) && second.has_numbers_of(third);
        ((counts && are_alike) || is_clock || precedes_ids).then(|| self.doubted([a, b], [b, c]))
    }

    /// A word that says what kind of row it is, as in `E 1 2`, and then two like columns of integers.
    fn after_tag(&self, [a, b, c]: [usize; 3]) -> Option<Ends> {
        let [first, second, third] = [a, b, c].map(|column| &self.profiles[column]);
        let is_mark = |cell: &&[u8]| cell.len() == 1 || cell.eq_ignore_ascii_case(b"edge");
        let is_tag =
            first.kind == Kind::Text && !first.is_named() && first.is_category() && first.cells.iter().all(is_mark);
        (is_tag && second.has_numbers_of(third)).then(|| self.doubted([a, b], [b, c]))
    }

    /// Two later columns of text that have values in common, or the same uncommon shape.
    fn by_like_text(&self, free: &[usize]) -> Option<Ends> {
        let leaders = [free[0], free[1]];
        let [first, second] = leaders.map(|column| &self.profiles[column]);
        let is_varied = |at: &usize| {
            let profile = &self.profiles[*at];
            profile.kind == Kind::Text && (!profile.is_category() || profile.distinct.len() > TELLING_ROWS)
        };
        let texts: Vec<_> = free.iter().copied().take(MOST_COMPARED).filter(is_varied).collect();
        let pairs = || (0..texts.len()).flat_map(|at| texts[at + 1..].iter().map(move |&other| (at, other)));
        let pairs = || pairs().map(|(at, other)| [texts[at], other]).filter(|pair| *pair != leaders);
        let of = |pair: &[usize; 2]| pair.map(|column| &self.profiles[column]);
        let are_linked = |pair: &[usize; 2]| of(pair)[0].shared_with(of(pair)[1]) > 0;
        let are_alike = |pair: &[usize; 2]| of(pair)[0].outline.is_coded() && of(pair)[0].resembles(of(pair)[1]);
        let is_poor = first.counts_rows() || (first.is_category() && first.distinct.len() > 1) || second.is_category();
        let are_unlike = !first.resembles(second);
        if let Some(pair) = pairs().find(are_linked) {
            let is_better = is_poor || (are_unlike && pair[0] == free[1]);
            return Some(if is_better { self.doubted(pair, leaders) } else { self.doubted(leaders, pair) });
        }
        pairs().find(are_alike).filter(|_| are_unlike).map(|pair| self.doubted(leaders, pair))
    }

    /// A column called `target` with no `source` beside it may be a label, or may be the end that it says.
    fn beside_lone_name(&self, ends: Ends) -> Ends {
        for (at, profile) in self.profiles[..self.own].iter().enumerate() {
            let Some(end) = lone_end(&profile.heading).filter(|_| !ends.columns.contains(&at)) else { continue };
            let kept = ends.columns[1 - end];
            let is_label = profile.is_category() || (profile.kind == Kind::Integer && profile.largest() <= 1);
            if Some(at) != self.taken && profile.may_be_ids() && !is_label && profile.resembles(&self.profiles[kept]) {
                let named = if end == 0 { [at, ends.columns[0]] } else { [ends.columns[0], at] };
                return self.doubted(named, ends.columns);
            }
        }
        ends
    }

    /// A name on its own still tells which of two columns is which.
    fn oriented(&self, [one, other]: [usize; 2]) -> [usize; 2] {
        let end = |column: usize| lone_end(&self.profiles[column].heading);
        let is_reversed = matches!((end(one), end(other)), (Some(1), None | Some(0)) | (None, Some(0)));
        if is_reversed { [other, one] } else { [one, other] }
    }

    fn settled(&self, columns: [usize; 2]) -> Ends {
        Ends { columns: self.oriented(columns), pair: None, doubt: None }
    }

    fn doubted(&self, columns: [usize; 2], other: [usize; 2]) -> Ends {
        let columns = self.oriented(columns);
        let pair = self.pairs.iter().find(|pair| pair.columns == columns).cloned();
        Ends { columns, pair, doubt: Some(self.doubt(columns, other)) }
    }

    fn doubt(&self, columns: [usize; 2], other: [usize; 2]) -> String {
        let options = as_options(self.columns, other);
        format!("took {} for the ends; if {} are, pass {options}", self.both(columns), self.both(other))
    }

    fn both(&self, columns: [usize; 2]) -> String {
        columns.map(|column| label(self.columns, column)).join(" and ")
    }
}

pub fn name_pairs(profiles: &[Profile]) -> Vec<Pair> {
    pairs::find(&profiles.iter().map(|profile| profile.heading.clone()).collect::<Vec<_>>())
}
