"""Every algorithm against NetworkX, igraph or SciPy, as a function and as a method."""

import random

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import vpart


class Case:
    """A seeded simple graph with weights, a few lone vertices, and integer or text ids."""

    def __init__(self, seed, directed):
        chance = random.Random(seed)
        plain = nx.gnm_random_graph(70, chance.choice([60, 150, 400]), seed=seed, directed=directed)
        spell = (lambda number: f"v{number}") if seed % 2 else (lambda number: number)
        self.nx = nx.relabel_nodes(plain, dict(enumerate(map(spell, chance.sample(range(-999, 9999), 70)))))
        for *_, data in self.nx.edges(data=True):
            data["weight"] = chance.randint(1, 40) / 4
        self.root = max(self.nx, key=self.nx.degree)
        self.as_method = seed == 2

    def run(self, algorithm, **keywords):
        edges = self.nx.edges(data="weight")
        reading = {"vertices": list(self.nx), "undirected": not self.nx.is_directed(), "mem": "64M"}
        if not self.as_method:
            return getattr(vpart, algorithm)(edges, **reading, **keywords).to_dict()
        with vpart.partition(edges, **reading) as graph:
            return getattr(graph, algorithm)(**keywords).to_dict()

    def values(self, algorithm, column, **keywords):
        rows = self.run(algorithm, **keywords)
        assert rows["vertex"] == sorted(self.nx)
        pairs = zip(rows["vertex"], rows[column], strict=True)
        return {vertex: value for vertex, value in pairs if value is not None}


@pytest.fixture(params=[(0, True), (1, True), (2, True), (1, False), (2, False)], ids=str)
def case(request):
    return Case(*request.param)


def named_by_least(groups):
    return {vertex: min(group) for group in groups for vertex in group}


def groups_of(labels):
    return [{vertex for vertex in labels if labels[vertex] == label} for label in set(labels.values())]


def test_bfs(case):
    assert case.values("bfs", "depth", root=case.root) == nx.single_source_shortest_path_length(case.nx, case.root)


def test_sssp(case):
    assert case.values("sssp", "distance", root=case.root) == nx.single_source_dijkstra_path_length(case.nx, case.root)
    roots = sorted(case.nx)[:3]
    expected = nx.multi_source_dijkstra_path_length(case.nx, roots, cutoff=9)
    assert case.values("sssp", "distance", roots=roots, limit=9) == expected


def test_a_path_is_a_shortest_one(case):
    distances = nx.single_source_dijkstra_path_length(case.nx, case.root)
    end = max(distances, key=distances.get)
    path = case.run("sssp", root=case.root, to=end)["vertex"]
    assert (path[0], path[-1], nx.path_weight(case.nx, path, "weight")) == (case.root, end, distances[end])


def test_wcc(case):
    whole = case.nx.to_undirected()
    assert case.values("wcc", "component") == named_by_least(nx.connected_components(whole))
    heavy = nx.create_empty_copy(whole)
    heavy.add_edges_from((a, b) for a, b, weight in case.nx.edges(data="weight") if weight >= 7.5)
    expected = named_by_least(nx.connected_components(heavy))
    assert case.values("wcc", "component", min_weight=7.5) == expected
    assert case.values("wcc", "component_7.5", thresholds=[2, 7.5]) == expected


def test_scc(case):
    assert case.values("scc", "component") == named_by_least(nx.strongly_connected_components(case.nx.to_directed()))


def test_pagerank(case):
    def check(weight=None, personalization=None, **keywords):
        expected = nx.pagerank(case.nx, 0.8, personalization, 1000, 1e-13, weight=weight)
        found = case.values("pagerank", "rank", damping=0.8, tolerance=1e-10, **keywords)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-9)

    check()
    check(weight="weight", weighted=True)
    shares = dict(zip(sorted(case.nx), [1.0, 3.0], strict=False))
    check(personalization=shares, personalize=shares)


def test_spmv(case):
    order = sorted(case.nx)
    vector = np.arange(len(order)) / 8
    expected = nx.to_scipy_sparse_array(case.nx, order).T @ vector
    found = case.values("spmv", "value", vector=dict(zip(order, vector, strict=True)))
    assert list(found.values()) == pytest.approx(list(expected))


def test_triangles_and_cores(case):
    simple = nx.Graph(case.nx)
    assert case.values("triangles", "triangles") == nx.triangles(simple)
    assert case.values("kcore", "core") == nx.core_number(simple)


@pytest.mark.parametrize("seed", [1, 2])
def test_lcc(seed):
    # For a directed graph NetworkX has another definition.
    case = Case(seed, directed=False)
    assert case.values("lcc", "clustering") == pytest.approx(nx.clustering(case.nx))


