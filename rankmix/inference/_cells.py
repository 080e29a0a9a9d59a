"""Move between categories and their encoding as sets."""

import numpy as np
from numpy.typing import NDArray

from rankmix._families.columns.categorical import Categorical, n_words, pack
from rankmix._utils.chunks import column_slices


def category_bits(family: Categorical, encoded: NDArray) -> list[NDArray]:
    """Return for each column the bits (n, words) of the categories it allows."""
    words = column_slices(tuple(map(n_words, family.n_levels)))
    return [encoded[:, own].astype(np.int64) for own in words]


def encode_categories(family: Categorical, values: NDArray) -> NDArray:
    """Encode the index (n, d) of one category in every cell."""
    singletons = (pack([[level] for level in range(n)], n) for n in family.n_levels)
    return np.hstack([table[values[:, j]] for j, table in enumerate(singletons)])
