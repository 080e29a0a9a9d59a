"""The section of one variable's rankings."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import Column
from rankmix._data.names import consensus_text
from rankmix._data.sections.base import Attributes, Section, exact_numbers
from rankmix._data.source import Source
from rankmix._data.suspects import doubt_columns
from rankmix._data.validation import check_n_items, inspect_ranks
from rankmix._rankings.encoding import FREE, encode
from rankmix._rankings.tasks import Tasks, pack
from rankmix._utils.chunks import column_slices
from rankmix._utils.warning import Doubts

# Ranks are held in 16 bits.
MAX_ITEMS = 30_000


class RankingSection(Section):
    """`state["model"]` is an unfitted copy of the estimator, which names the families.

    Being a copy, it keeps its keywords whatever is set on the original after `fit`.
    """

    holds = "ranking"

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.state["sizes"]

    @property
    def unranked(self) -> str:
        return self.state["unranked"]

    def lay_out(self, source: Source, n_items: Any, unranked: str) -> None:
        """Take from X whatever the two keywords leave open."""
        n_ranks = sum(source.n_items)
        if n_items is None and self.positions == list(range(n_ranks)):
            n_items = source.n_items
        if self.variables[0].name and max(self.positions) >= n_ranks:
            source = Source(source.table)
        self.state["unranked"] = source.reading(unranked)
        self.state["sizes"] = check_n_items(n_items, len(self.positions))
        if max(self.sizes) > MAX_ITEMS:
            raise ValueError(
                f"A ranking may have at most {MAX_ITEMS} items; got {max(self.sizes)}."
            )
        self.state["regrouped"] = self._regroups(source, np.arange(n_ranks))

    def check(self, source: Source, places: NDArray) -> None:
        """Refuse X if it reads its items, which have these places, in another way."""
        name = self.variables[0].name
        whose = f"that of {name!r}" if name else "the model's"
        if not self.state["regrouped"] and self._regroups(source, places):
            raise ValueError(
                f"X has n_items={source.n_items}, and {whose} is {self.sizes}. Give "
                "rankings of the same items as in fit."
            )
        keyword = self.state["model"].unranked
        is_read = source.is_record and not set(places).isdisjoint(self.positions)
        is_read &= source.tasks is None  # which have no unranked items
        if is_read and source.reading(keyword) != self.unranked:
            raise ValueError(
                f"The record's reading of unranked items is {source.unranked!r}, and "
                f"{whose} is {self.unranked!r}. Pass record.data, a data frame, to "
                "read it the model's way."
            )

    def _regroups(self, source: Source, places: NDArray) -> bool:
        """Tell whether X joins two of these rankings, or splits one."""
        owners = np.repeat(np.arange(len(source.n_items)), source.n_items)
        theirs = dict(zip(places.tolist(), owners, strict=False))
        pairs = {
            (ours, theirs[position])
            for ours, (positions, _) in enumerate(self.parts())
            for position in positions
            if position in theirs
        }
        return any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True))

    def parts(self) -> list[tuple[list[int], Sequence]]:
        return [(self.positions[columns], ()) for columns in column_slices(self.sizes)]

    def encode(self, columns: list[Column], doubts: Doubts) -> NDArray:
        reason = "A rank cannot be an interval; give tied items the same rank."
        ranks = np.column_stack([exact_numbers(c, reason)[0] for c in columns])
        ranks[np.isinf(ranks)] = np.nan
        try:
            return self.encode_ranks(
                ranks, [c.label for c in columns], doubts, columns[0].first_row
            )
        except ValueError as error:
            name = self.variables[0].name
            raise ValueError(f"Among the columns of {name!r}: {error}") from None

    def encode_ranks(
        self, ranks: NDArray, labels: list, doubts: Doubts, first_row: int
    ) -> NDArray:
        ranks = ranks.astype(np.float64, copy=False)
        inspect_ranks(ranks, self.sizes, self.unranked, doubts, first_row)
        columns = column_slices(self.sizes)
        for c in columns if doubts.learning and not first_row else ():
            doubt_columns(ranks[:, c], labels[c], doubts)
        return np.hstack([encode(ranks[:, c], self.unranked) for c in columns])

    def encode_tasks(self, tasks: Tasks) -> NDArray:
        """Encode tasks whose items are numbered by their columns in X."""
        places = np.full(max(tasks.items.max(initial=0), *self.positions) + 1, FREE)
        places[self.positions] = np.arange(len(self.positions))
        own = tasks.renumbered(places)
        if len(self.sizes) > 1 or (own.sizes != tasks.sizes).any():
            raise ValueError(
                "The items of RankingTasks make one ranking, but the model reads only "
                f"some of them, or several rankings: its n_items is {self.sizes}."
            )
        return pack(own)

    def families(self) -> list:
        return self._families

    @cached_property
    def _families(self) -> list:
        return self.state["model"].__rankmix_families__(self.sizes, self.unranked)

    def to_attributes(self, parameters: tuple) -> Attributes:
        pairs = zip(self.families(), parameters, strict=True)
        parts = [family.to_attributes(part) for family, part in pairs]
        return {key: _side_by_side([part[key] for part in parts]) for key in parts[0]}

    def from_attributes(self, attributes: Attributes) -> tuple:
        pairs = zip(self.families(), self.by_ranking(attributes), strict=True)
        return tuple(family.from_attributes(part) for family, part in pairs)

    def by_ranking(self, attributes: Attributes) -> list[Attributes]:
        """Cut up the arrays, in which the rankings stand side by side."""
        axes = self.families()[0].axes
        cuts: dict[str, Sequence] = {
            "item": column_slices(self.sizes),
            "position": column_slices(tuple(size - 1 for size in self.sizes)),
            "ranking": range(len(self.sizes)),
        }
        return [
            {
                key: value[..., cuts[axes.get(key, "ranking")][j]]
                for key, value in attributes.items()
                if isinstance(value, np.ndarray)
            }
            for j in range(len(self.sizes))
        ]

    def decode(self, values: NDArray) -> list[NDArray]:
        return list(values.T + 1.0)

    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        return [
            consensus_text(attributes["centers"][k, columns], names[columns])
            for columns in column_slices(self.sizes)
        ]


def _side_by_side(values: list) -> Any:
    if isinstance(values[0], tuple):
        return tuple(sum(parts, ()) for parts in zip(*values, strict=True))
    return np.column_stack(values)
