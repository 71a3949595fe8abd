"""Known parameters come back from made-up runs, on every kind of network."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.stats import norm

import graphfl
from graphfl import GraphFLWarning, InputError
from graphfl.network.clock import Clock
from graphfl.network.graph import build_graph, tails
from graphfl.network.routes import routes
from graphfl.network.workers import Workers
from tests.calibration.conftest import as_table
from tests.reference import all_times, random_graph


@pytest.mark.parametrize("seed", range(6))
def test_routes_are_the_quickest_and_their_legs_add_up(seed):
    rng = np.random.default_rng(seed)
    roads = random_graph(rng, 40, ["a", "b"], connected=seed % 2, whole=seed < 2)
    tail, head, a, b = np.array([(u, v, d["a"], d["b"]) for u, v, d in roads.edges(data=True)]).T
    graph = build_graph(40, tail.astype(int), head.astype(int), np.stack([a, b]))
    origin, destination = rng.integers(40, size=(2, 500))
    zone = np.arange(len(graph.head))
    found = routes(graph, 1, (origin, destination), Workers(1, Clock()), zone)
    expected = all_times(roads, ["b"])[0, origin, destination]
    assert found.time == pytest.approx(expected)
    assert pytest.approx(np.where(np.isinf(expected), 0, expected)) == found.by_zone.sum(axis=1).A1
    for run in np.flatnonzero(np.isfinite(expected) & (seed >= 2)):
        edges = found.by_zone[run].indices
        assert {origin[run], *graph.head[edges]} == {destination[run], *tails(graph)[edges]}


@pytest.mark.parametrize("seed", range(3))
def test_parameters_are_recovered_despite_junk(city, make_runs, seed):
    runs, median = make_runs(4000, seed=seed)
    junk = np.arange(0, 4000, 20)
    runs.loc[junk[0::5], "seconds"] *= -1
    runs.loc[junk[1::5], "seconds"] += 7200
    runs.loc[junk[2::5], "seconds"] = 1
    runs.loc[junk[3::5], "seconds"] = np.nan
    runs.loc[junk[4::5], ["to_lon", "to_lat"]] = [[0, 0], [11, 99]] * 20
    fit = graphfl.calibrate(city, runs)
    assert fit.left_out["row"].tolist() == junk.tolist()
    night, rush = fit.table.loc["night"], fit.table.loc["morning rush"]
    assert (night["startup"], night["pace"]) == pytest.approx((70, 1.2), rel=0.08)
    assert rush["factor"] / night["factor"] == pytest.approx(1.3, rel=0.05)
    assert night["spread"] == pytest.approx(0.25, rel=0.06)
    assert "Map           none" in fit.summary()

    predicted, chance = fit.predict(runs), fit.chance(runs, within=480)
    assert np.flatnonzero(np.isnan(predicted)).tolist() == junk[4::5].tolist()
    assert np.nanmedian(np.abs(predicted / median - 1)) < 0.02
    assert np.nanmean(np.abs(chance - norm.cdf(np.log(480 / median) / 0.25))) < 0.015
    overall = fit.table.loc["all states"]
    assert (overall["error"], overall["bias"]) == pytest.approx((0.17, 0), abs=0.012)
    assert overall["bias_before"] < -0.04


def test_the_calibrated_problem_is_what_predicts(city, make_runs):
    runs, _ = make_runs(1500, nearest=True)
    fit = graphfl.calibrate(city, runs.drop(columns=["station", "from_lon", "from_lat"]))
    assert "nearest existing station" in fit.summary()
    assert fit.table["pace"]["night"] == pytest.approx(1.2, rel=0.1)
    problem = fit.problem
    assert (problem.candidates, problem.existing) == (city.candidates, city.existing)
    assert problem.total_demand == pytest.approx(city.total_demand)
    assert problem.probabilities[0] == pytest.approx(9 / 24, abs=0.04)

    plan = graphfl.evaluate(problem)
    night = plan.assignments.query("state == 'night'")
    places = pd.DataFrame({"lon": night.geometry.x, "lat": night.geometry.y})
    at_night = places.assign(start="2024-03-05 03:00")
    assert fit.predict(at_night) == pytest.approx(night["time"])
    for table, state in ((at_night, "night"), (places, None)):
        share = np.average(fit.chance(table, within=300), weights=night["weight"])
        assert plan.coverage(300, state) == pytest.approx(share)
    summary = plan.summary()
    assert "1,500 observed runs of 2024-03-04 to 2024-03-24" in summary
    assert "illustrative" not in summary
    assert "best case" not in summary


def test_calibrating_twice_does_not_compound(city, city_file, make_runs):
    runs, _ = make_runs(400)
    fit = graphfl.calibrate(city, runs)
    slow = [graphfl.State("slow", 1, 0.3, startup=200)]
    other = graphfl.from_osm(city_file, states=slow, speeds={"residential": 36})
    expected = graphfl.evaluate(fit.problem, [500]).mean_time()
    for problem in (
        fit.apply(fit.problem),
        fit.apply(other),
        graphfl.calibrate(fit.problem, runs).problem,
    ):
        assert graphfl.evaluate(problem, [500]).mean_time() == pytest.approx(expected)


def test_a_slow_district_is_found(city, tmp_path):
    """The south-west quarter takes twice as long."""
    rng, grid = np.random.default_rng(0), nx.grid_2d_graph(31, 31)
    for one, other in grid.edges:
        grid.edges[one, other]["weight"] = 40 if max(*one, *other) <= 15 else 20
    spots, ends = np.array(grid) * 200, rng.integers(len(grid), size=(2, 3000))
    median = 60 + dijkstra(nx.to_scipy_sparse_array(grid))[ends[0], ends[1]]
    runs = pd.concat([as_table(spots[ends[0]], "from_"), as_table(spots[ends[1]], "to_")], axis=1)
    fit = graphfl.calibrate(city, runs.assign(seconds=median * rng.lognormal(0, 0.15, 3000)))
    assert np.median(np.abs(fit.predict(runs) / median - 1)) < 0.035
    fit.save(tmp_path / "times.json")
    again = graphfl.Calibration.load(tmp_path / "times.json", problem=city)
    assert np.array_equal(again.predict(runs), fit.predict(runs))

    elsewhere = graphfl.sample(states=[graphfl.State("free", 1, 1)])
    with pytest.warns(GraphFLWarning, match="another network.*map .* is not used"):
        moved = graphfl.evaluate(again.apply(elsewhere), elsewhere.candidates[:1])
    plain = graphfl.evaluate(elsewhere, elsewhere.candidates[:1]).assignments["time"]
    startup, pace = fit.table.iloc[0][["startup", "pace"]]
    near = plain < 1000
    assert moved.assignments["time"][near].to_numpy() == pytest.approx(startup + pace * plain[near])
    assert "another network" in moved.summary()


@pytest.mark.parametrize("form", ["graph", "to_facility", "dense", "sparse"])
@pytest.mark.parametrize("own_states", [False, True])
def test_graphs_and_matrices(form, own_states):
    rng = np.random.default_rng(1)
    graph = random_graph(rng, 30, ["quiet", "rush"])
    for *_, edge in graph.edges(data=True):
        edge.update(quiet=30 * edge["quiet"] + 1, rush=60 * edge["rush"] + 1)
        edge["mean"] = (edge["quiet"] + edge["rush"]) / 2
    times = all_times(graph, ["quiet", "rush", "mean"])
    if form in ("dense", "sparse"):
        times[2] = times[:2].mean(axis=0)
        layers = [time.T if form == "dense" else sparse.csr_array(time.T) for time in times]
        problem = graphfl.from_matrix({"quiet": layers[0], "rush": layers[1]})
    else:
        direction = "to_facility" if form == "to_facility" else "from_facility"
        problem = graphfl.from_networkx(graph, weight=["quiet", "rush"], direction=direction)
    origin, state = rng.integers(30, size=300), rng.integers(2, size=300)
    to = (origin + rng.integers(1, 30, 300)) % 30
    seconds = (40 + 1.5 * times[state if own_states else 2, origin, to]) * (1 + state / 5)
    names = np.array(["quiet", "rush"] if own_states else ["dry", "wet"])
    runs = pd.DataFrame({"from": origin, "to": to, "seconds": seconds, "when": names[state]})
    fit = graphfl.calibrate(problem, runs, periods="when")
    assert fit.problem.states == tuple(names)
    assert fit.predict(runs) == pytest.approx(seconds, rel=1e-3)
    assert fit.table["spread"].max() == 0


def test_luck_that_is_wider_on_short_trips_and_has_heavy_tails(city, make_runs):
    runs, median = make_runs(8000, spread=0)
    width = 0.12 * (900 / median) ** 0.5
    runs["seconds"] = median * np.exp(width * np.random.default_rng(5).laplace(size=8000))
    fit = graphfl.calibrate(city, runs)
    for part in (median < np.quantile(median, 0.3), median > np.quantile(median, 0.7)):
        for within in np.quantile(runs["seconds"][part], [0.1, 0.5, 0.9]):
            observed = (runs["seconds"][part] <= within).mean()
            assert fit.chance(runs[part], within=within).mean() == pytest.approx(observed, abs=0.02)
    assert np.isfinite(graphfl.evaluate(fit.problem).percentile(100))


def test_few_runs_give_fewer_periods_and_then_a_refusal(city, make_runs):
    fit = graphfl.calibrate(city, make_runs(100)[0])
    assert len(fit.problem.states) <= 3
    assert fit.table["runs"].min() >= 30
    assert "joined to others" in fit.summary()
    with pytest.raises(InputError, match=r"too few runs.* 12 can be used"):
        graphfl.calibrate(city, make_runs(12)[0])


@pytest.mark.parametrize(
    "hours", ["Mon-Fri 7-10", "weekdays 07:00 - 8:30, 8:30-10", ["mon 7-10", "Tue-Friday 7-10"]]
)
def test_periods_as_asked(city, make_runs, hours):
    runs, _ = make_runs(800, spread=0)
    fit = graphfl.calibrate(city, runs, periods={"rush": hours})
    assert fit.problem.states == ("rush", "other")
    assert fit.table["startup"][:2].tolist() == pytest.approx([91, 70], rel=0.01)


def test_periods_by_hours_of_any_day(city, make_runs):
    runs, _ = make_runs(800)
    night = ((runs["start"].dt.hour >= 22) | (runs["start"].dt.hour < 6)).sum()
    for hours in ("22-6", (22, 6), [22, 23, *range(6)]):
        assert (
            graphfl.calibrate(city, runs, periods={"night": hours}).table["runs"]["night"] == night
        )
    assert graphfl.calibrate(city, runs, periods={}).problem.states == ("all times",)
    with pytest.warns(GraphFLWarning, match="under 30 runs.*'tea'"):
        graphfl.calibrate(city, runs, periods={"tea": "Sun 16-17"})


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda r: r.assign(seconds=r["seconds"] / 60), {}, "call their column 'minutes'"),
        (lambda r: r.rename(columns={"seconds": "minutes"}), {}, "times what the network gives"),
        (
            lambda r: r.assign(seconds=r["seconds"][::-1].to_numpy() + 200),
            {},
            "longer routes do not",
        ),
        (lambda r: r.drop(columns="seconds"), {}, "does not say how long"),
        (lambda r: r.drop(columns=["to_lon", "to_lat"]), {}, "does not say where its calls"),
        (lambda r: r.assign(to_lon=r["to_lat"], to_lat=r["to_lon"]), {}, "swapped"),
        (lambda r: r.drop(columns="start"), {"periods": {"a": "1-2"}}, "no times of day"),
        (lambda r: r, {"periods": {"a": "1-5", "b": "Mon 4-9"}}, "'a' and 'b' overlap"),
        (lambda r: r, {"periods": {"a": "dawn"}}, "'dawn' of the period 'a'"),
        (lambda r: r, {"periods": "shift"}, "no column 'shift'"),
        (lambda r: r, {"timezone": "Mars"}, "timezone='Mars'"),
    ],
)
def test_refusals(city, make_runs, change, keywords, message):
    with pytest.raises(InputError, match=message):
        graphfl.calibrate(city, change(make_runs(300)[0]), **keywords)
