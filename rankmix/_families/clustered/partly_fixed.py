"""Clustered Mallows with a rule for its tables."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.rules import TableRule
from rankmix._families.clustered.tables import sorted_center, table_of
from rankmix._families.consensus import Consensus
from rankmix._families.parameters import take
from rankmix._rankings.encoding import ranks_of


class PartlyFixed(ClusteredFamily):
    """The searches for a table read `rule`; this holds the other moves to it."""

    def __init__(
        self,
        n_items: int,
        unranked: str,
        distance: str,
        rule: TableRule,
        criterion: str,
    ) -> None:
        super().__init__(n_items, unranked, distance, None, criterion)
        self.rule = rule

    def from_attributes(self, attributes: dict[str, Any]) -> Consensus:
        parameters = super().from_attributes(attributes)
        for table in map(table_of, parameters.centers):
            if not self.rule.allows(table):
                raise ValueError(
                    f"A center has group sizes {table}, which group_sizes and n_groups "
                    "do not allow."
                )
        return parameters

    def perturb(self, parameters: Consensus, rng: Generator) -> Consensus:
        centers, thetas = super().perturb(parameters, rng)
        for index, center in enumerate(centers):
            # Where the new centre ties items that the rule parts, the old one decides.
            order = ranks_of(center + parameters.centers[index] / self.n_items)
            centers[index] = sorted_center(self.rule.nearest(table_of(center)))[order]
        return Consensus(centers, thetas)

    def nearby(
        self, parameters: Consensus, far: bool = False
    ) -> tuple[Consensus, NDArray]:
        near, owners = super().nearby(parameters, far)
        kept = np.array([self.rule.allows(table_of(c)) for c in near.centers], bool)
        return take(near, kept), owners[kept]
