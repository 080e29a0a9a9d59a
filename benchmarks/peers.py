"""Run rankmix beside the R packages that fit the same models.

A whole default fit of rankmix is compared with one default start of the peer, each on
one thread in a process of its own. README.md in this folder says what is counted.
"""

import argparse
import functools
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import measure
from peers_report import Comparison, plot, report

import rankmix
from rankmix import datasets

HERE = Path(__file__).resolve().parent
R_SCRIPTS = HERE / "r"
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)
AGREEMENT = 0.01  # allowed gap between a peer's exact log-likelihood and ours of it


def rscript(*arguments: object) -> str:
    """Run R on one thread and return what it printed."""
    done = subprocess.run(
        ["Rscript", *map(str, arguments)],
        cwd=R_SCRIPTS,
        env=os.environ | ONE_THREAD,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"R ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


@functools.cache
def r_version(package: str) -> str:
    """Return the version of an R package, or "" if it is not installed."""
    if shutil.which("Rscript") is None:
        return ""
    installed = f'nzchar(system.file(package = "{package}"))'
    return rscript("-e", f'if ({installed}) cat(format(packageVersion("{package}")))')


# Both sides get the same table, with one row per judge.


def eurovision() -> pd.DataFrame:
    return datasets.fetch_eurovision().data


def quiz() -> pd.DataFrame:
    return datasets.fetch_quiz().data


def prostate() -> pd.DataFrame:
    return datasets.fetch_prostate().data


def complete_apa() -> pd.DataFrame:
    apa = datasets.fetch_apa()
    return apa.data.loc[apa.data.index.repeat(apa.counts.astype(int))].dropna()


def seven_items() -> pd.DataFrame:
    planted = rankmix.ISRMixture.from_parameters(
        weights=[0.6, 0.4],
        centers=[[1, 2, 3, 4, 5, 6, 7], [5, 7, 2, 6, 1, 4, 3]],
        reliabilities=[[0.8], [0.8]],
    )
    X, _ = planted.sample(100, random_state=0)
    return pd.DataFrame(X)


@functools.cache
def sushi() -> pd.DataFrame:
    """Read the survey from BayesMallows: its terms forbid passing it on."""
    text = rscript("-e", "write(t(BayesMallows::sushi_rankings), '', ncolumns = 10)")
    return pd.DataFrame(np.loadtxt(text.splitlines()))


@dataclass(frozen=True)
class Job:
    title: str
    load: Callable[[], pd.DataFrame]
    estimator: str
    n_components: int
    peer: str
    options: dict[str, Any] = field(default_factory=dict)
    posterior: bool = False  # compare effective draws per second, not fits


JOBS = {
    "eurovision": Job("ISR, eurovision", eurovision, "ISRMixture", 5, "Rankcluster",
                      {"n_items": (8,) * 6}),
    "apa-isr": Job("ISR, APA complete", complete_apa, "ISRMixture", 4, "Rankcluster"),
    "quiz": Job("ISR, quiz", quiz, "ISRMixture", 3, "Rankcluster",
                {"n_items": (4,) * 4}),
    "seven": Job("ISR, 100 simulated rows of 7 items", seven_items, "ISRMixture", 2,
                 "Rankcluster"),
    "apa-kendall": Job("Kendall, APA complete", complete_apa, "MallowsMixture", 4,
                       "rankdist"),
    "sushi-bayes": Job("Kendall, sushi", sushi, "MallowsMixture", 5, "BayesMallows"),
    "sushi-posterior": Job("Kendall posterior, sushi", sushi, "MallowsMixture", 1,
                           "BayesMallows", posterior=True),
    "sushi-spearman": Job("Spearman, sushi", sushi, "MallowsMixture", 3, "MSmix",
                          {"distance": "spearman"}),
    "prostate": Job("Mixed, prostate", prostate, "MixedMixture", 3, "RMixtComp"),
}  # fmt: skip


@dataclass(frozen=True)
class Run:
    """One seed of one side. The log-likelihood is NaN if a peer gave up."""

    cpu: float
    peak: float
    added: float
    log_likelihood: float
    effective_draws: float = np.nan


def kind_of(column: pd.Series) -> str:
    return "categorical" if column.dtype == "category" else "gaussian"


def mixed_parameters(X: pd.DataFrame, answer: dict) -> dict[str, dict]:
    """Return the ``parameters`` of MixedMixture from r/RMixtComp.R's tables."""
    parameters = {}
    for (name, column), table in zip(X.items(), answer.values(), strict=True):
        if kind_of(column) == "categorical":
            categories = column.cat.categories.to_numpy()
            parameters[name] = {"categories": categories, "probabilities": table}
        else:
            parameters[name] = {"means": table[:, 0], "variances": table[:, 1] ** 2}
    return parameters


def exact_log_likelihood(job: Job, X: pd.DataFrame, answer: dict) -> float:
    """Score the parameters that a peer or a posterior gave, with rankmix."""
    answer = {
        name: values.reshape(job.n_components, -1) for name, values in answer.items()
    }
    weights = answer.pop("weights").ravel()
    if job.estimator == "MixedMixture":
        answer = {"parameters": mixed_parameters(X, answer)}
    else:
        X = X.to_numpy()  # these centres carry no item names
    model = getattr(rankmix, job.estimator).from_parameters(
        weights=weights / weights.sum(), **answer, **job.options
    )
    return float(model.score_samples(X).sum())


def effective_draws(theta: np.ndarray) -> float:
    # Each measured process loads this module, and ArviZ would add to its memory.
    import arviz

    return float(arviz.ess(theta.reshape(1, -1)))


def fit_and_sample(sampler: Callable, model: Any, X: pd.DataFrame) -> Any:
    return sampler(model.fit(X), X)


def run_rankmix(job: Job, X: pd.DataFrame, seed: int, n_draws: int) -> Run:
    model = getattr(rankmix, job.estimator)(
        n_components=job.n_components, random_state=seed, **job.options
    )
    if not job.posterior:
        fit = measure(model.fit, X)
        score = float(fit.value.score_samples(X).sum())
        return Run(fit.cpu, fit.peak, fit.added, score)

    from rankmix.inference import sample_posterior

    sampler = functools.partial(
        sample_posterior, n_draws=n_draws, n_chains=1, random_state=seed
    )
    fit = measure(fit_and_sample, sampler, model, X)
    theta = fit.value.concentrations.ravel()
    centers, counts = np.unique(fit.value.centers[0], axis=0, return_counts=True)
    answer = {
        "weights": np.ones(1),
        "centers": centers[counts.argmax()],
        "concentrations": theta.mean(),
    }
    score = exact_log_likelihood(job, X, answer)
    return Run(fit.cpu, fit.peak, fit.added, score, effective_draws(theta))


def table_for_r(X: pd.DataFrame) -> str:
    """Return CSV in which a column is named by its kind and categories count from 1."""
    columns = {}
    for index, (_, column) in enumerate(X.items()):
        kind = kind_of(column)
        if kind == "categorical":
            column = (column.cat.codes + 1).where(column.notna())
        columns[f"{kind}{index}"] = column.to_numpy()
    return pd.DataFrame(columns).to_csv(index=False, na_rep="NA", float_format="%.15g")


def call_peer(peer: str, table: str, settings: list[int]) -> str:
    """Return the text that r/run.R wrote."""
    with tempfile.TemporaryDirectory() as folder:
        data, result = Path(folder, "data.csv"), Path(folder, "result.txt")
        data.write_text(table)
        rscript("run.R", peer, data, result, *settings)
        return result.read_text()


def run_peer(job: Job, X: pd.DataFrame, seed: int, n_draws: int) -> Run:
    n_items = job.options.get("n_items", X.shape[1:])
    settings = [job.n_components, seed, n_draws, *n_items]
    text = call_peer(job.peer, table_for_r(X), settings)
    lines = map(str.split, text.splitlines())
    answer = {name: np.array(numbers, dtype=float) for name, *numbers in lines}
    cost = [answer.pop(name).item() for name in ("cpu", "peak", "added")]
    if not answer:
        return Run(*cost, log_likelihood=np.nan)
    draws, reported = answer.pop("draws", None), answer.pop("reported", None)
    score = exact_log_likelihood(job, X, answer)
    if reported is not None and not abs(score - reported.item()) <= AGREEMENT:
        raise RuntimeError(
            f"{job.peer} reports a log-likelihood of {reported.item()}, but rankmix "
            f"scores its parameters at {score}."
        )
    return Run(*cost, score, effective_draws(draws) if job.posterior else np.nan)


def start_peer(
    job: Job, X: pd.DataFrame, seeds: range, arguments: argparse.Namespace
) -> pd.DataFrame:
    """Run the peer with one seed after another, until its budget is spent."""
    runs: list[Run] = []
    for seed in seeds if r_version(job.peer) else []:
        runs.append(run_peer(job, X, seed, arguments.draws))
        answered = any(np.isfinite(run.log_likelihood) for run in runs)
        if answered and sum(run.cpu for run in runs) > arguments.budget:
            break
    return pd.DataFrame(runs, columns=[column.name for column in fields(Run)])


def compare(job: Job, arguments: argparse.Namespace) -> Comparison:
    X = job.load()
    # R's stream for seed 0 is that for seed 1, shifted by one number.
    seeds = range(1, arguments.seeds + 1)
    ours = pd.DataFrame(run_rankmix(job, X, seed, arguments.draws) for seed in seeds)
    starts = start_peer(job, X, seeds, arguments)
    title = f"{job.title}, K = {job.n_components}"
    return Comparison(title, job.peer, ours, starts)


def versions(results: list[Comparison]) -> dict[str, str]:
    return {
        "rankmix": rankmix.__version__,
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "R": r_version("base"),
    } | {result.peer: r_version(result.peer) for result in results}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=JOBS, metavar="JOB", help=", ".join(JOBS))
    add("--seeds", type=int, default=3, help="runs of each side (default: 3)")
    add(
        "--budget",
        type=float,
        default=30,
        help="CPU seconds in a job after which a peer gets no new seed (default: 30)",
    )
    add("--draws", type=int, default=2000, help="length of a chain (default: 2000)")
    add(
        "--output",
        type=Path,
        metavar="FOLDER",
        help="for peers.md and peers.png (default: doc/generated; none with --only)",
    )
    arguments = parser.parse_args()
    if arguments.seeds < 1 or arguments.draws < 10:
        parser.error("--seeds must be at least 1, and --draws at least 10")
    if not arguments.output and not arguments.only:
        arguments.output = HERE.parent / "doc" / "generated"
    return arguments


def main() -> None:
    arguments = parse_arguments()
    results, failed = [], []
    for name in arguments.only or JOBS:
        if JOBS[name].load is sushi and not r_version("BayesMallows"):
            print(f"{name}: skipped, its data come with BayesMallows", file=sys.stderr)
            continue
        print(f"{name}: running", file=sys.stderr)
        try:
            results.append(compare(JOBS[name], arguments))
        except Exception:  # the other jobs may have taken minutes
            traceback.print_exc()
            failed.append(name)
    if results:
        text = report(results, arguments.draws, versions(results))
        print(text)
        if arguments.output:
            arguments.output.mkdir(parents=True, exist_ok=True)
            (arguments.output / "peers.md").write_text(text)
            plot(results).savefig(arguments.output / "peers.png", dpi=130)
    if failed:
        sys.exit(f"Failed, and left out of the table: {', '.join(failed)}")


if __name__ == "__main__":
    main()
