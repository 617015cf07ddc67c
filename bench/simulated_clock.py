"""Workers whose run times are drawn and not waited for, so that a thousand fit on one core."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from pydfo._evaluation._call import Finished
from pydfo._evaluation._place import Place


def run_time(rng: np.random.Generator) -> float:
    """Lognormal with sigma = 1, and a mean of 1."""
    return float(rng.lognormal(-0.5, 1))


class Clock(Place):
    """Time passes only while the loop waits."""

    def __init__(self, count: int, rng: np.random.Generator, turnaround: float) -> None:
        self.now = self.worked = 0.0
        self.turnaround = turnaround
        self.call: Callable | None = None
        self._count, self._rng = count, rng
        self._free = [0.0] * count  # When each worker is.
        self._ends: list[tuple[float, Finished]] = []

    @property
    def busy(self) -> float:
        return self.worked / (self._count * self.now)

    def width(self) -> int:
        return self._count

    def start(self, tasks: dict) -> None:
        for key, task in tasks.items():
            took = run_time(self._rng)
            end = max(self._free[0], self.now + self.turnaround) + took
            heapq.heapreplace(self._free, end)
            heapq.heappush(self._ends, (end, Finished(key, self.call(task), took)))
            self.worked += took

    def finished(self, wait: float) -> Finished | None:
        if wait == 0:
            return None
        self.now, finished = heapq.heappop(self._ends)
        return finished

    def close(self) -> None:
        pass


@contextmanager
def simulated(count: int, seed: int, turnaround: float = 0.0) -> Iterator[Clock]:
    """Within the block, whatever workers a run is given are these."""
    clock = Clock(count, np.random.default_rng([seed, count]), turnaround)

    def open_place(where: object, call: Callable, *_: object) -> Clock:
        clock.call = call
        return clock

    with patch("pydfo._evaluation._workers._open_place", open_place):
        yield clock
