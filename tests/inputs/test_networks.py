"""Graphs, edge tables and matrices, with the small inputs on which such tools go wrong."""

import copy

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import graphfl
from graphfl import (
    InfeasibleError,
    InputError,
    evaluate,
    from_edges,
    from_matrix,
    from_networkx,
    solve,
)
from tests.reference import METHODS, timed

pytestmark = pytest.mark.filterwarnings("ignore:Affinity propagation had")


def digraph(*edges):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(edges, "travel_time")
    return graph


def test_the_quickest_parallel_edge_counts_in_each_state():
    graph = nx.MultiDiGraph([(0, 1, {"a": 100, "b": 20}), (0, 1, {"a": 30, "b": 60})])
    plan = evaluate(from_networkx(graph, weight=["a", "b"], demand={1: 1}), [0])
    assert (plan.mean_time("a"), plan.mean_time("b"), plan.objective) == (30, 20, 25)


def test_a_zero_edge_is_free_and_a_loop_is_ignored():
    assert evaluate(from_networkx(digraph((0, 1, 0), (1, 1, 7), (1, 2, 5))), [0]).objective == 5


def test_a_missing_weight_names_the_edge_and_what_it_has():
    graph = nx.Graph([("a", "b", {"travel_time": 1}), ("b", "c", {"length": 2})])
    with pytest.raises(InputError, match=r"'b'.*'c'.*length"):
        from_networkx(graph)
    with pytest.raises(InputError, match=r"'a'.*'b'.*travel_time"):
        from_networkx(graph, weight="traveltime")


def test_times_as_text():
    assert evaluate(from_networkx(digraph((0, 1, "12.5"))), [0]).objective == 12.5


@pytest.mark.parametrize("bad", [np.nan, -1, "soon"])
def test_bad_numbers_are_named_where_they_stand(bad):
    with pytest.raises(InputError, match=r"'x'.*'y'"):
        from_networkx(digraph(("w", "x", 1), ("x", "y", bad)))
    with pytest.raises(InputError, match="'x'"):
        from_networkx(digraph(("w", "x", 1)), demand={"w": 1, "x": bad})
    with pytest.raises(InputError, match="'x'"):
        solve(from_networkx(digraph(("w", "x", 1))), opening_cost={"w": 1, "x": bad})
    with pytest.raises(InputError, match=r"'r2'.*'c1'"):
        from_matrix(pd.DataFrame([[1, 2], [bad, 3]], ["r1", "r2"], ["c1", "c2"]))
    with pytest.raises(InputError, match="row"):
        from_edges(pd.DataFrame({"source": [1, 2], "target": [2, 3], "travel_time": [1, bad]}))


def test_an_infinite_time_closes_an_edge_in_one_state():
    graph = nx.Graph(
        [(0, 1, {"a": 1, "b": np.inf}), (0, 2, {"a": 4, "b": 4}), (2, 1, {"a": 4, "b": 4})]
    )
    plan = evaluate(from_networkx(graph, weight=["a", "b"], demand={1: 1}), [0])
    assert (plan.mean_time("a"), plan.mean_time("b")) == (1, 8)


def test_direction():
    graph = digraph((0, 1, 1), (1, 2, 1), (2, 0, 1), ("in", 0, 5), (1, "out", 2))
    outward, inward = (
        solve(from_networkx(graph, direction=way), n_facilities=1)
        for way in ("from_facility", "to_facility")
    )
    assert (outward.sites, outward.objective) == (["in"], 26)
    assert (inward.sites, inward.objective) == (["out"], 17)


@pytest.mark.parametrize("method", METHODS)
def test_an_outlier_is_unserved(method):
    graph = timed(nx.disjoint_union(nx.star_graph(3), nx.star_graph(3)))
    graph.add_weighted_edges_from([(0, 4, 100), (4, "far", 50)], "travel_time")
    plan = solve(from_networkx(graph, max_time=10), n_facilities=2, method=method)
    assert plan.unserved[["demand", "site", "time"]].to_numpy().tolist() == [["far", None, 10]]
    assert plan.coverage(10) == plan.coverage(np.inf) == pytest.approx(8 / 9)
    assert plan.percentile(100) == 10
    assert plan.facilities["demand"].sum() == 8


@pytest.mark.parametrize("method", METHODS)
def test_three_islands_need_three(method):
    problem = from_networkx(digraph((0, 1, 1), (2, 3, 1), (4, 5, 1)).to_undirected())
    with pytest.raises(InfeasibleError, match=r"3 are needed.*max_time"):
        solve(problem, n_facilities=2, method=method)
    assert solve(problem, n_facilities=3, method=method).objective == 3


def test_demand_that_nothing_reaches_is_named():
    problem = from_networkx(digraph(("a", "b", 1), ("c", "b", 1)), candidates=["a"])
    with pytest.raises(InfeasibleError, match=r"No candidate reaches the demand at 'c'.*max_time"):
        solve(problem, opening_cost=1)
    with pytest.raises(InfeasibleError, match=r"No open site reaches the demand at 'c'"):
        evaluate(problem, ["a"])


