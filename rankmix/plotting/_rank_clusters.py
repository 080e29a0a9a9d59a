"""Which group of the consensus fills each position."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.public import public
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._names import PLAIN, short_labels
from rankmix.plotting._sources import title_and_items


@public("rankmix.plotting")
class RankClusterDisplay:
    """A bar for each position, split by the group of tied items that fills it.

    These are the rank-cluster probabilities of Piancastelli and Friel (2024). The key
    on the right lists the groups in the order of the consensus, each beside the
    positions that the consensus gives it. Without ties, each item is a group.

    It is best made by :meth:`from_estimator`.

    Parameters
    ----------
    probabilities : array-like of shape (m, n_groups)
        P(position i holds an item of group l).
    groups : sequence of sequences of str
        The names of the items in each group, best group first.
    title : str, default=""
        The title of the axes.

    Attributes
    ----------
    bars_ : list of BarContainer
        The bars of each group.
    ax_ : Axes
        The axes drawn on.
    figure_ : Figure
        The figure that holds them.

    Examples
    --------
    >>> from rankmix import ClusteredMallows
    >>> from rankmix.plotting import RankClusterDisplay
    >>> model = ClusteredMallows.from_parameters([1], [[2, 1, 2]], [[1.0]])
    >>> names = ["tea", "coffee", "milk"]
    >>> RankClusterDisplay.from_estimator(model, item_names=names).groups
    [['coffee'], ['tea', 'milk']]
    """

    def __init__(
        self,
        probabilities: ArrayLike,
        *,
        groups: Sequence[Sequence[str]],
        title: str = "",
    ) -> None:
        self.probabilities = np.asarray(probabilities)
        self.groups = groups
        self.title = title

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        component: int = 0,
        ranking: int = 0,
        item_names: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot one component of a fitted model.

        The bars are exact or simulated as the model's ``rank_probabilities`` are.

        Parameters
        ----------
        estimator : estimator
            A fitted mixture with a ranking, or whatever holds one.
        component : int, default=0
            The component to show.
        ranking : int, default=0
            Which of a row's rankings to show.
        item_names : sequence of str, default=None
            One name per column. The default is the names seen in ``fit``.
        ax : Axes, default=None
            Where to draw. The default is a new figure.

        Returns
        -------
        RankClusterDisplay
            The display, plotted.
        """
        model = fitted_mixture(estimator)
        title, names = title_and_items(model, ranking, item_names, component)
        chosen = model.ranking(ranking)
        # Noise has no consensus: all its items are one group.
        center = chosen.attributes["centers"][component] * (component != -1)
        members = np.unique(center)[:, None] == center
        by_item = model.rank_probabilities(ranking)[component]
        groups = [[names[i] for i in np.flatnonzero(row)] for row in members]
        return cls((members @ by_item).T, groups=groups, title=title).plot(ax=ax)

    def plot(self, ax: Any = None, *, cmap: Any = "Spectral") -> Self:
        """Draw the bars.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. The default is a new figure, of a size that suits the items.
        cmap : str or Colormap, default="Spectral"
            The colours, from the best group to the worst.

        Returns
        -------
        RankClusterDisplay
            The display itself.
        """
        labels = short_labels([name for group in self.groups for name in group])
        m, n_groups = self.probabilities.shape
        colors = canvas.pyplot().get_cmap(cmap)(np.linspace(0.08, 0.95, n_groups))
        size = 5.5 + canvas.text_inches(labels), 1.1 + canvas.rows_inches(m)
        self.ax_ = ax = canvas.one_panel(ax, size)
        self.figure_ = ax.figure
        starts = self.probabilities.cumsum(axis=1) - self.probabilities
        style = {"height": 0.84, "edgecolor": ax.get_facecolor(), "linewidth": 0.5}
        self.bars_ = [
            ax.barh(np.arange(1, m + 1), widths, left=left, color=color, **style)
            for widths, left, color in zip(
                self.probabilities.T, starts.T, colors, strict=True
            )
        ]
        ax.set(xlim=(0, 1.08), ylim=(m + 0.5, 0.5), ylabel="Position")
        ax.set_xlabel("Share of judges")
        ax.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
        ax.set_xticks(np.linspace(0, 1, 11), minor=True)
        ax.set_title(self.title, size=canvas.type_size(), **PLAIN)
        ax.tick_params(axis="y", length=0)
        ax.grid(False)
        canvas.keep_spines(ax, "bottom")
        ax.spines["bottom"].set_bounds(0, 1)
        canvas.mark_positions(ax.yaxis, m, 1.6 * canvas.room(ax)[1])
        self._draw_key(labels, colors)
        return self

    def _draw_key(self, labels: list[str], colors: NDArray) -> None:
        ax = self.ax_
        sizes = np.array([len(group) for group in self.groups])
        middles = sizes.cumsum() - (sizes - 1) / 2
        swatch = {"left": 1.05, "edgecolor": canvas.ink(), "linewidth": 0.5}
        ax.barh(middles, 0.03, sizes - 0.3, color=colors, clip_on=False, **swatch)
        size = canvas.type_size(0.9 * canvas.room(ax)[1] / len(labels))
        style = {"textcoords": "offset points", "size": size, "annotation_clip": False}
        for row, label in enumerate(labels, start=1):
            ax.annotate(
                label, (1.08, row), (5, 0), va="center_baseline", **style, **PLAIN
            )
        ax.annotate("Consensus", (1.08, 0.5), (5, 6), weight="bold", **style)
