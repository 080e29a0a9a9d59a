"""Models with factors: held-out accuracy beside bayesm, careless judges, and speed.

Run with the names of some sections to leave out the others. bayesm is used if
``Rscript`` finds it; its two runs take two minutes.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import machine, measure
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsRegressor
from tasks import draw_items
from threadpoolctl import threadpool_limits

from rankmix import (
    BestWorstMixture,
    ClusteredMallows,
    ISRMixture,
    MallowsMixture,
    PlackettLuceMixture,
    RankingTasks,
    datasets,
)
from rankmix.datasets._download import cached_path
from rankmix.datasets._fetch import read_r_object
from rankmix.datasets._files import POLITICAL_ISSUES

N_DRAWS, N_HELD_OUT = 20_000, 3
# The baseline gets the best of these on the held-out answers, which flatters it.
N_NEIGHBOURS = (3, 10, 30, 100)


def timed(function, repeats: int = 3):
    """Return the median CPU seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start, value = time.process_time(), function()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), value


def political_issues() -> tuple[np.ndarray, np.ndarray]:
    """Return items and choices (judges, tasks, shown) in the questionnaire's order.

    A record sorts a judge's tasks by their answers, which must not decide a split.
    """
    frame = read_r_object(cached_path(POLITICAL_ISSUES, None, True))
    frame = frame.astype({"id": int, "block": int}).sort_values(["id", "block"])
    items = pd.factorize(frame["issue"], sort=True)[0]
    return items.reshape(-1, 13, 4), frame["value"].to_numpy(int).reshape(-1, 13, 4)


def german_parties() -> tuple[np.ndarray, np.ndarray]:
    """Return the same of the pairs, in an order that is alike for all judges."""
    lists = datasets.fetch_german_parties().__rankmix_tasks__()
    order = np.lexsort((*np.sort(lists.items).T, lists.judges)).reshape(-1, 15)
    places = lists.items[order].argsort(axis=2)
    items, codes = (np.take_along_axis(a[order], places, axis=2) for a in lists[2:4])
    return items, 1 - 2 * codes


def as_record(items: np.ndarray, choices: np.ndarray) -> RankingTasks:
    judge, task, _ = np.indices(items.shape)
    columns = {"judge": judge, "task": task, "item": items, "choice": choices}
    return RankingTasks.from_best_worst(
        pd.DataFrame({k: a.ravel() for k, a in columns.items()})
    )


def share_right(utilities: np.ndarray, items: np.ndarray, choices: np.ndarray) -> float:
    shown = np.asarray(utilities)[np.arange(len(items))[:, None, None], items]
    bests = shown.argmax(axis=2) == choices.argmax(axis=2)
    return np.mean([bests, shown.argmin(axis=2) == choices.argmin(axis=2)])


def run_bayesm(items: np.ndarray, choices: np.ndarray):
    """Return its CPU seconds and utilities, or None if it is not installed."""
    probe = ["Rscript", "-e", "library(bayesm)"]
    if (
        not shutil.which("Rscript")
        or subprocess.run(probe, capture_output=True).returncode
    ):
        return None
    judges = np.indices(items.shape[:2])[0] + 1
    # In a pair the worst follows from the best.
    signs = (1, -1) if items.shape[2] > 2 else (1,)
    tables = [
        np.dstack([judges, 0 * judges + s, (s * choices).argmax(axis=2) + 1, items + 1])
        for s in signs
    ]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "choices.csv"), Path(folder, "utilities.csv")
        np.savetxt(given, np.vstack(np.hstack(tables)), "%d", ",")
        script = Path(__file__).parent / "r" / "bayesm.R"
        command = ["Rscript", script, given, str(N_DRAWS), found]
        seconds = subprocess.run(command, capture_output=True, check=True).stdout
        return float(seconds), np.loadtxt(found, delimiter=",")


def own_utilities(model, tasks: RankingTasks) -> np.ndarray:
    return model.fit(tasks).predict_utilities(tasks).to_numpy()


