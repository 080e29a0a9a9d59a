"""Give public classes their public address."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


class _Address(str):
    """The name of a public package, which as a key finds the module of the source.

    Pickle writes a class's ``__module__`` as text, and `inspect` looks it up in
    ``sys.modules``. A plain string could serve only one of the two.
    """

    source: str

    def __hash__(self) -> int:
        return hash(self.source)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.source)

    def __reduce__(self) -> tuple:
        return str, (str(self),)


def public(module: str) -> Callable[[Class], Class]:
    """Make pickles name `module`, so that private files can move between releases."""

    def readdress(cls: Class) -> Class:
        address, line = _Address(module), vars(cls).get("__firstlineno__")
        address.source, cls.__module__ = cls.__module__, address
        # From Python 3.13 `inspect` needs this line, which a new module erases.
        cls.__firstlineno__ = line  # type: ignore[attr-defined]
        return cls

    return readdress
