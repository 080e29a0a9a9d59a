"""Learn the layout of a table of rankings, for an estimator or for no model at all."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.header import Header
from rankmix._data.layout import RankLayout
from rankmix._data.sections.base import Variable
from rankmix._data.source import Source, open_source
from rankmix._data.validation import as_ranks
from rankmix._rankings.encoding import FREE
from rankmix._rankings.tasks import spread_out
from rankmix._utils.chunks import column_slices


class Ranks(NamedTuple):
    """The caller's rows, in their order."""

    values: NDArray
    rankings: list[NDArray]  # the codes of each ranking of a row
    weights: NDArray
    unranked: str


def rank_layout(
    header: Header, source: Source, n_items: Any, unranked: str, model: Any = None
) -> RankLayout:
    variable = Variable("", "ranking", tuple(range(header.width)))
    layout = RankLayout(header, [variable], {"": {"model": model}})
    # A record that does not add up must fail, not pass for one ranking.
    n_items = (source.n_items or None) if n_items is None else n_items
    layout.rankings[0].lay_out(source, n_items, unranked)
    return layout


def learn_ranks(
    X: Any, owner: str, n_items: Any, unranked: str, model: Any = None
) -> tuple[RankLayout, Source]:
    """Return the layout, and X ready for its `observe`."""
    source = open_source(X)
    values = as_ranks(source.table, owner, min_columns=2)
    header = Header.learn(owner, source, values.shape[1])
    layout = rank_layout(header, source, n_items, unranked, model)
    return layout, source._replace(table=values)


def read_ranks(
    X: Any,
    sample_weight: ArrayLike | None = None,
    n_items: Any = None,
    unranked: str = "auto",
) -> Ranks:
    """Check and encode X as an estimator would, but keep its rows apart.

    Tasks become a row each, with the weight of their judge.
    """
    layout, source = learn_ranks(X, "rankmix", n_items, unranked)
    if (tasks := source.tasks) is not None:
        codes = spread_out(tasks.items, tasks.codes, layout.header.width)
        weights = source.weights(sample_weight, tasks.n_judges)[tasks.judges]
        values = np.where(codes == FREE, np.float32("nan"), codes + 1)
        return Ranks(values, [codes], weights, "anywhere")
    codes, section = (
        np.concatenate(list(layout.chunks(source, learning=True))),
        layout.rankings[0],
    )
    rankings = [np.ascontiguousarray(codes[:, c]) for c in column_slices(section.sizes)]
    weights = source.weights(sample_weight, len(codes))
    return Ranks(source.table, rankings, weights, section.unranked)
