"""The one finder of best and worst picks, for rankings and for tasks.

A row names the items shown, each in a *slot*, and then its picks among them. Or a
*grid* has a column for each item, in which a code marks each pick.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold
from rankmix.io._job import Offer, offer, quote_some
from rankmix.io._names import natural_key
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.find_orders import share_names
from rankmix.io._tables.table import Table

_BEST = re.compile(r"\b(?:best|most|pos|positive|winner)\b")
_WORST = re.compile(r"\b(?:worst|least|neg|negative|loser)\b")
# The last number in "Q1_item2", the letter in "option_b", or a side.
_SLOT = re.compile(
    r"[0-9]+(?=[^0-9]*$)|\b[a-z]$|\b(?:left|middle|right|first|second|third|fourth)\b"
)
_NO_PICK = {"", "0", "neither", "false", "no"}
_PIPED = re.compile(r"\[Field-([^][]+)\]|\$\{e://Field/([^{}]+)\}")
_SAMPLE_ROWS = 500


class Picks(NamedTuple):
    """The columns of one question's picks, and of the slots that they pick from."""

    title: str
    best: int | None
    worst: int | None
    slots: tuple[int, ...] = ()

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.best, self.worst) if column is not None]


class Task(NamedTuple):
    """One task in each row of a table. The first three arrays are (rows, slots)."""

    title: str
    columns: list[int]
    items: NDArray  # codes of names; 0 where nothing was shown
    best: NDArray
    worst: NDArray
    strays: NDArray  # for each row, the code of a pick that was not shown, or 0


def pair_picks(table: Table, columns: Iterable[int]) -> list[Picks]:
    """Pair each column of best picks with the one that has "worst" for "best"."""
    headings = {c: re.sub("(?<=[a-z])(?=[0-9])", " ", table.spaced(c)) for c in columns}

    def titles(word: re.Pattern | str) -> dict[str, int]:
        found = {c: text for c, text in headings.items() if re.search(word, text)}
        return {" ".join(re.sub(word, "", t).split()): c for c, t in found.items()}

    for words in ((_BEST, _WORST), (r"\bb\b", r"\bw\b")):
        best, worst = map(titles, words)
        both = [Picks(t, c, worst[t]) for t, c in best.items() if worst.get(t, c) != c]
        if both:
            return both
    return [Picks("", c, None) for title, c in titles(_BEST).items() if not title]


def numbered_runs(table: Table, columns: Iterable[int]) -> list[list[int]]:
    """Return the sets of columns whose headings differ only in a slot."""
    runs = defaultdict(list)
    for column in columns if table.has_header else ():
        if not table.headings[column].is_aside:
            runs[_SLOT.sub("#", table.spaced(column))].append(column)

    def place(column: int) -> list[str]:
        # A pick of B means the column named so, wherever it stands.
        slot = "".join(_SLOT.findall(table.spaced(column))[-1:])
        return natural_key(slot if slot.isdecimal() or len(slot) == 1 else "")

    return [sorted(run, key=place) for run in runs.values() if len(run) > 1]


def repeat_rate(table: Table, run: Iterable[int]) -> float:
    """Return the share of rows that name an item twice."""
    if not len(rows := table.sample_rows(list(run))):
        return 1.0
    cells = np.sort(table.item_labels(rows))
    return float(((np.diff(cells) == 0) & (cells[:, 1:] > 0)).any(axis=1).mean())


