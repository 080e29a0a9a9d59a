"""The examples in docstrings, in the manual and in the README run as written."""

import doctest
import importlib
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import rankmix

ROOT = Path(__file__).parents[1]
MODULES = [
    "datasets",
    "exceptions",
    "inference",
    "io",
    "metrics",
    "model_selection",
    "plotting",
    "report",
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in [rankmix, *(importlib.import_module(f"rankmix.{m}") for m in MODULES)]
    for name in module.__all__
}
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
    if ">>>" in page.read_text(encoding="utf-8")
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run(text, name):
    # A closing fence would be taken for expected output.
    text = re.sub(r"^ *```.*$", "", text, flags=re.MULTILINE)
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(test).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    thing = PUBLIC[name]
    assert ">>>" in thing.__doc__, "every public name needs an example"
    run(thing.__doc__, name)
    for member in dir(thing) if isinstance(thing, type) else ():
        method = getattr(thing, member, None)
        if member[0] != "_" and "rankmix" in str(getattr(method, "__module__", "")):
            run(method.__doc__ or "", f"{name}.{member}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    run(page.read_text(encoding="utf-8"), page.name)
