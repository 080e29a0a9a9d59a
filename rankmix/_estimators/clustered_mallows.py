"""The mixture of Clustered Mallows models."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rankmix._estimators.ranking import RankingMixture
from rankmix._estimators.shared_text import with_shared_text
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.tables import Table
from rankmix._families.ranking import RankingFamily
from rankmix._utils.checks import check_choice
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
        each component.
    distance : {"kendall", "hamming"}, default="kendall"
        "kendall" counts the pairs with one item in an earlier block than another,
        though not in a better group. "hamming" counts the items outside the block of
        their group.
    criterion : {"likelihood", "agreement"}, default="likelihood"
        What ``group_sizes="auto"`` maximises. "likelihood" is `information_criterion`,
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

    group_sizes: str | Sequence[int] = "auto"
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
        if listed is None and not isinstance(model.group_sizes, str):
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
        return [
            ClusteredFamily(m, unranked, self.distance, table, self.criterion)
            for m, table in zip(sizes, _tables(self.group_sizes, sizes), strict=True)
        ]


def _tables(group_sizes: Any, n_items: tuple[int, ...]) -> list[Table | None]:
    """Check `group_sizes`, and cut it into the table of each ranking."""
    if isinstance(group_sizes, str) and group_sizes == "auto":
        return [None] * len(n_items)
    if not isinstance(group_sizes, Sequence | np.ndarray) or not all(
        isinstance(size, numbers.Integral) and int(size) > 0 for size in group_sizes
    ):
        raise ValueError(
            'group_sizes must be "auto" or a sequence of positive integers, such as '
            f"(1, 3, 2); got {group_sizes!r}."
        )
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
    return [sizes[starts.index(c.start) : starts.index(c.stop)] for c in columns]
