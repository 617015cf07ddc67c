"""What a pool needs of the place where its evaluations run."""

from abc import ABC, abstractmethod

from pydfo._evaluation._call import Finished, Task

# A wait ends after this long, so that the loop may look at the cluster's size and at timeouts.
POLL_SECONDS = 0.25


class Place(ABC):
    """Runs tasks, each known by a key. Those it has no room for wait their turn."""

    turnaround = 0.0  # About the seconds from a task's end until the next one reaches its worker.

    def width(self) -> int | None:
        """How many tasks run at a time just now, if that shows."""
        return None

    def demand(self) -> int | None:
        """How many tasks it should be given at a time."""
        return self.width()

    def stuck(self) -> int:
        """How many workers are held by tasks that have been given up."""
        return 0

    @abstractmethod
    def start(self, tasks: dict[int, Task]) -> None: ...

    @abstractmethod
    def finished(self, wait: float) -> Finished | None:
        """The next task to end, if one does within `wait` seconds."""

    def withdraw(self) -> list[int]:
        """Takes back those of the tasks that are sure not to have begun."""
        return []

    @abstractmethod
    def close(self) -> None:
        """Ends whatever was started here."""
