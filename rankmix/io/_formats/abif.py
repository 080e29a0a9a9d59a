"""Read ABIF, the Aggregated Ballot Information Format."""

import json
import re
from collections import defaultdict

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote, quote_some
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._marks import BallotBox, Ballots, parse_count

_STRING = r'"(?:[^"\\]|\\.)*"'
_BARE = r'[^\s>=,/#:*"\[\]{}]+'
_NAME = rf"\[[^\]]+\]|{_STRING}|{_BARE}"
_END = r"\s*(?:#.*)?"
_DECLARATION = re.compile(rf"(=?)\s*({_NAME})\s*:\s*({_NAME}){_END}")
_METADATA = re.compile(rf"[{{,]\s*({_STRING}|[\w-]+)\s*:\s*({_STRING}|[^\s,{{}}]+)")
_BALLOT = re.compile(r"([0-9.]+)\s*[:*](.*)")
_CHOICE = re.compile(rf"\s*({_NAME})\s*(?:[/*]\s*(-?[0-9]+(?:\.[0-9]+)?)\s*)?([>=,]?)")
_TAIL = re.compile(r"\s*(?:#.*|:\s*\{.*)?")
_SIGNATURE = re.compile(
    rf"^=(?:{_NAME}) *: *\[|\A(?:#.*\n|\n)*\d+ *: *[^\d\s,].*>", re.M
)


class _Candidates:
    """The item behind each token, declared or met in a ballot."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.undeclared: list[str] = []
        # Keyed as written, brackets and all, so that ballots need no unquoting.
        self.written: dict[str, int] = {}
        self._tokens: dict[str, int] = {}
        self._full_names: dict[str, int] = {}

    def declare(self, token: str, name: str, line: int) -> None:
        if token in self._tokens:
            raise ValueError(f"Line {line} declares {quote(token)} a second time.")
        self._tokens[token] = self._add(name, line)

    def find(self, written: str, line: int) -> int:
        if written not in self.written:
            token = _unquote(written)
            if token not in self._tokens and token not in self._full_names:
                self._add(token, line)
                if written == token:
                    self.undeclared.append(token)
            known = self._tokens if token in self._tokens else self._full_names
            self.written[written] = known[token]
        return self.written[written]

    def _add(self, name: str, line: int) -> int:
        check_limit(len(self.names) + 1, MAX_ITEMS, f"Line {line} names item {{}}")
        self._full_names.setdefault(name, len(self.names))
        self.names.append(name)
        return len(self.names) - 1


def looks_like_abif(start: str) -> bool:
    """Say whether a text starts as an ABIF file does."""
    return bool(_SIGNATURE.search(start))


def read_abif(text: str, job: Job) -> Ballots:
    """Read ranked ballots; rated ones give the order of their ratings."""
    candidates, metadata = _read_declarations(text)
    has_declarations = bool(candidates.names)
    box = BallotBox()
    for number, line in numbered_lines(text):
        if not (match := _BALLOT.fullmatch(line)):
            continue
        count = parse_count(match[1], number)
        try:
            items = [candidates.written[name.strip()] for name in match[2].split(">")]
        except KeyError:
            box.add(number, count, _parse_choices(match[2], candidates, number, job))
        else:
            box.add_strict(number, count, items)
    if has_declarations and candidates.undeclared:
        job.doubts.append(
            "Some ballots name candidates that no line declares, and which count as "
            f"items of their own: {quote_some(candidates.undeclared)}."
        )
    about = (metadata.get(key) for key in ("title", "description"))
    ballots = box.ballots(candidates.names, "\n".join(filter(None, about)))
    claimed, found = metadata.get("ballotcount", ""), ballots.counts.sum()
    if claimed.isdecimal() and float(claimed) != found:
        raise ValueError(
            f"The ballotcount line claims {claimed} ballots, but the file has "
            f"{found:.15g}. It is cut short, or that line needs mending."
        )
    return ballots


def _read_declarations(text: str) -> tuple[_Candidates, dict[str, str]]:
    candidates, metadata = _Candidates(), {}
    for number, line in numbered_lines(text):
        if line.startswith("#") or _BALLOT.match(line):
            continue
        if line.startswith("{") and "}" in line:
            pairs = _METADATA.findall(line)
            metadata.update({_unquote(key): _unquote(value) for key, value in pairs})
        elif match := _DECLARATION.fullmatch(line):
            marked, token, name = match.groups()
            # Early drafts have no "=", and put the full name first.
            if not marked and token[0] in '["':
                token, name = name, token
            candidates.declare(_unquote(token), _unquote(name), number)
        else:
            raise ValueError(
                f"Line {number}: expected a ballot such as '3:A>B=C', a name such as "
                f"'=A:[Name]' or metadata in braces, got {quote(line)}."
            )
    return candidates, metadata


def _unquote(written: str) -> str:
    if written.startswith('"'):
        try:
            return json.loads(written).encode(errors="replace").decode()
        except ValueError:
            return written[1:-1]
    return written[1:-1].strip() if written.startswith("[") else written


def _parse_choices(
    text: str, candidates: _Candidates, line: int, job: Job
) -> list[list[int]]:
    choices, start, separator = [], 0, ">"
    while separator and (match := _CHOICE.match(text, start)):
        choices.append((separator, candidates.find(match[1], line), match[2]))
        start, separator = match.end(), match[3]
    if (choices and separator) or not _TAIL.fullmatch(text, start):
        raise ValueError(
            f"Line {line}: expected choices such as A>B=C or A/5,B/3, got "
            f"{quote(text.strip())}. The line may be cut short."
        )
    if text[start:].lstrip().startswith(":"):
        job.facts["ballot_data_ignored"] = True
    if any(separator == "," for separator, _, _ in choices):
        job.facts["ratings_read_as_orders"] = True
        return _order_by_rating(choices, line)
    blocks: list[list[int]] = []
    for separator, item, _ in choices:
        if separator == ">":
            blocks.append([])
        blocks[-1].append(item)
    return blocks


def _order_by_rating(choices: list[tuple[str, int, str]], line: int) -> list[list[int]]:
    blocks = defaultdict(list)
    for _, item, rating in choices:
        if rating is None:
            raise ValueError(
                f"Line {line}: commas give no order unless every choice has a "
                "rating, as in A/5,B/3. Use > and = for ranks."
            )
        blocks[float(rating)].append(item)
    return [blocks[rating] for rating in sorted(blocks, reverse=True)]
