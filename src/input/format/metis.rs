//! Reads METIS graphs: a header `VERTICES EDGES [FORMAT [CONSTRAINTS]]`, then a line of neighbours for each vertex.

use std::hash::BuildHasher;

use crate::input::cells::show;
use crate::input::feed::{Feed, Shape};
use crate::input::id::Id;
use crate::input::source::Source;
use crate::input::words::{self, Token};
use crate::input::workspace::Workspace;
use crate::input::{lines, number, text};
use crate::runtime::error::Result;
use crate::runtime::setting::FORMAT_EDGES;

fn with_remedy(problem: &str) -> String {
    format!("{problem}; copy the file again, or pass {FORMAT_EDGES} if it is an edge list")
}

pub fn read(mut source: Source, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let header = text::first_line(&mut source, feed, b'%')?;
    let counts = lines::words(&header).take(5).map(number::count).collect::<Option<Vec<_>>>();
    let (vertices, edges, format, constraints) = match counts.unwrap_or_default()[..] {
        [vertices, edges] => (vertices, edges, 0, 1),
        [vertices, edges, format] => (vertices, edges, format, 1),
        [vertices, edges, format, constraints] => (vertices, edges, format, constraints.max(1)),
        _ => return Err(feed.refuse(0, with_remedy("expected the counts of vertices and edges"))),
    };
    if ![0, 1, 10, 11, 100, 101, 110, 111].contains(&format) {
        return Err(feed.refuse(0, with_remedy(&format!("{format} is no METIS format code"))));
    }
    // The digits say whether each vertex has a size, whether it has weights, and whether each edge has a weight.
    let (leading, weighted) = ((format / 100).saturating_add(format / 10 % 10 * constraints), format % 10 == 1);
    feed.check_declared(vertices)?;
    let ignored = if leading > 0 { " whose sizes and weights are ignored" } else { "" };
    let shape = Shape { undirected: true, weighted, ..Shape::default() };
    feed.begin(&source, format!("METIS, {vertices} vertices{ignored}"), shape)?;

    let (rows, hasher) = (&mut workspace.rows[0][0], foldhash::quality::FixedState::default());
    let (mut vertex, mut column, mut neighbour) = (1, 0, None);
    // Each edge is listed at both ends, so the hashes of the two listings cancel.
    let (mut entries, mut loops, mut imbalance) = (0u64, 0u64, 0u64);
    rows.clear();
    words::read(source, b' ', true, &workspace.blocks, feed.observer, |token| {
        let refuse = |problem: String| Err(feed.refuse(rows.findings.lines + 1, with_remedy(&problem)));
        let Token::Word(word) = token else {
            if neighbour.is_some() {
                return refuse("the last neighbour has no weight".into());
            }
            (vertex, column) = (vertex + u64::from(matches!(token, Token::End)), 0);
            rows.findings.lines += 1;
            return Ok(());
        };
        column += 1;
        let (other, weight) = match (neighbour.take(), number::count(word)) {
            _ if vertex > vertices => return refuse(format!("the header declares only {vertices} vertices")),
            _ if column <= leading => return Ok(()),
            (Some(other), _) => match number::finite(word) {
                Some(weight) => (other, Some(weight)),
                None => return refuse(format!("the weight {} is not a finite number", show(word))),
            },
            (None, Some(other)) if (1..=vertices).contains(&other) && weighted => {
                neighbour = Some(other);
                return Ok(());
            }
            (None, Some(other)) if (1..=vertices).contains(&other) => (other, None),
            _ => return refuse(format!("{} is not a vertex from 1 to {vertices}", show(word))),
        };
        let hash = hasher.hash_one((vertex.min(other), vertex.max(other), weight.map(f64::to_bits)));
        imbalance = imbalance.wrapping_add(hash.wrapping_mul(vertex.cmp(&other) as i64 as u64));
        (entries, loops) = (entries + 1, loops + u64::from(vertex == other));
        if vertex <= other {
            feed.make_room(rows)?;
            [vertex, other].into_iter().for_each(|id| rows.push(Id::Number(id.into())));
            weight.inspect(|&weight| rows.push_weight(weight));
        }
        Ok(())
    })?;
    feed.flush(rows)?;
    // Writers differ on whether a self-loop counts as one edge or half of one. The last line needs no ending.
    let problem = if vertex < vertices {
        format!("declares {vertices} vertices and has lines for {}", vertex - 1)
    } else if ![entries, entries + loops, entries - loops].iter().any(|listed| listed / 2 == edges) {
        format!("declares {edges} edges, to be listed at both ends, and lists {entries} neighbours")
    } else if imbalance != 0 {
        "lists an edge at only one of its ends, or with two weights".into()
    } else {
        return feed.declare_all(1..vertices + 1);
    };
    Err(feed.refuse_file(with_remedy(&problem)))
}
