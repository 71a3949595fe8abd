"""The search for covers and the least time, against plain sums and enumeration."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

import graphfl
from graphfl.network.clock import Clock
from graphfl.solvers.covers import seats
from graphfl.solvers.covers.search import cover_from, cover_of, improve_cover
from graphfl.solvers.run import Settings
from graphfl.solvers.terms import Terms
from tests.reference import (
    TINY,
    late_by_luck,
    lucky_case,
    open_run,
    random_case,
    solve_with,
    timed,
    with_multiples,
)


@pytest.mark.parametrize("seed", range(12))
def test_both_kernels_keep_their_books_and_find_the_best_cover(seed):
    rng = np.random.default_rng(seed)
    reaches, weight = rng.random((40, 12)) < 0.25, rng.uniform(1, 5, 40)
    terms = Terms(rng.uniform(0, 3, 12) * (seed % 2), np.arange(12) < 3, seed % 3, 4)
    cover = cover_from(sparse.csr_matrix(reaches), weight, terms)

    def cost(plan):
        return weight[~reaches[:, plan].any(axis=1)].sum() + terms.opening_cost[plan].sum()

    plans = [list(plan) for plan in itertools.combinations(range(12), 4) if 3 in plan]
    best = min(cost(plan) for plan in plans if terms.existing[plan].sum() >= terms.keep)
    for is_annealed in (True, False):
        state = seats.new_seats(cover, np.arange(4), seed)
        seats.allow(cover, state, 3)
        if is_annealed:
            seats.anneal(cover, state, np.arange(12), 5.0, 30_000)
        else:
            seats.weigh(cover, state, 0.0, 300_000)
        now, found = state.site, state.best
        assert state.objective == pytest.approx([cost(now), cost(found)])
        assert (terms.existing[found].sum() >= terms.keep, len(set(found))) == (True, 4)
        assert cost(found) <= best * (1 + 1e-12 if is_annealed else 1.25)


@pytest.mark.parametrize("seed", range(10))
def test_a_cover_costs_what_its_links_do(seed):
    case = with_multiples(random_case(seed, nodes=30, sites=20), seed)
    case.build["existing"] = []
    run = open_run(case.problem(), n_facilities=2, cover_within=5)
    every = np.arange(run.n_sites)
    cover = cover_of(run.service.by_row(run.columns(every, run.cap)), run.terms)
    for plan in itertools.combinations(every[:6], 2):
        missed = seats.new_seats(cover, np.array(plan), 0).objective[0]
        assert missed + run.paid(every).sum() == pytest.approx(run.paid(np.array(plan)).sum())


def test_the_search_alone_reaches_a_proved_optimum_on_any_workers():
    rng = np.random.default_rng(0)
    points = rng.random((250, 2))
    problem = graphfl.from_matrix(cdist(points, points), demand=rng.integers(1, 99, 250))
    ask = {"n_facilities": 14, "cover_within": 0.13}
    run = open_run(problem, **ask)
    improve_cover(run, np.arange(250), 3e8)
    assert run.best.objective == graphfl.solve(problem, method="exact", **ask).objective
    assert len({tuple(graphfl.solve(problem, workers=n, **ask).sites) for n in (1, 2)}) == 1


def least_time(case, plan, share):
    travel, weight = case.travel(plan), case.weight[case.weight > 0]
    travel = np.where(travel > (case.build["max_time"] or np.inf), np.inf, travel)
    state, allowed = np.nonzero(case.weight > 0)[0], (1 - share + 1e-12) * weight.sum()
    if weight[np.isinf(travel)].sum() > allowed:
        return np.inf
    if case.timing is None:
        return min(time for time in travel if weight[travel > time].sum() <= allowed)

    def excess(time):
        return weight @ late_by_luck(case.timing, state, travel, time) - allowed

    return 0 if excess(1e-13) <= 0 else brentq(excess, 1e-13, 1e9, xtol=1e-13, maxiter=900)


def least_time_case(seed):
    case = lucky_case(seed, nodes=16) if seed % 5 == 0 else random_case(seed, nodes=16)
    case, rng = with_multiples(case, seed) if seed % 4 == 0 else case, np.random.default_rng(seed)
    size = len({*case.build["candidates"], *case.build["existing"]})
    case.ask = {key: case.ask[key] for key in ("max_moves", "delay")} | {
        "n_facilities": int(rng.integers(max(1, len(case.build["existing"])), size + 1)),
        "cover_share": float(rng.choice([0.5, 0.85] if case.timing else [0.5, 0.85, 1, 1])),
    }
    times = {plan: least_time(case, plan, case.ask["cover_share"]) for plan in case.plans()}
    return case, {plan: time + case.ask["delay"] for plan, time in times.items()}


@pytest.mark.parametrize("seed", range(150))
def test_the_least_time(seed):
    (case, times), is_tiny = least_time_case(seed), seed % 3 == 0
    optimum, method = min(times.values()), "exact" if seed % 2 else "auto"
    if np.isinf(optimum):
        with pytest.raises(graphfl.InfeasibleError, match="out of reach"):
            graphfl.solve(case.problem(), **case.ask)
        return
    plan = solve_with(case.problem(), TINY if is_tiny else Settings(), method, **case.ask)
    assert plan.objective == pytest.approx(times[tuple(sorted(plan.sites))], 1e-9, abs=1e-9)
    assert plan.lower_bound <= optimum * (1 + 1e-9) + 1e-12
    if not is_tiny and case.timing is None:
        assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal")
        equal = [other for other, time in times.items() if time <= optimum * (1 + 1e-12)]
        weight, limit = case.weight[case.weight > 0], case.build["max_time"] or 1e4
        travel = [weight @ np.minimum(case.travel(one), limit) for one in (plan.sites, *equal)]
        assert travel[0] == pytest.approx(min(travel), 1e-4)
    elif not is_tiny:
        assert plan.objective <= 1.003 * optimum + 1e-9


@pytest.mark.parametrize("seed", range(150, 190))
def test_the_least_time_when_time_runs_out(seed, monkeypatch):
    case, times = least_time_case(seed)
    looks, allowed = itertools.count(), int(1.2 ** (seed - 150))
    monkeypatch.setattr(Clock, "remaining", property(lambda _: 9.0 * (next(looks) < allowed)))
    try:
        plan = graphfl.solve(case.problem(), **case.ask)
    except graphfl.InfeasibleError as error:
        assert np.isinf(min(times.values())) or "stopped" in str(error)  # noqa: PT017
    else:
        assert plan.objective == pytest.approx(times[tuple(sorted(plan.sites))], 1e-9, abs=1e-9)
        assert plan.lower_bound <= min(times.values()) * (1 + 1e-9) + 1e-12


def test_the_centre_in_words_in_a_sweep_and_out_of_reach():
    road = timed(nx.path_graph(9), 60)
    problem = graphfl.from_networkx(road, unit="s")
    plan = graphfl.solve(problem, n_facilities=1, cover_share=1, delay=30)
    assert (plan.sites, plan.objective, plan.percentile(100)) == ([4], 270, 270)
    assert "100.0% within 4 min 30 s" in plan.summary()
    assert "time to reach all of the demand" in plan.summary()
    table = graphfl.sweep(problem, n_facilities=range(1, 4), cover_share=1).table
    assert table["objective"].tolist() == [240, 120, 60]
    road.add_node("islet")
    with pytest.raises(graphfl.InfeasibleError, match=r"no candidate reaches .*'islet'.* 90.00%"):
        graphfl.solve(
            graphfl.from_networkx(road, candidates=range(9)), n_facilities=2, cover_share=1
        )
    with pytest.raises(graphfl.InfeasibleError, match=r"best 1 sites .*'islet'.* 90.00%"):
        graphfl.solve(graphfl.from_networkx(road), n_facilities=1, cover_share=0.95)
