"""`simulate` against exact results, and its refusals."""

import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphfl
from graphfl import GraphFLWarning, InfeasibleError, InputError, simulate
from tests.fleet.slow import erlang_c, hypercube
from tests.towns import FREE_FLOW

INF = math.inf


def by_liking(order, rate):
    """Trips that are too short to matter, and only set each zone's order of stations."""
    return graphfl.from_matrix(1e-6 * np.argsort(order, axis=1), demand=rate)


def test_larsons_example():
    problem = by_liking([[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1]], [0.5, 0.35, 0.25, 0.4])
    fleet = simulate(problem, {0: 1, 1: 1, 2: 1}, calls_per_hour=1.5, service_time=3600)
    assert fleet.busy.tolist() == pytest.approx([0.5574, 0.4734, 0.4693], abs=0.004)
    assert fleet.waiting == pytest.approx(0.2368, abs=0.004)


@pytest.mark.parametrize("seed", range(5))
def test_the_markov_chain_of_a_random_fleet(seed):
    rng = np.random.default_rng(seed)
    count, order = rng.integers(1, 4, 3), [rng.permutation(3) for _ in range(5)]
    rate = rng.dirichlet(np.ones(5)) * count.sum() * rng.uniform(0.2, 0.7)
    busy, waiting, first = hypercube(order, rate, count)
    fleet = simulate(
        by_liking(order, rate), pd.Series(count), calls_per_hour=rate.sum(), service_time=3600
    )
    assert fleet.busy.tolist() == pytest.approx(busy, abs=0.005)
    assert (fleet.waiting, fleet.from_nearest) == pytest.approx((waiting, first), abs=0.005)


@pytest.mark.parametrize(("load", "servers"), [(0.3, 1), (4, 5), (24, 30)])
def test_erlang_c(load, servers):
    fleet = simulate(
        graphfl.from_matrix([[0.0]]), {0: servers}, calls_per_hour=load, service_time=3600, delay=40
    )
    waits, scale = erlang_c(load, servers), 3600 / (servers - load)
    assert fleet.waiting == pytest.approx(waits, abs=0.004)
    assert fleet.coverage(640) == pytest.approx(1 - waits * math.exp(-600 / scale), abs=0.004)
    assert fleet.mean_time() == pytest.approx(40 + waits * scale, rel=0.04)
    assert fleet.percentile(90) == pytest.approx(40 + scale * math.log(10 * waits), rel=0.06)
    assert (fleet.percentile(0), fleet.coverage(39), fleet.coverage(INF)) == (40, 0, 1)
    low, high = fleet.interval(640)
    assert 0 < high - low <= 0.0052


def test_the_interval_holds_the_truth_about_19_times_in_20():
    problem, truth = graphfl.from_matrix([[0.0]]), 1 - erlang_c(1, 3)
    work = {"calls_per_hour": 1, "service_time": 3600}
    found = np.array([simulate(problem, {0: 3}, seed=s, **work).interval(0) for s in range(30)])
    assert ((found[:, 0] <= truth) & (truth <= found[:, 1])).sum() >= 25
    assert np.diff(found).mean() / 2 == pytest.approx(2 * found.mean(axis=1).std(), rel=0.4)


def test_trips_and_observed_service_keep_a_vehicle_busy():
    # Pollaczek and Khinchine: one vehicle, busy for 600 s of driving and then 600 or 1,800.
    fleet = simulate(
        graphfl.from_matrix([[600.0]]), {0: 1}, calls_per_hour=1, service_time=[600, 1800]
    )
    assert fleet.busy[0] == pytest.approx(0.5, abs=0.003)
    assert fleet.mean_time() == pytest.approx(600 + (1200**2 + 2400**2) / 2 / 3600, rel=0.02)


def test_a_large_fleet_gives_what_evaluate_does(town):
    states = [
        graphfl.State("day", 0.7, 1, startup=20, spread=0.3),
        graphfl.State("rush", 0.3, 0.5, startup=35),
    ]
    for direction in ("from_facility", "to_facility"):
        problem = graphfl.from_osm(town, states=states, existing=[1, 29], direction=direction)
        plan = graphfl.evaluate(problem, delay=10)
        fleet = simulate(problem, {1: 20, 29: 20}, calls_per_hour=1, service_time=600, delay=10)
        assert (fleet.waiting, fleet.from_nearest) == (0, pytest.approx(1))
        for state in (None, "day", "rush"):
            assert fleet.coverage(90, state) == pytest.approx(plan.coverage(90, state), abs=0.004)
            assert fleet.mean_time(state) == pytest.approx(plan.mean_time(state), rel=0.005)
        assert fleet.percentile(80, "day") == pytest.approx(plan.percentile(80, "day"), rel=0.01)
        assert fleet.facilities["demand"].tolist() == pytest.approx(plan.facilities["demand"], 0.01)


