"""Random changes to a fit that EM would never make, as starts of new runs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.parameters import discrete_part, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._search.config import TUNING
from rankmix._search.insertion import insertions
from rankmix._search.starts import neighbourhoods
from rankmix._utils.draws import draw_rows


class Proposal(NamedTuple):
    """A mixture, some of whose components are to start afresh from given rows."""

    mixture: Mixture
    fresh: dict[int, NDArray]


Move = Callable[[Problem, Run, Generator], Proposal]


def perturbations(
    problem: Problem, run: Run, n: int, rng: Generator, inserts: bool = True
) -> list[Start]:
    """Change the run in `n` ways, each by one move that is chosen at random.

    Insertions take steps of exact EM, so they are only for where that is affordable.
    """
    moves, n_inserted = MOVES + CENTER_MOVES * problem.family.has_centers, 0
    if len(run.resp) == 1 or problem.rule.names_components:
        # No component may take another's rows.
        moves = (_reweigh, _nudge) if problem.family.has_centers else (_reweigh,)
    elif inserts:
        n_inserted = rng.binomial(n, TUNING.insertion_share)
    chosen = rng.integers(len(moves), size=n - n_inserted)
    mixtures = _realize(problem, [moves[i](problem, run, rng) for i in chosen])
    if n_inserted:
        mixtures += insertions(problem, run, n_inserted, rng)
    starts, centers = [], discrete_part(run.mixture.parameters)
    for mixture in mixtures:
        kept = (discrete_part(mixture.parameters) == centers).all(axis=1).tolist()
        rows = zip(run.resp, kept, strict=True)
        starts.append(Start(mixture, [row if same else None for row, same in rows]))
    return starts


def _realize(problem: Problem, proposals: list[Proposal]) -> list[Mixture]:
    """Initialise the fresh components of all proposals in one call."""
    resp = [row for proposal in proposals for row in proposal.fresh.values()]
    if resp:
        leaky = np.array(resp)
        shares = leaky.sum(axis=1, keepdims=True) / problem.total
        leaky += TUNING.leak * problem.counts * (shares + TUNING.leak)
        initial = problem.family.initialize(problem.data, leaky)
    mixtures, used = [], 0
    for (weights, parameters), fresh in proposals:
        if fresh:
            own = slice(used, used + len(fresh))
            weights = put(weights, list(fresh), leaky[own].sum(axis=1) / problem.total)
            parameters = put(parameters, list(fresh), take(initial, own))
            used += len(fresh)
        mixtures.append(Mixture(problem.rule.normalized(weights), parameters))
    return mixtures


def _nudge(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Move the centres of two components a little."""
    weights, parameters = run.mixture
    chosen = rng.permutation(len(weights))[:2]
    moved = problem.family.perturb(take(parameters, chosen), rng)
    return Proposal(Mixture(weights, put(parameters, chosen, moved)), {})


def _clone(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Replace one component by a neighbour of another."""
    weights, parameters = run.mixture
    dropped, copied = _small_first(run, rng)[:2]
    moved = problem.family.perturb(take(parameters, [copied]), rng)
    weights = put(weights, [dropped, copied], weights[[copied, copied]] / 2)
    return Proposal(Mixture(weights, put(parameters, [dropped], moved)), {})


def _reweigh(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Start one component again from its own rows, weighted at random."""
    component = int(rng.integers(len(run.resp)))
    resp = run.resp[component] * rng.exponential(size=len(problem))
    return Proposal(run.mixture, {component: resp})


def _replace(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Replace one component by the neighbourhood of a row, mostly a small one."""
    size = problem.total / len(run.resp) * (1 - rng.random(1)) ** 2.5
    rows = neighbourhoods(problem, draw_rows(problem.counts[None], rng), size)[0]
    return Proposal(run.mixture, {_small_first(run, rng)[0]: rows})


def _scatter(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Deal up to a third of the rows to components at random."""
    n_components, n = run.resp.shape
    dealt = rng.integers(n_components, size=n) == np.arange(n_components)[:, None]
    resp = np.where(rng.random(n) < rng.random() / 3, dealt * problem.counts, run.resp)
    return Proposal(run.mixture, dict(enumerate(resp)))


def _merge_and_split(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Give up one component, and cut another in two."""
    dropped, cut = _small_first(run, rng)[:2]
    halves = _halves(problem, run.resp[cut], rng)
    return Proposal(run.mixture, dict(zip((dropped, cut), halves, strict=True)))


def _resplit(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Pool two components, and cut the pool anew."""
    pair = rng.permutation(len(run.resp))[:2]
    halves = _halves(problem, run.resp[pair].sum(axis=0), rng)
    return Proposal(run.mixture, dict(zip(pair.tolist(), halves, strict=True)))


def _small_first(run: Run, rng: Generator) -> list[int]:
    """Order the components at random, the smaller ones more often in front."""
    weights = run.mixture.weights
    keys = rng.exponential(size=len(weights)) * np.sqrt(weights)
    first = int(keys.argmin())
    return [first, *(k for k in rng.permutation(len(weights)).tolist() if k != first)]


def _halves(problem: Problem, resp: NDArray, rng: Generator) -> tuple[NDArray, NDArray]:
    """Cut rows across a direction in which they vary much."""
    features = problem.features
    weights = (resp + 1e-12 * problem.counts) / (resp.sum() + 1e-12 * problem.total)
    mean = weights @ features
    along = rng.standard_normal(len(problem)) / np.sqrt(weights)
    for _ in range(rng.integers(1, 4)):
        direction = (weights * along) @ features - (weights @ along) * mean
        along = features @ direction - mean @ direction
    return resp * (along > 0), resp * (along <= 0)


MOVES: tuple[Move, ...] = (_replace, _scatter, _merge_and_split, _resplit)
CENTER_MOVES: tuple[Move, ...] = (_nudge, _clone)
