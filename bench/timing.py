"""Interleaved timing and Markdown tables, shared by the benchmark commands."""

import gc
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence


def interleaved(
    contestants: Mapping[str, Callable[[], object]],
    repeats: int = 5,
    *,
    per_unit: bool = False,
    clock: Callable[[], float] = time.process_time,
) -> dict[str, float]:
    """Least seconds that each contestant took, over rounds in which all of them run in turn.

    Taking turns spreads the machine's slow spells over everyone, and the minimum discards them
    along with warm-up. With `per_unit`, a call returns how much work it did (its evaluations,
    say) and the result is seconds per unit. The default clock adds up the CPU time of all
    threads: pass ``time.perf_counter`` to time parallel or sleeping code.
    """
    least = dict.fromkeys(contestants, math.inf)
    for _ in range(repeats):
        for name, call in contestants.items():
            gc.collect()
            start = clock()
            work = call()
            elapsed = clock() - start
            least[name] = min(least[name], elapsed / work if per_unit else elapsed)
    return least


def duration(seconds: float) -> str:
    """A time to three significant digits in a unit that suits it, such as ``12.3 µs``."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{_three_digits(seconds / size)} {unit}"
    return f"{_three_digits(seconds / 1e-9)} ns"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table that also lines up in a terminal.

    Floats get three significant digits and None a dash; anything else goes through `str`.
    """
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(
        "| " + " | ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) + " |"
        for first, *rest in cells
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print `table(header, rows)`, under a line of text if there is one."""
    if title:
        print(title, end="\n\n")
    print(table(header, rows), end="\n\n", flush=True)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return _three_digits(value) if isinstance(value, float) else str(value)


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"
