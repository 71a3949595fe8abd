"""The terms on which sites may open."""

from typing import NamedTuple

from graphfl.base.arrays import Flags, Floats, Ints

FREE = -1  # the count when the opening costs decide it


class Terms(NamedTuple):
    """What sites cost, and which sets of them are allowed."""

    opening_cost: Floats
    existing: Flags
    keep: int  # at least this many existing sites stay open
    size: int  # exactly this many sites are open, or FREE

    def of(self, sites: Ints) -> "Terms":
        """Restrict the terms to `sites`, among which must be every existing one."""
        return Terms(self.opening_cost[sites], self.existing[sites], self.keep, self.size)
