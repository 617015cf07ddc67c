"""An optimiser for callers who cannot be told to wait, or to stop."""

import copy
import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._evaluation._outputs import Evaluation
from pydfo._optimizer import Optimizer
from pydfo._result import History, Result, Status
from pydfo._validate import FloatArray, as_seed

_GROWTH = 1.5  # Of the budget, each time that it is spent.
_EFFORT = 100  # The first budget of a run that was given none, per variable.


class Endless:
    """Goes on from a run that has ended: with a larger budget if that ended it, and otherwise with
    a new run from its answer. The result is that of the latest run to end, unless that was worse.

    Pickles hold these attributes by name.
    """

    def __init__(self, x0: ArrayLike, *, rng: Any, history: bool, **options: Any) -> None:
        self._x0 = np.array(x0, dtype=float)
        self._options: dict[str, Any] = options | {"rng": as_seed(rng)}
        self._budgeted = options["maxfev"] not in (None, math.inf)
        if not self._budgeted:
            self._options["maxfev"] = _EFFORT * (self._x0.size + 1)
        self._run = Optimizer(self._x0, **self._options)
        self.done = False
        self._answer: Result | None = None
        self._continues = False  # Whether the answer is from this run, at a smaller budget.
        self._extra: Counter[bytes] = Counter()  # Points that are out, for which no run waits.
        self._asked = self._told = 0
        self._history: list[FloatArray] | None = [] if history else None

    def ask(self, k: int) -> FloatArray:
        """At most `k` points that the method wants."""
        points = self._run.ask(k)
        if self._run.done:
            self._go_on()
            return self.ask(k)
        self._asked += len(points)
        return points

    def repeat(self, k: int) -> FloatArray:
        """`k` copies of the points that the method waits for. The first value of each counts."""
        wanted = self._run.pending
        points: FloatArray = wanted[np.arange(self._asked, self._asked + k) % len(wanted)]
        self._asked += k
        self._extra.update(x.tobytes() for x in points)
        return points

    def tell(self, points: FloatArray, told: FloatArray | Evaluation) -> None:
        values = np.asarray(told.value if isinstance(told, Evaluation) else told)
        wanted, extra = Counter(x.tobytes() for x in self._run.pending), self._extra.copy()
        rows = []
        for row, key in enumerate(x.tobytes() for x in points):
            if wanted[key] > 0 or extra[key] == 0:
                wanted[key] -= 1
                rows.append(row)
            else:
                extra[key] -= 1
        if not (self._asked or self._budgeted):
            self._extend(self._options["maxfev"] + len(rows))
        elif self._asked:  # Points of the caller's own may have taken the room.
            del rows[int(self._options["maxfev"]) - self._run.result().nfev :]
        measured = np.asarray(told.constraints)[rows] if isinstance(told, Evaluation) else None
        if rows:
            self._run.tell(points[rows], Evaluation(values[rows], constraints=measured))
        self._extra, self._told = +extra, self._told + len(points)
        if self._history is not None:
            self._history.extend(np.column_stack([points, values]))
        if self._run.done:
            self._go_on()

    def result(self) -> Result:
        answer, live = self._answer, self._run.result()
        outdated = answer and self._continues and not answer.success and live.nfev > answer.nfev
        result = live if outdated or not answer else copy.deepcopy(answer)
        result["nfev"] = self._told
        if self._history is not None:
            table = np.reshape(self._history, (-1, self._x0.size + 1))
            result["history"] = History(table[:, :-1], table[:, -1])
        return result

    def _extend(self, budget: int) -> None:
        self._options["maxfev"] = budget
        longer = Optimizer(self._x0, **self._options)
        longer._driver = longer._driver.resume(self._run._driver.save(), False)
        self._run = longer

    def _go_on(self) -> None:
        ended, result = self._run, self._run.result()
        self._extra.update(x.tobytes() for x in ended.pending)
        if self._answer is None or _replaces(result, self._answer, self._continues):
            self._answer = result
        self._continues = result is self._answer
        self.done |= self._budgeted or result.status != Status.MAXFEV
        if result.nfev + len(ended.pending) >= self._options["maxfev"]:
            self._extend(math.ceil(_GROWTH * self._options["maxfev"]))
            if not self._run.done:
                return
        if self._answer.status != Status.UNBOUNDED:
            self._x0 = self._answer.x
        budget = max(self._told, _EFFORT * (self._x0.size + 1))
        self._options |= {"maxfev": budget, "rng": (self._options["rng"] + 1) % 2**64}
        self._run, self._continues = Optimizer(self._x0, **self._options), False


def _replaces(new: Result, old: Result, continues: bool) -> bool:
    """Whether `new` is plainly lower, or is not plainly higher and as well founded."""
    if not math.isfinite(old.fun):
        return True
    if Status.INFEASIBLE in (new.status, old.status):
        return old.status == Status.INFEASIBLE and (
            new.status != old.status or new.maxcv <= old.maxcv
        )
    margin = 3 * math.hypot(*np.nan_to_num([new.fun_error, old.fun_error]))
    founded = continues or new.success or not old.success
    return bool(new.fun < old.fun - margin or (founded and new.fun <= old.fun + margin))
