"""NetworKit's ParallelLeiden on a file of pairs of 32-bit ids, as a peer of `vpart bench`.

It prints the seconds of the kernel alone, the modularity of its communities, and that of vpart's.
"""

import argparse
import time
from pathlib import Path

import networkit  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np


def read_undirected(path: Path) -> networkit.Graph:
    """One edge for each pair of ids, as `vpart partition --undirected` keeps."""
    pairs = np.fromfile(path, dtype="<u4").reshape(-1, 2).astype(np.uint64)
    keys = np.unique(pairs.min(axis=1) << np.uint64(32) | pairs.max(axis=1))
    ends = (keys >> np.uint64(32), keys & np.uint64(0xFFFFFFFF))
    graph = networkit.Graph(int(pairs.max()) + 1)
    graph.addEdges(ends)
    return graph


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", type=Path)
    parser.add_argument("communities", type=Path, help="vpart's result, as TSV")
    arguments = parser.parse_args()
    graph = read_undirected(arguments.edges)
    start = time.perf_counter()
    leiden = networkit.community.ParallelLeiden(graph).run()
    print("seconds:", time.perf_counter() - start)

    given = networkit.Partition(graph.numberOfNodes())
    given.allToSingletons()
    for vertex, community in np.loadtxt(arguments.communities, dtype=np.int64, skiprows=1, ndmin=2).tolist():
        given.moveToSubset(community, vertex)
    measure = networkit.community.Modularity()
    print("own modularity:", measure.getQuality(leiden.getPartition(), graph))
    print("given modularity:", measure.getQuality(given, graph))


if __name__ == "__main__":
    main()
