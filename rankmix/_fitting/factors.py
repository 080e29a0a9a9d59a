"""Fit a mixture with factors by limited-memory BFGS.

EM crawls here, as a judge's place is seldom well known. Its step, with the parameters
expanded (Liu, Rubin and Wu, 1998), is still a good guess at the inverse curvature, and
BFGS starts from that guess at every iteration.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankmix._families.factors.family import Factors, Tastes
from rankmix._families.factors.rules import Rule, fitting_rule, levels_for
from rankmix._families.worths import worths_of
from rankmix._fitting.logit import PRIOR_PRECISION, Coefs, Logit
from rankmix._fitting.problem import Mixture, Problem, Run
from rankmix._fitting.weights import WeightRule, log_of, with_rest
from rankmix._utils.chunks import row_chunks

# Each loading has a normal prior of standard deviation 3, which keeps it finite when a
# few judges could be told apart perfectly.
LOADING_PRECISION = 1 / 3**2
# A full covariance has too many numbers for a small sample. Its prior is Wishart's,
# which also keeps it from losing a dimension by chance (Chung and others, 2015): this
# precision for each loading, and so many times half the log-determinant.
FULL_PRECISION, FULL_VOLUME = 2.0, 6.0
# However few the rows, they may share the nodes of so many judges.
N_AFFORDABLE = 1000
N_REMEMBERED = 12
# No step moves a log-worth, a loading or a log-odds further than this.
LONGEST_STEP = 1.5
N_SHORTENINGS = 4
# A climb ends when so many iterations together gain less than as many tolerances.
N_IDLE = 3


class Chunk(NamedTuple):
    """Rows whose moments are held at one time."""

    rows: NDArray
    rule: WeightRule
    nodes: Rule
    modes: NDArray  # (K, rows, d): where each search for a mode ended, and will start


class Point(NamedTuple):
    """The objective at some values, which `Surface.split` takes apart."""

    values: NDArray
    objective: float
    gradient: NDArray
    curvature: NDArray  # a rough diagonal, were each judge's place known
    resp: NDArray


class Surface:
    """The penalised log-likelihood of a problem, on the nodes for fitting."""

    def __init__(self, problem: Problem, n_components: int) -> None:
        family = problem.family.factors[0]
        assert isinstance(family, Factors)
        self.problem, self.family, rule = problem, family, problem.rule
        k, d, m = n_components, family.n_factors, family.n_items
        self.design = (
            rule.design if isinstance(rule, Logit) else np.empty((0, len(problem)))
        )
        self.has_noise = rule.first_total < 1
        is_full = d == m - 1 > 1
        self.precision = FULL_PRECISION if is_full else LOADING_PRECISION
        self.volume_prior = FULL_VOLUME * is_full
        self.shapes = (k, m), (d, m), (k + self.has_noise,), (k, len(self.design))
        self.cuts = np.cumsum([np.prod(shape) for shape in self.shapes])[:-1]
        n_judges = max(len(problem), min(problem.total, N_AFFORDABLE))
        levels = levels_for(problem.counts * (n_judges / problem.total))
        self.chunks = []
        for level in np.unique(levels).tolist():
            rows, nodes = np.flatnonzero(levels == level), fitting_rule(d, level)
            for chunk in row_chunks(len(rows), k * m * (d + 2) // 4 + 1):
                own = rows[chunk]
                modes = np.zeros((k, len(own), d))
                self.chunks.append(Chunk(own, rule.take(own), nodes, modes))

    def split(self, values: NDArray) -> list[NDArray]:
        """Return views of the log-worths, loadings, log-weights and any logit."""
        parts = zip(np.split(values, self.cuts), self.shapes, strict=True)
        return [part.reshape(shape) for part, shape in parts]

    def values(self, mixture: Mixture) -> NDArray:
        weights, (tastes, *logit) = mixture
        logs = log_of(with_rest(weights) if self.has_noise else weights)
        coefs = [part.values for part in logit]
        return _joined([tastes.means, tastes.loadings[0], logs, *coefs])

    def mixture(self, values: NDArray) -> Mixture:
        means, loadings, logs, coefs = self.split(values)
        shares = np.exp(logs - logs.max())
        copies = np.repeat(loadings[None], len(means), axis=0)
        logit = [Coefs(coefs)] if coefs.size else []
        tastes = Tastes(worths_of(means).worths, copies)
        return Mixture(shares[: len(means)] / shares.sum(), (tastes, *logit))

    def result(self, values: NDArray) -> Mixture:
        """Return `mixture`, with weights that are the mean shares under any logit."""
        mixture, problem = self.mixture(values), self.problem
        if not len(self.design):
            return mixture
        old, (tastes, (coefs,)) = mixture
        new = self._shares(mixture) @ problem.counts * (old.sum() / problem.total)
        coefs = np.c_[coefs[:, 0] + log_of(old) - log_of(new), coefs[:, 1:]]
        return Mixture(new, (tastes, Coefs(coefs)))

    def _shares(self, mixture: Mixture) -> NDArray:
        """Return the components' chances (K, n or 1), leaving any noise aside."""
        weights, parameters = mixture
        zeros = np.zeros((1, len(weights), 1))
        logs = self.problem.rule.with_covariates(zeros, weights[None], parameters)[0]
        return np.exp(logs) * (weights / weights.sum())[:, None]

    def at(self, values: NDArray) -> Point:
        problem, model, mixture = self.problem, self.family.model, self.mixture(values)
        _, loadings, _, coefs = self.split(values)
        objective, resp, moments = self._expect(values, mixture)
        gradient, curvature = np.empty((2, len(values)))
        slopes, bends = self.split(gradient), self.split(curvature)

        central = worths_of(self.split(values)[0])
        objective += model.log_prior(central).sum()
        slopes[0][:] = moments[:, :, 0] + model.log_prior_gradient(central)
        # The squared gradient is the curvature only near the optimum.
        bends[0][:] = moments[:, :, -1] + np.abs(slopes[0]) + LOADING_PRECISION

        objective -= self.precision / 2 * (loadings**2).sum()
        slopes[1][:] = moments[:, :, 1:-1].sum(axis=0).T - self.precision * loadings
        if self.volume_prior:
            gram = loadings @ loadings.T
            objective += self.volume_prior / 2 * np.linalg.slogdet(gram)[1]
            slopes[1] += self.volume_prior * np.linalg.solve(gram, loadings)
        bends[1][:] = bends[0].sum(axis=0) + self.precision

        weights, sizes = mixture.weights, resp.sum(axis=1)
        surplus = resp - self._shares(mixture) * resp.sum(axis=0)
        # The weights also set the share of all who are not noise.
        spare = sizes.sum() - weights.sum() * problem.total
        slopes[2][: len(weights)] = (
            surplus.sum(axis=1) + spare * weights / weights.sum()
        )
        slopes[2][len(weights) :] = -spare
        bends[2][:] = np.r_[sizes, problem.total - sizes.sum()][: len(bends[2])]
        bends[2] += np.abs(slopes[2]) + 1e-9 * problem.total
        slopes[3][:] = surplus @ self.design.T
        slopes[3][:, 1:] -= PRIOR_PRECISION * coefs[:, 1:]
        objective -= PRIOR_PRECISION / 2 * (coefs[:, 1:] ** 2).sum()
        bends[3][:] = bends[2][: len(weights), None] + PRIOR_PRECISION
        return Point(values, float(objective), gradient, curvature, resp)

    def _expect(
        self, values: NDArray, mixture: Mixture
    ) -> tuple[float, NDArray, NDArray]:
        """Return the log-likelihood, `resp`, and the kernel's moments summed by it."""
        problem, (means, loadings, *_) = self.problem, self.split(values)
        # Scores are then reported on other draws than those that were fitted.
        seed, weights = problem.scoring_seed + 1, mixture.weights[None]
        answers = problem.data[0].answers
        total, resp = 0.0, np.empty((len(means), len(problem)))
        sums = np.zeros((*means.shape, len(loadings) + 2))
        for rows, rule, nodes, modes in self.chunks:
            found = [
                answers.integrate(rows, mean, loadings, nodes, seed, own, True)
                for mean, own in zip(means, modes, strict=True)
            ]
            log_prob = np.array([[estimates[:, 0] for estimates, *_ in found]])
            log_prob = rule.with_covariates(log_prob, weights, mixture.parameters)
            shared, log_likelihood = rule.expect(
                log_prob, weights, problem.counts[rows]
            )
            resp[:, rows], total = shared[0], total + log_likelihood[0]
            for k, (_, _, moments, _) in enumerate(found):
                sums[k] += np.tensordot(shared[0, k], moments, axes=1)
        return total, resp, sums

    def em_step(self, point: Point, gradient: NDArray) -> NDArray:
        """Return about the step that expanded EM would take for this gradient.

        One part regresses the answers on the judges' places. The other gives those
        places a mean of 0 and a covariance of 1 again.
        """
        loadings, sizes = self.split(point.values)[1], point.resp.sum(axis=1) + 1
        step, slopes = gradient / point.curvature, self.split(gradient)
        means, axes = self.split(step)[:2]
        means += slopes[0] @ loadings.T @ loadings / sizes[:, None]
        axes += slopes[1] @ loadings.T @ loadings / (2 * sizes.sum())
        for part in (means, axes):
            part -= part.mean(axis=1, keepdims=True)
        return step


