"""Real data for tests, from the download cache and never from the network."""

import os

import pytest

from rankmix import datasets


def load(name):
    """Return the record of ``fetch_<name>``, or skip if the cache lacks its file.

    With RANKMIX_REQUIRE_DATA=1 an absent file fails the test instead.
    """
    try:
        return getattr(datasets, f"fetch_{name}")(download_if_missing=False)
    except FileNotFoundError as error:
        if os.environ.get("RANKMIX_REQUIRE_DATA") == "1":
            pytest.fail(f"RANKMIX_REQUIRE_DATA=1, but {error}")
        pytest.skip(str(error))
