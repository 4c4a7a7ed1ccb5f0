//! The report as charts.

use super::label::{BUDGET, SIZING};
use super::plan::Contender;
use super::process::Split;
use super::report::{Findings, Row};
use super::tables::heading;
use crate::output::html::{Bar, Bars, Chart, Lines, figure};
use crate::runtime::budget::show_size;

/// Each with a word for its file's name.
pub fn all_of(findings: &Findings) -> Vec<(&'static str, Chart)> {
    let budget = |row: &Row| match row.contender {
        Contender::Vpart { setting, .. } => setting.budget_bytes,
        Contender::Peer { .. } => None,
    };
    let by_budget = |y_name, y: fn(&Row) -> Option<f64>| {
        lines(findings, BUDGET, ["memory budget", y_name], show_size, |row| budget(row).zip(y(row)))
    };
    let by_partitions = |y_name, y: fn(&super::report::StoreFigures) -> f64| {
        let point = |row: &Row| row.store.as_ref().filter(|_| !row.is_grid()).map(|s| (s.partitions as u64, y(s)));
        lines(findings, SIZING, ["partitions", y_name], |count| count.to_string(), point)
    };
    let charts = if findings.timed {
        let read = |row: &Row| Some(row.timing.as_ref()?.typical.bytes_read as f64 / f64::from(1 << 20));
        vec![
            ("time", times(findings)),
            ("memory", peaks(findings)),
            ("time-by-budget", by_budget("median seconds", |row| Some(row.timing.as_ref()?.median_seconds))),
            ("read-by-budget", by_budget("MiB read", read)),
        ]
    } else {
        vec![
            ("replication", by_partitions("replication factor", |store| store.replication_factor)),
            ("overhead", by_partitions("space overhead, %", |store| 100. * store.space_overhead)),
            ("size", by_partitions("store bytes per edge", |store| store.bytes_per_edge)),
        ]
    };
    charts.into_iter().filter_map(|(name, chart)| Some((name, chart?))).collect()
}

fn times(findings: &Findings) -> Option<Chart> {
    let bar = |row: &Row| {
        let timing = row.timing.as_ref()?;
        let split = timing.typical.split.map(|split| split.seconds()).unwrap_or_default();
        let rest = (timing.median_seconds - split.iter().sum::<f64>()).max(0.);
        let parts = split.into_iter().chain(if row.is_peer() { [0., rest] } else { [rest, 0.] }).collect();
        Some(Bar { label: row.label.clone(), parts, range: Some((timing.least_seconds, timing.most_seconds)) })
    };
    let bars: Vec<_> = findings.rows.iter().filter_map(bar).collect();
    let parts = Split::NAMES.into_iter().chain(["other", "peer"]).map(String::from).collect();
    let unit = "median seconds; the line runs from the fastest run to the slowest".into();
    (!bars.is_empty()).then(|| Bars { title: heading(findings), unit, parts, bars, show: figure }.draw())
}

fn peaks(findings: &Findings) -> Option<Chart> {
    let bar = |row: &Row| {
        let peak = row.timing.as_ref()?.peak_memory_bytes as f64 / f64::from(1 << 20);
        let parts = if row.is_peer() { vec![0., peak] } else { vec![peak, 0.] };
        Some(Bar { label: row.label.clone(), parts, range: None })
    };
    let bars: Vec<_> = findings.rows.iter().filter_map(bar).collect();
    let parts = ["vpart", "peer"].map(String::from).into();
    let unit = "peak memory, MiB".into();
    (!bars.is_empty()).then(|| Bars { title: heading(findings), unit, parts, bars, show: figure }.draw())
}

/// A line for each set of contenders that differ only in the setting at `along`, if any has two points.
fn lines(
    findings: &Findings,
    along: usize,
    [x_name, y_name]: [&str; 2],
    show_x: fn(u64) -> String,
    point: impl Fn(&Row) -> Option<(u64, f64)>,
) -> Option<Chart> {
    let points: Vec<_> = findings.rows.iter().filter_map(|row| Some((&row.contender, point(row)?))).collect();
    let mut xs: Vec<_> = points.iter().map(|(_, (x, _))| *x).collect();
    xs.sort_unstable();
    xs.dedup();
    let all: Vec<_> = findings.rows.iter().map(|row| &row.contender).collect();
    let mut series: Vec<(String, Vec<Option<f64>>)> = Vec::new();
    for (contender, (x, y)) in points {
        let name = contender.label(&all, Some(along));
        let index = series.iter().position(|(known, _)| *known == name).unwrap_or_else(|| {
            series.push((name, vec![None; xs.len()]));
            series.len() - 1
        });
        series[index].1[xs.partition_point(|&less| less < x)] = Some(y);
    }
    series.iter().any(|(_, ys)| ys.iter().flatten().count() > 1).then(|| {
        let x_name = x_name.into();
        let y_name = y_name.into();
        let xs = xs.into_iter().map(show_x).collect();
        Lines { title: heading(findings), x_name, y_name, xs, series }.draw()
    })
}
