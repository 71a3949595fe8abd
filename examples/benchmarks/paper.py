"""Repeat Table I and Figure 3 of Li, Xu and Schuurmans. It needs no data.

python examples/benchmarks/paper.py [SEEDS]
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import pandas as pd
from harness import header, row, timed, warm_up
from instances import paper_times
from matplotlib.figure import Figure

import graphfl

PLOT = Path(__file__).parents[2] / "docs" / "images" / "paper-times.png"
SIZES, COSTS, STATES, RIVALS = (100, 500, 1000, 2000), (1, 5), (1, 3, 5), ("add", "drop", "hybrid")
# The paper's lead of AP over ADD, DROP and HYBRID in per cent: a line for each size and cost.
PUBLISHED = """
    0.49 1.6 -0.04    0.13 2.3 0.10     0.2 2.8 -0.0015
    0 0 0             0.03 0.80 0.03    0 3.0 0
    1.1 1.3 0.020     0.57 1.9 0.029    0.32 2.4 0.016
    0.020 1.2 0.020   0.50 1.6 -0.021   0.14 0.85 -0.010
    0.83 2.4 0.040    0.71 1.2 -0.13    0.53 1.5 -0.010
    0.13 2.5 -0.011   0.32 0.95 0.013   0.017 1.9 -0.010
    0.73 n.a. 0.13    0.54 n.a. -0.013  0.55 n.a. 0.045
    0.73 n.a. 0.13    0.54 n.a. -0.013  0.55 n.a. 0.045
"""


def measure(seeds: int) -> pd.DataFrame:
    """Run every method on every instance."""
    rows = []
    for n, n_states, seed in product(SIZES, STATES, range(seeds)):
        times, median = paper_times(n, n_states, seed)
        problem = graphfl.from_matrix(times)
        for cost, method in product(COSTS, ("ap", *RIVALS)):
            plan, seconds = timed(
                graphfl.solve, problem, opening_cost=cost * median, method=method, workers=2
            )
            rows.append(
                (
                    n,
                    cost,
                    n_states,
                    seed,
                    method,
                    plan.objective,
                    seconds,
                    plan.status == "converged",
                )
            )
    return pd.DataFrame(
        rows, columns=["n", "cost", "states", "seed", "method", "objective", "seconds", "converged"]
    )


def table(runs: pd.DataFrame) -> None:
    """Print the mean lead of AP over each rival, with the paper's in brackets."""
    objective = runs.pivot(
        index=["n", "cost", "states", "seed"], columns="method", values="objective"
    )
    lead = (100 * (objective.div(objective["ap"], axis=0) - 1)).groupby(level=[0, 1, 2]).mean()
    published = iter(PUBLISHED.split())
    header("N", "Cost", "States", *(f"Over {rival.upper()}" for rival in RIVALS))
    for key, line in lead.iterrows():
        row([*key, *(f"{line[rival]:.2f} ({next(published)})" for rival in RIVALS)])
    print("\nMean lead:", lead.mean().round(2).to_dict())
    print("Runs that did not converge:", (~runs["converged"]).sum(), "of", len(runs) // 4)
    largest = runs.query("n == 2000 and states == 5").groupby(["cost", "method"])["seconds"].mean()
    print("Seconds at N = 2000 with 5 states:", largest.round(2).to_dict())


def plot(runs: pd.DataFrame) -> None:
    """Draw the running times."""
    figure = Figure((10, 5.2), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True)
    for ax, ((cost, n_states), part) in zip(
        axes.flat, runs.groupby(["cost", "states"]), strict=True
    ):
        for marker, (method, lines) in zip("os^D", part.groupby("method", sort=False), strict=True):
            ax.semilogy(lines.groupby("n")["seconds"].mean(), marker=marker, label=method.upper())
        ax.set(title=f"Cost {cost} x median, Q = {n_states}", xlabel="N", ylabel="Seconds")
        ax.label_outer()
    axes[0, 0].legend(frameon=False)
    figure.savefig(PLOT, dpi=100)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Affinity propagation had not")  # counted instead
    warm_up()
    measured = measure(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
    table(measured)
    plot(measured)
