"""What a judge would say, averaged over all that the judge's answers leave unknown."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import is_pandas, read_columns, read_numbers
from rankmix._data.names import named_table, places_among
from rankmix._data.source import Source, open_source
from rankmix._families.factors.family import Factors
from rankmix._families.pairs.chances import pair_chances
from rankmix._families.worths import Worths
from rankmix._model.fitted import FittedMixture, Ranking
from rankmix._rankings.encoding import FREE
from rankmix._utils.checks import check_cells, check_count
from rankmix._utils.chunks import row_chunks
from rankmix._utils.threads import single_threaded_blas

# Simulated pairs can come out as certain.
LEAST_CHANCE = 1e-9


class Judges:
    """The rows of X under a fitted mixture. Each result has a row for each of them."""

    def __init__(self, model: FittedMixture, X: Any) -> None:
        for step in model.steps:
            X = step.transform(X)
        self.model, self.source = model, model.layout.open(X)
        data = model.layout.observe(self.source._replace(counts=None), None)
        self.inverse, self.family = data.inverse, model.family.reading(data.encoded)
        self.parts = self.family.split(data.encoded)
        self.memberships = model.score(data.encoded).memberships
        self._utilities: dict[int, NDArray] = {}
        table = open_source(X).table
        self.index = table.index if is_pandas(table) else None
        self.is_named = bool(model.layout.header.names) and (
            is_pandas(X) or self.source.is_record
        )

    def by_item(self, values: NDArray) -> Any:
        """Name the columns of the rankings' items, if X names them."""
        if not self.is_named:
            return values
        labels = self.model.layout.header.labels
        names = [labels[p] for r in self.model.rankings for p in r.positions]
        return named_table(values, names, self.index)

    def ranks(self, ranking: Ranking) -> NDArray:
        return self._from_pairs(ranking, lambda chances: 1 + chances.sum(axis=1))

    def pairs(self, pairs: Any) -> NDArray:
        columns = _columns_of_pairs(self.model, pairs)
        found = np.empty((len(self.inverse), len(columns)))
        for ranking in self.model.rankings:
            if (own := np.isin(columns[:, 0], ranking.positions)).any():
                a, b = np.vectorize(ranking.positions.index)(columns[own]).T
                found[:, own] = self._from_pairs(ranking, _entries(a, b))
        return found.clip(0, 1)

    def recommendations(self, ranking: Ranking, n: int) -> NDArray:
        check_count(n, "n")
        check_cells(f"n={n} for each row", n, len(self.inverse))
        is_new = unmentioned(self.model, self.source, ranking.positions)
        # Rounding must not choose between items that the model holds equal.
        ranks = np.where(is_new, self.ranks(ranking).round(9), np.inf)
        best = np.argsort(ranks, axis=1, kind="stable")[:, :n]
        header, names = (
            self.model.layout.header,
            np.empty(is_new.shape[1], dtype=object),
        )
        names[:] = [header.labels[p] if header.names else p for p in ranking.positions]
        found = np.full((len(best), n), None, dtype=object)
        is_left = np.take_along_axis(is_new, best, axis=1)
        found[:, : best.shape[1]][is_left] = names[best[is_left]]
        return found

    def utilities(self, ranking: Ranking) -> NDArray:
        return self.distinct_utilities(ranking)[self.inverse]

    def distinct_utilities(self, ranking: Ranking) -> NDArray:
        """Return the expected log-worths of the distinct rows, under any family."""
        if ranking.factor not in self._utilities:
            means = _component_utilities(ranking, self.model.seed)
            found = np.einsum("nc,cm->nm", self.memberships, means)
            if isinstance(ranking.family, Factors):
                # BLAS may round a row by where it stands.
                loadings = ranking.parameters.loadings[0]
                found += np.einsum("nd,dm->nm", self._factors(ranking), loadings)
            self._utilities[ranking.factor] = found
        return self._utilities[ranking.factor]

    def factors(self, ranking: Ranking) -> NDArray:
        """Return the expected factors; those of a random judge count as 0."""
        return self._factors(ranking)[self.inverse]

    def _factors(self, ranking: Ranking) -> NDArray:
        family, part = self.family.factors[ranking.factor], self.parts[ranking.factor]
        if not isinstance(family, Factors):
            return np.empty((len(part), 0))
        k = len(self.model.weights)
        tastes = self.model.components.parameters[ranking.factor]
        found = np.empty((len(part), family.n_factors))
        for rows in row_chunks(len(part), k * family.n_items):
            scores = family.expected_factors(part[rows], tastes, self.model.seed)
            found[rows] = np.einsum("nc,cnd->nd", self.memberships[rows, :k], scores)
        return found

    def _from_pairs(
        self, ranking: Ranking, reduce: Callable[[NDArray], NDArray]
    ) -> NDArray:
        def pieces() -> Iterator[NDArray]:
            family: Any = self.family.factors[ranking.factor]
            chances = pair_chances(family, ranking.parameters, self.model.seed)
            part = self.parts[ranking.factor]
            part = part if part.dtype == object else part.astype(np.int16)
            for rows in row_chunks(len(part), family.n_items**2):
                yield reduce(chances(part[rows], self.memberships[rows]))

        with single_threaded_blas():
            return np.concatenate(list(pieces()))[self.inverse]


