"""Lay out the rows for the kernel, and draw the state in which a chain starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._core.distances import Metric
from rankmix._core.posterior.part import Kind
from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.mallows.blocks import BlockRows
from rankmix._model.scoring import RowScores
from rankmix._rankings.collapse import distinct_rows, rounded
from rankmix._rankings.completions import complete_by
from rankmix._rankings.encoding import invert
from rankmix._utils.chunks import column_slices, row_chunks
from rankmix.inference._posterior.models import Component, Family, is_staged, metric_of

# A chain holds this many cells of rankings at most, and as many again for the rows.
MAX_CELLS = 2e8
# Beyond this, a double no longer counts judges one by one.
MAX_JUDGES = 2.0**50
# The cells of rows that the moves on a centre may read in one iteration, if they can
# afford more than the fewest moves.
CENTER_BUDGET = 50_000


class Ranking(NamedTuple):
    """One ranking of all the rows."""

    family: Family
    kinds: NDArray  # (n,) of `Kind`
    codes: NDArray  # (n, m)
    ranks: NDArray  # (n, m): a closed row as its distance reads it, else a completion
    shapes: NDArray  # (n,) indices into `terms`
    terms: NDArray  # (n_shapes, n_terms): the weights of the normaliser's terms
    n_center_moves: int = 0

    @property
    def metric(self) -> int:
        return metric_of(self.family)

    @property
    def clustered(self) -> bool:
        return isinstance(self.family, ClusteredFamily)

    @property
    def anywhere(self) -> bool:
        return self.family.unranked == "anywhere"

    @property
    def is_open(self) -> NDArray:
        return self.kinds == Kind.OPEN


class Start(NamedTuple):
    """All that one chain begins with."""

    rankings: list[Ranking]
    components: list[list[Component]]  # by ranking, then by component
    counts: NDArray  # (K, n): the judges behind each row, by component
    reference: NDArray  # (n, K): memberships under the fitted model
    overlap: NDArray  # (K, K): ``(counts @ reference).T``, which the chain keeps up


class Posed(NamedTuple):
    """What all chains share. A row with a completion stands for one judge."""

    rankings: list[Ranking]
    components: list[list[Component]]
    counts: NDArray  # (n,)
    reference: NDArray
    is_rounded: bool = False


def pose(
    families: Sequence[Family],
    components: list[list[Component]],
    encoded: NDArray,
    counts: NDArray,
    scores: RowScores,
    exact: bool,
    rng: Generator,
) -> Posed:
    """Lay out distinct rows, repeating those whose judges need a state each."""
    columns = column_slices(tuple(family.n_items for family in families))
    rankings = [
        _read_ranking(family, encoded[:, own], exact)
        for family, own in zip(families, columns, strict=True)
    ]
    memberships = scores.memberships
    is_mixture = memberships.shape[1] > 1
    apart = np.any([own.is_open for own in rankings], axis=0)
    apart |= is_mixture and not exact
    # Rounding along this order keeps each component's size, and its rows' spread.
    order = np.lexsort([scores.log_prob, memberships.argmax(axis=1)])
    order = order[(apart | is_mixture | (not exact))[order]]
    given, counts = counts, counts.copy()
    counts[order] = rounded(counts[order], rng)
    if counts[order].max(initial=0) > MAX_JUDGES or not counts.any():
        raise ValueError(
            f"The sampler counts judges one by one, from 1 to {MAX_JUDGES:.0e} for a "
            f"row, but the weights sum to {given.sum():g}. Use effective_weights."
        )
    copies = np.where(apart, counts, counts > 0)
    if copies.sum() * (encoded.shape[1] + memberships.shape[1]) > MAX_CELLS:
        raise ValueError(
            f"The sampler would follow {copies.sum():,.0f} judges one by one, and "
            f"takes at most {MAX_CELLS:,.0f} cells. Use fewer rows, or use bootstrap."
        )
    rows = np.repeat(np.arange(len(counts)), copies.astype(np.intp))
    rankings = [_select(own, rows, is_mixture) for own in rankings]
    each, is_rounded = counts[rows] / copies[rows], not np.allclose(counts, given)
    return Posed(rankings, components, each, memberships[rows], is_rounded)


def draw_start(posed: Posed, rng: Generator) -> Start:
    """Deal the judges to the fitted components, and scatter the thetas."""
    counts = posed.counts[None].copy()
    if posed.reference.shape[1] > 1:
        chances = posed.reference / posed.reference.sum(axis=1, keepdims=True)
        dealt = rng.multinomial(posed.counts.astype(np.int64), chances)
        counts = np.ascontiguousarray(dealt.T, dtype=np.float64)
    labels = counts.argmax(axis=0)
    rankings = [
        _complete(ranking, own, labels)
        for ranking, own in zip(posed.rankings, posed.components, strict=True)
    ]
    reach = 1 / np.sqrt(4 + counts.sum(axis=1) / 4)
    components = [
        [
            own._replace(theta=own.theta * (1 + rng.uniform(-1, 1) * width) ** 0.5)
            for own, width in zip(row, reach, strict=True)
        ]
        for row in posed.components
    ]
    overlap = np.einsum("nk,ln->kl", posed.reference, counts, order="C")
    return Start(rankings, components, counts, posed.reference, overlap)


def _read_ranking(family: Family, codes: NDArray, exact: bool) -> Ranking:
    rows, metric = BlockRows(codes, family.unranked), metric_of(family)
    silent, closed, ranks = ~family.informative(codes), rows.is_complete, rows.codes
    shapes: NDArray = silent
    terms = np.array([[1.0], [0.0]])
    if exact and is_staged(family):
        assert not isinstance(family, ClusteredFamily)
        closed = np.isfinite(family.sums[0].work(metric, rows))
        shapes, terms = _stage_weights(rows, closed)
        ranks = rows.blocks.fixed if metric == Metric.CAYLEY else ranks
    kinds = np.where(silent, Kind.SILENT, np.where(closed, Kind.CLOSED, Kind.OPEN))
    return Ranking(
        family,
        np.asarray(kinds, dtype=np.int8),
        rows.codes,
        ranks,
        shapes.astype(np.int32),
        terms,
    )


def _stage_weights(rows: BlockRows, closed: NDArray) -> tuple[NDArray, NDArray]:
    """Sum the ties of closed rows out: one of s items cancels the first s stages."""
    blocks = rows.blocks
    kept = closed[blocks.owners]
    largest = np.zeros(rows.codes.shape, dtype=np.int16)
    np.add.at(largest, (blocks.owners[kept], blocks.sizes[kept] - 1), 1)
    sizes, shapes = distinct_rows(largest)
    return shapes, 1.0 - sizes[:, ::-1].cumsum(axis=1)[:, ::-1]


def _select(ranking: Ranking, rows: NDArray, is_mixture: bool) -> Ranking:
    """Take these rows, and size the moves on centres by what each one reads."""
    kinds, m = ranking.kinds[rows], ranking.codes.shape[1]
    n_read = int(np.count_nonzero(kinds == Kind.OPEN))
    if ranking.metric in (Metric.CAYLEY, Metric.ULAM) and (n_read or is_mixture):
        n_read = len(rows)
    return ranking._replace(
        kinds=kinds,
        codes=ranking.codes[rows],
        ranks=ranking.ranks[rows],
        shapes=ranking.shapes[rows],
        n_center_moves=min(m, max(2 + m // 8, CENTER_BUDGET // (1 + n_read * m))),
    )


def _complete(ranking: Ranking, own: list[Component], labels: NDArray) -> Ranking:
    """Give each open row the completion that follows its centre."""
    rows = np.flatnonzero(ranking.is_open)
    if not rows.size:
        return ranking
    ranks, centers = ranking.ranks.copy(), invert(np.array([c.order for c in own]))
    unranked = ranking.family.unranked
    for chunk in row_chunks(len(rows), ranks.shape[1]):
        some = rows[chunk]
        ranks[some] = complete_by(ranking.codes[some], centers[labels[some]], unranked)
    return ranking._replace(ranks=ranks)
