"""Rows and columns of Python objects, as parts of a table."""

from __future__ import annotations

import enum
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from vpart._errors import InputError

# A name, and either a NumPy type with the bytes of the numbers, or an empty string with the objects.
Column: TypeAlias = tuple[str, str, bytes | Sequence[object]]

# An object takes ten times the memory of a number, so parts of them are short.
PART_ROWS = 1 << 14


class Rows(enum.Enum):
    """What the rows of a table are, with the names of its first columns if it has none."""

    EDGES = ("source", "target", "weight")
    IDS = ("id",)
    NUMBERS = ("id", "value")
    RECORDS = ()


def row_parts(place: str, rows: Iterator[Any], usual_names: Sequence[str]) -> Iterator[list[Column]]:
    """A row is a tuple, a dict or one value. `usual_names` are for tuples that have no more values than that."""
    names: list[str] | None = None
    before = 0
    while part := list(itertools.islice(rows, PART_ROWS)):
        if names is None:
            names = _names_of(part, usual_names)
        columns = _columns_of(part, names)
        if columns is None:
            odd = next(at for at in range(len(part)) if _columns_of([part[0], part[at]], names) is None)
            raise InputError(f"{place}: row {before + odd + 1} is unlike the first; give all rows the same columns")
        yield [(name, "", values) for name, values in zip(names, columns, strict=True)]
        before += len(part)


def object_pieces(name: str, values: Iterator[object]) -> Iterator[Column]:
    while True:
        piece = list(itertools.islice(values, PART_ROWS))
        yield (name, "", piece)
        if len(piece) < PART_ROWS:
            return


def column_parts(place: str, columns: list[Iterator[Column]]) -> Iterator[list[Column]]:
    """Each column ends with its first piece that is short, so unequal lengths show before any ends."""
    for part in zip(*columns, strict=True):
        if len({len(values) // int(code[1:] or 1) for _, code, values in part}) > 1:
            raise InputError(
                f"{place}: its columns differ in length; give each a value for every row, "
                "or for a dict of lists of neighbours, pass its `items()`"
            )
        yield list(part)


def is_row(kind: type) -> bool:
    return issubclass(kind, Iterable) and hasattr(kind, "__len__") and not issubclass(kind, (str, bytes, Mapping))


def _names_of(rows: list[Any], usual_names: Sequence[str]) -> list[str]:
    row = rows[0]
    if isinstance(row, Mapping):
        return [str(key) for key in row]
    if hasattr(row, "_fields"):
        return list(row._fields)
    if not is_row(type(row)):
        return list(usual_names[:1]) or [""]
    if len(row) > len(usual_names):
        return [""] * len(row)
    names = list(usual_names[: len(row)])
    # A third value such as a label is no weight.
    thirds = (list(one)[2] for one in rows if is_row(type(one)) and len(one) > 2)
    if "weight" in names and not any(hasattr(value, "__float__") for value in thirds):
        names[-1] = ""
    return names


def _columns_of(rows: list[Any], names: list[str]) -> list[Sequence[object]] | None:
    """None unless all rows are like the first, and have a value for each name."""
    kinds = set(map(type, rows))
    if all(issubclass(kind, Mapping) for kind in kinds):
        is_even = all(len(row) == len(names) and all(name in row for name in names) for row in rows)
        return [[row[name] for row in rows] for name in names] if is_even else None
    if all(map(is_row, kinds)):
        return list(zip(*rows, strict=True)) if set(map(len, rows)) == {len(names)} else None
    return [rows] if len(names) == 1 and not any(map(is_row, kinds)) else None
