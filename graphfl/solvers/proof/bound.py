"""The Lagrangian bound.

For any row prices v, no higher than what each row pays unserved, no plan costs less than::

    sum(v) + least sum, over an allowed set of sites, of (opening_cost(k) - gain(k))
    gain(k) = sum over rows i of max(0, v(i) - cost(i, k))
"""

import numpy as np

from graphfl.base.arrays import Flags, Floats
from graphfl.solvers.terms import FREE, Terms


def cheapest_set(terms: Terms, reduced: Floats) -> Flags:
    """Choose the allowed set of least reduced cost: the existing sites to keep, then the best."""
    chosen, existing = np.zeros(len(reduced), bool), np.flatnonzero(terms.existing)
    chosen[existing[np.argsort(reduced[existing], kind="stable")[: terms.keep]]] = True
    if terms.size == FREE:
        return chosen | (reduced < 0)
    near = np.flatnonzero(reduced <= np.partition(reduced, terms.size - 1)[terms.size - 1])
    order = near[np.argsort(reduced[near], kind="stable")]
    chosen[order[~chosen[order]][: terms.size - terms.keep]] = True
    return chosen


def entry_level(terms: Terms, reduced: Floats) -> float:
    """Return the reduced cost that a further new site must undercut to enter the cheapest set."""
    if terms.size == FREE:
        return 0.0
    order = np.argsort(reduced, kind="stable")
    others = np.delete(order, np.flatnonzero(terms.existing[order])[: terms.keep])
    return float(reduced[others[: terms.size - terms.keep]].max(initial=-np.inf))


def lagrangian(terms: Terms, prices: Floats, gains: Floats) -> float:
    """Return the bound that the prices prove, given the gain of every site at those prices."""
    return value_of(cheapest_set(terms, terms.opening_cost - gains), terms, prices, gains)


def value_of(chosen: Flags, terms: Terms, prices: Floats, gains: Floats) -> float:
    """Return the bound for the plan that opens just the `chosen` sites."""
    credit, debit = prices.sum() + terms.opening_cost[chosen].sum(), gains[chosen].sum()
    # The margin is far above the rounding error of these sums and of the paths behind them.
    return float(credit - debit - 1e-12 * (credit + debit))


def still_possible(terms: Terms, prices: Floats, gains: Floats, objective: float) -> Flags:
    """Mark the sites that could be open in a plan that costs less than `objective`."""
    reduced = terms.opening_cost - gains
    chosen = cheapest_set(terms, reduced)
    # To make room under a fixed count, a site at best displaces the worst of the chosen.
    displaced = 0.0 if terms.size == FREE else reduced[chosen].max()
    penalty = reduced - displaced - 1e-12 * (terms.opening_cost + gains)
    return np.asarray(chosen | (lagrangian(terms, prices, gains) + penalty < objective))
