"""Run HiGHS on a model so that it can always be stopped.

HiGHS can overrun its time limit by minutes on a large model, so that runs in a process that can be
killed.
"""

import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphfl.base import system
from graphfl.errors import warn
from graphfl.solvers.proof import highs_search
from graphfl.solvers.proof.highs_search import Model as Model

_IN_PROCESS = 10_000  # a model with no more variables than this stops soon enough when asked


class Answer(NamedTuple):
    """The best binaries so far, if any, and a bound on the model's optimum."""

    chosen: NDArray[Any] | None = None
    bound: float = -np.inf


def minimise(model: Model, time_left: Callable[[], float]) -> Answer:
    """Search until the model is solved, a limit in its options is met, or no time is left."""
    run = _in_a_thread if len(model.cost) <= _IN_PROCESS else _in_a_process
    answer, failure = run(model, time_left)
    if failure:
        warn(
            f"HiGHS stopped before it had finished ({failure}). The plan and its bound hold, but "
            'the gap may be wider than you asked. Free some memory, or use method="auto".'
        )
    return answer


def _in_a_thread(model: Model, time_left: Callable[[], float]) -> tuple[Answer, str]:
    # A thread of its own has a HiGHS scheduler of its own, whatever else this program solves.
    answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
    thread = threading.Thread(target=highs_search.search, args=(model, answers.put, time_left))
    thread.start()
    return _collect(answers, lambda: thread.is_alive() or not answers.empty())


def _in_a_process(model: Model, time_left: Callable[[], float]) -> tuple[Answer, str]:
    answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
    command, pipe = [sys.executable, "-P", highs_search.__file__], subprocess.PIPE
    try:
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, **system.out_of_the_terminal())
    except OSError as error:
        return Answer(), f"its process could not start: {error}"
    with child:
        thread = threading.Thread(target=_converse, args=(model, child, answers.put))
        thread.start()
        try:
            return _collect(answers, lambda: time_left() > 0)
        finally:
            child.kill()
            thread.join()


def _collect(answers: "queue.SimpleQueue[Any]", waiting: Callable[[], bool]) -> tuple[Answer, str]:
    """Return the best that the search has said, and why it failed if it did."""
    best = Answer()
    while waiting():
        with suppress(queue.Empty):
            if isinstance(answer := answers.get(timeout=0.1), str):
                return best, answer
            chosen, bound = answer
            best = Answer(best.chosen if chosen is None else chosen, max(best.bound, bound))
    return best, ""


def _converse(model: Model, child: Any, emit: Callable[[Any], None]) -> None:
    """Pass on what the child says, until it ends or is killed."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        for line in child.stdout:  # past anything that was printed while it started
            if line.endswith(highs_search.GREETING):
                break
        pickle.dump(tuple(model), child.stdin)
        child.stdin.flush()
        while True:
            emit(pickle.load(child.stdout))
    with suppress(OSError):
        child.stdin.close()
    emit("its process was killed or crashed, most often for want of memory")
