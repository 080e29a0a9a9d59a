"""The text of labels."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

MAX_LENGTH = 40
# Without these, matplotlib reads "$5 or $10" as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def short_labels(names: Sequence[str], limit: int = MAX_LENGTH) -> list[str]:
    """Put names on one line and cut long ones short, but never make two alike."""
    lines = [" ".join(str(name).split()) for name in names]
    # The cut moves away from the part in which names differ.
    for n_last in (0, limit // 3, 2 * limit // 3):
        labels = [_cut(line, limit, n_last) for line in lines]
        if len(set(labels)) == len(set(lines)):
            return labels
    return short_labels(lines, limit + 8)


def _cut(line: str, limit: int, n_last: int) -> str:
    if len(line) <= limit:
        return line
    first, last = line[: limit - 1 - n_last], line[len(line) - n_last :]
    return f"{first.rstrip()}…{last.lstrip()}"


def initials(names: Sequence[str]) -> list[str]:
    """Return a letter for each name: its initial, if those tell the names apart."""
    letters = [name[:1].upper() for name in names]
    if len(set(letters)) == len(names) and all(
        len(letter) == 1 and letter.isalnum() for letter in letters
    ):
        return letters
    return list(ascii_uppercase[: len(names)])


def share_text(weight: float) -> str:
    return f"{weight:.{0 if 0.02 < weight < 0.98 else 1}%} of judges"


def component_title(k: int, classes: Any) -> str:
    if classes is None:
        return "Noise" if k == -1 else f"Component {k}"
    return short_labels(classes, 20)[k]
