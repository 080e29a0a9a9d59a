"""Warn at the user's own line, however deep in the package the cause is found."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A warning that waited for the end of a block is raised from within contextlib.
_OURS = "rankmix.", "contextlib"
_held: ContextVar[dict[str, type[Warning]] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[dict[str, type[Warning]]]:
    """Collect rankmix's own warnings in place of raising them, each once.

    Unlike `warnings.catch_warnings`, this leaves every other thread as it is.
    """
    held: dict[str, type[Warning]] = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Drop repeats of a message, as when several estimators read the same rows."""
    with held_warnings() as held:
        yield
    for message, category in held.items():
        warn(message, category)


def warn(message: str, category: type[Warning]) -> None:
    if (held := _held.get()) is not None:
        held.setdefault(message, category)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class Doubts:
    """Gathers likely mistakes, so that a table read in pieces warns once of each."""

    def __init__(self, learning: bool = False) -> None:
        self.learning = learning  # whether the rows are those of a fit
        self._found: dict[str, tuple[str, type[Warning], int]] = {}

    def note(self, key: str, message: str, category: type[Warning], n: int = 0) -> None:
        """Keep the first message of each key; "{n}" in it becomes the sum of `n`."""
        message, category, before = self._found.get(key, (message, category, 0))
        self._found[key] = message, category, before + n

    def warn(self) -> None:
        for message, category, n in self._found.values():
            warn(message.replace("{n}", f"{n:,}"), category)
