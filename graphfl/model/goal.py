"""What a plan is judged on."""

from typing import NamedTuple

from graphfl.network.cost import TimeCost, coverage_cost, travel_cost
from graphfl.network.timing import Timing


class Goal(NamedTuple):
    """What a plan is judged on."""

    cover_within: float | None = None  # the delay included
    cover_share: float | None = None
    delay: float = 0.0

    def rule(self, max_time: float, timing: Timing) -> TimeCost:
        """Return what a travel time costs."""
        if self.cover_within is None:
            return travel_cost(max_time, timing)
        return coverage_cost(self.cover_within - self.delay, max_time, timing)
