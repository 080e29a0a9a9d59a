"""The components' consensus, side by side."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import rankdata

from rankmix._data.validation import check_n_items
from rankmix._model.fitted import FittedMixture
from rankmix._model.parameters import key_of
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.chunks import column_slices
from rankmix._utils.public import public
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._names import PLAIN, component_title, share_text, short_labels
from rankmix.plotting._sources import check_draws, title_and_items


@public("rankmix.plotting")
class ConsensusDisplay:
    """The consensus of each component, with its ties and intervals.

    There is a panel for each component and ranking. Items are listed in the order of
    the first component, so a panel departs from the diagonal where its component
    disagrees. A numbered dot is an item's rank, and a bar spans the positions that
    tied items share. Shading shows where the component's judges put the item.

    It is best made by :meth:`from_estimator`.

    Parameters
    ----------
    centers : array-like of shape (n_components, n_features)
        Ranks from 1, a tie at its lowest position.
    weights : array-like of shape (n_components,)
        The share of each component.
    item_names : sequence of str
        One name per column of `centers`.
    n_items : tuple of int, default=None
        The number of items in each ranking; None means one ranking.
    titles : sequence of str, default=None
        The title of each ranking.
    rank_probabilities : list of arrays of shape (n_components, m, m), default=None
        For each ranking, P(item i takes position j).
    intervals : array-like of shape (n_components, n_features, 2), default=None
        The first and the last position that each item plausibly takes.
    classes : sequence of length n_components, default=None
        What the components stand for, in a classifier.
    noise_weight : float, default=0.0
        The share of judges who answer at random, noted under the panels.

    Attributes
    ----------
    ax_ : ndarray of Axes of shape (n_rankings, n_components)
        The panels.
    figure_ : Figure
        The figure that holds them.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.plotting import ConsensusDisplay
    >>> model = ISRMixture(2, random_state=0).fit(load_quiz(question="films"))
    >>> ConsensusDisplay.from_estimator(model).ax_.shape
    (1, 2)
    """

    classes, noise_weight = None, 0.0  # for displays stored without them

    def __init__(
        self,
        centers: ArrayLike,
        *,
        weights: ArrayLike,
        item_names: Sequence[str],
        n_items: Sequence[int] | None = None,
        titles: Sequence[str] | None = None,
        rank_probabilities: Sequence[NDArray] | None = None,
        intervals: ArrayLike | None = None,
        classes: Any = None,
        noise_weight: float = 0.0,
    ) -> None:
        self.centers = np.asarray(centers)
        self.weights = np.asarray(weights)
        self.item_names = item_names
        self.n_items = n_items
        self.titles = titles
        self.rank_probabilities = rank_probabilities
        self.intervals = None if intervals is None else np.asarray(intervals)
        self.classes = classes
        self.noise_weight = noise_weight

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        ranking: int | None = None,
        draws: Any = None,
        level: float = 0.95,
        spread: bool = True,
        item_names: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot the consensus of a fitted model.

        Parameters
        ----------
        estimator : estimator
            A fitted mixture with a ranking, or whatever holds one.
        ranking : int, default=None
            The only one of a row's rankings to show. The default shows all.
        draws : Draws, default=None
            What ``bootstrap`` or ``sample_posterior`` returned for this model. Each
            item then has a line under it: the interval of its consensus rank, from
            the first position of any tie to the last.
        level : float, default=0.95
            The probability of those intervals.
        spread : bool, default=True
            Whether to shade ``rank_probabilities``.
        item_names : sequence of str, default=None
            One name per column. The default is the names seen in ``fit``.
        ax : Axes or array-like of Axes, default=None
            See :meth:`plot`.

        Returns
        -------
        ConsensusDisplay
            The display, plotted.
        """
        model = fitted_mixture(estimator)
        # A model with no ranking is refused when its first is asked for.
        shown = range(len(model.rankings) or 1) if ranking is None else [ranking]
        titles, names = zip(
            *(title_and_items(model, j, item_names) for j in shown), strict=True
        )
        intervals = None
        if draws is not None:
            every = _rank_intervals(draws, level, model)
            intervals = np.hstack([every[j] for j in shown])
        shading = None
        if spread:
            shading = [model.rank_probabilities(j)[: len(model.weights)] for j in shown]
        return cls(
            np.hstack([model.rankings[j].attributes["centers"] for j in shown]),
            weights=model.weights,
            item_names=[name for items in names for name in items],
            n_items=tuple(map(len, names)),
            titles=list(titles),
            rank_probabilities=shading,
            intervals=intervals,
            classes=model.classes,
            noise_weight=model.noise_weight,
        ).plot(ax=ax)

    def plot(self, ax: Any = None, *, colors: Sequence[Any] | None = None) -> Self:
        """Draw the panels.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One Axes per panel, or one subplot to divide. The default is a new
            figure, of a size that suits the items.
        colors : sequence of colours, default=None
            The components' colours. The default is matplotlib's cycle.

        Returns
        -------
        ConsensusDisplay
            The display itself.
        """
        sizes = check_n_items(self.n_items, self.centers.shape[1])
        n_components = len(self.centers)
        colors = [f"C{k}" for k in range(n_components)] if colors is None else colors
        self.ax_ = canvas.panels(
            ax, (len(sizes), n_components), self._size(sizes), height_ratios=sizes
        )
        self.figure_ = self.ax_[0, 0].figure
        rankings = list(enumerate(column_slices(sizes)))
        for j, columns in rankings:
            self._label_ranking(j, columns)
        self._label_components()
        canvas.settle(self.ax_[0, 0])
        for j, columns in rankings:
            for k in range(n_components):
                self._draw_panel(j, columns, k, colors[k % len(colors)])
        return self

    def _size(self, sizes: tuple[int, ...]) -> tuple[float, float]:
        n_components = len(self.centers)
        ideal = np.clip(0.3 * max(sizes), 2, 5) * (1.5 if n_components == 1 else 1)
        panel = max(min(ideal, 10 / n_components), 1.5)
        names = canvas.text_inches(short_labels(self.item_names))
        row = (0.3 if max(sizes) <= 12 else 0.24) + 0.08 * (self.intervals is not None)
        height = min(row * sum(sizes), 40) + 0.4 * len(sizes) + 0.7
        return names + panel * n_components + 0.5, height

    def _order(self, columns: slice) -> NDArray:
        """List a ranking's items by the first component; the next ones break ties."""
        return np.lexsort(self.centers[::-1, columns])

    def _label_ranking(self, j: int, columns: slice) -> None:
        order = self._order(columns)
        labels, m = short_labels(self.item_names[columns]), len(order)
        for ax in self.ax_[j]:
            ax.set(xlim=(0.5, m + 0.5), ylim=(m - 0.5, -0.5), yticks=[])
            ax.tick_params(length=0)
            ax.grid(False)
            ax.spines[:].set_color(canvas.rule())
        first = self.ax_[j, 0]
        size = canvas.type_size(0.9 * canvas.room(first)[1] / m)
        first.set_yticks(range(m), [labels[i] for i in order], size=size, **PLAIN)
        if self.titles is not None and self.titles[j]:
            title = short_labels([self.titles[j]], max(3 * m, 14))[0]
            first.set_ylabel(title, weight="bold", **PLAIN)
        elif all(label.isdigit() for label in labels):
            first.set_ylabel("Item")

    def _label_components(self) -> None:
        label = "Rank" if self.intervals is None else "Rank, with interval"
        for k, weight in enumerate(self.weights):
            title = f"{component_title(k, self.classes)}\n{share_text(weight)}"
            title = title if len(self.weights) > 1 else "Consensus"
            size = canvas.type_size(canvas.room(self.ax_[0, k])[0] / 10)
            self.ax_[0, k].set_title(title, size=size, **PLAIN)
            self.ax_[-1, k].set_xlabel(label, size=size)
        if self.noise_weight:
            note = f"Noise: {share_text(self.noise_weight)}"
            self.ax_[-1, -1].set_xlabel(f"{label}\n{note}", size=size)
        if len(self.ax_) > 1:
            self.figure_.align_ylabels(self.ax_[:, 0])

    def _draw_panel(self, j: int, columns: slice, k: int, color: Any) -> None:
        ax, order = self.ax_[j, k], self._order(columns)
        width, height = canvas.room(ax)
        m = len(order)
        if self.rank_probabilities is not None:
            shading = self.rank_probabilities[j]
            # One scale for all panels, which a tiny sharp component cannot bleach.
            darkest = np.average(shading.max(axis=(1, 2)), weights=self.weights)
            _shade(ax, shading[k, order], color, darkest)
        rows = np.arange(m, dtype=np.float64)
        diameter = min(15, 0.82 * height / m, width / 4)
        if self.intervals is not None:
            diameter = min(diameter, 0.58 * height / m)
            dot = diameter * m / height
            bounds = self.intervals[k, columns][order]
            _draw_intervals(ax, bounds, rows + 0.57 * dot, cap=0.15 * dot)
            rows = rows - 0.2 * dot
        # The dots of the first and last rank must fit where cells are narrow.
        margin = max(0.5, (m - 1) * 0.65 * diameter / (width - 1.3 * diameter))
        ax.set_xlim(1 - margin, m + margin)
        canvas.mark_positions(ax.xaxis, m, width)
        _draw_ranks(ax, self.centers[k, columns][order], rows, color, diameter)


