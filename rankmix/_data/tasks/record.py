"""The record of judges who each answered several tasks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._data.record import split_rows, take_rows
from rankmix._data.tasks import frames
from rankmix._data.tasks.cycles import refuse_cycles
from rankmix._rankings.tasks import Tasks
from rankmix._utils.public import public


@public("rankmix")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RankingTasks:
    """Judges who each answered any number of small tasks on one set of items.

    Build it with `from_best_worst`, `from_pairs`, `from_ranks` or
    `rankmix.io.read_tasks`, and pass it wherever ``X`` goes. One sample is one judge:
    ``len(tasks)`` counts the judges, ``tasks[rows]`` selects some by position, and
    labels, weights, scores and splits all follow the order of ``judges``.

    A task says how the items shown stand among themselves, and nothing of the others.
    A judge's tasks share one component, and are independent given it.

    Attributes
    ----------
    judges : ndarray of shape (n_judges,)
        The id of each judge, in the order of first appearance.
    item_names : tuple of str
        The items, in the order of a model's columns.
    counts : ndarray of shape (n_judges,)
        The number of people behind each judge; the default ``sample_weight``.
    covariates : dataframe or None
        The other columns that are constant within each judge, a row for each.
    report : dict
        The numbers of ``"judges"``, of ``"tasks"`` and of ``"skipped_tasks"`` that
        were read. A skipped task has no pick, or no two items that differ in rank.
        `rankmix.io.read_tasks` adds ``"draws"``, ``"dropped_tasks"`` and its notes.
    is_partial_order : bool
        Whether the record came from `as_partial_orders`.
    DESCR : str
        Where the data comes from, and whom to credit.

    Examples
    --------
    >>> from rankmix import PlackettLuceMixture, RankingTasks
    >>> tasks = RankingTasks.from_pairs(
    ...     {
    ...         "judge": ["Ann", "Ann", "Bo", "Bo", "Bo"],
    ...         "winner": ["tea", "milk", "tea", "milk", "rum"],
    ...         "loser": ["milk", "rum", "rum", "tea", "milk"],
    ...     }
    ... )
    >>> tasks
    RankingTasks(2 judges, 5 tasks, 3 items)
    >>> tasks.item_names
    ('milk', 'rum', 'tea')
    >>> PlackettLuceMixture().fit(tasks).predict(tasks)
    array([0, 0])
    """

    judges: NDArray
    item_names: tuple[str, ...]
    counts: NDArray
    covariates: Any = None
    report: dict[str, Any] = field(default_factory=dict)
    is_partial_order: bool = False
    DESCR: str = ""
    # The judge, items and codes of each task that says anything, as in `Tasks`.
    _lists: tuple[NDArray, NDArray, NDArray]

    @classmethod
    def from_best_worst(
        cls,
        frame: Any,
        judge: Any = "judge",
        task: Any = "task",
        item: Any = "item",
        choice: Any = "choice",
        *,
        items: Sequence[Any] | None = None,
    ) -> Self:
        """Build the record from MaxDiff answers, with a row for each item shown.

        Parameters
        ----------
        frame : dataframe or dict of columns
            The answers, in any order.
        judge, task, item : column labels
            Who answered, which of that judge's tasks it was, and the item shown.
        choice : column label, default="choice"
            "best" or "most", "worst" or "least", and empty for the other items; or 1,
            -1 and 0. A task may lack either pick, and is skipped if it lacks both.
        items : sequence, default=None
            All the items, in the order wanted. The default is the categories of a
            categorical column, or else the items found, sorted.

        Returns
        -------
        RankingTasks
            Each task reads "best, then the others in unknown order, then worst".

        Examples
        --------
        >>> from rankmix import RankingTasks
        >>> RankingTasks.from_best_worst(
        ...     {
        ...         "judge": [7, 7, 7, 7, 7, 7],
        ...         "task": [1, 1, 1, 2, 2, 2],
        ...         "item": ["a", "b", "c", "b", "c", "d"],
        ...         "choice": ["best", "", "worst", "", "", ""],
        ...     }
        ... ).report
        {'judges': 1, 'tasks': 2, 'skipped_tasks': 1}
        """
        return cls(**frames.best_worst(frame, judge, task, item, choice, items))

    @classmethod
    def from_pairs(
        cls,
        frame: Any,
        judge: Any = "judge",
        winner: Any = "winner",
        loser: Any = "loser",
        *,
        items: Sequence[Any] | None = None,
    ) -> Self:
        """Build the record from paired comparisons, with a row for each.

        Parameters
        ----------
        frame : dataframe or dict of columns
            The comparisons, in any order. A row that names neither item is skipped.
        judge : column label or None, default="judge"
            Who compared. None makes each row a judge of its own.
        winner, loser : column labels
            The item preferred, and the other.
        items : sequence, default=None
            As in `from_best_worst`.

        Returns
        -------
        RankingTasks
            Each comparison is a task of two items.
        """
        return cls(**frames.pairs(frame, judge, winner, loser, items))

    @classmethod
    def from_ranks(
        cls,
        frame: Any,
        judge: Any = "judge",
        task: Any = "task",
        item: Any = "item",
        rank: Any = "rank",
        *,
        items: Sequence[Any] | None = None,
    ) -> Self:
        """Build the record from short rankings, with a row for each item shown.

        Parameters
        ----------
        frame : dataframe or dict of columns
            The answers, in any order.
        judge, task, item : column labels
            Who answered, which of that judge's tasks it was, and the item shown.
        rank : column label, default="rank"
            Smaller is better, and equal ranks are a tie of unknown order. An item
            that was shown and has no rank stands behind those that have one.
        items : sequence, default=None
            As in `from_best_worst`.

        Returns
        -------
        RankingTasks
            The tasks.
        """
        return cls(**frames.ranks(frame, judge, task, item, rank, items))

    def as_partial_orders(self) -> Self:
        """Read all the tasks of a judge as views of one ranking.

        The judge's event is then the set of rankings that agree with every task, so an
        answer that follows from the others adds nothing. Its probability is exact where
        that is affordable, and otherwise estimated: see ``log_likelihood_error_``.

        Returns
        -------
        RankingTasks
            The same judges and tasks.

        Raises
        ------
        ValueError
            If a judge's answers form a cycle, with which no ranking agrees.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> from rankmix import PlackettLuceMixture, RankingTasks
        >>> pairs = {"judge": [1, 1], "winner": ["a", "b"], "loser": ["b", "c"]}
        >>> tasks = RankingTasks.from_pairs(pairs)
        >>> worths = pd.DataFrame([[1, 1, 1]], columns=tasks.item_names)
        >>> even = PlackettLuceMixture.from_parameters([1], worths)
        >>> np.exp(even.score_samples(tasks))
        array([0.25])
        >>> np.exp(even.score_samples(tasks.as_partial_orders())).round(4)
        array([0.1667])
        """
        refuse_cycles(self.__rankmix_tasks__(), self.judges, self.item_names)
        return replace(self, is_partial_order=True)

    def __rankmix_tasks__(self) -> Tasks:
        return Tasks(len(self), *self._lists, self.is_partial_order)

    def __repr__(self) -> str:
        form = ", as partial orders" if self.is_partial_order else ""
        return (
            f"RankingTasks({len(self):,} judges, {len(self._lists[0]):,} tasks, "
            f"{len(self.item_names):,} items{form})"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The number of judges and of items."""
        return len(self), len(self.item_names)

    def __len__(self) -> int:
        return len(self.judges)

    def __getitem__(self, rows: Any) -> Self:
        rows = split_rows(rows, np.asarray(self.counts))
        return replace(
            self,
            judges=self.judges[rows],
            counts=np.asarray(self.counts)[rows],
            covariates=take_rows(self.covariates, rows),
            _lists=self.__rankmix_tasks__().of_judges(rows)[1:4],
        )

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "RankingTasks are no array, since a judge has many tasks. Pass them as "
            "they are to a rankmix estimator or tool."
        )
