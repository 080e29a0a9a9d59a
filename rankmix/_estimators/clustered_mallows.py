"""The mixture of Clustered Mallows models."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from types import EllipsisType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.shared_text import with_shared_text
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.partly_fixed import PartlyFixed
from rankmix._families.clustered.rules import TableRule
from rankmix._families.clustered.tables import Table
from rankmix._families.ranking import RankingFamily
from rankmix._utils.checks import check_choice, check_count
from rankmix._utils.chunks import column_slices
from rankmix._utils.public import public


@public("rankmix")
@with_shared_text
@dataclass(eq=False, repr=False, kw_only=True)
class ClusteredMallows(RankingMixture):
    """Mallows models whose consensus ties the items that judges do not tell apart.

    The consensus is an ordered list of groups of items. A ranking is cut into blocks
    of the same sizes, and has probability proportional to ``exp(-theta * d)``, where
    d is the distance from its blocks to the groups (Piancastelli and Friel, 2024).
    Several components also group the judges, each component with its own ties.

    Parameters
    ----------
    n_components : int, default=1
        The number of groups of judges.
    group_sizes : "auto" or sequence of int, default="auto"
        The sizes of the groups of tied items, best first. They sum to the number of
        columns, running through the rankings of a row in turn. "auto" finds them for
        each component. One ``...`` stands for the groups to be found, in each ranking:
        ``(1, 1, ..., 1)`` asks for a first, a second and a last item, each alone.
    n_groups : int, default=None
        The number of groups of tied items in each ranking, fixed ones included. None
        finds it.
    distance : {"kendall", "hamming"}, default="kendall"
        "kendall" counts the pairs with one item in an earlier block than another,
        though not in a better group. "hamming" counts the items outside the block of
        their group.
    criterion : {"likelihood", "agreement"}, default="likelihood"
        What the search for sizes maximises. "likelihood" is `information_criterion`,
        over all sizes for up to 10 items and by a greedy search beyond. "agreement"
        is the share of comparisons between groups that go the consensus's way. It
        favours few groups, so it only refines a guess from the pairwise preferences.
    %(ranking_keywords)s
    %(fitting_keywords)s

    Attributes
    ----------
    centers_ : ndarray of shape (n_components, n_features)
        Each component's consensus as ranks from 1, a tie at its lowest position.
    group_sizes_ : tuple of n_components tuples of int
        The sizes of the groups in each consensus, best first.
    concentrations_ : ndarray of shape (n_components, n_rankings)
        Theta, from 0 (uniform) to 20. It does not compare across distances.
    search_results_ : dict of lists
        The group sizes of the last search, best first for each ``"component"`` and
        ``"ranking"``: ``"group_sizes"``, ``"center"``, ``"concentration"``,
        ``"log_likelihood"`` with its ``"log_likelihood_error"``,
        ``"information_criterion"`` and ``"agreement"``. Rows are weighted by their
        membership of the component. ``"imputed"`` is True where rows too open to
        sum over were replaced by one simulated completion.
    %(fitted_attributes)s

    Examples
    --------
    >>> from rankmix import ClusteredMallows
    >>> truth = ClusteredMallows.from_parameters(
    ...     weights=[1], centers=[[1, 2, 2, 2, 5]], concentrations=[[0.8]]
    ... )
    >>> X, _ = truth.sample(500, random_state=0)
    >>> model = ClusteredMallows(random_state=0).fit(X)
    >>> model.group_sizes_
    ((1, 3, 1),)
    >>> model.centers_.tolist()
    [[1, 2, 2, 2, 5]]
    """

    group_sizes: str | Sequence[int | EllipsisType] = "auto"
    n_groups: int | None = None
    distance: str = "kendall"
    criterion: str = "likelihood"

    @classmethod
    def from_parameters(
        cls,
        weights: ArrayLike,
        centers: ArrayLike,
        concentrations: ArrayLike,
        **keywords: Any,
    ) -> Self:
        """Build a fitted model.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The share of each component.
        centers : array-like of shape (n_components, n_features)
            Ranks from 1, a tie at its lowest position, as in ``[1, 2, 2, 4]``.
        concentrations : array-like of shape (n_components, n_rankings)
            Theta, from 0 to 20.
        **keywords
            Passed to the constructor. The centres settle `group_sizes`, which may
            also be given as in `group_sizes_`, and must then agree with them.

        Returns
        -------
        ClusteredMallows
            A model that scores, predicts and samples.
        """
        listed = None
        if np.iterable(stated := keywords.get("group_sizes")) and all(
            np.ndim(sizes) == 1 for sizes in stated
        ):
            listed = tuple(map(tuple, keywords.pop("group_sizes")))
        spreads = "concentrations", concentrations, 0, ClusteredFamily.max_theta
        model = cls._from_centers(weights, centers, spreads, keywords, ties=True)
        found = model._get_attributes()[""]["group_sizes"]
        if listed is None and _ends(model.group_sizes) is None:
            listed = (tuple(model.group_sizes),) * len(found)
        if listed not in (None, found):
            raise ValueError(f"The centers have group sizes {found}, not {stated}.")
        return model

    def information_criterion(
        self, X: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the log-likelihood less a penalty for the groups. Higher is better.

        The penalty is the log of the number of ways to deal the items into groups
        of these sizes, for each component and ranking. With one of each, this is
        equation 10 of Piancastelli and Friel (2024).
        """
        model = self.__rankmix_fitted__()
        data = model.read(X, sample_weight)
        return (
            model.totals(data.encoded, data.counts).log_likelihood
            - model.log_n_centers()
        )

    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        check_choice(self.distance, "distance", ("kendall", "hamming"))
        check_choice(self.criterion, "criterion", ("likelihood", "agreement"))
        if self.n_groups is not None:
            check_count(self.n_groups, "n_groups")
        distance, criterion = self.distance, self.criterion
        ends, tables = _ends(self.group_sizes), [None] * len(sizes)
        if ends is None:
            tables = _tables(self.group_sizes, sizes, self.n_groups)
        elif any(ends) or self.n_groups:
            rule = _checked(TableRule(*ends, self.n_groups), sizes)
            return [PartlyFixed(m, unranked, distance, rule, criterion) for m in sizes]
        return [
            ClusteredFamily(m, unranked, distance, table, criterion)
            for m, table in zip(sizes, tables, strict=True)
        ]