def _component_utilities(ranking: Ranking, seed: int) -> NDArray:
    """Return log-worths (C, m); a family without any gets its mean log-odds in pairs.

    Under Plackett-Luce the two are the same.
    """
    if hasattr(ranking.parameters, "worths"):
        return Worths(ranking.parameters.worths).utilities
    chances = ranking.family.preference_probabilities(ranking.parameters, seed)
    logs = np.log(np.maximum(chances, LEAST_CHANCE))
    return (logs - logs.swapaxes(1, 2)).mean(axis=2)


def _entries(first: NDArray, second: NDArray) -> Callable[[NDArray], NDArray]:
    return lambda chances: chances[:, first, second]


def _columns_of_pairs(model: FittedMixture, pairs: Any) -> NDArray:
    """Return the columns (n_pairs, 2) of X that the pairs name."""
    pairs = pairs.to_numpy() if is_pandas(pairs) else pairs
    pairs = list(pairs) if np.iterable(pairs) else [pairs]
    if any(isinstance(p, str) or not np.iterable(p) or len([*p]) != 2 for p in pairs):
        raise ValueError(
            f'pairs must list pairs of items, as [("a", "b")]; got {pairs!r}.'
        )
    header, items = model.layout.header, [item for pair in pairs for item in pair]
    owners = {
        p: j for j, ranking in enumerate(model.rankings) for p in ranking.positions
    }
    if header.names:
        columns = places_among(items, header.names).tolist()
        advice = f"The items are {[header.names[p] for p in owners]}."
    else:
        columns = [int(i) if isinstance(i, numbers.Integral) else -1 for i in items]
        advice = "The model has no item names, so give their columns, counted from 0."
    for item, column in zip(items, columns, strict=True):
        if column not in owners:
            raise ValueError(f"{item!r} in pairs is no item. {advice}")
    for pair, a, b in zip(pairs, columns[::2], columns[1::2], strict=True):
        if a == b or owners[a] != owners[b]:
            raise ValueError(
                f"A pair needs two different items of one ranking; got {tuple(pair)}."
            )
    return np.array(columns, dtype=np.intp).reshape(-1, 2)


def unmentioned(
    model: FittedMixture, source: Source, positions: Sequence[int]
) -> NDArray:
    """Mark the items that each judge has neither ranked nor been shown.

    Codes cannot tell: they are the same for a last item that is ranked or left out.
    """
    columns = read_columns(source.table, model.layout.header.keys)
    is_new = np.ones(source.table.shape, dtype=bool)
    for position in positions:
        is_new[:, position] = ~np.isfinite(read_numbers(columns[position])).any(axis=0)
    if (tasks := source.tasks) is not None:
        rows, places = np.nonzero(tasks.items != FREE)
        is_new[tasks.judges[rows], tasks.items[rows, places]] = False
    return is_new[:, positions]
