//! The report as tables, for the terminal and the page alike.

use indicatif::HumanCount;

use super::config::word;
use super::process::Split;
use super::report::{Findings, Report, Row};
use crate::output::html::{Table, figure};
use crate::runtime::budget::show_size;

pub fn machine(report: &Report) -> Table {
    let machine = &report.machine;
    let drive = &report.drive;
    let cache = machine.last_level_cache.as_ref().map(|size| format!(", last-level cache {size}")).unwrap_or_default();
    let [read, write, size] =
        [drive.read_bytes_per_second as u64, drive.write_bytes_per_second as u64, drive.test_bytes].map(show_size);
    let mut table = Table::new(&["machine", ""], 0..0);
    for (name, value) in [
        ("processor", format!("{}, cores {}{cache}", machine.processor, machine.cores)),
        ("memory", show_size(machine.memory_bytes)),
        ("system", format!("{}, vpart {}", machine.system, report.version)),
        ("storage", machine.file_systems.join(", ")),
        ("bandwidth", format!("read {read}/s, write {write}/s (sequential, direct I/O, {size})")),
    ] {
        table.push(vec![name.into(), value]);
    }
    table
}

pub fn heading(findings: &Findings) -> String {
    format!("{}: {}", findings.graph, findings.task)
}

pub fn caption(findings: &Findings) -> String {
    let store = findings.rows.iter().find_map(|row| row.store.as_ref());
    let size = store.map(|store| format!("vertices {}, edges {}", HumanCount(store.vertices), HumanCount(store.edges)));
    let parts = [findings.graph_source.clone(), size.unwrap_or_default(), findings.settings.clone()];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("; ")
}

pub fn all_of(findings: &Findings) -> Vec<Table> {
    let rows = &findings.rows;
    let tables = if findings.timed { vec![times(rows), ratios(rows), checks(rows)] } else { vec![stores(rows)] };
    tables.into_iter().filter(|table| !table.is_empty()).collect()
}

fn percent(fraction: f64) -> String {
    if fraction.is_finite() { format!("{:.1}%", 100. * fraction) } else { String::new() }
}

fn times(rows: &[Row]) -> Table {
    let head = ["contender", "median s", "spread", "runs", "ns/edge", "peak", "read", "written", "of drive"];
    let mut table = Table::new(&[&head[..], &Split::NAMES, &["store B/edge"]].concat(), 1..usize::MAX);
    for row in rows {
        let Some(timing) = &row.timing else {
            table.push(vec![row.label.clone(), "no time".into()]);
            continue;
        };
        let typical = timing.typical;
        let mut cells = vec![
            row.label.clone(),
            figure(timing.median_seconds),
            if row.samples.len() > 1 { percent(timing.spread) } else { String::new() },
            row.samples.len().to_string(),
            timing.nanoseconds_per_edge.map(figure).unwrap_or_default(),
        ];
        cells.extend([timing.peak_memory_bytes, typical.bytes_read, typical.bytes_written].map(show_size));
        cells.push(if row.is_peer() { String::new() } else { percent(timing.share_of_read_bandwidth) });
        let fractions = typical.split.map(|split| split.seconds().map(|seconds| percent(seconds / typical.seconds)));
        cells.extend(fractions.unwrap_or_default());
        cells.extend(row.store.as_ref().map(|store| figure(store.bytes_per_edge)));
        table.push(cells);
    }
    table
}

fn ratios(rows: &[Row]) -> Table {
    let mut table = Table::new(&["contender", "against", "times as fast", "share of its bytes read"], 2..4);
    for row in rows {
        for ratio in row.timing.iter().flat_map(|timing| &timing.against) {
            let read = ratio.share_of_bytes_read.map(percent).unwrap_or_default();
            table.push(vec![row.label.clone(), ratio.rival.clone(), figure(ratio.speedup), read]);
        }
    }
    table
}

fn checks(rows: &[Row]) -> Table {
    let mut table = Table::new(&["contender", "result", "check"], 0..0);
    rows.iter().for_each(|row| table.push(vec![row.label.clone(), word(&row.status), row.check.clone()]));
    table
}

fn stores(rows: &[Row]) -> Table {
    let head = ["store", "partitions", "size", "B/edge", "balance", "replication", "mirrors", "overhead", "failure"];
    let mut table = Table::new(&head, 1..8);
    for row in rows {
        let mut cells = vec![row.label.clone()];
        if let Some(store) = &row.store {
            cells.extend([store.partitions.to_string(), show_size(store.bytes), figure(store.bytes_per_edge)]);
            if !row.is_grid() {
                cells.extend([figure(store.edge_balance), figure(store.replication_factor)]);
                cells.extend([show_size(store.mirror_bytes), percent(store.space_overhead)]);
            }
        } else {
            cells.resize(head.len() - 1, String::new());
            cells.push(row.check.clone());
        }
        table.push(cells);
    }
    table
}
