//! Compares results with those of the reference run, streaming both.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::config::{Algorithm, word};
use crate::runtime::error::{During, Error, Result};

/// What vpart promises across threads, partitions, budgets and layouts.
const RELATIVE_TOLERANCE: f64 = 1e-5;

/// The default of vpart, and fixed in every peer.
pub const DAMPING: f64 = 0.85;

/// Allows for peers' sums in single precision, and for the self-loops that some drop.
const RANK_SLACK: f64 = 0.01;

const COMMUNITY_SLACK: f64 = 0.1;

/// The outcome of a comparison, with what was compared or how it differs.
pub enum Verdict {
    Agrees(String),
    Differs(String),
}

impl Verdict {
    pub fn of(agrees: bool, text: String) -> Self {
        if agrees { Self::Agrees(text) } else { Self::Differs(text) }
    }

    pub fn of_counts(what: &str, found: u64, expected: u64) -> Self {
        if found == expected {
            Self::Agrees(format!("{what} ({found})"))
        } else {
            Self::Differs(format!("{what}: {found}, expected {expected}"))
        }
    }

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Agrees(first), Self::Agrees(second)) => Self::Agrees(format!("{first}; {second}")),
            (differs @ Self::Differs(_), _) | (_, differs) => differs,
        }
    }
}

/// The results of one run, as TSV in id order, and the size of the graph that they came from.
pub struct Answer {
    pub path: PathBuf,
    pub algorithm: Algorithm,
    pub vertices: u64,
    /// Unknown if there was no store.
    pub edges: Option<u64>,
}

impl Answer {
    /// For a run that left no store to count its vertices in.
    pub fn of_file(path: PathBuf, algorithm: Algorithm) -> Result<Self> {
        let uncounted = Self { path, algorithm, vertices: 0, edges: None };
        Ok(Self { vertices: uncounted.count(|_, _| true)?, ..uncounted })
    }

    /// For checks of an import, whose reference always has a store.
    pub fn stored_edges(&self) -> Result<u64> {
        self.edges.ok_or_else(|| Error::system("the reference run has no count of edges"))
    }

    pub fn compare(&self, other: &Self) -> Result<Verdict> {
        self.compare_within(other, RELATIVE_TOLERANCE)
    }

    /// Floats may differ by this fraction.
    pub fn compare_within(&self, other: &Self, tolerance: f64) -> Result<Verdict> {
        let floats = self.algorithm.has_floats();
        let mut ours = Rows::open(&self.path)?;
        let mut theirs = Rows::open(&other.path)?;
        let mut count = 0;
        loop {
            match (ours.next()?, theirs.next()?) {
                (None, None) => break,
                (Some(a), Some(b)) if a == b || (floats && a.0 == b.0 && close(a.1, b.1, tolerance)) => count += 1,
                (expected, found) => {
                    let [expected, found] = [expected, found]
                        .map(|row| row.map_or("no more rows".into(), |(id, value)| format!("{value:?} for {id}")));
                    return Ok(Verdict::Differs(format!("{found}, expected {expected}")));
                }
            }
        }
        let how = if floats { format!("within {tolerance:e}") } else { "exactly".into() };
        let values = Verdict::Agrees(format!("{} of all {count} vertices, {how}", word(&self.algorithm)));
        Ok(match other.edges.zip(self.edges) {
            Some((found, expected)) => values.and(Verdict::of_counts("edges", found, expected)),
            None => values,
        })
    }

    /// The vertices that a search reached.
    pub fn reached(&self) -> Result<u64> {
        self.count(|_, depth| !depth.is_empty())
    }

    /// Each component is labelled with the id of one of its members.
    pub fn components(&self) -> Result<u64> {
        self.count(|id, label| id == label)
    }

    /// Each triangle is counted at three vertices.
    pub fn triangles(&self) -> Result<u64> {
        let mut rows = Rows::open(&self.path)?;
        let mut corners = 0;
        while let Some((_, count)) = rows.next_numbers()? {
            corners += count as u64;
        }
        Ok(corners / 3)
    }

    /// Against an array of 32-bit labels by id, from a peer whose propagation has other rules. All that can agree is
    /// how coarse the communities are: the chance that two consecutive vertices share one.
    pub fn compare_communities(&self, array: &Path) -> Result<Verdict> {
        let mut last = [f64::NAN; 2];
        let mut shared = [0.; 2];
        self.beside(array, |label, bits| {
            let labels = [label, bits.into()];
            (0..2).for_each(|side| shared[side] += f64::from(u8::from(labels[side] == last[side])));
            last = labels;
        })?;
        let [ours, theirs] = shared.map(|count| count / self.vertices as f64);
        let text = format!("consecutive vertices in one community: {theirs:.3}, against {ours:.3}");
        Ok(Verdict::of((ours - theirs).abs() <= COMMUNITY_SLACK, text))
    }

    fn count(&self, counts: impl Fn(&str, &str) -> bool) -> Result<u64> {
        let mut rows = Rows::open(&self.path)?;
        let mut count = 0;
        while let Some((id, value)) = rows.next()? {
            count += u64::from(counts(id, value));
        }
        Ok(count)
    }

    /// Against an array of 32-bit labels by id, each the smallest id of its component.
    pub fn compare_labels(&self, array: &Path) -> Result<Verdict> {
        let mut wrong = 0;
        self.beside(array, |label, bits| wrong += u64::from(label != f64::from(bits)))?;
        Ok(match wrong {
            0 => Verdict::Agrees("every vertex's component, exactly".into()),
            _ => Verdict::Differs(format!("vertices in another component: {wrong}")),
        })
    }

