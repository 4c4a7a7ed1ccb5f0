//! Strongly connected components on one thread, by Tarjan's depth-first search (1972). As in Pearce's variant (2016),
//! one number for each vertex is first its place in the search and then its component.

use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::operators::{LocalArray, Subgraph};

pub const VERTEX_BYTES: usize = size_of::<u32>();

const UNVISITED: u32 = 0;

/// A vertex on the search's path.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Visit {
    next_edge: u64,
    end_edge: u64,
    vertex: u32,
    /// The lowest place that it is known to reach.
    low: u32,
}

/// A number for each vertex, which it shares with its component.
pub fn components(graph: &mut Subgraph) -> Result<LocalArray<u32>> {
    // Places count up and are used again; components count down, so that they are above every place.
    let mut numbers = graph.array::<u32>()?;
    let mut next_place = UNVISITED + 1;
    let mut next_component = u32::MAX;
    let mut path = graph.stack::<Visit>()?;
    // The vertices that the search has left, and that are in no component yet.
    let mut waiting = graph.stack::<u32>()?;
    for root in 0..graph.vertex_count() {
        let mut entering = (numbers.get(root)? == UNVISITED).then_some(root);
        loop {
            let mut visit = if let Some(vertex) = entering.take() {
                let edges = graph.edges(vertex)?;
                numbers.set(vertex, next_place)?;
                next_place += 1;
                Visit { next_edge: edges.start, end_edge: edges.end, vertex, low: next_place - 1 }
            } else if let Some(visit) = path.pop()? {
                visit
            } else {
                break;
            };
            while entering.is_none() && visit.next_edge < visit.end_edge {
                let target = graph.target(visit.next_edge)?;
                match numbers.get(target)? {
                    // This edge is looked at again when the search comes back.
                    UNVISITED => entering = Some(target),
                    number => {
                        visit.low = visit.low.min(number);
                        visit.next_edge += 1;
                    }
                }
            }
            if entering.is_some() {
                path.push(visit)?;
            } else if visit.low < numbers.get(visit.vertex)? {
                numbers.set(visit.vertex, visit.low)?;
                waiting.push(visit.vertex)?;
            } else {
                numbers.set(visit.vertex, next_component)?;
                while let Some(vertex) = waiting.pop()? {
                    if numbers.get(vertex)? < visit.low {
                        waiting.push(vertex)?;
                        break;
                    }
                    numbers.set(vertex, next_component)?;
                }
                next_component -= 1;
                next_place = visit.low;
            }
        }
    }
    Ok(numbers)
}
