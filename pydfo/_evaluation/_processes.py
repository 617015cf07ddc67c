"""Worker processes that fail one at a time.

The standard library's pool and loky's end every worker when one dies or is killed, which would
throw away the evaluations under way.
"""

import math
import time
from collections import deque
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from pydfo._evaluation._call import Call, Died, Finished, Task, TimedOut
from pydfo._evaluation._place import Place
from pydfo._evaluation._worker_process import Launcher, end_descendants

_MOST_PROCESSES = 1024


@dataclass
class _Worker:
    process: Any
    ready: bool = False  # Its time to start up does not count against a task.
    key: int = -1
    task: Task | None = None
    began: float = math.inf


class Processes(Place):
    """Up to `count` processes, started as they are needed."""

    def __init__(self, call: Call, count: int, timeout: float | None) -> None:
        if count > _MOST_PROCESSES:
            raise ValueError(f"workers is {count}: the limit is {_MOST_PROCESSES} processes")
        self._launcher, self._count = Launcher(call), count
        self._timeout = math.inf if timeout is None else timeout
        self._idle: dict[Connection, _Worker] = {}
        self._busy: dict[Connection, _Worker] = {}
        self._waiting: deque[tuple[int, Task]] = deque()
        self._answered: list[Any] = []  # Lines with something to read.

    def width(self) -> int:
        return self._count

    def start(self, tasks: dict[int, Task]) -> None:
        self._waiting.extend(tasks.items())
        self._hand_out()

    def finished(self, wait: float) -> Finished | None:
        if wait > 0:
            self._hand_out()
        while line := self._next_answer(wait):
            if found := self._read(line):
                return found
        for line, worker in self._busy.items():
            if time.monotonic() - worker.began >= self._timeout and not line.poll():
                self._end(line)
                return Finished(worker.key, TimedOut(), self._timeout)
        return None

    def withdraw(self) -> list[int]:
        keys = [key for key, _ in self._waiting]
        self._waiting.clear()
        return keys

    def close(self) -> None:
        for line in list(self._busy):
            self._end(line)
        for line in self._idle:
            with suppress(OSError):
                line.send(None)
        for line, worker in self._idle.items():
            worker.process.join()
            line.close()

    def _hand_out(self) -> None:
        while self._waiting and len(self._busy) < self._count:
            if not self._idle:
                line, process = self._launcher.start()
                self._idle[line] = _Worker(process)
            line = next(iter(self._idle))
            worker = self._busy[line] = self._idle.pop(line)
            worker.key, worker.task = self._waiting.popleft()
            worker.began = time.monotonic() if worker.ready else math.inf
            with suppress(OSError):  # A dead worker shows when its answer is read.
                line.send(worker.task)

    def _next_answer(self, longest: float) -> Connection | None:
        """None also if a task is overdue, however many others go on answering."""
        first = min((worker.began for worker in self._busy.values()), default=math.inf)
        left = first + self._timeout - time.monotonic()
        if not self._answered and self._busy:
            ready: list[Any] = wait(self._busy, max(min(longest, left), 0))
            self._answered = [line for line in ready if left > 0 or self._busy[line].began == first]
        return self._answered.pop() if self._answered else None

    def _read(self, line: Connection) -> Finished | None:
        worker = self._busy[line]
        try:
            answer = line.recv()
        except (EOFError, OSError):
            worker.process.join(1)
            self._end(line)
            error = BrokenProcessPool(
                f"a worker died, with exit code {worker.process.exitcode}, while evaluating fun at "
                f"{worker.task}. Return NaN where the objective fails, or give workers as "
                "pydfo.Workers(count), and the run will go on"
            )
            return Finished(worker.key, Died(error), max(time.monotonic() - worker.began, 0))
        if answer is None:
            worker.ready, worker.began = True, time.monotonic()
            return None
        self._idle[line] = self._busy.pop(line)
        return Finished(worker.key, *answer)

    def _end(self, line: Connection) -> None:
        import psutil

        process = self._busy[line].process
        if process.is_alive():
            end_descendants(process.pid)
            with suppress(psutil.Error):
                psutil.Process(process.pid).kill()
        process.join()
        del self._busy[line]
        line.close()
