"""Hears a job's progress, notices and warnings, and passes them on."""

from __future__ import annotations

import sys
import time
import warnings

from vpart._errors import InputError, InputWarning
from vpart._progress import Display, Progress, open_display

# Work that ends sooner than this shows no progress.
PATIENCE_SECONDS = 0.3

# A notebook sends each update over its connection.
PAUSE_SECONDS = 0.2


class Listener:
    """For one call. Leaving it clears the progress, and then gives the warnings."""

    def __init__(self, quiet: bool = False, strict: bool = False) -> None:
        self.notices: list[str] = []
        self._warnings: list[str] = []
        self._is_quiet = quiet
        self._is_strict = strict
        self._display: Display | None = None
        self._next_showing = time.monotonic() + PATIENCE_SECONDS

    def __enter__(self) -> Listener:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._display is not None:
            self._display.clear()
        # A filter could turn a warning into an exception, which would hide the failure.
        for text in self._warnings if failure is None else []:
            warnings.warn(text, InputWarning, stacklevel=_level_of_caller())

    def progress(self, stage: str, done: int, total: int | None, unit: str) -> None:
        now = time.monotonic()
        if self._is_quiet or now < self._next_showing:
            return
        self._next_showing = now + PAUSE_SECONDS
        self._display = self._display or open_display()
        if self._display is None:
            self._is_quiet = True
        else:
            self._display.show(Progress(stage, done, total, unit))

    def notice(self, text: str) -> None:
        self.notices.append(text)
        # A program that has not imported it has set up no handler.
        if logging := sys.modules.get("logging"):
            logging.getLogger("vpart").info("%s", text)

    def warning(self, text: str) -> None:
        self._warnings.append(text)

    def doubt(self, text: str) -> None:
        """A warning that the package itself has about a table."""
        if self._is_strict:
            raise InputError(f"{text} (a warning, which `strict` makes an error)")
        self.warning(text)


def _level_of_caller() -> int:
    """The level of the first frame outside this package, as seen from the function that calls this one."""
    frame = sys._getframe(1)
    level = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("vpart."):
        frame = frame.f_back
        level += 1
    return level
