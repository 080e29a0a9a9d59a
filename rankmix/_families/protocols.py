"""What a family may offer beyond the contract of `Family`, whose terms these use.

A flag on the family says which of them it keeps. Latent values of a judge's own need no
protocol: a row holds a whole judge, so a family integrates them out, as `Factors` does.
"""

from typing import Any, Protocol

from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.parameters import Parameters


class DiscreteMoves(Protocol):
    """Moves on parameters that EM cannot slide along. The flag is `has_centers`."""

    def improve(self, data: Any, parameters: Parameters, resp: NDArray) -> Parameters:
        """Try the moves that `update` leaves out, with the same promise."""

    def perturb(self, parameters: Parameters, rng: Generator) -> Parameters:
        """Move the centres a little at random, to leave a local optimum."""

    def nearby(
        self, parameters: Parameters, far: bool = False
    ) -> tuple[Parameters, NDArray]:
        """List the smallest moves, with the component that each comes from.

        With `far`, longer moves join them: about ten times as many.
        """

    def n_nearby(self, far: bool) -> float:
        """Estimate the moves that `nearby` lists for one component."""

    def log_n_centers(self, parameters: Parameters) -> NDArray:
        """Return the log of the number of possible centres (C,), for MDL."""


class SharedParameters(Protocol):
    """Parameters that a mixture's components have in common. The flag is `n_shared`."""

    def share(self, data: Any, parameters: Parameters, resp: NDArray) -> Parameters:
        """End the M step of B whole mixtures; here `resp` is (B, K, n).

        Each component holds a copy. This gets what `update` returned, and leaves each
        mixture's K copies equal, even if a move has made them differ. If they were
        equal before `update`, the two together keep its promise for the sum over the
        mixture's components.
        """
