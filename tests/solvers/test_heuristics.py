"""ADD, DROP, HYBRID and the board under them, against versions that score every move afresh."""

import numpy as np
import pytest

import graphfl
from graphfl.solvers.run import Settings
from graphfl.solvers.search import swaps
from graphfl.solvers.search.moves import board_cost, new_board, toggle
from tests.reference import TINY, Case, open_run, random_graph, solve_with


def untied_case(seed):
    rng = np.random.default_rng(seed)
    build = {
        "weight": ["a", "b"],
        "probabilities": [0.3, 0.7],
        "demand": rng.uniform(0.5, 2, (2, 24)),
        "candidates": list(range(24)),
        "existing": [5] * (seed % 3 == 0),
        "direction": "from_facility",
        "max_time": 12 if seed % 4 == 0 else None,
    }
    ask = {"opening_cost": dict(enumerate(rng.uniform(5, 25, 24)))}
    ask |= {"n_facilities": 5} if seed % 2 else {}
    return Case(random_graph(rng, 24, ["a", "b"]), build, ask)


def greedy(case, sites, neighbours):
    count = case.ask.get("n_facilities")
    while len(sites) != count and (options := neighbours(sites)):
        best = min(options, key=case.objective)
        if count is None and case.objective(best) >= case.objective(sites):
            break
        sites = best
    return sites


def add(case, sites=None):
    sites = set(case.build["existing"]) if sites is None else sites
    return greedy(case, sites, lambda now: [now | {k} for k in set(range(24)) - now])


def drop(case, sites=frozenset(range(24))):
    return greedy(case, sites, lambda now: [now - {k} for k in now - set(case.build["existing"])])


def hybrid(case):
    sites = add(case)
    while True:
        closable = sites - set(case.build["existing"])
        options = [sites - {k} | {j} for k in closable for j in set(range(24)) - sites]
        best = min([sites, *options], key=case.objective)
        if best == sites and (best := drop(case, add(case, sites))) == sites:
            return sites
        sites = best


@pytest.mark.parametrize("naive", [add, drop, hybrid])
@pytest.mark.parametrize("settings", [Settings(), TINY], ids=["whole rows", "short rows"])
@pytest.mark.parametrize("seed", range(12))
def test_same_plan_as_the_naive_method(naive, settings, seed):
    case = untied_case(seed)
    solution = solve_with(case.problem(), settings, naive.__name__, **case.ask)
    assert set(solution.sites) == naive(case)
    assert solution.objective == pytest.approx(case.objective(solution.sites))


@pytest.mark.parametrize("seed", range(6))
def test_the_board_knows_the_best_moves_after_any_toggles(seed):
    rng = np.random.default_rng(seed)
    times, cost = rng.uniform(0, 10, (30, 12)), rng.uniform(0, 8, 12)
    run = open_run(graphfl.from_matrix(times, max_time=9), opening_cost=cost)
    columns = run.columns(np.arange(12), run.cap)
    board = new_board(columns, run.service.by_row(columns), run.terms, np.zeros(12, bool))

    def objective(sites):
        return times[:, list(sites)].min(axis=1, initial=9).sum() + cost[list(sites)].sum()

    for site in rng.integers(12, size=40):
        before = board_cost(board)
        change = toggle(board, site)
        now = set(np.flatnonzero(board.is_open))
        assert before + change == pytest.approx(objective(now))
        closed = set(range(12)) - now
        moves = (
            [now | {j} for j in closed],
            [now - {k} for k in now],
            [now - {k} | {j} for k in now for j in closed],
        )
        for found, plans in zip(swaps.best_moves(board, np.zeros(12, bool)), moves, strict=True):
            best = min(map(objective, plans), default=np.inf)
            assert found.change == pytest.approx(best - objective(now), abs=1e-8)
