"""States whose times are multiples of each other share their routes, and are searched once."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.timing import Timing

_ROUNDING = 2e-15  # times that are multiples but for this much; far below any margin of a bound


class Layers(NamedTuple):
    """The states of each layer, in CSR form. A layer's own times are those of its first state."""

    start: Ints  # (layers + 1)
    state: Ints
    factor: Floats  # the state's times over the layer's
    share: Floats  # the state's part of the layer's weight


def separate(n_states: int) -> Layers:
    """Give each state a layer of its own."""
    return Layers(
        np.arange(n_states + 1), np.arange(n_states), np.ones(n_states), np.ones(n_states)
    )


def shared(time: Floats, weight: Floats, timing: Timing) -> Layers:
    """Join the states whose times, (states, any), and whose weights are both multiples."""
    layers: list[list[tuple[int, float, float]]] = []
    for state in range(len(time)):
        for members in layers:
            first = members[0][0]
            is_alike = (timing.spread[state] > 0) == (timing.spread[first] > 0)
            factor = is_alike and multiple(time[state], time[first])
            if factor and (size := multiple(weight[state], weight[first])):
                members.append((state, factor, size))
                break
        else:
            layers.append([(state, 1.0, 1.0)])
    start = np.cumsum([0, *map(len, layers)])
    states, factors, sizes = map(np.array, zip(*(m for ms in layers for m in ms), strict=True))
    totals = np.repeat(np.add.reduceat(sizes, start[:-1]), np.diff(start))
    return Layers(start, states, factors, sizes / totals)


def multiple(values: Floats, others: Floats) -> float:
    """Return the number above 0 that turns `others` into `values`, or 0 if there is none."""
    for some in (slice(None, None, 1 + len(values) // 50), slice(None)):  # a glance settles most
        usable = np.flatnonzero(np.isfinite(others[some]) & (others[some] > 0))
        ratio = float(values[some][usable[0]] / others[some][usable[0]]) if len(usable) else 1.0
        if not 0 < ratio < np.inf:
            return 0.0
        if not np.allclose(values[some], ratio * others[some], _ROUNDING, 0):
            return 0.0
    return ratio
