"""Cuts any table that a caller may have into parts, so that none is ever copied whole.

A part has `__arrow_c_stream__`, or is a list of columns of values. No library is imported here: an object can only be
one of a library's if the caller has imported that.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from vpart import _frames, _matrices, _networkx, _values
from vpart._errors import InputError
from vpart._frames import is_a, is_column, is_table
from vpart._listener import Listener
from vpart._values import Rows

# This many values of each column are searched for the names of the columns.
SEARCHED_ROWS = 100


def parts(name: str, table: Any, rows: Rows, is_told: bool, listener: Listener) -> Iterator[object]:
    """`name` is the keyword. `is_told` says that the call chooses columns."""
    place = f"<{name}>"
    guesses_edges = rows is Rows.EDGES and not is_told
    if _matrices.is_sparse(table):
        return _matrices.sparse_parts(place, table)
    if isinstance(table, _matrices.Vertices):
        return table.parts()
    if is_a(table, "numpy", "ndarray"):
        return _matrices.array_parts(place, table, rows.value, guesses_edges, listener)
    if is_table(table):
        return _frames.table_parts(table, rows)
    if rows is Rows.EDGES and _networkx.has_edges(table):
        return _values.row_parts(place, _networkx.rows(table), rows.value)
    if isinstance(table, Mapping):
        if guesses_edges:
            _doubt_neighbours(place, table, listener)
        return _mapping_parts(place, table, rows)
    if isinstance(table, bytes) or not isinstance(table, Iterable):
        raise InputError(f"`{name}` must be a path, a table or an iterable of rows, got {type(table).__name__}")
    if hasattr(table, "read"):
        raise InputError(f"`{name}` is an open file; pass its path")
    if rows is Rows.EDGES and isinstance(table, (list, tuple)):
        if _are_columns(table):
            return _mapping_parts(place, dict(zip(rows.value, table, strict=False)), rows)
        if guesses_edges:
            _doubt_shape(place, table, listener)
    return _iterable_parts(place, table, rows)


def _are_columns(items: Sequence[Any]) -> bool:
    """As in `(sources, targets)`, which is what `numpy.nonzero` returns."""
    if len(items) not in (2, 3) or not all(_values.is_row(type(one)) and not _is_wide(one) for one in items):
        return False
    is_long = len(items[0]) > len(Rows.EDGES.value)
    is_tuple = isinstance(items, tuple)
    if is_a(items[0], "numpy", "ndarray"):
        return is_tuple or is_long
    return is_column(items[0]) or (is_tuple and is_long and not isinstance(items[0], tuple))


def _is_wide(value: object) -> bool:
    return is_table(value) and not is_column(value)


def _doubt_shape(place: str, items: Sequence[Any], listener: Listener) -> None:
    if not items or not _values.is_row(type(items[0])) or is_table(items[0]) or hasattr(items[0], "_fields"):
        return
    width = len(items[0])
    if width > len(Rows.EDGES.value) and len(items) in (2, 3, width):
        listener.doubt(
            f"{place}: each of these {len(items)} rows of {width} values is read as one edge; pass columns as a dict, "
            "a matrix as a sparse one, or `source=1, target=2` if they are rows"
        )


def _doubt_neighbours(place: str, mapping: Mapping[Any, Any], listener: Listener) -> None:
    """A dict of lists could as well give each vertex its neighbours."""
    lists = (values for values in mapping.values() if isinstance(values, (list, tuple, set)))
    first = (value for values in lists for value in itertools.islice(values, SEARCHED_ROWS))
    if any(isinstance(value, str) and value in mapping for value in first):
        listener.doubt(
            f"{place}: this dict is read as columns, though its keys are among its values; "
            "for lists of neighbours, pass its `items()`, or else `source` and `target`"
        )


def _mapping_parts(place: str, mapping: Mapping[Any, Any], rows: Rows) -> Iterator[object]:
    def is_sequence(value: object) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping))

    if rows is Rows.EDGES and isinstance(next(iter(mapping), None), tuple):
        return _values.row_parts(place, ((*ends, weight) for ends, weight in mapping.items()), rows.value)
    if not mapping or not all(map(is_sequence, mapping.values())):
        if rows is Rows.EDGES:
            raise InputError(f"{place}: a dict must have a sequence of values for each column; or pass tuples")
        return _values.row_parts(place, iter(mapping if rows is Rows.IDS else mapping.items()), Rows.NUMBERS.value)
    if rows is Rows.EDGES and not all(isinstance(name, str) for name in mapping):
        raise InputError(f"{place}: a dict must have the names of columns; for lists of neighbours, pass its `items()`")
    return _values.column_parts(place, [_frames.column_pieces(str(name), values) for name, values in mapping.items()])


def _iterable_parts(place: str, items: Iterable[Any], rows: Rows) -> Iterator[object]:
    rest = iter(items)
    for first in rest:
        everything = itertools.chain([first], rest)
        if is_table(first):
            for table in everything:
                if not is_table(table):
                    raise InputError(f"{place}: a {type(table).__name__} follows tables; pass only tables")
                yield from _frames.table_parts(table, rows)
        elif rows is Rows.EDGES and isinstance(first, (str, os.PathLike)):
            raise InputError(f"{place}: a row is text or a path; pass paths as a list, or each row as a tuple")
        else:
            yield from _values.row_parts(place, everything, rows.value)