@pytest.mark.parametrize("maximum", [False, True])
def test_msf(case, maximum):
    rows = case.run("msf", maximum=maximum)
    both_ways = nx.MultiGraph(list(case.nx.edges(data=True)))
    expected = (nx.maximum_spanning_tree if maximum else nx.minimum_spanning_tree)(both_ways)
    assert (len(rows["weight"]), sum(rows["weight"])) == (expected.size(), expected.size("weight"))
    assert nx.is_forest(nx.MultiGraph(zip(rows["source"], rows["target"], strict=True)))


def test_degree(case):
    for column in ["in_degree", "out_degree"] if case.nx.is_directed() else ["degree"]:
        assert case.values("degree", column) == dict(getattr(case.nx, column))
        assert case.values("degree", column, weighted=True) == dict(getattr(case.nx, column)(weight="weight"))


@pytest.mark.parametrize("seed", [1, 2])
def test_hits(seed):
    graph = nx.gnm_random_graph(60, 400, seed=seed, directed=True)
    hubs, authorities = nx.hits(graph, tol=1e-12)
    rows = vpart.hits(graph.edges, tolerance=1e-11).to_dict()
    assert rows["hub"] == pytest.approx([hubs[vertex] for vertex in rows["vertex"]], abs=1e-7)
    assert rows["authority"] == pytest.approx([authorities[vertex] for vertex in rows["vertex"]], abs=1e-7)


def test_betweenness(case):
    expected = nx.betweenness_centrality(case.nx, normalized=False)
    assert case.values("betweenness", "betweenness", exact=True) == pytest.approx(expected, rel=1e-5)


def test_harmonic(case):
    assert case.values("harmonic", "harmonic", exact=True) == pytest.approx(nx.harmonic_centrality(case.nx))


def test_mis(case):
    members = [vertex for vertex, member in case.values("mis", "member", seed=3).items() if member]
    simple = nx.Graph(case.nx)
    assert simple.subgraph(members).size() == 0 and nx.is_dominating_set(simple, members)


def test_walks_follow_edges_until_a_dead_end(case):
    rows = case.run("walks", length=6, per_vertex=2)
    walks = {}
    for walk, vertex in zip(rows["walk"], rows["vertex"], strict=True):
        walks.setdefault(walk, []).append(vertex)
    assert [walk[0] for walk in walks.values()] == sorted(list(case.nx) * 2)
    assert all(nx.is_path(case.nx, walk) and (len(walk) == 7 or not case.nx[walk[-1]]) for walk in walks.values())


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_leiden_is_as_good_as_igraphs(seed):
    graph = nx.planted_partition_graph(12, 20, 0.4, 0.03, seed=seed)
    rows = vpart.leiden(graph.edges, undirected=True).to_dict()
    groups = groups_of(dict(zip(rows["vertex"], rows["community"], strict=True)))
    random.seed(seed)
    theirs = igraph.Graph.from_networkx(graph).community_leiden("modularity").modularity
    assert nx.community.modularity(graph, groups) > 0.99 * theirs
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups)


def test_cdlp_finds_the_cliques_that_networkx_finds():
    # Their rules for ties differ, so the graph is one with a clear answer.
    graph = nx.disjoint_union_all(nx.complete_graph(size) for size in range(4, 10))
    rows = vpart.cdlp(graph.edges, undirected=True).to_dict()
    expected = named_by_least(nx.community.label_propagation_communities(graph))
    assert dict(zip(rows["vertex"], rows["community"], strict=True)) == expected


def test_als_fits_a_matrix_of_low_rank():
    chance = np.random.default_rng(1)
    ratings = 3 + chance.normal(size=(30, 2)) @ chance.normal(size=(2, 20))
    result = vpart.als(scipy.sparse.csr_array(ratings), rank=2, regularisation=1e-4, iterations=30).to_pandas()
    users, items = (result[result["side"] == side] for side in ("source", "target"))
    factors = ["factor_1", "factor_2"]
    fit = (
        users[factors].to_numpy() @ items[factors].to_numpy().T + users[["bias"]].to_numpy() + items["bias"].to_numpy()
    )
    assert np.std(fit - ratings) < 0.05


def test_bp_is_exact_on_one_edge():
    beliefs = vpart.bp([("a", "b")], priors={"a": 0.8}, agreement=0.9).to_dict()["belief"]
    assert beliefs == pytest.approx([0.8, 0.8 * 0.9 + 0.2 * 0.1])
