//! A chart of lines over evenly spaced, named positions.

use super::canvas::{Axis, CHAR_PIXELS, Canvas, Chart, MARGIN_PIXELS, RULE, colour};

const WIDTH_PIXELS: f64 = 540.;
const PLOT_HEIGHT_PIXELS: f64 = 200.;
const LEFT_PIXELS: f64 = 60.;
/// More would run together.
const MOST_DOTS: usize = 40;

pub struct Lines {
    pub title: String,
    pub x_name: String,
    pub y_name: String,
    pub xs: Vec<String>,
    /// A name, and a value for each of `xs` where there is one.
    pub series: Vec<(String, Vec<Option<f64>>)>,
}

impl Lines {
    pub fn draw(&self) -> Chart {
        let mut canvas = Canvas::new(&self.title, WIDTH_PIXELS);
        let top = canvas.legend(self.series.iter().map(|(name, _)| name.as_str()).enumerate()) + 24.;
        canvas.text((MARGIN_PIXELS, top - 20.), "start", &self.y_name);
        let right = WIDTH_PIXELS - MARGIN_PIXELS;
        let bottom = top + PLOT_HEIGHT_PIXELS;
        let axis = Axis::covering(self.series.iter().flat_map(|(_, ys)| ys.iter().flatten().copied()));
        let x = |place: usize| LEFT_PIXELS + (right - LEFT_PIXELS) * (place as f64 + 0.5) / self.xs.len() as f64;
        let y = |fraction: f64| bottom - PLOT_HEIGHT_PIXELS * fraction;
        for (fraction, label) in axis.ticks() {
            canvas.line(&[(LEFT_PIXELS, y(fraction)), (right, y(fraction))], RULE, 1.);
            canvas.text((LEFT_PIXELS - 6., y(fraction)), "end", &label);
        }
        let label_pixels =
            self.xs.iter().map(|label| CHAR_PIXELS * (label.chars().count() + 1) as f64).fold(1., f64::max);
        let stride = (label_pixels * self.xs.len() as f64 / (right - LEFT_PIXELS)).ceil().max(1.) as usize;
        for (place, label) in self.xs.iter().enumerate().step_by(stride) {
            canvas.text((x(place), bottom + 12.), "middle", label);
        }
        canvas.text((LEFT_PIXELS.midpoint(right), bottom + 30.), "middle", &self.x_name);
        for (index, (_, values)) in self.series.iter().enumerate() {
            let point = |(place, value): (usize, &Option<f64>)| Some((x(place), y(axis.fraction((*value)?))));
            let points: Vec<_> = values.iter().enumerate().filter_map(point).collect();
            canvas.line(&points, colour(index), 2.);
            points
                .into_iter()
                .filter(|_| self.xs.len() <= MOST_DOTS)
                .for_each(|point| canvas.dot(point, colour(index)));
        }
        canvas.finish(bottom + 46.)
    }
}
