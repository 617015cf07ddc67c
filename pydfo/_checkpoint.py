"""The file that a run saves itself to as it goes."""

import os
import sys
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self

from pydfo import _core
from pydfo._files import PathLike, as_path, draft_of, read_state, write_all
from pydfo._result import History, as_history

# Waiting for the disk guards against a power cut, but costs many times more than the rest.
_SYNC_SECONDS = 1.0

_locked: weakref.WeakSet[BinaryIO] = weakref.WeakSet()

if sys.platform != "win32":
    import fcntl

    def _close_inherited() -> None:
        """A forked worker would otherwise hold the lock for as long as it outlived its parent."""
        for file in list(_locked):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)


def load_history(path: PathLike) -> History:
    """The evaluations in a checkpoint, or in a file from `Optimizer.save`.

    A run with ``history=True`` keeps them all. Any other checkpoint keeps those that took a
    millisecond or more. A file with neither gives those that the method remembers, if any, with
    repeats averaged and in no particular order. The run may still be going.

    Examples
    --------
    >>> import pathlib, tempfile, time, pydfo
    >>> def slow(x):
    ...     time.sleep(0.001)
    ...     return (x[0] - 1) ** 2
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "run.pydfo"
    ...     result = pydfo.minimize(slow, [0.0], maxfev=12, checkpoint=path)
    ...     pydfo.load_history(path).x.shape
    (12, 1)
    """
    return as_history(*read_state(as_path("path", path), _core.read_history))


class Checkpoint:
    """One run's hold on one file, for as long as a `with` block lasts."""

    def __init__(self, path: PathLike) -> None:
        self._path = as_path("checkpoint", path)
        self._file: BinaryIO | None = None
        self._may_append = False  # Whether the file ends where the journal thinks it does.
        self._synced = 0.0

    def __enter__(self) -> Self:
        # The lock is on the file and not on its name, and the run that has it may replace the file.
        with suppress(FileNotFoundError):
            while not self._is_current():
                self._hold(self._open_existing())
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    @property
    def exists(self) -> bool:
        return self._file is not None

    def resume(self, fresh: _core.Driver, *, any_seed: bool) -> _core.Driver:
        """The saved run, if there is one."""
        if not self.exists:
            return fresh
        return read_state(self._path, lambda state: fresh.resume(state, any_seed))

    def save(self, journal: _core.Journal, with_state: bool, *, last: bool = False) -> None:
        appends = self._may_append and self._is_current() and not journal.outdated()
        appends = appends and (last or not journal.overgrown())
        self._may_append = False
        if appends and self._file:
            write_all(self._file, journal.update(with_state))
            if last or time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        else:
            self._replace(journal.start())
        self._may_append = True

    def _open_existing(self) -> BinaryIO:
        try:
            return self._lock(self._path.open("r+b", buffering=0))  # NFS locks only for writers.
        except OSError:
            return self._lock(self._path.open("rb", buffering=0))

    def _replace(self, contents: bytes) -> None:
        replaces_own = self._is_current()
        with draft_of(self._path, contents) as (draft, file):
            self._lock(file)
            if not replaces_own:
                self._claim(draft)
            if sys.platform == "win32":  # It cannot rename open files.
                self.__exit__()
                file.close()
            draft.replace(self._path)
            self._hold(self._path.open("ab", buffering=0) if file.closed else file)
        self._synced = time.monotonic()

    def _claim(self, draft: Path) -> None:
        """Takes a name that this run does not hold, unless another run does."""
        try:
            os.link(draft, self._path)
        except FileExistsError:
            self._hold(self._open_existing())
        except OSError:
            pass  # Without hard links, two runs that start at the same instant go unnoticed.

    def _lock(self, file: BinaryIO) -> BinaryIO:
        if sys.platform != "win32":
            _locked.add(file)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise RuntimeError(
                    f"checkpoint {self._path} is in use by another run: wait for that run to end, "
                    "or give another path"
                ) from None
            except OSError:
                pass  # Some clusters' file systems have no locks.
        return file

    def _hold(self, file: BinaryIO) -> None:
        self.__exit__()
        self._file = file

    def _is_current(self) -> bool:
        """Whether the path still names the file that is held."""
        try:
            return self._file is not None and os.path.samestat(
                os.fstat(self._file.fileno()), self._path.stat()
            )
        except FileNotFoundError:
            return False
