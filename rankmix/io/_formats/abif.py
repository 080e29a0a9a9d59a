"""Read ABIF, the Aggregated Ballot Information Format."""

import json
import re
from collections import defaultdict

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote, quote_some
from rankmix.io._marks import BallotBox, Ballots, unexpected
from rankmix.io._names import check_names

_STRING = r'"(?:[^"\\]|\\.)*+"'
_NAME = rf'\[[^\]]++\]|{_STRING}|[^\s>=,/#:*"\[\]{{}}]++'
_DECLARATION = re.compile(rf"(=?)\s*({_NAME})\s*:\s*({_NAME})\s*(?:#.*)?")
_METADATA = re.compile(rf"[{{,]\s*({_STRING}|[\w-]+)\s*:\s*({_STRING}|[^\s,{{}}]+)")
_BALLOT = re.compile(r"([0-9.]+)\s*[:*](.*)")
_CHOICE = re.compile(rf"\s*({_NAME})\s*(?:[/*]\s*(-?[0-9]+(?:\.[0-9]+)?)\s*)?([>=,]?)")
SIGNATURE = re.compile(
    rf"(?m)^=(?:{_NAME}) *: *\[|\A(?:#.*\n|\n)*+\d+ *: *+[^\d\s,].*>"
)


def read_abif(text: str, job: Job) -> Ballots:
    """Read ranked ballots; rated ones give the order of their ratings."""
    declared, metadata = _read_declarations(text)
    names, box, strangers = list(declared.values()), BallotBox(), []
    known = {key: item for keys in (names, declared) for item, key in enumerate(keys)}
    # Keyed as written, brackets and all, so that most ballots need no parsing.
    written: dict[str, int] = {}

    def find(choice: str) -> int:
        if (token := _unquote(choice)) not in known:
            known[token] = len(names)
            names.append(token)
            strangers.extend([token] * (choice == token))
        return written.setdefault(choice, known[token])

    for number, line in numbered_lines(text):
        if match := _BALLOT.fullmatch(line):
            try:
                items = [written[choice.strip()] for choice in match[2].split(">")]
                box.add_strict(number, match[1], items)
            except KeyError:
                choices = _parse_choices(match[2], number, job)
                blocks = _blocks([(*c, find(c[0])) for c in choices], number, job)
                box.add(number, match[1], blocks)
    if not declared:
        check_names(names, job)
    elif strangers:
        job.doubts.append(
            "Some ballots name candidates that no line declares, and which count as "
            f"items of their own: {quote_some(strangers)}."
        )
    ballots = box.ballots(names, *map(metadata.get, ("title", "description")))
    claimed, counts = metadata.get("ballotcount", ""), ballots.counts
    # Blank ballots may be counted, yet have no line.
    empty = metadata.get("emptyballotcount", "")
    totals = counts.sum(), counts.sum() + (float(empty) if empty.isdecimal() else 0)
    if claimed.isdecimal() and float(claimed) not in totals:
        raise ValueError(
            f"The ballotcount line claims {claimed} ballots, but the file has "
            f"{counts.sum():.15g}. It is cut short, or that line needs mending."
        )
    if not declared and len(counts) > 3 and (counts[1:] == counts[:-1] + 1).all():
        job.doubts.append(
            'The counts run 1, 2, 3; if they are ids, pass layout="text".'
        )
    return ballots


def _read_declarations(text: str) -> tuple[dict[str, str], dict[str, str]]:
    """Return the name behind each token, and the metadata."""
    names, unmarked, metadata, section = {}, {}, dict[str, str](), "@choices"
    for number, line in numbered_lines(text):
        if (
            line.startswith("#")
            or _BALLOT.match(line)
            or re.match(r"ABIF\b(?!:)", line)
        ):
            continue
        if line.startswith("@"):
            section = line.split()[0]
        elif line.startswith("{") and "}" in line:
            metadata |= {_unquote(k): _unquote(v) for k, v in _METADATA.findall(line)}
        elif not (match := _DECLARATION.fullmatch(line)):
            what = "a ballot such as '3:A>B=C', a name such as '=A:[Name]' or metadata"
            raise unexpected(number, what, line)
        elif not match[1]:
            # Early drafts have no "=", and may put the full name first.
            token, name = match.group(3, 2) if line[0] in '["' else match.group(2, 3)
            unmarked[_unquote(token)] = _unquote(name)
        elif section == "@choices":
            if (token := _unquote(match[2])) in names:
                raise ValueError(
                    f"Line {number} declares {quote(token)} a second time."
                )
            names[token] = _unquote(match[3])
    # Draft 01 writes its metadata in the same way, but no ballot uses those keys.
    used = (
        set(re.findall(_NAME, " ".join(re.findall(r"(?m)^ *[0-9].*", text))))
        if unmarked
        else set()
    )
    for token, name in unmarked.items():
        is_item = token in used or f"[{name}]" in used or not (names or token.islower())
        (names if is_item else metadata).setdefault(token, name)
    return names, metadata


def _unquote(written: str) -> str:
    if written.startswith('"'):
        try:
            return json.loads(written).encode(errors="replace").decode()
        except ValueError:
            return written[1:-1]
    return written[1:-1].strip() if written.startswith("[") else written


def _parse_choices(text: str, line: int, job: Job) -> list[tuple[str, str, str]]:
    """Return each name on a ballot, with its rating and the mark before it."""
    choices, start, separator = [], 0, ">"
    while separator and (match := _CHOICE.match(text, start)):
        choices.append((match[1], match[2], separator))
        start, separator = match.end(), match[3]
    rest = text[start:].strip()
    if (choices and separator) or not re.match(r"$|#|:\s*\{", rest):
        raise unexpected(line, "choices such as A>B=C or A/5,B/3", text)
    if rest.startswith(":"):
        job.facts["ballot_data_ignored"] = True
    return choices


def _blocks(choices: list[tuple], line: int, job: Job) -> list[list[int]]:
    is_rated, blocks, level = any(c[2] == "," for c in choices), defaultdict(list), 0.0
    has_ratings = any(choice[1] for choice in choices)
    for _, rating, separator, item in choices:
        if is_rated and not has_ratings:
            raise ValueError(
                f"Line {line}: commas give no order unless the choices have "
                "ratings, as in A/5,B/3. Use > and = for ranks."
            )
        level = -float(rating or "-inf") if is_rated else level + (separator == ">")
        blocks[level].append(item)
    if is_rated:
        job.facts["ratings_read_as_orders"] = True
    return [blocks[level] for level in sorted(blocks)]
