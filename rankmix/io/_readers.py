"""Put a table to one of the two readers, with the means to try advice on it."""

from typing import Any

from rankmix.io._assemble import assemble
from rankmix.io._job import Job, NothingFoundError, literal, quote
from rankmix.io._tables.grid import Grid
from rankmix.io._tables.layouts import read_table
from rankmix.io._tasks.read import read_task_table

# Advice is tried on the first rows, so that it costs little however long the file.
_TRIAL_ROWS, _TRIAL_CELLS = 5000, 200_000


def read_sheet(sheets: dict[str, Grid], job: Job) -> tuple[Any, str]:
    """Return the record of the one sheet that holds any, and the text of a warning."""
    found, errors, unsettled = {}, {}, []
    for name in sorted(sheets, key=lambda name: -sheets[name].codes.size):
        own = job.fresh(notes=[*job.notes], doubts=[*job.doubts])
        own.facts |= {"sheet": name} if name else {}
        try:
            found[name] = _read_with_trials(sheets[name], own)
        except ValueError as error:
            errors[name] = error
            is_table = min(sheets[name].codes.shape) > 1 and job.columns is None
            unsettled += [name] * (
                is_table and not isinstance(error, NothingFoundError)
            )
    if len(found) > 1:
        choices = " or ".join(f"sheet={literal(name)}" for name in list(found)[:6])
        raise ValueError(f"Several sheets hold {job.reader}; pass {choices}.")
    for record, remarks in found.values():
        left = [
            f"A sheet is left out; sheet={literal(name)} would say: {errors[name]}"
            for name in unsettled
        ]
        record.report["doubts"] += left
        return record, " ".join([remarks, *left]).strip()
    name = [*unsettled, *errors][0]
    kind = (
        NothingFoundError if isinstance(errors[name], NothingFoundError) else ValueError
    )
    raise kind(f"Sheet {quote(name)}: {errors[name]}") if name else errors[name]


def _read(grid: Grid, job: Job) -> tuple[Any, str]:
    if job.reader == "tasks":
        return read_task_table(grid, job)
    return assemble(read_table(grid, job), job)


def _read_with_trials(grid: Grid, job: Job) -> tuple[Any, str]:
    """Read a table; a refusal points to the other reader, if that can read it."""
    n_rows = min(_TRIAL_ROWS, max(100, _TRIAL_CELLS // grid.codes.shape[1]))
    head = grid.head(n_rows)
    job.retry = lambda trial: _read(head.head(n_rows), trial)
    try:
        return _read(grid, job)
    except ValueError as error:
        is_nothing = isinstance(error, NothingFoundError)
        if job.reader == "tasks":
            if is_nothing and job.other_reader() is None:
                pointer = "It holds rankings; read it with read_rankings."
                raise NothingFoundError(f"{error} {pointer}") from None
            raise
        obstacle = job.other_reader()
        if isinstance(obstacle, NothingFoundError) or (obstacle and not is_nothing):
            raise
        if not is_nothing:
            raise ValueError(
                f"{error} For its tasks, read it with read_tasks."
            ) from None
        # Whatever else was advised would read tasks as rankings.
        way_out = (
            f"and read_tasks says: {obstacle}"
            if obstacle
            else "so read it with read_tasks."
        )
        raise NothingFoundError(
            f"Found no rankings. The table holds pairs or choices, {way_out}"
        ) from None
