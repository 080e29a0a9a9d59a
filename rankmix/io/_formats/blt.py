"""Read BLT ballot files (Hill, Wichmann and Woodall), with the usual extensions."""

import re
from collections.abc import Iterator
from itertools import chain

from rankmix.io._decoding import numbered_lines
from rankmix.io._job import Job, quote
from rankmix.io._limits import MAX_ITEMS, check_limit
from rankmix.io._marks import BallotBox, Ballots, unexpected
from rankmix.io._names import make_unique

# Scottish councils' results also come as a CSV file with the same parts.
_CANDIDATE = r' *"?Candidate\s\d+\s*+"?[,;\t] *+'
_AS_CSV = rf'[\s"]*+\d+[ ",;\t]++\d+[ ",;\t]*+\n[\d\s",;]*\n(?={_CANDIDATE}"?[^\d"])'
_CSV_NAME = re.compile(rf'(?m)^{_CANDIDATE}(?:"([^"\n]*)"|([^,;\t\n]*)).*')
# A title or headings may stand above the numbers of candidates and seats.
_TITLE = r"[\s,;]*+(?![#/]|\d++ *+[-\d#/\[(])(?=[^\n]*?[^\W\d])[^\n]*+\n"
_HEADING = rf"(?:{_TITLE}){{0,5}}+(?:[ ,;\t]*+\n)*+"
_ABOVE = re.compile(rf'{_HEADING}(?=[ "]*+\d+[ ",;\t]++\d+[ ",;\t]*+\n)')
SIGNATURE = re.compile(
    rf"\A{_HEADING}(?:\s*\d+ +\d+[ ,]*\n(?:[-\d =.,]*+\n)*?0[ ,]*\n|{_AS_CSV})"
)
_QUOTED = r'"(?:[^"\n]|"")*+"'
_COMMENT = re.compile(rf"({_QUOTED})|#[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TOKEN = re.compile(rf'{_QUOTED}|\[[^\[\]]*\]|\([^()]*\)|[^\s"]+|"')
_CSV_PARTY = re.compile(
    rf'(?m)^{_CANDIDATE}(?:"[^"\n]*"|[^,;\t\n]*) *+[,;\t]? *+'
    r'(?:"([^"\n]*)"|([^,;\t\n]*))'
)
_NAME_IN_COMMENT = re.compile(r"^#\s?ALTERNATIVE\sNAME\s\d+:(.*?),*$", re.MULTILINE)
_WRAPPED_TOKENS = 12

Lines = Iterator[tuple[int, list[str]]]


def read_blt(text: str, job: Job) -> Ballots:
    """Read the ballots; withdrawn candidates stay, and are named in the report."""
    if above := _ABOVE.match(text):
        # Empty lines keep the numbers of the others.
        text = "\n" * above[0].count("\n") + text[above.end() :]
    lines = _lines(text)
    number, tokens = next(lines, (1, [""]))
    if len(tokens) == 1:
        tokens += next(lines, (1, [""]))[1]
    if not all(re.fullmatch(r"[0-9]{1,99}", token) for token in tokens[:2]):
        raise unexpected(
            number, "the numbers of candidates and seats", " ".join(tokens)
        )
    n_items, job.facts["seats"] = map(int, tokens[:2])
    check_limit(n_items, MAX_ITEMS, "The first line claims {} candidates")
    index = {str(item + 1): item for item in range(n_items)}
    withdrawn, lines = _read_options(chain([(number, tokens[2:])], lines), index)
    box, lines = _read_ballots(lines, index, text, job)
    names, parties, title = _read_names(lines, n_items, job)
    if re.match(_AS_CSV, text):
        parties = ["".join(found).strip() for found in _CSV_PARTY.findall(text)]
    if any(parties):
        pairs = zip(make_unique(names), parties, strict=False)
        job.facts["parties"] = {name: party for name, party in pairs if party}
    job.facts["withdrawn"] = [names[item] for item in withdrawn]
    return box.ballots(names, title)


def _lines(text: str) -> Lines:
    """Yield the tokens on each line of a file, in whichever dialect."""
    if head := re.match(_AS_CSV, text):
        names = _CSV_NAME.sub(r'"\1\2"', text[head.end() :])
        text = re.sub('[,;"]', " ", head[0]) + f"0 {names}"
    text = _NAME_IN_COMMENT.sub(lambda m: '"' + m[1].replace('"', '""') + '"', text)
    if "#" in text or "/*" in text:
        text = _COMMENT.sub(lambda m: m[1] or " " + "\n" * m[0].count("\n"), text)
    for number, line in numbered_lines(text):
        # A spreadsheet program pads the lines with commas.
        if line := line.rstrip(",; "):
            yield (
                number,
                _TOKEN.findall(line) if re.search(r'["\[(]', line) else line.split(),
            )


