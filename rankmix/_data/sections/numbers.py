"""The sections of Gaussian and Poisson columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._data.cells import Column, read_numbers
from rankmix._data.sections.base import Attributes, Section, exact_numbers, refuse_blank
from rankmix._families.columns.base import bounds
from rankmix._families.columns.box import Box
from rankmix._families.columns.gaussian import (
    MIN_FLOOR,
    Gaussian,
    Normals,
    Units,
    measure_units,
)
from rankmix._families.columns.multivariate_gaussian import (
    Ellipsoids,
    MultivariateGaussian,
)
from rankmix._families.columns.poisson import MIN_RATE, Poisson, Rates
from rankmix._rankings.collapse import collapsed
from rankmix._utils.warning import Doubts


def _side_by_side(ends: list[NDArray]) -> NDArray:
    """Lay out the bounds (2, n) of several columns: the lower ones, then the upper."""
    return np.stack(ends, axis=1).reshape(2 * len(ends), -1).T


def _ranges(encoded: NDArray) -> tuple[NDArray, NDArray]:
    """Return the least and the greatest finite bound in each column."""
    ends = np.vstack(bounds(np.where(np.isinf(encoded), np.nan, encoded)))
    return np.nanmin(ends, axis=0), np.nanmax(ends, axis=0)


class NumberSection(Section):
    @property
    def box(self) -> Box | None:
        """The range of the training data, which a model from parameters lacks."""
        return Box(*self.state["box"]) if "box" in self.state else None

    def _used_rows(
        self, columns: list[Column], weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return distinct rows and counts, whose sums do not depend on row order."""
        used = weights > 0
        distinct, counts = collapsed(
            self.encode(columns, Doubts())[used], weights[used]
        )
        blank = np.isinf(distinct).all(axis=0).reshape(2, -1).all(axis=0)
        refuse_blank(columns[blank.argmax()], blank.any())
        return distinct, counts


class GaussianSection(NumberSection):
    keys, holds = ("means", "variances"), "number"

    @property
    def units(self) -> Units:
        return Units(*(self.state[name] for name in Units._fields))

    def learn(self, columns: list[Column], weights: NDArray, floor: Any) -> None:
        distinct, counts = self._used_rows(columns, weights)
        units, (lows, highs) = measure_units(distinct, counts, floor), _ranges(distinct)
        # In a constant column, noise gets the density that the floor gives the others.
        widths = units.scales * np.sqrt(2 * np.pi * units.floors)
        margins = (lows == highs) * np.maximum(widths / 2, np.spacing(np.abs(lows)))
        self.state.update(units._asdict(), box=(lows - margins, highs + margins))

    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        shape = n_components, len(self.positions)
        means = self._checked(given["means"], "means", shape, -1e100)
        variances = self._checked(given["variances"], "variances", shape, 1e-200)
        scales = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
        units = Units(means.mean(axis=0), scales, np.full(shape[1], MIN_FLOOR))
        self.state.update(units._asdict())
        return {"means": means, "variances": variances}

    def encode(self, columns: list[Column], doubts: Doubts) -> NDArray:
        return _side_by_side([read_numbers(column) for column in columns])

    def families(self) -> list:
        return [Gaussian(self.units, self.box)]

    def to_attributes(self, parameters: tuple) -> Attributes:
        (means, variances), (origins, scales, _) = parameters[0], self.units
        return {"means": origins + scales * means, "variances": scales**2 * variances}

    def from_attributes(self, attributes: Attributes) -> tuple:
        means = self.units.standardize(attributes["means"])
        return (Normals(means, attributes["variances"] / self.units.scales**2),)

    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        cells = zip(
            names, attributes["means"][k], self._variances(attributes)[k], strict=True
        )
        return [f"{name}: mean {m:.4g}, sd {v**0.5:.3g}" for name, m, v in cells]

    def _variances(self, attributes: Attributes) -> NDArray:
        return attributes["variances"]


class MultivariateSection(GaussianSection):
    keys = ("means", "covariances")

    @property
    def covariance_type(self) -> str:
        return self.state.get("covariance_type", "full")

    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        shape = n_components, len(self.positions), len(self.positions)
        matrices = self._checked(given["covariances"], "covariances", shape, -1e200)
        if not (
            np.allclose(matrices, matrices.swapaxes(1, 2))
            and (np.linalg.eigvalsh(matrices) > 0).all()
        ):
            raise ValueError(
                f"The covariances of {self.variables[0].name!r} must be symmetric and "
                "positive definite."
            )
        variances = self._variances({"covariances": matrices})
        self._check_type(matrices, variances)
        marginals = super().adopt({**given, "variances": variances}, n_components)
        return {"means": marginals["means"], "covariances": matrices}

    def _check_type(self, matrices: NDArray, variances: NDArray) -> None:
        identity = np.eye(len(self.positions))
        expected, rule = {
            "full": (matrices, ""),
            "tied": (matrices[0], "the same in every component"),
            "diag": (variances[:, None] * identity, "diagonal"),
            "spherical": (
                variances[:, :1, None] * identity,
                "multiples of the identity",
            ),
        }[self.covariance_type]
        if not np.allclose(matrices, expected, atol=0):
            raise ValueError(
                f"Under covariance_type={self.covariance_type!r} the covariances of "
                f"{self.variables[0].name!r} must be {rule}."
            )

    def encode(self, columns: list[Column], doubts: Doubts) -> NDArray:
        reason = (
            'A "multivariate_gaussian" variable takes no interval. Model this column '
            'as "gaussian", with covariance_type None or "diag", or mark the cell as '
            "missing."
        )
        return _side_by_side([exact_numbers(column, reason) for column in columns])

    def families(self) -> list:
        return [MultivariateGaussian(self.units, self.box, self.covariance_type)]

    def to_attributes(self, parameters: tuple) -> Attributes:
        (means, covariances), (origins, scales, _) = parameters[0], self.units
        return {
            "means": origins + scales * means,
            "covariances": covariances * np.outer(scales, scales),
        }

    def from_attributes(self, attributes: Attributes) -> tuple:
        scales = np.outer(self.units.scales, self.units.scales)
        means = self.units.standardize(attributes["means"])
        return (Ellipsoids(means, attributes["covariances"] / scales),)

    def _variances(self, attributes: Attributes) -> NDArray:
        return np.diagonal(attributes["covariances"], axis1=1, axis2=2)


class PoissonSection(NumberSection):
    keys, holds = ("rates",), "count"

    def learn(self, columns: list[Column], weights: NDArray, floor: Any) -> None:
        lows, highs = _ranges(self._used_rows(columns, weights)[0])
        self.state["box"] = lows - 0.5, highs + 0.5

    def adopt(self, given: Attributes, n_components: int) -> Attributes:
        shape = n_components, len(self.positions)
        return {"rates": self._checked(given["rates"], "rates", shape, 0)}

    def encode(self, columns: list[Column], doubts: Doubts) -> NDArray:
        return _side_by_side([read_numbers(column, whole=True) for column in columns])

    def families(self) -> list:
        return [Poisson(len(self.positions), self.box)]

    def to_attributes(self, parameters: tuple) -> Attributes:
        return {"rates": parameters[0].rates}

    def from_attributes(self, attributes: Attributes) -> tuple:
        return (Rates(np.maximum(attributes["rates"], MIN_RATE)),)

    def describe(self, attributes: Attributes, k: int, names: list[str]) -> list[str]:
        cells = zip(names, attributes["rates"][k], strict=True)
        return [f"{name}: rate {rate:.4g}" for name, rate in cells]
