"""A fitted logit on covariates, in the user's units and against component 0."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankmix._data.covariates import Covariates
from rankmix._fitting.logit import Coefs, Logit, log_ratios
from rankmix._fitting.problem import Mixture
from rankmix._fitting.weights import WeightRule, log_of
from rankmix._utils.warning import warn
from rankmix.exceptions import WeakEvidenceWarning

# The prior gives a slope this much of its precision where the data give it a standard
# error of about 4 in standard units. Under separation it gives over twice as much.
MAX_PRIOR_SHARE = 0.02
TERMS_IN_A_LINE = 4


class Membership(NamedTuple):
    covariates: Covariates
    intercepts: NDArray  # (K,)
    slopes: NDArray  # (K, d)

    @classmethod
    def of(cls, covariates: Covariates, mixture: Mixture) -> Self:
        """Read the logit from a mixture whose last parameters are its coefficients."""
        coefs = mixture.parameters[-1].values
        slopes = (coefs[:, 1:] - coefs[0, 1:]) / covariates.scales
        levels = coefs[:, 0] + log_of(mixture.weights)
        intercepts = levels - levels[0] - slopes @ covariates.origins
        return cls(covariates, intercepts, slopes)

    def coefs(self, weights: NDArray) -> Coefs:
        """Undo `of`, with the slopes centred as their prior wants them."""
        levels = self.intercepts + self.slopes @ self.covariates.origins
        levels -= log_of(weights)
        slopes = (self.slopes - self.slopes.mean(axis=0)) * self.covariates.scales
        return Coefs(np.c_[levels - levels @ weights / weights.sum(), slopes])

    def shares(self, encoded: NDArray, weights: NDArray) -> NDArray:
        """Return each row's chance (K, n) of each component, before its answers."""
        coefs, design = self.coefs(weights).values, self.covariates.design(encoded)
        logs = log_ratios(coefs, weights[None], design)[0]
        return np.exp(logs + log_of(weights)[:, None])

    def describe(self, k: int, reference: str) -> list[str]:
        """Return lines of text that give a component's log-odds."""
        pairs = zip(self.slopes[k], self.covariates.features, strict=True)
        terms = [f"log-odds against {reference}: {self.intercepts[k]:.3g}"]
        terms += [f"{'-' if b < 0 else '+'} {abs(b):.3g} {name}" for b, name in pairs]
        starts = range(0, len(terms), TERMS_IN_A_LINE)
        return [" ".join(terms[i : i + TERMS_IN_A_LINE]) for i in starts]

    def warn_of_doubts(
        self, encoded: NDArray, counts: NDArray, weights: NDArray
    ) -> None:
        """Name the covariates whose coefficients the rows leave undetermined."""
        rule = Logit(WeightRule(), self.covariates.design(encoded))
        shares = rule.prior_shares(self.coefs(weights), weights, counts)
        is_weak = iter(shares > MAX_PRIOR_SHARE)
        findings = []
        for covariate in self.covariates.each:
            weak = [name for name in covariate.features if next(is_weak)]
            if covariate.lone_levels:
                levels = ", ".join(map(repr, covariate.lone_levels))
                findings.append(f"In {covariate.name!r} only one judge has {levels}.")
            elif not covariate.features:
                findings.append(f"{covariate.name!r} has a single level.")
            elif weak:
                findings.append(
                    f"{', '.join(map(repr, weak))} separates some component perfectly "
                    "from another, or says nothing beyond the other covariates."
                )
        if findings:
            warn(
                " ".join(findings) + " A weak prior keeps the membership coefficients "
                "finite, but the size of these means nothing. Merge rare levels, or "
                "leave the covariate out.",
                WeakEvidenceWarning,
            )