def _ends(group_sizes: Any) -> tuple[Table, Table] | None:
    """Check `group_sizes`; return those before and after its open part, if any."""
    if isinstance(group_sizes, str) and group_sizes == "auto":
        return (), ()
    is_listed = isinstance(group_sizes, Sequence | np.ndarray)
    sizes = [size for size in group_sizes if size is not ...] if is_listed else [0]
    if not all(isinstance(s, numbers.Integral) and int(s) > 0 for s in sizes) or (
        len(group_sizes) > len(sizes) + 1
    ):
        raise ValueError(
            'group_sizes must be "auto" or a sequence of positive integers with at '
            f"most one Ellipsis, such as (1, 3, 2) or (1, ..., 2); got {group_sizes!r}."
        )
    if len(sizes) == len(group_sizes):
        return None
    gap = list(group_sizes).index(...)
    return tuple(map(int, sizes[:gap])), tuple(map(int, sizes[gap:]))


def _checked(rule: TableRule, n_items: tuple[int, ...]) -> TableRule:
    """Refuse a rule that leaves some ranking no table."""
    fixed = rule.head + rule.tail
    for m in n_items:
        if (n_free := m - sum(fixed)) < 0:
            raise ValueError(
                f"group_sizes fixes {sum(fixed)} items, and a ranking has only {m}."
            )
        fewest, most = len(fixed) + (n_free > 0), len(fixed) + n_free
        if rule.n_groups and not fewest <= rule.n_groups <= most:
            raise ValueError(
                f"With {m} items and these group_sizes, n_groups must be from {fewest} "
                f"to {most}; got {rule.n_groups}."
            )
    return rule


def _tables(group_sizes: Any, n_items: tuple[int, ...], n_groups: int | None) -> list:
    """Cut sizes that are all given into the table of each ranking."""
    sizes = tuple(int(size) for size in group_sizes)
    if sum(sizes) != sum(n_items):
        raise ValueError(
            f"group_sizes must sum to the number of items, {sum(n_items)}; {sizes} "
            f"sums to {sum(sizes)}."
        )
    starts = list(accumulate(sizes, initial=0))
    if not set(accumulate(n_items)) <= set(starts):
        raise ValueError(
            f"A group cannot span two rankings: group_sizes {sizes} must run through "
            f"n_items {n_items} in turn."
        )
    columns = column_slices(n_items)
    tables = [sizes[starts.index(c.start) : starts.index(c.stop)] for c in columns]
    if any(n_groups not in (None, len(table)) for table in tables):
        raise ValueError(f"group_sizes {sizes} does not have n_groups={n_groups}.")
    return tables
