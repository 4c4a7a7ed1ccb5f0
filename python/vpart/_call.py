"""Brings a call's values into the forms that the extension takes: a truth, strings, or the parts of a table."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from vpart import _frames, _matrices, _networkx, _tables, _vpart
from vpart._errors import InputError
from vpart._listener import Listener
from vpart._paths import as_paths
from vpart._values import Rows

Given: TypeAlias = bool | list[str] | Iterator[object]

# The keywords that take a table, with what its rows are.
TABLES = {
    "add": Rows.EDGES,
    "remove": Rows.EDGES,
    "vertices": Rows.IDS,
    "only": Rows.IDS,
    "roots": Rows.IDS,
    "with_": Rows.RECORDS,
    "personalize": Rows.NUMBERS,
    "priors": Rows.NUMBERS,
    "vector": Rows.NUMBERS,
    "warm_start": Rows.NUMBERS,
}

# The keywords that say where something is written.
PLACES = ("checkpoint", "groups", "output", "report", "stats", "tmp")

COLUMNS = ("source", "target", "weight")


def run(
    command: str,
    keywords: Mapping[str, Any],
    edges: object = None,
    store: str | None = None,
    is_temporary: bool = False,
) -> tuple[Any, list[str]]:
    """Returns the command's reply and its notices. A keyword that is None is left out."""
    options = {name: value for name, value in keywords.items() if value is not None}
    with Listener(options.get("quiet") is True, options.get("strict") is True) as listener:
        first_table = options.get("add", options.get("remove")) if edges is None else edges
        options |= {name: _spell_columns(options[name], first_table) for name in COLUMNS if name in options}
        for table in (edges, options.get("add")):
            if _matrices.is_sparse(table):
                options = _matrices.implied_keywords(table, is_import=table is edges) | options
        if _networkx.has_edges(edges):
            options = _networkx.implied_keywords(edges) | options
        is_told = any(name in options for name in COLUMNS)

        def table_of(name: str, value: object, rows: Rows) -> Given:
            return as_paths(value, rows is Rows.EDGES) or _tables.parts(name, value, rows, is_told, listener)

        given = [
            (name, table_of(name, value, TABLES[name]) if name in TABLES else _words(name, value))
            for name, value in options.items()
        ]
        source = None if edges is None else table_of("edges", edges, Rows.EDGES)
        try:
            return _vpart.run(command, source, store, is_temporary, given, listener), listener.notices
        except RuntimeError as error:
            # DuckDB reports Ctrl-C in this way.
            if type(error) is RuntimeError and str(error) == "Query interrupted":
                raise KeyboardInterrupt from None
            raise


def _spell_columns(choice: object, table: object) -> object:
    """A choice of columns as the command spells it. A frame's label that is a number wins over a position."""
    if isinstance(choice, bool):
        return choice
    labels = _frames.labels(table)
    columns = choice if isinstance(choice, (list, tuple)) else [choice]
    return "+".join(str(labels.index(one) + 1 if str(one).isdigit() and one in labels else one) for one in columns)


def _words(name: str, value: object) -> Given:
    if type(value).__name__ in ("bool", "bool_"):
        return bool(value)
    if isinstance(value, (str, bytes, os.PathLike)) or not isinstance(value, Iterable):
        return [_word(name, value)]
    return [_word(name, element) for element in value]


def _word(name: str, value: object) -> str:
    if isinstance(value, os.PathLike) or (name in PLACES and isinstance(value, str)):
        return os.path.expanduser(os.fsdecode(value))
    # An id of bytes is spelled as the reader spells it.
    if isinstance(value, bytes):
        return value.decode() if value.isascii() and value.decode().isprintable() else value.hex()
    if isinstance(value, (Mapping, list, tuple)):
        raise InputError(f"`{name}` takes numbers or text, got a {type(value).__name__}")
    return str(value)
