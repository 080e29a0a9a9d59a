"""Observed and fitted shares of every ranking of three or four items."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._model.unwrapping import fitted_mixture
from rankmix._rankings.completions import all_completions, all_rankings
from rankmix._utils.public import public
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._comparison import WeightedRows, expected_rows, observed_rows
from rankmix.plotting._names import PLAIN, initials, short_labels
from rankmix.plotting._permutohedron import Drawing, draw_polytope, label_places
from rankmix.plotting._sources import title_and_items

# An edge is at most sqrt(2) long, and shorter where it runs into the depth.
_LARGEST_RADIUS = {3: 0.42, 4: 0.38}


@public("rankmix.plotting")
class PolytopeDisplay:
    """Every ranking of three or four items, observed against fitted.

    Each corner of the permutation polytope is an ordering, best item first, and an
    edge swaps two neighbours. The area of a disc is the observed share of the
    ordering and that of a ring its fitted share, so a good fit has rings that hug
    their discs. The likeliest ordering is at the top.

    It is best made by :meth:`from_estimator`.

    Parameters
    ----------
    fitted : array-like of shape (m!,)
        The model's share of each row of `rankings`.
    observed : array-like of shape (m!,), default=None
        The data's share of each.
    item_names : sequence of str
        The names of the m items.
    title : str, default=""
        The title of the axes.

    Attributes
    ----------
    rankings : ndarray of shape (m!, m)
        All rankings as ranks from 1, in lexicographic order.
    ax_ : Axes
        The axes drawn on.
    figure_ : Figure
        The figure that holds them.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.plotting import PolytopeDisplay
    >>> X = load_quiz(question="writers")
    >>> display = PolytopeDisplay.from_estimator(ISRMixture(random_state=0).fit(X), X)
    >>> display.rankings[display.observed.argmax()].tolist()
    [3, 1, 4, 2]
    """

    def __init__(
        self,
        fitted: ArrayLike,
        observed: ArrayLike | None = None,
        *,
        item_names: Sequence[str],
        title: str = "",
    ) -> None:
        _check_size(len(item_names))
        self.fitted = np.asarray(fitted)
        self.observed = None if observed is None else np.asarray(observed)
        self.item_names = item_names
        self.title = title
        self.rankings = all_rankings(len(item_names)).astype(np.int64) + 1

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        sample_weight: ArrayLike | None = None,
        component: int | None = None,
        ranking: int = 0,
        item_names: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot a fitted model against data.

        A partial row is spread evenly over the rankings that it allows. The model's
        rankings lose what the rows have lost and are spread likewise, so the two
        sides compare. The fitted shares are exact.

        Parameters
        ----------
        estimator : estimator
            A fitted mixture with a ranking, or whatever holds one.
        X : array-like of shape (n_samples, n_features) or RankingData, default=None
            The data. Without it only the model is drawn.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequencies. The default is a record's counts, or else ones.
        component : int, default=None
            One component, against the rows weighted by their membership of it. The
            default is the whole mixture.
        ranking : int, default=0
            Which of a row's rankings to show.
        item_names : sequence of str, default=None
            One name per column. The default is the names seen in ``fit``.
        ax : Axes, default=None
            Where to draw. The default is a new figure.

        Returns
        -------
        PolytopeDisplay
            The display, plotted.
        """
        model = fitted_mixture(estimator)
        title, names = title_and_items(model, ranking, item_names, component)
        m, unranked = len(names), model.ranking(ranking).family.unranked
        _check_size(m)
        if X is None:
            rows, observed = (
                WeightedRows(all_rankings(m)[:1], np.ones(1), unranked),
                None,
            )
        else:
            rows = observed_rows(model, X, sample_weight, ranking, component)
            observed = _shares(rows)
        expected = expected_rows(model, rows, ranking, component)
        fitted = _shares(expected)
        return cls(fitted, observed, item_names=names, title=title).plot(ax=ax)

    def plot(self, ax: Any = None, *, color: Any = "C0") -> Self:
        """Draw the polytope.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. The default is a new figure.
        color : colour, default="C0"
            The colour of the discs.

        Returns
        -------
        PolytopeDisplay
            The display itself.
        """
        m = len(self.item_names)
        # Naming the items in the order of the likeliest ranking puts that on top.
        order = self.rankings[self.fitted.argmax()].argsort()
        drawing = draw_polytope(self.rankings[:, order])
        names = short_labels([self.item_names[item] for item in order], 30)
        letters = initials(names)
        side = 4.2 if m == 3 else 6.2
        self.ax_ = ax = canvas.one_panel(
            ax, (side + 0.6 + canvas.text_inches([*names, "Observed: 100%"]), side)
        )
        self.figure_ = ax.figure
        reach = np.abs(drawing.corners).max(axis=0) + np.array([0.75, 0.6])
        ax.update_datalim([-reach, reach])
        ax.margins(0)
        ax.autoscale_view()
        # Widening the limits, unlike shrinking the box, leaves the key where the
        # figure's layout expects it.
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_title(self.title, size=canvas.type_size(), **PLAIN)
        ax.set_axis_off()
        self._draw_edges(drawing)
        radii, marks = self._draw_circles(drawing.corners, color)
        self._draw_key(marks, letters, names)
        canvas.settle(ax)
        ax.autoscale_view()
        ax.apply_aspect()
        words = ["".join(letters[i] for i in r[order].argsort()) for r in self.rankings]
        self._label_corners(drawing, radii, words)
        return self

    def _draw_edges(self, drawing: Drawing) -> None:
        lines = canvas.matplotlib_part("collections").LineCollection
        ends, seen = drawing.corners[drawing.edges], drawing.is_visible
        self.ax_.add_collection(lines(ends[seen], color="0.6", lw=1.1, zorder=1))
        self.ax_.add_collection(lines(ends[~seen], color="0.72", lw=0.8, ls="--"))

    def _draw_circles(self, corners: NDArray, color: Any) -> tuple[NDArray, dict]:
        """Return the larger radius at each corner, and the style of each kind."""
        circle = canvas.matplotlib_part("patches").Circle
        ring = {"fc": "none", "ec": canvas.ink(), "lw": 1.1}
        kinds: dict[str, tuple[NDArray, dict]] = {"Fitted": (self.fitted, ring)}
        if self.observed is not None:
            disc = {"fc": canvas.tint(color, 0.6), "ec": "none"}
            kinds = {"Observed": (self.observed, disc), **kinds}
        largest = np.max([shares for shares, _ in kinds.values()], axis=0)
        scale = _LARGEST_RADIUS[len(self.item_names)] / np.sqrt(largest.max())
        radii, marks = scale * np.sqrt(largest), {}
        paper = self.ax_.get_facecolor()
        for corner, radius in zip(corners, radii, strict=True):
            self.ax_.add_patch(circle(corner, radius, fc=paper, ec="none", zorder=2.5))
        for name, (shares, style) in kinds.items():
            for corner, radius in zip(corners, scale * np.sqrt(shares), strict=True):
                self.ax_.add_patch(circle(corner, radius, zorder=3, gid=name, **style))
            marks[f"{name}, up to {shares.max():.0%}"] = style
        return radii, marks

    def _draw_key(self, marks: dict, letters: list[str], names: list[str]) -> None:
        line = canvas.matplotlib_part("lines").Line2D
        size = canvas.type_size(max(canvas.room(self.ax_)[1] / 24, 6))
        handles = [
            line([], [], ls="", marker="o", ms=size, mfc=style["fc"], mec=style["ec"])
            for style in marks.values()
        ]
        legend = self.ax_.legend(
            handles + [line([], [], ls="")] * (len(names) + 1),
            [*marks, "", *map(" = ".join, zip(letters, names, strict=True))],
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=size,
            handlelength=1,
            borderaxespad=0,
        )
        for text in legend.get_texts():
            text.set(**PLAIN)

    def _label_corners(
        self, drawing: Drawing, radii: NDArray, words: list[str]
    ) -> None:
        points_per_unit = canvas.room(self.ax_)[0] / np.ptp(self.ax_.get_xlim())
        size = canvas.type_size(0.17 * points_per_unit)
        box = np.array([0.7 * len(words[0]), 1]) * size / points_per_unit
        places = label_places(drawing, radii, box)
        style = {"ha": "center", "va": "center_baseline", "size": size, **PLAIN}
        for place, word, front in zip(places, words, drawing.in_front, strict=True):
            self.ax_.text(*place, word, color=canvas.ink() if front else "0.5", **style)


def _check_size(m: int) -> None:
    if m not in _LARGEST_RADIUS:
        raise ValueError(
            f"The polytope can be drawn for 3 or 4 items; this ranking has {m}. "
            "PreferenceDisplay and PositionDisplay take any number."
        )


def _shares(rows: WeightedRows) -> NDArray:
    """Return the share of each ranking, a row being spread over its completions."""
    completions, owners = all_completions(rows.codes, rows.unranked)
    weights = (rows.weights / np.bincount(owners))[owners]
    rankings = all_rankings(rows.codes.shape[1])
    return (rankings[:, None] == completions).all(axis=2) @ weights / weights.sum()
