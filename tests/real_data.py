"""Real data for tests, from the download cache and never from the network."""

import os

import pytest

from rankmix import datasets


def skip_or_fail(reason):
    """Skip a test whose data is absent, or fail it if RANKMIX_REQUIRE_DATA=1."""
    if os.environ.get("RANKMIX_REQUIRE_DATA") == "1":
        pytest.fail(f"RANKMIX_REQUIRE_DATA=1, but {reason}")
    pytest.skip(reason)


def load(name):
    """Return the record of ``fetch_<name>``, if the cache has its file."""
    try:
        return getattr(datasets, f"fetch_{name}")(download_if_missing=False)
    except FileNotFoundError as error:
        skip_or_fail(str(error))
