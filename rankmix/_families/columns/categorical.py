"""Independent categories, whose cells may be missing or sets of categories.

A cell is encoded as the set that it allows, one bit for each category, in as many
floats as that takes. A missing cell has no bit set.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from rankmix._families.columns.base import ColumnFamily, add_by
from rankmix._utils.chunks import column_slices

BITS = 48
# The prior adds this many rows to each category, which keeps every score finite.
PRIOR_COUNT = 1e-3
MIN_PROBABILITY = 1e-12
MAX_DENSE_LEVELS = 100
MAX_FEATURES = 50


def n_words(n_levels: int) -> int:
    return -(-n_levels // BITS)


def pack(sets: Sequence[Iterable[int]], n_levels: int) -> NDArray:
    """Encode the cells of one column, each given as the indices that it allows."""
    words = np.zeros((len(sets), n_words(n_levels)))
    for cell, levels in enumerate(map(set, sets)):
        if len(levels) < n_levels or n_levels == 1:
            for level in levels:
                words[cell, level // BITS] += 1 << level % BITS
    return words


class Frequencies(NamedTuple):
    probabilities: NDArray  # (C, levels): the columns' categories side by side


class CategoryRows(NamedTuple):
    known: Any  # (levels, n), dense or sparse: 1 for the category of each known cell
    sets: Any  # (levels, uncertain cells), sparse
    set_rows: NDArray


class Categorical(ColumnFamily):
    """Columns with `n_levels` categories each; a value is the index of one."""

    def __init__(self, n_levels: Sequence[int]) -> None:
        self.n_levels = tuple(n_levels)
        self.levels = column_slices(self.n_levels)
        self._words = column_slices(tuple(map(n_words, n_levels)))
        self.n_columns = self._words[-1].stop
        self.blank = np.zeros(self.n_columns)
        self._starts = np.array([levels.start for levels in self.levels])
        self._owners = np.repeat(np.arange(len(n_levels)), n_levels)
        self._first_levels = np.concatenate(
            [np.arange(levels.start, levels.stop, BITS) for levels in self.levels]
        )

    def _unpack(self, encoded: NDArray) -> tuple[NDArray, NDArray]:
        """Return the row and the level of every bit that is set."""
        rows, words = np.nonzero(encoded)
        left = encoded[rows, words]
        found = [(rows[:0], rows[:0])]
        while rows.size:
            bits = np.frexp(left)[1] - 1
            found.append((rows, self._first_levels[words] + bits))
            left = left - np.ldexp(1.0, bits)
            rows, words, left = (array[left > 0] for array in (rows, words, left))
        rows, levels = map(np.concatenate, zip(*found, strict=True))
        return rows, levels

    def prepare(self, encoded: NDArray) -> CategoryRows:
        rows, levels = self._unpack(encoded)
        d, width = len(self.n_levels), len(self._owners)
        cells = rows * d + self._owners[levels]
        alone = np.bincount(cells)[cells] == 1
        known = _indicators(levels[alone], rows[alone], (width, len(encoded)))
        uncertain, index = np.unique(cells[~alone], return_inverse=True)
        return CategoryRows(
            known.toarray() if width <= MAX_DENSE_LEVELS else known,
            _indicators(levels[~alone], index, (width, len(uncertain))),
            uncertain // d,
        )

    def informative(self, encoded: NDArray) -> NDArray:
        has_choice = np.array(self.n_levels)[self._owners[self._first_levels]] > 1
        return encoded @ has_choice > 0

    def n_parameters(self) -> int:
        return sum(self.n_levels) - len(self.n_levels)

    def cost(self, data: CategoryRows) -> float:
        per_cell = 6.0 if sparse.issparse(data.known) else 0.5
        sets = 40.0 * data.sets.nnz + 15000 if data.set_rows.size else 0
        return per_cell * data.known.size + sets + 30 * len(self._owners) + 1000

    def features(self, data: CategoryRows) -> NDArray:
        commonest = np.argsort(-data.known.sum(axis=1), kind="stable")[:MAX_FEATURES]
        return sparse.csr_array(data.known[commonest]).toarray().T

    def initialize(self, data: CategoryRows, resp: NDArray) -> Frequencies:
        return self.normalized(resp @ data.known.T + 0.5)

    def normalized(self, counts: NDArray) -> Frequencies:
        totals = np.add.reduceat(counts, self._starts, axis=1)
        return Frequencies(counts / totals[:, self._owners])

    def log_prob(self, data: CategoryRows, parameters: Frequencies) -> NDArray:
        log_prob = np.ascontiguousarray(np.log(parameters.probabilities) @ data.known)
        if data.set_rows.size:
            masses = parameters.probabilities @ data.sets
            add_by(log_prob, data.set_rows, np.log(masses))
        return log_prob

    def update(
        self,
        data: CategoryRows,
        parameters: Frequencies,
        resp: NDArray,
        log_prob: NDArray,
    ) -> Frequencies:
        counts = resp @ data.known.T + PRIOR_COUNT
        if data.set_rows.size:
            weights = resp[:, data.set_rows] / (parameters.probabilities @ data.sets)
            counts += parameters.probabilities * (weights @ data.sets.T)
        return self.normalized(counts)

    def uniform(self, like: Frequencies) -> Frequencies:
        return self.normalized(np.ones((1, len(self._owners))))

    def log_uniform(self, data: CategoryRows) -> NDArray:
        return self.log_prob(data, self.normalized(np.ones((1, len(self._owners)))))[0]

    def log_prior(self, parameters: Frequencies) -> NDArray:
        return PRIOR_COUNT * np.log(parameters.probabilities).sum(axis=1)

    def coordinates(self, parameters: Frequencies) -> NDArray:
        # Logs would let the rarest categories set the length of every step.
        return 2 * np.sqrt(parameters.probabilities)

    def with_coordinates(self, parameters: Frequencies, values: NDArray) -> Frequencies:
        roots = np.minimum(np.maximum(values / 2, MIN_PROBABILITY**0.5), 1)
        return self.normalized(roots * roots)

    def sample(
        self, parameters: Frequencies, labels: NDArray, rng: Generator
    ) -> NDArray:
        encoded = np.zeros((len(labels), self.n_columns))
        drawn = self.draw(parameters, labels, rng)
        words = np.array([words.start for words in self._words]) + drawn // BITS
        np.put_along_axis(encoded, words, np.ldexp(1.0, drawn % BITS), axis=1)
        return encoded

    def complete(
        self, encoded: NDArray, parameters: Frequencies, labels: NDArray, rng: Generator
    ) -> NDArray:
        memberships = np.eye(len(parameters.probabilities))[:, labels]
        drawn = [
            (chances / rng.standard_exponential(chances.shape)).argmax(axis=1)
            for chances in self._chances(encoded, parameters, memberships)
        ]
        return np.column_stack(drawn)

    def impute(
        self, encoded: NDArray, parameters: Frequencies, memberships: NDArray
    ) -> NDArray:
        distributions = self._chances(encoded, parameters, memberships)
        return np.column_stack([chances.argmax(axis=1) for chances in distributions])

    def intervals(
        self,
        encoded: NDArray,
        parameters: Frequencies,
        memberships: NDArray,
        level: float,
    ) -> tuple[NDArray, NDArray]:
        """Return twice the fewest categories that reach `level`, as lists."""
        sets = np.empty((len(encoded), len(self.n_levels)), dtype=object)
        distributions = self._chances(encoded, parameters, memberships)
        for column, chances in enumerate(distributions):
            order = np.argsort(-chances, axis=1, kind="stable")
            reached = np.cumsum(np.take_along_axis(chances, order, axis=1), axis=1)
            for row, size in enumerate((reached < level - 1e-12).sum(axis=1) + 1):
                sets[row, column] = order[row, :size].tolist()
        return sets, sets

    def _chances(
        self, encoded: NDArray, parameters: Frequencies, memberships: NDArray
    ) -> Iterator[NDArray]:
        """Yield each column's distribution (n, levels), given the rest of the row."""
        rows, levels = self._unpack(encoded)
        for column, span in enumerate(self.levels):
            allowed = np.zeros((len(encoded), self.n_levels[column]), dtype=bool)
            here = self._owners[levels] == column
            allowed[rows[here], levels[here] - span.start] = True
            allowed[~allowed.any(axis=1)] = True
            chances = parameters.probabilities[:, span]
            yield (memberships.T / (allowed @ chances.T)) @ chances * allowed


def _indicators(rows: NDArray, columns: NDArray, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
