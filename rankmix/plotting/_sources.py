"""Read from a fitted mixture what the displays show."""

from collections.abc import Sequence
from typing import Any

from rankmix._data.names import split_heading
from rankmix._model.fitted import FittedMixture
from rankmix.inference import Draws
from rankmix.plotting._names import component_title, share_text, short_labels


def title_and_items(
    model: FittedMixture,
    ranking: int,
    item_names: Sequence[str] | None,
    component: int | None = None,
) -> tuple[str, list[str]]:
    """Check the choice of a ranking and a component, and name them and the items."""
    chosen, columns = model.ranking(ranking), model.column_names(item_names)
    heading, names = split_heading([columns[p] for p in chosen.positions])
    siblings = [r for r in model.rankings if r.variable == chosen.variable]
    heading = heading or (f"Ranking {ranking}" if siblings[1:] else chosen.variable)
    parts = short_labels([heading], 60) if heading else []
    if component is not None:
        weights, index = model.mixture.weights, model.index_of(component)
        if len(weights) > 1:
            name = component_title(component, model.classes)
            parts.append(f"{name} ({share_text(weights[index])})")
    return " · ".join(parts), names


def check_draws(draws: Any) -> Draws:
    if not isinstance(draws, Draws):
        raise TypeError(
            "draws must be the result of bootstrap or sample_posterior; got "
            f"{type(draws).__name__}."
        )
    return draws
