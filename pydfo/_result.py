"""What a minimisation returns."""

import enum
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from pydfo import _core
from pydfo._reporting import format_estimate
from pydfo._validate import FloatArray


class Status(enum.IntEnum):
    """Why a run ended. The first two count as success."""

    CONVERGED = 0
    """`x` is known to the tolerance."""
    NOISE_LIMITED = 1
    """Noise hides any further progress."""
    MAXFEV = 2
    """The budget ran out while the method was still making progress."""
    FLAT = 3
    """Every value was the same."""
    UNBOUNDED = 4
    """The values fall without limit."""
    NO_FINITE_VALUE = 5
    """Every evaluation failed."""
    DIVERGED = 6
    """The iteration left the finite numbers."""
    STALLED = 7
    """No progress for a long time, though the method has not converged."""
    RUNNING = 8
    """The run has not ended."""
    INTERRUPTED = 9
    """An exception or Ctrl-C ended it."""
    UNCERTAIN = 10
    """The evidence does not support success; `x` is the best point that can be defended."""
    INFEASIBLE = 11
    """A constraint does not hold at `x`, even within its error."""
    CALLBACK = 99
    """The callback raised `StopIteration`."""


_STATUSES = {status.value: status for status in Status}


class _Pair(NamedTuple):
    x: FloatArray
    fun: FloatArray


class History(_Pair):
    """Every evaluation, in the order the points were asked for. It unpacks as ``x, fun``.

    Attributes
    ----------
    x : ndarray, shape (nfev, n)
        The points.
    fun : ndarray, shape (nfev,)
        Their values, as the objective returned them. Those of a fit are its costs.
    seed : ndarray of int, shape (nfev,), or None
        Their seeds, in a seeded run. That of a point told without one is -1.
    error : ndarray, shape (nfev,), or None
        The errors stated for `fun`, if there were any. A missing one is NaN.
    residuals : ndarray, shape (nfev, m), or None
        Their residuals, in a fit.
    constraints : ndarray, shape (nfev, k), or None
        The values of the constraints that come with each evaluation, if there are any.
    maxcv : ndarray, shape (nfev,), or None
        The most by which one of those is broken.
    """

    seed: NDArray[np.int64] | None = None
    error: FloatArray | None = None
    residuals: FloatArray | None = None
    constraints: FloatArray | None = None
    maxcv: FloatArray | None = None


def as_history(x: FloatArray, fun: FloatArray, seeds: list[int], *columns: FloatArray) -> History:
    """From the core's columns."""
    history = History(x, fun)
    if seeds:
        history.seed = np.array(seeds, dtype=np.int64)
    for name, column in zip(("error", "residuals", "constraints", "maxcv"), columns, strict=True):
        if column.size:
            setattr(history, name, column)
    return history


def _format_array(array: FloatArray) -> str:
    return np.array2string(array, precision=6, threshold=20, prefix=" " * 10)


