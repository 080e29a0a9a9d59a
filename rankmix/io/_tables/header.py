"""Find the header among the first rows, and what it says about each column."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

from rankmix._data.names import fold
from rankmix._data.notations.text import find_separator, split_order
from rankmix.io._job import Job, quote
from rankmix.io._tables.cells import Lexicon, parse_number, tidy
from rankmix.io._tables.grid import Grid

_DASHES = str.maketrans("\u2013\u2014", "--")
_MAX_TITLE_ROWS = 30
_BODY_CELLS = 20_000
_NUMBERED_TAG = re.compile(r"(.+)[_.][0-9]+(?:_RANK)?", re.IGNORECASE)
# Free text, and the order in which the choices were displayed.
_SIDE_TAG = re.compile(r"_TEXT$|_DO(?:_|$)|^DO-")


@dataclass
class Heading:
    """A column's name, and its question and item where the header tells them apart."""

    name: str
    label: str
    question: str | None = None
    is_aside: bool = False
    # The question in full, where `name` is only a tag.
    wording: str = ""


class _Evidence(NamedTuple):
    """How many cells of a row are unlike the columns below, and how many like them."""

    unlike: int
    like: int
    filled: int

    @property
    def is_data(self) -> bool:
        return not self.unlike and 2 * self.like >= self.filled


