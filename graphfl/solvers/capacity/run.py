"""A run whose plans are scored, and whose sites are priced, under capacities."""

from dataclasses import dataclass, field

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.allotment import Allotment, allot
from graphfl.solvers.capacity.knapsack import Catchments, catchments
from graphfl.solvers.proof.bound import still_possible
from graphfl.solvers.run import Plan, Run

_FURTHER = 1.3  # longer rows let the search see bolder moves, and slow it


@dataclass(kw_only=True)
class CapacityRun(Run):
    """Its best plan costs inf until one is found that has room for all that must be served."""

    room: Floats  # (sites, states): the capacities in the rows' weight, and at most all of that
    _known: dict[bytes, Allotment] = field(default_factory=dict)  # the best plan's, and the last

    @property
    def must_serve(self) -> bool:
        """Whether a plan has to have room for all demand."""
        return bool(np.isinf(self.rule.max_time))

    @property
    def best_allotment(self) -> Allotment:
        """The assignment behind the best plan."""
        return self.allot(self.best.sites)

    def allot(self, sites: Ints) -> Allotment:
        """Share out the demand among `sites`, which are in rising order."""
        service, key, best = self.service, sites.tobytes(), self.best.sites.tobytes()
        if key not in self._known:
            self._known = {best: self._known[best]} if best in self._known else {}
            self._known[key] = allot(
                lambda depth: service.nearest(sites, depth),
                service.weight,
                service.state,
                self.room[sites].T,
                self.rule.max_time,
                service.workers.clock.check,
            )
        return self._known[key]

    def offer(self, sites: Ints, *, force: bool = False) -> Floats:
        """Score `sites` by their best assignment. Return what each row pays, with its toll."""
        sites = np.sort(sites)
        parts, weight = self.allot(sites), self.service.weight
        travel = (
            weight[parts.row] * parts.share * np.minimum(parts.time, self.rule.max_time)
        ).sum()
        objective = float(travel + self.terms.opening_cost[sites].sum())
        if force or objective < self.best.objective:
            self.best = Plan(sites, objective)
        return np.asarray(np.minimum(weight * parts.price, self.cap))

    def rounded_up(self, bound: float) -> float:
        """Round only if capacities are whole too, since only then is a best assignment whole."""
        return super().rounded_up(bound) if (np.rint(self.room) == self.room).all() else bound

    def unruled(self) -> Ints:
        """Return the sites that the prices cannot rule out of a better plan, and those in play."""
        if self.prices is None or self.gains is None:
            return np.arange(self.n_sites)
        possible = still_possible(self.terms, self.prices, self.gains, self.best.objective)
        return self.in_play(np.flatnonzero(possible))

    def catchments(self, sites: Ints, horizon: Floats) -> Catchments:
        """List the links of `sites` within the horizons, state by state."""
        service = self.service
        return catchments(
            self.columns(sites, horizon), service.weight, service.state, self.room[sites]
        )

    def horizon_at(self, prices: Floats) -> Floats:
        """Return horizons that take in the prices, the tolls, and the two nearest open sites."""
        paid = np.maximum(prices, self.service.weight * self.best_allotment.price)
        beyond = np.maximum(_FURTHER * paid, 1.1 * self.paid(self.best.sites, 2)) + 1e-200
        return np.minimum(beyond, self.cap)
