"""A partitioned graph, and the ways to get one."""

from __future__ import annotations

import os
import weakref
from collections.abc import Mapping
from typing import Any

from vpart import _call, _vpart
from vpart._errors import Error, InputError
from vpart._keywords import ExportOptions, PartitionOptions, Resources, UpdateOptions
from vpart._methods import Algorithms
from vpart._result import Result
from vpart._types import Edges, Info, Path, Unpack
from vpart._views import escape, notebook_view, show_size


class Graph(Algorithms):
    """A graph in a store on disk, from `vpart.partition` or `vpart.open`.

    Each call sees the store as it is then. The `Resources` that the graph was given hold for every call, unless that
    has its own.
    """

    __module__ = "vpart"

    def __init__(
        self, store: Path, resources: Mapping[str, Any], temporary: _vpart.TemporaryStore | None = None
    ) -> None:
        self._store = os.path.abspath(os.path.expanduser(store))
        self._resources = {name: value for name, value in resources.items() if name in Resources.__annotations__}
        if tmp := self._resources.get("tmp") if temporary is None else temporary.tmp:
            self._resources["tmp"] = os.path.abspath(os.path.expanduser(tmp))
        self._is_closed = False
        self._removal = None if temporary is None else weakref.finalize(self, temporary.close)
        self.notices: list[str] = []
        """What the import or the latest update understood and did, a line for each thing."""

    @property
    def store(self) -> str | None:
        """The directory of the store, or None for a temporary graph."""
        return self._store if self._removal is None else None

    def info(self, **options: Unpack[Resources]) -> Info:
        """The numbers of vertices and edges, the kind of graph, and the store's layout and size."""
        import json

        info: Info = json.loads(self._call("info", options)[0])
        return info

    def export(self, output: Path | None = None, **options: Unpack[ExportOptions]) -> Result:
        """The edges under their original ids, in the columns `source`, `target` and any `weight`.

        An undirected edge comes once. With `output` they are also written to that file.
        """
        return self._run("export", {"output": output, **options})

    def update(
        self, *, add: Edges | None = None, remove: Edges | None = None, **options: Unpack[UpdateOptions]
    ) -> None:
        """Removes edges and then adds edges: all of them, or none if it fails. Earlier results stay as they are.

        A removal takes every parallel edge, and leaves the vertices.
        """
        self.notices = self._call("update", {"add": add, "remove": remove, **options})[1]

    def compact(self, **options: Unpack[Resources]) -> None:
        """Merges the pending updates into the partitions."""
        self._call("compact", options)

    def drop_indexes(self, **options: Unpack[Resources]) -> None:
        """Deletes the indexes that algorithms have kept in the store. They are built again when needed."""
        self._call("drop_indexes", options)

    def verify(self, **options: Unpack[Resources]) -> None:
        """Checks every checksum and invariant, and raises `DamagedStoreError` at a fault."""
        self._call("verify", options)

    def close(self) -> None:
        """Deletes a temporary graph. A store stays on disk. Results stay readable either way."""
        self._is_closed = True
        if self._removal is not None:
            self._removal()

    def __enter__(self) -> Graph:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.store is None:
            raise TypeError("a temporary Graph cannot be pickled; pass `store` to `vpart.partition`")
        return Graph, (self._store, self._resources)

    def __repr__(self) -> str:
        return f"<vpart.Graph: {', '.join(f'{name} {value}' for name, value in self._figures())}>"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{escape(value)}</td></tr>" for name, value in self._figures())
        return notebook_view("vpart.Graph", f"<table>{rows}</table>", self.notices)

    def _figures(self) -> list[tuple[str, str]]:
        store = ("store", "(temporary)" if self.store is None else repr(self.store))
        try:
            info = self.info()
        except Error as error:
            return [store, ("unavailable:", str(error))]
        kinds = ["directed" if info["directed"] else "undirected", "weighted" if info["weighted"] else "unweighted"]
        return [
            ("vertices", f"{info['vertices']:,} ({'text' if info['text_ids'] else 'integer'} ids)"),
            ("edges", f"{info['edges']:,} ({', '.join(['bipartite'] * info['bipartite'] + kinds)})"),
            ("size", show_size(info["bytes"])),
            store,
        ]

    def _call(self, command: str, keywords: Mapping[str, Any], edges: object = None) -> tuple[Any, list[str]]:
        if self._is_closed:
            raise InputError("this graph is closed; open it or partition it again")
        given = {name: value for name, value in keywords.items() if value is not None}
        return _call.run(command, self._resources | given, edges, self._store, self._removal is not None)

    def _run(self, command: str, keywords: Mapping[str, Any]) -> Result:
        rows, notices = self._call(command, keywords)
        return Result(rows, notices, quiet=bool(keywords.get("quiet", self._resources.get("quiet"))))


def partition(edges: Edges, store: Path | None = None, **options: Unpack[PartitionOptions]) -> Graph:
    """Reads edges once, and builds a graph on which any algorithm can run.

    Args:
        edges: Paths or patterns; a table of pandas, Polars, DuckDB or PyArrow; a Polars LazyFrame; a NumPy array of
            pairs; a SciPy sparse matrix; or an iterable of tuples.
        store: The directory to keep it in. Without one the graph is temporary, and goes when it is closed or collected.
        **options: How the edges are read and divided; see `vpart.PartitionOptions`.
    """
    _check_edges(edges)
    if store is None:
        tmp = options.get("tmp")
        temporary = _vpart.TemporaryStore(None if tmp is None else os.path.expanduser(tmp))
        graph = Graph(temporary.path, options, temporary)
    else:
        graph = Graph(store, options)
    try:
        graph.notices = graph._call("partition", {**options, "tmp": None}, edges)[1]
    except BaseException:
        graph.close()
        raise
    return graph


def open(store: Path, **options: Unpack[Resources]) -> Graph:
    """Opens the store that `vpart.partition` or the command wrote in this directory."""
    graph = Graph(store, options)
    graph.info(**options)
    return graph


def run_once(algorithm: str, edges: Edges | Graph, keywords: Mapping[str, Any]) -> Result:
    """Does only the work that this one answer needs."""
    _check_edges(edges)
    if isinstance(edges, Graph):
        return edges._run(algorithm, keywords)
    rows, notices = _call.run(algorithm, keywords, edges)
    return Result(rows, notices, quiet=bool(keywords.get("quiet")))


def _check_edges(edges: object) -> None:
    if edges is None:
        raise InputError("`edges` is None; pass a path or a table")
