"""Values and columns that are valid as ranks, but seldom meant so."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rankmix._utils.warning import Doubts
from rankmix.exceptions import RankCodingWarning

# Surveys code "missing" in one or two ways; more odd values are a scale of their own.
MAX_CODES = 2
# Fewer rows than this may all differ in a column by chance.
MIN_ROWS_FOR_IDS = 20

_WORDS = "first|second|third|fourth|fifth|sixth|seventh|eighth|ninth|tenth"
_ORDINAL = re.compile(rf"(?<![a-z0-9])(?:(\d+)(?:st|nd|rd|th)|({_WORDS}))")
_NUMBERED = re.compile(
    r"(?:choice|preference|pref|position|place|pick|rank)\W?_?#?(\d+)$"
)
_ID_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|uuid|index)$|^unnamed: 0$)|[a-z](?:Id|ID)$"
)
_SKIPS = (
    "skips a position while some items are unranked, and these are being put last. If "
    'they belong in the skipped positions, pass unranked="gaps".'
)


def is_position(values: NDArray) -> NDArray:
    return (values >= 1) & (values <= values.shape[1]) & (values == np.floor(values))


def doubt_values(
    values: NDArray, unranked: str, doubts: Doubts, first_row: int
) -> None:
    """Note each likely mistake in some rows of one ranking, with its first row."""
    positions, missing = is_position(values), np.isnan(values)
    for code, rows in _missing_codes(values, positions | missing, unranked):
        message = (
            f"Row {first_row + rows.argmax()} holds {code:g} beside ranks from 1, and "
            f"{code:g} is being read as the {'worst' if code > 0 else 'best'} rank. If "
            f"it means 'not ranked', use RankTransformer(missing_values={code:g})."
        )
        doubts.note(f"code {code}", message, RankCodingWarning)
    if unranked == "last" and missing.any():
        n_ranked = values.shape[1] - missing.sum(axis=1, keepdims=True)
        rows = (missing | positions).all(axis=1) & (values > n_ranked).any(axis=1)
        if rows.any():
            message = f"Row {first_row + rows.argmax()} {_SKIPS}"
            doubts.note(_SKIPS, message, RankCodingWarning)


def _missing_codes(
    values: NDArray, is_plain: NDArray, unranked: str
) -> Iterator[tuple[float, NDArray]]:
    """Yield each value that seems to mean "not ranked", and the rows that show it."""
    if is_plain.all():
        return
    m, odd = values.shape[1], np.unique(values[~is_plain])
    codes = [] if len(odd) > MAX_CODES or (odd % 1).any() else odd.tolist()
    n_zeros, has_one = (values == 0).sum(axis=1), (values == 1).any(axis=1)
    # [0, 0, 1] alone is as likely a tie counted from zero.
    rows = (n_zeros > 2) | ((n_zeros == 2) & (values > 1).any(axis=1))
    rows &= has_one & ~(values < 0).any(axis=1)
    if 0 in codes and -1 not in codes:
        # Ranks from 0 never reach m, and have a 0 in every row but a subset.
        others = (n_zeros == 0) & is_position(values).any(axis=1)
        from_one = others.any() and has_one[others].all() and unranked == "last"
        rows |= (n_zeros > 0) & (from_one or (values == m).any())
    if rows.any():
        yield 0, rows
    for code in codes:
        # -1 beside 0 is a scale. A large code is harmless under "last".
        is_low = code < -1 or (code == -1 and 0 not in codes)
        is_high = unranked == "anywhere" and (code > 2 * m or code in (9, 99))
        if (is_low or is_high) and is_position(values).any():
            yield code, (values == code).any(axis=1)


def doubt_columns(values: NDArray, labels: Sequence, doubts: Doubts) -> None:
    """Note the training columns of one ranking that seem to be no items."""
    if _count_positions([str(label).casefold() for label in labels]):
        message = (
            f"The columns {labels[0]!r}, {labels[1]!r}, ... are being read as items. "
            "If each is a position and its cells name items, convert them with "
            'RankTransformer(source="ordering").'
        )
        doubts.note("positions", message, RankCodingWarning)
    m = values.shape[1]
    outside = (values < 0) | (values > m) | (2 * values % 1 > 0)
    # Columns of ranks stray from the positions only by a code for "missing".
    strays = [len(np.unique(c[o])) for c, o in zip(values.T, outside.T, strict=True)]
    is_odd = np.array(strays) > MAX_CODES
    are_ranks = len(np.unique(values[outside & ~is_odd])) <= MAX_CODES
    if are_ranks and 2 * is_odd.sum() < m and m - is_odd.sum() > 1:
        for column in np.flatnonzero(is_odd & (outside.mean(axis=0) > 0.3)).tolist():
            message = (
                f"Column {labels[column]!r} is being read as an item, but it holds "
                f"{values[outside[:, column], column][-1]:g} where the others hold "
                "ranks. If it is an id, a weight or a covariate, leave it out."
            )
            doubts.note(f"column {labels[column]}", message, RankCodingWarning)


def _count_positions(names: list[str]) -> bool:
    """Tell whether names run "1st choice", "2nd choice", and differ in nothing else."""
    matches = [_ORDINAL.search(name) or _NUMBERED.search(name) for name in names]
    found = [match for match in matches if match]
    numbers = [int(m[1]) if m[1] else _WORDS.split("|").index(m[2]) + 1 for m in found]
    rests = {m.string[: m.start()] + m.string[m.end() :] for m in found}
    return len(rests) == 1 and sorted(numbers) == list(range(1, len(names) + 1))


def is_named_as_id(label: object) -> bool:
    return bool(_ID_NAME.search(str(label)))


def looks_like_id(label: object, cells: NDArray, kind: str) -> bool:
    """Tell whether a column names its rows, rather than describing them."""
    n = len(cells)
    if n < MIN_ROWS_FOR_IDS or len(set(map(str, cells[:1000].tolist()))) < 0.95 * min(
        n, 1000
    ):
        return False
    if kind == "categorical" or is_named_as_id(label):
        return True
    # Serial numbers leave few values out, where distinct measurements leave out most.
    return (
        cells.dtype.kind in "fiu" and not (cells % 1).any() and np.ptp(cells) < 1.5 * n
    )
