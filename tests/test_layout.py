"""Imports run one way, and tools know models only as the frozen fitted mixture."""

import ast
from pathlib import Path

import pytest

import rankmix

PACKAGE = Path(__file__).parents[1] / "rankmix"
LAYERS = [
    "_utils",
    "_core",
    "_rankings",
    "_families",
    "_fitting",
    "_search",
    "_data",
    "_model",
    "_estimators",
]
OUTSIDE = [
    "datasets",
    "inference",
    "io",
    "metrics",
    "model_selection",
    "plotting",
    "report",
]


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


TOOLS = sorted(path for part in OUTSIDE for path in (PACKAGE / part).rglob("*.py"))
ESTIMATORS = [n for n in rankmix.__all__ if hasattr(getattr(rankmix, n), "fit")]
# What named tuples offer under an underscore.
PUBLIC_IN_FACT = {"_replace", "_asdict", "_make", "_fields"}


def private_uses(source):
    """Yield each private attribute that is read of anything but self, cls or super."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            owner, name = node.value, node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            owner, name = node.args[0], str(getattr(node.args[1], "value", ""))
        else:
            continue
        is_private = name.startswith("_") and not name.endswith("__")
        is_mine = ast.unparse(owner) in ("self", "cls", "super()")
        if is_private and not is_mine and name not in PUBLIC_IN_FACT:
            yield name


def test_private_uses_are_found():
    source = "model._a; getattr(model, '_b', 0); self._c; self.model._d; row._replace()"
    assert sorted(private_uses(source)) == ["_a", "_b", "_d"]


def test_no_tool_uses_a_private_attribute_of_another_object():
    found = {
        (path.name, name)
        for path in TOOLS
        for name in private_uses(path.read_text(encoding="utf-8"))
    }
    assert found == set()


def test_no_tool_knows_the_class_of_an_estimator():
    def knows(node):
        if isinstance(node, ast.ImportFrom):
            return node.module == "rankmix" or "rankmix._estimators" in node.module
        return isinstance(node, ast.Name) and node.id in ESTIMATORS

    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in TOOLS}
    # The families that find_segments tries by default have to be named somewhere.
    assert [p.name for p, tree in trees.items() if any(map(knows, ast.walk(tree)))] == [
        "_defaults.py"
    ]
