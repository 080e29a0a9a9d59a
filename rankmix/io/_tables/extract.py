"""Turn the cells of a question into marks."""

import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix._data.notations.text import find_separator, split_order
from rankmix._utils.chunks import row_chunks
from rankmix.io._job import Job, offer, quote, quote_some
from rankmix.io._limits import MAX_CELLS, check_limit
from rankmix.io._marks import OVERVOTE, UNREADABLE, Marks
from rankmix.io._names import ItemNames
from rankmix.io._repair import tie_spans
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.table import Question, Table

_OVERVOTES = frozenset({"overvote", "over vote", "over"})
# From a text and the number of cells that hold it, to its (item, position) pairs.
CellReader = Callable[[str, int], list[tuple[int, float]]]


def extract(table: Table, question: Question) -> Marks:
    """Read the marks of one question in a table with a row per judge."""
    if question.marks:
        names, (rows, items, positions) = question.names, question.marks
    elif question.layout in ("ranking", "score"):
        rows, offsets, items, positions = read_ranks(table, question.columns)
        names, items = question.names, np.where(items < 0, items, offsets)
        positions = settle_positions(rows, positions, table.job)
    else:
        catalogue = ItemNames()
        read = name_reader(table, catalogue, _splitter(table, question))
        rows, offsets, items, positions = gather(table, question.columns, read)
        names, items = catalogue.sort(items, table.job)
        positions += offsets
    about = question.title, question.layout, list(map(table.name, question.columns))
    return Marks(names, rows, items, positions, *about)


def gather(table: Table, columns: list[int], read: CellReader) -> list[NDArray]:
    """Return the row, index in `columns`, item and position of every mark."""
    # Pages that are never written take no memory.
    size, end = len(table.codes) * len(columns), 0
    results = [np.empty(size, kind) for kind in (np.int32, np.int16, np.int16, float)]
    # A cell that holds a whole order gives many marks, so its chunks are smaller.
    for chunk in row_chunks(len(table.codes), max(len(columns), 16)):
        codes = table.codes[chunk].take(columns, 1).ravel().astype(np.intp)
        used = np.flatnonzero(uses := np.bincount(codes))
        texts = map(table.words.__getitem__, used.tolist())
        parsed = list(map(read, texts, uses[used].tolist()))
        pairs = np.array([pair for cell in parsed for pair in cell]).reshape(-1, 2)
        sizes = np.zeros_like(uses)
        sizes[used] = list(map(len, parsed))
        check_limit(end := end + int(sizes @ uses), MAX_CELLS, "It holds {} ranks")
        cells = np.flatnonzero((sizes > 0)[codes]).astype(np.int32)
        which = codes[cells]
        # The index in `pairs` of each cell's last mark, and then of all its marks.
        at = (np.cumsum(sizes) - 1)[which]
        if sizes.max() > 1:
            n = sizes[which]
            cells = cells.repeat(n)
            at = (at - n.cumsum() + 1).repeat(n) + np.arange(len(cells))
        rows, items = cells // len(columns), pairs[:, 0].astype(np.int16)[at]
        parts = rows + chunk.start, cells - rows * len(columns), items, pairs[:, 1][at]
        if table.job.invalid != "drop" and (bad := items == UNREADABLE).any():
            table.refuse_cell(parts[0][bad][0], columns[parts[1][bad][0]], "a rank")
        for result, part in zip(results, parts, strict=True):
            if end > len(result):
                result.resize(end, refcheck=False)
            result[end - len(part) : end] = part
    return [result[:end] for result in results]


def read_ranks(table: Table, columns: list[int]) -> list[NDArray]:
    """Gather the ranks or scores in some columns; the item is 0, or UNREADABLE."""

    def read(text: str, uses: int) -> list[tuple[int, float]]:
        ranks = table.lexicon.ranks(text)
        if ranks is None or (min(ranks, default=0) < 0 and table.job.layout != "score"):
            return [(UNREADABLE, 1)]
        if text and not ranks:
            table.job.notes.append(f"Read as not ranked: {quote_some([text])}.")
        return [(0, rank) for rank in ranks]

    return gather(table, columns, read)


