"""What a report says of capacities: how full each site is, and who is sent past the nearest."""

from typing import Any

import numpy as np

from graphfl.base.arrays import Floats
from graphfl.model.allotted import AllottedPlan
from graphfl.model.scored import ScoredPlan
from graphfl.report import measures

_FULL = 1 - 1e-9


def peak(result: AllottedPlan) -> Floats:
    """Return each site's load in the state in which that is highest."""
    return np.asarray(np.minimum(result.loads.max(axis=0), result.capacity))


def used(result: AllottedPlan, state: int | None = None) -> Floats:
    """Return the share of each capacity that is used in a state, or at the peak."""
    load = peak(result) if state is None else result.loads[state]
    return np.divide(load, result.capacity, out=np.ones(len(load)), where=result.capacity > 0)


def n_full(result: AllottedPlan) -> int:
    """Count the sites that are full in some state."""
    return int((used(result) >= _FULL).sum())


def labels(result: ScoredPlan, state: int | None) -> list[str]:
    """Write how full each open site is, for a map. A site without a limit has no label."""
    if not isinstance(result, AllottedPlan):
        return [""] * len(result.sites.place)
    texts = ["full" if one >= _FULL else f"{min(one, 0.99):.0%}" for one in used(result, state)]
    return list(np.where(np.isfinite(result.capacity), texts, "").tolist())


def columns(result: AllottedPlan) -> dict[str, Floats]:
    """Return the columns that capacities add to the table of facilities."""
    return {
        "capacity": result.capacity,
        "load": peak(result),
        "past_nearest": measures.by_site(result, result.past_nearest > 0),
    }


def record(result: AllottedPlan) -> dict[str, Any]:
    """Return the share of the demand that is sent past its nearest site, and its mean detour."""
    weight, detour = result.instance.expected_weight, result.past_nearest
    sent = float(weight[detour > 0].sum())
    return {
        "past_nearest": sent / float(weight.sum()),
        "mean_detour": float((weight * detour).sum()) / sent if sent else np.nan,
    }
