"""The answer of an algorithm."""

from __future__ import annotations

import importlib
import operator
import os
from types import ModuleType
from typing import TYPE_CHECKING, Any

from vpart import _vpart
from vpart._errors import InputError
from vpart._listener import Listener
from vpart._types import Path
from vpart._views import notebook_view

if TYPE_CHECKING:
    import pandas as _pandas
    import polars as _polars
    import pyarrow as _pyarrow


class Result:
    """Rows under the original ids: one for each vertex, or for each edge or step.

    It outlives its graph, and can be read any number of times. Its rows wait in temporary files, which go when it is
    closed or collected. Any library that takes Arrow streams can read it, a batch at a time.
    """

    __module__ = "vpart"

    def __init__(self, rows: _vpart.Rows, notices: list[str], quiet: bool) -> None:
        self._rows = rows
        self._quiet = quiet
        self.notices = notices
        """What the run understood and did, a line for each thing."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The rows as an Arrow C stream, in their own types."""
        with self._listener() as listener:
            return self._rows.stream(listener)

    def __len__(self) -> int:
        """The number of rows. Walks are made in order to be counted."""
        with self._listener() as listener:
            return self._rows.count(listener)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        with self._listener() as listener:
            return self._rows.columns(listener)

    @property
    def summary(self) -> str:
        """One line on the results, such as the number of components. It may be empty."""
        with self._listener() as listener:
            return self._rows.summary(listener)

    @property
    def stats(self) -> dict[str, Any]:
        """What the run cost: its time, its bytes and its rounds. The peak memory is that of the whole process."""
        import json

        with self._listener() as listener:
            return dict(json.loads(self._rows.stats(listener)))

    def top(self, k: int = 10) -> Result:
        """The `k` rows with the largest values, largest first."""
        if isinstance(k, bool) or not hasattr(k, "__index__") or not 0 <= k < 1 << 64:
            raise InputError(f"`k` must be a whole number from 0 up, got {k!r}")
        with self._listener() as listener:
            return Result(self._rows.top(operator.index(k), listener), self.notices, self._quiet)

    def groups(self) -> Result:
        """Each component or community with its `size`, largest first."""
        with self._listener() as listener:
            return Result(self._rows.groups(listener), self.notices, self._quiet)

    def to_arrow(self) -> _pyarrow.Table:
        """All rows in memory, as a PyArrow table."""
        return _library("pyarrow").table(self._batches())

    def to_polars(self) -> _polars.DataFrame:
        """All rows in memory, as a Polars frame."""
        frame: _polars.DataFrame = _library("polars").DataFrame(self._batches())
        return frame

    def to_pandas(self) -> _pandas.DataFrame:
        """All rows in memory, as a pandas frame. Integers with gaps become `Int64`, so that ids stay exact."""
        pandas = _library("pandas")
        try:
            import pyarrow
        except ImportError:

            def series(values: list[Any]) -> object:
                has_gaps = None in values and any(isinstance(value, int) for value in values)
                return pandas.array(values) if has_gaps else values

            return pandas.DataFrame({name: series(values) for name, values in self.to_dict().items()})
        table = self.to_arrow()
        nullable = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.uint64(): pandas.UInt64Dtype()}
        columns = [column.to_pandas(types_mapper=nullable.get if column.null_count else None) for column in table]
        return pandas.DataFrame(dict(zip(table.column_names, columns, strict=True)), copy=False)

    def to_dict(self) -> dict[str, list[Any]]:
        """All rows in memory, as a list of Python objects for each column. It needs no other library."""
        return self._batches().to_dict()

    def write(self, path: Path, *, verbatim_ids: bool = False, force: bool = False) -> None:
        """Writes the rows to a file, within the memory limit. The file appears only when it is whole.

        Args:
            path: Ends in .parquet or .arrow; or in .tsv, .csv or .jsonl, any of them with .gz or .zst.
            verbatim_ids: In a .csv, put no apostrophe before text that a spreadsheet would run as a formula.
            force: Write even over a file that the graph was read from.
        """
        with self._listener() as listener:
            self._rows.write(os.path.expanduser(path), verbatim_ids, force, listener)

    def report(self, path: Path, *, force: bool = False) -> None:
        """Writes one HTML page on the results, the rounds and the graph. `force` is as for `write`."""
        with self._listener() as listener:
            self._rows.report(os.path.expanduser(path), force, listener)

    def close(self) -> None:
        """Gives back its files now. That also closes what `top` and `groups` made of it."""
        self._rows.close()

    def __enter__(self) -> Result:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a Result has open files, and cannot be pickled; convert it or write it first")

    def __repr__(self) -> str:
        try:
            title, preview = self._preview()
        except InputError as error:
            return f"<vpart.Result: {error}>"
        return f"<vpart.Result: {title}>\n{preview['text']}{'' if preview['is_whole'] else '…'}".rstrip()

    def _repr_html_(self) -> str | None:
        try:
            title, preview = self._preview()
        except InputError:
            return None
        more = [] if preview["is_whole"] else ["These are the first rows."]
        return notebook_view(title, preview["html"].replace("\n", ""), more + self.notices)

    def _preview(self) -> tuple[str, dict[str, Any]]:
        with self._listener() as listener:
            preview = self._rows.preview(listener)
        rows = "" if preview["rows"] is None else f"rows: {preview['rows']:,}"
        return "; ".join(filter(None, [preview["title"], rows, preview["summary"]])), preview

    def _batches(self) -> _vpart.Batches:
        with self._listener() as listener:
            return self._rows.batches(listener)

    def _listener(self) -> Listener:
        return Listener(self._quiet)


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"this needs {name}; install it, or use `to_dict` or `write`", name=name) from error
