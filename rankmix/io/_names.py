"""The names of items: numbering those met in cells, and checking what came out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import Job, quote, quote_some
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._marks import OVERVOTE, UNREADABLE
from rankmix.io._tables.cells import canonical_name

# What a misread notation leaves on a name: a number, count or tag, or the next item.
_LEFTOVER = re.compile(
    r"^(?:[0-9]+ ?(?:[.)x] |[:*])|\S+: |[^|]*\|\|)"
    r"|(?:[*^/:] ?[0-9]+|\([0-9]{1,2}\)|[<>;=|].+)$|[][{}]"
)


class ItemNames:
    """Numbers the names met in cells, whatever their case and spacing."""

    def __init__(self) -> None:
        self._spellings: dict[str, int] = {}
        self._items: dict[str, int] = {}
        self._uses: Counter[str] = Counter()

    def add(self, text: str, uses: int) -> int:
        """Return the number of the item that `text` names."""
        if text not in self._spellings:
            key = fold(canonical_name(text)).removesuffix(".")
            self._spellings[text] = self._items.setdefault(key, len(self._items))
            check_limit(len(self._items), MAX_ITEMS, "The cells name {} items or more")
        self._uses[text] += uses
        return self._spellings[text]

    def sort(self, items: NDArray, job: Job) -> tuple[list[str], NDArray]:
        """Return the commonest spellings in order, and `items` numbered to match."""
        variants: list[Counter[str]] = [Counter() for _ in self._items]
        for text, uses in self._uses.items():
            variants[self._spellings[text]][canonical_name(text)] += uses
        names = [max(v, key=lambda s: (v[s], s.istitle(), s)) for v in variants]
        if merged := [n for n, v in zip(names, variants, strict=True) if len(v) > 1]:
            job.notes.append(f"Spellings are read as one: {quote_some(merged)}.")
        check_names(names, job)
        order = sorted(range(len(names)), key=lambda item: natural_key(names[item]))
        # The two codes below zero index the end, and so keep their values.
        renumber = np.array([*np.argsort(order), UNREADABLE, OVERVOTE], dtype=np.int16)
        return [names[item] for item in order], renumber[items]


def natural_key(name: str) -> list[str]:
    """Sort "item 2" before "item 10"."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [part.zfill(20) if index % 2 else part for index, part in enumerate(parts)]


def check_names(names: list[str], job: Job) -> None:
    """Point out a name that is another but for accents, punctuation or a leftover."""
    keys = [_letters(name) for name in names]
    first = dict(zip(keys[::-1], names[::-1], strict=True))
    cores = [_letters(_LEFTOVER.sub("", name[:200])) for name in names]
    # Where every name carries a number, no plain one is left to compare with.
    if 2 * len(set(cores)) <= len(names) and all(re.search("[0-9]", n) for n in names):
        first |= dict(zip(cores, names, strict=True)) if len(set(cores)) > 2 else {}
    for name, key, core in zip(names, keys, cores, strict=True):
        twin = first[key] if first[key] != name else first.get(core, name)
        if twin != name and re.search("[a-z]", core):
            job.doubts.append(
                f"{quote(twin)} and {quote(name)} are read as two items. If they are "
                "one, spell them alike, without any count, tag or mark."
            )
            return


def _letters(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    return re.sub(r"[\u0300-\u036f\s.,'\"*_-]", "", letters)


def make_unique(names: Iterable[str]) -> list[str]:
    """Add " (2)", " (3)" and so on to the later uses of a name."""
    names, uses = list(names), Counter[str]()
    taken = set(names)
    for index, name in enumerate(names):
        uses[name] += 1
        while uses[name] > 1 and names[index] in taken:
            names[index] = f"{name} ({uses[name]})"
            uses[name] += names[index] in taken
        taken.add(names[index])
    return names
