//! Divides the free memory among named parts, once for each step of a job. The ledger keeps the parts for `--stats`.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

use super::Budget;

/// The division of one step's memory. It reserves nothing: each part is granted by whoever uses it.
pub struct Plan {
    budget: Budget,
    step: &'static str,
    total_bytes: usize,
    left_bytes: usize,
}

/// What a plan set aside for one purpose. If the step ran several times, this is the most that it ever was.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Part {
    pub step: &'static str,
    pub name: &'static str,
    pub bytes: usize,
}

impl Budget {
    /// Starts to divide the memory that is free now.
    pub fn plan(&self, step: &'static str) -> Plan {
        self.plan_with(step, 0)
    }

    /// The same for a step that will give back `held_bytes` before it takes its parts.
    pub fn plan_with(&self, step: &'static str, held_bytes: usize) -> Plan {
        let total_bytes = self.0.free_bytes.load(Relaxed) + held_bytes;
        Plan { budget: self.clone(), step, total_bytes, left_bytes: total_bytes }
    }

    /// Divides `total_bytes`, whatever is free now.
    pub fn plan_of(&self, step: &'static str, total_bytes: usize) -> Plan {
        Plan { budget: self.clone(), step, total_bytes, left_bytes: total_bytes }
    }

    /// The parts of every plan so far, in the order in which they were first made.
    pub fn parts(&self) -> Vec<Part> {
        self.0.parts.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Plan {
    /// Sets aside `percent` of the step's memory, or what is left of it.
    pub fn part(&mut self, name: &'static str, percent: usize) -> usize {
        self.up_to(name, percent, usize::MAX)
    }

    /// The same for a part that has no use for more than `useful_bytes`.
    pub fn up_to(&mut self, name: &'static str, percent: usize, useful_bytes: usize) -> usize {
        self.exactly(name, self.available(percent).min(useful_bytes))
    }

    /// Sets aside all of `bytes` if they fit `percent` of the step's memory, and otherwise nothing.
    pub fn if_fits(&mut self, name: &'static str, percent: usize, bytes: u64) -> bool {
        let fits = bytes <= self.available(percent) as u64;
        if fits {
            self.exactly(name, bytes as usize);
        }
        fits
    }

    /// Sets aside `percent` of what is left, for a part that follows one whose size depends on the graph.
    pub fn part_of_rest(&mut self, name: &'static str, percent: usize) -> usize {
        self.exactly(name, self.available_of_rest(percent))
    }

    /// Sets aside all that is left.
    pub fn rest(&mut self, name: &'static str) -> usize {
        self.part(name, 100)
    }

    /// Sets aside bytes that the step cannot do without.
    pub fn exactly(&mut self, name: &'static str, bytes: usize) -> usize {
        self.left_bytes = self.left_bytes.saturating_sub(bytes);
        let mut parts = self.budget.0.parts.lock().unwrap_or_else(PoisonError::into_inner);
        match parts.iter_mut().find(|part| (part.step, part.name) == (self.step, name)) {
            Some(part) => part.bytes = part.bytes.max(bytes),
            None if bytes == 0 => (),
            None => parts.push(Part { step: self.step, name, bytes }),
        }
        bytes
    }

    /// Takes back a part that is dropped before the following ones are granted, so that they can use its bytes.
    pub fn release(&mut self, bytes: usize) {
        self.left_bytes = (self.left_bytes + bytes).min(self.total_bytes);
    }

    /// What a part of `percent` would get. Nothing is set aside.
    pub fn available(&self, percent: usize) -> usize {
        percent_of(self.total_bytes, percent).min(self.left_bytes).min(self.budget.0.part_cap_bytes)
    }

    /// The same for [`Plan::part_of_rest`].
    pub fn available_of_rest(&self, percent: usize) -> usize {
        percent_of(self.left_bytes, percent).min(self.budget.0.part_cap_bytes)
    }
}

fn percent_of(bytes: usize, percent: usize) -> usize {
    (bytes as u64 * percent as u64 / 100) as usize
}

#[cfg(test)]
mod tests {
    use super::super::MIB;
    use super::*;

    #[test]
    fn parts_are_shares_of_one_total_and_never_exceed_it() {
        let budget = Budget::new(112 * MIB, 0, usize::MAX);
        let mut plan = budget.plan("sorting");
        assert_eq!(plan.part("runs", 60), 60 * MIB);
        assert!(!plan.if_fits("table", 60, 50 * MIB as u64));
        assert_eq!(plan.up_to("reading", 30, 10 * MIB), 10 * MIB);
        assert_eq!(plan.part("writing", 60), 30 * MIB);
        let parts: Vec<_> = budget.parts().iter().map(|part| (part.name, part.bytes / MIB)).collect();
        assert_eq!(parts, [("runs", 60), ("reading", 10), ("writing", 30)]);
    }

    #[test]
    fn a_released_part_serves_the_next() {
        let budget = Budget::new(112 * MIB, 0, usize::MAX);
        let mut plan = budget.plan("sorting");
        plan.exactly("table", 20 * MIB);
        let run_bytes = plan.part_of_rest("runs", 75);
        assert_eq!((run_bytes, plan.available(50)), (60 * MIB, 20 * MIB));
        plan.release(run_bytes);
        assert_eq!(plan.part("merging", 50), 50 * MIB);
    }

    #[test]
    fn the_cap_bounds_every_part_that_has_a_path_through_disk() {
        let mut plan = Budget::new(112 * MIB, 0, 300).plan("sorting");
        assert_eq!([plan.part("runs", 10), plan.part_of_rest("merging", 10), plan.rest("reading")], [300; 3]);
        assert!(!plan.if_fits("table", 100, 301));
        assert_eq!(plan.exactly("threads", MIB), MIB);
    }
}
