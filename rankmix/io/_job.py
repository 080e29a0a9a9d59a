"""What the caller asked of a reader, and what the reader has to tell."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any


@dataclass
class Job:
    """The arguments of one call, and the makings of its report.

    `facts` and `notes` say what was recognised. `doubts` say what the file left
    open, and go into the warning. Advice is always written as ``keyword=value``.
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
    weight: str | int | None = None
    transpose: bool | None = None
    best: Any = None
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    encoding_is_guessed: bool = False

    def set_format(self, name: str, *useless: str) -> None:
        """Record the format, and refuse the arguments that it has no use for."""
        self.facts["format"] = name
        for keyword in useless:
            if not isinstance(value := getattr(self, keyword), tuple | None) or value:
                raise ValueError(f"`{keyword}` does not apply to {name} input.")


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a ValueError."""
    try:
        yield
    except (MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        damage = "" if type(error) is ValueError else " It is damaged or cut short."
        raise ValueError(f"Cannot read the {what}: {error}{damage}") from error


def literal(value: Any) -> str:
    """Write the value of an argument as the caller would type it."""
    return json.dumps(value, ensure_ascii=False)  # not for None, True or False


def quote(text: str) -> str:
    """Show a piece of a file in a message, however long it is."""
    return repr(text if len(text) <= 60 else f"{text[:35]} ... {text[-20:]}")


def quote_some(texts: Iterable[str], limit: int = 6) -> str:
    """Show the first few of many pieces in a message."""
    shown = [quote(text) for text in islice(texts, limit + 1)]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "")
