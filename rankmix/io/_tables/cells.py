"""What the text of a cell or heading means."""

import contextlib
import json
import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby

from rankmix._data.names import fold
from rankmix.io._job import Job

NOT_RANKED = frozenset(
    {"", "-", "--", "---", ".", "?", "-99"}
    | {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "#null!", "\\n"}
    | {"no opinion", "no answer", "no response", "no preference", "not applicable"}
    | {"no rank", "not ranked", "unranked", "not answered", "don't know", "missing"}
    | {"undervote", "$undervote", "under vote", "under", "skipped", "blank", "(blank)"}
)
NON_FINISHERS = frozenset(
    {"dnf", "dns", "dnq", "dnp", "dnpq", "dnc", "dsq", "dq", "nc", "ex", "wd", "otl"}
    | {"ret", "retired", "withdrawn", "disqualified", "did not finish", "did not start"}
)
_ORDINAL_WORDS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth "
    "thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth"
)
ORDINALS = {word: place for place, word in enumerate(_ORDINAL_WORDS.split(), start=1)}
POSITION_WORDS = (
    "ranking|rank|choice|preference|pref|position|pos|place|priority|pick|"
    "rang|wahl|platz|choix|keuze|opción|preferencia|scelta"
)

_ARROW = re.compile("->|\u2192|\u227b")
_TIE = re.compile("=| ~ ")
_NUMBERED = re.compile(r"(?<![^\s,;])([0-9]{1,3})[.)](?![0-9])")
_TWO_NUMBERED = re.compile(r"(?s)1[.)] ?\D.*[\s,;]2[.)]")
_NUMBER = re.compile(r"[+-]?[0-9]{1,15}(?:[.,][0-9]*)?(?:e[+-]?[0-9]{1,2})?")
_ORDINAL = re.compile(
    rf"(?:(?:ranked|{POSITION_WORDS}|no\.) ?)?[#=t]?"
    rf"(?:([0-9]{{1,5}})(?:st|nd|rd|th|er|e|ème|[.oa°=])?|({'|'.join(ORDINALS)}))"
    rf"(?: (?:{POSITION_WORDS}))?"
    # A label may explain the ends of the scale: "1 (best)", "5 - least".
    r"(?: ?[-=:(] ?[^\W\d][^>]*)?"
)


def tidy(text: str) -> str:
    """Give one spelling to texts that look the same."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def parse_number(text: str) -> float | None:
    """Read a plain number, with a decimal point or comma."""
    text = (text.lower() if text.isascii() else fold(text)).removeprefix("'")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def parse_ordinals(text: str) -> list[float]:
    """Read "2nd", "Second choice" or "#2"; ticked boxes give several: "1st, 3rd"."""
    key = fold(text)
    matches = [_ORDINAL.fullmatch(key)]
    if not matches[0] and re.search(r"[0-9](?:st|nd|rd|th)", key):
        matches = [_ORDINAL.fullmatch(part.strip()) for part in re.split("[,;]", key)]
    places = [float(match[1] or ORDINALS[match[2]]) for match in matches if match]
    return places if len(places) == len(matches) else []


def canonical_name(text: str) -> str:
    """Tidy a name; as the id of an item, "3.0" is "3"."""
    if text.isdecimal():
        return text
    whole = re.fullmatch(r"([0-9]+)[.,]0+", text)
    return whole[1] if whole else tidy(text)


def find_separator(texts: Iterable[str]) -> str:
    """Return the mark between the names in some lists; names may hold the others."""
    texts = [_ARROW.sub(">", text) for text in texts]
    uses = {mark: sum(mark in text[1:] for text in texts) for mark in ">;|\n,"}
    if 2 * sum(bool(_TWO_NUMBERED.match(text)) for text in texts) > len(texts):
        return "1."
    if 2 * sum(text.endswith(";") for text in texts) > len(texts):
        return ";"
    if not any(uses.values()):
        # Words are items only if few of them come back, in changing order.
        orders = {tuple(text.split()) for text in texts}
        words = {word for order in orders for word in order}
        is_shuffled = len({*map(frozenset, orders)}) < len(orders)
        return " " if is_shuffled and len(words) <= 2 * max(map(len, orders)) else ">"
    return next(mark for mark, n in uses.items() if 10 * n >= max(uses.values()))


def split_order(text: str, separator: str) -> list[list[str]]:
    """Split "A > B = C", "A;B;C;" or "1. A 2. B" into the names at each position."""
    if text.startswith("[") and text.endswith("]"):
        with contextlib.suppress(ValueError, RecursionError):
            entries = json.loads(_braces_as_lists(text))
            ties = (e if isinstance(e, list) else [e] for e in entries)
            return [["" if n is None else str(n) for n in tie] or [""] for tie in ties]
        text = text[1:-1]
    if separator == "1.":
        _, *parts = _NUMBERED.split(text if _NUMBERED.match(text) else f"1. {text}")
        pairs = sorted(zip(map(int, parts[::2]), parts[1::2], strict=True))
        groups = groupby(pairs, lambda pair: pair[0])
        return [[name.strip(" \n,;") for _, name in tie] for _, tie in groups]
    text = _ARROW.sub(">", text) if separator == ">" else text
    places = text.split(separator.strip(" ") or None)
    if separator == ">" and _TIE.search(text):
        return [[name.strip() for name in _TIE.split(place)] for place in places]
    if "'" in text or '"' in text:
        return [[_unquote(place.strip())] for place in places]
    return [[place.strip()] for place in places]


def _braces_as_lists(text: str) -> str:
    return text if '"' in text else text.replace("{", "[").replace("}", "]")


def _unquote(name: str) -> str:
    is_quoted = len(name) > 2 and name[0] == name[-1] and name[0] in "'\""
    return name[1:-1] if is_quoted and name.count(name[0]) == 2 else name


class Lexicon:
    """Reads cells, knowing the caller's own words for "not ranked"."""

    def __init__(self, job: Job) -> None:
        self._blanks = NOT_RANKED | {fold(word) for word in job.missing_values}
        self._codes = {parse_number(word) for word in self._blanks} - {None}

    def is_blank(self, text: str) -> bool:
        """Say whether a cell means "not ranked"."""
        return fold(text) in self._blanks or parse_number(text) in self._codes

    def ranks(self, text: str) -> list[float] | None:
        """Return the ranks in a cell, infinity for a non-finisher, None for text."""
        if self.is_blank(text):
            return []
        if (number := parse_number(text)) is not None:
            return [number]
        if fold(text) in NON_FINISHERS:
            return [math.inf]
        return parse_ordinals(text) or None

    def rank(self, text: str) -> float:
        """Return the best rank in a cell, or NaN."""
        return min(self.ranks(text) or [math.nan])

    def filled(self, texts: Iterable[str]) -> list[str]:
        """Return the cells that say something."""
        return [text for text in texts if not self.is_blank(text)]