class _Top:
    """The first rows of a grid, and how each compares with the rows below it."""

    def __init__(self, grid: Grid, lexicon: Lexicon) -> None:
        n_rows = _MAX_TITLE_ROWS + min(200, _BODY_CELLS // grid.codes.shape[1])
        self.rows = [grid.row(i) for i in range(min(n_rows, len(grid.codes)))]
        self.lines = grid.lines
        texts = {cell for row in self.rows for cell in row}
        self.kinds = {text: _kind(text, lexicon) for text in texts}
        self.parts = {text: _parts(text, self.kinds[text]) for text in texts}
        self._evidence: dict[int, _Evidence] = {}
        # A header that stands again further down is no evidence about itself.
        self._others = [
            [other for other in self.rows[index + 1 :] if other != row]
            for index, row in enumerate(self.rows[: _MAX_TITLE_ROWS + 3])
        ]

    def row(self, index: int) -> list[str]:
        return self.rows[index] if index < len(self.rows) else []

    def is_unlike(self, index: int, column: int) -> bool:
        cell = self.rows[index][column]
        if not self.kinds[cell]:
            return False
        below = [row[column] for row in self._others[index] if self.kinds[row[column]]]
        kinds = Counter(self.kinds[text] for text in below)
        if not below or 4 * kinds[self.kinds[cell]] > len(below):
            return False
        return not any(self.parts[cell] & self.parts[text] for text in below)

    def evidence(self, index: int) -> _Evidence:
        if index not in self._evidence:
            row = self.row(index)
            below = {cell for other in self.rows[index + 1 :] for cell in other}
            seen = set().union(*(self.parts[text] for text in below))
            largest = max([len(row), *(parse_number(text) or 0 for text in below)])
            unlike = [self.is_unlike(index, column) for column in range(len(row))]
            like = [
                not odd and self._is_familiar(cell, seen, largest)
                for cell, odd in zip(row, unlike, strict=True)
            ]
            filled = sum(bool(self.kinds[cell]) for cell in row)
            self._evidence[index] = _Evidence(sum(unlike), sum(like), filled)
        return self._evidence[index]

    def _is_familiar(self, cell: str, seen: set[str], largest: float) -> bool:
        if self.kinds[cell] == "number":
            return (parse_number(cell) or 0) <= largest
        if not seen and self.kinds[cell] == "list":
            return True
        return bool(self.parts[cell] & seen)


def _kind(text: str, lexicon: Lexicon) -> str:
    ranks = lexicon.ranks(text)
    if ranks is None:
        return "list" if re.search(r"\S ?[>;] ?\S", text) else "text"
    if not ranks or ranks[0] == float("inf"):
        return ""
    return "ordinal" if parse_number(text) is None else "number"


def _parts(text: str, kind: str) -> set[str]:
    if kind in ("text", "list"):
        places = split_order(text, find_separator([text]))
        return {fold(name) for place in places for name in place} - {""}
    return {fold(text)} if kind else set()


def read_header(grid: Grid, lexicon: Lexicon, job: Job) -> tuple[list[Heading], int]:
    """Return the headings, none if there is no header, and the first row of data."""
    top, start = _Top(grid, lexicon), 0
    n_titles = 0 if grid.has_header else min(_MAX_TITLE_ROWS, len(top.rows) - 1)
    while start < n_titles and _is_title(top, start):
        title = next(filter(None, top.rows[start]))
        job.notes.append(f"Line {grid.lines[start]} is a title: {quote(title)}.")
        start += 1
    first, second = top.row(start), top.row(start + 1)
    has_header = grid.has_header if job.header is None else job.header
    has_header = _is_header(top, start) if has_header is None else has_header
    if not has_header:
        headings, n_rows = [], 0
    elif grid.labels and any(grid.labels):
        headings, n_rows = _tagged_headings(first, grid.labels[: len(first)], first), 1
    elif _is_import_row(top.row(start + 2)):
        headings, n_rows = _tagged_headings(first, second, top.row(start + 2)), 3
    elif _is_import_row(second):
        headings, n_rows = [_plain_heading(cell) for cell in first], 2
    elif _spans_next_row(top, start) or (
        _is_label_row(top, start + 1) and any(a and a == b for a, b in pairwise(first))
    ):
        headings, n_rows = _spanned_headings(first, second), 2
    elif _is_label_row(top, start + 1):
        headings, n_rows = _tagged_headings(first, second, first), 2
    else:
        headings, n_rows = [_plain_heading(cell) for cell in first], 1
    if n_rows == 2 and _name_the_rest(headings, top, start + 2):
        n_rows = 3
    job.facts["header_lines"] = grid.lines[start : start + n_rows].tolist()
    return headings, start + n_rows


def _name_the_rest(headings: list[Heading], top: _Top, index: int) -> bool:
    """Take names from a row that heads the columns left blank so far, if it does."""
    row = top.row(index)
    blank = [c for c, cell in enumerate(row) if cell and not headings[c].name]
    if not blank or any(top.kinds[cell] in ("number", "ordinal") for cell in row):
        return False
    if not any(top.is_unlike(index, column) for column in blank):
        return False
    for column in blank:
        headings[column] = _plain_heading(row[column])
    return True


def _is_header(top: _Top, index: int) -> bool:
    row = top.row(index)
    if row == [str(number) for number in range(len(row))] and top.row(index + 1):
        # pandas numbers unnamed columns from 0.
        return not any("0" in other for other in top.rows[index + 1 :])
    if any(_is_import_row(top.row(index + step)) for step in (1, 2)):
        return True
    return not top.evidence(index).is_data or _is_foreign(top, index)


def _is_foreign(top: _Top, index: int) -> bool:
    """Say whether no word of a row comes back in its column, and one not at all.

    The cells under "left, right, winner" may say "left" and "right".
    """
    row, below = top.row(index), top.rows[index + 1 :]
    columns = [{fold(cell) for cell in column} for column in zip(*below, strict=True)]
    if len(below) < 3 or any(top.kinds[cell] not in ("text", "") for cell in row):
        return False
    words = [(fold(cell), own) for cell, own in zip(row, columns, strict=True) if cell]
    if any(word in own for word, own in words):
        return False
    known = set().union(*columns)
    # Such a column only ever names others, where orderings share all their names.
    points = any(
        len(own & {word for word, _ in words}) > 1
        and all(own.isdisjoint(o) for o in columns if o is not own)
        for own in columns
    )
    recur = 2 * sum(len(own) for _, own in words) <= len(below) * len(words)
    return any(word not in known for word, _ in words) and (points or recur)


def _is_title(top: _Top, index: int) -> bool:
    row = top.rows[index]
    cells, below = list(filter(None, row)), list(filter(None, top.rows[index + 1]))
    this, following = top.evidence(index), top.evidence(index + 1)
    if this.is_data or _is_import_row(top.row(index + 2)):
        return False
    if len(cells) == 1:
        is_wider = any(sum(map(bool, other)) > 1 for other in top.rows[index + 1 :])
        # A lone heading may stand beside an unnamed column of row labels.
        is_heading = following.is_data and len(below) == 2 and not row[0]
        return not is_heading and (is_wider or following.unlike > 0)
    if following.is_data or following.unlike < following.like:
        return False
    if _spans_next_row(top, index):
        return False
    stands_apart = top.lines[index + 1] > top.lines[index] + 1 and following.unlike
    if cells[0].startswith("# ") or cells[0].endswith(":") or stands_apart:
        return len(cells) <= max(len(below), 2) and not _is_label_row(
            top, index + 1, True
        )
    return len(cells) < len(below) and bool(row[0] or following.unlike)


def _is_import_row(row: list[str]) -> bool:
    return any(re.match(r"""\{["']ImportId""", cell) for cell in row)


def _is_label_row(top: _Top, index: int, needs_tags: bool = False) -> bool:
    """Say whether a row spells out the short names in the row above it."""
    row, evidence = top.row(index), top.evidence(index)
    if needs_tags and not any(map(_NUMBERED_TAG.fullmatch, top.row(index - 1))):
        return False
    cells = [cell for cell in row if top.kinds[cell]]
    return (
        evidence.unlike >= max(2, evidence.like + 1)
        and row != top.row(index - 1)
        and 2 * len(set(cells)) > len(cells) + 1
        and not any(top.kinds[cell] == "number" for cell in cells)
    )


def _spans_next_row(top: _Top, index: int) -> bool:
    """Say whether a row holds questions that each span several items below."""
    upper, lower = top.row(index), top.row(index + 1)
    filled = [column for column, cell in enumerate(upper) if cell]
    if len(filled) < 2 or not lower or top.kinds[lower[0]] == "number":
        return False
    if not any(lower[column] for column in filled):
        return False
    spanned = [c for c in range(filled[0], len(upper)) if lower[c] and not upper[c]]
    has_responses = any(re.fullmatch("(Open-Ended )?Response", c) for c in lower)
    is_caption = filled[-1] == len(filled) - 1 and all(lower[c] for c in filled)
    return has_responses or (
        not is_caption and any(top.is_unlike(index + 1, column) for column in spanned)
    )


def _plain_heading(cell: str) -> Heading:
    name = tidy(cell)
    is_aside = bool(_SIDE_TAG.search(name))
    question, bracket, label = name.removesuffix("]").rpartition("[")
    if bracket and name.endswith("]") and label.strip():
        return Heading(name, label.strip(), question.strip(), is_aside)
    return Heading(name, name, None, is_aside)


def _spanned_headings(upper: list[str], lower: list[str]) -> list[Heading]:
    headings, question = [], ""
    for above, below in zip(map(tidy, upper), map(tidy, lower), strict=True):
        question = above or question
        if not below or re.fullmatch("(Open-Ended )?Response", below):
            headings.append(Heading(above, above, above))
        elif question:
            headings.append(Heading(f"{question}: {below}", below, question))
        else:
            headings.append(Heading(below, below))
    return headings


def _tagged_headings(
    tags: list[str], labels: list[str], imports: list[str]
) -> list[Heading]:
    """Read short names over their texts; the author may have renamed the former."""
    headings, questions = [], defaultdict(list)
    for tag, label, entry in zip(
        map(tidy, tags), map(tidy, labels), imports, strict=True
    ):
        import_id = match[0] if (match := re.search(r"QID[\w#]+", entry)) else ""
        numbered = _NUMBERED_TAG.fullmatch(tag) or _NUMBERED_TAG.fullmatch(import_id)
        question = numbered[1] if numbered else label.rpartition(" - ")[0] or None
        heading = Heading(tag or label, label or tag, question, wording=label)
        heading.is_aside = bool(_SIDE_TAG.search(tag) or _SIDE_TAG.search(import_id))
        headings.append(heading)
        if question and not heading.is_aside:
            questions[question].append(heading)
    for members in questions.values():
        texts = [heading.label.removesuffix(" - Rank") for heading in members]
        question, names = split_common_start(texts, (" - ", "-"))
        starts, _, ends = zip(*(text.rpartition(" - ") for text in texts), strict=True)
        # After an edit the wording differs between columns, but starts alike.
        is_alike = len({start.partition(" ")[0] for start in starts}) == 1
        if not question and all(starts) and is_alike and len({*starts}) < len(starts):
            names = list(ends)
        for heading, name in zip(members, names, strict=True):
            heading.label = name
    return headings


def split_common_start(
    texts: list[str], separators: tuple[str, ...]
) -> tuple[str, list[str]]:
    """Split off the question that all texts start with, up to a separator."""
    letters = zip(*(text.translate(_DASHES) for text in texts), strict=False)
    common = "".join(c[0] for c in takewhile(lambda c: len(set(c)) == 1, letters))
    for separator in separators:
        start, found, _ = common.rpartition(separator)
        rests = [text[len(start + found) :].strip() for text in texts]
        if start and all(rests) and len(texts) > 1:
            return texts[0][: len(start)].strip(), rests
    return "", texts
