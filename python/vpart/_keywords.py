"""The keywords that several calls share.

python/write_signatures.py writes this file.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypedDict

from vpart._types import Column, Path, Size, Table


class Resources(TypedDict, total=False):
    """What any call may use."""

    #: How files are read and written.
    io: Literal["auto", "direct", "buffered"] | None

    #: The memory that vpart may add to the process, at least 64M. Default: half of the machine's or container's.
    mem: Size | None

    #: Show no progress.
    quiet: bool

    #: Make every warning an error.
    strict: bool

    #: Worker threads. Default: one for each core.
    threads: int | None

    #: Where temporary files go. Default: beside the store, or in the current directory.
    tmp: Path | None


class RunOptions(Resources, total=False):
    """What every algorithm takes."""

    #: Whether lines that start with #, % or // are comments. Default: yes, unless they could be rows.
    comments: bool

    #: Whether weights are written like 0,5. Default: detected.
    decimal_comma: bool

    #: The text's encoding, such as shift_jis. Default: UTF-8, UTF-16 or Windows-1252, detected.
    encoding: str | None

    #: Write even over a file that this run reads, or that the store was made from.
    force: bool

    #: The column of ids in `vertices`, `only`, `with_` and files of numbers; in GraphML or GML, the attribute. Default:
    #: detected.
    id: Column | None

    #: Whether a file of vertices or numbers has a header. Default: detected.
    id_header: bool

    #: Take every id as it is written, be it NA, 1,200 or a word among integers.
    literal_ids: bool

    #: Drop the edges that weigh more, and keep their vertices.
    max_weight: float | None

    #: Drop the edges that weigh less, and keep their vertices.
    min_weight: float | None

    #: Double quotes are ordinary characters.
    no_quotes: bool

    #: This marks a missing value, and so does an empty cell; may be a list.
    null: str | Sequence[str] | None

    #: Take only the vertices with these ids, and the edges among them: a list, or a table (see `id`).
    only: Table | None

    #: Also write the rows to this file, as `Result.write` does.
    output: Path | None

    #: Write one HTML page on the results, the rounds and the graph.
    report: Path | None

    #: Skip lines that cannot be read, and say how many.
    skip_bad_lines: bool

    #: Write time, bytes and memory as JSON, for each round and in total.
    stats: Path | None

    #: The column of numbers in a file of numbers. Default: detected.
    value: Column | None

    #: In a .csv, put no apostrophe before text that a spreadsheet would run as a formula.
    verbatim_ids: bool


class OneRunOptions(RunOptions, total=False):
    """What every algorithm takes as a function, which also reads the edges."""

    #: Sources and targets are separate id spaces.
    bipartite: bool

    #: A table's edges are directed, whatever its comments or columns say.
    directed: bool

    #: What becomes of repeated edges. Default: keep, or min if undirected.
    duplicates: Literal["keep", "min", "max", "sum"] | None

    #: The format of the input. Default: detected.
    format: (
        Literal["edges", "adjacency", "mtx", "metis", "dimacs", "parquet", "webgraph", "bin32", "bin32w", "bin64",
        "jsonl", "arrow", "graphml", "gml", "pajek", "npy"] | None
    )

    #: Whether each file's first row names the columns. Default: detected.
    header: bool

    #: How edges are arranged. Default: vertex.
    layout: Literal["vertex", "grid"] | None

    #: The memory for one partition's vertex values, at 16 bytes each. Default: a quarter of `mem`, at most 2G.
    mem_per_partition: Size | None

    #: How destinations are assigned to partitions. Default: auto.
    partitioner: Literal["auto", "greedy", "range", "hash"] | None

    #: Make this many partitions.
    partitions: int | None

    #: The field separator: tab, space, or a mark such as ';'. Default: detected.
    separator: str | None

    #: The column of sources: a header name, or a number from 1; a+b joins two into one id.
    source: Column | None

    #: The column of targets; if it holds lists, each element gives an edge.
    target: Column | None

    #: Each edge goes both ways.
    undirected: bool

    #: Ids that are vertices even if no edge has them: a list, or a table (see `id`).
    vertices: Table | None

    #: The column of weights.
    weight: Column | None


class PartitionOptions(Resources, total=False):
    """What `partition` takes."""

    #: Sources and targets are separate id spaces.
    bipartite: bool

    #: Whether lines that start with #, % or // are comments. Default: yes, unless they could be rows.
    comments: bool

    #: Whether weights are written like 0,5. Default: detected.
    decimal_comma: bool

    #: A table's edges are directed, whatever its comments or columns say.
    directed: bool

    #: What becomes of repeated edges. Default: keep, or min if undirected.
    duplicates: Literal["keep", "min", "max", "sum"] | None

    #: The text's encoding, such as shift_jis. Default: UTF-8, UTF-16 or Windows-1252, detected.
    encoding: str | None

    #: Replace an existing store, and let `stats` replace an input.
    force: bool

    #: The format of the input. Default: detected.
    format: (
        Literal["edges", "adjacency", "mtx", "metis", "dimacs", "parquet", "webgraph", "bin32", "bin32w", "bin64",
        "jsonl", "arrow", "graphml", "gml", "pajek", "npy"] | None
    )

    #: Whether each file's first row names the columns. Default: detected.
    header: bool

    #: The column of ids in `vertices`, `only`, `with_` and files of numbers; in GraphML or GML, the attribute. Default:
    #: detected.
    id: Column | None

    #: Whether a file of vertices or numbers has a header. Default: detected.
    id_header: bool

    #: How edges are arranged. Default: vertex.
    layout: Literal["vertex", "grid"] | None

    #: Take every id as it is written, be it NA, 1,200 or a word among integers.
    literal_ids: bool

    #: Drop the edges that weigh more, and keep their vertices.
    max_weight: float | None

    #: The memory for one partition's vertex values, at 16 bytes each. Default: a quarter of `mem`, at most 2G.
    mem_per_partition: Size | None

    #: Drop the edges that weigh less, and keep their vertices.
    min_weight: float | None

    #: Double quotes are ordinary characters.
    no_quotes: bool

    #: This marks a missing value, and so does an empty cell; may be a list.
    null: str | Sequence[str] | None

    #: How destinations are assigned to partitions. Default: auto.
    partitioner: Literal["auto", "greedy", "range", "hash"] | None

    #: Make this many partitions.
    partitions: int | None

    #: The field separator: tab, space, or a mark such as ';'. Default: detected.
    separator: str | None

    #: Skip lines that cannot be read, and say how many.
    skip_bad_lines: bool

    #: The column of sources: a header name, or a number from 1; a+b joins two into one id.
    source: Column | None

    #: Write the time, the bytes, the peak memory and the memory plan, as JSON.
    stats: Path | None

    #: Spread the edges over this directory too, on another drive; may be a list.
    stripe: Path | Sequence[Path] | None

    #: The column of targets; if it holds lists, each element gives an edge.
    target: Column | None

    #: Each edge goes both ways.
    undirected: bool

    #: The column of numbers in a file of numbers. Default: detected.
    value: Column | None

    #: Ids that are vertices even if no edge has them: a list, or a table (see `id`).
    vertices: Table | None

    #: The column of weights.
    weight: Column | None


class UpdateOptions(Resources, total=False):
    """What `update` takes."""

    #: Sources and targets are separate id spaces.
    bipartite: bool

    #: Whether lines that start with #, % or // are comments. Default: yes, unless they could be rows.
    comments: bool

    #: Whether weights are written like 0,5. Default: detected.
    decimal_comma: bool

    #: A table's edges are directed, whatever its comments or columns say.
    directed: bool

    #: The text's encoding, such as shift_jis. Default: UTF-8, UTF-16 or Windows-1252, detected.
    encoding: str | None

    #: The format of the input. Default: detected.
    format: (
        Literal["edges", "adjacency", "mtx", "metis", "dimacs", "parquet", "webgraph", "bin32", "bin32w", "bin64",
        "jsonl", "arrow", "graphml", "gml", "pajek", "npy"] | None
    )

    #: Whether each file's first row names the columns. Default: detected.
    header: bool

    #: The column of ids in `vertices`, `only`, `with_` and files of numbers; in GraphML or GML, the attribute. Default:
    #: detected.
    id: Column | None

    #: Whether a file of vertices or numbers has a header. Default: detected.
    id_header: bool

    #: Take every id as it is written, be it NA, 1,200 or a word among integers.
    literal_ids: bool

    #: Drop the edges that weigh more, and keep their vertices.
    max_weight: float | None

    #: Drop the edges that weigh less, and keep their vertices.
    min_weight: float | None

    #: Leave the changes pending. Default: compact once they reach an eighth of the graph.
    no_compact: bool

    #: Double quotes are ordinary characters.
    no_quotes: bool

    #: This marks a missing value, and so does an empty cell; may be a list.
    null: str | Sequence[str] | None

    #: The field separator: tab, space, or a mark such as ';'. Default: detected.
    separator: str | None

    #: Skip lines that cannot be read, and say how many.
    skip_bad_lines: bool

    #: The column of sources: a header name, or a number from 1; a+b joins two into one id.
    source: Column | None

    #: The column of targets; if it holds lists, each element gives an edge.
    target: Column | None

    #: Make all ids text, for good; otherwise a store of integers refuses to add other ids.
    text_ids: bool

    #: The column of numbers in a file of numbers. Default: detected.
    value: Column | None

    #: Add these ids as vertices, one to a line.
    vertices: Table | None

    #: The column of weights.
    weight: Column | None


class ExportOptions(Resources, total=False):
    """What `export` takes."""

    #: Whether lines that start with #, % or // are comments. Default: yes, unless they could be rows.
    comments: bool

    #: Whether weights are written like 0,5. Default: detected.
    decimal_comma: bool

    #: The text's encoding, such as shift_jis. Default: UTF-8, UTF-16 or Windows-1252, detected.
    encoding: str | None

    #: Write even over a file that this run reads, or that the store was made from.
    force: bool

    #: The column of ids in `vertices`, `only`, `with_` and files of numbers; in GraphML or GML, the attribute. Default:
    #: detected.
    id: Column | None

    #: Whether a file of vertices or numbers has a header. Default: detected.
    id_header: bool

    #: Take every id as it is written, be it NA, 1,200 or a word among integers.
    literal_ids: bool

    #: Drop the edges that weigh more, and keep their vertices.
    max_weight: float | None

    #: Drop the edges that weigh less, and keep their vertices.
    min_weight: float | None

    #: Double quotes are ordinary characters.
    no_quotes: bool

    #: This marks a missing value, and so does an empty cell; may be a list.
    null: str | Sequence[str] | None

    #: Take only the vertices with these ids, and the edges among them: a list, or a table (see `id`).
    only: Table | None

    #: Skip lines that cannot be read, and say how many.
    skip_bad_lines: bool

    #: The column of numbers in a file of numbers. Default: detected.
    value: Column | None

    #: In a .csv, put no apostrophe before text that a spreadsheet would run as a formula.
    verbatim_ids: bool
