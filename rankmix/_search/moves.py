"""Changes to a fitted mixture that EM would never make, as starts for new runs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from rankmix._families.parameters import concatenate, discrete_part, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._search.scouts import scout
from rankmix._search.starts import LEAK, draw_rows, neighbourhoods


class Proposal(NamedTuple):
    """A mixture, some of whose components are to start afresh from given rows."""

    mixture: Mixture
    fresh: dict[int, NDArray]


Move = Callable[[Problem, Run, Generator], Proposal]


def propose(
    problem: Problem, parents: list[Run], rng: Generator, mates: Sequence[Run] = ()
) -> list[Start]:
    """Change each parent by one move, chosen at random; `mates` lend components."""
    odds = _odds(problem, len(parents[0].resp), mates)
    moves, chances = list(odds), np.array(list(odds.values()), dtype=np.float64)
    chosen = rng.choice(len(moves), len(parents), p=chances / chances.sum())
    pairs = [(moves[i], parent) for i, parent in zip(chosen, parents, strict=True)]
    proposals = [move(problem, parent, rng) for move, parent in pairs if move]
    parents = [parent for move, parent in pairs if move]
    # Scouts go out together, from one parent.
    if scouted := [parent for move, parent in pairs if not move]:
        found = scout(problem, scouted[0], len(scouted), rng)
        proposals += [Proposal(mixture, {}) for mixture in found]
        parents += scouted[:1] * len(found)
    starts = []
    for mixture, parent in zip(_realize(problem, proposals), parents, strict=True):
        before, after = (discrete_part(m.parameters) for m in (parent.mixture, mixture))
        rows = zip(parent.resp, (before == after).all(axis=1).tolist(), strict=True)
        starts.append(Start(mixture, [row if same else None for row, same in rows]))
    return starts


def _odds(
    problem: Problem, n_components: int, mates: Sequence[Run]
) -> dict[Move | None, float]:
    """Weigh the moves by how often they left a poor optimum. None is a scout."""
    has_centers = problem.family.has_centers
    if n_components == 1 or problem.rule.names_components:
        return {_nudge: has_centers, _restart: 1}
    return {
        None: 3.5 * np.isfinite(problem.cost),
        _replace: 2,
        _replace_two: 2 * (n_components > 2),
        _merge_and_split: 1.3,
        _resplit: 1,
        _clone: 1.3 * has_centers,
        _nudge: 0.4 * has_centers,
        _trade: 0.7,
        _shake: 0.7,
        partial(_cross, mates): 8 * bool(mates),
        partial(_borrow, mates): 5 * bool(mates),
    }


def grow(mixture: Mixture, n_components: int) -> Mixture:
    """Halve the largest component until there are enough: the same distribution."""
    while len(mixture.weights) < n_components:
        largest = mixture.weights.argmax()
        mixture = concatenate([mixture, take(mixture, [largest])])
        mixture.weights[[largest, -1]] /= 2
    return mixture


def _realize(problem: Problem, proposals: list[Proposal]) -> list[Mixture]:
    """Initialise the fresh components of all proposals in one call."""
    resp = [row for proposal in proposals for row in proposal.fresh.values()]
    if resp:
        leaky = np.array(resp)
        leaky += (
            LEAK * problem.counts * (leaky.sum(axis=1)[:, None] / problem.total + LEAK)
        )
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
    """Move one component's centre a little."""
    weights, parameters = run.mixture
    component = [int(rng.integers(len(weights)))]
    moved = problem.family.perturb(take(parameters, component), rng)
    return Proposal(Mixture(weights, put(parameters, component, moved)), {})


def _clone(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Replace one component by a neighbour of another."""
    weights, parameters = run.mixture
    dropped, copied = _victim_first(run, rng)[:2]
    moved = problem.family.perturb(take(parameters, [copied]), rng)
    weights = put(weights, [dropped, copied], weights[copied] * np.array([0.4, 0.6]))
    return Proposal(Mixture(weights, put(parameters, [dropped], moved)), {})


def _cross(
    mates: Sequence[Run], problem: Problem, run: Run, rng: Generator
) -> Proposal:
    """Match the components with those of another fit, and take each from either."""
    mate = _other(mates, run, rng)
    order = linear_sum_assignment(problem.likeness(mate.resp, run.resp), maximize=True)[
        1
    ]
    taken = np.flatnonzero(rng.permutation(len(order)) < rng.integers(1, len(order)))
    return Proposal(put(run.mixture, taken, take(mate.mixture, order[taken])), {})


def _borrow(
    mates: Sequence[Run], problem: Problem, run: Run, rng: Generator
) -> Proposal:
    """Replace one component by one of another fit, which this fit lacks."""
    mate = _other(mates, run, rng)
    novelty = np.maximum(1 - problem.likeness(mate.resp, run.resp).max(axis=0), 1e-9)
    lent = take(mate.mixture, draw_rows(novelty[None], rng))
    return Proposal(put(run.mixture, _victim_first(run, rng)[:1], lent), {})


def _other(mates: Sequence[Run], run: Run, rng: Generator) -> Run:
    others = [mate for mate in mates if mate is not run] or mates
    return others[int(rng.integers(len(others)))]


def _shake(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Start all components again, each from a random part of its rows."""
    resp = run.resp * rng.gamma(rng.uniform(0.2, 1), size=run.resp.shape)
    resp *= problem.total / resp.sum()
    return Proposal(run.mixture, dict(enumerate(resp)))


def _trade(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Hand a few neighbouring rows to a component that holds little of them."""
    near = _neighbourhood(problem, run, rng, 0.4)
    held = run.resp @ (near > 0)
    giver = int(held.argmax())
    taker = int(draw_rows((1.001 * held[giver] - held)[None], rng)[0])
    resp = run.resp * (near == 0)
    return Proposal(run.mixture, {giver: resp[giver], taker: resp[taker] + near})


def _restart(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Start one component again from its own rows, weighted at random."""
    component = int(rng.integers(len(run.resp)))
    resp = run.resp[component] * rng.exponential(size=len(problem))
    return Proposal(run.mixture, {component: resp})


def _replace(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Replace one component by the neighbourhood of a row."""
    dropped = _victim_first(run, rng)[0]
    return Proposal(run.mixture, {dropped: _neighbourhood(problem, run, rng)})


def _replace_two(problem: Problem, run: Run, rng: Generator) -> Proposal:
    dropped = _victim_first(run, rng)[:2]
    return Proposal(
        run.mixture, {k: _neighbourhood(problem, run, rng) for k in dropped}
    )


def _neighbourhood(
    problem: Problem, run: Run, rng: Generator, most: float = 1
) -> NDArray:
    """Claim the rows round a random one: at `most` this part of a mean component."""
    size = most * problem.total / len(run.resp) * (1 - rng.random()) ** 2.5
    seeds = draw_rows(problem.counts[None], rng)
    return neighbourhoods(problem, seeds, np.array([size]))[0]


def _merge_and_split(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Give up one component, and cut another in two."""
    dropped, cut = _victim_first(run, rng)[:2]
    halves = _halves(problem, run.resp[cut], rng)
    return Proposal(run.mixture, dict(zip((dropped, cut), halves, strict=True)))


def _resplit(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Pool two components, and cut the pool anew."""
    pair = rng.permutation(len(run.resp))[:2]
    halves = _halves(problem, run.resp[pair].sum(axis=0), rng)
    return Proposal(run.mixture, dict(zip(pair.tolist(), halves, strict=True)))


def _victim_first(run: Run, rng: Generator) -> list[int]:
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
