"""Read the parameters and the rankings of any fitted mixture, by name."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from rankmix._estimators.mixed.blocks import RankingBlock
from rankmix._estimators.mixed.estimator import MixedMixture
from rankmix._estimators.mixed.variables import column_name


class Layout(NamedTuple):
    """The rankings behind one array of centres."""

    n_items: tuple[int, ...]
    item_names: tuple[str, ...]


def parameter_values(model: Any) -> dict[str, NDArray]:
    """Return every parameter that is an array with the components on axis 0."""
    values = {"weights": model.weights_}
    if not isinstance(model, MixedMixture):
        names = dict.fromkeys(["centers", *model._attribute_names])
        return values | {name: getattr(model, f"{name}_") for name in names}
    for variable, own in model.parameters_.items():
        for key in [key for key in own if key not in ("categories", "group_sizes")]:
            name = f"{variable}__{key}"
            if isinstance(own[key], list):
                values |= {f"{name}_{j}": table for j, table in enumerate(own[key])}
            else:
                values[name] = own[key]
    return values


def ranking_layouts(model: Any) -> dict[str, Layout]:
    """Return the layout of each array of centres, under the name of that array."""
    if not isinstance(model, MixedMixture):
        return {"centers": Layout(model._sizes, tuple(model._item_names()))}
    labels = getattr(model, "feature_names_in_", range(model.n_features_in_))
    return {
        f"{block.variables[0].name}__centers": Layout(
            block.state["sizes"], tuple(column_name(labels[p]) for p in block.positions)
        )
        for block in model._blocks()
        if isinstance(block, RankingBlock)
    }
