"""The columns that are not part of a ranking: counts, and everything else."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._utils.optional import import_extra
from rankmix.io._job import offer, quote
from rankmix.io._names import make_unique
from rankmix.io._tables.cells import parse_number
from rankmix.io._tables.table import Table

_COUNT = r"counts?|((n|no|num|number)( of)? )(votes|voters|ballots|judges|respondents)"
# These are counts in a table of totals, but a survey may ask for them.
_COUNT_IF_ALONE = r"n|freq(uency)?|votes|voters|ballots|multiplicity|qty"
_WEIGHT = r"(.* )?weights?"
JUDGE = (
    r"(sys )?(judge|resp|respondent|assessor|subj(ect)?|participant|"
    r"person|user|rater|annotator|worker|voter|farmer|panel+ist|consumer|viewer|observer|"
    r"listener|evaluator|reviewer|performer|labell?er|taster)"
    r"( ?(id|no|nr|num|number|code|name))?"
)
ID = rf"(.* |response)?(uu)?id|{JUDGE}"
# A column of numbers may hold this share of other cells, or one among a few.
_MAX_ODD, _FEW = 0.05, 5
# More levels than this are free text, which is kept as typed.
_MAX_LEVELS = 100
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*")
# Digits that a number would lose: leading zeros, and more than a double holds.
_CODE = re.compile(r"0[0-9]|\+|[0-9]{16}")


def find_count(table: Table, columns: list[int]) -> int | None:
    """Return the column of weights, or the one of `columns` that holds counts."""
    job = table.job
    found = [column for column in columns if table.is_named(column, _COUNT)]
    if job.count is not None:
        found = [] if job.count is False else [table.find(job.count)]
    if job.weight is not None:
        if set(found) - {weight := table.find(job.weight)}:
            raise ValueError(
                f"Survey weights are per judge, but {table.list_names(found)} holds "
                "counts; multiply the two."
                + job.advise(offer("to ignore the counts", count=False))
            )
        return weight
    if job.count is None and len(columns) == 1:
        found = found or [c for c in columns if table.is_named(c, _COUNT_IF_ALONE)]
    if len(found) == 1 or job.count is False:
        return found[0] if found else None
    for column in columns:
        is_weight, cells = table.is_named(column, _WEIGHT), table.sample(column)
        is_count = table.is_named(column, f"{_COUNT}|{_COUNT_IF_ALONE}|prefix")
        is_numeric = cells and all(parse_number(cell) is not None for cell in cells)
        if (is_weight or is_count or not table.has_header) and is_numeric:
            key = table.key(column)
            offers = [offer("if it holds survey weights", weight=key)] * is_weight
            offers += [offer("if it holds the number of judges", count=key)]
            none = offer("if it counts nothing", count=False)
            job.doubts.append(
                f"Each row counts once, and column {table.list_names([column])} is a "
                f"covariate.{job.advise(*offers, none)}"
            )
            break
    return None


def read_counts(table: Table, column: int | None, rows: Any = slice(None)) -> NDArray:
    """Return the number of judges behind each row, or its survey weight."""
    if column is None:
        return np.ones(len(table.codes))[rows]
    is_weight = table.job.weight is not None
    texts, inverse = table.distinct(table.codes[rows, column])
    counts = _read_numbers(table, texts, ".," * is_weight)[inverse]
    counts[counts < 0] = np.nan
    if not np.isfinite(counts).all():
        first = np.isfinite(counts).argmin()
        row = np.arange(len(table.codes))[rows][first]
        if np.isinf(counts[first]):
            problem = (
                "whose mark could stand for thousands or decimals; write it without"
            )
        elif is_weight:
            problem = "but a weight is a number of at least 0"
        else:
            problem = "which is not a number of judges"
        advice = "" if is_weight else table.job.advise(offer("for none", count=False))
        raise ValueError(f"{table.place(row, column)}, {problem}.{advice}")
    table.job.facts["weight" if is_weight else "count"] = table.name(column)
    if is_weight:
        table.job.facts["typed_weights"] = [texts[i] for i in inverse.tolist()]
    return counts


def _read_numbers(table: Table, texts: list[str], decimal: str) -> NDArray:
    """Read numbers whose digits may be grouped; infinity is one that is ambiguous.

    `decimal` has the marks that are taken for decimal where nothing says otherwise.
    """
    is_comma_separated = table.job.facts.get("delimiter", ",") == ","
    marked = [text for text in texts if re.fullmatch(r"-?[0-9][0-9.,]*", text)]
    # One "0,85" shows what the comma in "1,200" is, and so does one "1,200,000".
    shown = {
        m[1]
        for t in marked
        if not _GROUPED.fullmatch(t.lstrip("-"))
        and (m := re.search(r"([.,])[0-9]*$", t))
    }
    grouping = {mark for mark in ",." if any(t.count(mark) > 1 for t in marked)}
    grouping |= {{",": ".", ".": ","}[mark] for mark in shown}
    marks = shown or ({"."} if is_comma_separated else {*decimal}) - grouping

    def read(text: str) -> float:
        grouped = _GROUPED.match(text, text.startswith("-"))
        rest = text[grouped.end() :] if grouped else ""
        if grouped and re.fullmatch(r"([.,][0-9]+)?", rest):
            mark = grouped[1]
            is_lone = mark in ",." and text.count(mark) == 1 and not rest
            if is_lone and not (marks or grouping):
                return np.inf
            text = text if is_lone and mark in marks else text.replace(mark, "")
        return np.nan if (number := parse_number(text)) is None else number

    return np.array([read(text) for text in texts])


def read_covariates(table: Table, cells: dict[int, NDArray]) -> Any:
    """Return a frame from the codes that each of some columns has for the judges."""
    if not cells:
        return None
    names = make_unique(map(table.name, cells))
    pd, columns, labels = import_extra("pandas", "io"), {}, {}
    for name, (column, codes) in zip(names, cells.items(), strict=True):
        values = columns[name] = read_column(table, column, codes)
        if column in table.levels and values.dtype == object:
            used = dict.fromkeys(filter(None, values.tolist()))
            order = [text for text in table.levels[column] if text in used]
            columns[name] = pd.Categorical(values, [*dict.fromkeys(order) | used])
        if table.headings[column].wording not in ("", name):
            labels[name] = table.headings[column].wording
    if labels:
        table.job.facts["covariate_labels"] = labels
    return pd.DataFrame(columns)


def read_column(
    table: Table, column: int, codes: NDArray, is_id: bool = False
) -> NDArray:
    """Return numbers where they lose nothing, and else text."""
    texts, inverse = table.distinct(codes)
    # Ids are as many as the rows, and too slow to read one by one.
    joined = "\n".join([*texts, ""])
    is_plain = re.fullmatch(r"(?:-?[1-9][0-9]{0,14}+\n|0\n)++", joined)
    if is_plain and joined.count("\n") == len(texts):
        return np.fromstring(joined, np.int64, sep="\n")[inverse]
    if not (is_id or (table.is_named(column, ID) and any(texts))):
        uses = np.bincount(inverse)
        if (numbers := _as_measure(table, column, texts, uses)) is not None:
            return numbers[inverse]
        has_levels = len(texts) <= min(_MAX_LEVELS, len(codes) / 2)
        if has_levels and not table.headings[column].is_aside:
            texts = _one_spelling(table, column, texts, uses)
    return np.array([text or None for text in texts], dtype=object)[inverse]


def _as_measure(
    table: Table, column: int, texts: list[str], uses: NDArray
) -> NDArray | None:
    """Return the number behind each text, unless the column holds words or codes."""
    if sum(re.search("[0-9]", text) is None for text in texts[:200]) > 50:
        return None
    is_blank = np.array([table.lexicon.is_blank(text) for text in texts])
    numbers = _read_numbers(table, texts, ".")
    known, is_odd = np.isfinite(numbers), np.isnan(numbers) & ~is_blank
    n_odd, n_numbers = uses[is_odd].sum(), uses[known].sum()
    if n_odd > max(_MAX_ODD * (n_odd + n_numbers), n_numbers >= _FEW):
        return None
    written = [text for text, is_number in zip(texts, known, strict=True) if is_number]
    odd = [texts[index] for index in np.flatnonzero(is_odd)]
    if any(map(_CODE.match, written)) or np.isinf(numbers).any():
        return None
    if (uses[known] == 1).all() and written:
        # Serial numbers such as 1.1 and 1.10, 2E3, or 17 and 17b.
        is_merged = len(np.unique(numbers[known])) < len(written)
        is_coded = all(re.fullmatch("[0-9]+[Ee][0-9]+", text) for text in written)
        if is_merged or is_coded or any(re.fullmatch(r"\w*[0-9]\w*", t) for t in odd):
            return None
    if odd:
        rows = table.convert(table.codes[:, column], set(odd).__contains__).nonzero()[0]
        cells = (
            f"{quote(table.words[table.codes[row, column]])} on line {table.lines[row]}"
            for row in rows[:3]
        )
        table.job.notes.append(
            f"Among the numbers of {table.list_names([column])}, {n_odd:,} cell(s) are "
            f"read as missing: {', '.join(cells)}{', ...' * (len(rows) > 3)}."
        )
    is_whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
    return numbers.astype(np.int64) if is_whole else numbers


def _one_spelling(
    table: Table, column: int, texts: list[str], uses: NDArray
) -> list[str]:
    """Give levels that differ only in case or spacing their commonest spelling."""
    spellings: dict[str, str] = {}
    for text, _ in Counter(dict(zip(texts, uses, strict=True))).most_common():
        spellings.setdefault(fold(text), text)
    if len(spellings) < len(set(texts)):
        table.job.notes.append(
            f"In {table.list_names([column])}, spellings that differ only in case or "
            "spacing are read as one."
        )
    return [spellings[fold(text)] for text in texts]
