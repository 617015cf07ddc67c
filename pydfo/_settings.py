"""What the settings objects of all methods share."""

from abc import ABC, abstractmethod


class MethodSettings(ABC):
    """The base of the frozen dataclasses that choose and configure a method."""

    @abstractmethod
    def _native(self, n: int) -> object:
        """The C++ settings, for a problem with n variables, fixed ones included."""
