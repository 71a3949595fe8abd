"""Whether a fleet keeps up with its calls.

What counts is its pace once a queue has formed. Each vehicle then takes the oldest call that it can
reach, wherever that is, so trips are far longer than from the nearest station. Where every vehicle
of an island reaches all of it, the queue drains exactly if that pace is above the rate of calls.
Where reach overlaps in part, the same test is made on the calls that a minimum cut picks out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.fleet.calls import Workload
from graphfl.network.timing import mean_times

_FLOW_UNITS = 2**29  # SciPy's flows are 32-bit whole numbers
_FULL = 1 - 1e-9  # a load this near to the number of vehicles is taken to equal it


class Load(NamedTuple):
    """Some calls of one state, and the vehicles that can reach them."""

    state: int  # -1 for the states of a log together
    row: int  # one of theirs, to name them by
    rate: float
    pace: Floats  # (stations): the calls that a vehicle clears in a unit of time; 0 out of reach
    reached: Floats  # (stations): the share of these calls that it can reach
    vehicles: int
    busy: float  # the vehicles that they keep busy

    @property
    def strain(self) -> float:
        """The load for each vehicle."""
        return self.busy / self.vehicles if self.vehicles else np.inf

    @property
    def is_too_much(self) -> bool:
        """Whether the queue grows without end."""
        return self.strain >= _FULL

    @property
    def least(self) -> int:
        """The fewest such vehicles that keep up."""
        return int(self.busy / _FULL) + 1


class OverloadError(Exception):
    """The fleet cannot keep up. It is put into the caller's words before it leaves the package."""

    def __init__(self, load: Load, least: int | None = None) -> None:
        """`least` is the size of a whole fleet that would, where its stations are not fixed."""
        super().__init__(load, least)
        self.load, self.least = load, least


class _Kinds(NamedTuple):
    """The rows of one state, merged where the same stations reach them."""

    state: int
    row: Ints  # (kinds): the first
    rate: Floats  # (kinds)
    reach: Flags  # (kinds, stations)
    work: Floats  # (kinds, stations): the rate times the time that a call takes from there


class Loads:
    """The loads that a workload puts on any fleet at some stations."""

    def __init__(self, work: Workload, drive: Floats) -> None:
        """`drive` is (rows, stations)."""
        self._states = [_kinds(work, drive, state) for state in np.unique(work.state).tolist()]
        self._counts = work.share > 0

    def heaviest(self, vehicles: Ints, state: int | None = None) -> Load | None:
        """Return the greatest strain in a state, or in any that has a share of the calls.

        Calls beyond the reach of every vehicle are no load, unless a whole island is left so.
        """
        chosen = [
            kinds
            for kinds in self._states
            if (self._counts[kinds.state] if state is None else kinds.state == state)
        ]
        loads = (load for kinds in chosen for load in _loads(kinds, vehicles))
        return max(loads, key=lambda load: load.strain, default=None)

    def in_all(self, vehicles: Ints) -> Load:
        """Return the load of all the islands together, in the state where that is greatest."""
        totals = []
        for kinds in self._states:
            served = np.flatnonzero(kinds.reach[:, vehicles > 0].any(axis=1))
            loads = [_load(kinds, part, vehicles) for part in _islands(kinds.reach, served)]
            if loads and self._counts[kinds.state]:
                rate, busy = sum(one.rate for one in loads), sum(one.busy for one in loads)
                totals.append(loads[0]._replace(rate=rate, busy=busy))
        return max(totals, key=lambda load: load.busy)

    def out_of_reach(self, vehicles: Ints) -> Load | None:
        """Return the calls of a state that a station could reach, but no vehicle can."""
        for kinds in self._states:
            lost = kinds.reach.any(axis=1) & ~kinds.reach[:, vehicles > 0].any(axis=1)
            if self._counts[kinds.state] and lost.any():
                return _load(kinds, np.flatnonzero(lost), vehicles)
        return None


def _kinds(work: Workload, drive: Floats, state: int) -> _Kinds:
    rows = work.rows_of(state)
    rate, reach = work.rate[rows], np.isfinite(drive[rows])
    packed = np.ascontiguousarray(np.packbits(reach, axis=1))
    if reach.all():
        first, kind = np.zeros(1, np.int64), np.zeros(len(rate), np.int64)
    else:
        patterns = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, kind = np.unique(patterns, return_index=True, return_inverse=True)
    trip = mean_times(work.timing, state, np.where(reach, drive[rows], 0.0))
    merge = sparse.csr_matrix((rate, (kind, np.arange(len(rate)))))
    total = np.bincount(kind, rate).astype(float)
    busy = (merge @ trip + work.mean_service * total[:, None]) * reach[first]
    return _Kinds(state, rows.start + first, total, reach[first], busy)


def _load(kinds: _Kinds, which: Ints, vehicles: Ints) -> Load:
    rate, within_reach = kinds.rate[which].sum(), kinds.rate[which] @ kinds.reach[which]
    pace = within_reach / np.maximum(kinds.work[which].sum(axis=0), 1e-300)
    count = int(vehicles[pace > 0].sum())
    usual_pace = vehicles @ pace / count if count else pace.max()
    row = int(kinds.row[which[kinds.rate[which].argmax()]])
    return Load(kinds.state, row, rate, pace, within_reach / rate, count, rate / usual_pace)


def _loads(kinds: _Kinds, vehicles: Ints) -> Iterator[Load]:
    staffed = kinds.reach & (vehicles > 0)
    is_served = np.asarray(staffed.any(axis=1))
    for island in _islands(kinds.reach, np.flatnonzero(kinds.reach.any(axis=1))):
        if not is_served[island].any():
            yield _load(kinds, island, vehicles)
    for island in _islands(staffed, np.flatnonzero(is_served)):
        yield (whole := _load(kinds, island, vehicles))
        if not whole.is_too_much and (staffed[island] != staffed[island[0]]).any():
            short = _short_of_vehicles(kinds.rate[island], staffed[island], vehicles * whole.pace)
            yield from (_load(kinds, part, vehicles) for part in _islands(staffed, island[short]))


def _islands(reach: Flags, which: Ints) -> list[Ints]:
    """Split some kinds into groups that share no station."""
    if len(which) < 2:
        return [which] if len(which) else []
    links = sparse.csr_matrix(reach[which])
    label = csgraph.connected_components(sparse.bmat([[None, links], [links.T, None]]))[1]
    return [which[label[: len(which)] == own] for own in np.unique(label[: len(which)])]


def _short_of_vehicles(rate: Floats, reach: Flags, pace: Floats) -> Ints:
    """Return the kinds whose calls outrun their stations by the most, if any do."""
    unit, (n_kinds, n_stations) = rate.sum() / _FLOW_UNITS, reach.shape
    kind, station = np.nonzero(reach)
    source, sink = n_kinds + n_stations, n_kinds + n_stations + 1
    tail = np.concatenate([np.full(n_kinds, source), kind, n_kinds + np.arange(n_stations)])
    head = np.concatenate([np.arange(n_kinds), n_kinds + station, np.full(n_stations, sink)])
    room = np.concatenate([np.ceil(rate / unit), np.full(len(kind), np.inf), pace / unit - 1])
    room = np.clip(room, 0, 2 * _FLOW_UNITS).astype(np.int32)
    pipes = sparse.csr_matrix((room, (tail, head)), shape=(sink + 1, sink + 1))
    left = (pipes - csgraph.maximum_flow(pipes, source, sink).flow) > 0
    found = csgraph.breadth_first_order(left, source, return_predecessors=False)
    return np.sort(found[found < n_kinds])
