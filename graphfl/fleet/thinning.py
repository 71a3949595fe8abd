"""Merge a workload's rows into few enough for a search to keep in the processor's cache."""

from dataclasses import replace

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.fleet.calls import SAMPLING, Workload, generator

_ROWS = 20_000  # fewer are quicker, but stations would be fitted to the gaps between them


def thinned(work: Workload, drive: Floats, seed: int) -> tuple[Workload, Ints]:
    """Let one row stand for each run of like rows. Return the workload, and the rows that stay.

    Rows are alike if they have the same nearest stations and about the same drive. The rate of each
    state and of each station's catchment is kept exactly, so no island is lost. States that have no
    share of the calls are dropped.
    """
    rows = np.flatnonzero(work.share[work.state] > 0)
    if len(rows) <= _ROWS:
        return replace(work, state=work.state[rows], rate=work.rate[rows]), rows
    nearest, reaching = np.argsort(drive, axis=1, kind="stable")[:, :2], np.isfinite(drive).sum(1)
    strata = np.column_stack([work.state, nearest[:, 0], reaching])
    rows = rows[np.lexsort((drive.min(axis=1)[rows], nearest[rows, -1], *strata[rows].T[::-1]))]
    ends = np.cumsum(work.row_share[rows])
    keys = np.column_stack([strata[rows], np.floor(ends * _ROWS)])
    first = np.flatnonzero(np.append(True, np.diff(keys, axis=0).any(axis=1)))
    last = np.append(first[1:], len(rows)) - 1
    low = ends[first] - work.row_share[rows[first]]
    drawn = generator(seed, SAMPLING).uniform(np.minimum(low, ends[last]), ends[last])
    kept = rows[np.clip(np.searchsorted(ends, drawn), first, last)]
    rate = np.add.reduceat(work.rate[rows], first)
    return replace(work, state=work.state[kept], rate=rate), kept
