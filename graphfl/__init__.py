"""Decide where facilities should go on a network, across traffic states, and prove the plan.

Examples
--------
>>> import graphfl
>>> problem = graphfl.from_matrix([[0, 4, 9], [4, 0, 5], [9, 5, 0]])
>>> solution = graphfl.solve(problem, n_facilities=1)
>>> solution.sites, solution.objective, str(solution.status)
([1], 9.0, 'optimal')
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from graphfl.errors import DownloadError, GraphFLError, GraphFLWarning, InfeasibleError, InputError

if TYPE_CHECKING:
    from graphfl.calibrating import Calibration, calibrate
    from graphfl.deploying import deploy, simulate
    from graphfl.deployment import Deployment
    from graphfl.inputs.lines.source import from_lines
    from graphfl.inputs.osm.sample import sample
    from graphfl.inputs.osm.source import from_osm
    from graphfl.inputs.osm.traffic import State
    from graphfl.inputs.sources.edges import from_edges
    from graphfl.inputs.sources.graphs import from_networkx
    from graphfl.inputs.sources.matrices import from_matrix
    from graphfl.inputs.sources.pairs import from_pairs
    from graphfl.inputs.tables.sheet import Table
    from graphfl.model.status import Status
    from graphfl.problem import Problem
    from graphfl.solution import Solution, Sweep, compare
    from graphfl.solving import evaluate, solve, sweep

__version__ = "0.1.0"
__all__ = [
    "Calibration",
    "Deployment",
    "DownloadError",
    "GraphFLError",
    "GraphFLWarning",
    "InfeasibleError",
    "InputError",
    "Problem",
    "Solution",
    "State",
    "Status",
    "Sweep",
    "Table",
    "calibrate",
    "compare",
    "deploy",
    "evaluate",
    "from_edges",
    "from_lines",
    "from_matrix",
    "from_networkx",
    "from_osm",
    "from_pairs",
    "sample",
    "simulate",
    "solve",
    "sweep",
]

# Each name loads its module on first use, which keeps `import graphfl` and `--help` instant.
_MODULES = {
    "deploying": ["deploy", "simulate"],
    "deployment": ["Deployment"],
    "inputs.sources.edges": ["from_edges"],
    "inputs.sources.graphs": ["from_networkx"],
    "inputs.sources.matrices": ["from_matrix"],
    "inputs.lines.source": ["from_lines"],
    "inputs.sources.pairs": ["from_pairs"],
    "inputs.osm.sample": ["sample"],
    "inputs.osm.source": ["from_osm"],
    "inputs.osm.traffic": ["State"],
    "inputs.tables.sheet": ["Table"],
    "calibrating": ["Calibration", "calibrate"],
    "problem": ["Problem"],
    "solution": ["Solution", "Sweep", "compare"],
    "model.status": ["Status"],
    "solving": ["evaluate", "solve", "sweep"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"graphfl.{module}"), name)
        raise AttributeError(f"module 'graphfl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
