"""Quality on the public libraries of instances, against their published optima."""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import header, row, run, timed
from instances import library_instance

import graphfl

ROUNDING = 5e-6  # some optima are published to six digits


def _listed(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / "benchmarks" / "optima.csv")
    table["group"] = table["family"].where(table["family"] != "tsplib", table["instance"])
    return table[table["group"] != "rl5934"]


def _report(data: Path, table: pd.DataFrame, method: str) -> None:
    header(
        "Family",
        "Instances",
        "Optimal",
        "Proved so",
        "Mean excess",
        "Worst",
        "Mean gap",
        "Bounds too high",
        "Mean time",
    )
    for group, lines in table.groupby("group", sort=False):
        found = []
        for line in lines.itertuples():
            problem, ask = library_instance(data, line)
            plan, seconds = timed(graphfl.solve, problem, method=method, workers=2, **ask)
            excess, too_high = (
                plan.objective / line.value - 1,
                plan.lower_bound > line.value * (1 + ROUNDING),
            )
            found.append(
                (
                    excess * (abs(excess) > ROUNDING),
                    plan.status == "optimal",
                    plan.gap,
                    too_high,
                    seconds,
                )
            )
        excess, proved, gap, too_high, seconds = np.array(found).T
        shares = [f"{value:.3%}" for value in (excess.mean(), excess.max(), gap.mean())]
        counts = [len(lines), (excess <= 0).sum(), int(proved.sum())]
        row([group, *counts, *shares, int(too_high.sum()), f"{seconds.mean():.1f} s"])


def auto(data: Path) -> None:
    """`auto` with its defaults."""
    _report(data, _listed(data), "auto")


def exact(data: Path) -> None:
    """`exact` on OR-Library's cap instances and pmed1 to pmed15."""
    table = _listed(data)
    small = table["instance"].isin([f"pmed{n}" for n in range(1, 16)])
    _report(data, table[small | (table["family"] == "orlib-uncap")], "exact")


if __name__ == "__main__":
    run(__doc__, [auto, exact])
