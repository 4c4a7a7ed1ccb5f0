//! `vpart info`.

use std::io::Write;
use std::path::Path;

use indicatif::HumanCount;

use super::{Call, locate};
use crate::output::report::{figures, kind};
use crate::runtime::budget::show_size;
use crate::runtime::error::During;
use crate::store::shares::Shares;
use crate::{Info, Resources, Result, Store};

/// The rest are in the JSON.
const MOST_PARTITIONS_SHOWN: usize = 32;

/// The store in `dir` or the shares that are there, which this does not join; and their figures.
pub fn open(dir: &Path, resources: &Resources) -> Result<(Vec<Store>, Info)> {
    if let Some(shares) = Shares::open(dir, resources)? {
        let info = shares.info();
        return Ok((shares.0, info));
    }
    let store = Store::open(dir, resources)?;
    let info = store.info();
    Ok((vec![store], info))
}

pub fn info(call: &Call, json: bool) -> Result<()> {
    let (_, info) = open(&locate::existing(call)?, &call.resources)?;
    let mut out = std::io::stdout().lock();
    let written = if json {
        serde_json::to_writer_pretty(&mut out, &info).map_err(Into::into).and_then(|()| writeln!(out))
    } else {
        describe(&info, &mut out)
    };
    written.during("write", Path::new("output"))
}

pub fn one_line(info: &Info) -> String {
    let vertices = HumanCount(info.vertices);
    let edges = HumanCount(info.edges);
    let size = show_size(info.bytes);
    let share =
        info.share.map(|share| format!("the share of process {} in a graph of ", share.process)).unwrap_or_default();
    format!("{share}vertices {vertices}, edges {edges} ({}), partitions {}, size {size}", kind(info), info.partitions)
}

fn describe(info: &Info, out: &mut impl Write) -> std::io::Result<()> {
    figures(info).into_iter().try_for_each(|(name, value)| writeln!(out, "{name:<19} {value}"))?;
    writeln!(out, "\npartition {:>15} {:>17} {:>15}", "vertices", "in-edges", "mirrors")?;
    for (number, size) in info.partition_sizes.iter().enumerate().take(MOST_PARTITIONS_SHOWN) {
        let [vertices, edges, mirrors] =
            [size.vertices, size.edges, size.mirrors].map(|count| HumanCount(count).to_string());
        writeln!(out, "{number:>9} {vertices:>15} {edges:>17} {mirrors:>15}")?;
    }
    if info.partitions > MOST_PARTITIONS_SHOWN {
        writeln!(out, "and {} more; --json lists all", info.partitions - MOST_PARTITIONS_SHOWN)?;
    }
    Ok(())
}
