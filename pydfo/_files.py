"""Reading and replacing files of saved state."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias, TypeVar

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


def read_state(path: Path, load: Callable[[bytes], _Loaded]) -> _Loaded:
    """Loads the file, and names it in any complaint about its contents."""
    try:
        return load(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None


def write_state(path: Path, state: bytes) -> None:
    """Replaces the file in one step, so that a crash leaves either the old state or the new."""
    with draft_of(path, state) as (draft, file):
        file.close()
        draft.replace(path)


def write_all(file: BinaryIO, contents: bytes) -> None:
    """An unbuffered file may take less than it is given."""
    rest = memoryview(contents)
    while rest:
        rest = rest[file.write(rest) :]


@contextmanager
def draft_of(path: Path, contents: bytes) -> Iterator[tuple[Path, BinaryIO]]:
    """A file on disk beside `path`, with its permissions, for the block to put in its place.

    Unless something fails, the file is left open.
    """
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    mode = None
    with suppress(FileNotFoundError):
        mode = stat.S_IMODE(path.stat().st_mode)

    def create(name: str, flags: int) -> int:
        return os.open(name, flags, 0o666 if mode is None else mode)

    try:
        file = open(draft, "xb", buffering=0, opener=create)  # noqa: SIM115
    except PermissionError as error:
        raise PermissionError(f"cannot save {path}: its folder must be writable") from error
    try:
        if mode is not None:
            with suppress(OSError):  # Some file systems have no permissions.
                draft.chmod(mode)  # The umask may have taken some away.
        write_all(file, contents)
        os.fsync(file.fileno())
        yield draft, file
    except BaseException:
        file.close()
        raise
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Until this, a power cut may bring back the file that was replaced, or none."""
    with suppress(OSError):  # Not every system can open a folder, or sync one.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
