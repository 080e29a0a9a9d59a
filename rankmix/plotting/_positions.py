"""The heat map of items by position."""

import numpy as np
from numpy.typing import NDArray

from rankmix._model.fitted import FittedMixture
from rankmix._utils.public import public
from rankmix.metrics import rank_frequencies
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._heat_map import HeatMapDisplay


@public("rankmix.plotting")
class PositionDisplay(HeatMapDisplay):
    """How often each item takes each position, in the data and the model.

    A cell is the share of judges who put the row's item at the column's position.
    A partial row is spread evenly over the rankings that it allows. The best item is
    on top.

    It is best made by :meth:`from_estimator`.

    Parameters
    ----------
    fitted : array-like of shape (m, m)
        The model's share for item i at position j.
    observed : array-like of shape (m, m), default=None
        The data's.
    item_names : sequence of str
        The names of the m items.
    title : str, default=""
        A line above the panels.

    Attributes
    ----------
    images_ : list of AxesImage
        The data, the model and their difference; or the model alone.
    ax_ : ndarray of Axes of shape (3,) or (1,)
        Their panels.
    figure_ : Figure
        The figure that holds them.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.plotting import PositionDisplay
    >>> X = load_quiz(question="writers")
    >>> model = ISRMixture(random_state=0).fit(X)
    >>> PositionDisplay.from_estimator(model, X).observed[1]  # Molière
    array([0.775, 0.15 , 0.025, 0.05 ])
    """

    _cmap = "Blues"
    _meaning = "Share of judges"
    _min_difference = 0.1

    @staticmethod
    def _of_model(model: FittedMixture, ranking: int) -> NDArray:
        return model.rank_probabilities(ranking)

    @staticmethod
    def _of_rows(ranks: NDArray, weights: NDArray, unranked: str) -> NDArray:
        return rank_frequencies(
            ranks, sample_weight=weights, unranked=unranked, normalize=True
        )

    def _arrange(self, table: NDArray) -> tuple[NDArray, NDArray]:
        positions = np.arange(len(table))
        return np.argsort(table @ positions, kind="stable"), positions

    def _highest(self, tables: list[NDArray]) -> float:
        return max(float(np.max(tables)), 0.05)

    def _label_axes(self, labels: list[str]) -> list[str]:
        for ax in self.ax_:
            canvas.mark_positions(ax.xaxis, len(labels), canvas.room(ax)[0], origin=0)
            ax.set_xlabel("Position", size=canvas.type_size(scale=0.9))
        return labels
