"""From a table to the record of its tasks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.tasks.frames import Shown
from rankmix._data.tasks.record import RankingTasks
from rankmix._data.weights import effective_weights
from rankmix.io._job import Job, NothingFoundError, offer
from rankmix.io._limits import MAX_JUDGES, check_limit
from rankmix.io._names import check_names
from rankmix.io._tables.cells import canonical_name
from rankmix.io._tables.covariates import find_count, read_counts, read_covariates
from rankmix.io._tables.explain import (
    BEARS,
    BEARS_ON_TASKS,
    PLACE,
    explain,
    find_trials,
    per_judge,
    warn_of_rows,
)
from rankmix.io._tables.find_ranks import BACKGROUND
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.table import Table
from rankmix.io._tasks import keys, roles, slots
from rankmix.io._tasks.long import read_long
from rankmix.io._tasks.pairs import read_pair_columns, read_pairs
from rankmix.io._tasks.ranked import read_ranked_rows
from rankmix.io._tasks.roles import Answers, find_columns, free_columns, given

# In these a row is a judge by nature, and needs no id.
_ROW_PER_JUDGE = ("grid", "wide")
_NO_JUDGE = rf"{BACKGROUND}|{BEARS}|{BEARS_ON_TASKS}|{PLACE}|location|day"


class _Faults(Shown):
    """Marks the entries of the tasks that cannot be so, and keeps the first refusal."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.is_faulty, self.first = np.zeros(len(self.task_of), dtype=bool), ""

    def refuse(self, rows: NDArray, fault: str) -> None:
        self.is_faulty |= np.isin(self.task_of, self.task_of[rows])
        try:
            super().refuse(rows, fault)
        except ValueError as error:
            self.first = self.first or str(error)


def read_task_table(grid: Grid, job: Job) -> tuple[RankingTasks, str]:
    """Return the record, and the text of the warning if there is cause for one."""
    table = Table(grid, job)
    judge, known = find_columns(table, "judge"), [*table.columns]
    n_dropped = _drop(table, find_trials(table)) + _drop(table, _unnamed(table, judge))
    answers = _find_answers(table, judge)
    if answers.layout != "ranked rows":
        table.doubt_short_rows()
    task, has_task = [], answers.labels is not None or answers.layout in _ROW_PER_JUDGE
    if not has_task:
        task = find_columns(table, "task", [*judge, *answers.columns])
        has_task = keys.is_sure_task(table, task)
    if judge and answers.counts is None:
        if has_task and not answers.layout.startswith("long"):
            task = keys.check_keys(table, judge, task, [], answers.columns)
        if n_copies := _drop(table, keys.find_copies(table, has_task)):
            table.columns, n_dropped = [*known], n_dropped + n_copies
            answers = _find_answers(table, judge)
    used = [c for c in dict.fromkeys([*judge, *task, *answers.columns]) if c in known]
    left = [column for column in known if column not in used]
    count = find_count(table, left)
    left = [column for column in left if column != count]
    explain(table, left)
    shown, fields = _checked_fields(
        table, _judges(table, judge, answers), task, answers
    )
    judges = np.empty(len(table.codes), dtype=np.intp)
    judges[answers.rows] = shown.judge_of
    if cells := per_judge(table, left + judge * (len(judge) > 1), judges, judge):
        fields["covariates"] = read_covariates(table, cells).set_axis(shown.ids)
    fields["counts"] = _counts(table, count, judges, answers.counts)
    job.doubts += job.encoding_doubts(map(str, fields["item_names"]))
    report = fields["report"]
    if not answers.layout.startswith("long"):
        report["dropped_tasks"] += n_dropped * (
            int(answers.tasks.max()) // len(judges) + 1
        )
    report |= job.facts | {
        "rows_dropped": n_dropped,
        "layout": answers.layout,
        "columns": [*map(table.name, used)],
        "notes": list(dict.fromkeys(job.notes)),
        "doubts": list(dict.fromkeys(job.doubts)),
    }
    return RankingTasks(**fields), " ".join(report["doubts"])


def _unnamed(table: Table, judge: list[int]) -> NDArray:
    rows = np.asarray((table.codes[:, judge] == 0).any(axis=1))
    if table.job.invalid == "drop" and rows.any():
        warn_of_rows(table, rows, "have no judge")
    return rows


def _drop(table: Table, rows: NDArray | None) -> int:
    """Leave some rows out if the caller asked for that, and count them."""
    if table.job.invalid != "drop" or rows is None or not rows.any():
        return 0
    if rows.all():
        raise ValueError(" ".join(["No row is left.", *table.job.doubts]))
    table.take(np.flatnonzero(~rows))
    return int(rows.sum())