class Climb:
    """One run, which can be taken further."""

    def __init__(self, problem: Problem, start: Mixture) -> None:
        self.surface = Surface(problem, len(start.weights))
        self.point = self.surface.at(self.surface.values(start))
        self.history = [self.point.objective]
        self.pairs: deque[tuple[NDArray, NDArray]] = deque(maxlen=N_REMEMBERED)
        self.is_stuck = False

    def advance(self, max_iter: int, tol: float) -> Run:
        """Climb until an iteration gains less than `tol` in all, or none can gain."""
        history = self.history
        while not (converged := self._is_done(tol)) and len(history) <= max_iter:
            if (point := self._search_line()) is None:
                # What is remembered may mislead. Without it, the error of the nodes
                # outweighs what is left to gain.
                self.is_stuck = not self.pairs
                self.pairs.clear()
                continue
            moved, fall = (
                point.values - self.point.values,
                self.point.gradient - point.gradient,
            )
            if moved @ fall > 0:
                self.pairs.append((moved, fall))
            self.point = point
            history.append(point.objective)
        mixture, steps = self.surface.result(self.point.values), history[1:] or history
        return Run(mixture, history[-1], self.point.resp, np.array(steps), converged)

    def _is_done(self, tol: float) -> bool:
        recent = self.history[-1 - N_IDLE :]
        return self.is_stuck or (len(recent) > N_IDLE and np.ptp(recent) < N_IDLE * tol)

    def _direction(self) -> NDArray:
        rest, shares = self.point.gradient.copy(), []
        for moved, fall in reversed(self.pairs):
            shares.append(moved @ rest / (moved @ fall))
            rest -= shares[-1] * fall
        step = self.surface.em_step(self.point, rest)
        if self.pairs:
            moved, fall = self.pairs[-1]
            step *= moved @ fall / (fall @ self.surface.em_step(self.point, fall))
        for (moved, fall), share in zip(self.pairs, reversed(shares), strict=True):
            step += (share - fall @ step / (moved @ fall)) * moved
        return step

    def _search_line(self) -> Point | None:
        step = self._direction()
        step *= LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
        for _ in range(N_SHORTENINGS):
            point = self.surface.at(self.point.values + step)
            if point.objective > self.point.objective:
                return point
            if point.gradient @ step > 0:
                break  # it did not go too far
            step /= 3
        return None


def _joined(parts: Sequence[NDArray]) -> NDArray:
    return np.concatenate([part.ravel() for part in parts])