def test_the_unit_changes_no_share():
    def fleet(unit, seconds):
        problem = graphfl.from_matrix([[300 / seconds, 600 / seconds]], unit=unit)
        return simulate(problem, {0: 1, 1: 1}, calls_per_hour=1.5, service_time=2400 / seconds)

    in_seconds, in_minutes = fleet("s", 1), fleet("min", 60)
    assert in_minutes.coverage(8) == pytest.approx(in_seconds.coverage(480), abs=0.004)
    assert in_minutes.busy.tolist() == pytest.approx(in_seconds.busy.tolist(), abs=0.004)
    assert "within 8 min" in in_minutes.summary()
    assert "assumed" not in in_minutes.summary()


def test_a_calibrated_problem(town):
    rng = np.random.default_rng(0)
    to = rng.integers(1, 37, 300)
    runs = pd.DataFrame({"from": 1, "to": to})
    runs["seconds"] = (50 + 20 * ((to - 1) // 6 + (to - 1) % 6)) * rng.lognormal(0, 0.3, len(to))
    runs["start"] = pd.date_range("2024-03-04", periods=len(to), freq="97min")
    problem = graphfl.calibrate(graphfl.from_osm(town, existing=[1]), runs).problem
    plan = graphfl.evaluate(problem)
    fleet = simulate(problem, {1: 12}, calls_per_hour=2, service_time=1800)
    assert fleet.coverage(150) == pytest.approx(plan.coverage(150), abs=0.004)
    assert 12 * fleet.busy[1] == pytest.approx(2 * (1800 + plan.mean_time()) / 3600, rel=0.01)


def two_states(probabilities, **keywords):
    road = nx.path_graph(2)
    for name, value in (("day", 0.0), ("night", 0.0)):
        nx.set_edge_attributes(road, value, name)
    nx.set_node_attributes(road, 3.0, "shoppers")
    nx.set_node_attributes(road, 1.0, "sleepers")
    return graphfl.from_networkx(
        road, weight=["day", "night"], probabilities=probabilities, **keywords
    )


def test_states_count_by_their_share_of_the_calls():
    by_rate = simulate(
        two_states([0.5, 0.5]), {0: 1}, calls_per_hour={"day": 0.6, "night": 0.2}, service_time=3600
    )
    by_demand = simulate(
        two_states([0.5, 0.5], demand=["shoppers", "sleepers"]),
        {0: 1},
        calls_per_hour=0.4,
        service_time=3600,
    )
    for fleet in (by_rate, by_demand):
        assert [fleet.coverage(0, s) for s in ("day", 1)] == pytest.approx([0.4, 0.8], abs=0.005)
        assert fleet.waiting == pytest.approx(0.75 * 0.6 + 0.25 * 0.2, abs=0.004)
        assert fleet.busy[0] == pytest.approx(0.4, abs=0.004)


def test_a_state_that_never_happens_cannot_overload_the_fleet():
    work = {"calls_per_hour": {"day": 0.3, "night": 5}, "service_time": 3600}
    fleet = simulate(two_states([1, 0]), {0: 1}, **work)
    assert fleet.waiting == pytest.approx(0.3, abs=0.004)
    assert math.isnan(fleet.mean_time("night"))
    assert "night" in fleet.summary()
    with pytest.raises(InfeasibleError, match=r"in state 'night'.* load of 5.0 .* At least 6 "):
        simulate(two_states([0.99, 0.01]), {0: 1}, **work)


ISLANDS = [[0, INF], [INF, 0], [INF, INF]]


def test_a_vehicle_serves_only_its_island():
    problem = graphfl.from_matrix(ISLANDS, demand=[6, 2, 2], max_time=900)
    fleet = simulate(problem, {0: 1, 1: 2}, calls_per_hour=1, service_time=3600)
    assert fleet.busy.tolist() == pytest.approx([0.6, 0.1], abs=0.005)
    assert fleet.waiting == pytest.approx(0.6 * 0.6 + 0.2 * erlang_c(0.2, 2), abs=0.004)
    assert fleet.coverage(INF) == pytest.approx(0.8, abs=0.003)
    with pytest.raises(InfeasibleError, match=r"around 0, .* load of 1.2 .* At least 2 .* there"):
        simulate(problem, {0: 1, 1: 9}, calls_per_hour=2, service_time=3600)
    with pytest.raises(InfeasibleError, match="No vehicle reaches the demand at 1"):
        simulate(graphfl.from_matrix(ISLANDS[:2]), {0: 3}, calls_per_hour=1, service_time=600)


def test_long_trips_overload_a_fleet_that_looks_safe():
    # From the nearest station the load is 1.6. In a queue, half of the trips take 1,800 s.
    problem = graphfl.from_matrix([[0, 1800], [1800, 0]])
    with pytest.raises(InfeasibleError, match=r"load of 2.4 busy .* At least 3 vehicles"):
        simulate(problem, {0: 1, 1: 1}, calls_per_hour=3.2, service_time=1800)


def test_workers_do_not_change_the_result_and_the_seed_does(town):
    problem = graphfl.from_osm(town)

    def figures(**keywords):
        fleet = simulate(problem, {1: 1, 22: 2}, calls_per_hour=3, service_time=900, **keywords)
        fleet = pickle.loads(pickle.dumps(fleet))
        return fleet.mean_time(), fleet.percentile(90), fleet.busy.tolist()

    assert figures(workers=1) == figures(workers=3) != figures(seed=1)


def test_a_run_that_is_cut_short_says_so():
    with pytest.warns(GraphFLWarning, match="known only to .* cut short"):
        fleet = simulate(
            graphfl.from_matrix([[0.0]]),
            {0: 9},
            calls_per_hour=8.5,
            service_time=3600,
            time_limit=1e-9,
        )
    assert fleet.status == graphfl.Status.TIME_LIMIT
    assert np.diff(fleet.interval(0)) > 0.005


def test_sites_are_found_by_label_name_or_node(town):
    stations = pd.DataFrame({"id": [1, 36], "name": ["South", "North"]})
    problem = graphfl.from_osm(town, states=FREE_FLOW, existing=stations, candidates=[1])
    fleet = simulate(problem, {"North": 2, 15: 1, "1": 0}, calls_per_hour=1, service_time=600)
    assert fleet.vehicles.to_dict() == {36: 2, 15: 1, 1: 0}
    assert fleet.busy[1] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vehicles": {0: 0}}, "adds up to 0"),
        ({"vehicles": {0: -1, 1: 3}}, "-1 for site 0"),
        ({"vehicles": {0: 1.5}}, "1.5 for site 0"),
        ({"vehicles": {0: None}}, "empty for site 0"),
        ({"vehicles": {"Elm": 1}}, "names 'Elm'"),
        ({"vehicles": {0: 1, "0": 1}}, "twice"),
        ({"vehicles": 3}, "use graphfl.deploy"),
        ({"vehicles": "vehicles"}, "existing="),
        ({"calls_per_hour": 0}, "above 0"),
        ({"calls_per_hour": -2}, "calls_per_hour=-2"),
        ({"calls_per_hour": None}, "how many calls"),
        ({"calls_per_hour": {"dusk": 2}}, "'dusk' is not known"),
        ({"calls_per_hour": {}}, "no rate for"),
        ({"calls_per_hour": 70_000}, "a year are 7.99"),
        ({"calls_per_hour": 96}, "a day are calls_per_hour=4,"),
        ({"service_time": 0}, "above 0"),
        ({"service_time": [600, -5]}, r"service_time\[1\] is -5"),
        ({"service_time": []}, "no time above 0"),
        ({"start": "when"}, "about a log"),
    ],
)
def test_bad_keywords(change, message):
    keywords = {"vehicles": {0: 2, 1: 2}, "calls_per_hour": 1, "service_time": 2400} | change
    with pytest.raises(InputError, match=message):
        simulate(graphfl.from_matrix([[60, 90]]), **keywords)


def test_numbers_that_look_like_another_unit_warn():
    problem = graphfl.from_matrix([[4.0]])
    with pytest.warns(GraphFLWarning, match='42 seconds .* unit="min"'):
        assert (
            "seconds are assumed"
            in simulate(problem, {0: 1}, calls_per_hour=1, service_time=42).summary()
        )
    with pytest.warns(GraphFLWarning, match="If that is a second, give 8"):
        simulate(problem, {0: 1}, calls_per_hour=8 / 3600, service_time=2400)
