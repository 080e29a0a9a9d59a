"""What every mixture can say of a new judge's rankings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._model.prediction import Judges
from rankmix._model.unwrapping import fitted_mixture


class PredictionMixin:
    """Ranks, pairs and recommendations, given partial answers."""

    def predict_ranks(self, X: Any) -> Any:
        """Return each item's expected rank, from 1, given each judge's answers.

        It is the mean of the rankings that `impute` draws. For a judge with several
        separate tasks that is a further ranking of all the items. A row that says
        nothing gets the population's ranks. `predict_pairs` says where it is exact.

        In a pipeline, use ``pipe[-1].predict_ranks(pipe[:-1].transform(X))``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
            The answers, which may be partial and those of new judges.

        Returns
        -------
        ndarray or dataframe of shape (n_samples, n_items)
            The items of all rankings in turn. It is a data frame if the model has item
            names, and X is a frame or a record.
        """
        judges = self._judges(X)
        return judges.by_item(
            np.hstack([judges.ranks(r) for r in judges.model.rankings])
        )

    def predict_pairs(self, X: Any, pairs: Sequence[Sequence[Any]]) -> NDArray:
        """Return the probability that each judge puts one item before another.

        It is exact up to 8 items; at any size for top-k rows under Plackett-Luce and
        Kendall's distance; and under most models while a row leaves the order of at
        most 17 items open. With `n_factors` it is a numerical integral. Otherwise it
        comes from 4,096 simulated rankings, with a standard error of about 0.01, and
        at most 0.032. The manual's page on prediction has the table.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
            The answers, which may be partial and those of new judges.
        pairs : sequence of (a, b)
            Item names. A model without names takes the items' columns, from 0.

        Returns
        -------
        ndarray of shape (n_samples, n_pairs)
            The probability that a comes before b in the ranking of `predict_ranks`.
        """
        return self._judges(X).pairs(pairs)

    def recommend(self, X: Any, n: int = 3, *, ranking: int = 0) -> NDArray:
        """Name the best items that each judge has neither ranked nor been shown.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
            The answers, which may be partial and those of new judges.
        n : int, default=3
            The number of items for each judge.
        ranking : int, default=0
            Which of a row's rankings to recommend from.

        Returns
        -------
        ndarray of shape (n_samples, n), of objects
            Item names by their `predict_ranks`, best first, and None where too few are
            left. A model without names gives the items' columns, from 0.
        """
        judges = self._judges(X)
        return judges.recommendations(judges.model.ranking(ranking), n)

    def _judges(self, X: Any) -> Judges:
        model = fitted_mixture(self)
        model.ranking(0)  # which refuses a model that has none
        return Judges(model, X)
