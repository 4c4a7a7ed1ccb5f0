//! A generated graph as a table with a header, in any format that results have.

use super::random::Scramble;
use super::{Kind, Recipe, communities, matches};
use crate::context::Context;
use crate::error::Result;
use crate::input::Id;
use crate::output::{Column, Output, Type, Value};

impl Recipe {
    /// Writes the columns `source`, `target` and any `weight` or `score`.
    pub fn write_table(&self, context: &Context, output: Output) -> Result<()> {
        let ids = if self.text_ids { Type::Text } else { Type::Signed };
        let mut columns = vec![Column::new("source", ids), Column::new("target", ids)];
        columns.extend(self.weighted.then(|| match self.kind {
            Kind::Matches => Column::new("score", Type::Double),
            _ => Column::new("weight", Type::Signed),
        }));
        output.write_table(context, &columns, self.edges(), &|numbers, batch| {
            self.for_each_edge(numbers, self.weighted, |source, target, weight| {
                for id in [source, target] {
                    match ids {
                        Type::Text => batch.push_id(Id::Text(&matches::text_id(id))),
                        _ => batch.push(Value::Unsigned(id)),
                    }
                }
                match weight {
                    Some(score) if self.kind == Kind::Matches => batch.push(Value::Double(score)),
                    Some(weight) => batch.push(Value::Unsigned(weight as u64)),
                    None => (),
                }
            });
        })
    }

    /// Writes each `vertex` of [`Kind::Communities`] with its planted `community`, which is named after a member.
    pub fn write_communities(&self, context: &Context, output: Output) -> Result<()> {
        let columns = [Column::new("vertex", Type::Signed), Column::new("community", Type::Signed)];
        let scramble = Scramble::new(self.seed, self.scale);
        output.write_table(context, &columns, self.id_range(), &|vertices, batch| {
            for vertex in vertices {
                batch.push(Value::Unsigned(scramble.apply(vertex)));
                batch.push(Value::Unsigned(scramble.apply(communities::first_member(self, vertex))));
            }
        })
    }
}