def _rank_intervals(draws: Any, level: float, model: FittedMixture) -> list[NDArray]:
    """Return for each ranking intervals from the start of an item's tie to its end."""
    keys = dict.fromkeys(key_of(r.variable, "centers") for r in model.rankings)
    sizes = tuple(len(ranking.positions) for ranking in model.rankings)
    n_components = check_draws(draws).weights.shape[2]
    if (n_components, draws.n_items) != (
        len(model.weights),
        sizes,
    ) or keys.keys() - draws:
        raise ValueError(
            f"draws comes from another model: it has {n_components} component(s) and "
            f"n_items={draws.n_items}, the estimator {len(model.weights)} and {sizes}."
        )
    lower, least = np.concatenate([draws.interval(key, level) for key in keys], axis=2)
    centers, intervals = np.concatenate([draws[key] for key in keys], axis=-1), []
    for columns in column_slices(sizes):
        last = rankdata(centers[..., columns], "max", axis=-1)
        upper = np.quantile(last, (1 + level) / 2, axis=(0, 1), method="inverted_cdf")
        upper = np.maximum(upper, least[:, columns])
        intervals.append(np.stack([lower[:, columns], upper], axis=-1))
    return intervals


def _shade(ax: Any, probabilities: NDArray, color: Any, darkest: float) -> None:
    colors = canvas.matplotlib_part("colors")
    ends = [colors.to_rgba(color, alpha) for alpha in (0, 0.6)]
    shades = colors.LinearSegmentedColormap.from_list("shades", ends)
    edges = np.arange(len(probabilities) + 1)
    ax.pcolormesh(
        edges + 0.5, edges - 0.5, probabilities, cmap=shades, vmin=0, vmax=darkest
    )
    for edge in edges[1:-1]:
        ax.axhline(edge - 0.5, color=canvas.rule(), linewidth=0.4, zorder=1)


