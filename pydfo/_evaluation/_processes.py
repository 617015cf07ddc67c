"""Worker processes that fail one at a time.

The standard library's pool ends every worker when one dies, which would throw away evaluations
under way, and cannot end them when the user presses Ctrl-C.
"""

import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Self

import numpy as np

# A fork hands over lambdas and notebook functions without pickling them. Only Linux forks safely.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_MOST_PROCESSES = 1024


def _find_generators() -> list[np.random.BitGenerator]:
    things = gc.get_objects()
    kinds = {kind for kind in set(map(type, things)) if issubclass(kind, np.random.BitGenerator)}
    return [thing for thing in things if type(thing) in kinds]


def _serve(
    task: Callable[[Any], object],
    inherited: list[np.random.BitGenerator] | None,
    line: Connection,
    parent_end: Connection,
) -> None:
    parent_end.close()  # So that the line breaks, and this process ends, if the parent is killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Copies of a generator would give every worker the same noise.
    for generator in _find_generators() if inherited is None else inherited:
        generator.state = type(generator)().state  # type: ignore[call-arg,unused-ignore]
    with suppress(EOFError, ConnectionError):
        while (x := line.recv()) is not None:
            line.send(task(x))


class Processes:
    """`count` processes that each run `task`, for the length of a `with` block."""

    def __init__(self, task: Callable[[Any], object], count: int) -> None:
        if count > _MOST_PROCESSES:
            raise ValueError(f"workers is {count}: the limit is {_MOST_PROCESSES} processes")
        self._task, self._count = task, count
        # Searching in each fork would make it copy the whole heap.
        self._inherited = _find_generators() if _START_METHOD == "fork" else None
        self._workers: dict[Connection, Any] = {}
        self._busy: dict[Any, int] = {}  # The row that each line is working on.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for line, process in self._workers.items():
            if line in self._busy:
                process.kill()
            with suppress(OSError):
                line.send(None)
        for line, process in self._workers.items():
            process.join()
            line.close()

    def _start(self) -> None:
        context: Any = multiprocessing.get_context(_START_METHOD)
        line, far_end = context.Pipe()
        process = context.Process(target=_serve, args=(self._task, self._inherited, far_end, line))
        process.start()
        far_end.close()
        self._workers[line] = process

    def run(
        self, points: Sequence[object], on_death: Callable[[Exception], object]
    ) -> Iterator[tuple[int, object]]:
        """Each row with its outcome, as it finishes. After a death, no further row is started."""
        while len(self._workers) < min(self._count, len(points)):
            self._start()
        waiting = list(reversed(range(len(points))))
        while waiting or self._busy:
            for line in self._workers:
                if waiting and line not in self._busy:
                    self._busy[line] = waiting.pop()
                    with suppress(OSError):  # A dead worker shows when its answer is read.
                        line.send(points[self._busy[line]])
            ready: Any = wait(self._busy)[0]
            try:
                outcome = ready.recv()
            except (EOFError, OSError):
                waiting.clear()
                outcome = on_death(self._death(ready, points[self._busy[ready]]))
            yield self._busy.pop(ready), outcome

    def _death(self, line: Connection, x: object) -> Exception:
        process = self._workers.pop(line)
        process.join()
        line.close()
        return BrokenProcessPool(
            f"a worker died, with exit code {process.exitcode}, while evaluating fun at {x}. "
            "Return NaN where the objective fails, and the run will go on"
        )
