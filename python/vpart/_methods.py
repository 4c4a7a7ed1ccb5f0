"""Each algorithm as a method.

python/write_signatures.py writes this file.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from vpart._keywords import RunOptions
from vpart._result import Result
from vpart._types import Id, Path, Table, Unpack


class Algorithms:
    """The part of `Graph` that runs algorithms."""

    def _run(self, command: str, keywords: Mapping[str, Any]) -> Result:
        raise NotImplementedError

    def bfs(
        self,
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
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Hops from a root, by breadth-first search.

        Args:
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
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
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
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("bfs", {**own, **options})

    def sssp(
        self,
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
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Weighted distances from a root.

        Args:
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
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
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
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("sssp", {**own, **options})

    def wcc(
        self,
        *,
        thresholds: Sequence[float | str] | None = None,
        max_size: int | None = None,
        top: int | None = None,
        with_: Table | None = None,
        sizes: bool = False,
        groups: Path | None = None,
        largest: int | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Weakly connected components, each named by its smallest id.

        Args:
            thresholds: Cluster at each of these minimum weights, such as 0.5,0.9; each gets a column.
            max_size: Split components that have more vertices than this, by removing their lightest edges.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            sizes: Add a column with the size of each vertex's group.
            groups: Also write a table of the groups and their sizes, largest first.
            largest: Keep only the vertices of this many groups, the largest.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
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
        return self._run("wcc", {**own, **options})

    def scc(
        self,
        *,
        top: int | None = None,
        with_: Table | None = None,
        sizes: bool = False,
        groups: Path | None = None,
        largest: int | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Strongly connected components, each named by its smallest id.

        Args:
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            sizes: Add a column with the size of each vertex's group.
            groups: Also write a table of the groups and their sizes, largest first.
            largest: Keep only the vertices of this many groups, the largest.
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "top": top,
            "with_": with_,
            "sizes": sizes,
            "groups": groups,
            "largest": largest,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("scc", {**own, **options})

    def pagerank(
        self,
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
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """PageRank.

        Args:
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
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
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
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("pagerank", {**own, **options})

    def spmv(
        self,
        *,
        vector: Table | None = None,
        direction: Literal["out", "in", "both"] | None = None,
        top: int | None = None,
        with_: Table | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Sparse matrix times vector.

        Args:
            vector: Rows of id and number; other vertices have 0. Default: all ones.
            direction: Which way edges are followed. Default: out.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "vector": vector,
            "direction": direction,
            "top": top,
            "with_": with_,
        }
        return self._run("spmv", {**own, **options})

    def cdlp(
        self,
        *,
        iterations: int | None = None,
        top: int | None = None,
        with_: Table | None = None,
        sizes: bool = False,
        groups: Path | None = None,
        largest: int | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Communities by label propagation.

        Args:
            iterations: Run at most this many iterations. Default: 10.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            sizes: Add a column with the size of each vertex's group.
            groups: Also write a table of the groups and their sizes, largest first.
            largest: Keep only the vertices of this many groups, the largest.
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "iterations": iterations,
            "top": top,
            "with_": with_,
            "sizes": sizes,
            "groups": groups,
            "largest": largest,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("cdlp", {**own, **options})

    def lcc(
        self,
        *,
        top: int | None = None,
        with_: Table | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Local clustering coefficients.

        Args:
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "top": top,
            "with_": with_,
        }
        return self._run("lcc", {**own, **options})

    def triangles(
        self,
        *,
        top: int | None = None,
        with_: Table | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Triangles at each vertex.

        Args:
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "top": top,
            "with_": with_,
        }
        return self._run("triangles", {**own, **options})

    def kcore(
        self,
        *,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Core numbers.

        Args:
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("kcore", {**own, **options})

    def als(
        self,
        *,
        rank: int | None = None,
        regularisation: float | None = None,
        iterations: int | None = None,
        holdout: float | None = None,
        seed: int | None = None,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Factors of a matrix of ratings, by alternating least squares.

        Args:
            rank: The factors of each vertex, at most 127. Default: 10.
            regularisation: The penalty on squared factors, for each rating. Default: 0.15.
            iterations: Run at most this many iterations. Default: 10.
            holdout: The fraction of the ratings that is kept out, to judge the fit. Default: 0.
            seed: Chooses the first factors and the held-out ratings. Default: 1.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "rank": rank,
            "regularisation": regularisation,
            "iterations": iterations,
            "holdout": holdout,
            "seed": seed,
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("als", {**own, **options})

    def bp(
        self,
        *,
        priors: Table | None = None,
        agreement: float | None = None,
        weighted: bool = False,
        iterations: int | None = None,
        tolerance: float | None = None,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Beliefs from priors, by belief propagation.

        Args:
            priors: Rows of id and the chance of state 1; other vertices have 0.5 (required).
            agreement: The chance that the ends of an edge are in the same state. Default: 0.9.
            weighted: An edge of weight w counts as w edges.
            iterations: Run at most this many iterations. Default: 100.
            tolerance: Stop when no message changes by more than this. Default: 1e-9.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "priors": priors,
            "agreement": agreement,
            "weighted": weighted,
            "iterations": iterations,
            "tolerance": tolerance,
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("bp", {**own, **options})

    def msf(
        self,
        *,
        maximum: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """The edges of a minimum spanning forest.

        Args:
            maximum: The heaviest forest, and not the lightest.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "maximum": maximum,
        }
        return self._run("msf", {**own, **options})

    def leiden(
        self,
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
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Connected communities of high modularity, each named by its smallest id.

        Args:
            resolution: A larger one gives smaller communities. Default: 1.
            weighted: An edge of weight w counts as w edges.
            iterations: Run this many times, each from the last result. Default: 2.
            seed: Chooses the order of the vertices. Default: 1.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            sizes: Add a column with the size of each vertex's group.
            groups: Also write a table of the groups and their sizes, largest first.
            largest: Keep only the vertices of this many groups, the largest.
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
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
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("leiden", {**own, **options})

    def degree(
        self,
        *,
        weighted: bool = False,
        top: int | None = None,
        with_: Table | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """The edges into and out of each vertex.

        Args:
            weighted: Sum the weights of the edges.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "weighted": weighted,
            "top": top,
            "with_": with_,
        }
        return self._run("degree", {**own, **options})

    def hits(
        self,
        *,
        iterations: int | None = None,
        tolerance: float | None = None,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Hub and authority scores.

        Args:
            iterations: Run exactly this many iterations.
            tolerance: Stop when the L1 change of each vector is below this. Default: 1e-8.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "iterations": iterations,
            "tolerance": tolerance,
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("hits", {**own, **options})

    def betweenness(
        self,
        *,
        samples: int | None = None,
        exact: bool = False,
        seed: int | None = None,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """The shortest paths through each vertex, from a sample of sources.

        Args:
            samples: Estimate from this many random sources. Default: 256.
            exact: Search from every vertex.
            seed: Chooses the sources. Default: 1.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "samples": samples,
            "exact": exact,
            "seed": seed,
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("betweenness", {**own, **options})

    def harmonic(
        self,
        *,
        registers: int | None = None,
        exact: bool = False,
        seed: int | None = None,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """The sum of 1 / hops from every other vertex, by HyperBall.

        Args:
            registers: The bytes of each vertex's counter; four times as many halve the error. Default: 64.
            exact: Search from every vertex.
            seed: Chooses the counters' hash function. Default: 1.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "registers": registers,
            "exact": exact,
            "seed": seed,
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("harmonic", {**own, **options})

    def mis(
        self,
        *,
        seed: int | None = None,
        top: int | None = None,
        with_: Table | None = None,
        checkpoint_every: str | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        **options: Unpack[RunOptions],
    ) -> Result:
        """A maximal independent set: no two members are neighbours.

        Args:
            seed: Chooses the set. Default: 1.
            top: Keep only this many rows, those with the largest values.
            with_: Add the other columns of this table to each vertex's row, joined by id (see `id`).
            checkpoint_every: Save the run between rounds this often: 30s, 10m, 2h or never. Default: 10m, or 10s on
                several hosts.
            checkpoint: Where to save it. Default: STORE.ALGORITHM.checkpoint among the temporary files.
            resume: Go on from the checkpoint, if there is one.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "seed": seed,
            "top": top,
            "with_": with_,
            "checkpoint_every": checkpoint_every,
            "checkpoint": checkpoint,
            "resume": resume,
        }
        return self._run("mis", {**own, **options})

    def walks(
        self,
        *,
        length: int | None = None,
        per_vertex: int | None = None,
        roots: Table | None = None,
        weighted: bool = False,
        seed: int | None = None,
        **options: Unpack[RunOptions],
    ) -> Result:
        """Random walks, a row for each step.

        Args:
            length: The steps of a walk after its start. Default: 80.
            per_vertex: The walks from each vertex. Default: 10.
            roots: Start only from the ids in this table.
            weighted: Choose each edge in proportion to its weight.
            seed: Chooses the walks. Default: 1.
            **options: Memory, weights and the rest; see `vpart.RunOptions`.
        """
        own = {
            "length": length,
            "per_vertex": per_vertex,
            "roots": roots,
            "weighted": weighted,
            "seed": seed,
        }
        return self._run("walks", {**own, **options})
