"""Every shortcut in pricing, against dense matrices and enumeration."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import graphfl
from graphfl.network import graph_service, paths
from graphfl.network.graph import build_graph
from graphfl.solvers.run import Settings
from graphfl.solvers.sampling import sample_of
from tests.reference import (
    TINY,
    all_times,
    checked,
    grid,
    late_by_luck,
    lucky_case,
    open_run,
    random_case,
    random_graph,
    solve_with,
    with_multiples,
)

pytestmark = pytest.mark.filterwarnings("ignore:No site is open", "ignore:Affinity propagation had")


def any_case(seed, **sizes):
    case = lucky_case(seed, **sizes) if seed % 3 == 0 else random_case(seed, **sizes)
    return with_multiples(case, seed) if seed % 2 else case


@pytest.mark.parametrize("blocks", [0, 2, paths.WHOLE])
@pytest.mark.parametrize("seed", range(8))
def test_searches_block_by_block(seed, blocks, monkeypatch):
    rng = np.random.default_rng(seed)
    roads = random_graph(rng, 50, ["a"], connected=seed % 2, whole=seed < 3)
    for *_, edge in roads.edges(data=True):
        edge["a"] *= (
            1 if seed < 6 else 10.0 ** rng.integers(-4, 5)
        )  # far more than the buckets span
    tail, head, time = np.array([(u, v, d["a"]) for u, v, d in roads.edges(data=True)]).T
    graph = build_graph(50, tail.astype(int), head.astype(int), time[None])
    times, sources = all_times(roads, ["a"])[0], rng.choice(50, 6, replace=False)
    found = paths.nearest_in_state(graph, sources, 3, 0, blocks)
    assert found.time == pytest.approx(np.sort(times[sources].T)[:, :3])

    monkeypatch.setattr(paths, "LOCAL", blocks)
    radius = np.where(rng.random(50) < 0.3, rng.uniform(0, 15, 50), -1)
    reach, expected = paths.reach_in_state(graph, radius[None], 0), (radius[:, None] - times).max(0)
    assert np.maximum(reach, -1e-9) == pytest.approx(np.maximum(expected, -1e-9))


def dense_gains(case, run, prices):
    """Each row's cost is summed over the states of its layer."""
    service, layers = run.service, run.service.layers
    times = case.times[:, :, case.build["candidates"]][:, :, service.site_order]
    cost, limit = np.zeros((len(prices), run.n_sites)), case.build["max_time"]
    for row, (layer, place) in enumerate(
        zip(service.layer, service.cell % times.shape[1], strict=True)
    ):
        for state in layers.state[layers.start[layer] : layers.start[layer + 1]]:
            time = times[state, place]
            unit = np.minimum(time, limit)
            if "cover_within" in case.ask:
                within = case.ask["cover_within"]
                late = (
                    late_by_luck(case.timing, state, time, within) if case.timing else time > within
                )
                unit = np.where(time > limit, 1, late)
            cost[row] += case.weight[state, place] * unit
    return np.maximum(prices[:, None] - cost, 0).sum(axis=0)


@pytest.mark.parametrize("seed", range(36))
def test_gains_from_sites_from_rows_and_in_groups(seed, monkeypatch):
    case = any_case(seed, nodes=70, sites=70)
    case.build |= {"existing": [], "max_time": 9.37}  # a time exactly at it is priced loosely
    run = open_run(case.problem(), n_facilities=1, cover_within=case.ask.get("cover_within"))
    rng, sites = np.random.default_rng(seed), np.arange(run.n_sites)
    prices = run.cap * rng.choice([0, 0.2, 0.7, 1], len(run.cap))
    expected = dense_gains(case, run, prices)
    slack = 0.002 * run.cap.sum() if case.timing else 1e-9
    for cost_of_rows in (0, 1e9):
        monkeypatch.setattr(graph_service, "_ROW_SEARCH", cost_of_rows)
        excess = run.service.gains(run.rule, prices, sites) - expected
        assert -1e-9 <= excess.min() <= excess.max() <= slack
    columns = run.columns(sites, prices)
    site = np.repeat(sites, np.diff(columns.start))
    assert np.bincount(site, prices[columns.row] - columns.cost, len(sites)) == pytest.approx(
        expected
    )

    floor = np.quantile(expected, 0.9) * rng.uniform(1, 2, len(sites))
    found = run.service.gains_above(run.rule, prices, sites, floor, 1e4)
    assert (found >= expected - 1e-9).all()
    assert (found <= np.maximum(floor, expected + slack)).all()


