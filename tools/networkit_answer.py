"""Components or PageRank of an edge table with NetworKit, as a peer of `vpart bench`.

The arguments, the input and the result are those of polars_scipy.py. Polars reads the table and numbers its ids, since
NetworKit's own readers take no Parquet and no header.
"""

import networkit  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
import polars as pl

from polars_scipy import DAMPING, number, parse_arguments, read_edges


def components(graph: networkit.Graph, ids: pl.Series) -> pl.Series:
    """Each vertex's component, named after one of its members."""
    found = networkit.components.ConnectedComponents(graph).run()
    labels = np.asarray(found.getPartition().getVector())
    member = np.empty(found.numberOfComponents(), dtype=np.int32)
    member[labels] = np.arange(len(ids), dtype=np.int32)
    return ids.gather(member[labels]).alias("component")


def pagerank(graph: networkit.Graph, iterations: int) -> pl.Series:
    sinks = networkit.centrality.SinkHandling.DistributeSinks
    ranking = networkit.centrality.PageRank(graph, damp=DAMPING, tol=0, distributeSinks=sinks)
    ranking.maxIterations = iterations
    return pl.Series("rank", ranking.run().scores())


def main() -> None:
    arguments = parse_arguments()
    ids, sources, targets = number(*read_edges(arguments.input).get_columns())
    is_ranking = arguments.algorithm == "pagerank"
    graph = networkit.Graph(len(ids), directed=is_ranking)
    graph.addEdges((sources.astype(np.uint64), targets.astype(np.uint64)))
    del sources, targets
    result = pagerank(graph, arguments.iterations) if is_ranking else components(graph, ids)
    pl.DataFrame([ids.alias("vertex"), result]).write_parquet(arguments.output, compression="snappy")


if __name__ == "__main__":
    main()
