"""Ulam's distance: the fewest items to take out and put back elsewhere."""

from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.distances import Metric, cross_distances
from rankmix._core.mallows.kendall_pairs import pack_pairs, weigh_pairs
from rankmix._core.mallows.ulam_growth import estimate_log_counts, simulated_shapes
from rankmix._core.mallows.ulam_moves import slot_lengths
from rankmix._core.mallows.ulam_tableaux import draw_patterns, exact_shapes, ulam_counts
from rankmix._core.ordering import best_orderings
from rankmix._families.consensus import MIN_GAIN, Consensus
from rankmix._families.mallows.base import draw_seeds
from rankmix._families.mallows.blocks import BlockRows
from rankmix._families.mallows.normalizers import Counted
from rankmix._families.mallows.searched import Searched, Weighted
from rankmix._families.mallows.sums import ListedSum, Statistics, Sum, distance_work
from rankmix._families.ranking import kernel_seed
from rankmix._rankings.encoding import invert, ranks_of

# The exact counts visit every partition of m, and 60 has nearly a million.
MAX_COUNTED_ITEMS = 60
N_REPLICATES, STEPS_PER_REPLICATE = 16, 5e6
N_SHAPE_STEPS = 64


class CompleteSum(Sum):
    """Complete rows."""

    is_observed = True
    can_draw = False

    @classmethod
    def work(cls, metric: int, rows: BlockRows) -> NDArray:
        work = 3 * distance_work(metric, rows.codes.shape[1])
        return np.where(rows.is_complete, work, np.inf)

    def log_probs(self, parameters: Consensus) -> NDArray:
        distances = cross_distances(self.metric, self.rows.codes, parameters.centers)
        return self.normalized(distances * -parameters.thetas[:, None], parameters)

    def statistics(self, parameters: Consensus, resp: NDArray) -> Statistics:
        return Statistics((self.rows.codes, resp))


class Ulam(Searched):
    metric = Metric.ULAM
    sums = (CompleteSum, ListedSum)

    @property
    def normalizer(self) -> Counted:
        return _normalizer(self.n_items)

    def initial_theta(self) -> float:
        return float(np.log(self.n_items))

    def guess_centers(self, rows: Weighted, centers: NDArray) -> NDArray:
        """Return Kendall's centres."""
        counts = weigh_pairs(pack_pairs(rows[0], False), self.n_items, False, rows[1])
        return best_orderings(counts, centers, exact_up_to=0)

    def step_centers(self, rows: Weighted, centers: NDArray) -> NDArray:
        """Give each item in turn its best place."""
        ranks, weights = rows
        components, margin = np.arange(len(centers)), MIN_GAIN * weights.sum(axis=1)
        for item in range(self.n_items):
            orders = invert(centers)
            others = orders[orders != item].reshape(len(centers), -1)
            lengths = slot_lengths(ranks, others, weights, item)
            present = centers[:, item]
            gains = lengths.max(axis=1) > lengths[components, present] + margin
            keys = centers - (centers > present[:, None]) + 0.5
            keys[:, item] = np.where(gains, lengths.argmax(axis=1), present)
            centers = ranks_of(keys)
        return centers

    def sample(self, parameters: Consensus, labels: NDArray, rng: Generator) -> NDArray:
        """Draw a distance, a shape at that distance, and a ranking of that shape."""
        m = self.n_items
        distances = np.empty(len(labels), dtype=np.intp)
        distributions = self.normalizer.distribution(parameters.thetas)[1]
        for label, distribution in enumerate(distributions):
            distances[labels == label] = rng.choice(
                m, (labels == label).sum(), p=distribution
            )
        shapes = np.empty((len(labels), m + 1), dtype=np.int16)
        for distance in np.unique(distances):
            rows = rng.permutation(np.flatnonzero(distances == distance))
            shapes[rows] = _draw_shapes(m, distance, len(rows), rng)
        patterns = draw_patterns(shapes, draw_seeds(rng, len(labels)))
        return np.take_along_axis(patterns, parameters.centers[labels], axis=1)


def _draw_shapes(m: int, distance: int, n: int, rng: Generator) -> NDArray:
    if m > MAX_COUNTED_ITEMS:
        return simulated_shapes(m, distance, n, N_SHAPE_STEPS, kernel_seed(rng))
    return exact_shapes(m, distance, np.sort(rng.random(n)) * _counts(m)[distance])


_counts = cache(ulam_counts)


@cache
def _normalizer(m: int) -> Counted:
    if m > MAX_COUNTED_ITEMS:
        return estimated_counts(m)
    return Counted(np.log(_counts(m)))


def estimated_counts(m: int) -> Counted:
    """Estimate the counts at any size, the same on every call."""
    n_paths = max(64, int(STEPS_PER_REPLICATE / m**1.5))
    seeds = range(N_REPLICATES)
    return Counted(np.array([estimate_log_counts(m, n_paths, seed) for seed in seeds]))
