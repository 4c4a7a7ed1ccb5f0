"""Rewrites a script's result as vpart would have written it, so that `vpart bench` can compare the two.

    python sorted_answer.py results.parquet results.tsv

The rows are put in order of id, each component is named after its smallest id, and ranks are scaled to sum to 1.
"""

import sys

import polars as pl


def main() -> None:
    source, destination = sys.argv[1:]
    rows = pl.read_parquet(source).sort("vertex")
    if "component" in rows.columns:
        rows = rows.with_columns(component=pl.col("vertex").first().over("component"))
    else:
        rank = pl.col("rank").cast(pl.Float64)
        rows = rows.with_columns(rank / rank.sum())
    rows.write_csv(destination, separator="\t")


if __name__ == "__main__":
    main()
