"""The package's signatures are those of the command."""

import inspect
import json
import pathlib
import runpy

import vpart
from vpart import _call, _vpart

GRAMMAR = json.loads(_vpart.grammar())


def test_the_written_signatures_are_current():
    writer = runpy.run_path(str(pathlib.Path(__file__).parents[1] / "write_signatures.py"))
    for path, text in writer["files"]().items():
        assert path.read_text() == text, "run python/write_signatures.py"


def test_every_algorithm_is_a_function_and_a_method():
    for name in (signature["name"] for signature in GRAMMAR if signature["about"]):
        assert name in vpart.__all__ and inspect.getdoc(getattr(vpart, name))
        assert inspect.getdoc(getattr(vpart.Graph, name))


def test_every_file_is_either_a_table_or_written():
    keywords = [one for signature in GRAMMAR for one in signature["on_edges"] + signature["on_store"]]
    files = {one["name"] for one in keywords if one["value"] in ("FILE", "PATH")}
    assert files ^ set(_call.TABLES) == set(_call.PLACES) - {"tmp"}
