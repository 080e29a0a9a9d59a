"""Time and memory of default fits to tasks: MaxDiff, pairs beside choix, and orders.

Each call runs on one thread in a fresh process. The simulated surveys are timed from
their long table, so that building the record counts. Run with ``--quick`` for a tenth
of the simulated judges.
"""

import argparse
from importlib.util import find_spec

import numpy as np
import pandas as pd
from measure import machine, measure
from sklearn.metrics import adjusted_rand_score

from rankmix import (
    BestWorstMixture,
    MallowsMixture,
    PlackettLuceMixture,
    RankingTasks,
    datasets,
)

# Judges, tasks for each, items shown, items, and components.
SURVEYS = [(10_000, 15, 5, 40, 5), (10_000, 15, 5, 400, 2)]
# Comparisons, and items.
PAIRS = [(3_000, 6), (100_000, 100)]


def draw_items(shape: tuple[int, int, int], n_items: int, rng) -> np.ndarray:
    """Draw the different items of each task, without a column for every item."""
    items = rng.integers(n_items, size=shape)
    while (repeats := (np.diff(np.sort(items)) == 0).any(axis=2)).any():
        items[repeats] = rng.integers(n_items, size=(repeats.sum(), shape[2]))
    return items


def survey(n_judges: int, n_tasks: int, n_shown: int, n_items: int, n_components: int):
    """Return a long table of best and worst picks, and each judge's segment."""
    rng = np.random.default_rng(0)
    labels = rng.integers(n_components, size=n_judges)
    items = draw_items((n_judges, n_tasks, n_shown), n_items, rng)
    utilities = rng.normal(size=(n_components, n_items))[labels[:, None, None], items]
    liked = utilities + rng.gumbel(size=items.shape)
    best = liked == liked.max(axis=2, keepdims=True)
    disliked = np.where(best, -np.inf, rng.gumbel(size=items.shape) - utilities)
    choice = best.astype(np.int8) - (disliked == disliked.max(axis=2, keepdims=True))
    judge, task, _ = np.indices(items.shape)
    columns = {"judge": judge, "task": task, "item": items, "choice": choice}
    return pd.DataFrame({name: a.ravel() for name, a in columns.items()}), labels


def fit_table(model, frame: pd.DataFrame):
    return model.fit(RankingTasks.from_best_worst(frame))


def show(job: str, result, remark: str) -> None:
    print(f"{job:<58} {result.cpu:>7.2f} {result.peak:>7.0f}  {remark}", flush=True)


def real_data() -> None:
    issues, beaches = datasets.fetch_political_issues(), datasets.fetch_beaches()
    for job, model, X in [
        ("best-worst, K = 4, political issues", BestWorstMixture(4), issues),
        (
            "Kendall, K = 1, beaches as partial orders",
            MallowsMixture(),
            beaches.as_partial_orders(),
        ),
    ]:
        result = measure(model.set_params(random_state=0).fit, X)
        show(job, result, f"log-likelihood {result.value.log_likelihood_:.3f}")


def large_surveys(share: float) -> None:
    for n_judges, *design in SURVEYS:
        frame, labels = survey(int(n_judges * share), *design)
        model = BestWorstMixture(design[-1], random_state=0)
        result = measure(fit_table, model, frame)
        job = "best-worst, K = {4}, {0:,} judges, {1} tasks of {2} of {3}"
        agreement = adjusted_rand_score(labels, result.value.labels_)
        show(job.format(len(labels), *design), result, f"Rand index {agreement:.3f}")


def pairs_beside_choix() -> None:
    rng = np.random.default_rng(0)
    for n_pairs, n_items in PAIRS:
        utilities = rng.normal(size=n_items)
        pairs = draw_items((1, n_pairs, 2), n_items, rng)[0]
        order = np.argsort(-utilities[pairs] - rng.gumbel(size=pairs.shape))
        winners, losers = np.take_along_axis(pairs, order, axis=1).T
        columns = {
            "judge": np.arange(n_pairs) // 15,
            "winner": winners,
            "loser": losers,
        }
        tasks, job = RankingTasks.from_pairs(columns), f"{n_pairs:,} pairs of {n_items}"
        result = measure(PlackettLuceMixture(random_state=0).fit, tasks)
        remark = f"log-likelihood {result.value.log_likelihood_:.3f}"
        show(f"Plackett-Luce, K = 1, {job}", result, remark)
        if find_spec("choix"):
            import choix

            listed = list(zip(winners.tolist(), losers.tolist(), strict=True))
            result = measure(choix.ilsr_pairwise, n_items, listed)
            total = choix.log_likelihood_pairwise(listed, result.value)
            show(f"choix.ilsr_pairwise, {job}", result, f"log-likelihood {total:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    print(f"{'':<58}   CPU s peak MB")
    real_data()
    large_surveys(0.1 if parser.parse_args().quick else 1)
    pairs_beside_choix()
    print(machine())
