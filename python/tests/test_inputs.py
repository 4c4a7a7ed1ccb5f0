"""Every kind of table, and what is said of a wrong one."""

import collections
import decimal
import sqlite3
import sys
import uuid

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import vpart

ROWS = [(0, 1, 0.5), (1, 2, 1.5), (4, 3, 2.0), (4, 0, 0.25)]
NAMES = ["source", "target", "weight"]
COLUMNS = dict(zip(NAMES, map(list, zip(*ROWS, strict=True)), strict=True))


def edges_of(table, **keywords):
    with vpart.partition(table, **keywords) as graph:
        return list(zip(*graph.export().to_dict().values(), strict=True))


def matrix(kind):
    return scipy.sparse.coo_array((COLUMNS["weight"], (COLUMNS["source"], COLUMNS["target"])), (5, 5)).asformat(kind)


def cursor():
    database = sqlite3.connect(":memory:")
    return database.execute("values " + ", ".join(map(str, ROWS)))


class OnlyAStream:
    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(COLUMNS).__arrow_c_stream__()


TABLES = {
    "tuples": lambda: ROWS,
    "lists": lambda: [list(row) for row in ROWS],
    "generator": lambda: (row for row in ROWS),
    "named tuples": lambda: [collections.namedtuple("Row", NAMES[::-1])(*row[::-1]) for row in ROWS],
    "dicts": lambda: [dict(zip(NAMES, row, strict=True)) for row in ROWS],
    "dict of pairs": lambda: {(source, target): weight for source, target, weight in ROWS},
    "dict of series": lambda: {
        "source": pa.array(COLUMNS["source"]),
        "target": pl.Series(COLUMNS["target"]),
        "weight": pd.Series(COLUMNS["weight"]),
    },
    "tuple of lists": lambda: tuple(COLUMNS.values()),
    "list of arrays": lambda: [np.array(values) for values in COLUMNS.values()],
    "networkx": lambda: nx.DiGraph([(*row[:2], {"weight": row[2]}) for row in ROWS]),
    "networkx data": lambda: nx.MultiDiGraph([(*row[:2], {"weight": row[2]}) for row in ROWS]).edges(data=True),
    "dict of columns": lambda: COLUMNS,
    "sqlite cursor": cursor,
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars with odd types": lambda: pl.DataFrame(COLUMNS).with_columns(a=None, b=pl.lit(1, pl.Int128), c=pl.lit([])),
    "lazy": lambda: pl.LazyFrame(COLUMNS).filter(pl.col("weight") > 0),
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[9, 7, 8, 3]),
    "pandas with mixed objects": lambda: pd.DataFrame(COLUMNS).assign(note=[1, "a", {}, None]),
    "pandas with an index of ids": lambda: pd.DataFrame(COLUMNS).set_index(["source", "target"]),
    "pyarrow": lambda: pa.table(COLUMNS),
    "pyarrow batch": lambda: pa.record_batch(COLUMNS),
    "pyarrow reader": lambda: pa.table(COLUMNS).to_reader(max_chunksize=1),
    "list of frames": lambda: [pl.DataFrame(COLUMNS)[:1], pa.table(COLUMNS).slice(1)],
    "duckdb": lambda: duckdb.connect().from_arrow(pa.table(COLUMNS)),
    "any stream": OnlyAStream,
    "numpy": lambda: np.array(ROWS),
    "numpy records": lambda: np.array(ROWS, dtype=list(zip(NAMES, [">i2", "u1", "f4"], strict=True))),
    "csr": lambda: matrix("csr"),
    "csc": lambda: matrix("csc"),
    "coo": lambda: matrix("coo"),
    "lil": lambda: matrix("lil"),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_same_graph(kind):
    assert edges_of(TABLES[kind]()) == sorted(ROWS)


def test_pandas_needs_no_pyarrow(monkeypatch):
    frame = pd.DataFrame({"a": ["x", "y"], "b": ["y", "z"]}, dtype=object)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert edges_of(frame) == [("x", "y"), ("y", "z")]
    assert vpart.bfs(ROWS, root=1).to_pandas()["depth"].tolist() == [pd.NA, 0, 1, pd.NA, pd.NA]


