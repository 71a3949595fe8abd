"""A service whose times are read from a matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network import matrix
from graphfl.network.cost import TimeCost, radius
from graphfl.network.layers import separate
from graphfl.network.links import Piece
from graphfl.network.paths import Nearest
from graphfl.network.service import Service
from graphfl.network.workers import Workers


class MatrixService(Service):
    """Travel times read from a matrix."""

    def __init__(self, times: matrix.Matrix, weight: Floats, workers: Workers) -> None:
        """`weight` is (states, demands), already multiplied by the states' probabilities."""
        super().__init__(weight, np.nonzero(weight > 0), workers, separate(len(weight)))
        self.site_order = np.arange(times.n_sites)
        self._rows = matrix.MatrixRows(times, self.cell, self.state, self.weight)
        self._shape = weight.shape

    def nearest(self, sites: Ints, depth: int = 1) -> Nearest:
        return matrix.nearest_in_lines(self._rows.matrix, self._rows.line, sites, depth)

    def gains(self, rule: TimeCost, prices: Floats, sites: Ints) -> Floats:
        self.workers.clock.check()
        return matrix.matrix_gains(self._rows, rule, prices)[sites]

    def _lister(self, rule: TimeCost, horizon: Floats) -> Callable[[Ints], list[Piece]]:
        radii = radius(rule, self.layer, horizon / self.weight)

        def pieces(sites: Ints) -> list[Piece]:
            size = max(1000, len(sites) // 16)
            blocks = [sites[at : at + size] for at in range(0, len(sites), size)]
            listing = partial(matrix.matrix_columns, self._rows, rule, horizon, radii)
            return self.workers.timed(listing, blocks)

        return pieces

    def own_site(self) -> Ints:
        times, (n_states, n_demands) = self._rows.matrix, self._shape
        own = np.tile(np.arange(n_demands), n_states)
        if n_demands != times.n_sites or len(self.weight) < len(own):
            return np.empty(0, np.int64)
        if len(times.site):
            diagonal = times.time[times.site == np.repeat(own, np.diff(times.start))]
        else:
            diagonal = times.time[times.start[:-1] + own] if len(times.time) else times.time
        return own if len(diagonal) == len(own) and not diagonal.any() else np.empty(0, np.int64)

    def hardest(self, rows: Flags) -> Ints:
        return np.flatnonzero(rows)

    def times_to(self, row: int) -> Floats:
        times, line = self._rows.matrix, self._rows.line[row]
        span = slice(times.start[line], times.start[line + 1])
        found = np.full(times.n_sites, np.inf)
        found[times.site[span] if len(times.site) else slice(span.stop - span.start)] = times.time[
            span
        ]
        return found

    def is_whole(self) -> bool:
        time = self._rows.matrix.time
        parts = np.array_split(time, 1 + len(time) // 1_000_000)
        return all((np.rint(part) == part).all() for part in parts)
