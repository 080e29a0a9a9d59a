"""Read VoteKit's CSV: a preamble, and then a set of candidates in each position."""

import csv
import re

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job
from rankmix.io._marks import BallotBox, Ballots, unexpected

SIGNATURE = re.compile(r'\A.*Profile\W+?^"?Candidates\W+?^"?\(', re.MULTILINE)
_CANDIDATE = re.compile(r"\((.+):([^:]+)\)")
_MEMBER = re.compile(r"'([^']*)'|\"([^\"]*)\"")


def read_votekit(text: str, job: Job) -> Ballots:
    """Read the ranked ballots, each with its weight as a count."""
    rule = re.search(r'="?([,;\t])"?=', text)
    lines = (
        (n, _cells(n, s, rule[1] if rule else ",")) for n, s in numbered_lines(text)
    )
    rows = (row for row in lines if any(row[1]))
    number, cells = next((r for r in rows if r[1][0].startswith("(")), (3, ["none"]))
    names = {}
    for cell in filter(None, cells):
        if not (match := _CANDIDATE.fullmatch(cell)):
            raise unexpected(number, "a candidate such as (Ada:A)", cell)
        names[match[2]] = match[1]
    header = next((cells for _, cells in rows if "Weight" in cells), [])
    positions = [i for i, name in enumerate(header) if name.startswith("Ranking_")]
    if not positions:
        raise ValueError("The profile has no rankings: no header starts Ranking_1.")
    known = {
        key: item for keys in (names.values(), names) for item, key in enumerate(keys)
    }
    box, weight = BallotBox(), header.index("Weight")
    for number, cells in rows:
        try:
            sets = ([a or b for a, b in _MEMBER.findall(cells[i])] for i in positions)
            ties = [[known[name] for name in tie if name != "~"] for tie in sets]
            box.add(number, cells[weight], ties)
        except (KeyError, IndexError):
            what = "sets of the candidates, and a weight"
            raise unexpected(number, what, ",".join(cells)) from None
    return box.ballots(list(names.values()))


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
    except csv.Error:
        raise unexpected(number, "a row of CSV", line) from None
