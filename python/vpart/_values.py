"""Rows and columns of Python objects, as parts of a table."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from vpart._errors import InputError

# A name, and either a NumPy type with the bytes of the numbers, or an empty string with the objects.
Column: TypeAlias = tuple[str, str, bytes | Sequence[object]]

# An object takes ten times the memory of a number, so parts of them are short.
PART_ROWS = 1 << 14


def row_parts(place: str, rows: Iterator[Any], usual_names: Sequence[str]) -> Iterator[list[Column]]:
    """A row is a tuple, a dict or one value. `usual_names` are for tuples that have no more values than that."""
    names: list[str] | None = None
    before = 0
    while part := list(itertools.islice(rows, PART_ROWS)):
        if names is None:
            names = _names_of(part[0], usual_names)
        columns = _columns_of(part, names)
        if columns is None:
            odd = next(at for at in range(len(part)) if _columns_of([part[0], part[at]], names) is None)
            raise InputError(f"{place}: row {before + odd + 1} is unlike the first; give all rows the same columns")
        yield [(name, "", values) for name, values in zip(names, columns, strict=True)]
        before += len(part)


def column_parts(place: str, columns: Mapping[str, Iterator[object]]) -> Iterator[list[Column]]:
    while True:
        part: list[Column] = [(name, "", list(itertools.islice(own, PART_ROWS))) for name, own in columns.items()]
        lengths = {len(values) for _, _, values in part}
        if len(lengths) > 1:
            raise InputError(f"{place}: its columns differ in length; give each a value for every row")
        yield part
        if lengths != {PART_ROWS}:
            return


def _is_row(kind: type) -> bool:
    return issubclass(kind, Iterable) and hasattr(kind, "__len__") and not issubclass(kind, (str, bytes, Mapping))


def _names_of(row: Any, usual_names: Sequence[str]) -> list[str]:
    if isinstance(row, Mapping):
        return [str(key) for key in row]
    if hasattr(row, "_fields"):
        return list(row._fields)
    if not _is_row(type(row)):
        return list(usual_names[:1]) or [""]
    values = list(row)
    if len(values) > len(usual_names):
        return [""] * len(values)
    # A third value such as a label is no weight.
    return [
        name if name != "weight" or hasattr(values[at], "__float__") else ""
        for at, name in enumerate(usual_names[: len(values)])
    ]


def _columns_of(rows: list[Any], names: list[str]) -> list[Sequence[object]] | None:
    """None unless all rows are like the first, and have a value for each name."""
    kinds = set(map(type, rows))
    if all(issubclass(kind, Mapping) for kind in kinds):
        is_even = all(len(row) == len(names) and all(name in row for name in names) for row in rows)
        return [[row[name] for row in rows] for name in names] if is_even else None
    if all(map(_is_row, kinds)):
        return list(zip(*rows, strict=True)) if set(map(len, rows)) == {len(names)} else None
    return [rows] if len(names) == 1 and not any(map(_is_row, kinds)) else None
