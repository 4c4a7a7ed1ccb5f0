"""Rewrites a result of polars_scipy.py as vpart would have written it, so that `vpart bench` can compare the two.

    python sorted_answer.py results.parquet results.tsv

The rows are put in order of id, and each component is named after its smallest id.
"""

import sys

import polars as pl


def main() -> None:
    source, destination = sys.argv[1:]
    rows = pl.read_parquet(source).sort("vertex")
    if "component" in rows.columns:
        rows = rows.with_columns(component=pl.col("vertex").first().over("component"))
    rows.write_csv(destination, separator="\t")


if __name__ == "__main__":
    main()
