"""What the two readings of a judge's tasks share.

Both stand around an *inner* family of rankings and have its parameters, so a model
fitted to one form of data scores every other.
"""

from copy import copy
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from rankmix._families.parameters import Parameters
from rankmix._families.protocols import DiscreteMoves, SharedParameters
from rankmix._families.ranking import RankingFamily
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.encoding import FREE, block_sizes, ranks_of
from rankmix._rankings.tasks import Tasks, n_shown, pack, spread_out, unpack


class JudgeRows:
    """The tasks of encoded judges."""

    def __init__(self, encoded: NDArray, inner: RankingFamily) -> None:
        self.encoded, self.tasks, self.inner = encoded, unpack(encoded), inner
        self.n_items, self.unranked = inner.n_items, "anywhere"

    def __len__(self) -> int:
        return len(self.encoded)

    @cached_property
    def distinct(self) -> tuple[NDArray, NDArray, sparse.csr_array]:
        """The items and codes of distinct tasks, and how often each judge gave each."""
        tasks = self.tasks
        lists, inverse = distinct_rows(np.hstack([tasks.items, tasks.codes]))
        cells = np.ones(len(inverse)), (tasks.judges, inverse)
        given = sparse.csr_array(cells, shape=(len(self), len(lists)))
        items, codes = np.split(lists, 2, axis=1)
        return np.ascontiguousarray(items), np.ascontiguousarray(codes), given

    @cached_property
    def leanings(self) -> NDArray:
        """Score (n, m) each item, from -1 if it always came first to 1 if last."""
        tasks, m = self.tasks, self.inner.n_items
        shown, sizes = tasks.items != FREE, tasks.sizes[:, None]
        places = (2 * tasks.codes + block_sizes(tasks.codes) - sizes) / (sizes - 1)
        cells = (tasks.judges[:, None] * m + tasks.items)[shown]
        sums, times = (
            np.bincount(cells, w, len(self) * m) for w in (places[shown], None)
        )
        # An item that was seldom shown is drawn towards the middle.
        return (sums / (times + 0.5)).reshape(-1, m)

    @property
    def mean_ranks(self) -> NDArray:
        return (self.leanings + 1) * (self.n_items - 1) / 2

    @cached_property
    def guesses(self) -> Any:
        """A complete ranking near each judge's answers, prepared for `inner`."""
        # Ties broken by the items' numbers would add up to a preference.
        noise = np.random.default_rng(0).random(self.leanings.shape)
        return self.inner.prepare(ranks_of(self.leanings + 1e-6 * noise))


class JudgeFamily(RankingFamily):
    """One cell holds all the tasks of a judge."""

    def __init__(self, inner: RankingFamily) -> None:
        super().__init__(inner.n_items, "anywhere")
        self.n_columns, self.inner = 1, copy(inner)
        self.inner.unranked = "anywhere"
        self.has_centers, self.n_shared = inner.has_centers, inner.n_shared
        # The same family, for the protocols that those two flags name.
        self.moves = cast(DiscreteMoves, self.inner)
        self.sharing = cast(SharedParameters, self.inner)

    @property
    def of_rankings(self) -> RankingFamily:
        return self.inner

    def prepare(self, encoded: NDArray) -> Any:
        return JudgeRows(encoded, self.inner)

    def informative(self, encoded: NDArray) -> NDArray:
        return n_shown(encoded) > 0

    def answers(self, encoded: NDArray) -> tuple[NDArray, sparse.csr_array]:
        items, codes, given = JudgeRows(encoded, self.inner).distinct
        return spread_out(items, codes, self.n_items), given

    def shown_together(self, encoded: NDArray) -> sparse.csr_array:
        items = unpack(encoded).items
        rows, places = np.nonzero(items != FREE)
        cells = np.ones(len(rows), dtype=bool), (rows, items[rows, places])
        return sparse.csr_array(cells, shape=(len(items), self.n_items))

    def features(self, data: JudgeRows) -> NDArray:
        return data.leanings / max(data.leanings.std(), 1e-6)

    def initialize(self, data: JudgeRows, resp: NDArray) -> Parameters:
        return self.inner.initialize(data.guesses, resp)

    def hidden_like(self, encoded: NDArray, ranks: NDArray) -> NDArray:
        tasks = unpack(encoded)
        return pack(tasks.answered_by(ranks[tasks.judges[:, None], tasks.items]))

    def sample(
        self, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        return self.inner.sample(parameters, labels, rng)

    def _with_rankings(self, tasks: Tasks, ranks: NDArray) -> NDArray:
        """Encode these tasks, and one more for each judge that ranks all the items."""
        n, m = ranks.shape
        wider = ((0, 0), (0, max(m - tasks.items.shape[1], 0)))
        items, codes = (
            np.pad(a, wider, constant_values=FREE)[:, :m] for a in tasks[2:4]
        )
        return pack(
            tasks._replace(
                judges=np.r_[tasks.judges, np.arange(n)],
                items=np.vstack([items, np.tile(np.arange(m, dtype=np.int16), (n, 1))]),
                codes=np.vstack([codes, ranks]),
            )
        )

    # What concerns the parameters alone is the inner family's.

    def centers(self, parameters: Parameters) -> NDArray:
        return self.inner.centers(parameters)

    def to_attributes(self, parameters: Parameters) -> dict[str, Any]:
        return self.inner.to_attributes(parameters)

    def from_attributes(self, attributes: dict[str, Any]) -> Parameters:
        return self.inner.from_attributes(attributes)

    def spread(self, attributes: dict[str, Any]) -> tuple[str, NDArray]:
        return self.inner.spread(attributes)

    def n_parameters(self) -> int:
        return self.inner.n_parameters()

    def perturb(self, parameters: Parameters, rng: Generator) -> Parameters:
        return self.moves.perturb(parameters, rng)

    def nearby(
        self, parameters: Parameters, far: bool = False
    ) -> tuple[Parameters, NDArray]:
        return self.moves.nearby(parameters, far)

    def n_nearby(self, far: bool) -> float:
        return self.moves.n_nearby(far)

    def coordinates(self, parameters: Parameters) -> NDArray:
        return self.inner.coordinates(parameters)

    def with_coordinates(self, parameters: Parameters, values: NDArray) -> Parameters:
        return self.inner.with_coordinates(parameters, values)

    def uniform(self, like: Parameters) -> Parameters:
        return self.inner.uniform(like)

    def log_prior(self, parameters: Parameters) -> NDArray:
        return self.inner.log_prior(parameters)

    def log_n_centers(self, parameters: Parameters) -> NDArray:
        return self.moves.log_n_centers(parameters)


def summed(marks: sparse.csr_array, values: NDArray) -> NDArray:
    """Return ``values @ marks.T``, (C, rows of marks)."""
    return np.ascontiguousarray((marks @ values.T).T)
