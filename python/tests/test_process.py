"""What vpart does to the process that it runs in. Most tests start one of their own."""

import multiprocessing
import os
import pty
import signal
import subprocess
import sys
import sysconfig
import textwrap
import threading
import time
import types

import pytest

import vpart

RING = [(number, (number + 1) % 100) for number in range(100)] + [(0, 50)]
COMMAND = os.path.join(sysconfig.get_path("scripts"), "vpart")

# Long enough that only a hang reaches it.
TIMEOUT_SECONDS = 120


def python(code, **keywords):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)], stdout=subprocess.PIPE, text=True, **keywords
    )


def output_of(process):
    try:
        output = process.communicate(timeout=TIMEOUT_SECONDS)[0]
    finally:
        process.kill()
    assert process.returncode == 0
    return output.strip()


def test_vpart_imports_no_library_and_catches_no_signal():
    code = """
        import sys
        def handlers():
            # The C library takes two signals for itself when the first thread starts.
            keys = ("SigCgt", "SigIgn", "SigBlk")
            masks = [line.split()[1] for line in open("/proc/self/status") if line.startswith(keys)]
            return [int(mask, 16) & 0x7FFFFFFF for mask in masks]
        before = handlers()
        import vpart
        print(vpart.pagerank([(1, 2), (2, 1)]).to_dict()["rank"], handlers() == before)
        print({"numpy", "pandas", "polars", "pyarrow", "typing_extensions"} & set(sys.modules))
    """
    assert output_of(python(code)) == "[0.5, 0.5] True\nset()"


ENDLESS = {
    "rounds": f"vpart.pagerank({RING}, iterations=10**12)",
    "tuples": "vpart.partition(((number, number + 1) for number in itertools.count()), store='graph.vpart')",
    "a stream": "vpart.partition(duckdb.sql('select range as a, range + 1 as b from range(1000000000000)'))",
    "a query": "vpart.wcc(duckdb.sql('select 1 as a, max(hash(range)) % 9 as b from range(1000000000000)'))",
    "a lazy frame": "vpart.wcc(polars.LazyFrame({'a': [1], 'b': [2]}).map_batches(lambda _: time.sleep(1000)))",
    "a pipe": "os.mkfifo('_pipe'); held = os.open('_pipe', os.O_RDWR); vpart.wcc('_pipe')",
    "writing": f"vpart.walks({RING}, per_vertex=10**8, mem='64M').write('walks.tsv')",
}


@pytest.mark.parametrize("work", ENDLESS)
def test_ctrl_c_raises_and_leaves_nothing(work, tmp_path):
    process = python(f"""
        import itertools, os, time, duckdb, polars, vpart
        print("ready", flush=True)
        try:
            {ENDLESS[work]}
        except KeyboardInterrupt:
            print(vpart.wcc([(1, 2)]).summary)
    """)
    assert process.stdout.readline() == "ready\n"
    time.sleep(1)
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "components: 1"
    assert {path.name for path in tmp_path.iterdir()} <= {"_pipe"}


def test_other_threads_run_meanwhile():
    # The run ends only once another thread has written its input.
    os.mkfifo("edges")

    def write():
        with open("edges", "w") as pipe:
            pipe.write("1 2\n")

    threading.Thread(target=write, daemon=True).start()
    assert vpart.wcc("edges").summary == "components: 1"


def in_a_fork(work):
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe()

    def answer():
        try:
            writer.send(work())
        except vpart.Error as error:
            writer.send(str(error))

    child = context.Process(target=answer, daemon=True)
    child.start()
    assert reader.poll(TIMEOUT_SECONDS)
    child.join()
    return reader.recv()


def test_after_a_fork_it_works_or_says_why_not():
    graph = vpart.partition(RING)
    result = graph.wcc()
    assert in_a_fork(lambda: (graph.wcc().summary, vpart.wcc(RING).summary)) == ("components: 1",) * 2
    assert "before a fork" in in_a_fork(result.to_dict)
    in_a_fork(lambda: (graph.close(), result.close()))
    assert graph.wcc().to_dict() == result.to_dict()

    def forking():
        yield in_a_fork(lambda: vpart.wcc(RING).summary), "x"

    assert "forked while vpart was at work" in vpart.wcc(forking()).to_dict()["vertex"][0]


def test_the_limit_holds_however_many_results_are_alive():
    code = """
        import numpy, pyarrow, vpart
        def resident(key):
            return next(int(line.split()[1]) >> 10 for line in open("/proc/self/status") if line.startswith(key))
        def batches():
            for start in range(0, 4_000_000, 50_000):
                ids = numpy.arange(start, start + 50_000)
                yield pyarrow.record_batch({"source": ids[::2], "target": ids[1::2]})
        next(batches())
        before = resident("VmRSS")
        results = [vpart.wcc(batches(), mem="64M") for _ in range(5)]
        rows = sum(batch.num_rows for batch in pyarrow.RecordBatchReader.from_stream(results[0]))
        print(rows, resident("VmHWM") - before)
    """
    rows, added = map(int, output_of(python(code)).split())
    assert rows == 4_000_000 and added <= 64


def slow_edges():
    for start in range(0, 80_000, 20_000):
        yield from ((number, number + 1) for number in range(start, start + 20_000))
        time.sleep(0.3)


def test_progress_shows_in_a_terminal_unless_it_is_quiet(monkeypatch):
    screen, terminal = pty.openpty()
    with open(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        vpart.wcc(slow_edges(), quiet=True)
        print("|", end="", file=stream, flush=True)
        vpart.wcc(slow_edges())
        print("|", end="", file=stream, flush=True)
        shown = ""
        while shown.count("|") < 2:
            shown += os.read(screen, 1 << 16).decode()
    assert shown.startswith("|\rreading") and " rows" in shown and shown.endswith("\r\x1b[K|")


def test_progress_shows_in_a_notebook(monkeypatch):
    import IPython.display

    shown = []
    handle = types.SimpleNamespace(update=lambda bundle, raw: shown.append(bundle["text/html"]))
    monkeypatch.setattr(IPython, "get_ipython", lambda: types.SimpleNamespace(kernel=object()))
    monkeypatch.setattr(IPython.display, "display", lambda *_, **__: handle)
    vpart.wcc(slow_edges())
    assert shown[0].startswith("<progress") and shown[-1] == ""


def test_the_package_gives_the_command(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n3 2\n")
    expected = "vertex\tcomponent\n1\t1\n2\t1\n3\t1\n"
    for words in ([COMMAND, "wcc"], [sys.executable, "-m", "vpart", "wcc"], [COMMAND, "wcc", "--local-processes=2"]):
        assert subprocess.run([*words, "edges.txt"], capture_output=True, text=True).stdout == expected
    failed = subprocess.run([COMMAND, "wcc", "edges.txt", "--mem=1M"], capture_output=True, text=True)
    assert failed.returncode == 2 and "--mem must be at least 64M" in failed.stderr
