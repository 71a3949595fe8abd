"""`auto` and `exact` under capacities."""

from dataclasses import replace

import numpy as np

from graphfl.errors import TooLargeError, warn
from graphfl.model.status import PROVED, Status
from graphfl.solvers import auto
from graphfl.solvers.capacity.districts import Districts
from graphfl.solvers.capacity.model import close_gap
from graphfl.solvers.capacity.rounds import Rounds
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.capacity.start import enlarged, fewest_with_room, make_room
from graphfl.solvers.proof.bound import cheapest_set, value_of
from graphfl.solvers.run import Run, Settings
from graphfl.solvers.start import fill
from graphfl.solvers.terms import FREE

_PATIENCE, _PROGRESS = 2, 0.1  # in so many rounds the bound has to close this share of the gap
_MOST_ROUNDS = 60
_ROUGH_GAP = 0.002  # for a plan and a bound without capacities, which are only a start
_ROUNDS_IN_BRANCH = 3  # before it may be split again
_BRANCH_PATIENCE = 14  # rounds in which branching has to shrink the gap by 15%
_POLISH = 2000  # times `Settings.small`: the most links that the last search visits
_POLISH_PER_PAIR = 400  # and the most for each pair of row and site, to keep small problems quick


def solve(run: CapacityRun, plain: Run, earlier: Run | None, *, is_exact: bool) -> Status:
    """Solve `run`. `plain` is the same without capacities, and `earlier` had a smaller count."""
    gap = run.settings.gap
    if is_exact and gap <= Settings.gap:
        gap = PROVED
    if earlier is not None and np.isfinite(earlier.best.objective):
        run.best = run.best._replace(sites=fill(earlier.best.sites, run.terms.size, run.n_sites))
    make_room(run)
    run.log("capacities")
    try:
        _without_capacities(run, replace(plain, report=lambda step: run.log(step.stage)), gap)
        if not run.is_settled(gap):
            rounds = Rounds(run)
            _refine(rounds, gap)
            if not run.is_settled(gap):
                pairs = run.n_sites * len(run.cap)
                rounds.polish(min(_POLISH * run.settings.small, _POLISH_PER_PAIR * pairs))
                run.log("polish")
            close_gap(run, gap if is_exact else PROVED, only_if_small=not is_exact)
            _branch(rounds, gap)
    except TooLargeError as error:
        if is_exact:
            raise
        warn(f"The search ended early, with the best plan so far. {str(error).split('. ')[0]}.")
    return run.verdict(Status.STALLED)


def _without_capacities(run: CapacityRun, plain: Run, gap: float) -> None:
    """Start from a plan that ignores capacities. If it fits as it is, they may not matter."""
    auto.first_plan(plain)
    if run.terms.size == FREE and (count := fewest_with_room(run)) > len(plain.best.sites):
        _with_at_least(run, plain, count)
    sites = enlarged(run, plain.best.sites)
    run.offer(sites)
    if len(sites) == len(plain.best.sites) and not run.allot(sites).tolls.any():
        try:
            auto.refine(plain, gap)
        finally:
            run.prove(plain.bound or 0.0)  # capacities make no plan cheaper
        run.offer(plain.best.sites)
    run.log("capacities")


def _with_at_least(run: CapacityRun, plain: Run, count: int) -> None:
    """Where capacities and not costs set the count, take a plan and a bound for that count."""
    counted = replace(plain, terms=plain.terms._replace(size=count))
    counted.offer(fill(plain.best.sites, count, run.n_sites), force=True)
    auto.first_plan(counted)
    auto.refine(counted, _ROUGH_GAP)
    if counted.prices is not None and counted.gains is not None:
        reduced = run.terms.opening_cost - counted.gains
        chosen = cheapest_set(counted.terms, reduced) | (reduced < 0)
        run.prove(value_of(chosen, run.terms, counted.prices, counted.gains))
    run.offer(enlarged(run, counted.best.sites))


def _refine(rounds: Rounds, gap: float) -> None:
    """Alternate pricing with work on the working set, until the bound levels off."""
    run, bounds = rounds.run, []
    while True:
        rounds.price()
        bounds.append(rounds.bound)
        run.log("prices")
        if run.is_settled(gap) or _has_levelled(run, bounds) or rounds.done > _MOST_ROUNDS:
            return
        _advance(rounds, seek_plans=True)


def _has_levelled(run: CapacityRun, bounds: list[float]) -> bool:
    """Say whether the last rounds have closed too little of the gap to go on."""
    patience = _PATIENCE * (2 if run.is_small or not bounds[-1] else 1)
    if len(bounds) < patience + 3:
        return False
    return bounds[-1] - bounds[-1 - patience] < _PROGRESS * (run.best.objective - bounds[-1])


def _advance(rounds: Rounds, *, seek_plans: bool) -> None:
    """Do a round. The working set narrows if memory runs short."""
    while True:
        try:
            return rounds.advance(seek_plans=seek_plans)
        except TooLargeError:
            rounds.breadth /= 2
            if rounds.breadth < 0.05:
                raise


def _branch(root: Rounds, gap: float) -> None:
    """Split the plans by how many sites a district has, always working on the lowest bound."""
    run = root.run
    if run.is_settled(gap):
        return
    sites, gaps = run.unruled(), [run.gap]
    districts, leaves = Districts(run, sites, root.prices), [root]
    while not run.is_settled(gap) and len(gaps) < _MOST_ROUNDS:
        leaf = min(leaves, key=lambda leaf: leaf.bound)
        if leaf.done >= _ROUNDS_IN_BRANCH:
            if (found := districts.most_doubtful(leaf.shares[sites])) is None:
                return
            district = np.isin(np.arange(run.n_sites), sites[found[0]])
            leaves.remove(leaf)
            leaves += [leaf.branch(sites, half) for half in leaf.limits.halves(district, found[1])]
            continue
        _advance(leaf, seek_plans=leaf.done == _ROUNDS_IN_BRANCH - 1)
        leaf.price()
        # A plan with a site that was ruled out costs at least as much as the best.
        run.prove(min(run.best.objective * (1 - PROVED / 2), *(leaf.bound for leaf in leaves)))
        run.log("districts")
        gaps.append(run.gap)
        if len(gaps) > _BRANCH_PATIENCE and gaps[-1] > 0.85 * gaps[-1 - _BRANCH_PATIENCE]:
            return
