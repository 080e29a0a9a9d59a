"""Read BLT ballot files (Hill, Wichmann and Woodall), with the usual extensions."""

import re
from collections.abc import Iterator
from itertools import chain, groupby

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._marks import BallotBox, Ballots, parse_count

_QUOTED = r'"(?:[^"\n]|"")*"'
_COMMENT = re.compile(rf"({_QUOTED})|#[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TOKEN = re.compile(rf'{_QUOTED}|\[[^\[\]]*\]|\([^()]*\)|[^\s"]+|"')
_SIGNATURE = re.compile(r'\A\s*\d+ +\d+ *\n[-\d\s=.]*?\n0 *\n\s*"')
_SPECIAL = re.compile(r'["\[(]')
_CUT_SHORT = "The file is cut short: {}."

Tokens = Iterator[tuple[int, str]]


def looks_like_blt(text: str) -> bool:
    """Say whether a text is laid out as a BLT file."""
    return bool(_SIGNATURE.match(text))


def read_blt(text: str, job: Job) -> Ballots:
    """Read the ballots; withdrawn candidates stay, and are named in the report."""
    if "#" in text or "/*" in text:
        text = _COMMENT.sub(lambda m: m[1] or " " + "\n" * m[0].count("\n"), text)
    tokens = _tokens(text)
    n_items = _read_size(tokens, "candidates")
    check_limit(n_items, MAX_ITEMS, "The first line claims {} candidates")
    job.facts["seats"] = _read_size(tokens, "seats")
    index = {str(item + 1): item for item in range(n_items)}
    withdrawn, tokens = _read_options(tokens, index)
    box = _read_ballots(tokens, index, _lines_end_ballots(text), job)
    names, title = _read_names(tokens, n_items, job)
    job.facts["withdrawn"] = [names[item] for item in withdrawn]
    return box.ballots(names, title)


def _tokens(text: str) -> Tokens:
    for number, line in numbered_lines(text):
        for token in _TOKEN.findall(line) if _SPECIAL.search(line) else line.split():
            yield number, token


def _read_size(tokens: Tokens, what: str) -> int:
    line, token = next(tokens, (1, ""))
    if not re.fullmatch(r"[0-9]{1,99}", token):
        raise ValueError(
            f"Line {line}: expected the number of {what}, got {quote(token)}."
        )
    return int(token)


def _candidate(token: str, index: dict[str, int], line: int) -> int:
    if token not in index:
        raise ValueError(
            f"Line {line}: {quote(token)} is not one of the candidates that the "
            "first line counts, nor the 0 that ends a ballot."
        )
    return index[token]


def _read_options(tokens: Tokens, index: dict[str, int]) -> tuple[list[int], Tokens]:
    """Read withdrawals, and add the nicknames of a ``[nick ...]`` line to `index`."""
    withdrawn, n_items = [], len(index)
    for line, token in tokens:
        if token.startswith("-"):
            withdrawn.append(_candidate(token[1:], index, line))
        elif token.startswith("["):
            option, *values = token.strip("[]").split() or [""]
            if option == "nick":
                index.update(zip(values, range(n_items), strict=False))
            elif option == "withdrawn":
                withdrawn += [_candidate(value, index, line) for value in values]
        else:
            return withdrawn, chain([(line, token)], tokens)
    raise ValueError(_CUT_SHORT.format("it holds no ballots"))


def _lines_end_ballots(text: str) -> bool:
    """Say whether the file leaves out the 0 at the end of each ballot."""
    first_zero = re.search(r"(?<!\S)0(?!\S)", text)
    if not first_zero:
        return False
    line_start = text.rfind("\n", 0, first_zero.start()) + 1
    return not text[line_start : first_zero.start()].strip()


def _read_ballots(
    tokens: Tokens, index: dict[str, int], lines_end_ballots: bool, job: Job
) -> BallotBox:
    box, wrapped = BallotBox(), 0
    entry = next(tokens, None)
    while entry and entry[1] != "0":
        line, weight = entry
        if weight.startswith('"'):
            raise ValueError(f"Line {line}: a 0 must end the ballots before the names.")
        # A ballot with an id in parentheses is one voter's.
        count = 1 if weight.startswith("(") else parse_count(weight, line)
        choices, entry = [], None
        for at, token in tokens:
            if at != line and lines_end_ballots:
                entry = at, token
                break
            if token == "0":
                wrapped = wrapped or (line if at != line else 0)
                entry = next(tokens, None)
                break
            choices.append(token)
        _add_ballot(box, line, count, choices, index)
    if not entry:
        raise ValueError(
            _CUT_SHORT.format("no 0 ends the ballots, and no names follow")
        )
    if wrapped:
        job.doubts.append(
            f"The ballot on line {wrapped} runs on into the next line; check that it "
            "has not lost the 0 at its end."
        )
    return box


def _add_ballot(
    box: BallotBox, line: int, count: float, choices: list[str], index: dict[str, int]
) -> None:
    try:
        items = [index[choice] for choice in choices]
    except KeyError:
        ties = ([] if choice == "-" else choice.split("=") for choice in choices)
        box.add(
            line, count, ([_candidate(t, index, line) for t in tie] for tie in ties)
        )
    else:
        box.add_strict(line, count, items)


def _read_names(tokens: Tokens, n_items: int, job: Job) -> tuple[list[str], str]:
    lines = []
    for number, entries in groupby(tokens, key=lambda entry: entry[0]):
        lines.append([token for _, token in entries])
        if len(lines) == 1 and re.fullmatch(r"[0-9= ]+ 0|0", " ".join(lines[0])):
            raise ValueError(f"Line {number} follows the 0 that ends the ballots.")
        if '"' in lines[-1] and len(lines) <= n_items + 1:
            raise ValueError(f"Line {number}: a quotation mark is never closed.")
    first = lines[:n_items]
    # Several words on each line are one name: unquoted, or followed by a party.
    if len(lines) > n_items and (
        len({len(line) for line in first}) == 1
        or not any(line[0].startswith('"') for line in first)
    ):
        texts = [" ".join(map(_unquote, line)).strip() for line in lines]
    else:
        texts = [_unquote(token) for line in lines for token in line]
    if len(texts) <= n_items:
        raise ValueError(
            f"The first line claims {n_items} candidates, so {n_items} names and a "
            f"title must follow the ballots; found {len(texts)} in all. The file may "
            "be cut short."
        )
    if len(texts) > n_items + 1:
        job.doubts.append(
            f"The first line claims {n_items} candidates, so {quote(texts[n_items])} "
            f"is the title; {len(texts) - n_items - 1} more text(s) follow it."
        )
    names = [name or str(item) for item, name in enumerate(texts[:n_items], start=1)]
    return names, texts[n_items]


def _unquote(token: str) -> str:
    return token[1:-1].replace('""', '"').strip() if token.startswith('"') else token
