//! Which process has which partitions: consecutive ones, so that its vertices are one range, and such that the most
//! edges that any has are as few as can be.

use std::ops::Range;

use crate::runtime::setting::PARTITIONS;
use crate::store::PartitionSize;

/// Where the busiest process has this much of the mean, the user is told.
const NOTABLE_IMBALANCE: f64 = 1.25;

pub struct Ownership {
    /// Where each process starts, in partitions and in vertices, and then the ends.
    pub cuts: Vec<usize>,
    pub starts: Vec<u64>,
    imbalance: f64,
}

impl Ownership {
    pub fn new(sizes: &[PartitionSize], processes: usize) -> Self {
        let cut = |most_edges: u64| {
            let mut cuts = vec![0];
            for process in 0..processes {
                let rest = &sizes[cuts[process]..];
                let sums = rest.iter().scan(0, |sum, size| {
                    *sum += size.edges;
                    Some(*sum)
                });
                // Each later process is left a partition, if there are enough.
                let spare = rest.len().saturating_sub(processes - 1 - process).max(1);
                cuts.push(cuts[process] + sums.take(spare).take_while(|&sum| sum <= most_edges).count());
            }
            cuts
        };
        let total = sizes.iter().map(|size| size.edges).sum();
        let mut low = 0u64;
        let mut high = total;
        while low < high {
            let middle = low.midpoint(high);
            if cut(middle)[processes] == sizes.len() { high = middle } else { low = middle + 1 }
        }
        let cuts = cut(low);
        let starts = cuts.iter().map(|&cut| sizes[..cut].iter().map(|size| size.vertices).sum()).collect();
        Self { cuts, starts, imbalance: low as f64 * processes as f64 / total.max(1) as f64 }
    }

    pub fn processes(&self) -> usize {
        self.cuts.len() - 1
    }

    pub fn partitions(&self, process: usize) -> Range<usize> {
        self.cuts[process]..self.cuts[process + 1]
    }

    pub fn vertices(&self, process: usize) -> Range<u64> {
        self.starts[process]..self.starts[process + 1]
    }

    pub fn notice(&self) -> Option<String> {
        let processes = self.processes();
        let imbalance = self.imbalance;
        let multiple = (self.cuts[processes] / processes + 1) * processes;
        let remedy = format!("for an even load, partition with {}", PARTITIONS.with(multiple));
        (imbalance >= NOTABLE_IMBALANCE)
            .then(|| format!("one process has {imbalance:.1} times the mean number of edges; {remedy}"))
    }
}