def find_slots(table: Table, picks: list[Picks], columns: list[int]) -> list[Picks]:
    """Give each of the picks the slots that it mostly names; drop those without."""
    taken = {column for pick in picks for column in pick.columns}
    runs = numbered_runs(table, [c for c in columns if c not in taken] if picks else [])
    runs = [run for run in runs if repeat_rate(table, run) <= 0.5]

    def merit(pick: Picks, run: list[int]) -> tuple:
        rows = np.flatnonzero(table.codes[:, pick.columns].any(axis=1))
        rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
        filled, *readings = _matches(table, pick.columns, run, rows)
        by_name, by_slot = (found.any(axis=2).sum() for found in readings)
        by_slot *= share_names(table, run)
        heading = table.spaced(run[0])
        is_own = pick.title.replace(" ", "") in heading.replace(" ", "")
        is_named = bool(re.search("item|option|alt|variety|shown|product", heading))
        n_found = max(by_name, by_slot)
        is_near = -abs(run[0] - pick.columns[0]) * is_own * bool(pick.title)
        fits = 2 * n_found > filled.sum()
        return fits, n_found, is_own, is_named, is_near, -run[0], run

    if len(runs) == len(picks) > 1 and len({len(run) for run in runs}) == 1:
        # Tasks side by side come in order, unless some runs hold no items.
        paired = list(map(merit, picks, runs))
        if all(m[0] for m in paired) and share_names(table, [r[0] for r in runs]):
            return [
                p._replace(slots=tuple(r)) for p, r in zip(picks, runs, strict=True)
            ]
    found = ((pick, max(merit(pick, run) for run in runs)) for pick in picks if runs)
    return [pick._replace(slots=tuple(best[-1])) for pick, best in found if best[0]]


def _matches(
    table: Table, picks: list[int], run: list[int], rows: NDArray | slice
) -> tuple[NDArray, NDArray, NDArray]:
    """Return which picks are filled, and the slots (rows, picks, slots) they name.

    The first reading is by the items' names, and the second by the slots' own.
    """
    codes = table.codes[rows][:, [*picks, *run]]
    picked, shown = np.split(table.item_labels(codes), [len(picks)], axis=1)
    is_shown, cells = (shown > 0)[:, None], table.words_in(codes[:, : len(picks)])
    by_name = (picked[:, :, None] == shown[:, None]) & is_shown
    by_heading, by_place = np.zeros((2, *by_name.shape), dtype=bool)
    for slot, column in enumerate(run):
        heading = table.spaced(column)
        words = [heading, fold(table.name(column)), chr(ord("a") + slot)]
        by_heading[..., slot] = np.isin(cells, words + _SLOT.findall(heading)[-1:])
        by_place[..., slot] = np.isin(cells, [*words, str(slot + 1)])
    # Slots that count from 0 must not also be counted from 1.
    if _SLOT.findall(table.spaced(run[0]))[-1:] != ["0"]:
        by_heading = max(by_heading, by_place, key=np.count_nonzero)
    return (cells != "") | by_name.any(axis=2), by_name, by_heading & is_shown


def read_slots(table: Table, picks: list[Picks]) -> list[Task]:
    """Read picks that name their items, or else their slots, all in the same way."""
    found = [_matches(table, p.columns, list(p.slots), slice(None)) for p in picks]
    n_by_name, n_by_slot = (sum(f[i].any(axis=2).sum() for f in found) for i in (1, 2))
    if n_by_name == n_by_slot and any((f[1] != f[2]).any() for f in found):
        table.job.doubts.append(
            f"The picks could name items or places in "
            f"{table.list_names(picks[0].slots)}, and are read as items."
        )
    tasks = []
    for pick, (filled, by_name, by_slot) in zip(picks, found, strict=True):
        run, columns = list(pick.slots), pick.columns
        picked = by_name if n_by_name >= n_by_slot else by_slot
        items = table.codes[:, run] * (table.item_labels(table.codes[:, run]) > 0)
        strays = (table.codes[:, columns] * (filled & ~picked.any(axis=2))).max(axis=1)
        best = picked[:, 0] & (pick.best is not None)
        worst = picked[:, -1] & (pick.worst is not None)
        tasks.append(Task(pick.title, run + columns, items, best, worst, strays))
    return tasks


def pick_codes(cells: NDArray) -> list[str]:
    """Return the distinct codes of folded cells that mark a pick."""
    return sorted(set(cells.ravel().tolist()) - _NO_PICK)


def common_codes(cells: NDArray) -> list[str]:
    """Return those codes that are no slip of the pen beside two words for the picks."""
    uses, codes = Counter(cells.ravel().tolist()), pick_codes(cells)
    words = sorted(filter(is_pick_word, codes), key=lambda code: -uses[code])[:2]
    n_picks = sum(uses[code] for code in codes)
    is_clear = sum(uses[word] for word in words) >= 0.8 * n_picks
    return words if is_clear else codes


