//! A table, as HTML or as aligned text. Columns with nothing in them are left out.

use std::ops::Range;

use super::{escape, printable};

pub struct Table {
    /// The head comes first, and every row is as long as it.
    rows: Vec<Vec<String>>,
    figures: Vec<usize>,
}

impl Table {
    /// The columns in `figures` are aligned to the right.
    pub fn new(head: &[&str], figures: Range<usize>) -> Self {
        let figures = (0..head.len()).filter(|column| figures.contains(column)).collect();
        Self { rows: vec![head.iter().map(|name| printable(name)).collect()], figures }
    }

    /// The first of `rows` is the head. The first column names the rows, so it stays text whatever it looks like.
    pub fn of_results(mut rows: Vec<Vec<String>>) -> Self {
        let head = rows.remove(0);
        let is_figure =
            |&column: &usize| rows.iter().all(|row| row[column].is_empty() || row[column].parse::<f64>().is_ok());
        let figures = (1..head.len()).filter(is_figure).collect();
        let mut table = Self { figures, ..Self::new(&Vec::from_iter(head.iter().map(String::as_str)), 0..0) };
        rows.into_iter().for_each(|row| table.push(row));
        table
    }

    /// Cells missing from the end are empty.
    pub fn push(&mut self, mut cells: Vec<String>) {
        cells.resize(self.rows[0].len(), String::new());
        self.rows.push(cells.iter().map(|cell| printable(cell)).collect());
    }

    pub fn is_empty(&self) -> bool {
        self.rows.len() == 1
    }

    fn columns(&self) -> Vec<usize> {
        let is_used = |&column: &usize| self.is_empty() || self.rows[1..].iter().any(|row| !row[column].is_empty());
        (0..self.rows[0].len()).filter(is_used).collect()
    }

    pub fn text(&self) -> String {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let columns: Vec<_> = self.columns().into_iter().map(|column| (column, width(column))).collect();
        let line = |row: &Vec<String>| {
            let cell = |&(column, width): &(usize, usize)| {
                let cell = &row[column];
                let padding = " ".repeat(width - row[column].chars().count());
                if self.figures.contains(&column) { padding + cell } else { format!("{cell}{padding}") }
            };
            columns.iter().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
        };
        self.rows.iter().map(line).collect()
    }

    pub fn html(&self) -> String {
        let columns = self.columns();
        let mut html = String::from("<table>\n");
        for (index, row) in self.rows.iter().enumerate() {
            let tag = if index == 0 { "th" } else { "td" };
            html += "<tr>";
            for column in &columns {
                let class = if self.figures.contains(column) { " class=\"figure\"" } else { "" };
                html += &format!("<{tag}{class}>{}</{tag}>", escape(&row[*column]));
            }
            html += "</tr>\n";
        }
        html + "</table>"
    }
}
