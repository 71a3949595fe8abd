"""Capacities, against enumeration with a linear programme for the assignment."""

import gzip
from dataclasses import replace
from itertools import combinations

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import graphfl
from graphfl.asking import planning, question
from graphfl.base import memory
from graphfl.network.allotment import allot
from graphfl.network.clock import Clock, OutOfTimeError
from graphfl.network.paths import Nearest
from graphfl.network.workers import Workers
from graphfl.solvers.capacity.districts import Limits
from graphfl.solvers.capacity.knapsack import Sack, pack
from graphfl.solvers.capacity.pricing import ceilings, exact_gains
from graphfl.solvers.capacity.rounds import Rounds
from graphfl.solvers.capacity.start import make_room, with_capacities
from graphfl.solvers.run import Settings
from graphfl.solvers.start import begin
from tests.reference import TINY, grid, random_case, timed


def least_travel(times, weight, room, max_time):
    """One state's transport problem. `times` is (rows, sites)."""
    times, weight = times[weight > 0], weight[weight > 0]
    cost = np.column_stack(
        [np.where(times > max_time, np.inf, times), np.full(len(times), max_time)]
    )
    row, site = np.nonzero(np.isfinite(cost))
    if len(set(row)) < len(times):
        return np.inf
    each = np.arange(len(row))
    rows = sparse.csr_matrix((np.ones(len(row)), (row, each)))
    loads = sparse.csr_matrix((np.ones(len(row)), (site, each)), (cost.shape[1], len(row)))
    found = linprog(cost[row, site], loads, np.minimum([*room, np.inf], 1e9), rows, weight)
    return found.fun if found.success else np.inf


def objective(case, sites):
    sites, build = list(sites), case.build
    room = [case.ask["capacity"][site] for site in sites]
    costs = case.ask.get("opening_cost", {})
    return sum(costs.get(site, 0) for site in sites if site not in build["existing"]) + sum(
        chance * least_travel(times[:, sites], weight, room, build["max_time"] or np.inf)
        for chance, times, weight in zip(
            build["probabilities"], case.times, build["demand"], strict=True
        )
    )


def optimum(case):
    """Capacities make no plan cheaper, so most plans need no linear programme."""
    best = np.inf
    for floor, plan in sorted((case.objective(plan), plan) for plan in case.plans()):
        best = min(best, objective(case, plan)) if floor < best else best
    return best


