"""The rules that all workers share: what is tried again, what has failed, and what is raised."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from pydfo._evaluation._call import Call, Died, Finished, NotFound, Raised, Task, TimedOut
from pydfo._evaluation._outputs import Outputs
from pydfo._evaluation._place import POLL_SECONDS, Place
from pydfo._validate import FloatArray

# Takes the first row or the key, one row of outputs for each point, and their errors. A row
# without entries is a failure of however many outputs there are.
Deliver: TypeAlias = Callable[[int, FloatArray, FloatArray], None]

_MOSTLY_IDLE = 0.5
_QUICK_SECONDS = 0.005  # Sending a point and its value can take about this long.


class Pool:
    """Evaluates whole sets, or with `rolling`, point by point as workers come free.

    If it `survives`, a worker's death is no error.
    """

    def __init__(
        self,
        place: Place,
        call: Call,
        *,
        width: int | None,
        rolling: bool,
        survives: bool,
        vector_valued: bool,
        read: Callable[[object], Outputs],
    ) -> None:
        self._place, self._call, self._width = place, call, width
        self.rolling, self._survives, self._vector_valued = rolling, survives, vector_valued
        self._read = read
        self._out: dict[int, Task] = {}
        self._retried: dict[int, set[type]] = {}  # For which outcomes.
        self._error: BaseException | None = None
        self._count = self._timeouts = self._deaths = self._widest = 0
        self._busy_seconds = self._worker_seconds = 0.0
        self._accounted = math.nan  # Until when.

    def shows_width(self) -> bool:
        return (self._width or self._place.width()) is not None

    def width(self) -> int:
        """How many points to plan for now."""
        wanted = self._width or max(self._place.demand() or 1, self._enough_to_roll())
        return max(wanted - self._place.stuck(), 1)

    def evaluate(self, points: FloatArray, seeds: list[int], deliver: Deliver) -> None:
        """Delivers every value that can be had, and only then raises the first error."""
        tasks: list[Task] = [*zip(points, seeds, strict=True)] if seeds else [*points]
        try:
            self._start(dict(enumerate(tasks)))
            self.drain(deliver)
        except KeyboardInterrupt:
            self.salvage(deliver, wait=False)
            raise

    def submit(self, key: int, x: FloatArray, seed: int) -> None:
        """`seed` is negative if there is none."""
        self._start({key: x if seed < 0 else (x, seed)})

    def collect(self, deliver: Deliver) -> None:
        """Delivers the values that are in, after a short wait if none is. An error drains."""
        self._take(deliver, POLL_SECONDS)
        if self._error:
            self.drain(deliver)

    def drain(self, deliver: Deliver) -> None:
        """Waits for every point that is out, and then raises the first error."""
        while self._out:
            self._take(deliver, POLL_SECONDS)
        error, self._error = self._error, None
        if error:
            raise error

    def salvage(self, deliver: Deliver, wait: bool) -> None:
        """Delivers what it can while another error is on its way out."""
        self._survives = False
        with suppress(Exception):
            self.drain(deliver) if wait else self._take(deliver, 0)

    def summary(self) -> dict[str, Any]:
        """The fields that a result gains."""
        counts = {"timeouts": self._timeouts, "deaths": self._deaths}
        fields: dict[str, Any] = {name: count for name, count in counts.items() if count}
        if self._busy_seconds > 0 and self._worker_seconds > 0:
            fields["busy"] = min(self._busy_seconds / self._worker_seconds, 1.0)
        if advice := self._advice(idle=fields.get("busy", 1) < _MOSTLY_IDLE and self._widest > 1):
            fields["advice"] = advice
        return fields

    def _enough_to_roll(self) -> int:
        """A point for each worker, and as many again as end during a turnaround."""
        if not (self.rolling and self._busy_seconds > 0):
            return 0
        on_the_way = min(self._place.turnaround * self._count / self._busy_seconds, 1)
        return round((self._place.width() or 0) * (1 + on_the_way))

    def _advice(self, idle: bool) -> str:
        if 2 * self._timeouts > self._count:
            return "Most evaluations passed the timeout: raise it."
        if 2 * self._deaths > self._count:
            return "Most evaluations ended their worker: try fun without workers, to see why."
        if not idle:
            return ""
        if self._busy_seconds < _QUICK_SECONDS * self._count:
            return "fun is too quick to gain from them: leave workers out."
        if self.rolling:
            return 'The run had too little work for so many: use fewer, or the method "auto".'
        return (
            "Each set waits for its slowest point: give workers as pydfo.Workers(..., "
            'asynchronous=True), with the method "auto".'
        )

    def _start(self, tasks: dict[int, Task]) -> None:
        if math.isnan(self._accounted):
            self._accounted = time.perf_counter()
        self._place.start(tasks)
        self._out |= tasks

    def _take(self, deliver: Deliver, wait: float) -> None:
        while self._out and (finished := self._place.finished(wait)):
            self._settle(finished, deliver)
            wait = 0
        width, now = self._width or self._place.width() or 0, time.perf_counter()
        self._worker_seconds += width * (now - self._accounted)
        self._accounted, self._widest = now, max(self._widest, width)
        if 0 < (self._place.width() or width) <= self._place.stuck():
            raise TimeoutError(
                "every worker is held by an evaluation that has passed its timeout, and that the "
                "executor cannot stop: give where as a count, whose processes can be ended"
            )

    def _settle(self, finished: Finished, deliver: Deliver) -> None:
        key, outcome, seconds = finished
        self._busy_seconds += 0 if math.isnan(seconds) else seconds
        self._count += 1
        task = self._out.pop(key)
        if self._tries_again(key, outcome):
            return self._start({key: task})
        self._retried.pop(key, None)
        self._timeouts += isinstance(outcome, TimedOut)
        if isinstance(outcome, TimedOut) or (isinstance(outcome, Died) and self._survives):
            return deliver(key, np.full((1, 0 if self._vector_valued else 1), np.nan), np.empty(0))
        if isinstance(outcome, Died):
            for waiting in self._place.withdraw():
                del self._out[waiting]
        if isinstance(outcome, Raised):
            self._error = self._error or outcome.error
            return None
        try:
            values, errors = self._read(outcome)
        except (TypeError, ValueError) as error:
            self._error = self._error or error
            return None
        return deliver(key, values[np.newaxis], errors)

    def _tries_again(self, key: int, outcome: object) -> bool:
        if isinstance(outcome, NotFound):
            self._call.by_value = True
        elif isinstance(outcome, Died) and self._survives:
            self._deaths += 1
        else:
            return False
        before = self._retried.setdefault(key, set())
        again = type(outcome) not in before
        before.add(type(outcome))
        return again
