"""Components or PageRank of an edge table with Polars and SciPy: the script that vpart is measured against.

    python polars_scipy.py wcc pairs.parquet components.parquet
    python polars_scipy.py pagerank edges.csv ranks.parquet --iterations 20

The input is Parquet, or CSV with a header; its first two columns are the ends of each edge. The result is Parquet with
the columns that vpart writes. Everything is held in memory, and its rows are in whatever order costs least.
"""

import argparse

import numpy as np
import numpy.typing as npt
import polars as pl
from scipy.sparse import coo_array, csgraph, csr_array  # type: ignore[import-untyped, unused-ignore]

Numbers = npt.NDArray[np.int32]

DAMPING = 0.85


def number_by_table(source: pl.Series, target: pl.Series, largest: int) -> tuple[pl.Series, Numbers, Numbers]:
    """For small integers: an array with a place for every id up to the largest."""
    sources, targets = source.to_numpy(), target.to_numpy()
    seen = np.zeros(largest + 1, dtype=np.bool_)
    seen[sources] = True
    seen[targets] = True
    table = np.cumsum(seen, dtype=np.int32) - 1
    return pl.Series(np.flatnonzero(seen)), table[sources], table[targets]


def number_by_join(source: pl.Series, target: pl.Series) -> tuple[pl.Series, Numbers, Numbers]:
    """For any ids: a hash join of both columns with the distinct ids."""
    ends = pl.concat([source, target]).alias("id").to_frame()
    ids = ends.unique().with_row_index("number")
    numbers = ends.join(ids, on="id", how="left", maintain_order="left")["number"].cast(pl.Int32).to_numpy()
    return ids["id"], numbers[: len(source)], numbers[len(source) :]


def number(source: pl.Series, target: pl.Series) -> tuple[pl.Series, Numbers, Numbers]:
    """The distinct ids, and the two ends of each edge as positions among them."""
    if source.dtype.is_integer():
        least, largest = pl.concat([source, target]).to_frame().select(a=pl.first().min(), b=pl.first().max()).row(0)
        if least >= 0 and largest < 4 * len(source):
            return number_by_table(source, target, largest)
    return number_by_join(source, target)


def components(ids: pl.Series, sources: Numbers, targets: Numbers) -> pl.Series:
    """Each vertex's component, named after one of its members."""
    graph = csr_array((np.ones(len(sources), dtype=np.bool_), (sources, targets)), shape=(len(ids), len(ids)))
    count, labels = csgraph.connected_components(graph, directed=False)
    member = np.empty(count, dtype=np.int32)
    member[labels] = np.arange(len(ids), dtype=np.int32)
    return ids.gather(member[labels]).alias("component")


def pagerank(count: int, sources: Numbers, targets: Numbers, iterations: int) -> pl.Series:
    """Power iteration, with the rank of vertices that have no out-edges spread over all."""
    links = coo_array((np.ones(len(sources), dtype=np.float32), (targets, sources)), shape=(count, count)).tocsr()
    degree = np.bincount(sources, minlength=count)
    dangling = degree == 0
    share = (DAMPING / np.maximum(degree, 1)).astype(np.float32)
    rank = np.full(count, 1 / count, dtype=np.float32)
    for _ in range(iterations):
        rank = links @ (rank * share) + (1 - DAMPING + DAMPING * float(rank[dangling].sum())) / count
    return pl.Series("rank", rank)


def solve(algorithm: str, edges: pl.DataFrame, iterations: int) -> pl.DataFrame:
    ids, sources, targets = number(*edges.get_columns()[:2])
    # Unless the caller keeps the table, its memory goes now.
    del edges
    if algorithm == "wcc":
        result = components(ids, sources, targets)
    else:
        result = pagerank(len(ids), sources, targets, iterations)
    return pl.DataFrame([ids.alias("vertex"), result])


def read_edges(path: str) -> pl.DataFrame:
    return (pl.read_parquet if path.endswith(".parquet") else pl.read_csv)(path, columns=[0, 1])


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Components or PageRank of an edge table.")
    parser.add_argument("algorithm", choices=["wcc", "pagerank"])
    parser.add_argument("input")
    parser.add_argument("output")
    parser.add_argument("--iterations", type=int, default=20)
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    answer = solve(arguments.algorithm, read_edges(arguments.input), arguments.iterations)
    answer.write_parquet(arguments.output, compression="snappy")


if __name__ == "__main__":
    main()
