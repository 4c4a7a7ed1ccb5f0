"""The kinds of value that keywords take."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex, TypeAlias, TypedDict

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:

    class Unpack:
        def __class_getitem__(cls, _: object) -> object:
            return Any


class ArrowStream(Protocol):
    """A table of pandas, Polars, DuckDB, PyArrow or any other library with Arrow's C stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None, /) -> object: ...


class LazyFrame(Protocol):
    """A Polars query."""

    def collect_batches(self) -> Any: ...


class SparseMatrix(Protocol):
    """A SciPy sparse matrix or array."""

    def tocsr(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
Id: TypeAlias = SupportsIndex | str
#: Bytes, or text such as "2G".
Size: TypeAlias = int | str
#: A name, or a number from 1. Several make one id.
Column: TypeAlias = int | str | Sequence[int | str]
#: Paths or patterns, a table, a dict of columns, a NumPy array, or an iterable of tuples or of tables.
Edges: TypeAlias = Path | ArrowStream | LazyFrame | SparseMatrix | Mapping[str, Any] | Iterable[Any]
#: The same for rows about vertices. It may also be a list of ids, or a dict from ids to numbers.
Table: TypeAlias = Path | ArrowStream | LazyFrame | Mapping[Any, Any] | Iterable[Any]


class Info(TypedDict):
    """A store in figures. It has further keys, which may change."""

    vertices: int
    edges: int
    directed: bool
    weighted: bool
    bipartite: bool
    text_ids: bool
    layout: str
    partitions: int
    replication_factor: float
    bytes: int
    indexes: dict[str, int]
    format_version: int
    pending_changes: int
