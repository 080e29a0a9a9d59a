"""Run the chains side by side, and check that they agree.

An iteration draws the weights and labels by Gibbs steps, makes about one Metropolis
move for each open item, up to m on each centre, and random-walk steps in log theta,
whose size adapts during the warm-up. Under the exchange algorithm a label takes a
Metropolis step, and one chain of auxiliary rankings runs on: the paper's fresh chain
for each would add the bias of its start once for each judge.
"""

import time
from collections.abc import Callable, Iterator
from threading import Event
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from numpy.typing import NDArray
from tqdm.auto import tqdm

from rankmix._core.posterior.chain import Sampler
from rankmix._families.ranking import kernel_seed
from rankmix._utils.parallel import n_workers, run_tasks
from rankmix._utils.threads import single_threaded_blas
from rankmix.inference._alignment import align
from rankmix.inference._posterior.marginal import MarginalMoves
from rankmix.inference._posterior.start import Posed, draw_start

# A kernel call grows to about this many seconds, so that Ctrl-C and the bar answer.
CALL_SECONDS = 0.1


class Settings(NamedTuple):
    n_components: int
    n_settling: int
    n_warmup: int
    n_draws: int
    thin: int
    exact: bool
    concentration_prior: tuple[float, float]
    weight_prior: float
    max_theta: float
    noise: bool = False  # whether the last component is uniform

    @property
    def n_iterations(self) -> int:
        return self.n_settling + self.n_warmup + self.n_draws * self.thin


class Trace(NamedTuple):
    """The draws of one chain, under the labels that the chain gave."""

    weights: NDArray  # (n_draws, K)
    centers: NDArray  # (n_draws, K, n_features)
    concentrations: NDArray  # (n_draws, K, n_rankings)
    overlaps: NDArray  # (n_draws, K, K): the judges shared by fitted k and drawn l


def run_chains(
    posed: Posed, settings: Settings, seeds: list[int], n_jobs: int | None, verbose: int
) -> dict[str, NDArray]:
    """Return aligned draws (n_chains, n_draws, K, ...), one chain for each seed."""
    backend = get_active_backend(prefer="threads")[0]
    if getattr(backend, "supports_sharedmem", False):
        chains = _run_in_threads(posed, settings, seeds, n_jobs, verbose)
    else:
        tasks = [(posed, settings, seed) for seed in seeds]
        chains = run_tasks(
            _run_chain, tasks, n_jobs=n_jobs, verbose=verbose, description="Chains"
        )
    return {name: np.stack([own[name] for own in chains]) for name in chains[0]}


def _run_in_threads(
    posed: Posed, settings: Settings, seeds: list[int], n_jobs: int | None, verbose: int
) -> list[dict[str, NDArray]]:
    """The kernel releases the GIL, so threads can share the rows and the bar."""
    total, stop = len(seeds) * settings.n_iterations, Event()
    progress = tqdm(total=total, desc="Sampling", disable=not verbose)

    def report(n_done: int) -> bool:
        with progress.get_lock():
            progress.update(n_done)
        return not stop.is_set()

    with progress, single_threaded_blas():
        try:
            return Parallel(n_workers(n_jobs), prefer="threads", require="sharedmem")(
                delayed(_run_chain)(posed, settings, seed, report) for seed in seeds
            )
        finally:
            # Nothing else would end the other threads after an interruption.
            stop.set()


def _run_chain(
    posed: Posed,
    settings: Settings,
    seed: int,
    report: Callable[[int], bool] | None = None,
) -> dict[str, NDArray]:
    """`report` is told of the iterations done, and says whether to go on."""
    rng = np.random.default_rng(seed)
    shape = settings.n_draws, settings.n_components
    n_features = sum(ranking.codes.shape[1] for ranking in posed.rankings)
    trace = Trace(
        np.empty(shape),
        np.empty((*shape, n_features), dtype=np.int16),
        np.empty((*shape, len(posed.rankings))),
        np.empty((*shape, settings.n_components)),
    )
    start = draw_start(posed, rng)
    sampler = Sampler(start, settings, trace, kernel_seed(rng))
    marginal = MarginalMoves(start, sampler, rng)
    for done, stride in _strides(settings.n_iterations, marginal.period):
        if done >= settings.n_settling and done % marginal.period == 0:
            marginal.move()
        sampler.advance(stride)
        if report and not report(stride):
            return {}
    draws = trace._asdict()
    overlaps = draws.pop("overlaps")
    if settings.noise:
        draws = {name: values[:, :-1] for name, values in draws.items()}
        draws["noise_weight"], overlaps = trace.weights[:, -1], overlaps[:, :-1, :-1]
    return align(draws, -overlaps) if overlaps.shape[1] > 1 else draws


def _strides(total: int, period: int) -> Iterator[tuple[int, int]]:
    """Yield the iterations done and those to do next, pausing after every `period`."""
    done, longest = 0, 1
    while done < total:
        stride = min(longest, total - done, period - done % period)
        began = time.perf_counter()
        yield done, stride
        done += stride
        if stride == longest and time.perf_counter() - began < CALL_SECONDS:
            longest *= 2


def split_r_hat(values: NDArray) -> float:
    """Return the largest potential scale reduction of draws (n_chains, n_draws, ...).

    Each chain counts as two halves, so that a single chain that drifts shows too.
    """
    n = values.shape[1] // 2
    if n < 2:
        return 1.0
    halves = values[:, : 2 * n].reshape(2 * len(values), n, -1)
    within = np.mean([half.var(axis=0, ddof=1) for half in halves], axis=0)
    between = halves.mean(axis=1).var(axis=0, ddof=1)
    ratios = np.where(between > 0, np.inf, 0)
    np.divide(between, within, out=ratios, where=within > 0)
    return float(np.sqrt(1 - 1 / n + ratios.max()))
