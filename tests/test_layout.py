"""Imports run one way, and tools know models only as the frozen fitted mixture."""

import ast
import re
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


def imported_parts(source):
    """Return the parts of the package that Python or Cython source imports from."""
    statement = r"^ *(?:from|c?import) +rankmix(?:\.(\w+)| +c?import +\(?([\w, ]+))"
    found = re.findall(statement, source, re.MULTILINE)
    return {name for pair in found for name in re.findall(r"\w+", " ".join(pair))}


def test_every_form_of_import_is_found():
    source = """
from rankmix._a.x import y
from rankmix._b cimport y
    import rankmix._c.x as y
cimport rankmix._d
from rankmix import e, f
"""
    assert imported_parts(source) == {"_a", "_b", "_c", "_d", "e", "f"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_below(layer):
    above = {*LAYERS[LAYERS.index(layer) + 1 :], *OUTSIDE}
    files = (PACKAGE / layer).rglob("*")
    imports = {
        path: imported_parts(path.read_text(encoding="utf-8"))
        for path in files
        if path.suffix in (".py", ".pyx", ".pxd")
    }
    # `_core` has no Python to speak of, so a layer must be seen to import something.
    assert any(imports.values())
    assert [path.name for path, parts in imports.items() if parts & above] == []


TOOLS = sorted(path for part in OUTSIDE for path in (PACKAGE / part).rglob("*.py"))
ESTIMATORS = [n for n in rankmix.__all__ if hasattr(getattr(rankmix, n), "fit")]
# What named tuples offer under an underscore.
PUBLIC_IN_FACT = {"_replace", "_asdict", "_make", "_fields"}


def private_uses(source):
    """Yield each private attribute that is read of anything but self, cls or super.

    A module may read the fields of its own classes.
    """
    nodes = list(ast.walk(ast.parse(source)))
    bodies = [s for node in nodes if isinstance(node, ast.ClassDef) for s in node.body]
    fields = {s.target.id for s in bodies if isinstance(s, ast.AnnAssign)}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            owner, name = node.value, node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            owner, name = node.args[0], str(getattr(node.args[1], "value", ""))
        else:
            continue
        is_private = name.startswith("_") and not name.endswith("__")
        is_mine = ast.unparse(owner) in ("self", "cls", "super()") or name in fields
        if is_private and not is_mine and name not in PUBLIC_IN_FACT:
            yield name


def test_private_uses_are_found():
    source = "model._a; getattr(model, '_b', 0); self._c; self.model._d; row._replace()"
    assert sorted(private_uses(source)) == ["_a", "_b", "_d"]
    assert list(private_uses("class A: _a: int\nmodel._a; model._b")) == ["_b"]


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
    # A saved model names its class, and find_segments the families that it tries.
    assert [p.name for p, tree in trees.items() if any(map(knows, ast.walk(tree)))] == [
        "_models.py",
        "_defaults.py",
    ]
