"""Saved state in files."""

import os
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias, TypeVar

PathLike: TypeAlias = str | os.PathLike[str]
_Loaded = TypeVar("_Loaded")


def as_path(name: str, path: PathLike) -> Path:
    """An absolute path, so that an objective which changes directory does not move the file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} is {path!r}: it must be a path")
    resolved = Path(path).resolve()
    if not resolved.parent.is_dir():
        raise FileNotFoundError(f"{name} is {str(path)!r}, in a folder that does not exist")
    if resolved.exists() and not resolved.is_file():
        raise ValueError(f"{name} is {str(path)!r}, which is not a regular file: name a file")
    return resolved


def write_state(path: Path, state: bytes, *, flush: bool = True) -> None:
    """Replaces the file in one step, so that a crash leaves either the old state or the new."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            file.write(state)
            if flush:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


class Checkpoint:
    """Saves one run to one file, again and again."""

    # Waiting for the disk guards against a power cut, but costs many times more than the rest.
    _FLUSH_SECONDS = 1.0

    def __init__(self, path: Path, state: Callable[[], bytes]) -> None:
        self._path, self._state = path, state
        self._flushed = time.monotonic()

    def __call__(self) -> None:
        flush = time.monotonic() - self._flushed > self._FLUSH_SECONDS
        write_state(self._path, self._state(), flush=flush)
        if flush:
            self._flushed = time.monotonic()


def read_state(path: Path, load: Callable[[bytes], _Loaded]) -> _Loaded:
    """Loads the file, and names it in any complaint about its contents."""
    try:
        return load(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
