"""Read from an estimator what the displays show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from rankmix._estimators.ranking import RankingMixture
from rankmix._rankings.validation import column_slices
from rankmix.inference import Draws
from rankmix.plotting._names import split_heading


class Ranking(NamedTuple):
    """One of the rankings in a model's rows."""

    columns: slice
    title: str
    names: list[str]


def last_step(estimator: Any) -> Any:
    return estimator[-1] if isinstance(estimator, Pipeline) else estimator


def ranking_model(estimator: Any) -> RankingMixture:
    """Return the fitted mixture of rankings that `estimator` is, or ends in."""
    model = last_step(estimator)
    if not isinstance(model, RankingMixture):
        raise TypeError(
            "estimator must be a mixture of rankings, such as ISRMixture, or a "
            f"Pipeline that ends in one; got {type(model).__name__}."
        )
    check_is_fitted(model)
    return model


def pick_ranking(
    model: RankingMixture, ranking: int, item_names: Sequence[str] | None
) -> Ranking:
    """Return a ranking, with the heading that its names share as its title."""
    model._one_ranking(ranking)
    columns = column_slices(model._sizes)[ranking]
    heading, names = split_heading(model._item_names(item_names)[columns])
    unnamed = f"Ranking {ranking}" if len(model._sizes) > 1 else ""
    return Ranking(columns, heading or unnamed, names)


def check_draws(draws: Any) -> Draws:
    if not isinstance(draws, Draws):
        raise TypeError(
            "draws must be the result of bootstrap or sample_posterior; got "
            f"{type(draws).__name__}."
        )
    return draws
