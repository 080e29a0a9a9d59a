"""Lay the report's frames out as the page's shaded tables."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix.io._names import make_unique
from rankmix.report._phrases import BLANK, figure, party_tag, percent, split_questions
from rankmix.report._subject import TOTAL

# The differences from the total that get the deepest shade: of a share; of a mean rank,
# over the number of items; and of a score, over the average item's.
DEEPEST_SHARE, DEEPEST_RANK, DEEPEST_SCORE = 0.3, 0.3, 1.0
# A covariate is shaded where it is this many standard errors from the total.
MIN_ERRORS = 2
# A column of transfers has room for so many characters under its number.
MAX_TAG = 7


class Figure(NamedTuple):
    text: str
    shade: float = 0.0  # from -1, far below the total, to 1
    small: str = ""


class Row(NamedTuple):
    label: str
    cells: list[list[Figure]]  # none for a heading
    small: str = ""
    is_question: bool = False


class Grid(NamedTuple):
    title: str
    columns: list[tuple[str, str]]  # each with a line of small print
    rows: list[Row]


def _written(value: float, form: str = ".1f") -> str:
    return BLANK if np.isnan(value) else format(value, form)


def _shades(values: NDArray, deepest: float) -> NDArray:
    """Compare each column with the last, which is the total."""
    return np.nan_to_num((values - values[:, -1:]) / deepest).clip(-1, 1)


class Grids:
    def __init__(self, frames: dict[str, Any], text: dict[str, Any]) -> None:
        self.frames, self.text, segments = frames, text, frames["segments"]
        self.headings = make_unique([*segments["name"], TOTAL])
        sizes = [*map(percent, segments["share"]), ""]
        # One segment is the total, unless some judges answer at random.
        is_whole = len(segments) == 1 and segments["share"].iloc[0] > 1 - 1e-9
        self.kept = slice(-1, None) if is_whole else slice(None)
        self.columns = list(zip(self.headings, sizes, strict=True))[self.kept]

    def _questions(self) -> Iterator[tuple[str, list[str], list[str], Any]]:
        """Yield each question's title, items, their parties, and its scores."""
        start = 0
        for title, items in self.text["questions"]:
            own = self.frames["scores"].iloc[start : (start := start + len(items))]
            parties = [self.text["parties"].get(name, "") for name in own.index]
            # Some ballot files make the party a part of the name.
            pairs = zip(items, parties, strict=True)
            labels = [item.removesuffix(f" {party}") for item, party in pairs]
            yield title, labels, parties, own

    def scores(self) -> Iterator[tuple[bool, Grid]]:
        """Yield for each question whether it is one of tasks, and its leading table."""
        for title, labels, parties, own in self._questions():
            has_tasks = "score" in own and own["score"].notna().any(axis=None)
            cells, keys = (self._of_tasks if has_tasks else self._of_ranks)(own)
            order, columns = np.lexsort(keys), self.columns
            rows = [Row(labels[j], cells[j], parties[j]) for j in order]
            if has_tasks:
                columns = [*columns, ("Picks", "best, worst")]
            yield has_tasks, Grid(title, columns, rows)

    def _of_ranks(self, own: Any) -> tuple[list, tuple]:
        firsts, ranks = (
            own[m].to_numpy()[:, self.kept] for m in ("first", "mean_rank")
        )
        shades = (
            _shades(firsts, DEEPEST_SHARE),
            _shades(-ranks, DEEPEST_RANK * len(own)),
        )
        cells = [
            [[Figure(percent(f), a), Figure(_written(r), b)] for f, r, a, b in row]
            for row in np.dstack([firsts, ranks, *shades])
        ]
        return cells, (ranks[:, -1], -firsts[:, -1])

    def _of_tasks(self, own: Any) -> tuple[list, tuple]:
        figures = [own[m].to_numpy()[:, self.kept] for m in ("score", "lower", "upper")]
        figures.append(_shades(figures[0], DEEPEST_SCORE * 100 / len(own)))
        counts = np.array([own[m].to_numpy()[:, -1] for m in ("best", "worst")]).T
        cells = [
            [
                *(
                    [Figure(_written(s), shade, f"{a:.1f}{BLANK}{b:.1f}" * (a <= b))]
                    for s, a, b, shade in row.tolist()
                ),
                [Figure(_written(n, ",.0f")) for n in picks],
            ]
            for row, picks in zip(np.dstack(figures), counts, strict=True)
        ]
        return cells, (-figures[0][:, -1],)

    def lengths(self) -> Iterator[Grid]:
        if not len(table := self.frames["lengths"]):
            return
        for title, own in table.groupby("question", sort=False):
            shares = own.pivot(index="length", columns="name", values="share")
            lengths, shares = (
                shares.index,
                shares[self.headings].to_numpy()[:, self.kept],
            )
            pairs = np.dstack([shares, _shades(shares, DEEPEST_SHARE)])
            rows = [
                Row(f"{n} ranked", [[Figure(percent(s), shade)] for s, shade in row])
                for n, row in zip(lengths, pairs, strict=True)
            ]
            means = [[Figure(_written(mean))] for mean in lengths.to_numpy() @ shares]
            yield Grid(title, self.columns, [Row("Mean length", means), *rows])

    def transfers(self) -> Iterator[Grid]:
        table = self.frames["transfers"]
        for title, labels, parties, scores in self._questions():
            own, m = table[table["question"] == title], len(labels)
            if len(own) != m * (m - 1):
                continue
            figures = np.full((m, m, 3), np.nan)
            figures[~np.eye(m, dtype=bool)] = own[["observed", "modelled", "stopped"]]
            # Candidates of one party stand side by side, so that their block shows.
            firsts = scores["first"].to_numpy()[:, -1]
            support = [firsts[np.equal(parties, p)].sum() if p else 0 for p in parties]
            order = np.lexsort((-firsts, np.array(parties), -np.array(support)))
            rows = []
            for place, i in enumerate(order, start=1):
                cells = [
                    [Figure(percent(seen), np.nan_to_num(seen), percent(modelled))]
                    if j != i
                    else []
                    for j, (seen, modelled, _) in zip(
                        order, figures[i, order], strict=True
                    )
                ]
                cells.append([Figure(percent(figures[i, i - 1, 2]))])
                rows.append(Row(f"{place}. {labels[i]}", cells, party_tag(parties[i])))
            are_short = max(map(len, labels)) <= MAX_TAG
            tags = (
                party_tag(parties[j])[:MAX_TAG] or labels[j] * are_short for j in order
            )
            columns = [(str(n), tag) for n, tag in enumerate(tags, start=1)]
            yield Grid(title, [*columns, ("None", "")], rows)

    def profiles(self, is_shown: bool) -> Grid:
        """Return the crosstab of the covariates that are shown, or of the others."""
        table, shown = self.frames["profiles"], self.text["shown_covariates"]
        # A report of 0.2.0 has neither labels nor members.
        table = table.assign(
            label=table.get("label", table["covariate"]),
            members=table.get("members", table["weighted"]),
        )
        groups = dict(list(table.groupby("covariate", sort=False)))
        labels = split_questions([own["label"].iloc[0] for own in groups.values()])
        parts = dict(zip(groups, labels, strict=True))
        by_question: dict[tuple, list[Row]] = {}
        for name in shown if is_shown else (n for n in groups if n not in shown):
            question, label = parts[name]
            heading = [Row(question, [], is_question=True)] if question else []
            rows = by_question.setdefault((question, "" if question else name), heading)
            rows += self._of_covariate(label, groups[name], bool(question))
        return Grid("", self.columns, [*chain.from_iterable(by_question.values())])

    def _of_covariate(self, label: str, table: Any, is_item: bool) -> list[Row]:
        rows = []
        for level, own in table.groupby("level", sort=False):
            values = np.r_[own["members"], own["overall"].iloc[0]]
            gaps = values - values[-1]
            widest = np.nanmax(abs(gaps)) * 1.5 if level == "mean" else DEEPEST_SHARE
            is_sure = abs(gaps) > MIN_ERRORS * np.r_[own["error"], 0]
            shades = np.where(is_sure, gaps / (widest or 1), 0).clip(-1, 1)
            pairs = zip(values, shades, strict=True)
            cells = [[Figure(figure(value, level), shade)] for value, shade in pairs]
            rows.append(Row(level, cells[self.kept]))
        return [Row(label, [], is_question=not is_item), *rows]
