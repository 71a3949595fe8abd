"""Say by how much the capacities fall short of the demand."""

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.errors import InfeasibleError
from graphfl.model.allotted import AllottedPlan, allotted
from graphfl.model.goal import Goal
from graphfl.model.instance import Instance
from graphfl.model.scored import ScoredPlan
from graphfl.model.status import Status
from graphfl.solvers.terms import FREE, Terms

_WAY_OUT = "or set max_time, so that what does not fit is listed as unserved."


def no_room(instance: Instance, terms: Terms, capacity: Floats, sites: Ints) -> InfeasibleError:
    """Say that no allowed plan has room. `sites` are the largest, or the last that were tried."""
    who = "all the sites together" if terms.size == FREE else f"n_facilities={terms.size}"
    kept = (
        f", with {terms.keep} existing that must stay" if terms.keep and terms.size != FREE else ""
    )
    remedy = "Raise capacity" + (", add candidates" if terms.size == FREE else " or n_facilities")
    short = instance.demand.weight.sum(axis=1) - capacity[sites].sum()
    if short[instance.network.probabilities > 0].max() > 0:
        found = f"The most room that can open is {capacity[sites].sum():,.10g}"
    else:
        none = instance.sites.take(np.empty(0, np.int64))
        plan = ScoredPlan(instance, instance.sites.take(sites), none, Goal())
        left = allotted(plan, capacity[sites], np.empty(0))
        short = (left.instance.demand.weight * (left.site < 0)).sum(axis=1)
        found = "Some of the room cannot be reached from the demand that needs it"
        if terms.size != FREE:
            found += ", as in the last plan tried"
    return InfeasibleError(
        f"There is no room for all demand with {who}{kept}. {found}: "
        f"{_amount(instance, short)}. {remedy}, {_WAY_OUT}"
    )


def too_small(plan: AllottedPlan) -> InfeasibleError:
    """Say that a plan has no room for all the demand that it reaches."""
    amount = _amount(plan.instance, plan.shortfall)
    if plan.search.status != Status.EVALUATED:
        return InfeasibleError(
            f"The search was stopped before it found a plan with room for all demand: {amount}. "
            f"Give it more time, {_WAY_OUT}"
        )
    return InfeasibleError(
        f"These sites have no room for all the demand that they reach: {amount}. Raise capacity, "
        f"add sites, {_WAY_OUT}"
    )


def _amount(instance: Instance, short: Floats) -> str:
    """Word the worst of the shortfalls, which are by state."""
    network = instance.network
    state = int(np.where(network.probabilities > 0, short, -np.inf).argmax())
    when = f" in state {network.states[state]!r}" if len(network.states) > 1 else ""
    total = instance.demand.weight[state].sum()
    return f"a shortfall of {short[state]:,.7g} on a demand of {total:,.10g}{when}"
