"""Checks of single arguments."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn.utils import check_random_state, check_scalar

# 16 GB of doubles.
MAX_CELLS = 2e9
MAX_COMPONENTS = 10_000
# Of starts, replicates and chains, each of which takes a millisecond at the least.
MAX_RUNS = 1_000_000


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")


def check_index(index: Any, name: str, length: int) -> None:
    check_scalar(index, name, numbers.Integral, min_val=0, max_val=length - 1)


def check_count(
    value: Any, name: str, minimum: int = 1, maximum: int | None = None
) -> None:
    check_scalar(value, name, numbers.Integral, min_val=minimum, max_val=maximum)


def check_cells(what: str, *shape: float) -> None:
    """Refuse an array that no machine could hold, before anything is allocated."""
    if (n_cells := math.prod(map(float, shape))) > MAX_CELLS:
        raise ValueError(
            f"{what} would take {n_cells:.3g} numbers; the limit is {MAX_CELLS:.0e}."
        )


def make_generator(random_state: Any) -> Generator:
    """Accept what scikit-learn accepts as `random_state`, and a NumPy Generator."""
    if isinstance(random_state, Generator):
        return random_state
    if isinstance(random_state, numbers.Integral):
        return np.random.default_rng(int(random_state))
    return np.random.default_rng(
        check_random_state(random_state).randint(2**31, size=4)
    )


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
