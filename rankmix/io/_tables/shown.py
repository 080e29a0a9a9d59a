"""Rankings of a few of the items: ranks beside their names, or a best and a worst."""

import numpy as np
from numpy.typing import NDArray

from rankmix.io._job import offer
from rankmix.io._marks import UNREADABLE
from rankmix.io._names import ItemNames
from rankmix.io._tables import picks
from rankmix.io._tables.extract import name_reader, places, read_ranks
from rankmix.io._tables.find_orders import is_numeric, repeats_rarely, share_names
from rankmix.io._tables.table import Question, Table


def find_shown(table: Table, columns: list[int]) -> list[Question]:
    """Return the rankings of rows that name the items they were shown."""
    both = [pick for pick in picks.pair_picks(table, columns) if pick.worst is not None]
    tasks = picks.read_slots(table, picks.find_slots(table, both, columns))
    # Where the first slot always holds the best, the slots are positions.
    tasks = [task for task in tasks if task.best[:, 1:].any()]
    runs = picks.numbered_runs(table, columns)
    ranks = [r for r in runs if "rank" in table.spaced(r[0]) and is_numeric(table, r)]
    ranked = [
        (run, answers)
        for answers in ranks
        for run in runs
        if len(run) == len(answers) and not is_numeric(table, run)
        if share_names(table, run) and repeats_rarely(table, run)
    ]
    if len({run[0] for run, _ in ranked} | {task.columns[0] for task in tasks}) > 1:
        raise ValueError("Each row holds several tasks.")
    return [_of_ranks(table, *pair) for pair in ranked] + [
        _of_picks(table, task, *_number_items(table, task.items)) for task in tasks
    ]


def find_picked_grids(table: Table, columns: list[int]) -> list[Question]:
    """Return the questions with a column per item, in which each row picks two."""
    questions, grids = [], picks.find_grids(table, columns)
    grids = [
        (title, run)
        for title, run in grids
        if len(picks.common_codes(table.words_in(table.sample_rows(run)))) == 2
    ]
    for (_, run), task in zip(grids, picks.read_grids(table, grids), strict=True):
        names = [table.headings[column].label for column in run]
        items = np.where(task.items > 0, np.arange(len(run)), -1)
        piped = [c for c in task.columns[len(run) :] if not table.headings[c].is_aside]
        if piped:
            names, items = _number_items(table, task.items)
        task = task._replace(columns=run + piped)
        questions.append(_of_picks(table, task, names, items))
    return questions


def _number_items(table: Table, codes: NDArray) -> tuple[list[str], NDArray]:
    """Return the names in some cells, and each cell's item or -1."""
    catalogue, (texts, inverse) = ItemNames(), table.distinct(codes)
    read = name_reader(table, catalogue, lambda text: [[text]])
    cells = map(read, texts, np.bincount(inverse.ravel()).tolist())
    numbers = np.array([cell[0][0] if cell else -1 for cell in cells])
    return catalogue.sort(numbers[inverse], table.job)


def _of_ranks(table: Table, run: list[int], answers: list[int]) -> Question:
    names, shown = _number_items(table, table.codes[:, run])
    rows, offsets, codes, values = read_ranks(table, answers)
    kept = shown[rows, offsets] >= 0
    rows, items = rows[kept], np.where(codes < 0, codes, shown[rows, offsets])[kept]
    marks = rows, items, places(rows, values[kept])
    return Question("shown", run + answers, "", names, marks)


def _of_picks(
    table: Table, task: picks.Task, names: list[str], items: NDArray
) -> Question:
    """Put the best first, the worst last, and tie the other items shown between."""
    best, worst, is_stray = task.best, task.worst, task.strays > 0
    clash = (best & worst).any(axis=1) | ((best | worst) & (items < 0)).any(axis=1)
    clash |= is_stray | (best.sum(axis=1) > 1) | (worst.sum(axis=1) > 1)
    if clash.any() and table.job.invalid != "drop":
        row = clash.argmax()
        for column in task.columns if is_stray[row] else ():
            if table.codes[row, column] == task.strays[row]:
                table.refuse_cell(row, column, "among the items shown")
        raise ValueError(
            f"{table.place(row, task.columns[-1])}, but the best and the worst are "
            "two of the items shown."
            + table.job.advise(offer("to leave such rows out", invalid="drop"))
        )
    is_answered = (best | worst).any(axis=1) | clash
    rows, at = np.nonzero((items >= 0) & is_answered[:, None])
    positions = places(rows, worst[rows, at].astype(int) - best[rows, at])
    marks = rows, np.where(clash[rows], UNREADABLE, items[rows, at]), positions
    return Question("shown", task.columns, task.title, names, marks)
