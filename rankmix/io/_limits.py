"""Sizes past which a file is refused, before anything is allocated for it."""

MAX_BYTES = 2**30
MAX_ITEMS = 10_000
MAX_CELLS = 100_000_000
# Counts and their sum stay exact in double precision.
MAX_JUDGES = 10**15


def check_limit(size: float, limit: int, what: str) -> None:
    """Refuse a size past its limit; `what` has a slot for the size."""
    if size > limit:
        raise ValueError(f"{what.format(f'{size:,.0f}')}; the limit is {limit:,}.")


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too large to hold."""
    what = f"{n_rows:,} rows of {n_columns:,} columns make {{}} cells"
    check_limit(n_rows * n_columns, MAX_CELLS, what)
