"""What the text of a cell or heading means."""

import math
import re
import unicodedata
from collections.abc import Iterable

from rankmix._data.names import fold
from rankmix._data.notations.text import NO_ITEM
from rankmix.io._job import Job

NOT_RANKED = NO_ITEM | (
    {"--", "---", "n.a.", "none", "#null!", "\\n"}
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
