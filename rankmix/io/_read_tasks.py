"""The public reader of tasks."""

from collections.abc import Mapping
from typing import Any

from rankmix._data.tasks.record import RankingTasks
from rankmix._utils.checks import check_choice
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import warn
from rankmix.exceptions import RankRepairWarning
from rankmix.io._job import Job, NothingFoundError
from rankmix.io._read import check_arguments
from rankmix.io._readers import read_sheet
from rankmix.io._sources import read_grids, source_name
from rankmix.io._tasks.design import read_design
from rankmix.io._tasks.roles import ROLES


def read_tasks(
    source: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    best: str | int | None = None,
    count: str | int | bool | None = None,
    weight: str | int | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    missing_values: Any = None,
    encoding: str | None = None,
    design: Any = None,
    invalid: str = "raise",
) -> RankingTasks:
    """Read MaxDiff answers, paired comparisons or a tricot trial, judge by judge.

    The table may have a row for each item shown, for each task or pair, or for each
    judge, as from Qualtrics. :doc:`/tasks` shows the layouts. What the source does not
    settle by itself gives an error or a warning that names the argument to pass.

    Parameters
    ----------
    source : str, path-like, open file or dataframe
        A table in any format that `read_rankings` reads.
    columns : dict, default=None
        Columns by role, where their headings do not say it. "judge" is the judge's id,
        or False if each row is a judge; "task" tells a judge's tasks apart. Either may
        be a list. A row for each item shown has "item", and "choice" or "rank". A row
        for each task has "items", a list, and "best" and "worst". A pair has "winner"
        and "loser", or "items" and "winner".
    best : str or int, default=None
        Which of two codes, such as 1 and 2, marks the best; for pairs, the code which
        says that the first item won. Words need no saying.
    count, weight : str or int, default=None
        As in `read_rankings`. The column must be constant within each judge.
    sheet, header, missing_values, encoding
        As in `read_rankings`.
    design : str, path-like, open file or dataframe, default=None
        A table with the items of each task, by version and set, for answers that hold
        only the picks.
    invalid : {"raise", "drop"}, default="raise"
        What happens to a task that cannot be so, such as one with two bests. "drop"
        counts those that it leaves out, with previews, spam and rows pasted twice.

    Returns
    -------
    RankingTasks
        The record, which every estimator takes as ``X``. Its ``report`` says what was
        recognised, and counts the tasks that were skipped, drawn or dropped.

    Raises
    ------
    ValueError
        If the file is ambiguous. Also, naming the judge and the task, if a task has two
        bests, one item as best and worst, an item twice, or a pick that was not shown.

    Warns
    -----
    RankRepairWarning
        Once, if the file left something in doubt.

    Examples
    --------
    >>> import io
    >>> from rankmix.io import read_tasks
    >>> text = '''respondent,item1,item2,item3,best,worst
    ... 1,tea,milk,rum,tea,rum
    ... 1,cola,rum,milk,milk,cola
    ... 2,rum,tea,cola,rum,cola'''
    >>> read_tasks(io.StringIO(text))
    RankingTasks(2 judges, 3 tasks, 4 items)
    """
    import_extra("pandas", "io")
    if columns is not None and not (
        isinstance(columns, Mapping) and set(columns) <= set(ROLES)
    ):
        raise ValueError(
            f"columns must be a dict with keys among {ROLES}; got {columns!r}."
        )
    job = Job(
        columns=columns,
        count=count,
        weight=weight,
        best=best,
        sheet=sheet,
        header=header,
        missing_values=missing_values,
        encoding=encoding,
        invalid=invalid,
        reader="tasks",
    )
    check_choice(invalid, "invalid", ("raise", "drop"))
    prefix = f"{name}: " if (name := source_name(source)) else ""
    try:
        check_arguments(job)
        job.design = None if design is None else read_design(design, job)
        tasks, remarks = read_sheet(read_grids(source, job), job)
    except ValueError as error:
        kind = NothingFoundError if isinstance(error, NothingFoundError) else ValueError
        raise kind(f"{prefix}{error}") from error.__cause__
    if remarks:
        warn(prefix + remarks, RankRepairWarning)
    return tasks