def held_out_tasks(
    name: str, items: np.ndarray, choices: np.ndarray, with_peer: bool
) -> None:
    """Judge j holds out three tasks in a row, which start one later for each judge."""
    (n, n_tasks), m = items.shape[:2], items.max() + 1
    turned = (np.arange(n)[:, None] + np.arange(n_tasks))[:, :, None] % n_tasks
    items, choices = (np.take_along_axis(a, turned, axis=1) for a in (items, choices))
    seen = items[:, :-N_HELD_OUT], choices[:, :-N_HELD_OUT]
    right = partial(
        share_right, items=items[:, -N_HELD_OUT:], choices=choices[:, -N_HELD_OUT:]
    )
    sums, times = np.zeros((2, n, m))
    np.add.at(sums, (np.arange(n)[:, None, None], seen[0]), seen[1])
    np.add.at(times, (np.arange(n)[:, None, None], seen[0]), 1)
    counts, popularity = sums / times.clip(min=1), sums.sum(axis=0) / times.sum(axis=0)
    near = (
        KNeighborsRegressor(k).fit(counts, counts).predict(counts) for k in N_NEIGHBOURS
    )
    print(f"\n{name}: held-out picks right, and CPU seconds")
    print(f"{'popularity':<24}{right(np.tile(popularity, (n, 1))):7.1%}")
    print(f"{'own counts':<24}{right(counts + 1e-6 * popularity):7.1%}")
    best = max(right(guess + 1e-6 * popularity) for guess in near)
    print(f"{'nearest neighbours':<24}{best:7.1%}")
    record = as_record(*seen)
    for k, d in [(1, 0), (4, 0), (1, 3), (1, "full")]:
        model = BestWorstMixture(k, n_factors=d, random_state=0)
        seconds, utilities = timed(partial(own_utilities, model, record))
        print(f"{f'K = {k}, n_factors={d}':<24}{right(utilities):7.1%}{seconds:8.2f}")
    if with_peer and (peer := run_bayesm(*seen)):
        theirs = peer[1] - peer[1].mean(axis=1, keepdims=True)
        print(
            f"{'bayesm':<24}{right(theirs):7.1%}{peer[0]:8.2f}  "
            f"{peer[0] / seconds:.0f} times as long; the utilities correlate at "
            f"{np.corrcoef(theirs.ravel(), utilities.ravel())[0, 1]:.3f}"
        )


def tasks(with_peer: bool = False) -> None:
    held_out_tasks("Political issues", *political_issues(), with_peer)
    held_out_tasks("German parties", *german_parties(), with_peer)


def fourth_choice() -> None:
    """Fit 2,000 ballots, and guess 2,000 others' fourth choice from their top 3."""
    record, rng = datasets.fetch_dublin_west(), np.random.default_rng(0)
    ballots = rng.permutation(
        np.repeat(np.asarray(record.data), record.counts.astype(int), 0)
    )
    train, rest = ballots[:2000], ballots[2000:]
    test = rest[(rest == 4).any(axis=1)][:2000]
    tops, m = np.where(test <= 3, test, np.nan), test.shape[1]
    wanted = (test == 4).argmax(axis=1)

    def right(scores: np.ndarray) -> float:
        return np.mean(np.where(test <= 3, -np.inf, scores).argmax(axis=1) == wanted)

    def points(ranks: np.ndarray, depth: int) -> np.ndarray:
        return np.nan_to_num(depth + 1 - ranks).clip(min=0)

    known = points(train, 3), points(train, m)
    near = (
        KNeighborsRegressor(k).fit(*known).predict(points(tops, 3))
        for k in N_NEIGHBOURS
    )
    print("\nDublin West: fourth choices right")
    print(f"{'popularity':<24}{right(known[1].mean(axis=0)):7.1%}")
    print(f"{'nearest neighbours':<24}{max(map(right, near)):7.1%}")
    for k, d in [(4, 0), (1, 3), (1, "full")]:
        model = PlackettLuceMixture(k, n_factors=d, random_state=0).fit(train)
        share = np.mean(model.recommend(tops, 1)[:, 0] == wanted)
        print(f"{f'K = {k}, n_factors={d}':<24}{share:7.1%}")


def careless() -> None:
    items, choices = political_issues()
    print(
        "\n50 random judges beside 350 real ones: how many of each are taken for noise"
    )
    for seed in range(5):
        rng = np.random.default_rng(seed)
        random = rng.permuted(choices[:50], axis=2)
        record = as_record(np.vstack([items, items[:50]]), np.vstack([choices, random]))
        model = BestWorstMixture(n_factors="full", noise=True, random_state=seed)
        is_noise = model.fit_predict(record) == -1
        print(f"seed {seed}: {is_noise[-50:].sum()} and {is_noise[:-50].sum()}")


def planted(n_items: int, n_factors: int, n_components: int = 1) -> PlackettLuceMixture:
    rng = np.random.default_rng(0)
    return PlackettLuceMixture.from_parameters(
        np.full(n_components, 1 / n_components),
        np.exp(rng.normal(size=(n_components, n_items))),
        loadings=rng.normal(size=(n_factors, n_items)) / max(n_factors, 1) ** 0.5,
    )


