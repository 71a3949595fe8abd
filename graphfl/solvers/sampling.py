"""The same question on a sample of the rows, which is far cheaper and has much the same answer."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.model.status import Step
from graphfl.solvers.run import Plan, Run

_WORTH = 2.5  # a sample must be this many times smaller than the whole
_FEWEST_STATIONS = 4  # with fewer, a sample is as large as for this many


class Heard(NamedTuple):
    """A run on a sample. Its objective is an estimate, and its bound holds for the sample alone."""

    run: Run
    row: Ints  # for each row of the whole, the one that stands for it
    part: Floats  # and its part of that one's weight

    def gathered(self, prices: Floats) -> Floats:
        """Turn prices of the whole into prices of the sample."""
        return np.minimum(np.bincount(self.row, prices, len(self.run.cap)), self.run.cap)

    def scattered(self, prices: Floats) -> Floats:
        """Give every row the price, for its weight, of the one that stood for it."""
        return prices[self.row] * self.part


def _unheard(_: Step) -> None:
    """Keep a sample's estimates out of the history."""


def sample_of(run: Run, n_stations: int, each: int) -> Heard | None:
    """Return the run on so many rows for `each` station, from its best plan, if that pays."""
    count = each * max(n_stations, _FEWEST_STATIONS)
    is_worth = _WORTH * count <= len(run.cap) and not run.is_small
    found = run.service.sampled(count) if is_worth else None
    if found is None:
        return None
    service, row = found
    cap = service.unserved_cost(run.rule)
    cap = np.where(np.isinf(cap), run.cap.max(), cap)
    unproved: dict[str, Any] = {"bound": None, "prices": None, "gains": None, "enough": None}
    unproved |= {"report": _unheard, "is_sample": True}
    heard = replace(run, service=service, cap=cap, best=Plan(run.best.sites, np.inf), **unproved)
    heard.offer(run.best.sites)
    return Heard(heard, row, run.service.weight / service.weight[row])
