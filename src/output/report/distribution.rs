//! How many vertices have which result, in a fixed number of bins however many vertices there are.

use indicatif::HumanCount;

use crate::engine::{Cell, Spread};
use crate::output::Results;
use crate::output::html::{Bar, Bars, Page, Table};
use crate::runtime::error::Result;

const MOST_BINS: usize = 30;
/// Where the largest result is this many times the mean, even bins would put nearly all in the first.
const HEAVY_TAIL: f64 = 20.;

struct Bins {
    /// Where each starts, and then where the last ends.
    edges: Vec<f64>,
    whole: bool,
}

/// Parsed, because multiplying by a power of ten misses the round number.
fn decimal(digits: f64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(f64::MAX)
}

fn show(number: f64, whole: bool) -> String {
    match number.abs() {
        ..1e15 if whole => HumanCount(number as u64).to_string(),
        0. | 1e-3..1e9 => number.to_string(),
        _ => format!("{number:e}"),
    }
}

impl Bins {
    /// Steps of 1, 2 and 5 times the powers of ten between two positive numbers, or fewer if those are too many.
    fn ladder(least: f64, most: f64, whole: bool) -> Self {
        let first = least.log10().floor() as i32;
        let end = most.log10().floor() as i32 + 1;
        let decades = (end - first) as usize;
        let digits = if 3 * decades <= MOST_BINS { &[1., 2., 5.][..] } else { &[1.] };
        let stride = decades.div_ceil(MOST_BINS);
        let powers = (first..end + stride as i32).step_by(stride);
        let steps = powers.flat_map(|exponent| digits.iter().map(move |&digit| decimal(digit, exponent)));
        let mut edges: Vec<_> =
            [0.].into_iter().chain([1., 2., 3., 4.].into_iter().filter(|_| whole)).chain(steps).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        Self { edges, whole }
    }

    fn even(least: f64, most: f64, whole: bool) -> Self {
        // Narrower bins could not be told apart in double precision.
        let narrowest = if whole { 1. } else { 1e-300f64 }.max(1e-6 * least.abs().max(most.abs()));
        let width = (most / MOST_BINS as f64 - least / MOST_BINS as f64).max(narrowest);
        let exponent = width.log10().floor() as i32;
        let digit = [1., 2., 5.].into_iter().find(|&digit| decimal(digit, exponent) >= width).unwrap_or(10.);
        let [first, last] = [least, most].map(|number| (number / decimal(digit, exponent)).floor() as i64);
        Self { edges: (first - 1..=last + 2).map(|step| decimal(step as f64 * digit, exponent)).collect(), whole }
    }

    fn len(&self) -> usize {
        self.edges.len() - 1
    }

    fn find(&self, number: f64) -> usize {
        self.edges[1..self.len()].partition_point(|&edge| edge <= number)
    }

    fn label(&self, bin: usize) -> String {
        let start = self.edges[bin];
        let end = self.edges[bin + 1] - f64::from(u8::from(self.whole));
        let [start, end] = [start, end].map(|number| show(number, self.whole));
        if start == end { start } else { format!("{start} to {end}") }
    }
}

fn chart(title: String, unit: &str, counts: impl Iterator<Item = (String, u64)>, page: &mut Page) {
    let bars = counts.map(|(label, count)| Bar { label, parts: vec![count as f64], range: None }).collect();
    page.chart(&Bars { title, unit: unit.into(), parts: Vec::new(), bars, show: |count| show(count, true) }.draw());
}

pub fn of_groups(results: &mut Results, column: &str, page: &mut Page) -> Result<()> {
    let context = results.context;
    let vertices = results.vertices();
    let bins = Bins::ladder(1., vertices as f64, true);
    let mut counts = vec![(0, 0); bins.len()];
    context.stage("reporting", vertices, "vertices");
    context.run(|| {
        results.for_each_group(&mut |_, size| {
            let (groups, vertices) = &mut counts[bins.find(size as f64)];
            (*groups, *vertices) = (*groups + 1, *vertices + size);
            Ok(())
        })
    })?;
    let used =
        || counts.iter().enumerate().filter(|(_, count)| count.0 > 0).map(|(bin, count)| (bins.label(bin), count));
    let mut table = Table::new(&["size", "groups", "vertices"], 1..3);
    for (label, &(groups, vertices)) in used() {
        table.push(vec![label, HumanCount(groups).to_string(), HumanCount(vertices).to_string()]);
    }
    page.table(&table);
    chart(
        format!("Vertices by the size of their {column}"),
        "vertices",
        used().map(|(size, count)| (size, count.1)),
        page,
    );
    Ok(())
}