def _find_answers(table: Table, judge: list[int]) -> Answers:
    named, picks = given(table).keys(), roles.find_picks(table)
    has_both = any(pick.worst is not None for pick in picks)
    readers: list[Callable[[Table, list[int]], Answers | None]]
    if table.job.design:
        readers = [slots.read_slots]
    elif "loser" in named:
        readers = [read_pairs]
    elif named & {"item", "choice", "rank"}:
        readers = [read_long]
    else:
        readers = [slots.read_slots] * has_both + [slots.read_grids_of_picks] * (
            "items" not in named
        )
        readers += [
            read_pairs,
            slots.read_slots,
            slots.read_offers,
            read_long,
            read_pair_columns,
        ]
        readers += [read_ranked_rows]
    for reader in readers:
        if answers := reader(table, judge):
            return answers
    if has_both and not table.job.design:
        # Rankings may have such columns beside them, and then need no design.
        raise (NothingFoundError if table.job.other_reader() is None else ValueError)(
            f"{table.list_names(c for p in picks for c in p.columns)} hold picks. "
            "Found no tasks, as no column holds the items shown. Give the table of "
            "versions and sets as `design`."
        )
    if roles.find_role(table, "winner", judge) is not None:
        slots.refuse_attributes(table, [], judge)
    raise NothingFoundError(
        f"Found no tasks in the columns {table.list_names(table.columns)}. "
        '`columns` can name the "judge", and the "task", "item" and "choice" of a row '
        'per item shown, the "items", "best" and "worst" of a row per task, or the '
        '"winner" and the "loser" or the "items" of a pair.'
    )


def _judges(table: Table, judge: list[int], answers: Answers) -> NDArray:
    """Return the id of each row's judge; without a column, each task is a judge."""
    if judge:
        return keys.judge_ids(table, judge)
    is_long, n_rows = answers.layout.startswith("long"), len(table.codes)
    is_tally = answers.counts is not None
    if (
        "judge" not in given(table)
        and answers.layout not in _ROW_PER_JUDGE
        and not is_tally
    ):
        spare = [
            column
            for column in free_columns(table, answers.columns)[:20]
            if table.codes[:, column].all()
            and not table.is_named(column, _NO_JUDGE)
            and 3 <= roles.numbered(table, [column]).max() + 1 <= n_rows / 2
        ]
        offers = [table.assign("if that is the judge", judge=c) for c in spare[:2]]
        advice = table.job.advise(table.assign("if so it is", judge=False), *offers)
        table.job.doubts.append(
            f"No column is named as the judge, so each {'task' if is_long else 'row'} "
            f"counts as one.{advice}"
        )
    return answers.tasks[:n_rows] if is_long else np.arange(n_rows)


def _checked_fields(
    table: Table, ids: NDArray, task: list[int], answers: Answers
) -> tuple[Shown, dict[str, Any]]:
    """Refuse or drop the tasks that cannot be so, and rank the items of the others."""
    job, labels, values = table.job, answers.labels, answers.keys
    if labels is None:
        lines = np.array([f"on line {line}" for line in table.lines], dtype=object)
        labels = (roles.joined(table, task) if task else lines)[answers.rows]
    texts, inverse = table.distinct(answers.items)
    names = np.array([*map(canonical_name, texts)], dtype=object)[inverse]
    shown = _Faults(ids[answers.rows], answers.tasks, names, None, labels)
    if answers.is_stray.any():
        shown.refuse(answers.is_stray, "the pick {item} was not shown")
    if answers.layout in ("long ranks", "ranked rows"):
        values = shown.checked_ranks(values)
    else:
        if answers.layout == "pairs":
            shown.check_pairs(len(ids))
        else:
            shown.check_picks(values)
        values = -values
    n_dropped = len(np.unique(shown.task_of[shown.is_faulty]))
    if n_dropped and job.invalid != "drop":
        copies = [doubt for doubt in job.doubts if doubt.startswith("Tasks repeat")]
        advice = job.advise(offer("to leave such tasks out", invalid="drop"))
        raise ValueError(copies[0] if copies else shown.first + advice)
    if n_dropped:
        job.doubts.append(f"{n_dropped:,} task(s) are dropped. {shown.first}")
        if 5 * n_dropped > shown.task_of.max() + 1 > 10:
            job.unexplained.append("Over a fifth of the tasks cannot be so.")
        if answers.is_draw is not None:
            answers.is_draw[answers.rows[shown.is_faulty]] = False
        names[shown.is_faulty] = ""
        shown = _Faults(ids[answers.rows], answers.tasks, names, None, labels)
    fields = shown.fields(values, None)
    check_names(list(shown.names), job)
    report = fields["report"]
    if report["skipped_tasks"] == report["tasks"]:
        job.object_to("No task puts one item ahead of another.")
    if 2 * (np.bincount(shown.task_of, names != "") == 1).sum() > report["tasks"]:
        job.object_to("Most tasks show only one item.")
    is_draw = np.zeros(1, dtype=bool) if answers.is_draw is None else answers.is_draw
    played = 1 if answers.counts is None else answers.counts
    report["draws"] = round(float(np.sum(is_draw * played)))
    report["tasks"] -= n_dropped
    report["skipped_tasks"] -= n_dropped + int(is_draw.sum())
    report["dropped_tasks"] = n_dropped
    return shown, fields


def _counts(
    table: Table, column: int | None, judges: NDArray, played: NDArray | None
) -> NDArray:
    by_row, job = (
        read_counts(table, column) * (1 if played is None else played),
        table.job,
    )
    first = np.unique(judges, return_index=True)[1]
    if column is not None and (differs := by_row[first][judges] != by_row).any():
        offers = (
            table.assign("if it counts the row", judge=False),
            offer("if it is no count", count=False),
        )
        raise ValueError(
            f"{table.place(differs.argmax(), column)}, unlike an earlier row of that "
            "judge. A count or a weight belongs to a judge."
            + job.advise(*offers * (job.weight is None))
        )
    check_limit(by_row[first].sum(), MAX_JUDGES, "The counts sum to {}")
    if job.weight is None:
        return by_row[first]
    job.facts["typed_weights"] = [job.facts["typed_weights"][row] for row in first]
    return effective_weights(by_row[first])
