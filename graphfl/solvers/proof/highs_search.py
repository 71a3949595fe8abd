"""One search by HiGHS, which reports as it goes.

This file is also the script of the process that `highs.py` starts, which is why it imports nothing
from graphfl.
"""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

GREETING = b"graphfl: answers follow\n"


class Model(NamedTuple):
    """Minimise ``offset + cost @ x`` over x in [0, 1], with a CSR matrix between two limits."""

    cost: NDArray[Any]
    offset: float
    matrix: tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # start, column, value
    lower: NDArray[Any]
    upper: NDArray[Any]
    n_binary: int  # the first variables
    guess: NDArray[Any]
    options: dict[str, float | int]


def search(model: Model, emit: Callable[[Any], None], time_left: Callable[[], float]) -> None:
    """Emit pairs of binaries and a bound, and last a text: what went wrong, if anything."""
    try:
        _solve(model, emit, time_left)
    except Exception as error:  # in a thread or a process, nobody else would hear of it
        emit(repr(error))
    else:
        emit("")


def _solve(model: Model, emit: Callable[[Any], None], time_left: Callable[[], float]) -> None:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    for name, value in {"output_flag": False, "threads": 1, **model.options}.items():
        highs.setOptionValue(name, value)
    n, (start, column, values) = len(model.cost), model.matrix
    highs.addVars(n, np.zeros(n), np.ones(n))
    highs.changeColsCost(n, np.arange(n), model.cost)
    highs.changeObjectiveOffset(model.offset)
    highs.addRows(
        len(model.lower), model.lower, model.upper, len(column), start[:-1], column, values
    )
    highs.changeColsIntegrality(
        model.n_binary, np.arange(model.n_binary), np.ones(model.n_binary, np.uint8)
    )
    highs.setSolution(n, np.arange(n), model.guess)

    def binaries(solution: Any) -> NDArray[Any]:
        return np.array(solution[: model.n_binary]) > 0.5

    def look_up(event: Any) -> None:
        if not time_left():
            event.interrupt()

    highs.cbMipImprovingSolution += lambda event: emit(
        (binaries(event.data_out.mip_solution), -np.inf)
    )
    highs.cbMipInterrupt += lambda event: emit((None, event.data_out.mip_dual_bound))
    highs.cbMipInterrupt += look_up
    highs.run()
    if highs.getSolution().value_valid:
        emit((binaries(highs.getSolution().col_value), highs.getInfo().mip_dual_bound))


def _serve() -> None:
    # The pipe gets a number of its own, and whatever a library prints from now on goes nowhere.
    sink = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sink.write(GREETING)
    sink.flush()

    def emit(answer: Any) -> None:
        pickle.dump(answer, sink)
        sink.flush()

    model = Model(*pickle.load(sys.stdin.buffer))
    threading.Thread(target=search, args=(model, emit, lambda: np.inf), daemon=True).start()
    sys.stdin.buffer.read()  # returns when the parent has gone, so that no search outlives it


if __name__ == "__main__":
    _serve()
