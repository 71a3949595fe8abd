"""Limits on how many sites open in a district, on which the proof branches.

The relaxation can give a district 1.4 sites, and so just the room that it needs. A plan has at most
1 there or at least 2, and the lower of the bounds for those two cases holds for every plan.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.proof.bound import lagrangian
from graphfl.solvers.terms import FREE, Terms

_MOST_CELLS = 24  # with more open sites, a few districts are too little of the gap
_WHOLE = 0.08  # a count this close to a whole number is not worth a branch
_LEAST_LEAK = 0.05  # keeps a district that nothing leaks from, and is nearly whole, from winning


class Limits(NamedTuple):
    """``sign @ open <= most``. A line of `sign` is 1 in a district, or -1 to ask for at least."""

    sign: Floats  # (limits, sites)
    most: Floats

    def of(self, sites: Ints) -> "Limits":
        """Restrict the limits to `sites`."""
        return Limits(np.ascontiguousarray(self.sign[:, sites]), self.most)

    def halves(self, district: Flags, count: int) -> list["Limits"]:
        """Split the plans into those with up to `count` sites in a district, and the rest."""
        return [
            Limits(np.vstack([self.sign, sign * district]), np.append(self.most, most))
            for sign, most in ((1.0, count), (-1.0, -count - 1))
        ]


def surcharges(limits: Limits, terms: Terms, gains: Floats) -> Floats | None:
    """Return the charges on the limits that prove the most, or None if no plan keeps to them."""
    from scipy.optimize import linprog

    if not len(limits.most):
        return np.empty(0)
    reduced = terms.opening_cost - gains
    lines = np.vstack([limits.sign, -1.0 * terms.existing])
    # Of sites that are alike in every line, only the best few can matter.
    order = np.argsort(reduced, kind="stable")
    kind = np.unique(lines[:, order], axis=1, return_inverse=True)[1]
    depth = len(order) if terms.size == FREE else terms.size + 1
    sites = np.concatenate([order[kind == one][:depth] for one in range(kind.max() + 1)])
    count = (None, None) if terms.size == FREE else (np.ones((1, len(sites))), [terms.size])
    scale, most = np.abs(reduced[sites]).max() or 1.0, np.append(limits.most, -terms.keep)
    found = linprog(reduced[sites] / scale, lines[:, sites], most, *count, bounds=(0, 1))
    if found.status == 2:
        return None
    if not found.success:
        return np.zeros(len(limits.most))
    return np.asarray(scale * np.maximum(-found.ineqlin.marginals[:-1], 0))


def limited_bound(
    limits: Limits, charges: Floats, terms: Terms, prices: Floats, gains: Floats
) -> float:
    """Return the bound that the prices prove for plans within the limits, at any charges."""
    charged = terms._replace(opening_cost=terms.opening_cost + charges @ limits.sign)
    margin = 1e-12 * charges.sum() * (1 + np.abs(limits.most).sum() + max(terms.size, 0))
    return lagrangian(charged, prices, gains) - float(charges @ limits.most + margin)


class Districts:
    """Groups of the best plan's catchments. A site belongs to the one that it gains most from."""

    def __init__(self, run: CapacityRun, sites: Ints, prices: Floats) -> None:
        count = len(run.best.sites)
        self._draws = np.ones((len(sites), 1))  # by site: the share of its gain from each
        if 1 < count <= _MOST_CELLS:
            cell = run.service.nearest(run.best.sites).site[:, 0]
            gains = [
                run.service.gains(run.rule, prices * (cell == at), sites) for at in range(count)
            ]
            self._draws = np.column_stack(gains) / (np.sum(gains, axis=0)[:, None] + 1e-300)

    def most_doubtful(self, shares: Floats) -> tuple[Flags, int] | None:
        """Choose a district, by site, and its count rounded down.

        Its count should be far from whole, and hard to mend by a site just across its border.
        """
        draws, count = self._draws, self._draws.shape[1]
        ties = draws.T @ (draws * shares[:, None])
        groups: list[Floats] = list(np.eye(count))
        options = list(groups)
        while len(groups) > 1:  # join the two groups that are most closely tied
            members = np.array(groups)
            between = members @ ties @ members.T
            size = between.sum(axis=1) + 1e-9
            closeness = between / np.outer(size, size)
            np.fill_diagonal(closeness, -1)
            one, other = sorted(divmod(int(closeness.argmax()), len(groups)))
            groups[one] = groups[one] + groups.pop(other)
            options.append(groups[one])
        best, found = 0.0, None
        for group in options:
            inside = draws @ group
            district = (inside > 0.5) | group.all()
            total = float(shares @ district)
            doubt = abs(total - round(total))
            score = doubt / (_LEAST_LEAK + shares @ np.minimum(inside, 1 - inside))
            if doubt > _WHOLE and score > best:
                best, found = float(score), (district, int(total))
        return found
