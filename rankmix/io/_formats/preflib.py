"""Read PrefLib's ordinal formats, with ``#`` headers or in the form before 2022."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote
from rankmix.io._limits import MAX_ITEMS, MAX_JUDGES, check_limit, check_shape
from rankmix.io._marks import BallotBox, Ballots, parse_count

DATA_TYPES = ("soc", "soi", "toc", "toi")
# The format allows further metadata, and has no word for what a missing item means.
UNRANKED_KEY = "UNRANKED"

_NAME_KEY = re.compile(r"ALTERNATIVE NAME ([0-9]{1,9})")
_GROUP = re.compile(r"\s*(?:\{([^{}]*)\}\s*|([^,{}\s][^,{}]*))(?:,|$)")
_SIGNATURE = re.compile(
    r"^# *(?:NUMBER ALTERNATIVES|ALTERNATIVE NAME \d+) *:"
    r"|\A\s*\d+ *\n+1,[^\d\n][^\n]*\n+2,",
    re.MULTILINE,
)

Lines = Iterator[tuple[int, str]]


@dataclass
class _Header:
    """What a file says of itself; each claim is a line number and a size."""

    separator: str
    names: dict[str, str] = field(default_factory=dict)
    claims: dict[str, tuple[int, int]] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)

    def claim(self, what: str, text: str, line: int) -> int:
        if not re.fullmatch(r"[0-9]{1,99}", text.strip()):
            raise ValueError(
                f"Line {line}: expected the number of {what}, got {quote(text)}."
            )
        limit = MAX_ITEMS if what == "alternatives" else MAX_JUDGES
        check_limit(int(text), limit, f"Line {line} claims {{}} {what}")
        self.claims[what] = line, int(text)
        return int(text)

    def add_name(self, number: str, name: str, line: int) -> None:
        number = str(int(number))
        if number in self.names:
            raise ValueError(f"Line {line} names alternative {number} a second time.")
        self.names[number] = name.strip() or number

    def disagreement(self, what: str, found: float) -> str:
        line, claimed = self.claims.get(what, (0, found))
        if abs(claimed - found) < 1e-6:
            return ""
        return f"Line {line} claims {claimed:,} {what}, but the file has {found:,.15g}."

    def require(self, what: str, found: float) -> None:
        if problem := self.disagreement(what, found):
            raise ValueError(f"{problem} It is cut short, or that line needs mending.")


def looks_like_preflib(start: str) -> bool:
    """Say whether a text starts as a PrefLib file does."""
    return bool(_SIGNATURE.search(start))


def read_preflib(text: str, job: Job) -> Ballots:
    """Read a soc, soi, toc or toi file, and hold its header against its body."""
    lines = numbered_lines(text)
    if text.lstrip().startswith("#"):
        header, lines = _read_header(lines)
    else:
        header = _read_legacy_header(lines)
    data_type = header.metadata.get("DATA TYPE", "").lower()
    if data_type not in ("", *DATA_TYPES):
        raise ValueError(
            f"DATA TYPE is {quote(data_type)}; rankings are {', '.join(DATA_TYPES)}."
        )
    header.require("alternatives", len(header.names))
    check_shape(header.claims.get("orders", (0, 0))[1], len(header.names))
    ballots = _read_orders(lines, header)
    header.require("voters", ballots.counts.sum())
    if problem := header.disagreement("orders", len(ballots.lines)):
        job.doubts.append(problem)
    _check_data_type(ballots, data_type or job.facts.get("data_type", ""), job)
    if header.metadata.get(UNRANKED_KEY) == "anywhere":
        ballots.unranked = "anywhere"
    return ballots


def _read_header(lines: Lines) -> tuple[_Header, Lines]:
    header = _Header(separator=":")
    sizes = {
        "NUMBER ALTERNATIVES": "alternatives",
        "NUMBER VOTERS": "voters",
        "NUMBER UNIQUE ORDERS": "orders",
    }
    for number, line in lines:
        if not line.startswith("#"):
            lines = chain([(number, line)], lines)
            break
        key, _, value = line[1:].partition(":")
        key = " ".join(key.upper().split())
        if match := _NAME_KEY.fullmatch(key):
            header.add_name(match[1], value, number)
        elif key in sizes:
            header.claim(sizes[key], value, number)
        else:
            header.metadata[key] = value.strip()
    if not header.names:
        raise ValueError(
            "The header has no '# ALTERNATIVE NAME 1: ...' lines; the file is cut "
            "short, or is not in PrefLib's format."
        )
    return header, lines


def _read_legacy_header(lines: Lines) -> _Header:
    def next_line() -> tuple[int, str]:
        for entry in lines:
            return entry
        raise ValueError("The file ends inside its header; it is cut short.")

    header = _Header(separator=",")
    number, line = next_line()
    for _ in range(header.claim("alternatives", line, number)):
        number, line = next_line()
        if not (match := re.fullmatch(r"([0-9]{1,9})\s*,(.*)", line)):
            raise ValueError(
                f"Line {number}: expected 'number,name', got {quote(line)}."
            )
        header.add_name(match[1], match[2], number)
    number, line = next_line()
    if line.count(",") != 2:
        raise ValueError(
            f"Line {number}: expected 'voters,sum of counts,orders' after the "
            f"{len(header.names)} names that the file claims, got {quote(line)}."
        )
    _, total, orders = line.split(",")
    header.claim("voters", total, number)
    header.claim("orders", orders, number)
    return header


def _read_orders(lines: Lines, header: _Header) -> Ballots:
    numbers = sorted(header.names, key=int)
    index = {number: item for item, number in enumerate(numbers)}
    box = BallotBox()
    for number, line in lines:
        if line.startswith("#"):
            continue
        count, separator, order = line.partition(header.separator)
        if not separator and header.separator == ":":
            raise ValueError(
                f"Line {number}: expected 'count: order', got {quote(line)}."
            )
        weight = parse_count(count, number)
        try:
            items = [index[token.strip()] for token in order.split(",")]
        except KeyError:
            box.add(number, weight, _parse_blocks(order, index, number))
        else:
            box.add_strict(number, weight, items)
    about = (header.metadata.get(key) for key in ("TITLE", "DESCRIPTION"))
    names = [header.names[number] for number in numbers]
    return box.ballots(names, "\n".join(filter(None, about)))


def _parse_blocks(order: str, index: dict[str, int], line: int) -> Iterator[list[int]]:
    start = 0
    while start < len(order):
        match = _GROUP.match(order, start)
        if not match or order.endswith(","):
            raise ValueError(
                f"Line {line}: expected an order such as 1,{{2,3}},4, got "
                f"{quote(order.strip())}. The line may be cut short."
            )
        start = match.end()
        block = (match[1] or match[2] or "").strip()
        tokens = [token.strip() for token in block.split(",")] if block else []
        if unknown := [token for token in tokens if token not in index]:
            raise ValueError(
                f"Line {line}: {quote(unknown[0])} is not the number of one of the "
                f"{len(index)} alternatives in the header."
            )
        yield [index[token] for token in tokens]


def _check_data_type(ballots: Ballots, data_type: str, job: Job) -> None:
    (marks,) = ballots.questions
    if data_type:
        job.facts["data_type"] = data_type
    lengths = np.bincount(marks.rows, minlength=len(ballots.lines))
    short = lengths < len(marks.names)
    if data_type.endswith("c") and short.any():
        job.doubts.append(
            f"Orders of type {data_type} are complete, but line "
            f"{ballots.lines[short.argmax()]} is not; it may be cut short."
        )
    tied = (np.diff(marks.rows) == 0) & (np.diff(marks.positions) == 0)
    if data_type.startswith("s") and tied.any():
        job.doubts.append(
            f"Orders of type {data_type} are strict, but line "
            f"{ballots.lines[marks.rows[tied.argmax()]]} has a tie."
        )
