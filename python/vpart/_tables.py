"""Cuts any table that a caller may have into parts, so that none is ever copied whole.

A part has `__arrow_c_stream__`, or is a list of columns of values. No library is imported here: an object can only be
one of a library's if the caller has imported that.
"""

from __future__ import annotations

import enum
import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from vpart import _matrices, _values
from vpart._errors import InputError
from vpart._listener import Listener

# Enough rows to hide the cost of a call, and few enough that a copy of them is small.
FRAME_ROWS = 1 << 17


class Rows(enum.Enum):
    """What the rows of a table are, with the names of its first columns if it has none."""

    EDGES = ("source", "target", "weight")
    IDS = ("id",)
    NUMBERS = ("id", "value")
    RECORDS = ()


def is_a(value: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, name) for name in classes))


def labels(table: Any) -> list[object]:
    """Those of the columns, if they are known without any work."""
    return list(table.columns) if is_a(table, "pandas", "DataFrame") or is_a(table, "polars", "DataFrame") else []


def parts(name: str, table: Any, rows: Rows, is_told: bool, listener: Listener) -> Iterator[object]:
    """`name` is the keyword. `is_told` says that the call chooses columns."""
    place = f"<{name}>"
    if _matrices.is_sparse(table):
        return _matrices.sparse_parts(place, table)
    if isinstance(table, _matrices.Vertices):
        return table.parts()
    if is_a(table, "numpy", "ndarray"):
        return _matrices.array_parts(place, table, rows.value, rows is Rows.EDGES and not is_told, listener)
    if _is_table(table):
        return _table_parts(table, rows)
    if isinstance(table, Mapping):
        return _mapping_parts(place, table, rows)
    if is_a(table, "networkx", "Graph") or is_a(table, "igraph", "Graph"):
        raise InputError(f"`{name}` is a graph of another library; pass its edges, as tuples or as a table")
    if isinstance(table, bytes) or not isinstance(table, Iterable):
        raise InputError(f"`{name}` must be a path, a table or an iterable of rows, got {type(table).__name__}")
    if hasattr(table, "read"):
        raise InputError(f"`{name}` is an open file; pass its path")
    return _iterable_parts(place, table, rows)


def _is_table(value: object) -> bool:
    return hasattr(type(value), "__arrow_c_stream__") or is_a(value, "polars", "LazyFrame") or _is_column(value)


def _is_column(value: object) -> bool:
    return (
        is_a(value, "polars", "Series")
        or is_a(value, "pandas", "Series", "Index")
        or is_a(value, "pyarrow", "Array", "ChunkedArray")
    )


def _table_parts(table: Any, rows: Rows) -> Iterator[object]:
    if _is_column(table):
        table = _frame_of_column(table, rows)
    if is_a(table, "polars", "LazyFrame"):
        yield from _lazy_parts(table)
    elif is_a(table, "polars", "DataFrame"):
        for start in range(0, max(table.height, 1), FRAME_ROWS):
            yield _exportable(table.slice(start, FRAME_ROWS))
    elif is_a(table, "pandas", "DataFrame"):
        for start in range(0, max(len(table), 1), FRAME_ROWS):
            yield _pandas_part(table.iloc[start : start + FRAME_ROWS], rows)
    elif is_a(table, "pyarrow", "RecordBatchReader"):
        # Through the C interface, an exception of the reader would arrive as a mere message.
        yield table.schema.empty_table()
        yield from table
    else:
        yield table


def _frame_of_column(column: Any, rows: Rows) -> Any:
    if is_a(column, "polars", "Series"):
        return column.struct.unnest() if hasattr(column.dtype, "fields") else column.to_frame("id")
    if is_a(column, "pyarrow", "Array", "ChunkedArray"):
        pyarrow = sys.modules["pyarrow"]
        is_struct = pyarrow.types.is_struct(column.type)
        return pyarrow.Table.from_struct_array(column) if is_struct else pyarrow.table({"id": column})
    pandas = sys.modules["pandas"]
    if rows is Rows.NUMBERS and isinstance(column, pandas.Series):
        return pandas.DataFrame({"id": column.index, "value": column.array})
    return pandas.DataFrame({"id": column.array}, copy=False)


