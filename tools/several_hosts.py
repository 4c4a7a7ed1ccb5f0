"""Measures an import and an algorithm on several processes against one, each process with one thread.

    python several_hosts.py edges/ wcc --processes 4 --mem 512M

The processes run on this machine, with a store directory each, and talk over loopback with a key. Give a folder with
at least as many files as processes. Whatever follows the algorithm and is not listed below goes to vpart with it.
"""

import argparse
import os
import secrets
import socket
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Step:
    seconds: float
    cpu_seconds: list[float]
    peak_bytes: int


def run_together(commands: list[list[str]]) -> Step:
    start = time.perf_counter()
    children = [subprocess.Popen(command) for command in commands]
    usages = []
    for child in children:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        usages.append(usage)
    if any(child.returncode for child in children):
        raise SystemExit("a process failed")
    cpu_seconds = [usage.ru_utime + usage.ru_stime for usage in usages]
    return Step(time.perf_counter() - start, cpu_seconds, max(usage.ru_maxrss for usage in usages) * 1024)


def write_hosts(place: Path, count: int) -> list[str]:
    """The flags that all processes share."""
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    (place / "hosts").write_text("".join(f"127.0.0.1:{listener.getsockname()[1]}\n" for listener in listeners))
    for listener in listeners:
        listener.close()
    (place / "key").touch(0o600)
    (place / "key").write_text(secrets.token_hex(32))
    return ["--hosts", str(place / "hosts"), "--key-file", str(place / "key")]


def measure(arguments: argparse.Namespace, options: list[str], count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=arguments.dir) as name:
        place = Path(name)
        stores = [place / f"{process}.vpart" for process in range(count)]
        cluster = write_hosts(place, count)

        def on_all(*words: str) -> Step:
            common = [arguments.vpart, *words, "--quiet", "--threads", "1", "--mem", arguments.mem]
            roles = [[*cluster, "--process", str(process)] if count > 1 else [] for process in range(count)]
            return run_together([[*common, "--store", str(stores[at]), *role] for at, role in enumerate(roles)])

        imported = on_all("partition", arguments.input)
        results = place / ("results-{process}.parquet" if count > 1 else "results.parquet")
        ran = on_all("exec", arguments.algorithm, *options, "-o", str(results))
        sizes = [sum(file.stat().st_size for file in store.rglob("*") if file.is_file()) for store in stores]
    return {
        "import, s": imported.seconds,
        "algorithm, s": ran.seconds,
        "busiest CPU in the import, s": max(imported.cpu_seconds),
        "busiest CPU in the algorithm, s": max(ran.cpu_seconds),
        "busiest CPU in both, s": max(map(sum, zip(imported.cpu_seconds, ran.cpu_seconds, strict=True))),
        "largest store, MiB": max(sizes) / 2**20,
        "peak memory, MiB": max(imported.peak_bytes, ran.peak_bytes) / 2**20,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("input")
    parser.add_argument("algorithm")
    parser.add_argument("--processes", type=int, nargs="+", default=[4], help="each count is compared with one")
    parser.add_argument("--mem", default="512M", help="for each process")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--dir", default=".", help="where the stores go")
    parser.add_argument("--vpart", default="vpart")
    arguments, options = parser.parse_known_args()
    counts = [1, *arguments.processes]
    rounds = [[measure(arguments, options, count) for count in counts] for _ in range(arguments.repeats)]
    print(f"{'medians, by processes':32}" + "".join(f"{count:>18}" for count in counts))
    for figure in rounds[0][0]:
        medians = [statistics.median(run[figure] for run in runs) for runs in zip(*rounds, strict=True)]
        print(f"{figure:32}" + "".join(f"{median:11.2f} {median / medians[0]:6.0%}" for median in medians))


if __name__ == "__main__":
    main()
