"""Cuts the tables of pandas, Polars and PyArrow into parts."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

from vpart import _matrices, _values
from vpart._errors import InputError
from vpart._values import Rows

# Enough rows to hide the cost of a call, and few enough that a copy of them is small.
FRAME_ROWS = 1 << 17

# The longest that Ctrl-C goes unnoticed while a query works.
WAIT_SECONDS = 0.05


def is_a(value: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, name) for name in classes))


def labels(table: Any) -> list[object]:
    """Those of the columns, if they are known without any work."""
    return list(table.columns) if is_a(table, "pandas", "DataFrame") or is_a(table, "polars", "DataFrame") else []


def is_table(value: object) -> bool:
    return hasattr(type(value), "__arrow_c_stream__") or is_a(value, "polars", "LazyFrame") or is_column(value)


def is_column(value: object) -> bool:
    return (
        is_a(value, "polars", "Series")
        or is_a(value, "pandas", "Series", "Index")
        or is_a(value, "pyarrow", "Array", "ChunkedArray")
    )


def table_parts(table: Any, rows: Rows) -> Iterator[object]:
    if is_column(table):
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
    if rows in (Rows.NUMBERS, Rows.RECORDS) and isinstance(column, pandas.Series):
        name = column.name if rows is Rows.RECORDS and column.name not in (None, "id") else "value"
        return pandas.DataFrame({"id": column.index, name: column.array})
    return pandas.DataFrame({"id": column.array}, copy=False)


def _exportable(frame: Any) -> Any:
    """Polars gives some types in forms that Arrow's C interface does not have, which would spoil the whole table."""
    polars = sys.modules["polars"]
    for name, dtype in frame.schema.items():
        if str(dtype) in ("Int128", "UInt128"):
            digits = frame[name].cast(polars.Decimal(38, 0), strict=False)
            fits = digits.null_count() == frame[name].null_count()
            frame = frame.with_columns(digits if fits else frame[name].cast(polars.String))
        elif _holds(dtype, ("Null", "Int128", "UInt128")):
            frame = frame.with_columns(polars.lit(None, polars.String).alias(name))
    return frame


def _holds(dtype: Any, names: tuple[str, ...]) -> bool:
    if hasattr(dtype, "fields"):
        return any(_holds(field.dtype, names) for field in dtype.fields)
    return _holds(dtype.inner, names) if hasattr(dtype, "inner") else type(dtype).__name__ in names


def _lazy_parts(query: Any) -> Iterator[object]:
    if not hasattr(query, "collect_batches"):
        raise InputError("this Polars cannot stream a LazyFrame; upgrade it, or pass the collected frame")
    yield _exportable(sys.modules["polars"].DataFrame(schema=query.collect_schema()))

    def frames() -> Iterator[Any]:
        yield from query.collect_batches(chunk_size=FRAME_ROWS)

    batches = frames()
    while (frame := _next_interruptibly(batches)) is not None:
        yield _exportable(frame)


def _next_interruptibly(items: Iterator[Any]) -> Any:
    """Polars looks for no signal while it waits for a batch, so another thread does the waiting. None at the end."""
    import threading
    from concurrent.futures import Future

    item: Future[Any] = Future()

    def pull() -> None:
        try:
            item.set_result(next(items, None))
        except BaseException as error:
            item.set_exception(error)

    thread = threading.Thread(target=pull, daemon=True)
    thread.start()
    # Under Polars' signal handler, a signal does not end a wait.
    while thread.is_alive():
        thread.join(WAIT_SECONDS)
    return item.result()


def _pandas_part(frame: Any, rows: Rows) -> object:
    # An index without a name may hold the ids of records, but is only a row's number beside two ends.
    may_hold_ids = rows is not Rows.EDGES and not is_a(frame.index, "pandas", "RangeIndex")
    keeps_index = may_hold_ids or any(name is not None for name in frame.index.names)
    # Labels that only count the columns say nothing of them.
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if not is_unnamed:
        try:
            import pyarrow

            table = pyarrow.Table.from_pandas(frame.rename(columns=str), preserve_index=keeps_index, nthreads=1)
            # The index comes first, as it does on the screen.
            return table.select([*range(frame.shape[1], table.num_columns), *range(frame.shape[1])])
        except (ImportError, ValueError, TypeError, OverflowError, NotImplementedError):
            # PyArrow is missing, or a column of objects has no one type. That matters only if the column is read.
            pass
    names = [""] * frame.shape[1] if is_unnamed else map(str, frame.columns)
    columns = [_pandas_column(name, frame.iloc[:, at]) for at, name in enumerate(names)]
    for at, name in enumerate(frame.index.names if keeps_index else []):
        heading = f"__index_level_{at}__" if name is None else str(name)
        columns.insert(at, _pandas_column(heading, frame.index.get_level_values(at)))
    return columns


def _pandas_column(name: str, values: Any) -> _values.Column:
    if is_a(values.dtype, "numpy", "dtype") and values.dtype.kind in "iuf":
        return _matrices.array_column(name, values.to_numpy())
    return (name, "", values.tolist())


def column_pieces(name: str, values: Any) -> Iterator[_values.Column]:
    """One column of any kind. All pieces but the last have `PART_ROWS` values, and that has fewer."""
    step = _values.PART_ROWS
    if not is_column(values) and not is_a(values, "numpy", "ndarray"):
        yield from _values.object_pieces(name, iter(values))
        return
    for start in range(0, len(values) + 1, step):
        piece = getattr(values, "iloc", values)[start : start + step]
        if is_a(piece, "numpy", "ndarray"):
            yield _matrices.array_column(name, piece)
        elif is_a(piece, "pandas", "Series", "Index"):
            yield _pandas_column(name, piece)
        else:
            yield (name, "", piece.to_list() if is_a(piece, "polars", "Series") else piece.to_pylist())
