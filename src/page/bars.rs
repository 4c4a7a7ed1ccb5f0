//! A chart of horizontal, stacked bars.

use super::canvas::{Axis, CHAR_PIXELS, Canvas, Chart, INK, MARGIN_PIXELS, RULE, colour, fitted};
use super::figure;

const WIDTH_PIXELS: f64 = 760.;
const ROW_PIXELS: f64 = 24.;
const MOST_LABEL_PIXELS: f64 = 330.;

/// Room for the total after the longest bar.
const TOTAL_PIXELS: f64 = 64.;

pub struct Bars {
    pub title: String,
    /// Shown under the axis.
    pub unit: String,
    /// The names of a bar's parts. Those that are zero in every bar stay out of the legend.
    pub parts: Vec<String>,
    pub bars: Vec<Bar>,
}

pub struct Bar {
    pub label: String,
    pub parts: Vec<f64>,
    /// Drawn as a line over the bar.
    pub range: (f64, f64),
}

impl Bar {
    fn total(&self) -> f64 {
        self.parts.iter().sum()
    }
}

impl Bars {
    pub fn draw(&self) -> Chart {
        let mut canvas = Canvas::new(&self.title, WIDTH_PIXELS);
        let used = |part: usize| self.bars.iter().any(|bar| bar.parts.get(part).is_some_and(|&value| value > 0.));
        let top = canvas.legend(self.parts.iter().map(String::as_str).enumerate().filter(|&(part, _)| used(part)));
        let longest = self.bars.iter().map(|bar| bar.label.chars().count()).max().unwrap_or(0);
        let left = 2. * MARGIN_PIXELS + (CHAR_PIXELS * longest as f64).min(MOST_LABEL_PIXELS);
        let (span, bottom) = (WIDTH_PIXELS - TOTAL_PIXELS - left, top + ROW_PIXELS * self.bars.len() as f64);
        let axis = Axis::covering(self.bars.iter().flat_map(|bar| [bar.total(), bar.range.1]));
        for (share, label) in axis.ticks() {
            let x = left + span * share;
            canvas.line(&[(x, top), (x, bottom)], RULE, 1.);
            canvas.text((x, bottom + 10.), "middle", &label);
        }
        canvas.text((left + span / 2., bottom + 28.), "middle", &self.unit);
        let x = |value| left + span * axis.share(value);
        for (row, bar) in self.bars.iter().enumerate() {
            let y = top + ROW_PIXELS * (row as f64 + 0.5);
            canvas.text((left - 8., y), "end", &fitted(&bar.label, MOST_LABEL_PIXELS));
            let mut sum = 0.;
            for (part, value) in bar.parts.iter().enumerate().filter(|(_, value)| **value > 0.) {
                canvas.rectangle((x(sum), y - 8.), (x(sum + value) - x(sum), 16.), colour(part));
                sum += value;
            }
            canvas.line(&[(x(bar.range.0), y), (x(bar.range.1), y)], INK, 1.5);
            canvas.text((x(sum.max(bar.range.1)) + 6., y), "start", &figure(sum));
        }
        canvas.finish(bottom + 44.)
    }
}
