"""Information criteria as scikit-learn scorers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from rankmix._model.fitted import CRITERIA
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_choice


def criterion_scorer(criterion: str = "bic") -> Callable[..., float]:
    """Make a scorer that returns minus a criterion, so that higher is better.

    It takes a mixture, or whatever holds one. With metadata routing on, it
    requests ``sample_weight`` and ``presentation``.

    A criterion belongs on the rows that the model was fitted to, so give the search
    one split that has all rows on both sides. On held-out rows the estimator's own
    ``score`` needs no penalty.

    Parameters
    ----------
    criterion : {"bic", "aic", "icl", "mdl"}, default="bic"
        The estimator's method of that name.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None, sample_weight=None, presentation=None)``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from rankmix import ISRMixture
    >>> from rankmix.model_selection import criterion_scorer
    >>> X, _ = ISRMixture.from_parameters(
    ...     [0.6, 0.4], [[1, 2, 3, 4], [4, 3, 2, 1]], [[0.9], [0.9]]
    ... ).sample(200, random_state=0)
    >>> rows = np.arange(len(X))
    >>> search = GridSearchCV(
    ...     ISRMixture(random_state=0),
    ...     {"n_components": [1, 2]},
    ...     scoring=criterion_scorer("bic"),
    ...     cv=[(rows, rows)],
    ... )
    >>> search.fit(X).best_params_
    {'n_components': 2}
    """
    check_choice(criterion, "criterion", CRITERIA)
    return _CriterionScorer(criterion)


@dataclass(frozen=True, repr=False)
class _CriterionScorer:
    criterion: str

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        presentation: Any = None,
    ) -> float:
        model = fitted_mixture(estimator)
        data = model.read(X, sample_weight, presentation)
        return -model.criteria(model.totals(data.encoded, data.counts))[self.criterion]

    def __repr__(self) -> str:
        return f"criterion_scorer({self.criterion!r})"

    def __reduce__(self) -> tuple:
        # A pickled search then names nothing private.
        return criterion_scorer, (self.criterion,)

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        for name in ("sample_weight", "presentation"):
            request.score.add_request(param=name, alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        # Without routing, a search with several scorers asks each of them this.
        return True


criterion_scorer.__module__ = "rankmix.model_selection"