def test_states_that_are_multiples_are_searched_once(town):
    states = [graphfl.State(str(at), 1 / 24, 1 - at / 50) for at in range(24)]
    assert len(open_run(graphfl.from_osm(town, states=states), n_facilities=2).cap) == 36


@pytest.mark.parametrize("seed", range(2000, 2150))
def test_plans_and_bounds_with_every_shortcut(seed, monkeypatch):
    monkeypatch.setattr(graph_service, "_GROUPED_FROM", (0,))
    monkeypatch.setattr(graph_service, "_ROW_SEARCH", [0, 1e9][seed % 5 > 0])
    case, method = any_case(seed, nodes=30, sites=9), "exact" if seed % 7 == 0 else "auto"
    checked(case, lambda: solve_with(case.problem(), TINY, method, **case.ask))


def test_a_bound_is_not_rounded_up_where_whole_weights_are_paid_in_shares():
    """Each node weighs 1 over both states, and can be late in just one of them."""
    graph = nx.path_graph(5)
    nx.set_edge_attributes(graph, 1, "quiet")
    nx.set_edge_attributes(graph, 2, "rush")
    problem = graphfl.from_networkx(graph, weight=["quiet", "rush"], probabilities=[0.75, 0.25])
    run = open_run(problem, n_facilities=1, cover_within=2)
    assert len(run.cap) == 5
    run.prove(0.4)
    assert run.bound <= graphfl.evaluate(problem, [2], cover_within=2).objective == 0.5


def test_a_sample_keeps_the_weight_of_each_island():
    graph = grid(30)
    graph.add_edge("islet", "rock", travel_time=5)
    run = open_run(graphfl.from_networkx(graph, max_time=1000), n_facilities=4)
    heard = sample_of(run, 4, 20)
    assert 70 < len(heard.run.cap) < 90
    assert np.bincount(heard.row, run.service.weight) == pytest.approx(heard.run.service.weight)
    is_islet = run.service.cell >= 900
    assert not set(heard.row[is_islet]) & set(heard.row[~is_islet])
    assert heard.run.best.objective == pytest.approx(run.best.objective, rel=0.05)


@pytest.mark.parametrize("ask", [{"n_facilities": 6}, {"opening_cost": 40_000}])
def test_a_large_problem_has_a_first_bound_before_all_rows_are_heard(ask):
    plan = graphfl.solve(graphfl.from_networkx(grid(60)), **ask)
    first = plan.history.query("stage == 'sample'").iloc[0]
    assert 0.9 * plan.objective < first["lower_bound"] <= plan.lower_bound
    assert plan.gap < 0.01


@pytest.mark.parametrize("method", ["ap", "add", "hybrid"])
def test_named_methods_work_from_coarse_to_fine_and_say_so(method):
    problem = graphfl.from_networkx(grid(40), existing=[0])
    plan = solve_with(problem, replace(Settings(), small=50), method, n_facilities=4)
    whole = graphfl.solve(problem, n_facilities=4, method="hybrid")
    assert ("coarse to fine" in plan.summary(), "coarse to fine" in whole.summary()) == (
        True,
        False,
    )
    assert (len(plan.sites), 0 in plan.sites) == (4, True)
    assert plan.objective < whole.objective * (1.15 if method == "add" else 1.03)