def _exportable(frame: Any) -> Any:
    """Polars gives some types in forms that Arrow's C interface does not have, which would spoil the whole table."""
    casts = {"Null": "String", "Int128": "String", "UInt128": "String"}
    polars = sys.modules["polars"]
    odd = {name: getattr(polars, casts[str(dtype)]) for name, dtype in frame.schema.items() if str(dtype) in casts}
    return frame.cast(odd) if odd else frame


def _lazy_parts(query: Any) -> Iterator[object]:
    if not hasattr(query, "collect_batches"):
        raise InputError("this Polars cannot stream a LazyFrame; upgrade it, or pass the collected frame")
    yield _exportable(sys.modules["polars"].DataFrame(schema=query.collect_schema()))
    yield from map(_exportable, query.collect_batches(chunk_size=FRAME_ROWS))


def _pandas_part(frame: Any, rows: Rows) -> object:
    # An index without a name may hold the ids of records, but is only a row's number beside two ends.
    may_hold_ids = rows is not Rows.EDGES and not is_a(frame.index, "pandas", "RangeIndex")
    keeps_index = may_hold_ids or any(name is not None for name in frame.index.names)
    # Labels that only count the columns say nothing of them.
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if not is_unnamed:
        try:
            import pyarrow

            return pyarrow.Table.from_pandas(frame.rename(columns=str), preserve_index=keeps_index, nthreads=1)
        except (ImportError, ValueError, TypeError, OverflowError, NotImplementedError):
            # PyArrow is missing, or a column of objects has no one type. That matters only if the column is read.
            pass
    names = [""] * frame.shape[1] if is_unnamed else map(str, frame.columns)
    columns = [_pandas_column(name, frame.iloc[:, at]) for at, name in enumerate(names)]
    for at, name in enumerate(frame.index.names if keeps_index else []):
        heading = f"__index_level_{at}__" if name is None else str(name)
        columns.append(_pandas_column(heading, frame.index.get_level_values(at)))
    return columns


def _pandas_column(name: str, values: Any) -> _values.Column:
    if is_a(values.dtype, "numpy", "dtype") and values.dtype.kind in "iuf":
        return _matrices.array_column(name, values.to_numpy())
    return (name, "", values.tolist())


def _mapping_parts(place: str, mapping: Mapping[Any, Any], rows: Rows) -> Iterator[object]:
    def is_sequence(value: object) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping))

    if rows is Rows.EDGES and isinstance(next(iter(mapping), None), tuple):
        return _values.row_parts(place, itertools.starmap(_edge_of_item, mapping.items()), rows.value)
    if not mapping or not all(map(is_sequence, mapping.values())):
        if rows is Rows.EDGES:
            raise InputError(f"{place}: a dict must have a sequence of values for each column; or pass tuples")
        return _values.row_parts(place, iter(mapping if rows is Rows.IDS else mapping.items()), Rows.NUMBERS.value)
    # Any dict of lists could as well give each vertex its neighbours.
    if rows is Rows.EDGES and not all(isinstance(name, str) for name in mapping):
        raise InputError(f"{place}: a dict must have the names of columns; for lists of neighbours, pass its `items()`")
    return _values.column_parts(place, {str(name): iter(values) for name, values in mapping.items()})


def _edge_of_item(ends: tuple[object, ...], value: Any) -> tuple[object, ...]:
    """From a dict of weights by pair, or from NetworkX's view of edges, whose values are dicts of attributes."""
    if not isinstance(value, Mapping):
        return (*ends, value)
    return (*ends[:2], value["weight"]) if "weight" in value else ends[:2]


def _iterable_parts(place: str, items: Iterable[Any], rows: Rows) -> Iterator[object]:
    rest = iter(items)
    for first in rest:
        everything = itertools.chain([first], rest)
        if _is_table(first):
            for table in everything:
                if not _is_table(table):
                    raise InputError(f"{place}: a {type(table).__name__} follows tables; pass only tables")
                yield from _table_parts(table, rows)
        elif rows is Rows.EDGES and isinstance(first, (str, os.PathLike)):
            raise InputError(f"{place}: a row is text or a path; pass paths as a list, or each row as a tuple")
        else:
            yield from _values.row_parts(place, everything, rows.value)
