//! `vpart info`.

use std::io::Write;
use std::path::Path;

use indicatif::HumanCount;

use super::{Call, locate};
use crate::budget::show_size;
use crate::error::During;
use crate::{Info, Result, Store};

/// The rest are in the JSON.
const MOST_PARTITIONS_SHOWN: usize = 32;

pub fn info(call: &Call, json: bool) -> Result<()> {
    let info = Store::open(locate::existing(call)?, &call.resources)?.info();
    let mut out = std::io::stdout().lock();
    let written = if json {
        serde_json::to_writer_pretty(&mut out, &info).map_err(Into::into).and_then(|()| writeln!(out))
    } else {
        describe(&info, &mut out)
    };
    written.during("write", Path::new("output"))
}

pub fn one_line(info: &Info) -> String {
    let (vertices, edges, size) = (HumanCount(info.vertices), HumanCount(info.edges), show_size(info.bytes));
    format!("vertices {vertices}, edges {edges} ({}), partitions {}, size {size}", kind(info), info.partitions)
}

fn kind(info: &Info) -> String {
    let un = |holds: bool| if holds { "" } else { "un" };
    let sides = if info.bipartite { "bipartite, " } else { "" };
    format!("{sides}{}directed, {}weighted", un(info.directed), un(info.weighted))
}

fn describe(info: &Info, out: &mut impl Write) -> std::io::Result<()> {
    let lower = |name: &dyn std::fmt::Debug| format!("{name:?}").to_lowercase();
    writeln!(
        out,
        "vertices            {} ({} ids)",
        HumanCount(info.vertices),
        if info.text_ids { "text" } else { "integer" }
    )?;
    writeln!(out, "edges               {} ({})", HumanCount(info.edges), kind(info))?;
    writeln!(out, "layout              {} (format version {})", lower(&info.layout), info.format_version)?;
    writeln!(out, "partitions          {} ({})", info.partitions, lower(&info.partitioner))?;
    writeln!(out, "balance             {:.2} (edges of the largest partition over the mean)", info.edge_balance)?;
    writeln!(out, "replication factor  {:.2} (mirrors for each vertex)", info.replication_factor)?;
    if let Some((process, processes)) = info.share {
        writeln!(out, "share               only the edges of process {process} of {processes}")?;
    }
    writeln!(out, "size                {}", show_size(info.bytes))?;
    if info.pending_changes > 0 {
        writeln!(out, "pending changes     {} (`vpart compact` folds them in)", HumanCount(info.pending_changes))?;
    }
    if info.edges > 0 && info.share.is_none() {
        writeln!(out, "bytes per edge      {:.2}", info.bytes as f64 / info.edges as f64)?;
    }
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
