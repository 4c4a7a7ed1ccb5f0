"""Tells paths and patterns from tables, and finds the files."""

import os

from vpart._errors import InputError


def as_paths(value: object, may_be_several: bool) -> list[str] | None:
    """None if `value` is a table. Where one file is wanted, a list of strings is a table of ids."""
    if isinstance(value, (str, os.PathLike)):
        return _expand(os.fsdecode(value))
    if not (may_be_several and isinstance(value, (list, tuple, set)) and value):
        return None
    if not all(isinstance(one, (str, os.PathLike)) for one in value):
        return None
    paths = map(os.fsdecode, value)
    return [file for path in (sorted(paths) if isinstance(value, set) else paths) for file in _expand(path)]


def _expand(path: str) -> list[str]:
    if os.path.lexists(path):
        return [path]
    if "://" in path:
        raise InputError(f"{path}: vpart reads only local files; pass a DuckDB relation or a Polars LazyFrame of it")
    path = os.path.expanduser(path)
    if not any(mark in path for mark in "*?["):
        return [path]
    import glob

    found = sorted(glob.glob(path, recursive=True))
    if not found:
        raise InputError(f"{path}: no file matches; check the pattern")
    # A directory is read with all that is in it, so what else matches there would be read twice.
    directories = tuple(os.path.join(one, "") for one in found if os.path.isdir(one))
    return [one for one in found if not any(one != outer and one.startswith(outer) for outer in directories)]
