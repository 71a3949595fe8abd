"""The trips from every station to every place, and the chance that a call there is in time."""

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.model.instance import Instance
from graphfl.network.cost import inclusive
from graphfl.network.graph import Graph
from graphfl.network.jit import kernel
from graphfl.network.matrix import nearest_in_lines
from graphfl.network.paths import nearest_in_state
from graphfl.network.timing import ROUNDING, Timing, chance_late

_ALIKE = ROUNDING / 10  # so that a scaled time is on the same side of any target as the true one


def alike_states(instance: Instance) -> tuple[Ints, Floats]:
    """Return, for each state, the first of which it is a multiple, and the factor.

    Such states share their quickest routes, so one search serves them all.
    """
    travel, count = instance.network.travel, len(instance.network.states)
    base, factor = np.arange(count), np.ones(count)
    if not isinstance(travel, Graph):
        return base, factor
    total = travel.time.sum(axis=1, where=np.isfinite(travel.time))
    for state in np.flatnonzero(total):
        for other in np.flatnonzero((base[:state] == np.arange(state)) & (total[:state] > 0)):
            ratio = total[state] / total[other]
            if np.allclose(travel.time[state], ratio * travel.time[other], rtol=_ALIKE, atol=0):
                base[state], factor[state] = other, ratio
                break
    return base, factor


def drives_from(
    instance: Instance, site_place: int, state: int, places: Ints, factor: Floats | float = 1.0
) -> Floats:
    """Return `factor` times the drive from one site to each place, or inf beyond `max_time`."""
    travel, source = instance.network.travel, np.array([site_place])
    if isinstance(travel, Graph):
        time = nearest_in_state(travel, source, 1, state).time[places, 0]
    else:
        lines = state * len(instance.network.demand_places) + places.astype(np.int64)
        time = nearest_in_lines(travel, lines, source, 1).time[:, 0]
    return np.where(factor * time > inclusive(instance.max_time), np.inf, factor * time)


def chances_in_time(
    timing: Timing, state: int, drive: Floats, ready_in: Floats, within: float
) -> Floats:
    """Return the chance that a call at each place is reached in time; NaN if it never is reached.

    `drive` is (places, stations), and `ready_in` (moments, stations). Calls arrive at random, so
    one anywhere would have found the stations as the simulated calls did.
    """
    order, chance = np.argsort(drive, axis=1, kind="stable"), np.empty(len(drive))
    # A moment at which no vehicle anywhere is free in time adds nothing.
    hopeful = ready_in[ready_in.min(axis=1) <= inclusive(within)]
    _chances(timing, state, drive, order, hopeful, within, np.empty(drive.shape[1]), chance)
    return np.where(np.isfinite(drive).any(axis=1), chance / len(ready_in), np.nan)


@kernel
def _chances(
    timing: Timing,
    state: int,
    drive: Floats,
    order: Ints,
    ready_in: Floats,
    within: float,
    at_once: Floats,
    total: Floats,
) -> None:
    for place in range(len(drive)):
        times, stations, depth = drive[place], order[place], 0
        while depth < len(stations) and times[stations[depth]] < np.inf:
            at_once[depth] = 1 - chance_late(timing, state, times[stations[depth]], within)
            depth += 1
        total[place] = 0.0
        for moment in range(len(ready_in) if depth and at_once[0] else 0):
            wait, chosen = np.inf, 0
            for rank in range(depth):
                if ready_in[moment, stations[rank]] < wait:
                    wait, chosen = ready_in[moment, stations[rank]], rank
                    if wait == 0:
                        break
            if wait == 0:
                total[place] += at_once[chosen]
            elif at_once[chosen]:
                time = times[stations[chosen]]
                total[place] += 1 - chance_late(timing, state, time, within - wait)
