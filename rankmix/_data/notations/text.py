"""The one parser of rankings written as text, for files and for `RankTransformer`."""

import contextlib
import json
import re
from collections.abc import Iterable
from itertools import groupby

# Marks that name no item, once folded. Words such as "none" may well be on offer.
NO_ITEM = frozenset(
    {"", "-", ".", "?", "-99", "na", "n/a", "#n/a", "<na>", "nan", "null"}
)

_ARROW = re.compile("->|\u2192|\u227b")
_TIE = re.compile("=| ~ ")
_NUMBERED = re.compile(r"(?<![^\s,;])([0-9]{1,3})[.):](?![0-9])")
_TWO_NUMBERED = re.compile(r"(?s)1[.):] ?\D.*[\s,;]2[.):]")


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
        # In "[a] > [b]" the brackets belong to the names.
        text = text if re.match(r"\[[^][]*\].", text) else text[1:-1]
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
