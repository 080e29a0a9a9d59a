"""Checks of single arguments."""

import numbers
from typing import Any

import numpy as np
from numpy.random import Generator
from sklearn.utils import check_random_state, check_scalar


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")


def check_index(index: Any, name: str, length: int) -> None:
    check_scalar(index, name, numbers.Integral, min_val=0, max_val=length - 1)


def check_count(value: Any, name: str, minimum: int = 1) -> None:
    check_scalar(value, name, numbers.Integral, min_val=minimum)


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
