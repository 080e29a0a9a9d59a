"""The heat map of pairwise preferences."""

import numpy as np
from numpy.typing import NDArray

from rankmix._model.fitted import FittedMixture
from rankmix._utils.public import public
from rankmix.metrics import pairwise_preferences
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._heat_map import HeatMapDisplay
from rankmix.plotting._names import PLAIN

# Longer names are not repeated under the columns, which get numbers.
MAX_COLUMN_LABEL = 20
# Every row belongs to every component a little. That must not pass for an opinion.
MIN_JUDGES = 0.01


@public("rankmix.plotting")
class PreferenceDisplay(HeatMapDisplay):
    """How often each item comes before each other one, in the data and the model.

    A cell is the share of judges who put the row's item before the column's, among
    those who ordered the two. It is grey if nobody did. The best item is on top.

    It is best made by :meth:`from_estimator`.

    Parameters
    ----------
    fitted : array-like of shape (m, m)
        The model's share for item i before item j; NaN where there is none.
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
    >>> from rankmix.plotting import PreferenceDisplay
    >>> X = load_quiz(question="writers")
    >>> model = ISRMixture(random_state=0).fit(X)
    >>> PreferenceDisplay.from_estimator(model, X).observed[1]  # Molière
    array([0.9  ,   nan, 0.925, 0.825])
    """

    _cmap = "RdBu"
    _meaning = "Row item before column item"
    _min_difference = 0.2

    @staticmethod
    def _of_model(model: FittedMixture, ranking: int) -> NDArray:
        return _of_ordered_pairs(model.preference_probabilities(ranking))

    @staticmethod
    def _of_rows(ranks: NDArray, weights: NDArray, unranked: str) -> NDArray:
        wins = pairwise_preferences(ranks, sample_weight=weights, unranked=unranked)
        return _of_ordered_pairs(wins)

    def _arrange(self, table: NDArray) -> tuple[NDArray, NDArray]:
        order = np.argsort(-np.nansum(table - 0.5, axis=1), kind="stable")
        return order, order

    def _highest(self, tables: list[NDArray]) -> float:
        return 1

    def _size(self, labels: list[str], n_panels: int) -> tuple[float, float]:
        width, height = super()._size(labels, n_panels)
        named = max(map(len, labels)) <= MAX_COLUMN_LABEL
        return width, height + named * 0.6 * canvas.text_inches(labels)

    def _label_axes(self, labels: list[str]) -> list[str]:
        m, width = len(labels), canvas.room(self.ax_[0])[0]
        if max(map(len, labels)) > MAX_COLUMN_LABEL:
            for ax in self.ax_:
                canvas.mark_positions(ax.xaxis, m, 0.8 * width, origin=0)
            digits = len(str(m))
            return [
                f"{label}  {str(number).rjust(digits, canvas.DIGIT_SPACE)}"
                for number, label in enumerate(labels, start=1)
            ]
        style = {"size": canvas.type_size(max(0.8 * width / m, 5)), **PLAIN}
        if canvas.text_inches(labels) * canvas.POINTS_PER_INCH > width / m:
            angle = 45 if width / m > 18 else 90
            align = {"ha": "right", "va": "center_baseline", "rotation_mode": "anchor"}
            style |= {"rotation": angle, **align}
        for ax in self.ax_:
            ax.set_xticks(range(m), labels, **style)
            ax.tick_params(axis="x", pad=6)
        return labels


def _of_ordered_pairs(wins: NDArray) -> NDArray:
    totals = wins + wins.swapaxes(-1, -2)
    return np.divide(
        wins, totals, out=np.full(wins.shape, np.nan), where=totals > MIN_JUDGES
    )