pub fn of_numbers(results: &mut Results, column: &str, page: &mut Page) -> Result<()> {
    let context = results.context;
    let vertices = results.vertices();
    let mut spread = None;
    let mut least_positive = f64::MAX;
    let mut whole = true;
    // The sum itself could overflow.
    let mut count = 0;
    let mut empty = 0;
    let mut scaled_sum = 0.;
    let scale = vertices as f64;
    context.stage("reporting", 2 * vertices, "vertices");
    results.for_each_row(&mut |_, row| {
        let cell = row[0];
        if let Some(number) = finite(cell) {
            Spread::widen(&mut spread, number);
            scaled_sum += number / scale;
            least_positive = if number > 0. { least_positive.min(number) } else { least_positive };
            (count, whole) = (count + 1, whole && number >= 0. && number.fract() == 0.);
        }
        empty += u64::from(cell == Cell::Empty);
        Ok(())
    })?;
    let others = [("without a result", empty), ("whose result is not finite", vertices - count - empty)];
    for (which, count) in others.into_iter().filter(|&(_, count)| count > 0) {
        page.paragraph(&format!("Vertices {which}: {}.", HumanCount(count)));
    }
    let Some(Spread { least, most, .. }) = spread else { return Ok(()) };
    let mean = (scaled_sum * (scale / count as f64)).clamp(least, most);
    let rounded = |number: f64| show(format!("{number:.5e}").parse().unwrap_or(number), false);
    let [from, to] = [least, most].map(|number| if whole { show(number, true) } else { rounded(number) });
    page.paragraph(&format!("In the column {column}: least {from}, mean {}, most {to}.", rounded(mean)));

    let is_heavy = least >= 0. && most > HEAVY_TAIL * mean && !(whole && most < MOST_BINS as f64);
    let bins = if is_heavy { Bins::ladder(least_positive, most, whole) } else { Bins::even(least, most, whole) };
    let mut counts = vec![0; bins.len()];
    results.for_each_row(&mut |_, row| {
        let cell = row[0];
        finite(cell).inspect(|&number| counts[bins.find(number)] += 1);
        Ok(())
    })?;
    let used = (bins.find(least)..=bins.find(most)).map(|bin| (bins.label(bin), counts[bin]));
    let unit = if whole { "vertices" } else { "vertices; a range leaves out its upper end" };
    chart(format!("Vertices by {column}"), unit, used, page);
    Ok(())
}

fn finite(cell: Cell) -> Option<f64> {
    let number = match cell {
        Cell::Integer(number) => number as f64,
        Cell::Single(number) => number.into(),
        Cell::Double(number) => number,
        Cell::Empty | Cell::Vertex(_) => return None,
    };
    number.is_finite().then_some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_falls_in_the_bin_that_names_it_and_bins_are_few() {
        let numbers = [f64::MIN, -3.5, 0., 5e-324, 1e-9, 0.3, 0.6, 1., 29., 1e6, 1e6 + 1., 1e19, f64::MAX];
        for (least, most) in numbers.iter().flat_map(|&a| numbers.map(|b| (a, b))).filter(|(a, b)| a <= b) {
            let ladder = (least > 0.).then(|| Bins::ladder(least, most, false));
            for bins in ladder.into_iter().chain([Bins::even(least, most, false)]) {
                assert!(bins.len() <= MOST_BINS + 5, "{least} {most}");
                for (number, bin) in [least, most].map(|number| (number, bins.find(number))) {
                    assert!((bins.edges[bin]..bins.edges[bin + 1]).contains(&number), "{number} of {least} {most}");
                }
            }
        }
        let label = |bins: Bins, number| bins.label(bins.find(number));
        assert_eq!(label(Bins::even(0., 7., true), 7.), "7");
        assert_eq!(label(Bins::even(0., 4094., true), 1000.), "1,000 to 1,199");
        assert_eq!(label(Bins::even(0., 1., false), 0.3), "0.3 to 0.35");
        assert_eq!(label(Bins::ladder(1., 900., true), 3.), "3");
        assert_eq!(label(Bins::ladder(1e-7, 0.1, false), 3e-6), "2e-6 to 5e-6");
    }
}
