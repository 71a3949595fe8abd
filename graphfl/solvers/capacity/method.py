"""`auto` and `exact` under capacities."""

from dataclasses import replace

import numpy as np

from graphfl.errors import TooLargeError, warn
from graphfl.model.status import PROVED, Status
from graphfl.solvers import auto
from graphfl.solvers.capacity.model import close_gap
from graphfl.solvers.capacity.rounds import Rounds
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.capacity.start import enlarged, make_room
from graphfl.solvers.run import Run, Settings
from graphfl.solvers.start import fill

_PROOF_EVERY = 6  # rounds, so that a run that is cut short has a recent bound
_PATIENCE = 4  # rounds in which the gap has to shrink by 3%
_MOST_ROUNDS = 100
_POLISH = 4  # rounds' worth of work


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
            _refine(run, gap)
        close_gap(run, gap if is_exact else PROVED, only_if_small=not is_exact)
    except TooLargeError as error:
        if is_exact:
            raise
        warn(f"The search ended early, with the best plan so far. {str(error).split('. ')[0]}.")
    return run.verdict(Status.STALLED)


def _without_capacities(run: CapacityRun, plain: Run, gap: float) -> None:
    """Start from a plan that ignores capacities. If it fits as it is, they may not matter."""
    auto.first_plan(plain)
    sites = enlarged(run, plain.best.sites)
    run.offer(sites)
    if len(sites) == len(plain.best.sites) and not run.allot(sites).tolls.any():
        try:
            auto.refine(plain, gap)
        finally:
            run.prove(plain.bound or 0.0)  # capacities make no plan cheaper
        run.offer(plain.best.sites)
    run.log("capacities")


def _refine(run: CapacityRun, gap: float) -> None:
    """Alternate pricing with work on the working set, which narrows if memory runs short."""
    rounds, gaps = Rounds(run), []
    while True:
        gaps.append(rounds.survey())
        is_stuck = len(gaps) > 2 * _PATIENCE and min(gaps[-_PATIENCE:]) > 0.97 * min(
            gaps[:-_PATIENCE]
        )
        is_last = is_stuck or len(gaps) > _MOST_ROUNDS
        hope = run.best.objective * (1 - gaps[-1])
        if is_last or run.would_settle(hope, gap) or len(gaps) % _PROOF_EVERY == 0:
            rounds.prove()
            gaps[-1] = run.gap
        run.log("prices")
        if is_last or run.is_settled(gap):
            break
        try:
            rounds.advance()
        except TooLargeError:
            rounds.breadth /= 2
            if rounds.breadth < 0.05:
                raise
    if not run.is_settled(gap):
        rounds.polish(_POLISH)
        run.log("polish")
