"""What the package declares covers what its checks import."""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheels_are_tested_with_all_that_their_tests_import():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    wheels = settings["tool"]["cibuildwheel"]
    paths = re.findall(r"\S+\.py", " ".join(wheels["test-command"]))
    source = "".join(
        (ROOT / p).read_text("utf-8") for p in [*paths, "tests/pickles/results.py"]
    )
    imported = set(re.findall(r"(?m)^(?:import|from) (\w+)", source))
    declared = [*settings["project"]["dependencies"], *wheels["test-requires"]]
    known = {name.partition(">")[0] for name in declared} | {
        "rankmix",
        "sklearn",
        "tests",
    }
    assert imported - known - sys.stdlib_module_names == set()
