"""Read, find the segments, and write the report."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from rankmix import io
from rankmix._command import flags
from rankmix._command.judges import ROW_BY_ROW, joinable
from rankmix._utils.files import replacing
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import held_warnings, warn
from rankmix.io._job import NothingFoundError, quote_some
from rankmix.model_selection import find_segments, select_components
from rankmix.model_selection._contenders import enter_contenders
from rankmix.report import SegmentReport
from rankmix.report._report import build_report
from rankmix.report._sheets import write_csv

PAGE, TABLE = "report.html", "judges.csv"
# What a shell reports for a program that Ctrl-C ended.
INTERRUPTED = 130


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = flags.make_parser().parse_args(words)
    with suppress(AttributeError):
        # A name that the terminal cannot show must not cost the report.
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        run(arguments)
    except KeyboardInterrupt:
        print("\nrankmix: interrupted; nothing was written.", file=sys.stderr)
        return INTERRUPTED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = flags.in_flags(str(error) or type(error).__name__)
        print(f"rankmix: {message}", file=sys.stderr)
        return 1
    return 0


def run(arguments: argparse.Namespace) -> None:
    def tell(stage: str) -> None:
        if not arguments.quiet:
            print(f"{stage}...", file=sys.stderr, flush=True)

    def show(warnings: Iterable[str]) -> None:
        for warning in warnings:
            print(f"Warning: {flags.in_flags(warning)}", file=sys.stderr, flush=True)

    _check_output(arguments.file, arguments.out)
    for module in ("pandas", "jinja2"):
        import_extra(module, "report")
    with held_warnings() as doubts, joblib.parallel_config(n_jobs=arguments.jobs):
        tell(f"Reading {arguments.file}")
        X = _read(arguments)
        if not arguments.quiet:
            print(flags.in_flags(_describe(X)), file=sys.stderr, flush=True)
        # A doubt about the reading is worth knowing before the long wait.
        show(shown := list(doubts))
        tell(f"Looking for segments among {X.counts.sum():,.0f} judges")
        model = _fit(X, arguments)
        call = flags.call_of(arguments)
        # The page has no use for what only puts the rows of the table back in place.
        facts = {k: v for k, v in X.report.items() if k not in ROW_BY_ROW}
        report = build_report(
            model,
            replace(X, report=facts),
            None,
            None,
            arguments.seed,
            call=call,
            tell=tell,
            earlier_warnings=doubts,
            reword=flags.in_flags,
        )
    _write(report, joinable(report.judges, X), arguments.out)
    show(doubt for doubt in doubts if doubt not in shown)
    print(f"{report!r}\n\nWrote {arguments.out / PAGE} and {arguments.out / TABLE}.")


def _check_output(file: Path, folder: Path) -> None:
    """Refuse before the long work what would fail, or do harm, after it."""
    for path in (folder / PAGE, folder / TABLE):
        if path.exists() and file.exists() and path.samefile(file):
            raise ValueError(f"{path} is the input file. Choose another --out.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Choose another --out.")
    nearest = next(
        path for path in (folder, *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(
            f"{nearest} is no folder that can be written. Choose another --out."
        )


def _read(arguments: argparse.Namespace) -> Any:
    """Read tasks where the file or a flag says so, and else rankings."""
    given, path = flags.reading_keywords(arguments), arguments.file
    readers: list[Callable] = [io.read_tasks, io.read_rankings]
    if arguments.tasks is not None:
        readers = readers[:1] if arguments.tasks else readers[1:]
    if given.get("invalid") == "repair" and not arguments.tasks:
        readers = [io.read_rankings]
    suited = [r for r in readers if given.keys() <= flags.keywords_of(r).keys()]
    if not suited:
        strays = given.keys() - flags.keywords_of(readers[-1]).keys()
        kind = "tasks" if arguments.tasks else "rankings"
        raise ValueError(f"{flags.flag(min(strays))} does not apply to {kind}.")
    if len(suited) == 1:
        return suited[0](path, **given)
    rankings, doubts = _attempt(io.read_rankings, path, given)
    # Ballot files have no layouts of rankings to report, and hold no tasks.
    if isinstance(rankings, ValueError) or "rankings" in rankings.report:
        tasks, task_doubts = _attempt(io.read_tasks, path, given)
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


def _describe(X: Any) -> str:
    """Say what was read, so that a wrong reading shows before the long wait."""
    report = X.report
    parts = report.get("rankings", [report] if "columns" in report else [])
    tasks = f" with {report['tasks']:,} tasks" if "tasks" in report else ""
    lines = [
        f"Read {X.counts.sum():,.0f} judges{tasks} and {len(X.item_names):,} items: "
        f"{quote_some(X.item_names)}.",
        *(
            f"Layout {p['layout']!r}, from {quote_some(p['columns'], 10)}."
            for p in parts
        ),
        *(
            f"{key.replace('_', ' ').capitalize()}: {report[key]:,}."
            for key in ("draws", "skipped_tasks")
            if report.get(key)
        ),
        *report["notes"],
    ]
    return "\n  ".join(lines)


def _attempt(reader: Callable, path: Path, keywords: dict) -> tuple[Any, dict]:
    """Return what a reader made of the file, or its error, with its warnings."""
    with held_warnings() as doubts:
        try:
            return reader(path, **keywords), doubts
        except ValueError as error:
            return error, doubts


def _fit(X: Any, arguments: argparse.Namespace) -> Any:
    estimators: Any = "auto"
    if arguments.model != "auto":
        estimators = [flags.MODELS[arguments.model]()]
    elif arguments.noise or arguments.segments:
        contenders = enter_contenders("auto", X, None, arguments.seed)
        estimators = [contender.template for contender in contenders]
    if estimators != "auto":
        keywords = {"noise": arguments.noise, "random_state": arguments.seed}
        estimators = [estimator.set_params(**keywords) for estimator in estimators]
    verbose = 0 if arguments.quiet else "auto"
    if arguments.segments is None:
        sizes = arguments.max_segments or "auto"
        return find_segments(
            X, estimators, sizes, random_state=arguments.seed, verbose=verbose
        )
    fits = [select_components(e, X, [arguments.segments]) for e in estimators]
    return min(fits, key=lambda fit: fit.results_["mdl"][0]).best_estimator_


def _write(report: SegmentReport, judges: Any, folder: Path) -> None:
    """Write both files aside, and only then put them in place."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder / PAGE) as page, replacing(folder / TABLE) as table:
            report.to_html(page)
            write_csv(table, judges)
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise
