"""What the pictures share: their axes, their colours, and the choice of a plane."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from pydfo._validate import as_count

# Told apart with any kind of colour blindness (Okabe and Ito's palette).
POSITIVE, NEGATIVE = "#0072b2", "#d55e00"
BACKGROUND = "0.7"


def as_axes(ax: object) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax is a {type(ax).__name__}: give one Matplotlib Axes, or None")
    return ax


def as_indices(name: str, indices: Sequence[int], size: int) -> list[int]:
    """Distinct positions in an array of the given size."""
    chosen = [as_count(name, index, minimum=0) for index in indices]
    if not chosen or max(chosen) >= size or len(set(chosen)) < len(chosen):
        raise ValueError(f"{name} is {indices}: give distinct indices from 0 to {size - 1}")
    return chosen


def as_plane(variables: Sequence[int], n: int) -> list[int]:
    """The two variables to draw, out of n."""
    if n < 2:
        raise ValueError("this picture needs two variables, and the problem has one")
    if len(variables) != 2:
        raise ValueError(f"variables is {variables}: give two indices")
    return as_indices("variables", variables, n)
