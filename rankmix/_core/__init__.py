"""Compiled kernels. They trust their arguments, so callers validate first."""

import os
from importlib.util import find_spec

if find_spec(f"{__name__}.forking") is None:
    raise ImportError(
        "rankmix is being imported from a checkout whose kernels are not compiled. "
        "Run `pip install --editable .` there (or `make build`, which uses .venv), "
        "or start Python in another folder to use an installed copy."
    )

if hasattr(os, "register_at_fork"):
    from rankmix._core.forking import release_threads

    os.register_at_fork(before=release_threads)
