"""What coverage needs beyond the one solver: a search on the count, and a way to break ties."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from graphfl.errors import InfeasibleError, TooLargeError
from graphfl.model.status import PROVED, Status, Step
from graphfl.network.cost import has_luck
from graphfl.solvers import auto
from graphfl.solvers.proof.exact import close_gap
from graphfl.solvers.rounds import Rounds
from graphfl.solvers.run import Plan, Run
from graphfl.solvers.start import fill, resume

_TRAVEL_SHARE = 1e-5  # all travel together weighs this much beside all demand
_IDLE_ROUNDS = 2  # the search for less travel ends after this many that find none


def shorten_travel(run: Run) -> None:
    """Among plans that are as good as the run's best, look for one with less travel."""
    service, rule = run.service, run.rule
    late = run.paid(run.best.sites).sum() / service.weight.sum()
    if has_luck(rule) and _TRAVEL_SHARE < late < 1 - _TRAVEL_SHARE:
        return  # every second counts already, so there are no ties to break
    times = service.nearest(run.best.sites).time
    longest = min(rule.max_time, 100 * max(rule.within, times[np.isfinite(times)].max(initial=0)))
    typical = np.average(np.minimum(times[:, 0], longest), weights=service.weight)
    if not typical:
        return
    both = rule._replace(slope=_TRAVEL_SHARE / typical, max_time=longest)
    cap = service.weight * (both.slope * longest + both.step)
    tie = Run(
        service, both, run.terms, run.settings, lambda _: None, cap, Plan(run.best.sites, np.inf)
    )
    paid = tie.offer(run.best.sites)
    travel = paid - run.paid(run.best.sites)
    try:
        rounds, idle = Rounds(tie, None if run.prices is None else run.prices + 1.5 * travel), 0
        while idle < _IDLE_ROUNDS and not tie.is_settled(PROVED):
            earlier = tie.best.objective
            rounds.survey()
            rounds.advance()
            idle = 0 if earlier - tie.best.objective > 1e-4 * travel.sum() else idle + 1
        close_gap(tie, PROVED, only_if_small=True)
    except TooLargeError:
        pass
    finally:
        before = run.best
        run.offer(tie.best.sites, force=True)
        if run.best.objective > before.objective * (1 + 1e-12):
            run.best = before


class CountSearch:
    """Brackets the fewest sites that reach a share of the demand. Stop it at any time."""

    def __init__(self, start: Run, share: float) -> None:
        self._start = start
        total = start.service.weight.sum()
        self._allowed = total * (1 - share + 1e-12)
        every = np.arange(start.n_sites)
        missed = start.paid(every)
        if missed.sum() > self._allowed:
            luck = ", since some trips are slow by chance" if has_luck(start.rule) else ""
            raise InfeasibleError(
                f"cover_share={share:g} is out of reach: with every candidate open, only "
                f"{np.floor(1e4 * (1 - missed.sum() / total)) / 1e4:.2%} of the demand is reached "
                f"in time{luck}. Lower cover_share, raise cover_within, or add candidates."
            )
        used = start.service.nearest(every).site[missed < start.cap, 0]
        sites = np.union1d(used, np.flatnonzero(start.terms.existing)[: start.terms.keep])
        self.at_least = max(1, start.terms.keep)
        self.enough = self._run(len(sites))  # the smallest count known to do
        self.enough.offer(sites, force=True)
        self.enough.enough = None

    def _run(self, size: int) -> Run:
        start = self._start
        sites = fill(np.flatnonzero(start.terms.existing)[:size], size, start.n_sites)
        run = replace(
            start, terms=start.terms._replace(size=size), enough=self._allowed, report=self._log
        )
        run.offer(sites, force=True)
        return run

    def _log(self, step: Step) -> None:
        self._start.report(
            step._replace(objective=self.enough.terms.size, lower_bound=self.at_least)
        )

    def _does(self, run: Run) -> bool:
        if run.best.objective > self._allowed:
            return False
        self.enough, run.enough = run, None
        return True

    def narrow(self, method: Callable[[Run], Status]) -> Status:
        """Bisect with quick plans, then go down with `method` until a count is proved too few."""
        low, size = self.at_least - 1, self.at_least
        while size < self.enough.terms.size and not self._does(self._run(size)):
            self._start.service.workers.clock.check()
            size *= 2  # sites that are merely spread out give a first answer at once
        while low + 1 < self.enough.terms.size:
            run = self._run((low + self.enough.terms.size) // 2)
            auto.first_plan(run)
            low = low if self._does(run) else run.terms.size
        size, earlier = self.enough.terms.size - 1, None
        while size >= self.at_least:
            run = self._run(size)
            auto.first_plan(run)
            if earlier is not None and not self._does(run):
                resume(run, earlier)
            if run.enough is not None and not run.is_settled(0):
                method(run)
            if not self._does(run) and (run.bound or 0.0) > self._allowed:
                self.at_least = size + 1
            size, earlier = size - 1, run
        return Status.OPTIMAL if self.at_least == self.enough.terms.size else Status.STALLED