def is_pick_word(code: str) -> bool:
    return code in ("1", "-1") or bool(_BEST.search(code) or _WORST.search(code))


def offer_best(code: str) -> Offer:
    return offer(best=int(code) if re.fullmatch("0|-?[1-9][0-9]*", code) else code)


def refuse_third_code(table: Table, columns: list[int], cells: NDArray) -> NDArray:
    """Refuse folded cells with more codes than two, or return those to be dropped."""
    uses = Counter(cells.ravel().tolist())
    codes = sorted(pick_codes(cells), key=lambda c: (not is_pick_word(c), -uses[c]))
    # Beside the word "best", a rare "bset" is no code for the worst.
    is_slip = (
        len(codes) == 2
        and is_pick_word(codes[0])
        and not is_pick_word(codes[1])
        and 5 * uses[codes[1]] < uses[codes[0]]
    )
    is_odd = np.isin(cells, codes[2 - is_slip :])
    if is_odd.any() and table.job.invalid != "drop":
        row, slot = np.argwhere(is_odd)[0]
        table.refuse_cell(row, columns[slot], "the best or the worst")
    return is_odd


def read_codes(table: Table, columns: list[int], cells: NDArray) -> list[NDArray]:
    """Return where folded cells with at most two codes mark the best and the worst."""
    codes, names = pick_codes(cells), table.list_names(columns)
    if table.job.best is not None:
        best = [fold(canonical_name(str(table.job.best)))]
        if len(codes) == 2 and best[0] not in codes:
            raise ValueError(
                f"best={best[0]} is none of the codes, {quote_some(codes)}."
            )
    else:
        yes = ("b", "true", "+1", "yes", "x", "chosen", "selected")
        best = [c for c in codes if c in yes or _BEST.search(c)]
        worst = [c for c in codes if c in ("w", "-1") or _WORST.search(c)]
        best += ["1"] * (set(codes) <= {"1", "-1"})
        if set(best) & set(worst) or set(codes) - {*best, *worst}:
            offers = list(map(offer_best, codes))
            if table.job.reader == "rankings":
                offers += [
                    offer("if they are a first and a second choice", layout="ranking")
                ]
            raise ValueError(
                f"The best and worst picks in {names} do not say which code means the "
                f"best.{table.job.advise(*offers)}"
            )
    return [np.isin(cells, best), np.isin(cells, [c for c in codes if c not in best])]


def find_grids(table: Table, columns: Iterable[int]) -> list[tuple[str, list[int]]]:
    """Return the title and the columns of each grid of picks."""
    grids = []
    for title, run in table.by_question(columns).items():
        parts = _split_grids(table, run) if title else [_plain_grid(table, run)]
        for number, part in enumerate(parts, start=1):
            if _is_grid(table, title or "", part):
                grids.append(
                    (f"{title} ({number})" if parts[1:] else title or "", part)
                )
    return grids


def _picks_twice(table: Table, run: list[int]) -> float:
    """Return the share of rows that use a code for a pick more than once."""
    cells = table.words_in(table.sample_rows(run))
    twice = [(cells == code).sum(axis=1) > 1 for code in pick_codes(cells)[:3]]
    return float(np.any(twice, axis=0).mean()) if twice else 0.0


