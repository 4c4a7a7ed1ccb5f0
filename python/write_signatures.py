"""Writes the package's signatures from the command's grammar, in which every option is defined.

    python -I python/write_signatures.py

Run it with a new build installed, after a flag has changed. A test fails until then.
"""

import json
import pathlib
import re
import textwrap
from collections.abc import Iterable
from typing import Any, TypeAlias

from vpart import _call, _vpart

Keyword: TypeAlias = dict[str, Any]
Signature: TypeAlias = dict[str, Any]

WIDTH = 120

# By the name that `--help` gives a value.
TYPES = {
    "": "bool",
    "A,B,…": "Sequence[float | str]",
    "COL": "Column",
    "DIR": "Path",
    "FILE": "Path",
    "ID": "Id",
    "K": "int",
    "MARK": "str",
    "N": "int",
    "NAME": "str",
    "SIZE": "Size",
    "TIME": "str",
    "X": "float",
}

# Where the command's help speaks of its own ways.
HELP = {
    "mem": "The memory that vpart may add to the process, at least 64M [default: half of the machine's or container's]",
    "output": "Also write the rows to this file, as `Result.write` does",
    "top": "Keep only this many rows, those with the largest values",
    "largest": "Keep only the vertices of this many groups, the largest",
    "quiet": "Show no progress",
    "tmp": "Where temporary files go [default: beside the store, or in the current directory]",
}

# Those that a function of `_graph` names itself.
NAMED = {"update": {"add", "remove"}, "export": {"output"}}

HEAD = '''"""{about}

python/write_signatures.py writes this file.
"""

from __future__ import annotations

'''


def type_of(keyword: Keyword) -> str:
    if keyword["name"] in _call.TABLES:
        return "Table"
    if keyword["choices"]:
        return f"Literal[{', '.join(map(json.dumps, keyword['choices']))}]"
    kind = TYPES[keyword["value"]]
    return f"{kind} | Sequence[{kind}]" if keyword["is_repeatable"] and "Sequence" not in kind else kind


def help_of(keyword: Keyword) -> str:
    def spell(flag: re.Match[str]) -> str:
        return "`with_`" if flag[1] == "with" else f"`{flag[1].replace('-', '_')}`"

    text = re.sub(r"--([a-z][a-z-]*)", spell, HELP.get(keyword["name"]) or keyword["help"])
    text = text.replace("; may be repeated", "; may be a list").replace(
        "this file", "this table", keyword["name"] in _call.TABLES
    )
    return re.sub(r" \[default: (.*)\]", r". Default: \1", text) + "."


def wrapped(text: str, indent: int, hanging: int = 0) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=" " * indent, subsequent_indent=" " * (indent + hanging))


def typed_dict(name: str, bases: list[str], about: str, keywords: Iterable[Keyword]) -> str:
    lines = [f"class {name}({', '.join(bases or ['TypedDict'])}, total=False):", f'    """{about}"""']
    for keyword in keywords:
        lines.append("")
        lines += textwrap.wrap(help_of(keyword), WIDTH, initial_indent="    #: ", subsequent_indent="    #: ")
        kind = type_of(keyword) + ("" if type_of(keyword) == "bool" else " | None")
        line = f"    {keyword['name']}: {kind}"
        lines += [line] if len(line) <= WIDTH else [f"    {keyword['name']}: (", *wrapped(kind, 8), "    )"]
    return "\n".join(lines) + "\n"


