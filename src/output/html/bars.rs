//! A chart of horizontal, stacked bars.

use super::canvas::{Axis, CHAR_PIXELS, Canvas, Chart, INK, MARGIN_PIXELS, RULE, colour, fitted};

const WIDTH_PIXELS: f64 = 760.;
const ROW_PIXELS: f64 = 24.;
const MOST_LABEL_PIXELS: f64 = 330.;

/// Room for the total after the longest bar.
const TOTAL_PIXELS: f64 = 96.;

pub struct Bars {
    pub title: String,
    /// Shown under the axis.
    pub unit: String,
    /// The names of a bar's parts. Those that are zero in every bar stay out of the legend.
    pub parts: Vec<String>,
    pub bars: Vec<Bar>,
    /// Spells the total after each bar.
    pub show: fn(f64) -> String,
}

pub struct Bar {
    pub label: String,
    pub parts: Vec<f64>,
    /// Drawn as a line over the bar.
    pub range: Option<(f64, f64)>,
}

impl Bar {
    fn total(&self) -> f64 {
        self.parts.iter().sum()
    }

    fn end(&self) -> f64 {
        self.range.map_or(0., |(_, most)| most).max(self.total())
    }
}

impl Bars {
    pub fn draw(&self) -> Chart {
        let mut canvas = Canvas::new(&self.title, WIDTH_PIXELS);
        let used = |part: usize| self.bars.iter().any(|bar| bar.parts.get(part).is_some_and(|&value| value > 0.));
        let top = canvas.legend(self.parts.iter().map(String::as_str).enumerate().filter(|&(part, _)| used(part)));
        let longest = self.bars.iter().map(|bar| bar.label.chars().count()).max().unwrap_or(0);
        let left = 2. * MARGIN_PIXELS + (CHAR_PIXELS * longest as f64).min(MOST_LABEL_PIXELS);
        let span = WIDTH_PIXELS - TOTAL_PIXELS - left;
        let bottom = top + ROW_PIXELS * self.bars.len() as f64;
        let axis = Axis::covering(self.bars.iter().map(Bar::end));
        for (fraction, label) in axis.ticks() {
            let x = left + span * fraction;
            canvas.line(&[(x, top), (x, bottom)], RULE, 1.);
            canvas.text((x, bottom + 10.), "middle", &label);
        }
        canvas.text((left + span / 2., bottom + 28.), "middle", &self.unit);
        let x = |value| left + span * axis.fraction(value);
        for (row, bar) in self.bars.iter().enumerate() {
            let y = top + ROW_PIXELS * (row as f64 + 0.5);
            canvas.text((left - 8., y), "end", &fitted(&bar.label, MOST_LABEL_PIXELS));
            let mut sum = 0.;
            for (part, value) in bar.parts.iter().enumerate().filter(|(_, value)| **value > 0.) {
                canvas.rectangle((x(sum), y - 8.), (x(sum + value) - x(sum), 16.), colour(part));
                sum += value;
            }
            bar.range.inspect(|&(least, most)| canvas.line(&[(x(least), y), (x(most), y)], INK, 1.5));
            canvas.text((x(bar.end()) + 6., y), "start", &(self.show)(sum));
        }
        canvas.finish(bottom + 44.)
    }
}
