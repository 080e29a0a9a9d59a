"""The public face of the test of one population."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.ranks import learn_ranks
from rankmix._data.weights import warn_of_survey_weights
from rankmix._utils.checks import MAX_RUNS, check_count, make_generator
from rankmix._utils.public import public
from rankmix._utils.warning import warn
from rankmix.exceptions import WeakEvidenceWarning
from rankmix.inference._homogeneity.null import MIN_JUDGES, rankings_in, weigh_evidence

N_DRAWS = 199
CANNOT_TELL = (
    "The data cannot tell one population from several. That takes at least "
    f"{MIN_JUDGES} judges who each order two pairs that share no item, as in a top-2 "
    "of four items, or in two rankings or tasks."
)


@public("rankmix.inference")
@dataclass(frozen=True, eq=False)
class HomogeneityTest:
    """The result of `homogeneity_test`.

    Attributes
    ----------
    statistic : float
        How far the order of some pairs predicts that of others, beyond what one
        population explains. It is NaN where the data cannot tell.
    pvalue : float
        The share of draws, counting the data as one, whose statistic is at least as
        large. A small value speaks against one population. It is NaN where the data
        cannot tell.
    pvalue_error : float
        Its Monte Carlo standard error.
    null_family : tuple of str
        For each ranking, the family of the population that was simulated.
    null_distribution : ndarray of shape (n_draws,)
        The statistic of each draw.

    Examples
    --------
    >>> from rankmix.inference import homogeneity_test
    >>> X = [[1, 2, 3, 4], [4, 3, 2, 1]]
    >>> homogeneity_test(X, sample_weight=[30, 20], random_state=0).pvalue
    0.005
    """

    statistic: float
    pvalue: float
    pvalue_error: float
    null_family: tuple[str, ...]
    null_distribution: NDArray = field(repr=False)


def homogeneity_test(
    X: Any,
    n_draws: int = N_DRAWS,
    *,
    sample_weight: ArrayLike | None = None,
    n_items: Any = None,
    unranked: str = "auto",
    random_state: Any = None,
) -> HomogeneityTest:
    """Test whether the judges could be one population, of whatever family.

    Where there are segments, a judge's order of two items predicts that judge's order
    of two others. The statistic is the largest eigenvalue of that dependence. It is
    compared with its values in the one population that most resembles the data, among
    Plackett-Luce, normal utilities with a scale for each item, ISR and Mallows models.
    Simulated rows lack what the observed rows lack, so the test assumes that the
    length of a judge's list says nothing about the judge's taste.

    With `RankingTasks` the pairs come from different tasks of one judge, and the one
    population allows each judge a lasting taste of their own for each item.

    A small p-value shows that judges differ. It does not show that they fall into
    distinct groups: tastes along a continuum, or careless judges, give one too.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features), or RankingData
        One row per judge and one column per item: the cell is the rank given. Of more
        than 100 items, the 100 that were ranked most often are used.
    n_draws : int, default=199
        The number of simulated samples. No p-value is below ``1 / (n_draws + 1)``.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies, which may be fractional. The default is a record's counts, or
        else ones.
    n_items : int or sequence of int, default=None
        The size of each ranking, if a row holds several. The default is a record's.
    unranked : {"auto", "last", "gaps", "anywhere"}, default="auto"
        What NaN means. "auto" is a record's reading, or else "last".
    random_state : int, RandomState, Generator or None, default=None
        The seed. The result does not depend on the order of the rows.

    Returns
    -------
    HomogeneityTest
        With ``statistic`` and ``pvalue``.

    Warns
    -----
    WeakEvidenceWarning
        If the data cannot tell, as with one ranking of three items, or with first
        choices alone. The statistic and the p-value are then NaN.

    See Also
    --------
    rankmix.model_selection.find_segments : Runs this test, then finds the segments.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.inference import homogeneity_test
    >>> one = MallowsMixture.from_parameters([1], [[1, 2, 3, 4, 5]], [[0.5]])
    >>> X, _ = one.sample(300, random_state=0)
    >>> homogeneity_test(X, random_state=0).pvalue > 0.05
    True
    """
    check_count(n_draws, "n_draws", maximum=MAX_RUNS)
    layout, source = learn_ranks(X, "homogeneity_test", n_items, unranked)
    data, section = layout.observe(source, sample_weight, True), layout.rankings[0]
    warn_of_survey_weights(data.weights, len(data.encoded))
    rankings = rankings_in(data.encoded, list(section.sizes), section.unranked)
    found = weigh_evidence(rankings, data.counts, n_draws, make_generator(random_state))
    if np.isnan(found.pvalue):
        warn(CANNOT_TELL, WeakEvidenceWarning)
    error = (found.pvalue * (1 - found.pvalue) / n_draws) ** 0.5
    return HomogeneityTest(
        found.statistic, found.pvalue, error, found.populations, found.null
    )
