"""The planner's questions, and the measures of an answer."""

import networkx as nx
import numpy as np
import pytest

from graphfl import (
    GraphFLWarning,
    InfeasibleError,
    InputError,
    compare,
    evaluate,
    from_matrix,
    from_networkx,
    solve,
    sweep,
)
from tests.reference import METHODS, grid, random_case, timed

pytestmark = pytest.mark.filterwarnings("ignore:Affinity propagation had")


def road(**keywords):
    return from_networkx(timed(nx.path_graph(9), 60), **keywords)


def test_measures_are_weighted():
    plan = evaluate(from_matrix([[1], [10], [20]], demand=[98, 1, 1]), [0])
    assert (plan.coverage(1), plan.coverage(0.9), plan.mean_time()) == (0.98, 0, 1.28)
    assert [plan.percentile(q) for q in (0, 98, 98.5, 100)] == [1, 1, 10, 20]


@pytest.mark.parametrize("seed", range(20))
def test_measures_and_tables_against_the_dense_times(seed):
    case = random_case(seed)
    case.build["max_time"], sites = 6, case.build["candidates"][:2]
    plan = evaluate(case.problem(), sites, delay=2)
    travel, weight = case.travel(sites), case.weight[case.weight > 0]
    time = np.minimum(travel, 6) + 2
    assert plan.mean_time() == pytest.approx(np.average(time, weights=weight))
    assert plan.coverage(7) == pytest.approx(np.average(travel <= 5, weights=weight))
    assert plan.percentile(77) == pytest.approx(
        np.percentile(time, 77, weights=weight, method="inverted_cdf")
    )
    assert plan.facilities["demand"].sum() + weight[travel > 6].sum() == pytest.approx(weight.sum())
    rows = plan.assignments.query("state == 'a' and weight > 0")
    assert plan.mean_time("a") == pytest.approx(np.average(rows["time"], weights=rows["weight"]))
    for row in rows[rows["site"].notna()].itertuples():
        assert case.times[0, row.demand, row.site] + 2 == pytest.approx(row.time)


def test_a_time_equal_to_the_target_is_reached():
    graph = nx.Graph([(0, 1, {"travel_time": 0.1}), (1, 2, {"travel_time": 0.2})])
    plan = solve(from_networkx(graph, candidates=[0]), n_facilities=1, cover_within=0.3)
    assert (plan.objective, plan.coverage(0.3)) == (0, 1)


def test_a_delay_counts_against_the_target_and_renames_the_time():
    driving, responding = (solve(road(), cover_within=120, cover_share=1, delay=d) for d in (0, 60))
    assert (len(driving.sites), len(responding.sites)) == (2, 3)
    assert "Travel time" in driving.summary()
    assert "response" not in driving.summary().lower()
    assert "Response time" in responding.summary()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ask", [{"n_facilities": 2}, {"opening_cost": 500}])
def test_every_method_keeps_a_badly_placed_station(method, ask):
    plan = solve(road(existing=[0]), method=method, **ask)
    assert (plan.sites[0], plan.closed) == (0, [])
    assert plan.facilities["status"].tolist()[0] == "existing"


