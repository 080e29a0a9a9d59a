"""The modules of `_data` import each other in one direction only."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def imported(source, package):
    """Yield every name that may be a module, wherever its import stands."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from [module, *(f"{module}.{alias.name}" for alias in node.names)]


def circle(root, folder):
    graph = {}
    for path in (root / folder).rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        name = ".".join(parts).removesuffix(".__init__")
        graph[name] = {*imported(path.read_text("utf-8"), ".".join(parts[:-1]))}
    assert len(graph) > 1
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    assert circle(ROOT, "rankmix/_data") == []


@pytest.mark.parametrize(
    "source",
    [
        "import p.a",
        "from p import a",
        "from .a import x",
        "def f():\n    from p.a import x",
        "if TYPE_CHECKING:\n    from . import a",
    ],
)
def test_a_circle_is_found_however_it_is_written(source, tmp_path):
    (tmp_path / "p").mkdir()
    (tmp_path / "p/a.py").write_text("from p.b import y")
    (tmp_path / "p/b.py").write_text(source)
    assert set(circle(tmp_path, "p")) == {"p.a", "p.b"}
