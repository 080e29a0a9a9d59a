"""Read the command's file as rankings or as tasks, and say what it held."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

from rankmix import io
from rankmix._command import flags
from rankmix._utils.warning import held_warnings, warn
from rankmix.io._job import NothingFoundError, quote_some
from rankmix.io._sources import read_all
from rankmix.report._profiles import chosen_covariates

COUNTED = {"draws": "Draws", "skipped_tasks": "Tasks without a pick"}


def read(arguments: argparse.Namespace) -> Any:
    """Read tasks where the file or a flag says so, and else rankings."""
    given, source = flags.reading_keywords(arguments), _opener(arguments.file)
    readers: list[Callable] = [io.read_tasks, io.read_rankings]
    if arguments.tasks is not None:
        readers = readers[:1] if arguments.tasks else readers[1:]
    lists_columns = not isinstance(given.get("columns", {}), dict)
    if (given.get("invalid") == "repair" or lists_columns) and not arguments.tasks:
        readers = [io.read_rankings]
    suited = [r for r in readers if given.keys() <= flags.keywords_of(r).keys()]
    if not suited:
        strays = given.keys() - flags.keywords_of(readers[-1]).keys()
        kind = "tasks" if arguments.tasks else "rankings"
        raise ValueError(f"{flags.flag(min(strays))} does not apply to {kind}.")
    if len(suited) == 1:
        return suited[0](source(), **given)
    rankings, doubts = _attempt(io.read_rankings, source(), given)
    # Ballot files have no layouts of rankings to report, and hold no tasks.
    if isinstance(rankings, ValueError) or "rankings" in rankings.report:
        tasks, task_doubts = _attempt(io.read_tasks, source(), given)
        if _prefers_tasks(rankings, tasks):
            rankings, doubts = tasks, task_doubts
    if isinstance(rankings, ValueError):
        raise rankings
    for message, category in doubts.items():
        warn(message, category)
    return rankings


def _prefers_tasks(rankings: Any, tasks: Any) -> bool:
    """Choose between what the two readers made of a file: records, or errors."""
    if isinstance(tasks, NothingFoundError):
        return False
    if isinstance(rankings, ValueError):
        return True
    if isinstance(tasks, ValueError):
        return bool(rankings.report["doubts"])
    # Rows of rankings stay so, unless it is usual for a judge to have several.
    if tasks.report["layout"] == "ranked rows":
        return bool(tasks.report["tasks"] >= 1.5 * len(tasks))
    return bool(tasks.report["layout"] != "long ranks")


def describe(X: Any) -> str:
    """Say what was read, so that a wrong reading shows before the long wait."""
    report = X.report
    parts = report.get("rankings", [report] if "columns" in report else [])
    tasks = f" with {report['tasks']:,} tasks" if "tasks" in report else ""
    lines = [
        f"Read {n_judges(X):,.0f} judges{tasks} and {len(X.item_names):,} items: "
        f"{quote_some(X.item_names)}.",
        *(
            f"Layout {p['layout']!r}, from {quote_some(p['columns'], 10)}."
            for p in parts
        ),
        *(
            f"{words}: {report[key]:,}."
            for key, words in COUNTED.items()
            if report.get(key)
        ),
        *report["notes"],
    ]
    # The rankings of a long table all come from the same columns.
    return "\n  ".join(dict.fromkeys(lines))


def _attempt(reader: Callable, source: Any, keywords: dict) -> tuple[Any, dict]:
    """Return what a reader made of the file, or its error, with its warnings."""
    with held_warnings() as doubts:
        try:
            return reader(source, **keywords), doubts
        except ValueError as error:
            return error, doubts


def _opener(path: Path) -> Callable[[], Any]:
    """Return what gives each reader the file from its start, though it be a pipe."""
    if str(path) != "-" and (path.is_file() or not path.exists()):
        return lambda: path
    raw: Any = read_all(sys.stdin.buffer if str(path) == "-" else path)
    return lambda: BytesIO(raw)


def n_judges(X: Any) -> float:
    """Count people, whatever their survey weights."""
    return len(X) if "weight" in X.report else X.counts.sum()


def covariates_of(X: Any, arguments: argparse.Namespace, name: str) -> list:
    """Return the columns that a flag names, by their names or their labels."""
    known = [] if X.covariates is None else list(X.covariates)
    labels = X.report.get("covariate_labels", {})
    return chosen_covariates(known, labels, getattr(arguments, name) or [], name)


def with_categories(X: Any, names: list) -> Any:
    """Mark columns of codes as categories. Whole codes stay whole beside a blank."""
    if not names:
        return X
    columns = {n: X.covariates[n].convert_dtypes().astype("category") for n in names}
    return replace(X, covariates=X.covariates.assign(**columns))
