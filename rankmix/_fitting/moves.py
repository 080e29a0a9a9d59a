"""Changes to a fitted mixture that EM would never make, as starts for new runs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.parameters import concatenate, discrete_part, put, take
from rankmix._fitting.problem import Mixture, Problem, Run, Start
from rankmix._fitting.starts import LEAK, draw_rows


class Proposal(NamedTuple):
    """A mixture, some of whose components are to start afresh from given claims."""

    mixture: Mixture
    fresh: dict[int, NDArray]


Move = Callable[[Problem, Run, Generator], Proposal]


def propose(problem: Problem, parents: list[Run], rng: Generator) -> list[Start]:
    """Change each parent by one move, chosen at random."""
    weights, has_centers = parents[0].mixture.weights, problem.family.has_centers
    odds: dict[Move, float] = {_nudge: has_centers, _restart: 1}
    if len(weights) > 1 and not problem.rule.names_components:
        odds = {_nudge: has_centers, _clone: 2 * has_centers, _replace: 3}
        odds |= {_replace_two: len(weights) > 2, _merge_and_split: 1, _resplit: 1.5}
        odds[_nudge_two] = has_centers
    moves, chances = list(odds), np.array(list(odds.values()), dtype=np.float64)
    chosen = rng.choice(len(moves), len(parents), p=chances / chances.sum())
    proposals = [
        moves[index](problem, parent, rng)
        for index, parent in zip(chosen, parents, strict=True)
    ]
    starts = []
    for mixture, parent in zip(_realize(problem, proposals), parents, strict=True):
        before, after = (discrete_part(m.parameters) for m in (parent.mixture, mixture))
        kept = (before == after).all(axis=1, keepdims=True)
        starts.append(Start(mixture, parent.claims * kept))
    return starts


def grow(mixture: Mixture, n_components: int) -> Mixture:
    """Halve the largest component until there are enough: the same distribution."""
    while len(mixture.weights) < n_components:
        largest = mixture.weights.argmax()
        mixture = concatenate([mixture, take(mixture, [largest])])
        mixture.weights[[largest, -1]] /= 2
    return mixture


def _realize(problem: Problem, proposals: list[Proposal]) -> list[Mixture]:
    """Initialise the fresh components of all proposals in one call."""
    claims = [row for proposal in proposals for row in proposal.fresh.values()]
    if claims:
        leaky = np.array(claims)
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
    dropped, copied = _victim_first(weights, rng)[:2]
    moved = problem.family.perturb(take(parameters, [copied]), rng)
    weights = put(weights, [dropped, copied], weights[copied] * np.array([0.4, 0.6]))
    return Proposal(Mixture(weights, put(parameters, [dropped], moved)), {})


def _nudge_two(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Swap the same two items in two overlapping components.

    Such components make up for each other, so either change alone may lose.
    """
    weights, parameters = run.mixture
    first = int(rng.integers(len(weights)))
    overlaps = run.claims @ (run.claims[first] / problem.counts) + 1e-12
    overlaps[first] = 0
    pair = [first, int(draw_rows(overlaps[None], rng)[0])]
    index = int(rng.integers(len(parameters)))
    own = take(parameters[index], pair)
    near, owners = problem.family.factors[index].nearby(own)
    if not owners.size:
        return _nudge(problem, run, rng)
    touched = (discrete_part(near) != discrete_part(own)[owners]).astype(np.float64)
    alike = (touched @ touched.T == 2) & (owners[:, None] < owners)
    if not alike.any():
        return _nudge(problem, run, rng)
    moved = put(parameters[index], pair, take(near, rng.choice(np.argwhere(alike))))
    parameters = (*parameters[:index], moved, *parameters[index + 1 :])
    return Proposal(Mixture(weights, parameters), {})


def _restart(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Start one component again from its own rows, weighted at random."""
    component = int(rng.integers(len(run.claims)))
    claims = run.claims[component] * rng.exponential(size=len(problem))
    return Proposal(run.mixture, {component: claims})


def _replace(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Replace one component by the neighbourhood of a row."""
    dropped = _victim_first(run.mixture.weights, rng)[0]
    return Proposal(run.mixture, {dropped: _neighbourhood(problem, run, rng)})


def _replace_two(problem: Problem, run: Run, rng: Generator) -> Proposal:
    dropped = _victim_first(run.mixture.weights, rng)[:2]
    return Proposal(
        run.mixture, {k: _neighbourhood(problem, run, rng) for k in dropped}
    )


def _neighbourhood(problem: Problem, run: Run, rng: Generator) -> NDArray:
    """Return claims for the rows nearest to one that is drawn at random."""
    seed = draw_rows(problem.counts[None], rng)[0]
    distances = problem.squared_norms - 2 * (problem.features @ problem.features[seed])
    order = distances.argsort(kind="stable")
    size = problem.total / len(run.claims) * rng.uniform(0.3, 1) ** 2
    near = order[: np.searchsorted(problem.counts[order].cumsum(), size) + 1]
    claims = np.zeros(len(problem))
    claims[near] = problem.counts[near]
    return claims


def _merge_and_split(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Give up one component, and cut another in two."""
    dropped, cut = _victim_first(run.mixture.weights, rng)[:2]
    halves = _halves(problem, run.claims[cut], rng)
    return Proposal(run.mixture, dict(zip((dropped, cut), halves, strict=True)))


def _resplit(problem: Problem, run: Run, rng: Generator) -> Proposal:
    """Pool two components, and cut the pool anew."""
    pair = rng.permutation(len(run.claims))[:2]
    halves = _halves(problem, run.claims[pair].sum(axis=0), rng)
    return Proposal(run.mixture, dict(zip(pair.tolist(), halves, strict=True)))


def _victim_first(weights: NDArray, rng: Generator) -> list[int]:
    """Order the components at random, the smaller ones more often in front."""
    keys = rng.exponential(size=len(weights)) * np.sqrt(weights)
    first = int(keys.argmin())
    return [first, *(k for k in rng.permutation(len(weights)).tolist() if k != first)]


def _halves(
    problem: Problem, claims: NDArray, rng: Generator
) -> tuple[NDArray, NDArray]:
    """Cut rows across a direction in which they vary much."""
    features = problem.features
    weights = (claims + 1e-12 * problem.counts) / (claims.sum() + 1e-12 * problem.total)
    mean = weights @ features
    along = rng.standard_normal(len(problem)) / np.sqrt(weights)
    for _ in range(rng.integers(1, 4)):
        direction = (weights * along) @ features - (weights @ along) * mean
        along = features @ direction - mean @ direction
    return claims * (along > 0), claims * (along <= 0)
