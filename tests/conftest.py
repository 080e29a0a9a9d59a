import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def as_a_reader(tmp_path, monkeypatch, pytestconfig):
    """Run the manual's code beside a copy of the examples, and without a network."""
    import matplotlib.pyplot as plt

    from rankmix.datasets import _download
    from tests.real_data import skip_or_fail

    cache = _download.cache_folder(None).absolute()
    monkeypatch.setenv("RANKMIX_DATA", str(cache))
    monkeypatch.setattr(
        _download, "_download", lambda _, path: skip_or_fail(f"{path} is absent.")
    )
    # Drawing finds the faults that building a figure does not.
    monkeypatch.setattr(plt, "show", lambda: plt.gcf().draw_without_rendering())
    shutil.copytree(pytestconfig.rootpath / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")
