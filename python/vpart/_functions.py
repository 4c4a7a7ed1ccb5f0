"""Each algorithm as a function, for one run.

python/write_signatures.py writes this file.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from vpart._graph import Graph, run_once
from vpart._keywords import OneRunOptions
from vpart._result import Result
from vpart._types import Edges, Id, Path, Table, Unpack


def bfs(
    edges: Edges | Graph,
    root: Id | None = None,
    *,
    roots: Table | None = None,
    limit: float | None = None,
    parents: bool = False,
    to: Id | None = None,
    direction: Literal["out", "in", "both"] | None = None,
    root_side: Literal["source", "target"] | None = None,
    to_side: Literal["source", "target"] | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Hops from a root, by breadth-first search.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        root: The id to start from; this or `roots` is required.
        roots: Search from all ids in this table at once; a column names the nearest.
        limit: Leave what is farther than this unreached.
        parents: Add each vertex's parent on a shortest path, the smallest id among equals.
        to: Write only one shortest path, from the root to this id.
        direction: Which way edges are followed. Default: out.
        root_side: The side of `root` in a bipartite graph. Default: source, if it has the id.
        to_side: The same for `to`.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "root": root,
        "roots": roots,
        "limit": limit,
        "parents": parents,
        "to": to,
        "direction": direction,
        "root_side": root_side,
        "to_side": to_side,
        "top": top,
        "with_": with_,
    }
    return run_once("bfs", edges, {**own, **options})


def sssp(
    edges: Edges | Graph,
    root: Id | None = None,
    *,
    roots: Table | None = None,
    limit: float | None = None,
    parents: bool = False,
    to: Id | None = None,
    direction: Literal["out", "in", "both"] | None = None,
    root_side: Literal["source", "target"] | None = None,
    to_side: Literal["source", "target"] | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Weighted distances from a root.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        root: The id to start from; this or `roots` is required.
        roots: Search from all ids in this table at once; a column names the nearest.
        limit: Leave what is farther than this unreached.
        parents: Add each vertex's parent on a shortest path, the smallest id among equals.
        to: Write only one shortest path, from the root to this id.
        direction: Which way edges are followed. Default: out.
        root_side: The side of `root` in a bipartite graph. Default: source, if it has the id.
        to_side: The same for `to`.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "root": root,
        "roots": roots,
        "limit": limit,
        "parents": parents,
        "to": to,
        "direction": direction,
        "root_side": root_side,
        "to_side": to_side,
        "top": top,
        "with_": with_,
    }
    return run_once("sssp", edges, {**own, **options})


def wcc(
    edges: Edges | Graph,
    *,
    thresholds: Sequence[float | str] | None = None,
    max_size: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    sizes: bool = False,
    groups: Path | None = None,
    largest: int | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Weakly connected components, each named by its smallest id.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        thresholds: Cluster at each of these minimum weights, such as 0.5,0.9; each gets a column.
        max_size: Split components that have more vertices than this, by removing their lightest edges.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        sizes: Add a column with the size of each vertex's group.
        groups: Also write a table of the groups and their sizes, largest first.
        largest: Keep only the vertices of this many groups, the largest.
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "thresholds": thresholds,
        "max_size": max_size,
        "top": top,
        "with_": with_,
        "sizes": sizes,
        "groups": groups,
        "largest": largest,
    }
    return run_once("wcc", edges, {**own, **options})


def scc(
    edges: Edges | Graph,
    *,
    top: int | None = None,
    with_: Table | None = None,
    sizes: bool = False,
    groups: Path | None = None,
    largest: int | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Strongly connected components, each named by its smallest id.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        sizes: Add a column with the size of each vertex's group.
        groups: Also write a table of the groups and their sizes, largest first.
        largest: Keep only the vertices of this many groups, the largest.
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "top": top,
        "with_": with_,
        "sizes": sizes,
        "groups": groups,
        "largest": largest,
    }
    return run_once("scc", edges, {**own, **options})


def pagerank(
    edges: Edges | Graph,
    *,
    damping: float | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    weighted: bool = False,
    personalize: Table | None = None,
    warm_start: Table | None = None,
    delta: bool = False,
    asynchronous: bool = False,
    direction: Literal["out", "in", "both"] | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """PageRank.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        damping: The chance of following an edge. Default: 0.85.
        iterations: Run exactly this many iterations.
        tolerance: Stop when the L1 change of the whole vector is below this. Default: 1e-6.
        weighted: An edge of weight w counts as w edges.
        personalize: Jump only to the ids in this table; a second column gives them weights.
        warm_start: Start from the ranks in this earlier result.
        delta: Skip the vertices whose ranks have nearly converged.
        asynchronous: Use each new rank at once.
        direction: Which way edges are followed. Default: out.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "damping": damping,
        "iterations": iterations,
        "tolerance": tolerance,
        "weighted": weighted,
        "personalize": personalize,
        "warm_start": warm_start,
        "delta": delta,
        "asynchronous": asynchronous,
        "direction": direction,
        "top": top,
        "with_": with_,
    }
    return run_once("pagerank", edges, {**own, **options})


