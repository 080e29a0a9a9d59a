"""Imports run one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "rankmix"
LAYERS = [
    "_utils",
    "_core",
    "_rankings",
    "_families",
    "_fitting",
    "_data",
    "_estimators",
]
OUTSIDE = ["datasets", "inference", "io", "metrics", "model_selection", "plotting"]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(
            "rankmix."
        ):
            yield node.module.split(".")[1]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_below(layer):
    above = {*LAYERS[LAYERS.index(layer) + 1 :], *OUTSIDE}
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    assert {path.name for path in paths if above & set(imported_parts(path))} == set()
