"""NumPy arrays and SciPy sparse matrices, as parts of a table."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any

from vpart._errors import InputError
from vpart._listener import Listener
from vpart._values import PART_ROWS, Column

# Numbers are copied this many rows at a time.
NUMBER_ROWS = 1 << 17

# An array with more columns than this is a matrix, or a table on its side.
MOST_COLUMNS = 16


def array_column(name: str, values: Any) -> Column:
    kind = values.dtype.kind
    if kind not in "iuf" or hasattr(values, "mask"):
        # As objects, the finest times would be integers, and pass for ids.
        return (name, "", (values.astype(str) if kind in "mM" else values).tolist())
    code = "f4" if kind == "f" and values.dtype.itemsize <= 4 else f"{kind}8"
    return (name, code, values.astype(code, copy=False).tobytes())


def array_parts(
    place: str, array: Any, usual_names: Sequence[str], guesses_edges: bool, listener: Listener
) -> Iterator[list[Column]]:
    """With `guesses_edges`, nothing but the shape says where the edges are."""
    if array.dtype.names and array.ndim == 1:
        columns = [(name, array[name]) for name in array.dtype.names]
    elif array.ndim in (1, 2):
        # A `numpy.matrix` has two dimensions however it is indexed.
        array = getattr(array, "A", array)
        array = array[:, None] if array.ndim == 1 else array
        if guesses_edges and _is_on_its_side(place, array.shape, listener):
            array = array.T
        width = array.shape[1]
        columns = [(usual_names[at] if width <= len(usual_names) else "", array[:, at]) for at in range(width)]
    else:
        raise InputError(f"{place}: has the shape {array.shape}; pass an array with an edge in each row")
    if not columns:
        return
    step = NUMBER_ROWS if all(values.dtype.kind in "iuf" for _, values in columns) else PART_ROWS
    for start in range(0, max(len(columns[0][1]), 1), step):
        yield [array_column(name, values[start : start + step]) for name, values in columns]


def _is_on_its_side(place: str, shape: tuple[int, int], listener: Listener) -> bool:
    """Whether each column is an edge, as in PyTorch Geometric's `edge_index`."""
    rows, columns = shape
    if (rows == 2 and columns > 3) or (rows == 3 and columns > MOST_COLUMNS):
        return True
    if columns > MOST_COLUMNS or (columns > 3 and rows == columns):
        raise InputError(
            f"{place}: an array of {rows} by {columns} looks like a matrix, and not like edges; "
            "pass `numpy.argwhere` of it, or `source` and `target`"
        )
    if rows in (2, 3) and columns > 2:
        listener.doubt(
            f"{place}: each row of this {rows} by {columns} array is read as an edge; "
            "if each column is one, pass its transpose; `source=1, target=2` reads rows"
        )
    return False


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def implied_keywords(matrix: Any, is_import: bool) -> dict[str, object]:
    """Every row and column is a vertex. Unless the matrix is square, rows and columns are different vertices."""
    if matrix.ndim != 2:
        raise InputError(f"a sparse array of the shape {matrix.shape} has no edges; pass one with two dimensions")
    rows, columns = matrix.shape
    if rows != columns:
        return {"vertices": Vertices(rows, columns), "bipartite": True}
    return {"vertices": Vertices(rows, None)} if is_import else {}


class Vertices:
    """Those of a matrix with so many rows, and so many columns if they are vertices of their own."""

    def __init__(self, rows: int, columns: int | None) -> None:
        self._sides = {"": rows} if columns is None else {"source": rows, "target": columns}

    def parts(self) -> Iterator[list[Column]]:
        numpy = sys.modules["numpy"]
        for side, count in self._sides.items():
            for start in range(0, count, NUMBER_ROWS):
                ids = numpy.arange(start, min(count, start + NUMBER_ROWS))
                yield [array_column("id", ids), ("side", "", [side] * len(ids))][: 2 if side else 1]


def sparse_parts(place: str, matrix: Any) -> Iterator[list[Column]]:
    """The entry in row i and column j is an edge from i to j. Entries in one place add up, as SciPy has it."""
    numpy = sys.modules["numpy"]
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{place}: holds {matrix.dtype}, which cannot be weights; convert it to real numbers")
    if matrix.format not in ("csr", "csc", "coo") or not matrix.has_canonical_format:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
    for start in range(0, max(matrix.nnz, 1), NUMBER_ROWS):
        part = slice(start, min(matrix.nnz, start + NUMBER_ROWS))
        if matrix.format == "coo":
            ends = [matrix.row[part], matrix.col[part]]
        else:
            positions = numpy.arange(part.start, part.stop, dtype=matrix.indptr.dtype)
            ends = [numpy.searchsorted(matrix.indptr, positions, side="right") - 1, matrix.indices[part]]
        source, target = reversed(ends) if matrix.format == "csc" else ends
        values = matrix.data[part]
        if matrix.dtype.kind == "b":
            yield [array_column("source", source[values]), array_column("target", target[values])]
        else:
            yield [array_column("source", source), array_column("target", target), array_column("weight", values)]