def test_moves():
    problem = road(existing=[0, 1, 2])
    plans = [solve(problem, n_facilities=3, max_moves=moves) for moves in (0, 1, None)]
    assert [plan.objective for plan in plans] == [1260, 480, 360]
    assert (plans[2].sites, plans[2].closed) == ([1, 4, 7], [0, 2])
    with pytest.raises(InfeasibleError, match="max_moves"):
        solve(problem, n_facilities=2)
    with pytest.raises(InputError, match="max_moves=1"):
        solve(problem, n_facilities=3, max_moves=1, method="ap")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        ({}, "n_facilities=.*opening_cost=.*cover_share="),
        ({"n_facilities": 10}, "more than the 9"),
        ({"n_facilities": 2.5}, "whole number"),
        ({"n_facilities": 2, "method": "best"}, "'auto'"),
        ({"n_facilities": 2, "gap": 5}, "gap=5"),
        ({"n_facilities": 2, "workers": 0}, "workers=0"),
        ({"n_facilities": 2, "client": "tcp://"}, "Dask client"),
        ({"n_facilities": 2, "cover_within": 5, "delay": 6}, "delay=6"),
        ({"cover_share": 0.9}, "cover_within"),
        ({"cover_share": 90, "cover_within": 5}, "cover_share=90"),
        ({"cover_share": 0.9, "cover_within": 5, "n_facilities": 2}, "Leave out"),
        ({"cover_share": 0.9, "cover_within": 5, "method": "add"}, "cannot honour"),
        ({"opening_cost": [1, 2]}, "2 values for 9"),
        ({"opening_cost": {0: 1}}, "site 1"),
        ({"opening_cost": "rent"}, "rent"),
    ],
)
def test_bad_questions(ask, words):
    with pytest.raises(InputError, match=words):
        solve(road(), **ask)


def test_other_mistakes():
    with pytest.raises(InputError, match="from_networkx"):
        solve(nx.path_graph(3), n_facilities=1)
    with pytest.raises(InputError, match="existing="):
        evaluate(road())
    with pytest.raises(InputError, match="'travel_time'"):
        evaluate(road(), [1]).mean_time("rush")
    with pytest.raises(InfeasibleError, match=r"22\.22%"):
        solve(road(candidates=[0]), cover_within=60, cover_share=0.5)
    with pytest.raises(TypeError, match="sed"):
        sweep(road(), n_facilities=[1], sed=1)


def test_sites_that_cost_more_than_they_save():
    with pytest.warns(GraphFLWarning, match="No site is open"):
        plan = solve(road(max_time=100), opening_cost=1000)
    assert (plan.sites, plan.objective, len(plan.facilities)) == ([], 900, 0)
    assert "100.0% of the demand" in plan.summary()


def test_compare():
    problem = from_networkx(grid(5), weight=["travel_time", "rush"], existing=[0])
    today, plan = evaluate(problem), solve(problem, n_facilities=3)
    table = compare(today, plan, within=30)
    assert table.loc[("coverage", "rush"), "after"] == plan.coverage(30, "rush")
    assert table.loc[("mean_time", "all states"), "change"] == plan.mean_time() - today.mean_time()
    assert compare(today, plan, plan, names="abc").loc["facilities", "all states"].tolist() == [
        1,
        3,
        3,
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"cover_within": 30}, {"method": "ap"}, {"method": "drop"}, {"time_limit": 1e-9}],
)
def test_a_sweep_never_worsens(options):
    problem = from_networkx(grid(12), existing=[0])
    table = sweep(problem, n_facilities=[9, *range(1, 7)], **options).table
    assert table["n_facilities"].tolist() == [1, 2, 3, 4, 5, 6, 9]
    assert table["objective"].is_monotonic_decreasing


@pytest.mark.parametrize("seed", range(25))
def test_each_plan_of_a_sweep_is_the_optimum(seed):
    case = random_case(seed)
    case.build["max_time"] = 11.5
    ask = {
        key: value for key, value in case.ask.items() if key not in ("n_facilities", "cover_share")
    }
    counts = range(
        max(1, len(case.build["existing"])),
        len({*case.build["existing"], *case.build["candidates"]}) + 1,
    )
    for count, plan in zip(
        counts, sweep(case.problem(), n_facilities=counts, **ask).solutions, strict=True
    ):
        case.ask = ask | {"n_facilities": count}
        assert case.allows(plan.sites)
        assert plan.objective == pytest.approx(case.optimum())
        assert plan.lower_bound <= case.optimum() * (1 + 1e-12)


def test_progress_is_silent_unless_wanted(capsys):
    solve(road(), n_facilities=2)
    assert capsys.readouterr() == ("", "")
    solve(road(), n_facilities=2, progress=True)
    assert "gap" in capsys.readouterr().err
