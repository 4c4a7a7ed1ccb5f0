"""Graphs and results as objects."""

import gc
import itertools
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vpart

EDGES = [("a", "b"), ("b", "c"), ("x", "y"), ("a", "c")]
CLUSTERS = {"vertex": ["a", "b", "c", "x", "y"], "component": ["a", "a", "a", "x", "x"]}


def pairs(count):
    return np.arange(2 * count).reshape(count, 2)


def test_a_result_outlives_its_graph_and_is_read_again_and_again(tmp_path):
    graph = vpart.partition(EDGES)
    result = graph.wcc()
    walks = graph.walks(length=2, per_vertex=1, roots=["x"])
    del graph
    gc.collect()
    assert not list(tmp_path.iterdir())
    assert (len(result), result.columns, result.summary) == (5, list(CLUSTERS), "components: 2")
    assert result.to_dict() == result.to_arrow().to_pydict() == pa.table(result).to_pydict() == CLUSTERS
    assert result.to_polars().to_dict(as_series=False) == result.to_pandas().to_dict("list") == CLUSTERS
    assert pl.DataFrame(result).to_dict(as_series=False) == CLUSTERS
    joined = duckdb.sql("select count(*) from result a join result b using (component)")
    assert joined.fetchall() == [(13,)]
    assert (len(walks), walks.to_dict()["vertex"]) == (2, ["x", "y"])


def test_a_closed_graph_or_result_says_so(tmp_path):
    with vpart.partition(EDGES) as graph, graph.wcc() as result:
        assert graph.store is None and list(tmp_path.iterdir())
    assert not list(tmp_path.iterdir())
    for use in (graph.wcc, result.to_dict):
        with pytest.raises(vpart.InputError, match="closed"):
            use()
    assert "closed" in repr(graph) and "closed" in repr(result)


def test_top_and_groups_are_results_too():
    ranks = vpart.pagerank(EDGES)
    assert ranks.top(2).to_dict()["vertex"] == vpart.pagerank(EDGES, top=2).to_dict()["vertex"] == ["c", "y"]
    assert (len(ranks.top(0)), ranks.top(0).to_polars().columns, len(ranks.top(99))) == (0, ["vertex", "rank"], 5)
    assert vpart.wcc(EDGES).groups().to_dict() == {"component": ["a", "x"], "size": [3, 2]}
    assert vpart.wcc(EDGES, sizes=True, largest=1).to_dict()["size"] == [3, 3, 3]
    for wrong in (ranks.groups, lambda: ranks.top(-1), vpart.walks(EDGES).top):
        with pytest.raises(vpart.InputError):
            wrong()


def test_large_ids_stay_exact_beside_gaps_in_pandas():
    large = 2**62 + 1
    frame = vpart.bfs([(large, 1), (5, 6)], root=large, parents=True).to_pandas().set_index("vertex")
    assert frame["parent"][1] == large and frame["parent"][5] is pd.NA


def test_files_are_written_but_not_over_an_input(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in EDGES))
    for result in (vpart.wcc("edges.csv", output="at_once.csv"), vpart.partition("edges.csv").wcc()):
        result.write(tmp_path / "clusters.parquet")
        assert pl.read_parquet("clusters.parquet").equals(pl.read_csv("at_once.csv"))
        with pytest.raises(vpart.InputError, match="`force`"):
            result.write("edges.csv")
        result.report("report.html")
        assert "components: 2" in (tmp_path / "report.html").read_text()


def test_a_store_is_kept_updated_and_opened_again(tmp_path, monkeypatch):
    graph = vpart.partition(EDGES, store="graph.vpart", mem="64M")
    before = graph.wcc()
    graph.update(add=pl.DataFrame({"source": ["c"], "target": ["x"]}), remove=[("x", "y")], no_compact=True)
    with pytest.raises(vpart.InputError, match="`force`"):
        vpart.partition(EDGES, store="graph.vpart")
    with pytest.raises(vpart.InputError, match="`weight` says how edges are read"):
        graph.wcc(weight="score")
    monkeypatch.chdir("/")
    assert before.to_dict() == CLUSTERS
    assert graph.wcc().to_dict()["component"] == ["a", "a", "a", "a", "y"]
    graph.compact()
    graph.close()
    again = pickle.loads(pickle.dumps(vpart.open(tmp_path / "graph.vpart")))
    again.verify()
    assert (again.info()["edges"], again.info()["pending_changes"]) == (4, 0)
    assert again.export(only=["c", "x"]).to_dict() == {"source": ["c"], "target": ["x"]}
    assert vpart.wcc(tmp_path / "graph.vpart").to_dict() == vpart.wcc(again).to_dict()
    assert set(vpart.Info.__annotations__) <= set(again.info())


def test_damage_has_its_own_exception(tmp_path):
    graph = vpart.partition(EDGES, store="graph.vpart")
    names = next(tmp_path.glob("graph.vpart/*/names"))
    names.write_bytes(names.read_bytes().replace(b"a", b"q", 1))
    with pytest.raises(vpart.DamagedStoreError):
        graph.verify()
    with pytest.raises(vpart.InputError):
        vpart.open("absent.vpart")


def test_views_show_ids_as_text():
    graph = vpart.partition([("<script>alert(1)</script>", "007"), ("007", "$x$")])
    result = graph.degree()
    assert "vertices 3 (text ids), edges 2 (directed, unweighted)" in repr(graph)
    assert "<table>" in graph._repr_html_()
    assert "rows: 3" in repr(result) and "\n007 " in repr(result)
    html = result._repr_html_()
    assert "<td>007</td>" in html and "&lt;script&gt;" in html and "<script>" not in html
    assert repr(vpart.wcc(pairs(1000))).endswith("…")


def test_streams_that_are_read_by_turns_do_not_wait_for_each_other():
    result = vpart.wcc(pairs(200_000), mem="64M")
    readers = [pa.RecordBatchReader.from_stream(result) for _ in range(3)]
    readers[2].read_next_batch()
    turns = list(itertools.zip_longest(*readers[:2]))
    assert len(turns) > 3 and len(result.groups()) == 200_000
    for batches in zip(*turns, strict=True):
        assert pa.Table.from_batches(batches) == result.to_arrow()


def test_one_result_streams_into_another_run():
    graph = vpart.partition(pairs(100_000))
    assert vpart.wcc(graph.export()).summary == "components: 100000"


@pytest.mark.parametrize("algorithm", ["wcc", "degree", "msf", "walks"])
def test_a_result_is_the_same_after_it_has_given_up_its_memory(algorithm):
    edges = np.column_stack([pairs(30_000), np.arange(30_000)])
    result = getattr(vpart, algorithm)(edges, **({"per_vertex": 1} if algorithm == "walks" else {}))
    first = result.to_arrow()
    for _ in range(2):
        vpart.wcc(EDGES)
        assert result.to_arrow() == first


def test_threads_share_a_graph_and_a_result():
    graph = vpart.partition([(number, number + 1) for number in range(50)])
    shared = graph.wcc()
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda root: (graph.bfs(root).to_dict()["depth"][-1], len(shared.to_arrow())), range(20))
    assert list(found) == [(50 - root, 51) for root in range(20)]


def test_dropped_results_leave_no_files_open():
    def run():
        pa.RecordBatchReader.from_stream(vpart.pagerank(EDGES))

    run()
    before = len(os.listdir("/proc/self/fd"))
    for _ in range(20):
        run()
    # A worker that is ending may not have closed its ring yet.
    assert len(os.listdir("/proc/self/fd")) < before + 10