def test_paths_and_patterns(tmp_path):
    (tmp_path / "parts").mkdir()
    for number in range(2):
        pq.write_table(pa.table(COLUMNS).slice(2 * number, 2), f"parts/{number}.parquet")
    for paths in ("parts/*.parquet", "parts/**", tmp_path / "parts", ["parts/0.parquet", tmp_path / "parts/1.parquet"]):
        assert edges_of(paths) == sorted(ROWS)


TEXT = ["b", "a long id that no string view holds inline", "ä", "b"]
ID_TYPES = [
    *((kind, [3, 1, 100, 3]) for kind in (pa.int8(), pa.uint8(), pa.int16(), pa.uint32(), pa.float32(), pa.float64())),
    (pa.int64(), [-(2**63), 2**63 - 1, 0, -1]),
    (pa.uint64(), [2**64 - 1, 2**63, 0, 1]),
    (pa.decimal128(20, 0), [decimal.Decimal(number) for number in (5, 2**62, 7, 5)]),
    *((kind, TEXT) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    (pa.dictionary(pa.int8(), pa.string()), TEXT),
    (pa.dictionary(pa.uint32(), pa.int64()), [7, -8, 9, 7]),
]


@pytest.mark.parametrize(("kind", "ids"), ID_TYPES, ids=lambda value: str(value)[:20])
def test_every_type_of_id_sliced_and_chunked(kind, ids):
    column = pa.array([None, *ids], kind)
    table = pa.table({"source": pa.chunked_array([column[1:2], column[2:4]]), "target": column[2:]})
    assert edges_of(table) == sorted(zip(ids[:3], ids[1:], strict=True))


def test_bytes_and_uuids_are_read_as_from_parquet():
    ids = [uuid.UUID(int=number << 100) for number in (1, 2, 3)]
    for kind in (pa.uuid(), pa.binary(), pa.binary(16)):
        column = pa.array([one.bytes for one in ids], kind)
        table = pa.table({"source": column[:2], "target": column[1:]})
        pq.write_table(table, "ids.parquet")
        assert edges_of(table) == edges_of("ids.parquet")
    assert edges_of([ids[:2]]) == [(str(ids[0]), str(ids[1]))]


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum(["10", "9", "007"])])
def test_text_stays_text_even_if_it_is_all_digits(dtype):
    frame = pl.DataFrame({"a": ["10", "9"], "b": ["9", "10"]}).cast(dtype)
    assert vpart.wcc(frame).to_dict() == {"vertex": ["10", "9"], "component": ["10", "10"]}
    with vpart.partition(frame) as graph:
        graph.update(add=[("9", "11")])
        assert graph.bfs("9").to_dict() == {"vertex": ["10", "11", "9"], "depth": [1, 1, 0]}


def test_types_may_change_in_a_long_iterable():
    rows = [(number, number + 1, 1) for number in range(40_000)] + [(2**63, 5, 0.5)]
    assert edges_of(rows) == rows
    ids = vpart.wcc([*rows, ("x", 5, 2)], literal_ids=True).to_dict()["vertex"]
    assert ids == sorted({str(end) for row in rows for end in row[:2]} | {"x"})


def test_a_list_of_targets_gives_an_edge_for_each():
    expected = [(1, 2), (1, 3), (2, 3)]
    assert edges_of({1: [2, 3], 2: [3], 3: []}.items()) == expected
    assert edges_of(pl.DataFrame({"source": [1, 2], "targets": [[2, 3], [3]]})) == expected


def test_a_null_is_refused_until_it_is_declared():
    frame = pl.DataFrame({"source": [1, 2, 3], "target": [2, None, 1]})
    with pytest.raises(vpart.InputError, match=r"<edges>: row 2: .*`null=\"\"`"):
        vpart.wcc(frame)
    assert edges_of(frame, null="") == edges_of(frame.to_pandas(), null="") == [(1, 2), (3, 1)]


def test_columns_are_not_taken_for_rows():
    for count in (3, 30, 40_000):
        assert edges_of((np.arange(count), np.arange(count) + 1)) == [(one, one + 1) for one in range(count)]
    for doubtful in (np.eye(4, dtype=int).tolist(), [(1, 2, 3, 4), (5, 6, 7, 8)], {"a": ["b", "c"], "b": ["c", "d"]}):
        with pytest.raises(vpart.InputError, match="a warning"):
            vpart.wcc(doubtful, strict=True)


