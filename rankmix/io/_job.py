"""What the caller asked of a reader, and what the reader has to tell."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any


@dataclass
class Job:
    """The arguments of one call, and the makings of its report.

    `facts` and `notes` say what was recognised. `doubts` say what the file left
    open, and go into the warning.
    """

    layout: str = "auto"
    columns: Any = None
    count: Any = None
    sheet: str | int | None = None
    unranked: str | None = None
    invalid: str = "repair"
    header: bool | None = None
    missing_values: tuple[str, ...] = ()
    encoding: str | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    encoding_is_guessed: bool = False


def quote(text: str) -> str:
    """Show a piece of a file in a message, however long it is."""
    return repr(text if len(text) <= 60 else f"{text[:35]} ... {text[-20:]}")


def quote_some(texts: Iterable[str], limit: int = 6) -> str:
    """Show the first few of many pieces in a message."""
    shown = [quote(text) for text in islice(texts, limit + 1)]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "")
