"""Run blocks of work on threads or on a Dask cluster.

Blocks are cut without regard to the number of workers and their results come back in order, so the
answer does not depend on who ran them.
"""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar
from uuid import uuid4

from graphfl.network.clock import Clock

Block = TypeVar("Block")
Result = TypeVar("Result")
Other = TypeVar("Other")


class Workers:
    """The threads, and perhaps the Dask client, of one run. Use it as a context manager."""

    def __init__(self, threads: int, clock: Clock, client: Any = None) -> None:
        self.clock = clock
        self._pool = ThreadPoolExecutor(threads, "graphfl") if threads > 1 else None
        self._client = client
        self._on_cluster: tuple[object, Any] = (None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def each(self, task: Callable[[Block], Result], blocks: Sequence[Block]) -> list[Result]:
        """Run `task` on every block on this machine, whatever the clock says."""
        if self._pool is None or len(blocks) < 2:
            return [task(block) for block in blocks]
        return list(self._pool.map(task, blocks))

    def beside(self, one: Callable[[], Result], other: Callable[[], Other]) -> tuple[Result, Other]:
        """Run two tasks at once, each of which may hand blocks to the workers."""
        if self._pool is None:
            return one(), other()
        with ThreadPoolExecutor(1, "graphfl-beside") as helper:
            second = helper.submit(other)
            return one(), second.result()

    def timed(self, task: Callable[[Block], Result], blocks: Sequence[Block]) -> list[Result]:
        """Run `task` on every block on this machine, or raise `OutOfTimeError`."""

        def checked(block: Block) -> Result:
            self.clock.check()
            return task(block)

        return self.each(checked, blocks)

    def spread(
        self,
        function: Callable[[Any, Any, Block], Result],
        lasting: object,
        query: object,
        blocks: Sequence[Block],
    ) -> list[Result]:
        """Run ``function(lasting, query, block)`` for every block, on the cluster if there is one.

        `lasting` is sent to the cluster once a run, and `query` once a call.
        """
        if self._client is None:
            return self.timed(lambda block: function(lasting, query, block), blocks)
        from distributed import wait

        if self._on_cluster[0] is not lasting:
            self._on_cluster = (lasting, self._send(lasting))
        shared = (self._on_cluster[1], self._send(query))
        size = max(1, min(32, len(blocks) // 16))  # blocks take some tens of milliseconds
        futures = [
            self._client.submit(_run_blocks, function, *shared, blocks[at : at + size], pure=False)
            for at in range(0, len(blocks), size)
        ]
        try:
            while True:
                self.clock.check()
                try:
                    with self._client.as_current():
                        wait(futures, timeout=0.2)
                except TimeoutError:
                    continue
                return [result for part in self._client.gather(futures) for result in part]
        finally:
            self._client.cancel(futures)

    def _send(self, value: object) -> Any:
        # A task, unlike scattered data, is run again by the scheduler when its worker is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_Parcel(value), key=f"graphfl-data-{uuid4().hex}")


class _Parcel:
    """Hides a tuple from Dask, which would search it for tasks."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __call__(self) -> object:
        return self._value


def _run_blocks(
    function: Callable[[Any, Any, Block], Result],
    lasting: object,
    query: object,
    blocks: list[Block],
) -> list[Result]:
    return [function(lasting, query, block) for block in blocks]
