"""Information criteria against the number of components."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rankmix._utils.checks import check_choice
from rankmix._utils.public import public
from rankmix.model_selection import select_components
from rankmix.plotting import _canvas as canvas

# Shapes as well as colours, because BIC and ICL often coincide.
_STYLES = {
    "bic": {"color": "C0", "marker": "o"},
    "icl": {"color": "C1", "marker": "s"},
    "mdl": {"color": "C2", "marker": "^"},
    "aic": {"color": "C3", "marker": "D"},
}


@public("rankmix.plotting")
class CriteriaDisplay:
    """Information criteria against the number of components. Lower is better.

    A ring marks each criterion's minimum. Where the likelihood is estimated, bars
    reach two standard errors either way.

    It is best made by :meth:`from_selection` or :meth:`from_estimator`.

    Parameters
    ----------
    results : mapping of str to array-like of shape (n_fits,)
        The ``results_`` of ``select_components``: ``"n_components"``, any of
        ``"aic"``, ``"bic"``, ``"icl"`` and ``"mdl"``, and optionally
        ``"log_likelihood_error"``.
    criterion : {"aic", "bic", "icl", "mdl"}, default=None
        The criterion that decides. Its line is heavier.

    Attributes
    ----------
    lines_ : dict of str to Line2D
        The curve of each criterion.
    ax_ : Axes
        The axes drawn on.
    figure_ : Figure
        The figure that holds them.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.plotting import CriteriaDisplay
    >>> X = load_quiz(question="films")
    >>> display = CriteriaDisplay.from_estimator(ISRMixture(random_state=0), X, [1, 2])
    >>> list(display.lines_)
    ['bic', 'icl', 'mdl', 'aic']
    """

    def __init__(
        self, results: Mapping[str, ArrayLike], *, criterion: str | None = None
    ) -> None:
        self.results = results
        self.criterion = criterion

    @classmethod
    def from_selection(
        cls, selection: Any, *, criteria: Sequence[str] | None = None, ax: Any = None
    ) -> Self:
        """Plot what ``select_components`` returned.

        Parameters
        ----------
        selection : object
            The result of :func:`rankmix.model_selection.select_components`.
        criteria : sequence of str, default=None
            The criteria to draw. The default is all.
        ax : Axes, default=None
            Where to draw. The default is a new figure.

        Returns
        -------
        CriteriaDisplay
            The display, plotted.
        """
        if not hasattr(selection, "results_"):
            raise TypeError(
                "selection must be the result of select_components; got "
                f"{type(selection).__name__}."
            )
        display = cls(selection.results_, criterion=selection.criterion)
        return display.plot(ax=ax, criteria=criteria)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        n_components: Iterable[int],
        *,
        criterion: str = "mdl",
        sample_weight: ArrayLike | None = None,
        criteria: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Fit a copy of `estimator` for each number of components, and plot.

        The first five arguments go to ``select_components``, the others to
        :meth:`from_selection`. Call those two yourself to keep the fitted models.
        """
        # A mistake in the drawing's arguments must not cost the fits.
        canvas.pyplot()
        _check_criteria(criteria, tuple(_STYLES))
        selection = select_components(
            estimator, X, n_components, criterion=criterion, sample_weight=sample_weight
        )
        return cls.from_selection(selection, criteria=criteria, ax=ax)

    def plot(self, ax: Any = None, *, criteria: Sequence[str] | None = None) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. The default is a new figure.
        criteria : sequence of str, default=None
            The criteria to draw. The default is all.

        Returns
        -------
        CriteriaDisplay
            The display itself.
        """
        known = tuple(name for name in _STYLES if name in self.results)
        names = _check_criteria(criteria, known)
        self.ax_ = ax = canvas.one_panel(ax, (6, 4))
        self.figure_ = ax.figure
        self.lines_ = {name: self._draw_curve(name) for name in names}
        size = canvas.type_size(canvas.room(ax)[1] / 16)
        ax.set_xlabel("Number of components", size=size)
        ax.set_ylabel("Criterion (lower is better)", size=size)
        ax.tick_params(labelsize=size)
        ax.set_xticks(np.asarray(self.results["n_components"]))
        ax.xaxis.get_major_locator().set_params(nbins=int(canvas.room(ax)[0] / 18) + 2)
        ax.ticklabel_format(axis="y", style="plain", useOffset=False)
        ax.margins(0.06, 0.08)
        ax.grid(axis="y", color=canvas.rule(), linewidth=0.5)
        ax.legend(frameon=False, fontsize=size)
        canvas.keep_spines(ax, "left", "bottom")
        return self

    def _draw_curve(self, name: str) -> Any:
        x = np.asarray(self.results["n_components"])
        y = np.asarray(self.results[name], dtype=np.float64)
        # As in select_components, a fit with a tiny component loses to any other.
        too_small = np.broadcast_to(self.results.get("too_small", False), y.shape)
        best, style = np.lexsort((y, too_small))[0], _STYLES[name]
        decides = name == self.criterion
        (line,) = self.ax_.plot(
            x,
            y,
            label=f"{name.upper()}: best at {x[best]}",
            linewidth=2.4 if decides else 1.2,
            markersize=6 if decides else 4,
            **style,
        )
        color = style["color"]
        self.ax_.scatter(x[best], y[best], 170, fc="none", ec=color, gid="minimum")
        # A criterion holds the log-likelihood twice.
        errors = 2 * np.asarray(self.results.get("log_likelihood_error", 0))
        if errors.any():
            self.ax_.vlines(x, y - 2 * errors, y + 2 * errors, color, gid="errors")
        return line


def _check_criteria(criteria: Any, known: tuple[str, ...]) -> Sequence[str]:
    names = known if criteria is None else criteria
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise ValueError(f"There is nothing to plot: give some of {tuple(_STYLES)}.")
    for name in names:
        check_choice(name, "Each of criteria", known)
    return names
