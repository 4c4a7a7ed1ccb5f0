"""Graph analytics on one machine, for graphs far larger than its memory.

    clusters = vpart.wcc(pairs, weight="score", min_weight=0.9, mem="1G").to_polars()

    graph = vpart.partition("links/*.parquet", store="links.vpart")
    graph.pagerank(iterations=20).write("ranks.parquet")

Each algorithm is a function for one run, and a method of `Graph` for many. Keywords are the command's flags, with
underscores.
"""

import atexit

from vpart import _vpart
from vpart._errors import DamagedStoreError, Error, InputError, InputWarning, ResourceError
from vpart._functions import (
    als,
    betweenness,
    bfs,
    bp,
    cdlp,
    degree,
    harmonic,
    hits,
    kcore,
    lcc,
    leiden,
    mis,
    msf,
    pagerank,
    scc,
    spmv,
    sssp,
    triangles,
    walks,
    wcc,
)
from vpart._graph import Graph, open, partition
from vpart._keywords import ExportOptions, OneRunOptions, PartitionOptions, Resources, RunOptions, UpdateOptions
from vpart._result import Result
from vpart._types import Info

__version__ = _vpart.VERSION

__all__ = [
    "DamagedStoreError",
    "Error",
    "ExportOptions",
    "Graph",
    "Info",
    "InputError",
    "InputWarning",
    "OneRunOptions",
    "PartitionOptions",
    "ResourceError",
    "Resources",
    "Result",
    "RunOptions",
    "UpdateOptions",
    "als",
    "betweenness",
    "bfs",
    "bp",
    "cdlp",
    "degree",
    "harmonic",
    "hits",
    "kcore",
    "lcc",
    "leiden",
    "mis",
    "msf",
    "open",
    "pagerank",
    "partition",
    "scc",
    "spmv",
    "sssp",
    "triangles",
    "walks",
    "wcc",
]

atexit.register(_vpart.settle)
