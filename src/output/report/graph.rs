//! A store's figures in words, for a page or a terminal.

use indicatif::HumanCount;

use crate::runtime::budget::show_size;
use crate::runtime::setting::{COMPACT, DROP_INDEXES};
use crate::store::{Info, ShareOf};

/// In a smaller graph, most bytes are the padding of its files.
const FEWEST_EDGES_FOR_A_MEAN: u64 = 100_000;

pub fn kind(info: &Info) -> String {
    let un = |holds: bool| if holds { "" } else { "un" };
    let sides = if info.bipartite { "bipartite, " } else { "" };
    format!("{sides}{}directed, {}weighted", un(info.directed), un(info.weighted))
}

pub fn figures(info: &Info) -> Vec<(&'static str, String)> {
    let lower = |name: &dyn std::fmt::Debug| format!("{name:?}").to_lowercase();
    let ids = if info.text_ids { "text" } else { "integer" };
    let mut figures = vec![
        ("vertices", format!("{} ({ids} ids)", HumanCount(info.vertices))),
        ("edges", format!("{} ({})", HumanCount(info.edges), kind(info))),
        ("layout", format!("{} (format version {})", lower(&info.layout), info.format_version)),
        ("partitions", format!("{} ({})", info.partitions, lower(&info.partitioner))),
        ("balance", format!("{:.2} (edges of the largest partition over the mean)", info.edge_balance)),
        ("replication factor", format!("{:.2} (mirrors for each vertex)", info.replication_factor)),
        ("size", show_size(info.bytes)),
    ];
    if let Some(ShareOf { process, processes }) = info.share {
        figures.push(("share", format!("only the edges of process {process} of {processes}")));
    } else if info.edges >= FEWEST_EDGES_FOR_A_MEAN {
        figures.push(("bytes per edge", format!("{:.2}", info.bytes as f64 / info.edges as f64)));
    }
    if !info.indexes.is_empty() {
        let sizes: Vec<_> = info.indexes.iter().map(|(name, &bytes)| format!("{name} {}", show_size(bytes))).collect();
        figures.push(("indexes", format!("{} ({DROP_INDEXES} deletes them)", sizes.join(", "))));
    }
    figures.extend(info.processes.map(|count| ("shares", format!("{count} (one for each process that made it)"))));
    if info.pending_changes > 0 {
        figures.push(("pending changes", format!("{} ({COMPACT} merges them)", HumanCount(info.pending_changes))));
    }
    figures
}