class Grammar:
    def __init__(self) -> None:
        self.signatures: dict[str, Signature] = {one["name"]: one for one in json.loads(_vpart.grammar())}
        self.algorithms = [one for one in self.signatures.values() if one["about"]]
        everywhere = self.shared("on_store", self.signatures.values())
        # What all algorithms take is in a TypedDict, and the rest is in their signatures.
        self.groups: dict[str, tuple[list[str], str, dict[str, Keyword]]] = {}
        self.add("Resources", [], "What any call may use.", everywhere)
        self.add("RunOptions", ["Resources"], "What every algorithm takes.", self.shared("on_store", self.algorithms))
        about = "What every algorithm takes as a function, which also reads the edges."
        self.add("OneRunOptions", ["RunOptions"], about, self.shared("on_edges", self.algorithms))
        for command in ("partition", "update", "export"):
            keywords = self.shared("on_store", [self.signatures[command]])
            rest = {name: one for name, one in keywords.items() if name not in NAMED.get(command, ())}
            self.add(f"{command.title()}Options", ["Resources"], f"What `{command}` takes.", rest)

    @staticmethod
    def shared(scope: str, signatures: Iterable[Signature]) -> dict[str, Keyword]:
        first, *others = [{one["name"]: one for one in signature[scope]} for signature in signatures]
        return {name: one for name, one in first.items() if all(name in other for other in others)}

    def add(self, name: str, bases: list[str], about: str, keywords: dict[str, Keyword]) -> None:
        self.groups[name] = (bases, about, keywords)

    def keywords(self) -> str:
        classes = []
        for name, (bases, about, keywords) in self.groups.items():
            inherited = {key for base in bases for key in self.groups[base][2]}
            classes.append(
                typed_dict(name, bases, about, (keywords[key] for key in sorted(keywords.keys() - inherited)))
            )
        body = "\n\n".join(classes)
        return (
            HEAD.format(about="The keywords that several calls share.")
            + "from collections.abc import Sequence\nfrom typing import Literal, TypedDict\n\n"
            + f"from vpart._types import {used_types(body)}\n\n\n{body}"
        )

    def definition(self, signature: Signature, is_method: bool) -> str:
        group = "RunOptions" if is_method else "OneRunOptions"
        keywords = signature["on_store" if is_method else "on_edges"]
        named = [one for one in keywords if one["name"] not in self.groups[group][2]]
        named.sort(key=lambda one: not one["is_own"])
        parameters = [
            f"{one['name']}: bool = False" if type_of(one) == "bool" else f"{one['name']}: {type_of(one)} | None = None"
            for one in named
        ]
        # A search's root may come by position.
        positional = int(bool(named) and named[0]["name"] == "root")
        if len(parameters) > positional:
            parameters.insert(positional, "*")
        parameters = ["self" if is_method else "edges: Edges | Graph", *parameters, f"**options: Unpack[{group}]"]
        indent = 4 * is_method
        arguments = [f"{one['name']}: {help_of(one)}" for one in named]
        if not is_method:
            arguments.insert(0, "edges: Paths, a table or tuples, as for `vpart.partition`.")
        arguments.append(f"**options: Memory, weights and the rest; see `vpart.{group}`.")
        call = "self._run" if is_method else "run_once"
        values = [f'"{one["name"]}": {one["name"]},' for one in named]
        margin = " " * indent
        lines = [f"def {signature['name']}(", *(f"    {one}," for one in parameters), ") -> Result:"]
        lines += [f'    """{signature["about"]}.', "", "    Args:"]
        lines += [line[indent:] for one in arguments for line in wrapped(one, indent + 8, 4)]
        lines.append('    """')
        if values:
            lines += ["    own = {", *(f"        {one}" for one in values), "    }"]
        keywords = "{**own, **options}" if values else "options"
        lines.append(f'    return {call}("{signature["name"]}", {"" if is_method else "edges, "}{keywords})')
        return "".join(f"{margin}{line}\n" if line else "\n" for line in lines)

    def methods(self) -> str:
        body = "\n".join(self.definition(one, is_method=True) for one in self.algorithms)
        return (
            HEAD.format(about="Each algorithm as a method.")
            + "from collections.abc import Mapping, Sequence\nfrom typing import Any, Literal\n\n"
            + "from vpart._keywords import RunOptions\nfrom vpart._result import Result\n"
            + f"from vpart._types import {used_types(body)}, Unpack\n\n\n"
            + 'class Algorithms:\n    """The part of `Graph` that runs algorithms."""\n\n'
            + "    def _run(self, command: str, keywords: Mapping[str, Any]) -> Result:\n"
            + f"        raise NotImplementedError\n\n{body}"
        )

    def functions(self) -> str:
        body = "\n\n".join(self.definition(one, is_method=False) for one in self.algorithms)
        return (
            HEAD.format(about="Each algorithm as a function, for one run.")
            + "from collections.abc import Sequence\nfrom typing import Literal\n\n"
            + "from vpart._graph import Graph, run_once\n"
            + "from vpart._keywords import OneRunOptions\nfrom vpart._result import Result\n"
            + f"from vpart._types import {used_types(body)}, Unpack\n\n\n{body}"
        )


def used_types(code: str) -> str:
    names = ["Column", "Edges", "Id", "Path", "Size", "Table"]
    return ", ".join(name for name in names if re.search(rf": {name} \|", code))


def files() -> dict[pathlib.Path, str]:
    """What each file should hold."""
    package = pathlib.Path(__file__).parent / "vpart"
    grammar = Grammar()
    return {
        package / "_keywords.py": grammar.keywords(),
        package / "_methods.py": grammar.methods(),
        package / "_functions.py": grammar.functions(),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
