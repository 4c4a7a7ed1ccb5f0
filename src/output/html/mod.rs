//! Builds a self-contained HTML page of text, tables and SVG charts: no scripts, and nothing fetched.
//!
//! Every string that comes in is text and is escaped here. Markup cannot be passed in.

mod bars;
mod canvas;
mod lines;
mod table;

pub use bars::{Bar, Bars};
pub use canvas::Chart;
pub use lines::Lines;
pub use table::Table;

const STYLE: &str = "\
body{font:15px/1.45 system-ui,sans-serif;color:#1c2530;background:#fff;max-width:75rem;margin:2rem auto;padding:0 1rem}\
h1,h2,h3,p{overflow-wrap:anywhere}h2{margin-top:2.5rem;border-bottom:1px solid #c9d0d8}h3{margin:2rem 0 0}\
p{margin:.4rem 0;color:#4a5563}.wide{overflow-x:auto;margin:1rem 0}table{border-collapse:collapse;font-size:14px}\
th,td{padding:.2rem .6rem;text-align:left;border-bottom:1px solid #e3e7eb}th{background:#f3f5f7}\
td:first-child,th,.figure{white-space:pre}.figure{text-align:right;font-variant-numeric:tabular-nums}\
svg{max-width:100%;height:auto;margin:.5rem 1rem .5rem 0;vertical-align:top}";

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, level: u8, text: &str) {
        self.0 += &format!("<h{level}>{}</h{level}>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escape(text));
    }

    pub fn table(&mut self, table: &Table) {
        self.0 += &format!("<div class=\"wide\">{}</div>\n", table.html());
    }

    pub fn chart(&mut self, chart: &Chart) {
        self.0 += chart.svg();
    }

    pub fn finish(self) -> String {
        self.0 + "</body>\n</html>\n"
    }
}

/// Spells out control characters, which would drive a terminal and are not allowed in XML.
pub fn printable(text: &str) -> String {
    let hidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().map(|c| if hidden(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// Safe in an element and in a quoted attribute, in HTML and in XML.
fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.into_iter().fold(printable(text), |text, (c, entity)| text.replace(c, entity))
}

/// A number to three significant digits, or whole if it has more. Empty if it is not finite.
pub fn figure(value: f64) -> String {
    if !value.is_finite() {
        return String::new();
    }
    let decimals = if value == 0. { 0. } else { (2. - value.abs().log10().floor()).clamp(0., 9.) };
    format!("{value:.*}", decimals as usize)
}