def places(rows: NDArray, values: NDArray) -> NDArray:
    """Number the values of each row from its smallest, with ties as in 1, 2, 2, 4."""
    order, result = np.lexsort((values, rows)), np.empty(len(rows))
    result[order] = tie_spans(rows[order], values[order])[0]
    return result


def settle_positions(rows: NDArray, positions: NDArray, job: Job) -> NDArray:
    """Count positions from 1, put non-finishers last, and set "no rank" to NaN."""
    if job.layout == "score":
        return places(rows, np.where(np.isinf(positions), np.inf, -positions))
    if (zeros := positions == 0).any():
        n_zeros = np.bincount(rows, zeros)[np.bincount(rows) > 0]
        # From 0 every row has a best item, and few rows have several.
        is_rank = n_zeros.all() and 2 * (n_zeros > 1).sum() < len(n_zeros)
        positions = positions + 1 if is_rank else np.where(zeros, np.nan, positions)
        codes = [0, *job.missing_values] if job.missing_values else 0
        job.doubts.append(
            f"0 is read as {'the best rank' if is_rank else 'no rank'}."
            + job.advise(
                offer('if it means "not ranked"', missing_values=codes),
                offer("if larger is better", layout="score"),
            )
        )
    if (out := np.isinf(positions)).any():
        finished = np.isfinite(positions)
        last = np.bincount(rows, finished)
        np.maximum.at(last, rows[finished], positions[finished])
        positions = np.where(out, last[rows] + 1, positions)
        job.facts["non_finishers"] = job.facts.get("non_finishers", 0) + int(out.sum())
    return positions


def name_reader(
    table: Table, catalogue: ItemNames, split: Callable[[str], list[list[str]]]
) -> CellReader:
    """Return a reader for cells that `split` into the names at each position."""

    @cache
    def classify(name: str) -> int | None:
        if name in table.job.unlabelled and not table.lexicon.is_blank(name):
            words = [*table.job.missing_values, name]
            table.job.doubts.append(
                f"The code {quote(name)} has no label, and is read as no item."
                + table.job.advise(offer("if so it is", missing_values=words))
            )
        elif not table.lexicon.is_blank(name):
            return OVERVOTE if fold(name).lstrip("$") in _OVERVOTES else 0
        if name:
            table.job.notes.append(f"Read as not ranked: {quote_some([name])}.")
        return None

    def read(text: str, uses: int) -> list[tuple[int, float]]:
        pairs, position = [], 1.0
        for place in split(text):
            for name in place:
                if (code := classify(name)) is not None:
                    pairs.append((code or catalogue.add(name, uses), position))
            position += len(place)
        return pairs

    return read


def _splitter(table: Table, question: Question) -> Callable[[str], list[list[str]]]:
    cells = [cell for column in question.columns for cell in table.sample(column)]
    if question.layout == "text":
        split = partial(split_order, separator=find_separator(cells))
        if not any(len(split(cell)) > 1 for cell in cells):
            table.job.doubts.append(
                f"The cells of {table.list_names(question.columns)} seem to hold one "
                "item each; items are separated by >, semicolons, | or commas."
            )
        return split
    known, pads = set(map(fold, set(cells))), _pads_with_zeros(table, question.columns)

    def split_position(text: str) -> list[list[str]]:
        # "A=B" is a tie and "A|B" an overvote, unless it is just a name with a mark.
        names = [name.strip() for name in re.split("[=|]", text)]
        if len(names) == 1 or known.isdisjoint(map(fold, names)):
            return [] if pads and canonical_name(text) == "0" else [[text]]
        return [["overvote"] if "|" in text else names]

    return split_position


def _pads_with_zeros(table: Table, columns: list[int]) -> bool:
    """Say whether 0 fills the ends of rows, and so is not the id of an item."""
    zeros = table.convert(table.sample_rows(columns), canonical_name) == "0"
    if not zeros.any() or table.lexicon.is_blank("0"):
        return False
    is_trailing = (zeros[:, :-1] <= zeros[:, 1:]).all()
    if pads := bool(is_trailing or 10 * (zeros.sum(axis=1) > 1).sum() > len(zeros)):
        table.job.doubts.append("0 is read as an empty position (missing_values=0).")
    return pads