def spmv(
    edges: Edges | Graph,
    *,
    vector: Table | None = None,
    direction: Literal["out", "in", "both"] | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Sparse matrix times vector.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        vector: Rows of id and number; other vertices have 0. Default: all ones.
        direction: Which way edges are followed. Default: out.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "vector": vector,
        "direction": direction,
        "top": top,
        "with_": with_,
    }
    return run_once("spmv", edges, {**own, **options})


def cdlp(
    edges: Edges | Graph,
    *,
    iterations: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    sizes: bool = False,
    groups: Path | None = None,
    largest: int | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Communities by label propagation.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        iterations: Run at most this many iterations. Default: 10.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        sizes: Add a column with the size of each vertex's group.
        groups: Also write a table of the groups and their sizes, largest first.
        largest: Keep only the vertices of this many groups, the largest.
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "iterations": iterations,
        "top": top,
        "with_": with_,
        "sizes": sizes,
        "groups": groups,
        "largest": largest,
    }
    return run_once("cdlp", edges, {**own, **options})


def lcc(
    edges: Edges | Graph,
    *,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Local clustering coefficients.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "top": top,
        "with_": with_,
    }
    return run_once("lcc", edges, {**own, **options})


def triangles(
    edges: Edges | Graph,
    *,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Triangles at each vertex.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "top": top,
        "with_": with_,
    }
    return run_once("triangles", edges, {**own, **options})


def kcore(
    edges: Edges | Graph,
    *,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Core numbers.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "top": top,
        "with_": with_,
    }
    return run_once("kcore", edges, {**own, **options})


def als(
    edges: Edges | Graph,
    *,
    rank: int | None = None,
    regularisation: float | None = None,
    iterations: int | None = None,
    holdout: float | None = None,
    seed: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Factors of a matrix of ratings, by alternating least squares.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        rank: The factors of each vertex, at most 127. Default: 10.
        regularisation: The penalty on squared factors, for each rating. Default: 0.15.
        iterations: Run at most this many iterations. Default: 10.
        holdout: The fraction of the ratings that is kept out, to judge the fit. Default: 0.
        seed: Chooses the first factors and the held-out ratings. Default: 1.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "rank": rank,
        "regularisation": regularisation,
        "iterations": iterations,
        "holdout": holdout,
        "seed": seed,
        "top": top,
        "with_": with_,
    }
    return run_once("als", edges, {**own, **options})


def bp(
    edges: Edges | Graph,
    *,
    priors: Table | None = None,
    agreement: float | None = None,
    weighted: bool = False,
    iterations: int | None = None,
    tolerance: float | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Beliefs from priors, by belief propagation.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        priors: Rows of id and the chance of state 1; other vertices have 0.5 (required).
        agreement: The chance that the ends of an edge are in the same state. Default: 0.9.
        weighted: An edge of weight w counts as w edges.
        iterations: Run at most this many iterations. Default: 100.
        tolerance: Stop when no message changes by more than this. Default: 1e-9.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "priors": priors,
        "agreement": agreement,
        "weighted": weighted,
        "iterations": iterations,
        "tolerance": tolerance,
        "top": top,
        "with_": with_,
    }
    return run_once("bp", edges, {**own, **options})


