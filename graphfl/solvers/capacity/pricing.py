"""Price every site under its capacity, while listing the links of only a few.

At any tolls, a site's gain is at most ``tolls @ room`` plus its gain without a capacity at prices
lowered by those tolls. The network gives that ceiling without links, for all the sites that share
a guess at the tolls. Neighbours have much the same tolls, so the ceiling rules out most sites.
"""

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.links import Columns
from graphfl.solvers.capacity.knapsack import catchments, gains_of
from graphfl.solvers.capacity.run import CapacityRun

_FIRST_BLOCK = 128  # sites, listed to learn how many links a site has
_LINKS_AT_ONCE = 6_000_000  # more take memory; fewer repeat the search for the rows' reach
_LINKS_PER_TASK = 500_000
_RUN = 32  # so many sites, numbered in a row, share a guess
_PROBE = 128  # one site in so many has its tolls found
_GUESSES = 10  # more make the ceilings closer, and each costs a search for the rows' reach


def exact_gains(run: CapacityRun, prices: Floats, sites: Ints) -> tuple[Floats, Floats]:
    """Return the gains and the tolls of `sites`, listing the links of a block of them at a time."""
    gains, tolls = np.empty(len(sites)), np.empty(run.room[sites].shape)
    size, done = len(sites) if len(sites) * len(prices) <= _LINKS_AT_ONCE else _FIRST_BLOCK, 0
    while done < len(sites):
        block = slice(done, done + size)
        columns = run.columns(sites[block], prices)
        gains[block], tolls[block] = _packed(run, columns, sites[block], prices)
        done += size
        size = min(2 * size, 16 + _LINKS_AT_ONCE * size // (len(columns.row) + 1))
    return gains, tolls


def _packed(
    run: CapacityRun, columns: Columns, sites: Ints, prices: Floats
) -> tuple[Floats, Floats]:
    service = run.service

    def pack(part: Ints) -> tuple[Floats, Floats]:
        start = columns.start[part[0] : part[-1] + 2]
        span = slice(start[0], start[-1])
        some = Columns(start - start[0], columns.row[span], columns.cost[span], prices)
        links = catchments(some, service.weight, service.state, run.room[sites[part]])
        return gains_of(links, prices)

    count = min(len(sites), 1 + len(columns.row) // _LINKS_PER_TASK)
    found = service.workers.timed(pack, np.array_split(np.arange(len(sites)), count))
    gains, tolls = map(np.concatenate, zip(*found, strict=True))
    return gains, tolls


def ceilings(run: CapacityRun, prices: Floats, sites: Ints) -> Floats:
    """Return no less than the gain of each of `sites`."""
    service, probes = run.service, sites[::_PROBE]
    probed = exact_gains(run, prices, probes)[1]
    guess = np.column_stack([np.interp(sites, probes, tolls) for tolls in probed.T])
    height = np.maximum.reduceat(guess.sum(axis=1), np.arange(0, len(sites), _RUN))
    rung = np.ceil(_GUESSES * np.sqrt(height / (height.max() or 1.0)))
    rung, gains = np.repeat(rung, _RUN)[: len(sites)], np.empty(len(sites))
    for at in np.unique(rung):
        some, tolls = sites[rung == at], guess[rung == at].mean(axis=0)
        lowered = np.maximum(prices - service.weight * tolls[service.state], 0)
        gains[rung == at] = run.room[some] @ tolls + service.gains(run.rule, lowered, some)
    return gains
