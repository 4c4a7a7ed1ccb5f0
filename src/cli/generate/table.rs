//! A generated graph as a table with a header, in any format that results have.

use std::ops::Range;

use super::random::Scramble;
use super::{Kind, Recipe, communities, matches};
use crate::disk::context::Context;
use crate::output::{CellKind, Cells, Column, Output, PlainTable, Type};
use crate::runtime::error::Result;

impl Recipe {
    /// Writes the columns `source`, `target` and any `weight` or `score`.
    pub fn write_table(&self, context: &Context, output: Output) -> Result<()> {
        let ids = if self.text_ids { Type::Text } else { Type::Signed };
        let mut columns = vec![Column::new("source", ids), Column::new("target", ids)];
        columns.extend(self.weighted.then(|| match self.kind {
            Kind::Matches => Column::new("score", Type::Double),
            _ => Column::new("weight", Type::Signed),
        }));
        let fill = &|numbers, columns: &mut [Cells], text: &mut Vec<u8>| {
            self.for_each_edge(numbers, self.weighted, |source, target, weight| {
                for (column, id) in columns.iter_mut().zip([source, target]) {
                    match ids {
                        Type::Text => column.push_text(&matches::text_id(id), text),
                        _ => column.push_word(CellKind::Unsigned, id),
                    }
                }
                match weight {
                    Some(score) if self.kind == Kind::Matches => columns[2].push(score.into()),
                    Some(weight) => columns[2].push_word(CellKind::Unsigned, weight as u64),
                    None => (),
                }
            });
        };
        let row_text_bytes = if self.text_ids { 2 * matches::TEXT_ID_BYTES } else { 0 };
        output.write_plain_table(context, &PlainTable { columns: &columns, rows: self.edges(), row_text_bytes, fill })
    }

    /// Writes each `vertex` of [`Kind::Communities`] with its planted `community`, which is named after a member.
    pub fn write_communities(&self, context: &Context, output: Output) -> Result<()> {
        let columns = [Column::new("vertex", Type::Signed), Column::new("community", Type::Signed)];
        let scramble = Scramble::new(self.seed, self.scale);
        let fill = &|vertices: Range<u64>, columns: &mut [Cells], _: &mut Vec<u8>| {
            let first_members = vertices.clone().map(|vertex| communities::first_member(self, vertex));
            columns[0].extend(CellKind::Unsigned, vertices.map(|vertex| scramble.apply(vertex)));
            columns[1].extend(CellKind::Unsigned, first_members.map(|vertex| scramble.apply(vertex)));
        };
        output.write_plain_table(
            context,
            &PlainTable { columns: &columns, rows: self.id_range(), row_text_bytes: 0, fill },
        )
    }
}