    /// Against an array of 32-bit ranks by id, from a peer that lets dangling rank leak away. Scaled to sum to 1 those
    /// have the same limit as ours, but approach it by another path, so the allowance shrinks with the iterations.
    pub fn compare_ranks(&self, array: &Path, iterations: u32) -> Result<Verdict> {
        let mut sum = 0.;
        let mut distance = 0.;
        self.beside(array, |_, bits| sum += f64::from(f32::from_bits(bits)))?;
        self.beside(array, |rank, bits| distance += (rank - f64::from(f32::from_bits(bits)) / sum).abs())?;
        Ok(judge_ranks(distance, iterations))
    }

    /// The same against rows whose ranks have been scaled already.
    pub fn compare_scaled_ranks(&self, other: &Self, iterations: u32) -> Result<Verdict> {
        let mut ours = Rows::open(&self.path)?;
        let mut theirs = Rows::open(&other.path)?;
        let rank = |text: &str| text.parse().unwrap_or(f64::NAN);
        let mut distance = 0.;
        loop {
            match (ours.next()?, theirs.next()?) {
                (None, None) => return Ok(judge_ranks(distance, iterations)),
                (Some(a), Some(b)) if a.0 == b.0 => distance += (rank(a.1) - rank(b.1)).abs(),
                _ => return Ok(Verdict::Differs("it ranks other vertices".into())),
            }
        }
    }

    /// Whether `wanted` of a peer's best vertices have at least half the rank of the last of as many of ours.
    pub fn compare_leaders(&self, leaders: &[u64], wanted: usize) -> Result<Verdict> {
        let mut rows = Rows::open(&self.path)?;
        let mut best = Vec::new();
        let mut theirs = Vec::new();
        while let Some((id, rank)) = rows.next_numbers()? {
            best.insert(best.partition_point(|&better| better >= rank), rank);
            best.truncate(leaders.len());
            theirs.extend(leaders.contains(&id).then_some(rank));
        }
        let least = best.last().map_or(f64::INFINITY, |rank| rank / 2.);
        let count = theirs.iter().filter(|&&rank| rank >= least).count();
        let text = format!("top vertices that also rank high in vpart: {count} of {}", leaders.len());
        Ok(Verdict::of(count >= wanted.min(best.len()).max(1), text))
    }

    /// Pairs the value of each vertex with the 32 bits that `array` holds at its id.
    fn beside(&self, array: &Path, mut each: impl FnMut(f64, u32)) -> Result<()> {
        let mut rows = Rows::open(&self.path)?;
        let mut file = BufReader::new(File::open(array).during("open", array)?);
        let mut at = 0;
        let mut bits = [0; 4];
        while let Some((id, value)) = rows.next_numbers()? {
            file.seek_relative(4 * (id as i64 - at)).and_then(|()| file.read_exact(&mut bits)).during("read", array)?;
            at = id as i64 + 1;
            each(value, u32::from_le_bytes(bits));
        }
        Ok(())
    }
}

fn judge_ranks(distance: f64, iterations: u32) -> Verdict {
    let allowed = RANK_SLACK + DAMPING.powf(iterations.into());
    let text = format!("all ranks, normalised: L1 distance {distance:.1e}, allowed {allowed:.1e}");
    Verdict::of(distance <= allowed, text)
}

fn close(a: &str, b: &str, tolerance: f64) -> bool {
    let (Ok(a), Ok(b)) = (a.parse::<f64>(), b.parse::<f64>()) else { return false };
    (a - b).is_finite() && (a - b).abs() <= tolerance * a.abs().max(b.abs())
}

struct Rows<'a> {
    path: &'a Path,
    file: BufReader<File>,
    line: String,
}

impl<'a> Rows<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).during("open", path)?);
        file.skip_until(b'\n').during("read", path)?;
        Ok(Self { path, file, line: String::new() })
    }

    fn next(&mut self) -> Result<Option<(&str, &str)>> {
        self.line.clear();
        let more = self.file.read_line(&mut self.line).during("read", self.path)? > 0;
        let line = self.line.trim_end_matches('\n');
        Ok(more.then(|| line.rsplit_once('\t').unwrap_or((line, ""))))
    }

    /// For the graphs that peers run on, whose ids fit 32 bits.
    fn next_numbers(&mut self) -> Result<Option<(u64, f64)>> {
        let Some((id, value)) = self.next()? else { return Ok(None) };
        let numbers = id.parse::<u32>().ok().map(u64::from).zip(value.parse().ok());
        numbers.map(Some).ok_or_else(|| Error::system(format!("the result {value:?} for {id} is not a number")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agree(algorithm: Algorithm, ours: &str, theirs: &str) -> bool {
        let dir = tempfile::tempdir().unwrap();
        let [ours, theirs] = [("ours", ours), ("theirs", theirs)].map(|(name, rows)| {
            std::fs::write(dir.path().join(name), format!("vertex\tvalue\n{rows}")).unwrap();
            Answer::of_file(dir.path().join(name), algorithm).unwrap()
        });
        matches!(ours.compare(&theirs).unwrap(), Verdict::Agrees(_))
    }

    #[test]
    fn floats_may_differ_a_little_and_nothing_else_may() {
        assert!(agree(Algorithm::Pagerank, "1\t0.5\n", "1\t0.500001\n"));
        assert!(!agree(Algorithm::Pagerank, "1\t0.5\n", "1\t0.5001\n"));
        assert!(!agree(Algorithm::Pagerank, "1\t0.5\n", "2\t0.5\n"));
        assert!(!agree(Algorithm::Sssp, "1\t7\n", "1\tinf\n"));
        assert!(!agree(Algorithm::Wcc, "1\t1000000\n", "1\t1000001\n"));
        assert!(!agree(Algorithm::Bfs, "1\t0\n2\t\n", "1\t0\n"));
    }
}
