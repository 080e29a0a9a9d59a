"""Read from an estimator what the displays show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sklearn.utils.validation import check_is_fitted

from rankmix._data.names import split_heading
from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.unwrapping import final_mixture
from rankmix._utils.checks import check_index
from rankmix._utils.chunks import column_slices
from rankmix.inference import Draws
from rankmix.plotting._names import share_text, short_labels


class Ranking(NamedTuple):
    """One of the rankings in a model's rows."""

    columns: slice
    title: str
    names: list[str]


def ranking_model(estimator: Any) -> RankingMixture:
    """Return the fitted mixture of rankings that `estimator` is, or ends in."""
    model = final_mixture(estimator)
    if not isinstance(model, RankingMixture):
        raise TypeError(
            "This plot is of a mixture of rankings alone, such as ISRMixture; got "
            f"{type(model).__name__}."
        )
    check_is_fitted(model)
    return model


def pick_ranking(
    model: RankingMixture,
    ranking: int,
    item_names: Sequence[str] | None,
    component: int | None = None,
) -> Ranking:
    """Check the choice of a ranking and a component, and give it a title."""
    check_index(ranking, "ranking", len(model._sizes))
    columns = column_slices(model._sizes)[ranking]
    heading, names = split_heading(model._item_names(item_names)[columns])
    if not heading and len(model._sizes) > 1:
        heading = f"Ranking {ranking}"
    parts = short_labels([heading], 60) if heading else []
    if component is not None:
        check_index(component, "component", len(model.weights_))
        if len(model.weights_) > 1:
            share = share_text(model.weights_[component])
            parts.append(f"Component {component} ({share})")
    return Ranking(columns, " · ".join(parts), names)


def check_draws(draws: Any) -> Draws:
    if not isinstance(draws, Draws):
        raise TypeError(
            "draws must be the result of bootstrap or sample_posterior; got "
            f"{type(draws).__name__}."
        )
    return draws
