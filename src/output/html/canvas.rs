//! What charts are drawn with. Styles are attributes, so that a chart looks the same in a page and as a file.

use super::{escape, figure};

/// Okabe and Ito's colours, which the colour-blind can tell apart, with a grey.
const COLOURS: [&str; 8] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#a6adb5", "#d55e00", "#56b4e9", "#333333"];

pub const INK: &str = "#1c2530";
pub const RULE: &str = "#e3e7eb";

/// A little over the mean width of a character, since the reader's font is unknown.
pub const CHAR_PIXELS: f64 = 7.;
pub const MARGIN_PIXELS: f64 = 12.;

/// A finished drawing.
pub struct Chart(String);

impl Chart {
    /// A whole SVG document, which is valid inside HTML too.
    pub fn svg(&self) -> &str {
        &self.0
    }
}

pub fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

/// Cuts text to what fits in `pixels`.
pub fn fitted(text: &str, pixels: f64) -> String {
    let most = (pixels / CHAR_PIXELS) as usize;
    if text.chars().count() <= most {
        text.into()
    } else {
        text.chars().take(most.saturating_sub(1)).chain(['…']).collect()
    }
}

/// An axis from zero to a round number.
pub struct Axis {
    step: f64,
    steps: usize,
}

impl Axis {
    pub fn covering(values: impl Iterator<Item = f64>) -> Self {
        let most = values.filter(|value| value.is_normal() && *value > 0.).reduce(f64::max).unwrap_or(1.);
        let power = 10f64.powf((most / 6.).log10().floor());
        let step = [1., 2., 5.].into_iter().map(|digit| digit * power).find(|step| most / step <= 6.);
        let step = step.unwrap_or(10. * power);
        Self { step, steps: (most / step).ceil() as usize }
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        if value.is_finite() { (value / (self.step * self.steps as f64)).clamp(0., 1.) } else { 0. }
    }

    /// The fraction and the label of each tick.
    pub fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (0..=self.steps).map(|tick| {
            let value = tick as f64 * self.step;
            let large =
                [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|&(unit, _)| self.step >= unit / 2.);
            let (unit, mark) = large.filter(|_| tick > 0).unwrap_or((1., ""));
            let label = figure(value / unit);
            let short = if label.contains('.') { label.trim_end_matches('0').trim_end_matches('.') } else { &label };
            (self.fraction(value), format!("{short}{mark}"))
        })
    }
}

pub struct Canvas {
    title: String,
    width: f64,
    body: String,
}

impl Canvas {
    pub fn new(title: &str, width: f64) -> Self {
        let shown = escape(&fitted(title, 0.85 * width));
        let body =
            format!("<text x=\"{MARGIN_PIXELS}\" y=\"22\" font-size=\"14\" font-weight=\"bold\">{shown}</text>\n");
        Self { title: escape(title), width, body }
    }

    /// `anchor` is `start`, `middle` or `end`; `y` is the middle of the text's height.
    pub fn text(&mut self, (x, y): (f64, f64), anchor: &'static str, text: &str) {
        let y = y + 4.;
        let text = escape(text);
        self.body += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>\n");
    }

    pub fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), colour: &'static str) {
        self.body +=
            &format!("<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height}\" fill=\"{colour}\"/>\n");
    }

    pub fn line(&mut self, points: &[(f64, f64)], colour: &'static str, width: f64) {
        let points = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
        self.body +=
            &format!("<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"/>\n");
    }

    pub fn dot(&mut self, (x, y): (f64, f64), colour: &'static str) {
        self.body += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3.5\" fill=\"{colour}\"/>\n");
    }

    /// Draws names with their colours under the title, and says at what height the free space starts.
    pub fn legend<'a>(&mut self, entries: impl Iterator<Item = (usize, &'a str)>) -> f64 {
        let mut x = MARGIN_PIXELS;
        let mut y = 42.;
        for (index, name) in entries {
            let name = fitted(name, 0.8 * self.width);
            let width = 28. + CHAR_PIXELS * name.chars().count() as f64;
            if x + width > self.width {
                (x, y) = (MARGIN_PIXELS, y + 18.);
            }
            self.rectangle((x, y - 5.), (10., 10.), colour(index));
            self.text((x + 15., y), "start", &name);
            x += width;
        }
        y + 18.
    }

    pub fn finish(self, height: f64) -> Chart {
        let Self { title, width, body } = self;
        Chart(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" role=\"img\" font-family=\"system-ui,sans-serif\" font-size=\"12\" \
             fill=\"{INK}\">\n<title>{title}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
        ))
    }
}
