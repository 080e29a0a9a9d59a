"""Give public classes their public address."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(module: str) -> Callable[[Class], Class]:
    """Make pickles name `module`, so that private files can move between releases."""

    def readdress(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return readdress
