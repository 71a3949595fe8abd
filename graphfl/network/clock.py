"""The time limit and Ctrl-C, for work that runs in short blocks."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class OutOfTimeError(Exception):
    """Raised between blocks once the clock has run out. It never leaves `solve`."""


class Clock:
    """Counts the seconds of a run, leaving out those in which Numba compiles or loads kernels."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = float("inf") if limit is None else limit
        self.interrupted = False
        self._started = time.monotonic()
        self._paused_at = 0.0
        self._pauses = 0
        self._lock = threading.Lock()

    @property
    def elapsed(self) -> float:
        """Seconds counted so far."""
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._started

    @property
    def remaining(self) -> float:
        """Seconds left, which is none after Ctrl-C."""
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed)

    def check(self) -> None:
        """Raise `OutOfTimeError` if no time is left."""
        if not self.remaining:
            raise OutOfTimeError

    def _pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def _resume(self) -> None:
        with self._lock:
            if self._pauses == 1:
                self._started += time.monotonic() - self._paused_at
            self._pauses = max(0, self._pauses - 1)

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C run the clock out. A second one interrupts as usual."""

        def run_out(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, run_out)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def excusing_compilation(self, announce: Callable[[], None]) -> Iterator[None]:
        """Stop the clock while Numba works, and call `announce` whenever it has to compile."""
        with (
            event.install_listener("numba:compiler_lock", _Listener(self._pause, self._resume)),
            event.install_listener("numba:compile", _Listener(announce, lambda: None)),
        ):
            yield


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start, self._end = start, end

    def on_start(self, _: Any) -> None:
        self._start()

    def on_end(self, _: Any) -> None:
        self._end()
