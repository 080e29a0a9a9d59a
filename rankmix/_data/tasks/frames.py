"""Check tables of answers, and turn them into the fields of `RankingTasks`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.names import fold, places_among
from rankmix._rankings.encoding import FREE
from rankmix._rankings.tasks import Tasks, padded
from rankmix._utils.optional import import_extra

BEST, NEITHER, WORST = 1, 0, -1
CHOICES = {
    **dict.fromkeys(("best", "most", "b", "1", "+1"), BEST),
    **dict.fromkeys(("worst", "least", "w", "-1"), WORST),
    **dict.fromkeys(("", "0", "neither"), NEITHER),
}
# Items are numbered in 16 bits.
MAX_ITEMS = 30_000


class Shown:
    """A table with a row for each item shown. Its methods refuse what is wrong."""

    def __init__(
        self, judges: Any, tasks: Any, shown: Any, items: Any, labels: Any = None
    ) -> None:
        """Messages call a task by its `labels`, or else by its value in `tasks`."""
        pd = import_extra("pandas", "io")
        if not len(judges):
            raise ValueError("The table has no rows.")
        self.judge_of, ids = pd.factorize(judges)
        numbers, values = pd.factorize(tasks)
        self.ids, self.labels = (
            np.asarray(ids),
            np.asarray(tasks if labels is None else labels),
        )
        for name, codes in (("judge", self.judge_of), ("task", numbers)):
            if (codes < 0).any():
                raise ValueError(f"Row {codes.argmin()} of the table names no {name}.")
        keys = self.judge_of.astype(np.int64) * len(values) + numbers
        self.task_of = np.unique(keys, return_inverse=True)[1]
        self.item_of, self.names = self._number_items(shown, items)

    def refuse(self, rows: NDArray, fault: str) -> None:
        """Name the first of the marked rows; "{item}" in `fault` becomes its item."""
        row, n_tasks = int(rows.argmax()), len(np.unique(self.task_of[rows]))
        judge, task = self.ids[[self.judge_of[row]]], self.labels[[row]]
        if "{item}" in fault:
            fault = fault.replace("{item}", repr(self.names[self.item_of[row]]))
        others = f" So it is in {n_tasks - 1:,} more tasks." if n_tasks > 1 else ""
        raise ValueError(
            f"Judge {judge.tolist()[0]!r}, task {task.tolist()[0]}: {fault}.{others}"
        )

    def _number_items(self, shown: Any, items: Any) -> tuple[NDArray, tuple[str, ...]]:
        """Match names as the file reader does: whatever their case and spacing."""
        codes, values = import_extra("pandas", "io").factorize(shown)
        texts = [text_of(value) for value in values]
        if items is None and hasattr(shown, "cat"):
            items = shown.cat.categories
        if items is None:
            spellings: dict[str, str] = {}
            for text in sorted(filter(None, texts)):
                spellings.setdefault(fold(text), text)
            items = sorted(spellings.values(), key=_natural)
        names = tuple(map(text_of, items))
        if len(set(names)) < len(names) or not 2 <= len(names) <= MAX_ITEMS:
            raise ValueError(
                f"There must be from 2 to {MAX_ITEMS:,} items, each named once; got "
                f"{len(names):,}: {list(names[:10])}."
            )
        item_of = np.r_[places_among(texts, names), FREE][codes]
        unknown = (item_of == FREE) & np.array([*map(bool, texts), False])[codes]
        if unknown.any():
            self.refuse(unknown, f"{texts[codes[unknown.argmax()]]!r} is not in items")
        return item_of, names

    def _within_task(self, marked: NDArray, keys: Any = 0) -> NDArray:
        """Count, for each row, the marked rows of its task that have its key."""
        cells = self.task_of.astype(np.int64) * (len(self.names) + 1) + keys
        groups = np.unique(cells, return_inverse=True)[1]
        return np.bincount(groups, marked)[groups]

    def check_picks(self, picks: NDArray) -> None:
        best, worst, keys = picks == BEST, picks == WORST, self.item_of + 1
        if (rows := best & (keys > 0) & (self._within_task(worst, keys) > 0)).any():
            self.refuse(rows, "{item} is both the best and the worst")
        self.check_items(picks != NEITHER)
        for word, marked in (("best", best), ("worst", worst)):
            if (rows := marked & (self._within_task(marked) > 1)).any():
                own = rows & (self.task_of == self.task_of[rows.argmax()])
                both = " and ".join(repr(self.names[i]) for i in self.item_of[own][:2])
                self.refuse(rows, f"there are two {word} picks, {both}")

    def check_pairs(self, n_pairs: int) -> None:
        """Check rows that list the first item of every pair, and then the second."""
        first, second = self.item_of[: 2 * n_pairs].reshape(2, -1)
        for rows, fault in (
            (
                (first == second) & (first != FREE),
                "{item} is both the winner and the loser",
            ),
            ((first == FREE) != (second == FREE), "only one item of the pair is named"),
        ):
            if rows.any():
                self.refuse(np.pad(rows, (0, len(self.item_of) - n_pairs)), fault)

    def check_items(self, is_answered: NDArray) -> None:
        named = self.item_of != FREE
        if (rows := is_answered & ~named).any():
            self.refuse(rows, "an answer names no item that was shown")
        if (rows := named & (self._within_task(named, self.item_of + 1) > 1)).any():
            self.refuse(rows, "{item} is shown twice")

    def checked_ranks(self, ranks: NDArray) -> NDArray:
        """Return keys in which an item without a rank stands behind the others."""
        self.check_items(~np.isnan(ranks))
        return np.nan_to_num(ranks, nan=np.finfo(float).max)

    def fields(self, keys: NDArray, others: Any) -> dict[str, Any]:
        """Rank each task by `keys`. `others` has a row for each first row of ours."""
        n_tasks, named = (
            int(self.task_of.max()) + 1,
            np.flatnonzero(self.item_of != FREE),
        )
        rows = named[np.argsort(self.task_of[named], kind="stable")]
        sizes = np.bincount(self.task_of[rows], minlength=n_tasks)
        judges = np.empty(n_tasks, dtype=np.intp)
        judges[self.task_of] = self.judge_of
        items = padded(self.item_of[rows].astype(np.int16), sizes)
        tasks = Tasks(len(self.ids), judges, items, items)
        tasks = tasks.ranked_by(
            padded(keys[rows].astype(np.float64), sizes)
        ).canonical()
        return {
            "judges": self.ids,
            "item_names": self.names,
            "counts": np.ones(len(self.ids)),
            "covariates": self._covariates(others),
            "report": {
                "judges": len(self.ids),
                "tasks": n_tasks,
                "skipped_tasks": n_tasks - len(tasks.judges),
            },
            "_lists": tasks[1:4],
        }

    def _covariates(self, others: Any) -> Any:
        """Keep the columns in which no judge has two values; blanks do not count."""
        if others is None:
            return None
        by_judge = others.groupby(self.judge_of[: len(others)], sort=True)
        kept = [name for name in others if _is_constant(by_judge[name])]
        return by_judge[kept].first().set_axis(self.ids) if kept else None


def best_worst(
    frame: Any, judge: Any, task: Any, item: Any, choice: Any, items: Sequence | None
) -> dict[str, Any]:
    *columns, choices, others = _take(
        frame, judge=judge, task=task, item=item, choice=choice
    )
    shown = Shown(*columns, items)  # type: ignore[call-arg]
    codes, values = import_extra("pandas", "io").factorize(choices)
    words = [fold(text_of(value)) for value in values]
    picks = np.array([*(CHOICES.get(word, np.nan) for word in words), NEITHER])[codes]
    if (rows := np.isnan(picks)).any():
        shown.refuse(
            rows,
            f"the choice {words[codes[rows.argmax()]]!r} is none of 'best', 'worst' "
            "and empty, nor of 1, -1 and 0. Recode the column, as in "
            f"frame[{choice!r}].map({{1: 'best', 2: 'worst'}})",
        )
    shown.check_picks(picks)
    return shown.fields(-picks, others)


def pairs(
    frame: Any, judge: Any, winner: Any, loser: Any, items: Sequence | None
) -> dict[str, Any]:
    pd = import_extra("pandas", "io")
    named = {} if judge is None else {"judge": judge}
    *judges, winners, losers, others = _take(frame, **named, winner=winner, loser=loser)
    judges = judges[0] if judges else pd.Series(others.index)
    numbers = judges.groupby(pd.factorize(judges)[0]).cumcount() + 1
    columns = ([judges] * 2, [numbers] * 2, [winners, losers])
    shown = Shown(*map(pd.concat, columns), items)  # type: ignore[call-arg]
    shown.check_pairs(len(others))
    return shown.fields(np.repeat([0, 1], len(others)), others)


def ranks(
    frame: Any, judge: Any, task: Any, item: Any, rank: Any, items: Sequence | None
) -> dict[str, Any]:
    pd = import_extra("pandas", "io")
    *columns, cells, others = _take(frame, judge=judge, task=task, item=item, rank=rank)
    shown = Shown(*columns, items)  # type: ignore[call-arg]
    keys = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    is_blank = cells.isna().to_numpy() | cells.isin([""]).to_numpy(bool)
    if (rows := ~np.isfinite(keys) & ~is_blank).any():
        cell = cells.tolist()[rows.argmax()]
        shown.refuse(
            rows, f"the rank of {{item}} is {cell!r}, which is no finite number"
        )
    return shown.fields(shown.checked_ranks(keys), others)


def text_of(value: Any) -> str:
    """Write a cell as a name. A blank in a column turns its 3 into 3.0."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value).strip()


def _take(frame: Any, **roles: Any) -> list:
    """Return the column of each role, and last a frame of all the others."""
    pd = import_extra("pandas", "io")
    if not isinstance(frame, pd.DataFrame):
        if hasattr(frame, "columns"):
            frame = {name: list(frame[name]) for name in frame.columns}
        elif isinstance(frame, str) or hasattr(frame, "__fspath__"):
            raise TypeError(
                "This takes a data frame. rankmix.io.read_tasks reads a file."
            )
        frame = pd.DataFrame(frame)
    labels = list(frame.columns)
    for role, label in roles.items():
        if labels.count(label) != 1:
            raise ValueError(
                f"The table needs one column {label!r}, and has {labels}. Name the "
                f"right one with {role}=."
            )
    others = frame.drop(columns=list(roles.values()))
    return [*(frame[label] for label in roles.values()), others]


def _is_constant(by_judge: Any) -> bool:
    try:
        return bool(by_judge.nunique().max() <= 1)
    except TypeError:  # cells such as lists cannot be compared
        return False


def _natural(name: str) -> tuple:
    """Sort "item 2" before "item 10"."""
    parts = re.split(r"([0-9]+)", fold(name))
    return tuple(int(part) if i % 2 else part for i, part in enumerate(parts))
