//! Where a run's time and bytes went, round by round. A long run's rounds are taken several at a time.

use indicatif::HumanCount;

use crate::engine::{Cost, Mode, Round, Stats};
use crate::output::html::{Bar, Bars, Lines, Page, Table, figure};
use crate::runtime::budget::{MIB, show_size};

const MOST_ROWS: u64 = 100;

/// A name, and how to find that figure in a cost.
type Measure = (&'static str, fn(&Cost) -> f64);

const FRONTIER: Measure = ("active vertices", |cost| cost.active_vertices as f64);
const BYTES: [Measure; 3] = [
    ("read", |cost| cost.bytes_read as f64),
    ("written", |cost| cost.bytes_written as f64),
    ("network", |cost| cost.network_bytes as f64),
];
const TIMES: [Measure; 4] = [
    ("I/O wait", |cost| cost.io_wait_seconds),
    ("edges", |cost| cost.edge_seconds),
    ("vertices", |cost| cost.vertex_seconds),
    ("mirrors", |cost| cost.mirror_seconds),
];

/// Consecutive rounds.
#[derive(Default)]
struct Stretch {
    rounds: u64,
    dense: u64,
    sum: Cost,
}

pub struct Rounds {
    stats: Stats,
    /// The rounds in every stretch but the last.
    each: u64,
    stretches: Vec<Stretch>,
}

impl Stretch {
    fn mean(&self, (_, of): Measure) -> f64 {
        of(&self.sum) / self.rounds as f64
    }
}

impl Rounds {
    pub fn new(stats: Stats) -> Self {
        Self { stats, each: stats.round_count.div_ceil(MOST_ROWS), stretches: Vec::new() }
    }

    pub fn add(&mut self, Round { mode, cost }: Round) {
        let Stretch { rounds, dense, sum } = self.stretches.pop_if(|last| last.rounds < self.each).unwrap_or_default();
        let dense = dense + u64::from(mode == Mode::Dense);
        let sum = sum.combined(cost, |a, b| a + b, |a, b| a + b);
        self.stretches.push(Stretch { rounds: rounds + 1, dense, sum });
    }

    pub fn describe(&self, page: &mut Page) {
        let Stats { total, round_count, peak_memory_bytes, threads } = self.stats;
        let [read, written, peak] = [total.bytes_read, total.bytes_written, peak_memory_bytes].map(show_size);
        page.heading(2, "The run");
        page.paragraph(&format!(
            "{} s without writing results. Rounds: {}. Threads: {threads}. Read {read}, wrote {written}; peak memory {peak}.",
            figure(total.seconds),
            HumanCount(round_count)
        ));
        let in_rounds = |of: fn(&Cost) -> f64| self.stretches.iter().map(|stretch| of(&stretch.sum)).sum::<f64>();
        let bar = |label: &str, parts: [f64; 4]| Bar { label: label.into(), parts: parts.into(), range: None };
        let bars = vec![
            bar("in rounds", TIMES.map(|(_, of)| in_rounds(of))),
            bar("before and between", TIMES.map(|(_, of)| (of(&total) - in_rounds(of)).max(0.))),
        ];
        let parts = TIMES.map(|(name, _)| name.into()).into();
        page.chart(
            &Bars { title: "Where the time went".into(), unit: "seconds".into(), parts, bars, show: figure }.draw(),
        );
        if self.stretches.is_empty() {
            return;
        }
        page.heading(2, "The rounds");
        if self.each > 1 {
            page.paragraph(&format!("Each point and row is the mean of up to {} rounds.", HumanCount(self.each)));
        }
        if self.stretches.len() > 1 {
            self.draw("The frontier", "vertices", 1., &[FRONTIER], page);
            self.draw("Bytes", "MiB", MIB as f64, &BYTES, page);
            self.draw("Time", "milliseconds", 1e-3, &TIMES, page);
        }
        page.table(&self.table());
    }

    /// Each stretch with the number of its first round.
    fn numbered(&self) -> impl Iterator<Item = (u64, &Stretch)> {
        (1..).step_by(self.each as usize).zip(&self.stretches)
    }

    fn draw(&self, title: &str, y_name: &str, unit: f64, measures: &[Measure], page: &mut Page) {
        let values = |&measure: &Measure| self.stretches.iter().map(|own| Some(own.mean(measure) / unit)).collect();
        let used = measures.iter().filter(|(name, of)| *name != "network" || of(&self.stats.total) > 0.);
        let series = used.map(|measure| (measure.0.into(), values(measure))).collect();
        let xs = self.numbered().map(|(first, _)| first.to_string()).collect();
        page.chart(&Lines { title: title.into(), x_name: "round".into(), y_name: y_name.into(), xs, series }.draw());
    }

    fn table(&self) -> Table {
        let times = TIMES.map(|(name, _)| format!("{name}, ms"));
        let names = ["round", "mode", FRONTIER.0].into_iter().chain(BYTES.map(|(name, _)| name));
        let head: Vec<_> = names.chain(times.iter().map(String::as_str)).collect();
        let mut table = Table::new(&head, 2..head.len());
        for (first, stretch) in self.numbered() {
            let last = first + stretch.rounds - 1;
            let mode =
                [("sparse", 0), ("dense", stretch.rounds)].into_iter().find(|&(_, dense)| dense == stretch.dense);
            let mut row = vec![
                if first == last { first.to_string() } else { format!("{first} to {last}") },
                mode.map_or("both", |(name, _)| name).into(),
                HumanCount(stretch.mean(FRONTIER).round() as u64).to_string(),
            ];
            let size = |own: Measure| {
                if own.1(&self.stats.total) > 0. { show_size(stretch.mean(own) as u64) } else { String::new() }
            };
            row.extend(BYTES.map(size));
            row.extend(TIMES.map(|measure| format!("{:.2}", 1e3 * stretch.mean(measure))));
            table.push(row);
        }
        table
    }
}
