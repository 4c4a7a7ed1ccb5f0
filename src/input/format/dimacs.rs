//! Reads the graphs of the DIMACS challenges: `p sp` with weighted arcs, and `p edge` with undirected edges.

use super::mtx;
use crate::error::Result;
use crate::input::columns::Columns;
use crate::input::feed::{Feed, Shape};
use crate::input::grammar::Grammar;
use crate::input::lines::words;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::input::{number, text};

pub fn read(mut source: Source, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let line = text::first_line(&mut source, feed, b'c')?;
    let problem = match words(&line).take(5).collect::<Vec<_>>()[..] {
        [b"p", kind @ (b"sp" | b"edge" | b"col"), vertices, edges] => {
            number::count(vertices).zip(number::count(edges)).map(|counts| (kind == b"sp", counts))
        }
        _ => None,
    };
    let Some((arcs, (vertices, edges))) = problem else {
        return Err(feed.refuse(0, "expected `p sp VERTICES ARCS` or `p edge VERTICES EDGES`; fix it or pass --format"));
    };
    feed.check_declared(vertices)?;
    let shape = Shape { undirected: !arcs, weighted: arcs, ..Shape::default() };
    feed.begin(&source, format!("DIMACS, {vertices} vertices"), shape)?;
    let grammar = mtx::numbered(Columns::in_order(1, arcs), [vertices; 2], feed);
    let grammar = Grammar { tag: Some(if arcs { b'a' } else { b'e' }), ..grammar };
    mtx::read_entries(source, &grammar, edges, None, workspace, feed)?;
    feed.declare_all(1..vertices + 1)
}
