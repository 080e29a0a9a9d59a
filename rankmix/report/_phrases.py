"""How the report writes a figure, a name and a list."""

import re

import numpy as np

from rankmix._data.names import listing
from rankmix.plotting._names import short_labels

N_NAMED, MAX_NAME_LENGTH = 3, 60
BLANK = "\N{EN DASH}"
# Surveys set the item after its question in one of these ways.
_ITEM_OF_QUESTION = re.compile(r"(.{10,}?)(?:: | - | \[(?=.*\]$))(.+?)\]?")


def some(names: list[str]) -> str:
    rest = len(names) - N_NAMED
    return listing([*names[:N_NAMED], f"{rest} others"] if rest > 1 else names)


def quoted(names: list[str]) -> list[str]:
    """Set names of several words off from the sentence around them."""
    labels = short_labels(names, MAX_NAME_LENGTH)
    has_spaces = any(" " in label for label in labels)
    return [f"\u201c{label}\u201d" if has_spaces else label for label in labels]


def percent(share: float) -> str:
    if np.isnan(share):
        return BLANK
    is_extreme = 0.0005 <= min(share, 1 - share) < 0.0195
    return f"{share:.{int(is_extreme)}%}"


def figure(value: float, level: str, digits: int = 3) -> str:
    """Write a covariate's mean, or the share of one of its levels."""
    if np.isnan(value):
        return BLANK
    if level != "mean":
        return f"{value:.0%}"
    return (
        f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"
    )


def split_questions(labels: list[str]) -> list[tuple[str, str]]:
    """Take from each label the question that it shares with another, if any."""
    matches = [_ITEM_OF_QUESTION.fullmatch(label) for label in labels]
    asked = [match[1] for match in matches if match]
    return [
        (match[1], match[2]) if match and asked.count(match[1]) > 1 else ("", label)
        for match, label in zip(matches, labels, strict=True)
    ]


def as_reported(warning: str) -> str:
    """Unlike `predict`, a report gives no label to a judge who said nothing."""
    return re.sub(r"The label of such a row [^.]*\.", "They get no segment.", warning)


def party_tag(party: str) -> str:
    """Return the abbreviation in "Green (Gr)", or else the whole name."""
    return match[1] if (match := re.search(r"\(([^()]+)\)$", party)) else party