def msf(
    edges: Edges | Graph,
    *,
    maximum: bool = False,
    **options: Unpack[OneRunOptions],
) -> Result:
    """The edges of a minimum spanning forest.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        maximum: The heaviest forest, and not the lightest.
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "maximum": maximum,
    }
    return run_once("msf", edges, {**own, **options})


def leiden(
    edges: Edges | Graph,
    *,
    resolution: float | None = None,
    weighted: bool = False,
    iterations: int | None = None,
    seed: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    sizes: bool = False,
    groups: Path | None = None,
    largest: int | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Connected communities of high modularity, each named by its smallest id.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        resolution: A larger one gives smaller communities. Default: 1.
        weighted: An edge of weight w counts as w edges.
        iterations: Run this many times, each from the last result. Default: 2.
        seed: Chooses the order of the vertices. Default: 1.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        sizes: Add a column with the size of each vertex's group.
        groups: Also write a table of the groups and their sizes, largest first.
        largest: Keep only the vertices of this many groups, the largest.
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "resolution": resolution,
        "weighted": weighted,
        "iterations": iterations,
        "seed": seed,
        "top": top,
        "with_": with_,
        "sizes": sizes,
        "groups": groups,
        "largest": largest,
    }
    return run_once("leiden", edges, {**own, **options})


def degree(
    edges: Edges | Graph,
    *,
    weighted: bool = False,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """The edges into and out of each vertex.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        weighted: Sum the weights of the edges.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "weighted": weighted,
        "top": top,
        "with_": with_,
    }
    return run_once("degree", edges, {**own, **options})


def hits(
    edges: Edges | Graph,
    *,
    iterations: int | None = None,
    tolerance: float | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Hub and authority scores.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        iterations: Run exactly this many iterations.
        tolerance: Stop when the L1 change of each vector is below this. Default: 1e-8.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "iterations": iterations,
        "tolerance": tolerance,
        "top": top,
        "with_": with_,
    }
    return run_once("hits", edges, {**own, **options})


def betweenness(
    edges: Edges | Graph,
    *,
    samples: int | None = None,
    exact: bool = False,
    seed: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """The shortest paths through each vertex, from a sample of sources.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        samples: Estimate from this many random sources. Default: 256.
        exact: Search from every vertex.
        seed: Chooses the sources. Default: 1.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "samples": samples,
        "exact": exact,
        "seed": seed,
        "top": top,
        "with_": with_,
    }
    return run_once("betweenness", edges, {**own, **options})


def harmonic(
    edges: Edges | Graph,
    *,
    registers: int | None = None,
    exact: bool = False,
    seed: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """The sum of 1 / hops from every other vertex, by HyperBall.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        registers: The bytes of each vertex's counter; four times as many halve the error. Default: 64.
        exact: Search from every vertex.
        seed: Chooses the counters' hash function. Default: 1.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "registers": registers,
        "exact": exact,
        "seed": seed,
        "top": top,
        "with_": with_,
    }
    return run_once("harmonic", edges, {**own, **options})


def mis(
    edges: Edges | Graph,
    *,
    seed: int | None = None,
    top: int | None = None,
    with_: Table | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """A maximal independent set: no two members are neighbours.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        seed: Chooses the set. Default: 1.
        top: Keep only this many rows, those with the largest values.
        with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "seed": seed,
        "top": top,
        "with_": with_,
    }
    return run_once("mis", edges, {**own, **options})


def walks(
    edges: Edges | Graph,
    *,
    length: int | None = None,
    per_vertex: int | None = None,
    roots: Table | None = None,
    weighted: bool = False,
    seed: int | None = None,
    **options: Unpack[OneRunOptions],
) -> Result:
    """Random walks, a row for each step.

    Args:
        edges: Paths, a table or tuples, as for `vpart.partition`.
        length: The steps of a walk after its start. Default: 80.
        per_vertex: The walks from each vertex. Default: 10.
        roots: Start only from the ids in this table.
        weighted: Choose each edge in proportion to its weight.
        seed: Chooses the walks. Default: 1.
        **options: Memory, weights and the rest; see `vpart.OneRunOptions`.
    """
    own = {
        "length": length,
        "per_vertex": per_vertex,
        "roots": roots,
        "weighted": weighted,
        "seed": seed,
    }
    return run_once("walks", edges, {**own, **options})