def tight_case(seed):
    case, rng = random_case(seed, nodes=12, sites=5), np.random.default_rng([seed, 2])
    sites = sorted({*case.build["candidates"], *case.build["existing"]})
    for name in ("cover_within", "cover_share"):
        case.ask.pop(name, None)
    if "opening_cost" not in case.ask:
        case.ask.setdefault("n_facilities", max(len(case.build["existing"]), len(sites) // 2))
    fair = case.build["demand"].sum(axis=1).max() / case.ask.get("n_facilities", len(sites) / 2)
    room = fair * rng.choice([0, 0.6, 1, 1, 1.2, 1.5, np.inf], len(sites))
    room = np.ceil(room) if seed % 3 == 0 else room
    case.ask["capacity"] = dict(zip(sites, room.tolist(), strict=True))
    return case


def asked(problem, ask):
    instance, goal = question.instance_of(problem), question.checked_goal(None, None, 0)
    sizes = ask.get("n_facilities"), ask.get("opening_cost"), ask.get("max_moves", 0)
    terms = question.checked_terms(instance, goal, "auto", *sizes)
    limits = question.capacities(ask["capacity"], instance.sites, instance.n_candidates, goal)
    return instance, goal, terms, limits


def solve_with(problem, settings, method, ask):
    instance, goal, terms, limits = asked(problem, ask)
    effort = planning.Effort(method, settings, workers=1)
    return graphfl.Solution(planning.plans(instance, goal, [terms], effort, limits)[0])


def open_run(problem, settings=TINY, **ask):
    instance, goal, terms, limits = asked(problem, ask)
    service = planning._service(instance, Workers(1, Clock()))
    rule, order = goal.rule(instance.max_time, instance.network.timing), service.site_order
    plain = begin(service, rule, terms.of(order), settings, lambda _: None)
    run = with_capacities(plain, limits[order], instance.network.probabilities)
    make_room(run)
    return run


def plane(n_rows, n_sites, seed=0):
    rng = np.random.default_rng(seed)
    rows, sites = rng.random((n_rows, 1, 2)) ** 2, rng.random((n_sites, 2)) ** 2
    return np.linalg.norm(rows - sites, axis=2), rng.uniform(0.1, 3, n_rows)


@pytest.mark.parametrize("seed", range(30))
def test_the_assignment_is_the_best_there_is(seed):
    rng = np.random.default_rng(seed)
    times, weight = plane(80, int(rng.integers(1, 20)), seed)
    times = np.rint(5 * times) if seed % 2 else times  # many ties
    weight *= rng.random(80) < 0.9
    room = rng.dirichlet(np.ones(times.shape[1])) * weight.sum() * rng.choice([1, 1.1, 2])
    max_time = np.inf if seed % 3 else np.median(times)
    order = np.argsort(times, axis=1)

    def nearest(depth):
        return Nearest(np.take_along_axis(times, order, 1)[:, :depth], order[:, :depth])

    parts = allot(nearest, weight, np.zeros(80, int), room[None], max_time)
    amount, served = weight[parts.row] * parts.share, parts.site >= 0
    best = least_travel(times, weight, room, max_time)
    assert amount @ np.minimum(parts.time, max_time) == pytest.approx(best, rel=1e-8)
    assert weight @ parts.price - parts.tolls[0] @ room == pytest.approx(best, rel=1e-8)
    assert np.bincount(parts.row, parts.share) == pytest.approx(1)
    assert (parts.time[served] == times[parts.row[served], parts.site[served]]).all()
    assert (np.bincount(parts.site[served], amount[served], len(room)) <= room + 1e-7).all()


def test_a_knapsack_takes_the_largest_savings():
    rng = np.random.default_rng(0)
    for count in [*range(12), 100, 101]:
        saving, weight = rng.integers(1, 9, count) * 1.0, rng.uniform(0.1, 2, count)
        for room in (0.0, 0.3 * weight.sum(), 2 * weight.sum() + 1):
            order = np.argsort(-saving)
            taken = np.diff(np.minimum(np.cumsum(weight[order]), room), prepend=0)
            gain, toll, part = pack(Sack(saving.copy(), weight.copy()), count, room)
            assert gain == pytest.approx(taken @ saving[order])
            assert weight @ ((saving > toll) + part * (saving == toll)) == pytest.approx(
                taken.sum()
            )


def test_gains_are_knapsacks_and_lie_under_their_ceilings():
    problem = graphfl.from_networkx(grid(18), weight=["travel_time", "rush"])
    run = open_run(problem, n_facilities=4, capacity=85)
    prices, every = Rounds(run).prices, np.arange(run.n_sites)
    gains = exact_gains(run, prices, every)[0]
    assert (gains <= ceilings(run, prices, every) * (1 + 1e-12)).all()
    for site in every[::40]:
        saving = np.maximum(prices - run.paid(np.array([site])), 0)
        best = sum(np.sort(saving[run.service.state == state])[-85:].sum() for state in (0, 1))
        assert gains[site] == pytest.approx(best)


@pytest.mark.parametrize("seed", range(70))
def test_plans_and_bounds_against_enumeration(seed):
    case = tight_case(seed)
    best, problem = optimum(case), case.problem()
    for settings, method in ((Settings(), "exact"), (TINY, "auto")):
        if np.isinf(best):
            with pytest.raises(graphfl.InfeasibleError):
                solve_with(problem, settings, method, case.ask)
            continue
        plan = solve_with(problem, settings, method, case.ask)
        assert case.allows(plan.sites)
        assert plan.objective == pytest.approx(objective(case, plan.sites), rel=1e-8, abs=1e-9)
        assert plan._result.search.lower_bound <= best * (1 + 1e-9) + 1e-12
        if method == "exact":
            assert (plan.status, plan.objective) == ("optimal", pytest.approx(best, abs=1e-9))


@pytest.mark.parametrize("seed", range(4))
def test_a_branch_bounds_the_plans_within_its_limits(seed):
    times, weight = plane(30, 7, seed)
    room, district = 1.15 * weight.sum() / 3, np.arange(7) < 3
    run = open_run(graphfl.from_matrix(times, demand=weight), n_facilities=3, capacity=room)
    costs = {
        plan: least_travel(times[:, plan], weight, [room] * 3, np.inf)
        for plan in combinations(range(7), 3)
    }
    root = Rounds(run)
    root.price()
    for limits in Limits(np.empty((0, 7)), np.empty(0)).halves(district, 1):
        half = root.branch(np.arange(7), limits)
        for _ in range(6):
            half.advance(seek_plans=False)
            half.price()
        best = min(v for plan, v in costs.items() if limits.sign[0, plan].sum() <= limits.most[0])
        assert root.bound < half.bound <= best
    nothing = root.branch(np.arange(7), root.limits.halves(district, 3)[1])
    nothing.price()
    assert nothing.bound == np.inf


def test_islands_each_get_the_room_that_they_need():
    islands = timed(nx.disjoint_union_all([nx.path_graph(size) for size in (3, 21, 3, 11)]))
    problem = graphfl.from_networkx(islands)
    plan = graphfl.solve(problem, n_facilities=7, capacity=10)
    assert np.histogram(plan.sites, [0, 3, 24, 27, 38])[0].tolist() == [1, 3, 1, 2]
    with pytest.raises(graphfl.InfeasibleError, match=r"n_facilities=6.*reached.*shortfall"):
        graphfl.solve(problem, n_facilities=6, capacity=10)


@pytest.fixture
def road():
    """Six places a minute apart, with 3 at the first and 1 at each of the others."""
    return lambda **options: graphfl.from_networkx(
        timed(nx.path_graph(6), 60), demand=[3, 1, 1, 1, 1, 1], **options
    )


def test_what_does_not_fit_is_a_shortfall_or_unserved(road):
    with pytest.raises(graphfl.InfeasibleError, match="shortfall of 3 on a demand of 8"):
        graphfl.solve(road(), n_facilities=2, capacity=2.5)
    with pytest.raises(graphfl.InfeasibleError, match="shortfall of 2 on a demand of 8"):
        graphfl.solve(road(), opening_cost=1, capacity=1)
    with pytest.raises(graphfl.InfeasibleError, match="shortfall of 1 on a demand of 8"):
        graphfl.evaluate(road(), [0, 5], capacity={0: 2, 5: 5})
    plan = graphfl.evaluate(road(max_time=1000), [0, 5], capacity={0: 2, 5: 5})
    assert plan.objective == 1000 + 60 * (1 + 2 + 3 + 4)


def test_a_capacity_holds_in_each_state_and_not_on_average():
    times = np.tile([[1.0, 5.0]], (2, 1, 1))
    problem = graphfl.from_matrix(times, demand=[[1], [9]], probabilities=[0.9, 0.1])
    plan = graphfl.solve(problem, n_facilities=2, capacity=[4, np.inf])
    assert plan.objective == pytest.approx(0.9 * 1 + 0.1 * (4 + 5 * 5))


def test_a_site_is_rebuilt_in_place_only_for_more_room():
    graph = timed(nx.path_graph(3))
    for node in graph:
        graph.nodes[node].update(x=100.0 * node, y=0.0)
    graph.graph["crs"] = "EPSG:32633"
    old = gpd.GeoDataFrame({"id": ["old"]}, geometry=gpd.points_from_xy([100], [30]), crs=32633)
    problem = graphfl.from_networkx(graph, existing=old)
    ask = {"n_facilities": 1, "max_moves": 1}
    assert graphfl.solve(problem, capacity=3, **ask).sites == ["old"]
    assert graphfl.solve(problem, capacity={0: 3, 1: 3, 2: 3, "old": 2}, **ask).sites == [1]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({"capacity": 4, "method": "hybrid"}, "'hybrid' cannot honour a capacity"),
        ({"capacity": 4, "cover_within": 60}, "cover_within cannot honour a capacity"),
        ({"capacity": -1}, "capacity=-1"),
        ({"capacity": float("nan")}, "capacity=nan"),
        ({"capacity": {0: 9}}, "capacity of site 1 is missing"),
        ({"capacity": [9, 9, -2, 9, 9, 9]}, "capacity of site 2 is -2"),
        ({"capacity": [9, 9]}, "2 values for 6 candidates"),
        ({"capacity": "beds"}, "no such attribute"),
    ],
)
def test_what_cannot_be_honoured_is_refused(road, ask, message):
    with pytest.raises(graphfl.InputError, match=message):
        graphfl.solve(road(), n_facilities=2, **ask)


