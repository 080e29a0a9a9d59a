"""Small models and tasks, and their probabilities by enumeration."""

from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from rankmix import (
    BestWorstMixture,
    ClusteredMallows,
    ISRMixture,
    MallowsMixture,
    PlackettLuceMixture,
    RankingTasks,
)
from tests.estimators.models import DISTANCES
from tests.oracle import allows, rankings

FAMILIES = ["isr", *DISTANCES, "tied-kendall", "tied-hamming", "luce", "best-worst"]
MAIN = {
    "isr": ISRMixture,
    "mallows": MallowsMixture,
    "clustered": ClusteredMallows,
    "luce": PlackettLuceMixture,
    "best-worst": BestWorstMixture,
    "benter": partial(PlackettLuceMixture, dampening=True),
    "stagewise": partial(MallowsMixture, stagewise=True),
}
every_family = pytest.mark.parametrize("name", FAMILIES)
every_estimator = pytest.mark.parametrize(
    "make",
    [partial(model, n_init=3, patience=0, random_state=0) for model in MAIN.values()],
    ids=list(MAIN),
)
both_forms = pytest.mark.parametrize(
    "as_orders", [False, True], ids=["tasks", "orders"]
)


def model_of(name, m, weights=(0.6, 0.4), tightness=1.0, seed=0):
    """A model with random centres or worths."""
    rng = np.random.default_rng(seed)
    centers = np.array([rng.permutation(m) + 1 for _ in weights])
    spreads = tightness * np.linspace(0.8, 0.5, len(weights))[:, None]
    if name in ("luce", "best-worst"):
        worths = np.exp(-spreads * centers + 0.3 * rng.random(centers.shape))
        return MAIN[name].from_parameters(weights, worths)
    if name == "isr":
        return ISRMixture.from_parameters(weights, centers, 1 / (1 + np.exp(-spreads)))
    if name.startswith("tied"):
        codes = np.array([1, *(2 + 3 * (np.arange(m - 1) // 3))])
        return ClusteredMallows.from_parameters(
            weights, codes[centers - 1], spreads, distance=name[5:]
        )
    spreads /= m if name == "spearman" else 1
    return MallowsMixture.from_parameters(weights, centers, spreads, distance=name)


def component(model, k):
    """One component of a model, as a model."""
    values = [
        getattr(model, name)[[k]]
        for name in ("centers_", "reliabilities_", "concentrations_")
        if hasattr(model, name)
    ]
    if hasattr(model, "worths_"):
        values = [model.worths_[[k]]]
    keywords = {"distance": model.distance} if hasattr(model, "distance") else {}
    return type(model).from_parameters([1], *values, **keywords)


def as_tasks(answers):
    """Turn each judge's rows of ranks, with NaN for the unshown, into a record."""
    cells = [
        (judge, task, item, rank)
        for judge, rows in enumerate(answers)
        for task, row in enumerate(rows)
        for item, rank in enumerate(row)
        if not np.isnan(rank)
    ]
    frame = pd.DataFrame(cells, columns=["judge", "task", "item", "rank"])
    return RankingTasks.from_ranks(frame, items=range(len(answers[0][0])))


def random_answers(ranks, rng, most_tasks=4, most_shown=4):
    """Views of each ranking: pairs, best and worst, best alone, or short rankings."""
    answers = []
    for ranking in ranks:
        rows = np.full((rng.integers(1, most_tasks + 1), len(ranking)), np.nan)
        for row in rows:
            shown = rng.choice(len(row), rng.integers(2, most_shown + 1), replace=False)
            places = ranking[shown].argsort().argsort()
            row[shown] = [
                places,
                np.minimum(places, 1),
                (places > 0) * 1 + (places == len(shown) - 1),
                places == len(shown) - 1,
            ][rng.integers(4)]
        answers.append(rows)
    return answers


def maxdiff(worths, labels, n_tasks, n_shown, rng, one_ranking=False):
    """A long table of best and worst picks by judges with these rows of worths."""
    n, m = len(labels), worths.shape[1]
    items = rng.random((n, n_tasks, m)).argsort(axis=2)[:, :, :n_shown]
    noise = rng.gumbel(size=(n, 1 if one_ranking else n_tasks, m))
    utilities = np.take_along_axis(np.log(worths)[labels, None] + noise, items, axis=2)
    choice = (utilities == utilities.max(axis=2, keepdims=True)) * 1
    choice -= utilities == utilities.min(axis=2, keepdims=True)
    judge, task, _ = np.indices(items.shape)
    columns = {"judge": judge, "task": task, "item": items, "choice": choice}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def two_segments(as_orders, n=60, m=5, seed=0):
    """Tasks by two opposite groups, with a covariate, and each judge's group."""
    rng = np.random.default_rng(seed)
    labels = (np.arange(n) % 3 == 0) * 1
    worths = np.exp(1.5 * np.array([-np.arange(m), np.arange(m)]))
    frame = maxdiff(worths, labels, 4, 3, rng, one_ranking=as_orders)
    frame["age"] = (30 + 20 * labels + rng.normal(0, 10, n))[frame["judge"]]
    tasks = RankingTasks.from_best_worst(frame)
    return tasks.as_partial_orders() if as_orders else tasks, labels


def best_worst_pmf(worths):
    """Pick from both ends in turn; return the distribution over `rankings(m)`."""
    pmf = []
    for ranks in permutations(range(len(worths))):
        left, chance = list(np.argsort(ranks)), 1.0
        while left:
            is_best = (len(worths) - len(left)) % 2 == 0
            prices = np.array(worths)[left] ** (1 if is_best else -1)
            chance *= prices[0 if is_best else -1] / prices.sum()
            left.pop(0 if is_best else -1)
        pmf.append(chance)
    return np.array(pmf)


def pmf_of(one):
    """The distribution of a model of one component over `rankings(m)`."""
    if isinstance(one, BestWorstMixture):
        return best_worst_pmf(one.worths_[0])
    return np.exp(one.score_samples(rankings(one.n_features_in_)))


def task_probability(one, pmf, row):
    if isinstance(one, BestWorstMixture):
        shown = ~np.isnan(row)
        return best_worst_pmf(one.worths_[0, shown])[allows(row[shown], "last")].sum()
    return pmf[allows(row, "anywhere")].sum()


def completions(rows):
    """Mark which of `rankings(m)` agree with all of a judge's tasks."""
    return np.all([allows(row, "anywhere") for row in rows], axis=0)


def joint_probabilities(model, answers, as_orders):
    """Return P(component, answers), shaped (n_judges, n_components)."""
    columns = []
    for k, weight in enumerate(model.weights_):
        one = component(model, k)
        pmf = pmf_of(one)
        chances = [
            pmf[completions(rows)].sum()
            if as_orders
            else np.prod([task_probability(one, pmf, row) for row in rows])
            for rows in answers
        ]
        columns.append(weight * np.array(chances))
    return np.transpose(columns)
