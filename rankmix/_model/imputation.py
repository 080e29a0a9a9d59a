"""Fill the open cells of rows. Results are columns of X, by their position."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._data.cells import Column, as_array, is_pandas
from rankmix._families.ranking import RankingFamily
from rankmix._fitting.weights import log_of
from rankmix._model.completions import Part, most_probable
from rankmix._model.fitted import FittedMixture
from rankmix._utils.checks import check_cells
from rankmix._utils.chunks import column_slices, row_chunks
from rankmix._utils.draws import draw_rows

Filled = dict[int, NDArray]
# The draws from which the interval of a rank is read.
N_RANK_DRAWS = 1000


class Imputer:
    """Distinct encoded rows under a fitted mixture. `rows` are indices of them.

    All is conditional on `component`, if that is a label or "assigned".
    """

    def __init__(
        self, model: FittedMixture, encoded: NDArray, component: Any = None
    ) -> None:
        if isinstance(component, str) and component != "assigned":
            raise ValueError(
                f'component must be None, a number or "assigned"; got {component!r}.'
            )
        is_label = component is not None and not isinstance(component, str)
        self.component = model.index_of(component) if is_label else component
        self.model, self.encoded, family = model, encoded, model.family.reading(encoded)
        self.parts: list[Part] = [
            (f, part.astype(np.int16) if _is_codes(f, part) else part, p)
            for f, part, p in zip(
                family.factors, family.split(encoded), model.mixture[1], strict=True
            )
        ]

    @cached_property
    def memberships(self) -> NDArray:
        certain = np.eye(len(self.model.mixture.weights))
        if isinstance(self.component, int):
            return certain[np.full(len(self.encoded), self.component)]
        memberships = self.model.score(self.encoded).memberships
        return certain[memberships.argmax(axis=1)] if self.component else memberships

    def best(self, rows: NDArray) -> Filled:
        """Return medians, most probable categories and most probable rankings."""
        ranks = self._best_rankings()
        values = (
            next(ranks)
            if isinstance(family, RankingFamily)
            else family.impute(part, parameters, self.memberships.T)
            for family, part, parameters in self.parts
        )
        return self.model.layout.decode(found[rows] for found in values)

    def draw(self, rows: NDArray, rng: Generator) -> Filled:
        """Draw a component for each row, and from that its open cells."""
        labels = draw_rows(self.memberships[rows], rng)
        return self.model.layout.decode(
            family.complete(part[rows], parameters, labels, rng)
            for family, part, parameters in self.parts
        )

    def intervals(self, rows: NDArray, level: float, rng: Generator) -> list[Filled]:
        """Return the lower and the upper ends of central intervals."""
        memberships = self.memberships[rows]
        ends = [
            _rank_intervals((family, part[rows], parameters), memberships, level, rng)
            if isinstance(family, RankingFamily)
            else family.intervals(part[rows], parameters, memberships.T, level)
            for family, part, parameters in self.parts
        ]
        return [self.model.layout.decode(iter(e)) for e in zip(*ends, strict=True)]

    def _best_rankings(self) -> Iterator[NDArray]:
        """Complete the rankings together, given what the other variables say."""
        joint = (
            np.zeros((len(self.encoded), 1)) + log_of(self.model.shares(self.encoded)).T
        )
        rankings = [part for part in self.parts if isinstance(part[0], RankingFamily)]
        for family, part, parameters in self.parts:
            if not isinstance(family, RankingFamily):
                score = family.score(family.prepare(part), parameters, self.model.seed)
                joint += score.log_prob.T
        if self.component is not None:
            joint = np.where(self.memberships > 0, 0, -np.inf)
        for index, (family, part, parameters) in enumerate(rankings):
            family, part, joint = family.narrowed(
                part, parameters, joint, self.model.seed
            )
            rankings[index] = family, part, parameters
        ranks = most_probable(rankings, joint, self.model.seed)
        for columns in column_slices(tuple(part[0].n_items for part in rankings)):
            yield ranks[:, columns]


def repeated(rows: NDArray, n_draws: int, n_columns: int) -> NDArray:
    check_cells(f"n_draws={n_draws} of each row", n_draws, len(rows), n_columns)
    return np.tile(rows, n_draws)


def _is_codes(family: Any, part: NDArray) -> bool:
    return isinstance(family, RankingFamily) and part.dtype != object


def _rank_intervals(
    part: Part, memberships: NDArray, level: float, rng: Generator
) -> NDArray:
    family, codes, parameters = part
    known = family.codes(codes)
    ends = np.array([known, known])
    partial = np.flatnonzero(~family.of_rankings.prepare(known).is_complete)
    for chunk in row_chunks(len(partial), N_RANK_DRAWS * family.n_items):
        rows = np.tile(partial[chunk], N_RANK_DRAWS)
        labels = draw_rows(memberships[rows], rng)
        draws = family.complete(codes[rows], parameters, labels, rng)
        ends[:, partial[chunk]] = np.quantile(
            draws.reshape(N_RANK_DRAWS, -1, family.n_items),
            [(1 - level) / 2, (1 + level) / 2],
            axis=0,
            method="inverted_cdf",
        )
    return ends


def shaped_as(table: Any, columns: Sequence[Column], filled: Filled) -> Any:
    """Return a copy of the table with the filled columns in place of its own."""
    if not is_pandas(table):
        return as_array([filled.get(j, c.values) for j, c in enumerate(columns)])
    result = table.copy()
    for position, values in filled.items():
        result.isetitem(position, values)
        dtype = table.dtypes.iloc[position]
        if dtype == "category":
            result.isetitem(position, _as_categorical(table.iloc[:, position], values))
    return result


def _as_categorical(series: Any, values: NDArray) -> Any:
    """Give values the categorical dtype of the series, if it holds them all."""
    # Categories that are not built-in values are known by their text.
    codes = {k: i for i, c in enumerate(series.cat.categories) for k in (str(c), c)}
    found = [None if isinstance(v, set) else codes.get(v) for v in values.tolist()]
    if None in found:
        return values
    return series.array.from_codes(found, dtype=series.dtype)
