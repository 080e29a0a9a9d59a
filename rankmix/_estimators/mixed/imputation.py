"""Fill the open cells of mixed rows. Results are columns of X, by their position."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import softmax

from rankmix._estimators.imputation import Part, draw_completions, most_probable
from rankmix._estimators.mixed.blocks import Block
from rankmix._estimators.mixed.cells import Column, is_pandas
from rankmix._families.product import Product
from rankmix._families.ranking import RankingFamily
from rankmix._fitting.problem import Mixture
from rankmix._fitting.weights import MIN_WEIGHT
from rankmix._utils.chunks import column_slices, row_chunks

Filled = dict[int, NDArray]
# The draws from which the interval of a rank is read.
N_RANK_DRAWS = 1000


class Imputer:
    """Encoded rows under a fitted mixture."""

    def __init__(
        self, blocks: Sequence[Block], mixture: Mixture, encoded: NDArray
    ) -> None:
        self.blocks, self.weights = blocks, mixture.weights
        family = Product([f for block in blocks for f in block.families()])
        self.parts: list[Part] = [
            (f, part.astype(np.int16) if isinstance(f, RankingFamily) else part, p)
            for f, part, p in zip(
                family.factors, family.split(encoded), mixture.parameters, strict=True
            )
        ]
        self.rankings = [p for p in self.parts if isinstance(p[0], RankingFamily)]

    def best(self, memberships: NDArray, seed: int) -> Filled:
        """Return medians, most probable categories and most probable rankings."""
        ranks: Iterator[NDArray] = iter(())
        if self.rankings:
            joint = np.log(np.maximum(self.weights, MIN_WEIGHT))[:, None]
            joint = np.repeat(joint, len(memberships), axis=1)
            for family, part, parameters in self.parts:
                if not isinstance(family, RankingFamily):
                    joint += family.log_prob(family.prepare(part), parameters)
            found = most_probable(self.rankings, softmax(joint.T, axis=1), seed)
            ranks = self._by_ranking(found)
        values = (
            next(ranks)
            if isinstance(family, RankingFamily)
            else family.impute(part, parameters, memberships.T)
            for family, part, parameters in self.parts
        )
        return _decode(self.blocks, values)

    def draw(self, rows: NDArray, labels: NDArray, rng: Generator) -> Filled:
        """Complete each of `rows` from the component that its label names."""
        values = (
            family.complete(part[rows], parameters, labels, rng)
            for family, part, parameters in self.parts
        )
        return _decode(self.blocks, values)

    def intervals(
        self, memberships: NDArray, level: float, rng: Generator
    ) -> tuple[Filled, Filled]:
        """Return the lower and the upper ends of central intervals."""
        ends = [
            _rank_intervals(part, memberships, level, rng)
            if isinstance(part[0], RankingFamily)
            else part[0].intervals(*part[1:], memberships.T, level)
            for part in self.parts
        ]
        lower, upper = zip(*ends, strict=True)
        return _decode(self.blocks, iter(lower)), _decode(self.blocks, iter(upper))

    def _by_ranking(self, ranks: NDArray) -> Iterator[NDArray]:
        sizes = tuple(family.n_items for family, _, _ in self.rankings)
        return (ranks[:, own] for own in column_slices(sizes))


def sample_columns(
    blocks: Sequence[Block], parameters: tuple, labels: NDArray, rng: Generator
) -> Filled:
    """Draw a new row from the component that each label names."""
    families = [family for block in blocks for family in block.families()]
    values = (
        (f.sample if isinstance(f, RankingFamily) else f.draw)(p, labels, rng)
        for f, p in zip(families, parameters, strict=True)
    )
    return _decode(blocks, values)


def _decode(blocks: Sequence[Block], values: Iterator[NDArray]) -> Filled:
    """Turn what each family returned into columns."""
    filled: Filled = {}
    for block in blocks:
        own = np.hstack([next(values) for _ in block.families()])
        filled.update(zip(block.positions, block.decode(own), strict=True))
    return filled


def _rank_intervals(
    part: Part, memberships: NDArray, level: float, rng: Generator
) -> NDArray:
    family, codes, _ = part
    ends = np.array([codes, codes])
    partial = np.flatnonzero(~family.prepare(codes).is_complete)
    for chunk in row_chunks(len(partial), N_RANK_DRAWS * family.n_items):
        rows = np.tile(partial[chunk], N_RANK_DRAWS)
        draws = draw_completions([part], memberships, rows, rng)
        ends[:, partial[chunk]] = np.quantile(
            draws.reshape(N_RANK_DRAWS, -1, family.n_items),
            [(1 - level) / 2, (1 + level) / 2],
            axis=0,
            method="inverted_cdf",
        )
    return ends


def as_array(columns: Sequence[NDArray]) -> NDArray:
    """Set columns side by side, as floats if all are numbers and else as objects."""
    numeric = all(column.dtype.kind in "fiub" for column in columns)
    dtype = np.float64 if numeric else object
    return np.column_stack([column.astype(dtype) for column in columns])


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