class Result(OptimizeResult):
    """The outcome of a minimisation. A quantity that the run could not estimate is NaN.

    Attributes
    ----------
    x : ndarray
        The estimate of the minimiser, which under noise is not the luckiest sample.
    x_error : ndarray
        How well the noise lets each variable be known. After a success, ``x +/- 2 x_error`` holds
        the minimiser about 9 times in 10. The methods ``"auto"`` and ``"lbfgs"`` estimate it, and
        all do under loud noise.
    fun : float
        The estimate of the noise-free value at `x`. Without noise it is exactly ``f(x)``.
    fun_error : float
        The standard error of `fun`, widened where few repeats stand behind it, so that
        ``fun +/- 2 fun_error`` covers the truth about 19 times in 20.
    noise : float
        The standard deviation of one evaluation near `x`.
    drift : float
        How much the level of the values changes per evaluation, if it was seen to, and else 0.
        `fun` is then the level at the end of the run, and `message` says so.
    constraints, constraints_error : ndarray
        The values of all constraints at `x`, in the order given, and their standard errors. Those
        that may be noisy come from fresh evaluations. Success needs each within two errors of its
        limits.
    maxcv : float
        The most by which one of those values is outside its limits.
    nfev, nit : int
        The numbers of evaluations and of iterations.
    success : bool
        Whether the run converged, or went as far as the noise allows.
    status : Status
        Why the run ended.
    message : str
        What happened, and what to do about it.
    history : History or None
        Every evaluation, if the call asked for that.
    warm_start : bool
        Whether the run was saved by a release whose method differs, and so went on from its
        estimate and evaluations with a method that started afresh. `message` then says so.
    time, objective_time : float
        From `minimize`: the seconds the call took, and how many of them went to the objective.
    busy : float
        The share of their time that workers spent in the objective; NaN without workers, or if
        they do not show it.
    timeouts, deaths : int
        How many evaluations passed the `timeout` of `Workers`, and how many workers died.
    """

    @property
    def history(self) -> History | None:
        history: History | None = self.get("history")
        return history

    @property
    def constraints(self) -> FloatArray:
        return np.asarray(self.get("constraints", ()), dtype=float)

    @property
    def constraints_error(self) -> FloatArray:
        return np.asarray(self.get("constraints_error", ()), dtype=float)

    @property
    def maxcv(self) -> float:
        return float(self.get("maxcv", 0.0))

    @property
    def drift(self) -> float:
        return float(self.get("drift", 0.0))

    @property
    def warm_start(self) -> bool:
        return bool(self.get("warm_start"))

    @property
    def busy(self) -> float:
        return float(self.get("busy", math.nan))

    @property
    def timeouts(self) -> int:
        return int(self.get("timeouts", 0))

    @property
    def deaths(self) -> int:
        return int(self.get("deaths", 0))

    def _describe_workers(self) -> str:
        facts = [f"busy {self.busy:.0%} of the time"] if self.busy >= 0 else []
        facts += [f"{self.timeouts} timed out"] if self.timeouts else []
        facts += [f"{self.deaths} died"] if self.deaths else []
        return ", ".join(facts) + (f". {self['advice']}" if "advice" in self else "")

    def _describe_answer(self) -> dict[str, str | None]:
        return {"fun": format_estimate(self["fun"], self["fun_error"])}

    def __repr__(self) -> str:
        rows = {
            "status": f"{Status(self['status']).name}. {self['message']}",
            "x": _format_array(self["x"]),
            "x_error": _format_array(self["x_error"]) if np.any(self["x_error"] > 0) else None,
            **self._describe_answer(),
            "maxcv": f"{self.maxcv:.2g}" if "maxcv" in self else None,
            "noise": f"{self['noise']:.2g}" if self["noise"] > 0 else None,
            "nfev": f"{self['nfev']} in {self['nit']} iterations",
        }
        if self.get("time"):
            share = self["objective_time"] / self["time"]
            rows["time"] = f"{self['time']:.3g} s, {share:.0%} of it in the objective"
        rows["workers"] = self._describe_workers()
        return "\n".join(f"{name:>8}: {text}" for name, text in rows.items() if text)


class LeastSquaresResult(Result):
    """The outcome of a fit of n variables to m residuals. Other fields are as in `Result`.

    Attributes
    ----------
    x_error : ndarray, shape (n,)
        How well the noise of the objective lets each variable be known. More evaluations reduce it.
    covariance : ndarray, shape (n, n)
        How well the data let them be known, from the size of the residuals, as
        `scipy.optimize.curve_fit` has it. It is infinite unless m exceeds n.
    undetermined : ndarray of bool, shape (n,)
        The variables that have no effect on the residuals, or one that others can undo, as far as
        the noise lets that be seen. Their `x_error` and `covariance` are infinite, and `message`
        names them.
    fun, fun_error : ndarray, shape (m,)
        The mean residuals at `x`, from fresh evaluations, and their standard errors.
    cost : float
        Half the sum of the squares of `fun`, or its robust loss.
    cost_error : float
        ``cost +/- 2 cost_error`` holds the cost of the true means, though noise can only raise
        `cost`.
    jac : ndarray, shape (m, n)
        The derivatives of the mean residuals at `x`. They are 0 for a fixed variable.
    noise : float
        The standard deviation of one residual near `x`, as a root mean square over them.
    """

    def _describe_answer(self) -> dict[str, str | None]:
        deviations = np.sqrt(np.diag(self["covariance"]))
        return {
            "std": _format_array(deviations) if np.isfinite(deviations).any() else None,
            "cost": format_estimate(self["cost"], self["cost_error"]),
        }


def _name_undetermined(undetermined: NDArray[np.bool_]) -> str:
    names = [f"x[{i}]" for i in np.flatnonzero(undetermined)]
    listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
    return (
        f" The residuals, as far as they are known, do not determine {listed}: fix some variables "
        "by equal bounds, or add data."
    )


def read_result(driver: _core.Driver, *, history: bool = True) -> Result:
    """The driver's result so far."""
    fields = driver.result(history)
    fields["status"] = _STATUSES[fields["status"]]
    if "drift" in fields:
        fields["message"] += (
            f" The level of the values drifts by {fields['drift']:.2g} per evaluation; fun is the "
            "level at the end."
        )
    if "warm_start" in fields:
        fields["message"] += (
            " The run was saved by a release whose method differs, so it went on from the saved "
            "estimate and evaluations, as a warm start."
        )
    if "warning" in fields:
        fields["message"] += " " + fields.pop("warning")
    if "history" in fields:
        fields["history"] = as_history(*fields["history"])
    if "cost" not in fields:
        return Result(**fields)
    fields["undetermined"] = np.array(fields["undetermined"], dtype=bool)
    if fields["undetermined"].any() and fields["status"] != Status.RUNNING:
        fields["message"] += _name_undetermined(fields["undetermined"])
    return LeastSquaresResult(**fields)
