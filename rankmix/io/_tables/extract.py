"""Turn the cells of a question into marks."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._utils.chunks import row_chunks
from rankmix.io._job import Job, quote, quote_some
from rankmix.io._limits import MAX_CELLS, MAX_ITEMS, check_limit
from rankmix.io._marks import OVERVOTE, UNREADABLE, Marks
from rankmix.io._tables.cells import (
    OVERVOTES,
    canonical_name,
    find_separator,
    split_order,
)
from rankmix.io._tables.table import CellReader, Question, Table
from rankmix.io._tables.ticks import mark_overvotes, tick_reader


class ItemNames:
    """Numbers the names met in cells, whatever their case and spacing."""

    def __init__(self) -> None:
        self._spellings: dict[str, int] = {}
        self._items: dict[str, int] = {}
        self._uses: Counter[str] = Counter()

    def add(self, text: str, uses: int) -> int:
        """Return the number of the item that `text` names."""
        if text not in self._spellings:
            key = fold(canonical_name(text)).removesuffix(".")
            self._spellings[text] = self._items.setdefault(key, len(self._items))
            check_limit(len(self._items), MAX_ITEMS, "The cells name {} items or more")
        self._uses[text] += uses
        return self._spellings[text]

    def sort(self, items: NDArray, job: Job) -> tuple[list[str], NDArray]:
        """Return the commonest spellings in order, and `items` numbered to match."""
        variants: list[Counter[str]] = [Counter() for _ in self._items]
        for text, uses in self._uses.items():
            variants[self._spellings[text]][canonical_name(text)] += uses
        names = [max(v, key=lambda s: (v[s], s.istitle(), s)) for v in variants]
        if merged := [n for n, v in zip(names, variants, strict=True) if len(v) > 1]:
            job.notes.append(
                f"Several spellings are read as one: {quote_some(merged)}."
            )
        _doubt_lookalikes(names, job)
        order = sorted(range(len(names)), key=lambda item: _natural_key(names[item]))
        # The two codes below zero index the end, and so keep their values.
        renumber = np.array([*np.argsort(order), UNREADABLE, OVERVOTE], dtype=np.int32)
        return [names[item] for item in order], renumber[items]


def _doubt_lookalikes(names: list[str], job: Job) -> None:
    """Point out names that differ only in accents, spaces or punctuation."""
    seen: dict[str, str] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name.casefold())
        key = re.sub(r"[\u0300-\u036f\s.,'\"*_-]", "", letters)
        if seen.setdefault(key, name) != name and re.search("[a-z]", key):
            job.doubts.append(
                f"{quote(seen[key])} and {quote(name)} are read as two items; spell "
                "them alike if they are one."
            )
            return


def _natural_key(name: str) -> list[str]:
    parts = re.split(r"([0-9]+)", name.casefold())
    return [part.zfill(20) if index % 2 else part for index, part in enumerate(parts)]


def extract(table: Table, question: Question) -> Marks:
    """Read the marks of one question in a table with a row per judge."""
    if question.layout == "ranking":
        rows, offsets, items, positions = read_ranks(table, question.columns)
        names, items = question.names, np.where(items < 0, items, offsets)
        positions = settle_positions(rows, positions, table.job)
    elif question.layout == "ticks":
        rows, offsets, items, _ = _gather(table, question.columns, tick_reader(table))
        names = list(dict.fromkeys(question.names))
        numbers = np.array([names.index(name) for name in question.names])
        positions = np.array(question.positions)[offsets]
        items = mark_overvotes(
            rows, np.where(items < 0, items, numbers[offsets]), positions
        )
    else:
        catalogue = ItemNames()
        read = _name_reader(table, question, catalogue)
        rows, offsets, items, positions = _gather(table, question.columns, read)
        names, items = catalogue.sort(items, table.job)
        positions += offsets
    columns = [table.name(column) for column in question.columns]
    return Marks(
        names, rows, items, positions, question.title, question.layout, columns
    )


def _gather(table: Table, columns: list[int], read: CellReader) -> list[NDArray]:
    """Return the row, index in `columns`, item and position of every mark."""
    results = [array(typecode) for typecode in "iiid"]
    # A cell that holds a whole order gives many marks, so its chunks are smaller.
    for chunk in row_chunks(len(table.codes), max(len(columns), 16)):
        texts, inverse = table.distinct(table.codes[chunk][:, columns].ravel())
        parsed = list(map(read, texts, np.bincount(inverse).tolist()))
        pairs = np.array([pair for cell in parsed for pair in cell]).reshape(-1, 2)
        sizes = np.array([len(cell) for cell in parsed])
        n_marks = len(results[0]) + sizes[inverse].sum()
        check_limit(n_marks, MAX_CELLS, "The cells hold {} ranks or more")
        cells = np.arange(len(inverse)).repeat(sizes[inverse])
        shifts = np.cumsum(sizes)[inverse] - np.cumsum(sizes[inverse])
        items, positions = pairs[np.arange(len(cells)) + shifts[cells]].T
        rows, offsets = np.divmod(cells, len(columns))
        parts = rows + chunk.start, offsets, items, positions
        for result, part in zip(results, parts, strict=True):
            result.frombytes(part.astype(result.typecode).tobytes())
    marks = [np.asarray(result) for result in results]
    if table.job.invalid != "drop":
        _refuse_unreadable(table, columns, *marks[:3])
    return marks


def _refuse_unreadable(
    table: Table, columns: list[int], rows: NDArray, offsets: NDArray, items: NDArray
) -> None:
    if (items == UNREADABLE).any():
        first = (items == UNREADABLE).argmax()
        raise ValueError(
            f"{table.place(rows[first], columns[offsets[first]])}, which is not a "
            'rank. If it means "not ranked", list it in missing_values=; or pass '
            'invalid="drop" to leave such rows out.'
        )


def read_ranks(table: Table, columns: list[int]) -> list[NDArray]:
    """Gather the ranks in some columns; the item is 0, or UNREADABLE."""
    blanks = set()

    def read(text: str, uses: int) -> list[tuple[int, float]]:
        ranks = table.lexicon.ranks(text)
        if ranks is None or min(ranks, default=0) < 0:
            return [(UNREADABLE, 1)]
        if text and not ranks:
            blanks.add(text)
        return [(0, rank) for rank in ranks]

    rows, offsets, items, positions = _gather(table, columns, read)
    if blanks:
        table.job.notes.append(f"Read as not ranked: {quote_some(sorted(blanks))}.")
    return [rows, offsets, items, positions]


def settle_positions(rows: NDArray, positions: NDArray, job: Job) -> NDArray:
    """Count positions from 1, put non-finishers last, and set "no rank" to NaN."""
    if (zeros := positions == 0).any():
        n_zeros = np.bincount(rows, zeros)[np.bincount(rows) > 0]
        # From 0 every row has a best item, and few rows have several.
        if n_zeros.all() and 2 * (n_zeros > 1).sum() < len(n_zeros):
            positions = positions + 1
            job.doubts.append(
                "Every row holds a 0, which is read as the best rank; if it means "
                '"not ranked", pass missing_values=0.'
            )
        else:
            positions = np.where(zeros, np.nan, positions)
            job.doubts.append(
                '0 is read as "not ranked"; pass missing_values=0 to confirm that.'
            )
    if (out := np.isinf(positions)).any():
        finished = np.isfinite(positions)
        last = np.bincount(rows, finished)
        np.maximum.at(last, rows[finished], positions[finished])
        positions = np.where(out, last[rows] + 1, positions)
        job.facts["non_finishers"] = job.facts.get("non_finishers", 0) + int(out.sum())
    return positions


def _name_reader(table: Table, question: Question, catalogue: ItemNames) -> CellReader:
    zero_is_blank = question.layout == "ordering" and _pads_with_zeros(table, question)
    split = _splitter(table, question)
    special: dict[str, int | None] = {}

    def classify(name: str) -> int | None:
        if table.lexicon.is_blank(name) or (
            zero_is_blank and canonical_name(name) == "0"
        ):
            if name:
                table.job.notes.append(f"Read as not ranked: {quote_some([name])}.")
            return None
        return OVERVOTE if fold(name) in OVERVOTES else 0

    def read(text: str, uses: int) -> list[tuple[int, float]]:
        pairs, position = [], 1
        for place in split(text):
            for name in place:
                if name not in special:
                    special[name] = classify(name)
                if (code := special[name]) is not None:
                    pairs.append((code or catalogue.add(name, uses), float(position)))
            position += len(place)
        return pairs

    return read


def _splitter(table: Table, question: Question) -> Callable[[str], list[list[str]]]:
    """Return the function from a cell to the names at each position in it."""
    if question.layout == "text":
        cells = table.sample(question.columns[0])
        separator = find_separator(cells)
        if not any(len(split_order(cell, separator)) > 1 for cell in cells):
            table.job.doubts.append(
                f"The cells of {table.list_names(question.columns)} seem to hold one "
                "item each; items are separated by >, semicolons, | or commas."
            )
        return partial(split_order, separator=separator)
    known = {fold(cell) for c in question.columns for cell in set(table.sample(c))}

    def split_position(text: str) -> list[list[str]]:
        # "A=B" is a tie and "A|B" an overvote, unless it is just a name with a mark.
        names = [name.strip() for name in re.split("[=|]", text)]
        if len(names) == 1 or known.isdisjoint(map(fold, names)):
            return [[text]]
        return [["overvote"] if "|" in text else names]

    return split_position


def _pads_with_zeros(table: Table, question: Question) -> bool:
    """Say whether 0 fills the ends of rows, and so is not the id of an item."""
    codes = table.sample_rows(question.columns)
    zeros = table.convert(codes, lambda text: canonical_name(text) == "0").astype(bool)
    if not zeros.any() or table.lexicon.is_blank("0"):
        return False
    is_trailing = (zeros[:, :-1] <= zeros[:, 1:]).all()
    if pads := bool(is_trailing or 10 * (zeros.sum(axis=1) > 1).sum() > len(zeros)):
        table.job.doubts.append(
            "0 is read as an empty position; pass missing_values=0 to confirm that."
        )
    return pads
