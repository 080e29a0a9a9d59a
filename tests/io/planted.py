"""Planted pairs and MaxDiff answers, and ways to write them down."""

import io
import warnings
from collections import Counter

import numpy as np

from rankmix.io import read_tasks

NAMES = ["ant", "bee", "cat", "dog", "eel", "fox"]


def plant(seed=0, size=2, n_judges=6, n_tasks=5):
    """Return the judge, the task, the items as shown, the best and the worst."""
    rng, tasks = np.random.default_rng(seed), []
    for judge in range(n_judges):
        for task in range(1, n_tasks + 1):
            shown = rng.permutation(NAMES)[:size].tolist()
            best, worst = rng.permutation(shown)[:2].tolist()
            tasks.append((f"j{judge}", task, shown, best, worst))
    return tasks


def write(header, tasks, row):
    """Write `row(judge, task, shown, best, worst)`, which may give several rows."""
    lines = [header]
    for task in tasks:
        rows = row(*task)
        for cells in rows if isinstance(rows, list) else [rows]:
            lines.append(",".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def by_judge(tasks):
    judges = dict.fromkeys(task[0] for task in tasks)
    return {judge: [task for task in tasks if task[0] == judge] for judge in judges}


def side(first, second):
    return lambda j, t, s, b, w: (j, *s, first if b == s[0] else second)


def per_task(tasks):
    header = "respondent,task,item1,item2,item3,best,worst"
    return write(header, tasks, lambda j, t, s, b, w: (j, t, *s, b, w))


def per_item(tasks, codes=("best", "", "worst"), header="judge,task,item,choice"):
    def rows(j, t, shown, best, worst):
        return [
            (j, t, i, {best: codes[0], worst: codes[2]}.get(i, codes[1])) for i in shown
        ]

    return write(header, tasks, rows)


def read(text, **options):
    """Return the record, and the text of its one warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        record = read_tasks(io.StringIO(text), **options)
    assert [w.category.__name__ for w in caught] in ([], ["RankRepairWarning"])
    return record, "".join(str(w.message) for w in caught)


def complaint(text, **options):
    try:
        return read(text, **options)[1]
    except ValueError as error:
        return str(error)


def said(record):
    """Count the tasks of a record by judge, best item and items shown."""
    tasks, found = record.__rankmix_tasks__(), Counter()
    for judge, items, codes in zip(tasks.judges, tasks.items, tasks.codes, strict=True):
        names = [record.item_names[item] for item in items[items >= 0]]
        order = [names[i] for i in np.argsort(codes[items >= 0], kind="stable")]
        found[record.judges[judge], order[0], order[-1], frozenset(names)] += 1
    return found


def truth(tasks):
    return Counter(
        (j, best, worst, frozenset(shown)) for j, _, shown, best, worst in tasks
    )


def assert_reads(text, tasks, **options):
    record, warning = read(text, **options)
    assert (said(record), warning) == (truth(tasks), "")
    return record
