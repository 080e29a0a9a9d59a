"""The map of judges and items."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.source import open_source
from rankmix._model.axes import two_axes
from rankmix._model.prediction import Judges
from rankmix._model.unwrapping import fitted_mixture
from rankmix._rankings.collapse import distinct_rows
from rankmix._utils.optional import import_extra
from rankmix._utils.public import public
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._names import PLAIN, component_title, short_labels
from rankmix.plotting._sources import title_and_items

# More levels than the colours of a style can tell apart are pooled.
MAX_LEVELS = 10
NEUTRAL = "0.6"
MAX_LABEL = 24
# The areas, in square points, of all dots together and of the largest.
INK, LARGEST_DOT = 22_000, 400


@public("rankmix.plotting")
class MapDisplay:
    """Judges and items on the two axes along which the judges differ most.

    A judge who lies in an item's direction likes it more than the average judge does,
    and a long line marks an item that divides. Popularity does not show. A dot's area
    follows the number of judges who gave that answer.

    It is best made by :meth:`from_estimator`.

    Parameters
    ----------
    judges : array-like of shape (n_samples, 2)
        The place of each judge; NaN leaves one out.
    items : array-like of shape (m, 2)
        The direction of each item. They are stretched alike to fill the map.
    item_names : sequence of str
        The names of the m items.
    weights : array-like of shape (n_samples,), default=None
        The number of judges behind each place.
    colors : array-like of shape (n_samples,), default=None
        A category or a number for each judge.
    color_name : str, default=""
        What those are.
    axis_names : pair of str, default=("Axis 0", "Axis 1")
        The labels of the axes.
    title : str, default=""
        A line above the map.

    Attributes
    ----------
    scatter_ : PathCollection
        The judges.
    labels_ : list of Annotation
        The items' names.
    ax_ : Axes
        The map.
    figure_ : Figure
        The figure that holds it.

    Examples
    --------
    >>> from rankmix import PlackettLuceMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.plotting import MapDisplay
    >>> X = load_quiz(question="writers")
    >>> model = PlackettLuceMixture(n_factors=2, random_state=0).fit(X)
    >>> MapDisplay.from_estimator(model, X).items.shape
    (4, 2)
    """

    def __init__(
        self,
        judges: ArrayLike,
        items: ArrayLike,
        *,
        item_names: Sequence[str],
        weights: ArrayLike | None = None,
        colors: Any = None,
        color_name: str = "",
        axis_names: Sequence[str] = ("Axis 0", "Axis 1"),
        title: str = "",
    ) -> None:
        self.judges, self.items = np.asarray(judges, float), np.asarray(items, float)
        self.item_names, self.weights, self.colors = item_names, weights, colors
        self.color_name, self.axis_names, self.title = color_name, axis_names, title

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        sample_weight: ArrayLike | None = None,
        color_by: Any = None,
        ranking: int = 0,
        item_names: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Map the judges of X under a fitted mixture.

        With factors, the axes are the principal ones of the model's log-worths, between
        components and within them. For one component the places are then the first two
        `factor_scores`. A model with no factors, or one axis in all, is mapped by the
        principal components of the answers.

        Parameters
        ----------
        estimator : estimator
            A fitted mixture, or a pipeline, search or classifier that holds one.
        X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
            The judges. Those who said nothing are left out.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequencies. The default is a record's counts, or else ones.
        color_by : str or array-like of shape (n_samples,), default=None
            A covariate of the record, a column of the frame, or a value for each
            judge. The default is the segment.
        ranking : int, default=0
            Which of a row's rankings to show.
        item_names : sequence of str, default=None
            One name per column. The default is the names seen in `fit`.
        ax : Axes, default=None
            Where to draw. The default is a new figure.

        Returns
        -------
        MapDisplay
            The display, drawn.
        """
        model = fitted_mixture(estimator)
        title, names = title_and_items(model, ranking, item_names)
        judges = Judges(model, X)
        weights = judges.source.weights(sample_weight, len(judges.inverse))
        axes = two_axes(judges, model.ranking(ranking), weights)
        colors, color_name = None, ""
        if color_by is not None:
            colors, color_name = _covariate(X, color_by, len(weights))
        elif len(model.mixture.weights) > 1:
            pd = import_extra("pandas", "io")
            labels = model.labels(np.arange(len(model.mixture.weights)))
            titles = [component_title(k, model.classes) for k in labels]
            codes = judges.memberships.argmax(axis=1)[judges.inverse]
            colors = pd.Categorical.from_codes(codes, titles)
        display = cls(
            axes.judges,
            axes.items,
            item_names=names,
            weights=weights,
            colors=colors,
            color_name=color_name,
            axis_names=[
                f"Axis {j}: {share:.0%} of the variation in {axes.basis}"
                for j, share in enumerate(axes.shares)
            ],
            title=title,
        )
        return display.plot(ax=ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the map, in `ax` or else in a new figure, and return the display."""
        side = 6 + 2 * (len(self.items) > 15)
        self.ax_ = ax = canvas.one_panel(
            ax, (side + 0.8 * (self.colors is not None), side)
        )
        self.figure_ = ax.figure
        reach = self._draw_judges()
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set_xlabel(self.axis_names[0], **PLAIN)
        ax.set_ylabel(self.axis_names[1], **PLAIN)
        ax.set_title(self.title, loc="left", **PLAIN)
        canvas.keep_spines(ax, "left", "bottom")
        tips = self.items * 0.82 * reach / max(np.abs(self.items).max(), 1e-12)
        lines = canvas.matplotlib_part("collections").LineCollection(
            [[(0, 0), tip] for tip in tips],
            color=canvas.ink(),
            alpha=0.4,
            lw=0.7,
            zorder=3,
        )
        ax.add_collection(lines, autolim=False)
        ax.scatter(
            *tips.T, s=18, marker="D", color=canvas.ink(), linewidths=0, zorder=4
        )
        canvas.settle(ax)
        ax.apply_aspect()
        self._name_items(tips, canvas.room(ax)[0] / (2 * reach))
        return self

    def _draw_judges(self) -> float:
        """Draw a dot for each distinct place and colour; return the axes' extent."""
        n = len(self.judges)
        weights = (
            np.ones(n) if self.weights is None else np.asarray(self.weights, float)
        )
        shown = np.isfinite(self.judges).all(axis=1) & (weights > 0)
        values, levels = _coded(self.colors, weights * shown)
        dots, inverse = distinct_rows(np.column_stack([self.judges, values])[shown])
        counts = np.bincount(inverse, weights[shown])
        # Small dots go on top, and no colour has the advantage among equals.
        order = np.lexsort((np.random.default_rng(0).random(len(dots)), -counts))
        dots, counts = dots[order], counts[order]
        unit = (
            min(INK / counts.sum(), 28 / counts.min(initial=np.inf)) if len(dots) else 1
        )
        style: dict[str, Any] = {
            "s": np.clip(unit * counts, 1.5, LARGEST_DOT),
            "alpha": 0.7 if len(dots) < 500 else 0.45,
            "linewidths": 0,
            "rasterized": len(dots) > 2000,
        }
        if levels is None:
            cmap = canvas.pyplot().get_cmap().with_extremes(bad=NEUTRAL)
            style |= {"c": dots[:, 2], "cmap": cmap, "plotnonfinite": True}
        else:
            rgba = canvas.matplotlib_part("colors").to_rgba_array(list(levels.values()))
            style["c"] = rgba[dots[:, 2].astype(int)]
        self.scatter_ = self.ax_.scatter(dots[:, 0], dots[:, 1], **style)
        if self.colors is not None:
            self._explain_colors(levels)
        return 1.08 * float(np.abs(dots[:, :2]).max(initial=1))

    def _explain_colors(self, levels: dict[str, str] | None) -> None:
        if levels is None:
            bar = self.figure_.colorbar(self.scatter_, ax=self.ax_, shrink=0.6)
            bar.solids.set_alpha(1)
            bar.set_label(self.color_name, **PLAIN)
            return
        line = canvas.matplotlib_part("lines").Line2D
        legend = self.ax_.legend(
            [line([], [], marker="o", linestyle="", color=c) for c in levels.values()],
            short_labels(list(levels), MAX_LABEL),
            title=self.color_name,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            handletextpad=0,
            alignment="left",
        )
        for text in (legend.get_title(), *legend.get_texts()):
            text.set(**PLAIN)

    def _name_items(self, tips: NDArray, scale: float) -> None:
        """`scale` is the points in one unit of the axes."""
        labels = short_labels(self.item_names, MAX_LABEL)
        size = canvas.type_size(scale=1 if len(labels) <= 15 else 0.8)
        halves = size / 2 * np.array([[0.58 * len(text) + 0.5, 1.3] for text in labels])
        offsets = _free_places(tips * scale, halves, self.ax_.get_xlim()[1] * scale)
        stroke = canvas.matplotlib_part("patheffects").withStroke
        halo = [stroke(linewidth=2.5, foreground=self.ax_.get_facecolor())]
        leader = {"arrowstyle": "-", "color": canvas.ink(), "lw": 0.9, "linestyle": ":"}
        self.labels_ = [
            self.ax_.annotate(
                text,
                tip,
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                size=size,
                path_effects=halo,
                arrowprops=leader if (np.abs(offset) - half).max() > 5 else None,
                zorder=5,
                in_layout=False,
                **PLAIN,
            )
            for text, tip, offset, half in zip(
                labels, tips, offsets, halves, strict=True
            )
        ]


def _free_places(tips: NDArray, halves: NDArray, reach: float) -> NDArray:
    """Return each label's offset from its tip: outwards, or the nearest free one."""
    angles = np.pi / 8 * np.array([0, *np.outer(range(1, 9), [1, -1]).ravel()])
    gaps = np.array([3, 10, 20, 32, 48, 70])[:, None, None]
    centers, sizes = list(tips), [np.full(2, 2.5)] * len(tips)
    offsets = np.empty(tips.shape)
    for item in np.argsort(-np.hypot(*tips.T), kind="stable"):
        turned = np.arctan2(*tips[item][::-1]) + angles
        ways = np.column_stack([np.cos(turned), np.sin(turned)])
        to_edge = ways / np.abs(ways).max(axis=1, keepdims=True) * halves[item]
        tried = (to_edge + gaps * ways).reshape(-1, 2)
        places = tips[item] + tried
        depths = halves[item] + sizes - np.abs(places[:, None] - centers)
        clashes = depths.clip(min=0).prod(axis=2).sum(axis=1)
        clashes += 10 * (np.abs(places) + halves[item] - reach).clip(min=0).sum(axis=1)
        offsets[item] = tried[clashes.argmin()]
        centers.append(tips[item] + offsets[item])
        sizes.append(halves[item])
    return offsets


def _covariate(X: Any, color_by: Any, n_rows: int) -> tuple[Any, str]:
    if not isinstance(color_by, str):
        if np.shape(color_by) != (n_rows,):
            raise ValueError(
                f"color_by must be a name, or one value for each of the {n_rows} rows; "
                f"got shape {np.shape(color_by)}."
            )
        return color_by, str(getattr(color_by, "name", None) or "")
    source = open_source(X)
    tables = [t for t in (source.covariates, source.table) if hasattr(t, "columns")]
    for table in tables:
        if color_by in table.columns:
            return table[color_by], color_by
    known = list(tables[0].columns) if tables else []
    raise ValueError(f"X has no covariate or column {color_by!r}; it has {known}.")


def _coded(colors: Any, weights: NDArray) -> tuple[NDArray, dict[str, str] | None]:
    """Return numbers as they are, or codes with the name and colour of each level."""
    if colors is None:
        return np.zeros(len(weights)), {"": "C0"}
    pd = import_extra("pandas", "io")
    series = pd.Series(colors)
    if series.dtype.kind in "iuf" and series.nunique() > MAX_LEVELS:
        return series.to_numpy(dtype=float, na_value=np.nan), None
    found = pd.Categorical(series)
    totals = np.bincount(found.codes + 1, weights, len(found.categories) + 1)[1:]
    kept = np.sort(np.argsort(-totals, kind="stable")[:MAX_LEVELS])
    names = [str(name) for name in found.categories[kept]]
    levels = {
        name: NEUTRAL if name == "Noise" else f"C{j}" for j, name in enumerate(names)
    }
    codes = np.full(len(totals) + 1, len(kept))
    codes[kept] = np.arange(len(kept))
    if (codes[found.codes] == len(kept)).any():
        levels["other or missing"] = "0.8"
    return codes[found.codes], levels
