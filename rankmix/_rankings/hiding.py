"""Take from complete rankings what other rows lack."""

import numpy as np
from numpy.typing import NDArray

from rankmix._rankings.encoding import FREE, open_positions, ranks_of


def hide_like(ranks: NDArray, codes: NDArray, unranked: str) -> NDArray:
    """Return the codes of each complete ranking, hidden as its row of `codes` is.

    Ties, the end of a top-k row and gaps keep their positions. Under "anywhere" the
    same items stay unranked. So the result equals `codes` just where `ranks` is one
    of that row's completions.
    """
    m = codes.shape[1]
    free = codes == FREE
    starts = np.sort(np.where(free, m, codes), axis=1)
    if not free.any():
        places = ranks
    elif unranked == "anywhere":
        places = ranks_of(np.where(free, m, ranks))
    else:
        # Open positions move to the end, where `starts` has the free items.
        places = np.take_along_axis(ranks_of(open_positions(codes)), ranks, axis=1)
    hidden = np.take_along_axis(starts, places, axis=1)
    return np.where(hidden == m, FREE, hidden).astype(np.int16)
