//! Reads the graphs of the DIMACS challenges: `p sp` and `p max` with weighted arcs, and `p edge` with undirected edges.

use super::mtx;
use crate::input::feed::{Feed, Shape};
use crate::input::lines::words;
use crate::input::source::Source;
use crate::input::table::Columns;
use crate::input::table::text::grammar::Grammar;
use crate::input::workspace::Workspace;
use crate::input::{number, text};
use crate::runtime::error::Result;
use crate::runtime::setting::FORMAT;

pub fn read(mut source: Source, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let line = text::first_line(&mut source, feed, b'c')?;
    let problem = match words(&line).take(5).collect::<Vec<_>>()[..] {
        [b"p", kind @ (b"sp" | b"max" | b"edge" | b"edges" | b"col"), vertices, edges] => {
            number::count(vertices).zip(number::count(edges)).map(|counts| (matches!(kind, b"sp" | b"max"), counts))
        }
        _ => None,
    };
    let Some((arcs, (vertices, edges))) = problem else {
        return Err(feed
            .refuse(0, format!("expected `p sp VERTICES ARCS` or `p edge VERTICES EDGES`; fix it or pass {FORMAT}")));
    };
    feed.check_declared(vertices)?;
    let shape = Shape { undirected: !arcs, weighted: arcs, ..Shape::default() };
    feed.begin(&source, format!("DIMACS, {vertices} vertices"), shape)?;
    let grammar = mtx::numbered(Columns::in_order(1, arcs), [vertices; 2], feed);
    let grammar = Grammar { tag: Some(if arcs { b'a' } else { b'e' }), ..grammar };
    let mut expected = vec![edges];
    // Among the colouring graphs, some count each edge at both ends and list it once, and others do the reverse.
    if !arcs {
        expected.push(edges.saturating_mul(2));
        expected.extend((edges % 2 == 0).then_some(edges / 2));
    }
    mtx::read_entries(source, &grammar, &expected, None, workspace, feed)?;
    feed.declare_all(1..vertices + 1)
}
