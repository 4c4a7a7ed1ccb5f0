"""A line of progress in a terminal or a notebook."""

from __future__ import annotations

import os
import sys
from typing import NamedTuple, Protocol, TextIO

from vpart._views import escape, show_size

BAR_CHARACTERS = 24
USUAL_COLUMNS = 80


class Progress(NamedTuple):
    stage: str
    done: int
    total: int | None
    unit: str

    @property
    def fraction(self) -> float | None:
        return min(self.done / self.total, 1.0) if self.total else None

    @property
    def amount(self) -> str:
        if self.fraction is not None:
            return f"{self.fraction:.0%}"
        return show_size(self.done) if self.unit == "bytes" else f"{self.done:,} {self.unit}"


class Display(Protocol):
    def show(self, progress: Progress) -> None: ...

    def clear(self) -> None: ...


class Terminal:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def show(self, progress: Progress) -> None:
        bar = ""
        if progress.fraction is not None:
            bar = "[" + ("#" * int(progress.fraction * BAR_CHARACTERS)).ljust(BAR_CHARACTERS) + "] "
        self._write(f"{progress.stage:<22} {bar}{progress.amount}")

    def clear(self) -> None:
        self._write("")

    def _write(self, line: str) -> None:
        try:
            columns = os.get_terminal_size(self._stream.fileno()).columns or USUAL_COLUMNS
        except (OSError, ValueError):
            columns = USUAL_COLUMNS
        # A line that wraps could not be drawn over.
        self._stream.write(f"\r{line[: columns - 1]}\x1b[K")
        self._stream.flush()


class Notebook:
    def __init__(self) -> None:
        from IPython.display import display

        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, progress: Progress) -> None:
        value = "" if progress.fraction is None else f' value="{progress.fraction:.3f}"'
        text = f"{progress.stage}: {progress.amount}"
        self._handle.update({"text/plain": text, "text/html": f"<progress{value}></progress> {escape(text)}"}, raw=True)

    def clear(self) -> None:
        self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


def open_display() -> Display | None:
    """None where nobody is watching."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None:
        return Notebook()
    is_terminal = getattr(sys.stderr, "isatty", None)
    return Terminal(sys.stderr) if is_terminal is not None and is_terminal() else None
