//! An algorithm on the operators: the fewest ferries that it takes to reach each town. Roads have weight 0 and ferries
//! weight 1. The first phase finds the islands, and the second searches the graph in which each island is one vertex.
//! Run it with `cargo run --example ferries`.

use vpart::operators::{EdgeFunction, Graph, JobOptions, VertexArray, VertexSet};
use vpart::{Answer, Cell, Ordinal, PartitionOptions, Result};

/// Offers each neighbour the sender's number plus a step, and keeps the lowest offer.
struct Lowest {
    step: u64,
}

impl EdgeFunction for Lowest {
    type Value = u64;
    type Message = u64;
    type Sum = u64;
    type Aggregate = ();
    const NO_MESSAGE: u64 = u64::MAX;
    const ZERO: u64 = u64::MAX;

    fn send(&number: &u64) -> u64 {
        number
    }
    fn along(&self, number: u64, _weight: f64) -> u64 {
        number.saturating_add(self.step)
    }
    fn combine(&self, a: u64, b: u64) -> u64 {
        a.min(b)
    }
    fn apply(&self, number: &mut u64, offer: u64, (): &mut ()) -> bool {
        let is_lower = offer < *number;
        *number = offer.min(*number);
        is_lower
    }
}

fn spread(graph: &Graph, mut frontier: VertexSet, numbers: &mut VertexArray<u64>, step: u64) -> Result<()> {
    while !frontier.is_empty() {
        (frontier, ()) = graph.edge_map(&frontier, numbers, &Lowest { step })?;
    }
    Ok(())
}

/// Counts from the town with the smallest id, which is also the first island's.
fn ferries(towns: &Graph) -> Result<Answer> {
    let roads = towns.filter(|weight| weight == 0.)?;
    let mut smallest = towns.array_from(|town| town.ordinal.0)?;
    spread(&roads, roads.all(), &mut smallest, 0)?;

    let contraction = towns.contract(&towns.map(&smallest, |&town| Ordinal(town))?)?;
    let islands = &contraction.graph;
    let mut crossings = islands.array_from(|island| if island.ordinal.0 == 0 { 0 } else { u64::MAX })?;
    spread(islands, islands.set_of([Ordinal(0)])?, &mut crossings, 1)?;

    towns.answer(contraction.expand(&crossings)?, ["ferries"], |&count, row| {
        row[0] = if count == u64::MAX { Cell::Empty } else { Cell::Integer(count) };
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let routes = [(1, 2, 0.), (2, 3, 1.), (3, 4, 0.), (4, 5, 0.), (5, 6, 1.), (7, 8, 0.)];
    let mut options = PartitionOptions::default();
    options.undirected = true;
    let dir = tempfile::tempdir()?;
    let store = vpart::partition_edges(routes, dir.path(), &options, &Default::default())?;

    let counts = store.compute(&JobOptions::new(), ferries)?.column::<Option<u64>>("ferries")?;
    println!("ferries from town 1 to each town: {counts:?}");
    assert_eq!(counts, [Some(0), Some(0), Some(1), Some(1), Some(1), Some(2), None, None]);
    Ok(())
}
