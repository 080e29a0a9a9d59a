"""What the caller asked of a reader, and what the reader has to tell."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

# The arguments that mean one thing to the reader of rankings, and another for tasks.
_OTHER_READER = {
    "rankings": {"reader": "tasks", "layout": "auto", "columns": None},
    "tasks": {"reader": "rankings", "invalid": "repair", "columns": None},
}


class NothingFoundError(ValueError):
    """Nothing in a table looks like what the reader reads; another sheet may."""


class Offer(NamedTuple):
    """Arguments that a message may advise, with the words that say when or why."""

    arguments: dict[str, Any]
    remark: str

    def __str__(self) -> str:
        words = (f"{name}={literal(value)}" for name, value in self.arguments.items())
        return f"{' and '.join(words)} {self.remark}".strip()


def offer(remark: str = "", /, **arguments: Any) -> Offer:
    return Offer(arguments, remark)


@dataclass
class Job:
    """The arguments of one call, and the makings of its report.

    `facts` and `notes` say what was recognised. `doubts` say what the file left
    open, and go into the warning. `unexplained` are those among them that speak
    against the reading itself. Advice is always written as ``keyword=value``.
    """

    layout: str = "auto"
    columns: Any = None
    count: Any = None
    sheet: str | int | None = None
    unranked: str | None = None
    invalid: str = "repair"
    header: bool | None = None
    missing_values: Any = None
    encoding: str | None = None
    weight: str | int | None = None
    transpose: bool | None = None
    best: Any = None
    design: Any = None
    reader: str = "rankings"
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unexplained: list[str] = field(default_factory=list)
    encoding_is_guessed: bool = False
    # The codes that a file with value labels gives no label.
    unlabelled: frozenset[str] = frozenset()
    # Reads the first rows of the table again, as another job says.
    retry: Callable[["Job"], Any] | None = None
    # A trial collects the advice that it would give, and does not try it.
    offered: list[Offer] | None = None

    def __post_init__(self) -> None:
        words = () if self.missing_values is None else np.ravel(self.missing_values)
        self.missing_values = tuple(map(str, words))

    def fresh(self, **changes: Any) -> Self:
        """Return the same call with other arguments, and nothing to tell yet."""
        blank: dict[str, Any] = {
            name: [] for name in ("notes", "doubts", "unexplained")
        }
        blank["facts"] = {**self.facts}
        return replace(self, **(blank | changes))

    def object_to(self, problem: str, advice: str = "") -> None:
        """Warn of something that the reading leaves unexplained."""
        self.unexplained.append(problem)
        self.doubts.append(problem + advice)

    def encoding_doubts(self, names: Iterable[str]) -> list[str]:
        """Return a doubt if the names of items rest on a guess at the code page."""
        guessed = [name for name in names if not name.isascii()]
        if not (self.encoding_is_guessed and guessed):
            return []
        return [
            f"The file is not UTF-8, and was read as {self.facts['encoding']}. If "
            f'the names {quote_some(guessed)} look right, pass encoding="cp1252". '
            'If not, pass its own, such as encoding="cp1250" for Central Europe.'
        ]

    def advise(self, *offers: Offer) -> str:
        """Return a sentence, after a space, with the offers that pass their trial."""
        if self.offered is not None:
            self.offered += offers
            good = list(offers)
        else:
            good = [one for one in offers if self.obstacle(**one.arguments) is None]
        joint = ", or " if any(one.remark for one in good) else " or "
        return f" Pass {joint.join(map(str, good))}." if good else ""

    def obstacle(self, depth: int = 2, **arguments: Any) -> ValueError | None:
        """Return what stops a reading with these arguments, if anything does.

        A file may leave two things open, so a refusal is no obstacle if its own advice
        ends in a reading.
        """
        if self.retry is None:
            return NothingFoundError()
        offered: list[Offer] = []
        trial = self.fresh(**arguments, offered=offered)
        try:
            self.retry(trial)
        except ValueError as error:
            if isinstance(error, NothingFoundError):
                return error
            further = (
                trial.obstacle(depth - 1, **one.arguments)
                for one in offered
                if depth > 1 and str(one) in str(error)
                # Advice that undoes the first shows that the first was wrong.
                if not one.arguments.keys() & arguments.keys() & {"layout", "best"}
            )
            return None if any(found is None for found in further) else error
        new = [
            problem for problem in trial.unexplained if problem not in self.unexplained
        ]
        return ValueError(new[0]) if new else None

    def other_reader(self) -> ValueError | None:
        """Return what stops the other of the two readers, if anything does."""
        if self.offered is not None:
            return NothingFoundError()
        return self.obstacle(2, **_OTHER_READER[self.reader])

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
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items())
            + "}"
        )
    if isinstance(value, bool | None):
        return repr(value)
    return json.dumps(value, ensure_ascii=False, default=lambda array: array.tolist())


def quote(text: str) -> str:
    """Show a piece of a file in a message, however long it is."""
    return repr(text if len(text) <= 60 else f"{text[:35]} ... {text[-20:]}")


def quote_some(texts: Iterable[str], limit: int = 6) -> str:
    """Show the first few of many pieces in a message."""
    shown = [quote(text) for text in islice(texts, limit + 1)]
    return ", ".join(shown[:limit]) + (" and more" if len(shown) > limit else "")