def _split_grids(table: Table, run: list[int]) -> list[list[int]]:
    """Part the grids of one size that share a title, as Google Forms allows."""
    labels = [table.headings[column].label for column in run]
    for width in range(3, len(run) // 2 + 1) if len({*labels}) < len(run) else ():
        parts = [run[start : start + width] for start in range(0, len(run), width)]
        if not len(run) % width and all(
            _picks_twice(table, part) <= 0.1
            and np.count_nonzero(rows := table.sample_rows(part)) > 1.8 * len(rows)
            for part in parts
        ):
            return parts
    return [run]


def _plain_grid(table: Table, columns: list[int]) -> list[int]:
    """Return the columns that are headed by items alone, without flags beside them."""
    codes = {c: {fold(canonical_name(t)) for t in {*table.sample(c)}} for c in columns}
    run = [c for c in columns if all(map(is_pick_word, codes[c] - _NO_PICK))]
    run = [column for column in run if codes[column]]
    inner = [c for c in run if any(x == "-1" or _WORST.search(x) for x in codes[c])]
    for column in [c for c in run if c not in inner] if inner else ():
        if _picks_twice(table, [*inner, column]) <= _picks_twice(table, inner) + 0.02:
            inner.append(column)
    return sorted(inner)


def _is_grid(table: Table, title: str, run: list[int]) -> bool:
    """Tell picks from ticks, ratings and the first two places of a ranking."""
    if len(run) < 3 or len({cell for c in run for cell in table.sample(c)}) > 10:
        return False
    codes = common_codes(table.words_in(table.sample_rows(run)))
    if not 1 <= len(codes) <= 2 or _picks_twice(table, run) > 0.5:
        return False
    words = " ".join([title, table.headings[run[0]].wording, *codes]).casefold()
    if _BEST.search(words) and _WORST.search(words):
        return True
    shown = _displayed(table, title, run)
    is_subset = shown is not None and 2 < shown.sum(axis=1).max() < len(run)
    return len(codes) == 2 and (
        table.job.best is not None or "-1" in codes or is_subset
    )


def read_grids(table: Table, grids: list[tuple[str, list[int]]]) -> list[Task]:
    """Read grids; what was shown is in the display order, or has a 0 if not picked."""
    columns, tasks, whole = [column for _, run in grids for column in run], [], []
    for title, run in grids:
        cells = table.words_in(table.codes[:, run])
        is_odd = refuse_third_code(table, run, cells)
        cells[is_odd] = ""
        best, worst = read_codes(table, columns, cells)
        names, piped = _grid_items(table, run)
        if (shown := _displayed(table, title, run)) is None:
            shown = (cells != "") | ~np.isin(cells, [*_NO_PICK - {""}]).any()
        if shown.all() and not piped:
            whole.append(frozenset(table.headings[column].label for column in run))
        strays = (names * ((best | worst) & ~shown | is_odd)).max(axis=1)
        used = run + _display_order(table, title) + piped
        tasks.append(Task(title, used, names * shown, best, worst, strays))
    if len(whole) == len(grids) and len(set(whole)) == 1 and any(t for t, _ in grids):
        table.job.doubts.append(
            f"Every item of {quote_some(title for title, _ in grids)} is taken as "
            "shown. If judges saw only some, export the file with its display order."
        )
    return tasks


def _grid_items(table: Table, run: list[int]) -> tuple[NDArray, list[int]]:
    """Return the codes of the items' names, and the fields that were piped in."""
    names, fields = np.empty((len(table.codes), len(run)), np.int32), []
    for slot, column in enumerate(run):
        heading = table.headings[column]
        if piped := list(_PIPED.finditer(heading.wording or heading.name)):
            fields.append(table.find(piped[-1][1] or piped[-1][2]))
        names[:, slot] = (
            table.codes[:, fields[-1]] if piped else table.code(heading.label)
        )
    return names, fields


def _display_order(table: Table, title: str) -> list[int]:
    """Return the columns in which Qualtrics lists what a question showed."""
    pattern = rf"(?i){re.escape(title)}[_ ]DO([_ ]\d+)?|DO-Q-{re.escape(title)}"
    return [c for c in table.columns if re.fullmatch(pattern, table.name(c))]


def _displayed(table: Table, title: str, run: list[int]) -> NDArray | None:
    """Read the display order: one column of lists, or a column per item."""
    order = {table.spaced(c).split()[-1]: c for c in _display_order(table, title)}
    ids = [table.spaced(column).rpartition(" ")[2] for column in run]
    if len(order) != 1:
        is_each = order.keys() >= set(ids)
        return table.codes[:, [order[i] for i in ids]] > 0 if is_each else None
    keys = [{i, table.headings[c].label} for i, c in zip(ids, run, strict=True)]
    lists = table.codes[:, min(order.values())]
    return table.convert(lists, lambda t: [bool(k & {*t.split("|")}) for k in keys])
