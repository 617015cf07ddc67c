"""A progress bar on one line, which terminals and notebooks both redraw."""

import shutil
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from pydfo._reporting import format_estimate

_BAR_WIDTH = 20


class ProgressBar:
    """Shows the evaluations spent and the current estimate, on standard error."""

    def __init__(self, maxfev: float | None, name: str = "fun") -> None:
        self._name = name
        self._maxfev = None if maxfev is None or maxfev == np.inf else int(maxfev)
        self._length = 0

    def show(self, result: Mapping[str, Any], end: str = "") -> None:
        if self._maxfev:
            filled = _BAR_WIDTH * result["nfev"] // self._maxfev
            count = f"[{'#' * filled:-<{_BAR_WIDTH}}] {result['nfev']}/{self._maxfev}"
        else:
            count = f"{result['nfev']} evaluations"
        name = "cost" if "cost" in result else "fun"
        value = format_estimate(result[name], result[f"{name}_error"])
        x = " ".join(f"{entry:.4g}" for entry in result["x"][:20])
        line = f"{count}  {self._name} {value}  x [{x}]"
        room = max(shutil.get_terminal_size().columns - 1, 40)
        if len(line) > room:
            line = line[: room - 3] + "..."
        print(f"\r{line:<{self._length}}", end=end, file=sys.stderr, flush=True)
        self._length = len(line)
