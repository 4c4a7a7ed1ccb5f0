"""Components or PageRank of an edge table with Kuzu, as a peer of `vpart bench`.

    python kuzu_answer.py wcc pairs.parquet components.parquet

The arguments, the input and the result are those of polars_scipy.py, but a component is named by a number of Kuzu's
own. The database is a temporary file beside the result, and has Kuzu's default memory.
"""

import argparse
import os
import tempfile
from pathlib import Path

import kuzu  # type: ignore[import-not-found, import-untyped, unused-ignore]


def quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def load(connection: kuzu.Connection, path: str) -> None:
    """Makes the graph G from the first two columns of a table."""
    table = quoted(path) + ("" if path.endswith(".parquet") else " (header = true)")
    first = connection.execute(f"LOAD FROM {table} RETURN * LIMIT 1")
    source, target = (f"`{name}`" for name in first.get_column_names()[:2])
    connection.execute(f"CREATE NODE TABLE V(id {first.get_column_data_types()[0]} PRIMARY KEY)")
    connection.execute("CREATE REL TABLE E(FROM V TO V)")
    connection.execute(f"COPY V FROM (LOAD FROM {table} UNWIND [{source}, {target}] AS id RETURN DISTINCT id)")
    connection.execute(f"COPY E FROM (LOAD FROM {table} RETURN {source}, {target})")
    connection.execute("CALL project_graph('G', ['V'], ['E'])")


def main() -> None:
    parser = argparse.ArgumentParser(description="Components or PageRank with Kuzu.")
    parser.add_argument("algorithm", choices=["wcc", "pagerank"])
    parser.add_argument("input")
    parser.add_argument("output", type=Path)
    parser.add_argument("--iterations", type=int, default=20)
    arguments = parser.parse_args()
    if arguments.algorithm == "wcc":
        query = "CALL weakly_connected_components('G') RETURN node.id AS vertex, group_id AS component"
    else:
        # Kuzu counts the starting values as an iteration.
        limits = f"maxIterations := {arguments.iterations + 1}, tolerance := 0.0"
        query = f"CALL page_rank('G', {limits}) RETURN node.id AS vertex, rank"
    threads = int(os.environ.get("OMP_NUM_THREADS", "0"))
    with (
        tempfile.TemporaryDirectory(dir=arguments.output.parent) as place,
        kuzu.Database(Path(place, "graph.kuzu"), max_num_threads=threads) as database,
        kuzu.Connection(database) as connection,
    ):
        load(connection, arguments.input)
        connection.execute(f"COPY ({query}) TO {quoted(str(arguments.output))}")


if __name__ == "__main__":
    main()