def _draw_intervals(ax: Any, bounds: NDArray, rows: NDArray, cap: float) -> None:
    # An interval of one rank is as wide as that rank's cell, so that it shows.
    low, high = bounds[:, 0] - 0.4, bounds[:, 1] + 0.4
    style = {"color": canvas.ink(), "linewidth": 1.1}
    ax.hlines(rows, low, high, gid="intervals", **style)
    ends = np.tile(rows, 2)
    ax.vlines(np.r_[low, high], ends - cap, ends + cap, **style)


def _draw_ranks(
    ax: Any, ranks: NDArray, rows: NDArray, color: Any, diameter: float
) -> None:
    last = ranks + (ranks == ranks[:, None]).sum(axis=1) - 1
    ax.hlines(rows, ranks, last, color, lw=diameter, capstyle="round", gid="ties")
    ax.scatter(ranks, rows, diameter**2, color=color, lw=0, zorder=2, gid="ranks")
    if diameter < 7:
        return
    cell = canvas.room(ax)[0] / np.ptp(ax.get_xlim())
    style = {"color": canvas.text_color(color), "size": 0.6 * diameter}
    for row, low, high in zip(rows, ranks, last, strict=True):
        text = f"{low:g}" if low == high else f"{low:g}\N{EN DASH}{high:g}"
        if len(text) * 0.38 * diameter > (high - low) * cell + 0.75 * diameter:
            text = f"{low:g}"
        ax.text((low + high) / 2, row, text, ha="center", va="center_baseline", **style)