def test_an_index_is_the_first_column():
    frame = pd.DataFrame({"a": [10, 20], "b": [30, 45]})
    assert edges_of(frame.set_index("a")) == [(10, 30), (20, 45)]
    assert edges_of(frame.assign(c=[0.5, 0.25], b=[30, 45]).set_index("a"), weight="c") == [
        (10, 30, 0.5),
        (20, 45, 0.25),
    ]
    assert edges_of(pl.from_pandas(frame).cast(pl.Int128)) == [(10, 30), (20, 45)]


def test_networkx_says_which_way_its_edges_go():
    graph = nx.path_graph(3)
    for edges in (graph, graph.edges, graph.edges(data="weight"), nx.MultiGraph(graph).edges):
        assert vpart.bfs(edges, 2).to_dict()["depth"] == [2, 1, 0]
    graph.add_node(7)
    graph.edges[0, 1]["weight"] = 5
    assert vpart.sssp(graph, 2).to_dict()["distance"] == [6, 1, 0, None]


def test_a_connection_is_free_after_a_failure():
    connection = duckdb.connect()
    with pytest.raises(vpart.InputError, match="null"):
        vpart.wcc(connection.sql("select range as source, nullif(range, 5000) as target from range(90000000)"))
    assert connection.sql("select 1").fetchall() == [(1,)]


def test_an_array_on_its_side():
    assert edges_of(np.array([[0, 1, 2, 3], [1, 2, 3, 0]])) == [(0, 1), (1, 2), (2, 3), (3, 0)]
    with pytest.warns(vpart.InputWarning, match="2 by 3"):
        assert edges_of(np.array([[0, 1, 2], [1, 2, 3]])) == [(0, 1, 2), (1, 2, 3)]


def test_every_row_and_column_of_a_matrix_is_a_vertex():
    repeated = scipy.sparse.coo_array(([1, 2], ([0, 0], [1, 1])), (4, 4))
    assert edges_of(repeated) == [(0, 1, 3)] and len(vpart.wcc(repeated)) == 4
    info = vpart.partition(scipy.sparse.csr_matrix(np.eye(2, 3, dtype=bool))).info()
    assert (info["vertices"], info["edges"], info["bipartite"], info["weighted"]) == (5, 2, True, False)


def test_a_label_that_is_a_number_names_its_column():
    frame = pd.DataFrame([(7, 1, 2, 0.5), (9, 2, 5, 1.5)])
    assert edges_of(frame, source=1, target=2, weight=3) == [(1, 2, 0.5), (2, 5, 1.5)]


def test_tables_about_vertices_come_in_every_form():
    graph = vpart.partition(ROWS)
    ids = [4, 1]
    for roots in (
        ids,
        set(ids),
        np.array(ids),
        pl.Series(ids),
        pd.Series(ids),
        pa.array(ids),
        pl.DataFrame({"id": ids}),
    ):
        assert graph.bfs(roots=roots).to_dict()["root"] == [4, 1, 1, 4, 4]
    numbers = {4: 2.0, 1: 10.0}
    for vector in (numbers, numbers.items(), pd.Series(numbers), pl.DataFrame({"id": ids, "x": [2.0, 10.0]})):
        assert graph.spmv(vector=vector).to_dict()["value"] == [0.5, 0, 15, 4, 0]
    names = pd.DataFrame({"id": [3, 0], "name": ["three", "zero"]})
    assert graph.wcc(only=[0, 3, 4], with_=names).to_dict()["name"] == ["zero", "three", None]
    ranks = graph.pagerank()
    assert graph.pagerank(warm_start=ranks).stats["round_count"] < ranks.stats["round_count"]


def test_an_empty_table_has_only_the_declared_vertices():
    empty = pl.DataFrame(COLUMNS).clear()
    for table in (empty, empty.lazy(), empty.to_pandas()):
        assert vpart.wcc(table, vertices=[2, 1], thresholds=[0.5]).to_dict()["component_0.5"] == [1, 2]


