"""Tables of shares by item, for the data, the model and their difference."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._model.fitted import FittedMixture
from rankmix._model.unwrapping import fitted_mixture
from rankmix._rankings.encoding import FREE, Rows
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._comparison import (
    WeightedRows,
    expected_rows,
    mixing,
    observed_rows,
)
from rankmix.plotting._names import PLAIN, short_labels
from rankmix.plotting._sources import title_and_items


class HeatMapDisplay(metaclass=ABCMeta):
    """What the two heat maps share. A subclass says what is counted."""

    _cmap: ClassVar[str]
    _meaning: ClassVar[str]
    # The scale of differences reaches at least this far, so a good fit looks pale.
    _min_difference: ClassVar[float]

    def __init__(
        self,
        fitted: ArrayLike,
        observed: ArrayLike | None = None,
        *,
        item_names: Sequence[str],
        title: str = "",
    ) -> None:
        self.fitted = np.asarray(fitted)
        self.observed = None if observed is None else np.asarray(observed)
        self.item_names = item_names
        self.title = title

    @staticmethod
    @abstractmethod
    def _of_model(model: FittedMixture, ranking: int) -> NDArray:
        """Return each component's table for complete rankings, (K, m, m)."""

    @staticmethod
    @abstractmethod
    def _of_rows(ranks: NDArray, weights: NDArray, unranked: str) -> NDArray:
        """Return the table of some rows, (m, m)."""

    @abstractmethod
    def _arrange(self, table: NDArray) -> tuple[NDArray, NDArray]:
        """Return the order of the rows, best item first, and of the columns."""

    @abstractmethod
    def _label_axes(self, labels: list[str]) -> list[str]:
        """Label every panel's columns, and return the labels of the rows."""

    @abstractmethod
    def _highest(self, tables: list[NDArray]) -> float:
        """Return the top of the colour scale."""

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
        """Plot a fitted model beside data.

        Where `X` has partial rows, the model's rankings lose what those rows have
        lost before they are counted, so a true model still matches its data. The
        model's table is exact where all rankings can be listed or a closed form
        serves. Otherwise it comes from 100,000 draws, and a share of all of them has
        a standard error of at most 0.0016.

        Parameters
        ----------
        estimator : estimator
            A fitted mixture with a ranking, or whatever holds one.
        X : array-like of shape (n_samples, n_features) or RankingData, default=None
            The data. Without it only the model is drawn.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequencies. The default is a record's counts, or else ones.
        component : int, default=None
            One component, or -1 for noise, beside the rows weighted by their membership
            of it. The default is the whole mixture.
        ranking : int, default=0
            Which of a row's rankings to show.
        item_names : sequence of str, default=None
            One name per column. The default is the names seen in ``fit``.
        ax : Axes or array-like of Axes, default=None
            See :meth:`plot`.

        Returns
        -------
        display
            The display, plotted.
        """
        model = fitted_mixture(estimator)
        title, names = title_and_items(model, ranking, item_names, component)
        observed, is_complete, shares = None, True, None
        if X is not None:
            rows = observed_rows(model, X, sample_weight, ranking, component)
            observed, shares = cls._count(rows), rows.shares
            is_complete = bool(Rows(rows.codes, rows.unranked).is_complete.all())
        if is_complete:
            tables = cls._of_model(model, ranking)
            fitted = np.tensordot(mixing(model, component, shares), tables, axes=1)
        else:
            fitted = cls._count(expected_rows(model, rows, ranking, component))
        return cls(fitted, observed, item_names=names, title=title).plot(ax=ax)

    @classmethod
    def _count(cls, rows: WeightedRows) -> NDArray:
        ranks = np.where(rows.codes == FREE, np.float32("nan"), rows.codes + 1)
        return cls._of_rows(ranks, rows.weights, rows.unranked)

    def plot(
        self,
        ax: Any = None,
        *,
        cmap: Any = None,
        include_values: bool | None = None,
        colorbar: bool = True,
    ) -> Self:
        """Draw the data, the model and their difference; or the model alone.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One Axes per panel, or one subplot to divide. The default is a new
            figure, of a size that suits the items.
        cmap : str or Colormap, default=None
            The colours of the data and the model.
        include_values : bool, default=None
            Whether cells show their percentage. By default they do where it fits.
        colorbar : bool, default=True
            Whether to draw the colour scales.

        Returns
        -------
        display
            The display itself.
        """
        # The data sets the order, so that plots of two models have the same rows.
        rows, columns = self._arrange(
            self.fitted if self.observed is None else self.observed
        )
        labels = short_labels([self.item_names[item] for item in rows])
        tables = {"Model": self.fitted}
        if self.observed is not None:
            difference = {"Data \N{MINUS SIGN} model": self.observed - self.fitted}
            tables = {"Data": self.observed, **tables, **difference}
        size = self._size(labels, len(tables))
        self.ax_ = canvas.panels(ax, (1, len(tables)), size)[0]
        self.figure_ = self.ax_[0].figure
        self._draw_tables(
            {k: t[np.ix_(rows, columns)] for k, t in tables.items()}, cmap
        )
        limit = 0.75 * canvas.room(self.ax_[0])[1] / len(rows)
        self.ax_[0].set_yticks(
            range(len(rows)),
            self._label_axes(labels),
            size=canvas.type_size(max(limit, 5)),
            **PLAIN,
        )
        if colorbar:
            self._draw_colorbars()
        canvas.settle(self.ax_[0])
        if include_values or include_values is None:
            for image, signed in zip(self.images_, (False, False, True), strict=False):
                _write_values(image, signed, always=bool(include_values))
        return self

    def _size(self, labels: list[str], n_panels: int) -> tuple[float, float]:
        m = len(labels)
        side = max(min(0.36 * m, 4.4), min(0.13 * m, 12), 2.2)
        side *= 1.4 if n_panels == 1 else 1
        return 0.3 + canvas.text_inches(labels) + n_panels * side, side + 1.5

    def _draw_tables(self, tables: dict[str, NDArray], cmap: Any) -> None:
        values = list(tables.values())
        scale = {"cmap": cmap or self._cmap, "vmin": 0}
        scale["vmax"] = self._highest(values[:2])
        reach = np.nanmax(np.abs(values[-1]), initial=self._min_difference)
        scales = [scale, scale, {"cmap": "PuOr_r", "vmin": -reach, "vmax": reach}]
        self.images_ = []
        for ax, name, own in zip(self.ax_, tables, scales, strict=False):
            # Cells that nothing was counted in let the background through.
            ax.set_facecolor(canvas.rule())
            style = {"aspect": "auto", "interpolation": "nearest", **own}
            self.images_.append(ax.imshow(tables[name], **style))
            is_middle = self.title and ax is self.ax_[len(self.ax_) // 2]
            title = f"{self.title}\n{name}" if is_middle else name
            ax.set_title(title, size=canvas.type_size(), **PLAIN)
            ax.set_yticks([])
            ax.tick_params(length=0)
            ax.grid(False)
            ax.spines[:].set_color(canvas.rule())

    def _draw_colorbars(self) -> None:
        ticker = canvas.matplotlib_part("ticker")
        bars = [(self.images_[0], self.ax_[:2], self._meaning, "%")]
        if self.observed is not None:
            bars.append((self.images_[2], self.ax_[2:], "Percentage points", ""))
        size = canvas.type_size(canvas.room(self.ax_[0])[0] / 14, scale=0.9)
        for image, axes, label, symbol in bars:
            bar = self.figure_.colorbar(
                image,
                ax=list(axes),
                location="bottom",
                shrink=0.9,
                aspect=22 * len(axes),
                pad=0.03 if self.figure_.figure.get_constrained_layout() else 0.25,
                ticks=ticker.MaxNLocator(5, steps=[1, 2, 5, 10]),
                format=ticker.PercentFormatter(1, decimals=0, symbol=symbol),
            )
            bar.set_label(label, size=size)
            bar.ax.tick_params(labelsize=size)
            bar.outline.set_visible(False)


def _write_values(image: Any, signed: bool, always: bool) -> None:
    table, ax = image.get_array().filled(np.nan), image.axes
    size = canvas.type_size((canvas.room(ax) * [0.4, 0.7]).min() / len(table), 0.9)
    if size < 6 and not always:
        return
    colors = image.to_rgba(table)
    for i, j in np.argwhere(~np.isnan(table)):
        points = round(100 * table[i, j])
        text = f"{points:+}" if signed and points else str(points)
        style = {"color": canvas.text_color(colors[i, j]), "size": size}
        text = text.replace("-", "\N{MINUS SIGN}")
        ax.text(j, i, text, ha="center", va="center_baseline", **style)
