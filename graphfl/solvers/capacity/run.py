"""A run whose plans are scored, and whose sites are priced, under capacities."""

from dataclasses import dataclass, field

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.allotment import Allotment, allot
from graphfl.network.links import Columns
from graphfl.solvers.capacity.knapsack import Catchments, catchments, gains_of
from graphfl.solvers.run import Plan, Run

_FIRST_BLOCK = 128  # sites, priced to learn how many links a site has
_LINKS_AT_ONCE = 6_000_000  # more take memory; fewer repeat the search for the rows' reach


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

    def catchments(self, sites: Ints, horizon: Floats) -> Catchments:
        """List the links of `sites` within the horizons, state by state."""
        service = self.service
        return catchments(
            self.columns(sites, horizon), service.weight, service.state, self.room[sites]
        )

    def gains_at(self, prices: Floats, sites: Ints) -> Floats:
        """Return the gains of `sites`, listing the links of only a block of them at a time."""
        gains, size, done = np.empty(len(sites)), _FIRST_BLOCK, 0
        if len(sites) * len(prices) <= _LINKS_AT_ONCE:
            size = len(sites)
        while done < len(sites):
            block = sites[done : done + size]
            columns = self.columns(block, prices)
            gains[done : done + size] = self._packed(columns, block, prices)
            done += size
            size = min(2 * size, 16 + _LINKS_AT_ONCE * size // (len(columns.row) + 1))
        return gains

    def _packed(self, columns: Columns, sites: Ints, prices: Floats) -> Floats:
        service = self.service

        def pack(part: Ints) -> Floats:
            start = columns.start[part[0] : part[-1] + 2]
            span = slice(start[0], start[-1])
            some = Columns(start - start[0], columns.row[span], columns.cost[span], prices)
            links = catchments(some, service.weight, service.state, self.room[sites[part]])
            return gains_of(links, prices)

        count = min(len(sites), 1 + len(columns.row) // 500_000)
        parts = np.array_split(np.arange(len(sites)), count)
        return np.concatenate(service.workers.timed(pack, parts))
