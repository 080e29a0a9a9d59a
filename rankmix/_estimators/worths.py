"""What the two mixtures with worths share: factors, and each judge's utilities."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.sections.base import Attributes
from rankmix._estimators.ranking import RankingMixture
from rankmix._families.factors.family import Factors, principal_axes
from rankmix._families.ranking import RankingFamily

SHARED = {"dampening", "loadings"}


@dataclass(eq=False, repr=False, kw_only=True)
class WorthMixture(RankingMixture):
    """A mixture in which each item has a worth."""

    n_factors: int | str = 0

    def predict_utilities(self, X: Any) -> Any:
        """Return each judge's expected log-worths, given the judge's answers.

        These are the individual scores of a MaxDiff study. Without `n_factors` they
        only blend the components. A row that says nothing gets the population's.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
            The answers, which may be those of new judges.

        Returns
        -------
        ndarray or dataframe of shape (n_samples, n_features)
            Centred on 0 in each ranking, and named as `predict_ranks` is.
        """
        judges = self._judges(X)
        each = [judges.utilities(ranking) for ranking in judges.model.rankings]
        return judges.by_item(np.hstack(each))

    def factor_scores(self, X: Any) -> NDArray:
        """Return each judge's expected place on the axes of `loadings_`.

        A place is in standard deviations from the central judge of the judge's own
        component. The less a judge has said, the nearer it is to 0.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
            The answers, which may be those of new judges.

        Returns
        -------
        ndarray of shape (n_samples, n_factors)
            With no columns if the model has no factors.
        """
        judges = self._judges(X)
        return judges.factors(judges.model.ranking(0))

    def _with_factors(self, families: list[RankingFamily]) -> list[RankingFamily]:
        n_factors, most = self.n_factors, families[0].n_items - 1
        if isinstance(n_factors, str) and n_factors == "full":
            n_factors = most
        is_count = isinstance(n_factors, numbers.Integral) and int(n_factors) >= 0
        if not is_count or isinstance(n_factors, bool):
            raise ValueError(
                'n_factors must be a whole number from 0, or "full"; got '
                f"{n_factors!r}."
            )
        if not n_factors:
            return families
        if len(families) > 1:
            raise ValueError(
                "n_factors needs one ranking in a row, as a judge's factors would have "
                f"to span all {len(families)}. Fit each ranking on its own, or give "
                "them as RankingTasks."
            )
        if int(n_factors) > most:
            raise ValueError(
                f"The worths of {most + 1} items can vary in only {most} ways, so "
                f'n_factors={n_factors} is too many. "full" means {most}.'
            )
        return [Factors(families[0], int(n_factors))]

    def _get_attributes(self) -> dict[str, Attributes]:
        attributes = super()._get_attributes()
        # Inside, every component holds a copy of what they share.
        for name in attributes[""].keys() & SHARED:
            attributes[""][name] = np.repeat(
                attributes[""][name][None], len(self.weights_), axis=0
            )
        return attributes

    def _set_attributes(self, attributes: Mapping[str, Attributes]) -> None:
        super()._set_attributes(attributes)
        self.loadings_: NDArray = np.empty((0, self.n_features_in_))
        for name in attributes[""].keys() & SHARED:
            setattr(self, f"{name}_", attributes[""][name][0])


def given_loadings(
    loadings: Any, worths: NDArray, keywords: dict
) -> dict[str, NDArray]:
    """Check the loadings of `from_parameters`, and return them as attributes."""
    values = (
        np.empty((0, worths.shape[1]))
        if loadings is None
        else np.asarray(loadings, float)
    )
    if (
        values.ndim != 2
        or values.shape[1] != worths.shape[1]
        or not np.isfinite(values).all()
    ):
        raise ValueError(
            "loadings must be finite, with a row for each factor and a column for each "
            f"of the {worths.shape[1]} items; got {loadings!r}."
        )
    n_factors = keywords.setdefault("n_factors", len(values))
    if len(values) != (worths.shape[1] - 1 if n_factors == "full" else n_factors):
        raise ValueError(
            f"n_factors={n_factors!r} does not fit {len(values)} loadings."
        )
    if not len(values):
        return {}
    return {"loadings": np.repeat(principal_axes(values)[None], len(worths), axis=0)}
