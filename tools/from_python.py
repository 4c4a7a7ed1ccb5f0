"""Times the Python package beside what a user would run without it, from a table in memory to a table in memory.

    python from_python.py wcc pairs.parquet
    python from_python.py pagerank edges.csv
    python from_python.py splink scored.parquet

`wcc` and `pagerank` are against polars_scipy.py, and `splink` is against Splink's own clustering. The input is as
`vpart generate` writes it. Each run has a process of its own, and the two sides take turns. The time leaves out loading
the input. The memory is what the peak adds to the process that holds the input, and so includes the result.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import polars as pl

import polars_scipy
import vpart

ITERATIONS = 20
THRESHOLD = 0.75

Work = Callable[[], pl.DataFrame]


def prepare(job: str, side: str, edges: pl.DataFrame, mem: str) -> Work:
    """The work gives each vertex and its result."""
    if job == "splink":
        return prepare_clustering(side, edges, mem)
    if side == "peer":
        return lambda: polars_scipy.solve(job, edges, ITERATIONS)
    if job == "wcc":
        return lambda: vpart.wcc(edges, mem=mem, quiet=True).to_polars()
    return lambda: vpart.pagerank(edges, iterations=ITERATIONS, mem=mem, quiet=True).to_polars()


def prepare_clustering(side: str, edges: pl.DataFrame, mem: str) -> Work:
    """Both sides start from tables in Splink's database."""
    from splink import DuckDBAPI
    from splink.clustering import cluster_pairwise_predictions_at_threshold

    edges.columns = ["unique_id_l", "unique_id_r", "match_probability"]
    ids = pl.concat([edges["unique_id_l"], edges["unique_id_r"]]).unique().to_frame("unique_id")
    database = DuckDBAPI()
    pairs, records = (database.register(table.to_arrow()).query_sql("select * from {this}") for table in (edges, ids))

    def splink() -> pl.DataFrame:
        clusters = cluster_pairwise_predictions_at_threshold(
            records, pairs, database, "unique_id", threshold_match_probability=THRESHOLD
        )
        return pl.DataFrame(clusters.as_pyarrow_table()).select("unique_id", "cluster_id")

    def ours() -> pl.DataFrame:
        return vpart.wcc(
            pairs.as_duckdbpyrelation(),
            weight="match_probability",
            min_weight=THRESHOLD,
            vertices=ids,
            mem=mem,
            quiet=True,
        ).to_polars()

    return splink if side == "peer" else ours


def status_bytes(key: str) -> int:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) << 10 for line in status if line.startswith(key))


def fingerprint(job: str, answer: pl.DataFrame) -> list[object]:
    """The same for answers that agree, whatever their order and their labels."""
    vertex, result = answer.columns
    if job == "pagerank":
        return [len(answer), answer.top_k(20, by=result).sort(result)[vertex].to_list()]
    return [len(answer), answer.select(pl.struct(vertex, least=pl.min(vertex).over(result)).hash().sum()).item()]


def run_once(job: str, side: str, path: str, mem: str) -> None:
    work = prepare(job, side, pl.read_parquet(path) if path.endswith(".parquet") else pl.read_csv(path), mem)
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before = status_bytes("VmRSS")
    start = time.perf_counter()
    answer = work()
    seconds = time.perf_counter() - start
    print(json.dumps([seconds, status_bytes("VmHWM") - before, fingerprint(job, answer)]))


def compare(repeats: int) -> None:
    runs: dict[str, list[tuple[float, int, object]]] = {"vpart": [], "peer": []}
    for _ in range(repeats):
        for side, own in runs.items():
            output = subprocess.run([sys.executable, *sys.argv, "--side", side], check=True, stdout=subprocess.PIPE)
            own.append(json.loads(output.stdout.splitlines()[-1]))
    if runs["vpart"][0][2] != runs["peer"][0][2]:
        sys.exit("the answers differ")
    seconds = {side: statistics.median(run[0] for run in own) for side, own in runs.items()}
    for side, own in runs.items():
        print(f"{side:6} {seconds[side]:7.2f} s {max(run[1] for run in own) >> 20:6} MiB added")
    print(f"ratio  {seconds['peer'] / seconds['vpart']:7.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Times the Python package beside a peer.")
    parser.add_argument("job", choices=["wcc", "pagerank", "splink"])
    parser.add_argument("input")
    parser.add_argument("--mem", default="512M")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--side", choices=["vpart", "peer"], help="run only this side, once")
    arguments = parser.parse_args()
    if arguments.side:
        run_once(arguments.job, arguments.side, arguments.input, arguments.mem)
    else:
        compare(arguments.repeats)


if __name__ == "__main__":
    main()
