"""The normalisers as the kernel sees them."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

from rankmix._families.clustered.family import ClusteredFamily
from rankmix._families.clustered.tables import sorted_center
from rankmix._families.mallows import FAMILIES
from rankmix.inference._posterior.models import starting_component, with_curves


def log_normalizers(family, center, thetas):
    curve = with_curves(family, [starting_component(family, center, 1)])[0].curve
    pieces = np.searchsorted(curve.edges[1:-1], thetas)
    x = 2 * (thetas - curve.edges[pieces]) / np.diff(curve.edges)[pieces] - 1
    return chebval(x, curve.series[pieces].sum(axis=2).T, tensor=False)


@pytest.mark.parametrize(
    ("distance", "m"),
    [
        ("kendall", 2),
        ("kendall", 300),
        ("cayley", 300),
        ("hamming", 1000),
        ("footrule", 30),
        ("spearman", 10),
        ("ulam", 40),
    ],
)
def test_curves_follow_the_families(distance, m):
    family = FAMILIES[distance](m, "last")
    thetas = np.r_[0, np.geomspace(1e-5, 20, 700)]
    np.testing.assert_allclose(
        log_normalizers(family, np.arange(m), thetas),
        family.normalizer.log_values(thetas),
        rtol=1e-10,
        atol=1e-10,
    )


@pytest.mark.parametrize(
    ("distance", "theta", "log_psi"),
    [("kendall", 0.3, 38.128298), ("hamming", 0.9, 45.643570)],
)
def test_curves_of_the_papers_table(distance, theta, log_psi):
    family, table = ClusteredFamily(25, "last", distance), (1, 1, 1, 2, 3, 2, 15)
    found = log_normalizers(family, sorted_center(table), np.array([theta]))
    np.testing.assert_allclose(found, log_psi, atol=1e-6)