def _candidate(token: str, index: dict[str, int], line: int) -> int:
    if token not in index:
        raise unexpected(line, "a candidate that the first line counts, or 0", token)
    return index[token]


def _read_options(lines: Lines, index: dict[str, int]) -> tuple[list[int], Lines]:
    """Read withdrawals, and add the nicknames of a ``[nick ...]`` line to `index`."""
    withdrawn, n_items = list[int](), len(index)
    for line, tokens in lines:
        for at, token in enumerate(tokens):
            option, *values = token.strip("[]").split() or [""]
            if token[0] not in "-[":
                return withdrawn, chain([(line, tokens[at:])], lines)
            if option == "nick":
                index.update(zip(values, range(n_items), strict=False))
            elif option == "withdrawn" or token[0] == "-":
                withdrawn += [_candidate(v, index, line) for v in values or [token[1:]]]
    raise ValueError("The file is cut short: it holds no ballots.")


def _runs_on(text: str) -> bool:
    """Say whether ballots ignore the line breaks, as the 0 at their end allows."""
    body = re.split(r"(?m)^ *0 *$", text, maxsplit=1)[0]
    lines = re.findall(r"(?m)^ *+([1-9][0-9 =]*+)$", body)[1:]
    # Where the 0 is merely optional, short ballots lack it too.
    sizes = [len(line.split()) for line in lines if not line.rstrip().endswith(" 0")]
    is_wrapped = len(sizes) < len(lines) and min(sizes, default=0) >= _WRAPPED_TOKENS
    return is_wrapped or bool(re.search(r"(?m)^ *+[1-9][0-9 =]*? 0 ++[1-9]", body))


def _read_ballots(
    lines: Lines, index: dict[str, int], text: str, job: Job
) -> tuple[BallotBox, Lines]:
    box, runs_on, ballot, start = BallotBox(), _runs_on(text), list[str](), 0
    # After an id OpenSTV writes a weight, always 1, and Droop the first choice.
    ids_have_weights = not re.search(r"(?m)^ *\([^()\n]*\)\s*+(?!1\s)", text)

    def close() -> None:
        count, *choices = ballot
        if count.startswith("("):
            count, choices = "1", choices[ids_have_weights:]
        try:
            box.add_strict(start, count, [index[choice] for choice in choices])
        except KeyError:
            ties = (choice.split("=") if choice != "-" else () for choice in choices)
            box.add(
                start, count, ([_candidate(c, index, start) for c in t] for t in ties)
            )
        ballot.clear()

    for line, tokens in lines:
        for at, token in enumerate(tokens):
            if token != "0":
                start = start if ballot else line
                ballot.append(token)
            elif ballot:
                close()
            else:
                return box, chain([(line, tokens[at + 1 :])], lines)
        if ballot and ballot[0].startswith('"'):
            raise ValueError(f"Line {line}: a 0 must end the ballots before the names.")
        if ballot and not runs_on:
            close()
        elif ballot and not job.doubts:
            job.doubts.append(f"The ballot on line {line} is read as running on.")
    raise ValueError(
        "The file is cut short: no 0 ends the ballots, and no names follow."
    )


def _read_names(rest: Lines, n_items: int, job: Job) -> tuple[list[str], list, str]:
    """Return the candidates, any parties that stand beside them, and the title."""
    lines: list[list[str]] = []
    for number, tokens in filter(lambda entry: entry[1], rest):
        if not lines and re.fullmatch(r"[0-9= ]+ 0|0", " ".join(tokens)):
            raise ValueError(f"Line {number} follows the 0 that ends the ballots.")
        if '"' in tokens and len(lines) <= n_items:
            raise ValueError(f"Line {number}: a quotation mark is never closed.")
        lines.append(tokens)
    # Several words on each line are one name: unquoted, or followed by a party.
    first, parties = lines[:n_items], []
    is_even = len({len(line) for line in first}) == 1
    if len(lines) > n_items and (is_even or not any(t[0][0] == '"' for t in first)):
        texts = [" ".join(map(_unquote, line)).strip() for line in lines]
        if all(len(line) == 2 and line[0][0] == line[1][0] == '"' for line in first):
            parties = [_unquote(party) for _, party in first]
    else:
        texts = [_unquote(token) for line in lines for token in line]
    claim = f"The first line claims {n_items} candidates, so"
    if len(texts) <= n_items:
        raise ValueError(
            f"{claim} {n_items} names and a title must follow the ballots; found "
            f"{len(texts)} in all. The file may be cut short."
        )
    if len(texts) > n_items + 1:
        job.doubts.append(
            f"{claim} {quote(texts[n_items])} is the title; more follows."
        )
    names = [name or str(item) for item, name in enumerate(texts[:n_items], start=1)]
    return names, parties, texts[n_items]


def _unquote(token: str) -> str:
    return token[1:-1].replace('""', '"').strip() if token.startswith('"') else token