def survey(n_judges: int, truth: PlackettLuceMixture) -> RankingTasks:
    """Draw 15 best-worst tasks of 5 items for each judge."""
    rng, loadings = np.random.default_rng(1), truth.loadings_
    own = np.log(truth.worths_) + rng.normal(size=(n_judges, len(loadings))) @ loadings
    items = draw_items((n_judges, 15, 5), own.shape[1], rng)
    shown = own[np.arange(n_judges)[:, None, None], items]
    best = np.eye(5, dtype=int)[(shown + rng.gumbel(size=shown.shape)).argmax(axis=2)]
    disliked = np.where(best, -np.inf, rng.gumbel(size=shown.shape) - shown)
    return as_record(items, best - np.eye(5, dtype=int)[disliked.argmax(axis=2)])


def speed() -> None:
    print(f"\n{'Default fit':<46} CPU s  Peak MB  Added  Log-likelihood")

    def show(job: str, model, X):
        result = measure(model.set_params(random_state=0).fit, X)
        fit = result.value
        print(
            f"{job:<46}{result.cpu:6.2f}{result.peak:9.0f}{result.added:7.0f}  "
            f"{fit.log_likelihood_:.2f} +- {fit.log_likelihood_error_:.2f}",
            flush=True,
        )
        return fit.loadings_

    X = planted(10, 5).sample(1000, random_state=0)[0]
    for k, d in [(1, 1), (1, 2), (1, 3), (1, 5), (1, "full"), (3, 2)]:
        show(
            f"1,000 rankings of 10, K = {k}, n_factors={d}",
            PlackettLuceMixture(k, n_factors=d),
            X,
        )
    show(
        "Dublin West, n_factors=2",
        PlackettLuceMixture(n_factors=2),
        datasets.fetch_dublin_west(),
    )
    truth = planted(40, 39)
    for n in (2500, 5000, 10_000):
        job = f"{n:,} judges, 15 tasks of 5 among 40, full"
        found = show(job, BestWorstMixture(n_factors="full"), survey(n, truth))
        fitted, wanted = found.T @ found, truth.loadings_.T @ truth.loadings_
        error = np.linalg.norm(fitted - wanted) / np.linalg.norm(wanted)
        ratio = fitted.trace() / wanted.trace()
        print(f"  covariance: off by {error:.0%}, trace {ratio:.2f} of the truth")


def prediction() -> None:
    print("\nCPU seconds for 1,000 top-5 rows of 100 items under Plackett-Luce")
    for k, d in [(3, 0), (1, 2), (1, 5)]:
        model = planted(100, d, k)
        X = model.sample(1000, random_state=0)[0]
        X[X > 5] = np.nan
        methods = (
            model.predict_ranks,
            model.recommend,
            model.predict_utilities,
            model.impute,
        )
        cells = (f"{f.__name__} {timed(partial(f, X))[0]:.2f}" for f in methods)
        print(f"K = {k}, n_factors={d}:", ", ".join(cells))


def one_row() -> None:
    X = planted(10, 0, 3).sample(200, random_state=0)[0]
    rows, gaussian = (
        [X[:1], np.where(X[:1] > 3, np.nan, X[:1])],
        GaussianMixture(3).fit(X),
    )

    def seconds(model, row: np.ndarray) -> float:
        return timeit.timeit(
            partial(model.predict_proba, row), timer=time.process_time, number=100
        )

    print("\npredict_proba on one row, over GaussianMixture's: complete, and top 3")
    for kind in (
        PlackettLuceMixture,
        MallowsMixture,
        BestWorstMixture,
        ISRMixture,
        ClusteredMallows,
    ):
        model = kind(3, n_init=1, patience=0, random_state=0).fit(X)
        ratios = [
            [seconds(model, row) / seconds(gaussian, X[:1]) for row in rows]
            for _ in range(7)
        ]
        print(f"{kind.__name__:<24}", np.median(ratios, axis=0).round(2))


if __name__ == "__main__":
    sections = {
        f.__name__: f
        for f in (tasks, fourth_choice, careless, speed, prediction, one_row)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    parser.add_argument("--no-peer", action="store_true", help="do not run bayesm")
    options = parser.parse_args()
    sections["tasks"] = partial(tasks, with_peer=not options.no_peer)
    print(machine())
    with threadpool_limits(1):
        for name in options.sections or sections:
            sections[name]()