def test_ample_capacities_change_nothing():
    problem = graphfl.from_networkx(grid(9))
    free = graphfl.solve(problem, n_facilities=3)
    for capacity in (81, float("inf")):
        plan = graphfl.solve(problem, n_facilities=3, capacity=capacity)
        assert (plan.objective, plan.status) == (pytest.approx(free.objective), "optimal")


def test_a_sweep_finds_what_each_count_finds_alone():
    times, weight = plane(25, 9)
    problem, ask = graphfl.from_matrix(times, demand=weight), {"capacity": weight.sum() / 2.9}
    swept = graphfl.sweep(problem, n_facilities=range(3, 6), method="exact", **ask)
    alone = [graphfl.solve(problem, n_facilities=n, method="exact", **ask) for n in range(3, 6)]
    assert swept.table["objective"].tolist() == pytest.approx([one.objective for one in alone])


def test_a_search_on_thinned_rows_still_gives_a_true_objective():
    times, weight = plane(2800, 12)
    problem, room = graphfl.from_matrix(times, demand=weight), 1.05 * weight.sum() / 3
    plan = graphfl.solve(problem, n_facilities=3, capacity=room)
    best = least_travel(times[:, plan.sites], weight, [room] * 3, np.inf)
    assert plan.objective == pytest.approx(best)
    assert plan.gap < 0.02


