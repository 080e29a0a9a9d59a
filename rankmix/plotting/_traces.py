"""Convergence traces of a fit and of Markov chains."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._model.parameters import parameters_in
from rankmix._model.unwrapping import fitted_mixture
from rankmix._utils.checks import check_choice
from rankmix._utils.public import public
from rankmix.plotting import _canvas as canvas
from rankmix.plotting._names import PLAIN
from rankmix.plotting._sources import check_draws

# Chains of one component share a colour, so that one that strays stands out.
_CHAIN_STYLE = {"linewidth": 0.6, "alpha": 0.6}
_TRACE_TITLES = {
    "weights": "Distance from the final share",
    "spreads": "Distance from the final spread",
    "centers": "Kendall distance from the final centre",
    "rand_index": "Rand index with the final partition",
}


@public("rankmix.plotting")
class TraceDisplay:
    """Values against the iteration, to judge convergence.

    The log-likelihood of exact EM rises and levels off. That of SEM-Gibbs, and every
    chain of a posterior, should end as a level band of noise, and the chains of a
    component should overlap.

    It is best made by :meth:`from_estimator` or :meth:`from_draws`.

    Parameters
    ----------
    traces : mapping of str to array-like
        A panel for each entry, shaped (n_chains, n_steps) or
        (n_chains, n_steps, n_components).
    xlabel : str, default="Iteration"
        What a step is called.

    Attributes
    ----------
    ax_ : ndarray of Axes of shape (n_traces,)
        The panels.
    figure_ : Figure
        The figure that holds them.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.plotting import TraceDisplay
    >>> model = ISRMixture(2, random_state=0).fit(load_quiz(question="films"))
    >>> list(TraceDisplay.from_estimator(model).traces)
    ['Log-likelihood']
    """

    def __init__(
        self, traces: Mapping[str, ArrayLike], *, xlabel: str = "Iteration"
    ) -> None:
        self.traces = {name: np.asarray(values) for name, values in traces.items()}
        self.xlabel = xlabel

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot ``history_``: the log-likelihood along the run that won the fit.

        After SEM, further panels show ``trace_``: how far each iteration was from the
        final fit, summed over the rankings of a row.

        Parameters
        ----------
        estimator : estimator
            Any fitted mixture, or whatever holds one.
        ax : Axes or array-like of Axes, default=None
            See :meth:`plot`.

        Returns
        -------
        TraceDisplay
            The display, plotted.
        """
        model = fitted_mixture(estimator)
        if "history" not in model.outcome:
            raise ValueError(
                f"This {model.name} has no history_: only a mixture on which fit was "
                "called has one, and a saved model does not keep it."
            )
        simulated = model.outcome["algorithm"] == "sem"
        name = "Completed log-likelihood" if simulated else "Log-likelihood"
        xlabel = f"{'SEM-Gibbs' if simulated else 'EM'} iteration"
        traces = {name: model.outcome["history"][None]}
        for key, values in (model.outcome.get("trace") or {}).items():
            # One component has all the judges at every iteration.
            if values.ndim == 3 or len(model.mixture.weights) > 1:
                summed = values.sum(axis=2) if values.ndim == 3 else values
                traces[_TRACE_TITLES[key]] = summed[None]
        return cls(traces, xlabel=xlabel).plot(ax=ax)

    @classmethod
    def from_draws(
        cls, draws: Any, *, parameters: Sequence[str] | None = None, ax: Any = None
    ) -> Self:
        """Plot the chains of ``sample_posterior``, a colour for each component.

        Parameters
        ----------
        draws : Draws
            The result of ``sample_posterior``, or of ``bootstrap``.
        parameters : sequence of str, default=None
            The names in `draws` to show. The default leaves out those with a value
            per item or position, and the weight of a single component.
        ax : Axes or array-like of Axes, default=None
            See :meth:`plot`.

        Returns
        -------
        TraceDisplay
            The display, plotted.
        """
        known = parameters_in(fitted_mixture(check_draws(draws).model), draws)
        if parameters is None:
            # A value per item is more lines than anyone can follow.
            names = [name for name in draws if name != "weights"]
            parameters = [n for n in names if known[n].axis not in ("item", "position")]
            if draws.weights.shape[2] > 1 or "noise_weight" in draws:
                parameters = ["weights", *parameters]
            parameters = parameters or [n for n in names if known[n].key != "centers"]
        traces: dict[str, NDArray] = {}
        for name in [parameters] if isinstance(parameters, str) else parameters:
            check_choice(name, "Each of parameters", tuple(draws))
            for index in np.ndindex(draws[name].shape[3:]):
                traces[known[name].label(index)] = draws[name][..., *index]
        return cls(traces, xlabel="Draw").plot(ax=ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the panels, one above the other.

        Parameters
        ----------
        ax : Axes or array-like of Axes, default=None
            One Axes per panel, or one subplot to divide. The default is a new figure.

        Returns
        -------
        TraceDisplay
            The display itself.
        """
        n_panels = len(self.traces)
        if not n_panels:
            raise ValueError("There is no trace to plot.")
        size = 7.5, 1.5 + 1.5 * n_panels
        self.ax_ = canvas.panels(ax, (n_panels, 1), size)[:, 0]
        self.figure_ = self.ax_[0].figure
        legends = []
        for panel, (name, values) in zip(self.ax_, self.traces.items(), strict=True):
            if len(lines := _draw_trace(panel, values)) > 1:
                legends.append((panel, lines))
            panel.set_title(name, loc="left", size=canvas.type_size(), **PLAIN)
            panel.tick_params(labelbottom=panel is self.ax_[-1])
        self.ax_[-1].set_xlabel(self.xlabel)
        if legends:
            _name_components(*legends[0])
        return self


def _draw_trace(ax: Any, values: NDArray) -> list[Any]:
    """Draw every chain, and return one line of each component."""
    n_chains, n_steps = values.shape[:2]
    steps = np.arange(1, n_steps + 1)
    style = _CHAIN_STYLE if n_chains > 1 else {"linewidth": 1.2}
    marker = "o" if n_steps <= 40 else ""
    lines = []
    for k, chains in enumerate(values.reshape(n_chains, n_steps, -1).T):
        color = f"C{k}" if values.ndim > 2 else canvas.ink()
        lines += ax.plot(steps, chains, color=color, marker=marker, ms=3, **style)[:1]
    ticker = canvas.matplotlib_part("ticker")
    whole = ticker.MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    ax.xaxis.set_major_locator(whole)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.margins(x=0.02)
    canvas.keep_spines(ax, "left", "bottom")
    return lines


def _name_components(ax: Any, lines: list[Any]) -> None:
    legend = ax.legend(
        lines,
        [str(k) for k in range(len(lines))],
        title="Component",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=-(-len(lines) // 4),
        frameon=False,
        handlelength=1.2,
    )
    for handle in legend.legend_handles:
        handle.set(linewidth=2.5, alpha=1)
