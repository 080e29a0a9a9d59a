"""From the marks of a file to the record, its report and its one warning."""

from bisect import bisect_left
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.record import RankingData
from rankmix._data.validation import check_ranks
from rankmix._data.weights import effective_weights
from rankmix._utils.chunks import column_slices
from rankmix._utils.optional import import_extra
from rankmix.io._job import Job, offer, quote, quote_some
from rankmix.io._limits import MAX_ITEMS, MAX_JUDGES, check_limit, check_shape
from rankmix.io._marks import Ballots, Marks
from rankmix.io._names import make_unique
from rankmix.io._repair import FAULTS, fill_ranks
from rankmix.io._subsets import question_last


def assemble(ballots: Ballots, job: Job) -> tuple[RankingData, str]:
    """Return the record, and the text of the warning if there is cause for one."""
    sizes, unranked = _check_sizes(ballots), job.unranked or ballots.unranked
    ranks, faults = _ranks(ballots, sizes, keep_gaps=unranked == "gaps")
    lines, counts, covariates = ballots.lines, ballots.counts, ballots.covariates
    remarks = _describe_faults(faults, lines, job)
    if 2 * faults.get("repeated_item", np.zeros(1)).sum() > len(ranks) > 5:
        job.unexplained.append("Most rows repeat an item.")
    dropped = np.zeros(len(ranks), dtype=bool)
    unwanted = [*faults.values(), *([] if ballots.trials is None else [ballots.trials])]
    if job.invalid == "drop" and unwanted:
        dropped = np.logical_or.reduce(unwanted)
        ranks, lines, counts = ranks[~dropped], lines[~dropped], counts[~dropped]
        if covariates is not None:
            job.facts["dropped_covariates"] = covariates[dropped].to_dict("list")
            covariates = covariates[~dropped].reset_index(drop=True)
    if not counts.any():
        raise ValueError(" ".join(["No row with a count above 0 is left.", *remarks]))
    if job.weight is not None:
        counts = effective_weights(counts)
        job.facts["effective_size"] = float(counts.sum())
        job.notes.append("The weights are rescaled to Kish's effective sample size.")
    if unranked == "gaps":
        _check_gaps(ranks, sizes, lines, job)
    if unranked == "last" and job.unranked is None:
        question_last([ranks[:, own] for own in column_slices(sizes)], counts, job)
    names = _column_names(ballots.questions, job)
    report = _report(ballots, ranks, faults, dropped, job)
    data = import_extra("pandas", "io").DataFrame(ranks, columns=names, copy=False)
    counts = counts if (counts % 1).any() else counts.astype(np.int64)
    record = RankingData(
        data,
        counts,
        sizes,
        unranked,
        covariates,
        report,
        tuple(names),
        ballots.description,
    )
    return record, " ".join(remarks + report["doubts"])


def _check_sizes(ballots: Ballots) -> tuple[int, ...]:
    if not len(ballots.lines):
        raise ValueError("The file holds no ballots; it may be cut short.")
    for marks in ballots.questions:
        if len(marks.names) < 2:
            raise ValueError(
                "A ranking needs at least 2 items, but "
                f"{quote(marks.title) if marks.title else 'the file'} has "
                f"{quote_some(marks.names) or 'none'}."
            )
    sizes = tuple(len(marks.names) for marks in ballots.questions)
    check_limit(sum(sizes), MAX_ITEMS, "The file names {} items")
    check_limit(ballots.counts.sum(), MAX_JUDGES, "The counts sum to {}")
    check_shape(len(ballots.lines), sum(sizes))
    return sizes


def _ranks(
    ballots: Ballots, sizes: tuple[int, ...], keep_gaps: bool
) -> tuple[NDArray, dict[str, NDArray]]:
    ranks = np.full((len(ballots.lines), sum(sizes)), np.nan)
    faults = {fault: np.zeros(len(ranks), dtype=bool) for fault in FAULTS}
    for marks, columns in zip(ballots.questions, column_slices(sizes), strict=True):
        for fault, rows in fill_ranks(ranks[:, columns], marks, keep_gaps).items():
            faults[fault] |= rows
    return ranks, {fault: rows for fault, rows in faults.items() if rows.any()}


def _describe_faults(faults: dict[str, NDArray], lines: NDArray, job: Job) -> list[str]:
    if faults and job.invalid == "raise":
        fault = min(faults, key=lambda fault: faults[fault].argmax())
        raise ValueError(
            f"Line {lines[faults[fault].argmax()]}: {FAULTS[fault][0]}."
            + job.advise(
                offer("to leave such rows out", invalid="drop"),
                offer(f"to mend them: {FAULTS[fault][1]}", invalid="repair"),
            )
        )
    return [
        f"In {rows.sum():,} row(s), first on line {lines[rows.argmax()]}, "
        f"{FAULTS[fault][0]}: "
        f"{'they are dropped' if job.invalid == 'drop' else FAULTS[fault][1]}."
        for fault, rows in faults.items()
    ]


def _check_gaps(
    ranks: NDArray, sizes: tuple[int, ...], lines: NDArray, job: Job
) -> None:
    """Apply the estimators' own check, and bisect to name the line that fails it."""

    def fails(n_rows: int) -> bool:
        try:
            check_ranks(ranks[:n_rows], sizes, "gaps")
        except ValueError:
            return True
        return False

    if fails(len(ranks)):
        row = bisect_left(range(1, len(ranks)), True, key=fails)
        raise ValueError(
            f"Line {lines[row]}: under 'gaps' each rank is a whole position up to the "
            "number of items, and a tie fills the next ones, as in 1, 2, 2, 4."
            + job.advise(offer("if only the order counts", unranked="last"))
        )


def _column_names(questions: list[Marks], job: Job) -> list[str]:
    """Name each item, after its question if there are several."""
    uses = Counter(name for marks in questions for name in set(marks.names))
    names = [
        f"{marks.title or number}: {name}"
        if uses[name] > 1 or (marks.title and len(questions) > 1)
        else name
        for number, marks in enumerate(questions, start=1)
        for name in marks.names
    ]
    if twins := [name for name, n in Counter(names).items() if n > 1]:
        job.doubts.append(f"Items that share a name are numbered: {quote_some(twins)}.")
    job.doubts += job.encoding_doubts(names)
    return make_unique(names)


def _report(
    ballots: Ballots, ranks: NDArray, faults: dict, dropped: NDArray, job: Job
) -> dict[str, Any]:
    rankings = [
        {"title": marks.title, "layout": marks.layout, "columns": marks.columns}
        for marks in ballots.questions
        if marks.layout
    ]
    return {
        **job.facts,
        **({"rankings": rankings} if rankings else {}),
        "rows_read": len(ballots.lines),
        "rows_dropped": len(ballots.lines) - len(ranks),
        "rows_blank": int(np.isnan(ranks).all(axis=1).sum()),
        "repairs": {fault: int(rows.sum()) for fault, rows in faults.items()},
        "faulty_rows": {f: np.flatnonzero(rows).tolist() for f, rows in faults.items()},
        "dropped_rows": np.flatnonzero(dropped).tolist(),
        "notes": list(dict.fromkeys(job.notes)),
        "doubts": list(dict.fromkeys(job.doubts)),
    }
