import contextlib
import pathlib
import time

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def threads_of_vpart():
    names = []
    for task in pathlib.Path("/proc/self/task").iterdir():
        with contextlib.suppress(OSError):
            names.append((task / "comm").read_text())
    return [name for name in names if name.startswith("vpart")]


@pytest.fixture(autouse=True)
def no_thread_stays():
    """A pool that stayed would have no threads after a fork, and would hang whoever used it."""
    yield
    deadline = time.monotonic() + 20
    while threads_of_vpart() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not threads_of_vpart()
