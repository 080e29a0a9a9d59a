"""Read, find the segments or apply a saved model, and write the files."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from rankmix._command import flags, models, reading
from rankmix._command.judges import judge_files
from rankmix._utils.files import replacing
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import held_warnings
from rankmix.io._models import Saved, write_saved
from rankmix.report import SegmentReport
from rankmix.report._phrases import as_reported, listing
from rankmix.report._report import build_report
from rankmix.report._sheets import check_sheet_size, write_csv

PAGE, JUDGES, SCORES = "report.html", "judges.csv", "scores.csv"
MODEL, WORKBOOK = "model.json", "report.xlsx"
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
            text = flags.in_flags(as_reported(warning))
            print(f"Warning: {text}", file=sys.stderr, flush=True)

    flags.check_together(arguments)
    _check_output(arguments)
    for module in ("pandas", "jinja2", *["openpyxl"] * arguments.excel):
        import_extra(module, "report")
    has_bars = not arguments.quiet and sys.stderr.isatty()
    with held_warnings() as doubts, joblib.parallel_config(n_jobs=arguments.jobs):
        saved = models.open_saved(arguments.apply) if arguments.apply else None
        tell(f"Reading {arguments.file}")
        X = reading.read(arguments)
        if not arguments.quiet:
            print(flags.in_flags(reading.describe(X)), file=sys.stderr, flush=True)
        # A doubt or a slip is worth knowing before the long wait.
        show(shown := list(doubts))
        named = partial(reading.covariates_of, X, arguments)
        X, profile = reading.with_categories(X, named("categories")), named("profile")
        check_sheet_size(len(X) * arguments.excel)
        if saved:
            tell(f"Scoring {reading.n_judges(X):,.0f} judges with {arguments.apply}")
            models.check_match(saved, X)
            names = arguments.names or saved.names
        else:
            tell(f"Looking for segments among {reading.n_judges(X):,.0f} judges")
            saved = models.fit(X, arguments, named("membership"), has_bars)
            names = models.fitting_names(saved.model, arguments.names)
        report = build_report(
            *(saved.model, X, None, names, profile or None, arguments.seed),
            predictor=saved.predictor,
            is_applied=bool(arguments.apply),
            call=flags.call_of(arguments),
            tell=tell,
            has_bars=has_bars,
            earlier_warnings=doubts,
            reword=flags.in_flags,
        )
    tell("Writing")
    written = _write(_writers(report, X, saved._replace(names=names)), arguments)
    show(doubt for doubt in doubts if doubt not in shown)
    print(f"{report!r}\n\nWrote {listing(written)} in {arguments.out}.")


def _files(arguments: argparse.Namespace) -> list[str]:
    others = [MODEL] * (not arguments.apply) + [WORKBOOK] * arguments.excel
    return [PAGE, JUDGES, SCORES, *others]


def _check_output(arguments: argparse.Namespace) -> None:
    """Refuse before the long work what would fail, or do harm, after it."""
    folder, given = arguments.out, (arguments.file, arguments.apply, arguments.design)
    inputs = [Path(file) for file in given if isinstance(file, str | Path)]
    for path in (folder / name for name in _files(arguments)):
        if path.exists() and any(f.exists() and path.samefile(f) for f in inputs):
            raise ValueError(f"{path} is an input file. Choose another --out.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Choose another --out.")
    nearest = next(
        path for path in (folder, *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(
            f"{nearest} is no folder that can be written. Choose another --out."
        )


def _writers(report: SegmentReport, X: Any, saved: Saved) -> dict[str, Callable]:
    judges, scores = judge_files(report.judges, report._tables["judge scores"], X)
    return {
        PAGE: report.to_html,
        JUDGES: lambda path: write_csv(path, judges),
        SCORES: lambda path: write_csv(path, scores),
        MODEL: lambda path: write_saved(saved, path),
        WORKBOOK: report.to_excel,
    }


def _write(writers: dict[str, Callable], arguments: argparse.Namespace) -> list[str]:
    """Write all files aside, and only then put them in place."""
    folder, names = arguments.out, _files(arguments)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            for name in names:
                writers[name](stack.enter_context(replacing(folder / name)))
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise
    return names
