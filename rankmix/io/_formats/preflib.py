"""Read PrefLib's ordinal formats, with ``#`` headers or in the form before 2022."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote
from rankmix.io._limits import MAX_ITEMS, MAX_JUDGES, check_limit, check_shape
from rankmix.io._marks import BallotBox, Ballots, unexpected

DATA_TYPES = ("soc", "soi", "toc", "toi")
# The format allows further metadata, and has no word for what a missing item means.
UNRANKED_KEY = "UNRANKED"
SIGNATURE = re.compile(
    r"^# *(?:NUMBER ALTERNATIVES|ALTERNATIVE NAME \d+) *:"
    r"|\A\s*\d+ *\n+1,[^\d\n][^\n]*\n+2,",
    re.MULTILINE,
)
_SIZE_KEY = re.compile(r"NUMBER (?:UNIQUE )?(ALTERNATIVES|VOTERS|ORDERS)")
_GROUP = re.compile(r"\s*+(?:\{([^{}]*)\}\s*|([^,{}]+))(?:,|$)")

Lines = Iterator[tuple[int, str]]


def read_preflib(text: str, job: Job) -> Ballots:
    """Read a soc, soi, toc or toi file, and hold its header against its body."""
    is_legacy = not re.match(r"\s*#", text)
    lines = _modernize(numbered_lines(text)) if is_legacy else numbered_lines(text)
    names, claims, metadata, lines = _read_header(lines)
    data_type = metadata.get("DATA TYPE", "").lower() or job.facts.get("data_type", "")
    if data_type not in ("", *DATA_TYPES):
        raise ValueError(
            f"DATA TYPE is {quote(data_type)}; rankings are {', '.join(DATA_TYPES)}."
        )

    def compare(what: str, found: float) -> None:
        line, claimed = claims.get(what, (0, found))
        problem = f"Line {line} claims {claimed:,} {what}, but there are {found:,.15g}."
        if abs(claimed - found) > 1e-6:
            if what != "orders":
                raise ValueError(f"{problem} The file is cut short, or needs mending.")
            job.doubts.append(problem)

    compare("alternatives", len(names))
    check_shape(claims.get("orders", (0, 0))[1], len(names))
    index = {str(number): item for item, number in enumerate(sorted(names))}
    ballots = _read_orders(lines, index, "," if is_legacy else ":").ballots(
        [names[number] for number in sorted(names)],
        *map(metadata.get, ("TITLE", "DESCRIPTION")),
    )
    compare("voters", ballots.counts.sum())
    compare("orders", len(ballots.lines))
    if data_type:
        _check_data_type(ballots, data_type, job)
    if metadata.get(UNRANKED_KEY) == "anywhere":
        ballots.unranked = "anywhere"
    return ballots


def _modernize(lines: Lines) -> Lines:
    """Yield the lines of a file in the older form, its header in the newer."""
    number, size = next(lines)
    yield number, f"# NUMBER ALTERNATIVES: {size}"
    for index, (number, line) in enumerate(lines):
        if index == int(size):
            if len(totals := line.split(",")) != 3:
                raise unexpected(number, "'voters,sum of counts,orders'", line)
            yield number, f"# NUMBER VOTERS: {totals[1]}"
            yield number, f"# NUMBER UNIQUE ORDERS: {totals[2]}"
            yield from lines
            return
        if not (match := re.fullmatch(r"([0-9]{1,9})\s*,(.*)", line)):
            raise unexpected(number, "'number,name'", line)
        yield number, f"# ALTERNATIVE NAME {match[1]}: {match[2]}"
    raise ValueError("The file ends inside its header; it is cut short.")


def _read_header(lines: Lines) -> tuple[dict[int, str], dict, dict[str, str], Lines]:
    """Return the names, the sizes claimed with their lines, all keys, and the rest."""
    names, claims, metadata = {}, {}, {}
    for number, line in lines:
        if not line.startswith("#"):
            lines = chain([(number, line)], lines)
            break
        key, _, value = map(str.strip, line[1:].partition(":"))
        metadata[key := " ".join(key.upper().split())] = value
        if match := re.fullmatch(r"ALTERNATIVE NAME ([0-9]{1,9})", key):
            if (item := int(match[1])) in names:
                raise ValueError(
                    f"Line {number} names alternative {item} a second time."
                )
            names[item] = value or str(item)
        elif match := _SIZE_KEY.fullmatch(key):
            what = match[1].lower()
            if not re.fullmatch(r"[0-9]{1,99}", value):
                raise unexpected(number, f"the number of {what}", value)
            limit = MAX_ITEMS if what == "alternatives" else MAX_JUDGES
            check_limit(int(value), limit, f"Line {number} claims {{}} {what}")
            claims[what] = number, int(value)
    if not names:
        raise ValueError(
            "The header has no '# ALTERNATIVE NAME 1: ...' lines; the file is cut "
            "short, or is not in PrefLib's format."
        )
    return names, claims, metadata, lines


def _read_orders(lines: Lines, index: dict[str, int], separator: str) -> BallotBox:
    box = BallotBox()
    for number, line in lines:
        if line.startswith("#"):
            continue
        count, found, order = line.partition(separator)
        if not found and separator == ":":
            raise unexpected(number, "'count: order'", line)
        try:
            box.add_strict(number, count, [index[t.strip()] for t in order.split(",")])
        except KeyError:
            box.add(number, count, _parse_blocks(order, index, number))
    return box


def _parse_blocks(order: str, index: dict[str, int], line: int) -> Iterator[list[int]]:
    start = 0
    while start < len(order):
        if not (match := _GROUP.match(order, start)) or order.endswith(","):
            raise unexpected(line, "an order such as 1,{2,3},4", order)
        start, block = match.end(), (match[1] or match[2] or "").strip()
        tokens = [token.strip() for token in block.split(",")] if block else []
        if unknown := [token for token in tokens if token not in index]:
            raise unexpected(line, "one of the alternatives in the header", unknown[0])
        yield [index[token] for token in tokens]


def _check_data_type(ballots: Ballots, data_type: str, job: Job) -> None:
    (marks,), job.facts["data_type"] = ballots.questions, data_type
    short = np.bincount(marks.rows, minlength=len(ballots.lines)) < len(marks.names)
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
