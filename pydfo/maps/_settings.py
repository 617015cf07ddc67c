"""The settings of the non-commutative maps."""

import reprlib
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pydfo._core import maps as _native
from pydfo._scipy import SciPyMethod
from pydfo._validate import as_matrix, as_number
from pydfo.maps._generators import Custom, Function, Generators
from pydfo.maps._sequences import StreamedSequence, as_alpha, native_weights


def _as_generators(generators: Any) -> Generators | None:
    if generators is None or isinstance(generators, Generators):
        return generators
    if isinstance(generators, tuple | list) and len(generators) == 2:
        return Custom(*generators)
    raise TypeError(
        "generators must be an instance of a family in pydfo.maps, such as Sinusoidal() or "
        f"Custom(f), or a pair of functions (f, g), not {reprlib.repr(generators)}"
    )


def _as_sequence(sequence: object) -> object:
    if sequence is None or isinstance(sequence, StreamedSequence):
        return sequence
    matrix = as_matrix("sequence", sequence).copy()
    matrix.flags.writeable = False
    return matrix


def _as_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


@dataclass(frozen=True, eq=False)
class NonCommutative(SciPyMethod, name="noncommutative"):
    """Minimisation by non-commutative maps: parabolic line steps, or the papers' iteration.

    Without `h` the map tunes itself, and is a line-search method: each period is a parabolic step,
    from differences of three values, along an axis or one of Powell's conjugate directions.

    With `h` it runs Algorithm 1 of Feiling, Belabbas and Ebenbauer exactly, which takes no
    differences. The result's `x` is then the mean of the last period's iterates, and `nit` counts
    periods.

    Parameters
    ----------
    h : float, optional
        The step size: a period moves by about h times the gradient, and samples within about
        sqrt(h) of the iterate. The paper uses 0.001 to 0.5 on problems of unit scale.
    alpha : (float, float)
        The weights of the transition map (5). The default takes two evaluations a step, and
        (1, 0) takes one.
    generators : pydfo.maps.Generators or (callable, callable), optional
        The generating functions; the sine and the cosine by default. Needs `h`.
    sequence : array_like of shape (2n, m) or pydfo.maps.StreamedSequence, optional
        The exploration sequence. By default the coordinate sequence or, if that does not fit the
        generators, the shortest sequence for their target. Needs `h`.
    decay : float
        Period p takes the step ``h / (p + 1)**decay``. Values above 1/2, up to 1, satisfy (19).
        Needs `h`.
    tracking : bool
        Never stop or freeze, so as to follow a minimum that drifts.
    check : bool
        Refuse generators and a sequence that do not satisfy (14) and (15), before any evaluation.

    Examples
    --------
    >>> import pydfo
    >>> method = pydfo.NonCommutative(h=0.01, alpha=(1, 0))
    >>> pydfo.minimize(lambda x: (x[0] - 2) ** 2 + 6, [0.5], method=method).x.round(2)
    array([2.])
    """

    h: float | None = None
    alpha: tuple[float, float] = (0.5, 0.5)
    generators: Generators | tuple[Function, Function] | None = None
    sequence: ArrayLike | StreamedSequence | None = None
    _: KW_ONLY
    decay: float = 0.0
    tracking: bool = False
    check: bool = True

    def __post_init__(self) -> None:
        vars(self).update(
            h=None if self.h is None else as_number("h", self.h),
            alpha=as_alpha(self.alpha),
            generators=_as_generators(self.generators),
            sequence=_as_sequence(self.sequence),
            decay=as_number("decay", self.decay),
            tracking=_as_flag("tracking", self.tracking),
            check=_as_flag("check", self.check),
        )
        self._native(1)  # Reports at once what is wrong whatever the problem.

    def _native(self, n: int) -> object:
        generators, sequence = _as_generators(self.generators), self.sequence
        if isinstance(sequence, StreamedSequence):
            steps: Any = sequence._native
        else:
            steps = sequence
        return _native.Settings(
            self.h,
            native_weights(self.alpha),
            None if generators is None else generators._native(),
            steps,
            self.decay,
            self.tracking,
            self.check,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, sequence=_as_sequence(state["sequence"]))

    def _key(self) -> tuple[object, ...]:
        """The fields, with an array in a form that compares and hashes by value."""
        values = (getattr(self, field.name) for field in fields(self))
        return tuple(
            (value.shape, (value + 0.0).tobytes()) if isinstance(value, np.ndarray) else value
            for value in values
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NonCommutative) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
