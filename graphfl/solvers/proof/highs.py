"""Run HiGHS on a model so that it can always be stopped.

HiGHS can overrun its time limit by minutes on a large model, so that runs in a process that can be
killed. This file is that process's script, which is why it imports nothing from graphfl.
"""

import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

_IN_PROCESS = 10_000  # a model with no more variables than this stops soon enough when asked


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


class Answer(NamedTuple):
    """The best binaries so far, if any, and a bound on the model's optimum."""

    chosen: NDArray[Any] | None = None
    bound: float = -np.inf


def minimise(model: Model, time_left: Callable[[], float]) -> Answer:
    """Search until the model is solved, a limit in its options is met, or no time is left."""
    answers: queue.SimpleQueue[tuple[Any, float] | None] = queue.SimpleQueue()
    if len(model.cost) <= _IN_PROCESS:
        # A thread of its own has a HiGHS scheduler of its own, whatever else this program solves.
        thread = threading.Thread(target=_search, args=(model, answers.put, time_left))
        thread.start()
        return _collect(answers, lambda: thread.is_alive() or not answers.empty())
    command = [sys.executable, "-P", __file__]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True) as child:
        thread = threading.Thread(target=_converse, args=(model, child, answers.put))
        thread.start()
        try:
            return _collect(answers, lambda: time_left() > 0)
        finally:
            child.kill()
            thread.join()


def _collect(answers: "queue.SimpleQueue[Any]", waiting: Callable[[], bool]) -> Answer:
    best = Answer()
    while waiting():
        with suppress(queue.Empty):
            if (answer := answers.get(timeout=0.1)) is None:
                break
            best = Answer(
                best.chosen if answer[0] is None else answer[0], max(best.bound, answer[1])
            )
    return best


def _converse(model: Model, child: Any, emit: Callable[[Any], None]) -> None:
    """Pass on what the child says, until it ends or is killed."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        pickle.dump(tuple(model), child.stdin)
        child.stdin.flush()
        while True:
            emit(pickle.load(child.stdout))
    with suppress(OSError):
        child.stdin.close()
    emit(None)


def _search(model: Model, emit: Callable[[Any], None], time_left: Callable[[], float]) -> None:
    try:
        _solve(model, emit, time_left)
    finally:
        emit(None)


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


def _serve(source: IO[bytes], sink: IO[bytes]) -> None:
    def emit(answer: Any) -> None:
        pickle.dump(answer, sink)
        sink.flush()

    model = Model(*pickle.load(source))
    threading.Thread(target=_search, args=(model, emit, lambda: np.inf), daemon=True).start()
    source.read()  # returns when the parent has gone, so that no search outlives it


if __name__ == "__main__":
    _serve(sys.stdin.buffer, sys.stdout.buffer)
