//! Writes a report out: as text, as JSON, as one page, and each chart on its own.

use std::path::{Path, PathBuf};

use super::report::Report;
use super::{charts, tables};
use crate::disk::commit::{Replacement, parent_of};
use crate::output::html::{Page, printable};
use crate::runtime::error::{During, Result};

/// Leaves room for the rest of a name on any file system.
const MOST_SLUG_CHARS: usize = 100;

/// `prefix` with `suffix` appended, whatever dots it has.
pub fn suffixed(prefix: &Path, suffix: &str) -> PathBuf {
    let mut name = prefix.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The tables of one experiment.
pub fn text(report: &Report, experiment: &str) -> String {
    let mut text = String::new();
    for findings in report.cases.iter().filter(|findings| findings.experiment == experiment) {
        let heading = format!("{experiment} / {} ({})", tables::heading(findings), tables::caption(findings));
        text += &format!("\n== {}\n", printable(&heading));
        tables::all_of(findings).iter().for_each(|table| text += &format!("\n{}", table.text()));
    }
    text
}

/// Replaces each file whole, so that a run that is stopped leaves the last report intact.
pub fn save(report: &Report, prefix: &Path) -> Result<()> {
    std::fs::create_dir_all(parent_of(prefix)).during("create", parent_of(prefix))?;
    let path = suffixed(prefix, ".json");
    let json = serde_json::to_string_pretty(report).map_err(std::io::Error::from).during("write", &path)?;
    Replacement::write_whole(&path, (json + "\n").as_bytes())?;

    let mut page = Page::new(&report.title);
    if !report.complete {
        page.paragraph("This run has not finished: later experiments are missing.");
    }
    page.table(&tables::machine(report));
    report.notices.iter().for_each(|notice| page.paragraph(notice));
    let dir = suffixed(prefix, "-charts");
    let mut names = Vec::new();
    for cases in report.cases.chunk_by(|a, b| a.experiment == b.experiment) {
        page.heading(2, &cases[0].experiment);
        for findings in cases {
            page.heading(3, &tables::heading(findings));
            page.paragraph(&tables::caption(findings));
            tables::all_of(findings).iter().for_each(|table| page.table(table));
            for (kind, chart) in charts::all_of(findings) {
                page.chart(&chart);
                let task = findings.task.split([',', ' ']).next().unwrap_or_default();
                let stem = slug(&format!("{} {} {task} {kind}", findings.experiment, findings.graph));
                let name = match names.iter().filter(|&earlier| *earlier == stem).count() {
                    0 => format!("{stem}.svg"),
                    earlier => format!("{stem}.{earlier}.svg"),
                };
                names.push(stem);
                std::fs::create_dir_all(&dir).during("create", &dir)?;
                Replacement::write_whole(&dir.join(name), chart.svg().as_bytes())?;
            }
        }
    }
    Replacement::write_whole(&suffixed(prefix, ".html"), page.finish().as_bytes())
}

/// Names come from the config, and must not steer a path.
fn slug(name: &str) -> String {
    let words: Vec<_> = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("-").to_ascii_lowercase().chars().take(MOST_SLUG_CHARS).collect()
}
