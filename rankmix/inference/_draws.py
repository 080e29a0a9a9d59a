"""Draws of a mixture's parameters, from the bootstrap or from the posterior."""

import numbers
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from rankmix._model.parameters import key_of, parameters_in
from rankmix._model.summary import Summary, component_name, format_table
from rankmix._model.unwrapping import fitted_mixture, peel
from rankmix._utils.checks import check_index
from rankmix._utils.chunks import column_slices
from rankmix._utils.optional import import_extra
from rankmix._utils.public import public


@public("rankmix.inference")
class Draws(Mapping):
    """Draws of a mixture's parameters, whose components keep the model's labels.

    `bootstrap` and `sample_posterior` return it. Each parameter is named as the
    model's attribute without the underscore, and is shaped
    ``(n_chains, n_draws, *shape of the attribute)``; the bootstrap has one chain.
    Read it as ``draws.weights`` or ``draws["weights"]``. The parameters of a
    `MixedMixture` are named ``variable__key``, as in ``draws["age__means"]``. What
    the components share, as ``dampening`` and ``loadings``, is repeated for each of
    them. Each draw of the loadings is turned to lie closest to the model's axes.

    Attributes
    ----------
    model : estimator
        A copy of the fitted mixture whose labels the draws keep.
    method : {"bootstrap", "posterior"}
        Where the draws come from.
    details : dict
        How the draws were made; see the function that returned them.
    n_items : tuple of int
        The number of items in each ranking.
    item_names : tuple of str
        The items of all rankings in turn.

    Examples
    --------
    >>> from rankmix import ISRMixture
    >>> from rankmix.datasets import load_quiz
    >>> from rankmix.inference import bootstrap
    >>> X = load_quiz(question="writers")
    >>> model = ISRMixture(random_state=0).fit(X)
    >>> draws = bootstrap(model, X, n_draws=50)
    >>> draws.reliabilities.shape
    (1, 50, 1, 1)
    >>> lower, upper = draws.interval("reliabilities")
    >>> (lower < model.reliabilities_) & (model.reliabilities_ < upper)
    array([[ True]])
    """

    def __init__(
        self,
        model: Any,
        values: Mapping[str, NDArray],
        method: str,
        details: Mapping[str, Any] | None = None,
    ) -> None:
        self.details = dict(details or {})
        self.model, self.method = deepcopy(peel(model)[0]), method
        self._values = dict(values)
        fitted = fitted_mixture(model)
        names, rankings = fitted.column_names(), fitted.rankings
        self.n_items = tuple(len(ranking.positions) for ranking in rankings)
        self.item_names = tuple(names[p] for r in rankings for p in r.positions)

    # A mapping would compare its arrays with ==, which has no single answer.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str) -> NDArray:
        if name not in self._values:
            raise KeyError(f"There are no draws of {name!r}, only of {list(self)}.")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getattr__(self, name: str) -> NDArray:
        # Unpickling asks for attributes before there are any.
        values = self.__dict__.get("_values", {})
        if name not in values:
            raise AttributeError(f"There are no draws of {name!r}, only {[*values]}.")
        return values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"Draws({self._size_text()} of {', '.join(self)})"

    def interval(self, name: str, level: float = 0.95) -> tuple[NDArray, NDArray]:
        """Return the ends of the central interval of every entry of a parameter.

        Parameters
        ----------
        name : str
            The parameter, such as ``"weights"``. ``"centers"`` gives the interval of
            each item's rank, in whole ranks; a tie has its lowest position. Where no
            row links some items to the others, it allows for any order between them.
        level : float, default=0.95
            The share of the draws that an interval holds.

        Returns
        -------
        lower, upper : ndarray
            Each is shaped as the model's attribute.
        """
        check_level(level)
        lower, upper = self._quantiles(name, [(1 - level) / 2, (1 + level) / 2])
        return lower, upper

    def tie_probabilities(self, ranking: int = 0) -> NDArray:
        """Return the share of draws whose centre ties items i and j, (K, m, m).

        `ranking` picks one of a row's rankings. Only `ClusteredMallows` has ties.
        """
        if not self.n_items:
            raise ValueError("The model has no ranking, so it has no ties.")
        check_index(ranking, "ranking", len(self.n_items))
        names = [name for name in self if name.rpartition("__")[2] == "centers"]
        centers = np.concatenate([self._pooled(name) for name in names], axis=2)
        ranks = centers[..., column_slices(self.n_items)[ranking]]
        ties = [
            (ranks[..., [item]] == ranks).mean(axis=0)
            for item in range(self.n_items[ranking])
        ]
        return np.stack(ties, axis=1)

    def summary(self, level: float = 0.95) -> Summary:
        """List the median and the central interval of every parameter.

        Returns
        -------
        str
            A table, which a notebook shows as HTML.
        """
        check_level(level)
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        ends = {name: self._quantiles(name, shares) for name in self._of_components()}
        model, rows = fitted_mixture(self.model), []
        parameters = parameters_in(model, self)
        for k in range(len(model.weights)):
            lead = component_name(model, k)
            for name, values in ends.items():
                for index in np.ndindex(values.shape[2:]):
                    cells = [f"{value[k][index]:.4g}" for value in values]
                    rows.append([lead, *cells, parameters[name].label(index)])
                    lead = ""
        if model.noise:
            cells = [
                f"{value:.4g}" for value in self._quantiles("noise_weight", shares)
            ]
            rows.append(["noise", *cells, "noise_weight"])
        headings = ["component", "median", *(f"{100 * s:.4g}%" for s in shares[1:])]
        return format_table(model, [*headings, f"of {self._size_text()}"], rows)

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's ``posterior`` group, with named dimensions.

        A "/" in a name becomes the similar U+2215, which files allow.
        """
        arviz = import_extra("arviz", "arviz")
        model, dims, coords = fitted_mixture(self.model), {}, {}
        if model.classes is not None:
            coords["component"] = model.classes.tolist()
        for name, found in parameters_in(model, self).items():
            dims[name] = ["component"][: found.values.ndim]
            dims[name] += ["factor"] * (found.key == "loadings")
            if found.axis and found.values.ndim == len(dims[name]) + 1:
                # Items and rankings belong to a variable; categories to one parameter.
                owner = name if found.axis == "category" else found.variable
                dims[name].append(key_of(owner, found.axis))
                is_named = found.entries != tuple(map(str, range(len(found.entries))))
                if is_named and len(set(found.entries)) == len(found.entries):
                    coords[dims[name][-1]] = list(found.entries)
        # A slash separates groups in the files that ArviZ writes.
        values = {_unslashed(name): draws for name, draws in self.items()}
        names = {
            "dims": {_unslashed(k): list(map(_unslashed, v)) for k, v in dims.items()},
            "coords": {_unslashed(name): entries for name, entries in coords.items()},
        }
        if int(arviz.__version__.partition(".")[0]) < 1:
            return arviz.from_dict(posterior=values, **names)
        return arviz.from_dict({"posterior": values}, **names)

    def _pooled(self, name: str) -> NDArray:
        values = self[name]
        return values.reshape(-1, *values.shape[2:])

    def _quantiles(self, name: str, shares: list[float]) -> NDArray:
        values = self._pooled(name)
        if values.dtype.kind != "f":
            ends = np.quantile(values, shares, axis=0, method="inverted_cdf")
            # Items that no row links to a set may all come before it, or all after.
            for columns, n_others in self.details.get("unconnected", {}).get(name, ()):
                ranks = rankdata(values[..., columns], "min", axis=-1)
                within = np.quantile(ranks, shares, axis=0, method="inverted_cdf")
                ends[-2][:, columns], ends[-1][:, columns] = (
                    within[-2],
                    within[-1] + n_others,
                )
            return ends
        # The k-th of n draws has k / (n + 1) below it on average. NumPy's default
        # would make the intervals of a few hundred draws too short.
        return np.quantile(values, shares, axis=0, method="weibull")

    def _of_components(self) -> list[str]:
        return [name for name, values in self.items() if values.ndim > 2]

    def _size_text(self) -> str:
        n_chains, n_draws = self["weights"].shape[:2]
        chains = f"{n_chains} chains of " if n_chains > 1 else ""
        return f"{chains}{n_draws:,} {self.method} draws"


def _unslashed(name: str) -> str:
    return name.replace("/", "\N{DIVISION SLASH}")


def check_level(level: Any) -> None:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(
            f"level must lie between 0 and 1, as 0.95 does; got {level!r}."
        )