def test_the_plan_does_not_depend_on_the_workers():
    problem = graphfl.from_networkx(grid(16), weight=["travel_time", "rush"])
    one, other = (graphfl.solve(problem, n_facilities=7, capacity=37, workers=n) for n in (1, 3))
    assert (one.sites, one.lower_bound) == (other.sites, other.lower_bound)
    assert one.gap < 0.02


@pytest.mark.parametrize("looks", [0, 3, 10, 30, 100])
def test_a_run_can_be_stopped_at_any_point(monkeypatch, looks):
    problem, left = graphfl.from_networkx(grid(12)), [looks]

    def check(clock):
        left[0] -= 1
        clock.interrupted |= left[0] < 0
        if clock.interrupted:
            raise OutOfTimeError

    whole = graphfl.solve(problem, n_facilities=7, capacity=21, gap=0.03)
    monkeypatch.setattr(Clock, "check", check)
    plan = graphfl.solve(problem, n_facilities=7, capacity=21, gap=0, workers=1)
    assert (plan.status, len(plan.sites)) == ("interrupted", 7)
    assert plan.objective == graphfl.evaluate(problem, plan.sites, capacity=21).objective
    assert plan.lower_bound <= whole.objective


def test_an_exact_model_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 0)
    problem, settings = graphfl.from_networkx(grid(16)), replace(Settings(), gap=0)
    with pytest.raises(graphfl.InputError, match="An exact model"):
        solve_with(problem, settings, "exact", {"n_facilities": 5, "capacity": 52})


@pytest.mark.parametrize("name", ["cap41", "cap63", "cap84", "cap123"])
def test_published_optima_are_proved(data, name):
    listed = pd.read_csv(data / "benchmarks" / "more-optima.csv", index_col="instance")
    text = gzip.decompress((data / "benchmarks" / "orlib-cap" / f"{name}.txt.gz").read_bytes())
    m, n, *numbers = map(float, text.split())
    sites, rows = np.split(numbers, [2 * int(m)])
    weight, costs = np.hsplit(rows.reshape(int(n), -1), [1])
    problem = graphfl.from_matrix(costs / weight, demand=weight[:, 0])
    plan = graphfl.solve(problem, capacity=sites[::2], opening_cost=sites[1::2], method="exact")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(listed["value"][name], 1e-8))
