"""What the fitting loops ask of a family.

A family holds options, never data or fitted values, and knows no mixture. Its methods
work on any number C of unrelated components at once, because the loops run many
mixtures side by side. Throughout:

- `encoded` is a 2-D array with `n_columns` columns and n rows;
- `data` is whatever `prepare` made of it;
- `resp` is (C, n): the responsibilities times the rows' counts, which may be all zero;
- integer arrays in the parameters are discrete (centres), float arrays continuous.

The abstract methods are all that a family must have. protocols.py has what it may add.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rankmix._families.parameters import Parameters, count


class Score(NamedTuple):
    """Log-probabilities with their Monte Carlo standard errors, zero where exact."""

    log_prob: NDArray  # (C, n)
    row_error: NDArray | float = 0.0  # (C, n), independent between rows
    shared_error: NDArray | float = 0.0  # (C, 1 or n), common to rows: a normaliser's


class Family(ABC):
    """The distribution of some columns within one component."""

    n_columns: int
    # Whether it keeps the protocol `DiscreteMoves`, and which runs get its `improve`:
    # "every" one, those that are "leading", or only the "final" one.
    has_centers = False
    improved_runs = "leading"
    # The number of its `SharedParameters`. Not for a family with centres.
    n_shared = 0

    @abstractmethod
    def prepare(self, encoded: NDArray) -> Any:
        """Work out what no parameter affects. It must be quick for a single row."""

    @abstractmethod
    def informative(self, encoded: NDArray) -> NDArray:
        """Mark the rows whose probability is not 1 whatever the parameters."""

    @abstractmethod
    def features(self, data: Any) -> NDArray:
        """Return finite coordinates (n, d) of about unit spread, for k-means."""

    @abstractmethod
    def initialize(self, data: Any, resp: NDArray) -> Parameters:
        """Return rough parameters, cheaply even where `cost` is infinite."""

    @abstractmethod
    def log_prob(self, data: Any, parameters: Parameters) -> NDArray:
        """Return finite log-probabilities (C, n). Called only if `cost` is finite."""

    @abstractmethod
    def update(
        self, data: Any, parameters: Parameters, resp: NDArray, log_prob: NDArray
    ) -> Parameters:
        """Take an M step, given `log_prob` at the current parameters.

        It never lowers ``(resp * log_prob).sum(axis=1) + log_prior``. It runs
        thousands of times, so costly moves on centres belong in `improve`.
        """

    @abstractmethod
    def cost(self, data: Any) -> float:
        """Estimate the nanoseconds of `log_prob` and `update` for one component.

        It is a formula, never a timing, as it sizes the search. It is infinite if
        some row has no exact probability, and then only `chain` fits.
        """

    @abstractmethod
    def sample(
        self, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> NDArray:
        """Draw one encoded row from the component that each label names."""

    @abstractmethod
    def n_parameters(self) -> int:
        """Return the number of continuous parameters of one component alone."""

    # The rest have defaults, which a family replaces where it knows better.

    def n_unreached(self, data: Any, n_components: int) -> int:
        """Count the parameters of a mixture on which none of these rows depends."""
        return 0

    def draw(self, parameters: Parameters, labels: NDArray, rng: Generator) -> NDArray:
        """Draw as `sample` does, but return values, where those are not the codes."""
        return self.sample(parameters, labels, rng)

    def chain_cost(self, data: Any) -> float:
        """Estimate the nanoseconds of one row's chain in one iteration of SEM."""
        return 15.0 * self.n_columns**2

    def score(self, data: Any, parameters: Parameters, seed: int) -> Score:
        """Score any rows: exactly where affordable, else by a labelled estimate.

        A row's score depends on the row and `seed`, not on the rows beside it.
        """
        return Score(self.log_prob(data, parameters))

    def step_log_prob(self, data: Any, parameters: Parameters) -> NDArray:
        """Return `log_prob` for a step of EM, which will ask again nearby.

        It may be interpolated, if its error is far below EM's tolerance.
        """
        return self.log_prob(data, parameters)

    def rough_log_prob(self, data: Any, parameters: Parameters, seed: int) -> NDArray:
        """Score well enough to tell SEM's runs apart, where `score` is slow."""
        return self.score(data, parameters, seed).log_prob

    def coordinates(self, parameters: Parameters) -> NDArray:
        """Return the continuous parameters (C, d) along which EM may extrapolate."""
        return np.empty((count(parameters), 0))

    def with_coordinates(self, parameters: Parameters, values: NDArray) -> Parameters:
        """Undo `coordinates`, clipping any finite values to what is valid."""
        return parameters

    def log_prior(self, parameters: Parameters) -> NDArray:
        """Return the term (C,) that fitting adds to the log-likelihood."""
        return np.zeros(count(parameters))

    def chain(
        self, encoded: NDArray, parameters: Parameters, labels: NDArray, rng: Generator
    ) -> "Chain":
        """Start the hidden state that SEM keeps for each row."""
        return Chain(self, self.prepare(encoded))


class Chain:
    """The hidden state of each row under SEM. Here there is none: it is summed out.

    One iteration calls `log_prob`, draws labels, then calls `advance` and `update`.
    """

    def __init__(self, family: Family, data: Any) -> None:
        self.family = family
        self.data = data

    def log_prob(self, parameters: Parameters) -> NDArray:
        """Return the log-probability (K, n) of each row with its hidden state."""
        return self.family.log_prob(self.data, parameters)

    def advance(self, parameters: Parameters, labels: NDArray, rng: Generator) -> None:
        """Move the rows to their new components, and redraw their hidden state."""

    def update(self, parameters: Parameters, resp: NDArray) -> Parameters:
        """Take an M step as if the hidden state had been observed."""
        family: Any = self.family
        log_prob = family.log_prob(self.data, parameters)
        parameters = family.update(self.data, parameters, resp, log_prob)
        if family.n_shared:
            parameters = family.share(self.data, parameters, resp[None])
        if family.has_centers:
            parameters = family.improve(self.data, parameters, resp)
        return parameters