def test_a_path_of_eight():
    plan = solve(from_networkx(timed(nx.path_graph(8))), n_facilities=2)
    assert (len(plan.sites), plan.objective, len(plan.unserved)) == (2, 8, 0)


def test_a_ring_of_twelve():
    problem = from_networkx(timed(nx.cycle_graph(12)))
    plan = solve(problem, opening_cost=10)
    assert (len(plan.sites), plan.objective) == (2, 38)
    one, other = (solve(problem, opening_cost=10, method="ap", seed=3) for _ in range(2))
    assert one.sites == other.sites
    assert 38 <= one.objective < np.inf


@pytest.mark.parametrize("method", METHODS)
def test_sparse_and_dense_agree(method):
    times = np.random.default_rng(0).uniform(1, 9, (20, 14))
    dense, stored = (
        solve(from_matrix(m), opening_cost=6, method=method)
        for m in (times, sparse.csr_array(times))
    )
    assert (dense.sites, dense.objective) == (stored.sites, stored.objective)


def test_a_stored_zero_is_free_and_a_missing_entry_is_forbidden():
    times = sparse.coo_array(([0.0, 5, 1], ([0, 1, 1], [0, 0, 1])))
    plan = solve(from_matrix(times), n_facilities=1)
    assert (plan.sites, plan.objective) == ([0], 5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("graph", "ask", "sites", "objective"),
    [
        (nx.empty_graph(1), {"n_facilities": 1}, [0], 0),
        (nx.empty_graph(1), {"opening_cost": 4}, [0], 4),
        (nx.empty_graph(3), {"opening_cost": 4}, [0, 1, 2], 12),
        (timed(nx.path_graph(3)), {"opening_cost": 0}, [0, 1, 2], 0),
        (timed(nx.path_graph(3)), {"n_facilities": 3}, [0, 1, 2], 0),
    ],
)
def test_extremes(method, graph, ask, sites, objective):
    plan = solve(from_networkx(graph), method=method, **ask)
    assert (plan.sites, plan.objective) == (sites, objective)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"demand": {0: 0}}, "All demand is zero"),
        ({"demand": {9: 1}}, "9"),
        ({"candidates": []}, "candidates is empty"),
        ({"existing": ["nowhere"]}, "nowhere"),
        ({"probabilities": [0.5]}, "sum to 0.5"),
        ({"direction": "out"}, "from_facility"),
        ({"max_time": -1}, "max_time=-1"),
    ],
)
def test_bad_keywords(keywords, words):
    with pytest.raises(InputError, match=words):
        from_networkx(timed(nx.path_graph(3)), **keywords)


def test_any_labels_come_back_and_the_graph_is_untouched():
    labels = [(0, 1), "7", 7, frozenset({2}), 2.5]
    graph = timed(nx.path_graph(labels))
    before = copy.deepcopy(graph)
    plan = solve(from_networkx(graph), n_facilities=5)
    assert (
        plan.sites == plan.facilities["id"].tolist() == plan.assignments["site"].tolist() == labels
    )
    assert nx.utils.graphs_equal(graph, before)
    assert evaluate(from_networkx(graph), [7]).objective == 6


def test_attributes_give_demand_and_costs():
    graph = timed(nx.path_graph(3))
    nx.set_node_attributes(
        graph, {0: {"people": 10, "rent": 100}, 1: {"rent": 5}, 2: {"people": 1, "rent": 1}}
    )
    plan = solve(from_networkx(graph, demand="people"), opening_cost="rent", n_facilities=1)
    assert (plan.sites, plan.objective) == ([1], 16)


@pytest.mark.parametrize("form", [list, np.stack, lambda pair: dict(zip("ab", pair, strict=True))])
def test_a_matrix_for_each_state(form):
    problem = from_matrix(form([np.array([[1, 5]]), np.array([[9, 2]])]), probabilities=[0.9, 0.1])
    assert solve(problem, n_facilities=1).objective == pytest.approx(1.8)
    assert solve(problem, n_facilities=2).assignments["site"].tolist() == [0, 1]


def test_labelled_matrices_are_aligned_by_label():
    day = pd.DataFrame([[1, 5], [7, 2]], ["x", "y"], ["north", "south"])
    problem = from_matrix({"day": day, "night": day.iloc[::-1, ::-1]}, demand={"x": 3, "y": 1})
    plan = solve(problem, n_facilities=1)
    assert (plan.sites, plan.objective) == (["north"], 10)


def test_an_edge_file_keeps_leading_zeros(tmp_path):
    (tmp_path / "edges.csv").write_text("From;To;Minutes\n007;7;1,5\n7;08;2\n")
    problem = graphfl.from_edges(
        tmp_path / "edges.csv", source="from", target="to", weight="minutes", directed=False
    )
    assert problem.candidates == ["007", "7", "08"]
    assert solve(problem, n_facilities=1).objective == 3.5