def test_a_doubt_is_a_warning_at_the_callers_line():
    frame = pl.DataFrame({"user_id": [1, 2], "movie_id": [1, 3]})
    with pytest.warns(vpart.InputWarning, match="`bipartite`") as caught:
        vpart.wcc(frame)
    assert caught[0].filename == __file__
    with pytest.raises(vpart.InputError, match="`strict`"):
        vpart.wcc(frame, strict=True)


@pytest.mark.parametrize(
    ("edges", "keywords", "message"),
    [
        ("missing.csv", {}, "missing.csv: cannot open"),
        ("*.csv", {}, "no file matches"),
        ("s3://bucket/edges.parquet", {}, "DuckDB"),
        ([], {}, "no edges found"),
        (None, {}, "`edges` is None"),
        (7, {}, "got int"),
        ([(1, 2), (3,)], {}, "row 2 is unlike the first"),
        ([((0, 0), (0, 1))], {}, "objects other than numbers and text"),
        ([(1, 2)] * 20_000 + [(object(), 2)], {}, "from row 16385, column 1"),
        ([(1, 2, None), (2, 3, 5.0)], {}, "row 1: .*null"),
        ({"a": [1, 2], "b": np.array([1])}, {}, "differ in length"),
        ([(1.5, 2)], {}, "row 1: .*not a whole number"),
        (np.ones((20, 20)), {}, "looks like a matrix"),
        ([pa.table({"a": [1], "b": [2]}), pa.table({"b": [1], "a": [2]})], {}, "the columns are others"),
        (ROWS, {"weight": "score"}, "`weight"),
        (ROWS, {"mem": "1M"}, "`mem` must be at least 64M"),
        (ROWS, {"mem": "lots"}, "`mem` cannot be"),
        (ROWS, {"damping": 2}, "`damping` must be between"),
        (ROWS, {"damping": "high"}, "`damping` must be a number"),
        (ROWS, {"iterations": -1}, "`iterations` must be a whole number"),
        (ROWS, {"iterations": 2, "tolerance": 0.1}, "`iterations` and `tolerance`"),
        (ROWS, {"delta": True, "weighted": True}, "`weighted` does not go with `delta`"),
        (ROWS, {"weighted": "yes"}, "`weighted` must be True or False"),
        (ROWS, {"direction": "up"}, "`direction` must be one of out, in"),
        (ROWS, {"dampng": 1}, "did you mean `damping`"),
        (ROWS, {"root": 1}, "`root` is for bfs, sssp"),
        (ROWS, {"resume": True}, "`resume` needs a store"),
    ],
)
def test_a_wrong_call_names_its_keyword_and_leaves_nothing(edges, keywords, message, tmp_path):
    with pytest.raises(ValueError, match=message) as caught:
        vpart.pagerank(edges, **keywords)
    assert isinstance(caught.value, vpart.InputError) and "--" not in str(caught.value)
    assert not list(tmp_path.iterdir())


class Broken(Exception):
    pass


@pytest.mark.parametrize("form", ["tuples", "frames", "reader"])
def test_an_exception_of_the_source_reaches_the_caller_as_it_was(form, tmp_path):
    raised = Broken("the connection was lost")

    def items():
        yield from ROWS * 9000 if form == "tuples" else [pa.record_batch(COLUMNS)] * 100
        raise raised

    source = pa.RecordBatchReader.from_batches(pa.table(COLUMNS).schema, items()) if form == "reader" else items()
    with pytest.raises(Broken) as caught:
        vpart.partition(source, store="graph.vpart")
    assert caught.value is raised and not list(tmp_path.iterdir())


def test_a_failing_query_fails_the_run():
    with pytest.raises(pl.exceptions.InvalidOperationError):
        vpart.wcc(pl.LazyFrame({"a": ["1", "x"], "b": ["2", "3"]}).cast(pl.Int64))
    query = "select i as a, case when i < 3000000 then 0 else error('gave up') end as b from range(4000000) t(i)"
    with pytest.raises((vpart.InputError, duckdb.Error), match="gave up"):
        vpart.wcc(duckdb.connect().sql(query), source="a", target="b")
