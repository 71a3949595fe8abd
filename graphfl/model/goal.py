"""What a plan is judged on."""

from typing import NamedTuple

from graphfl.network.cost import TimeCost, coverage_cost, travel_cost
from graphfl.network.timing import Timing

_EVER = 1e100  # a target that every trip meets, if there is a route at all


def allowed_late(share: float, total: float) -> float:
    """Return the weight that may be late if `share` is to be in time, with room for rounding."""
    return 0.0 if share == 1 else total * (1 - share + 1e-12)


class Goal(NamedTuple):
    """What a plan is judged on."""

    cover_within: float | None = None  # the delay included
    cover_share: float | None = None
    delay: float = 0.0

    @property
    def is_least_time(self) -> bool:
        """Whether the time in which a share is reached is what is sought."""
        return self.cover_share is not None and self.cover_within is None

    def rule(self, max_time: float, timing: Timing) -> TimeCost:
        """Return what a travel time costs."""
        if self.is_least_time:
            return coverage_cost(_EVER, max_time, timing)
        if self.cover_within is None:
            return travel_cost(max_time, timing)
        return coverage_cost(self.cover_within - self.delay, max_time, timing)
