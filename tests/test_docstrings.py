"""The examples in docstrings, in the manual and in the README run as written.

The blocks of a page run in order, in one namespace. That includes blocks inside an HTML
comment, which set up what a reader would have already. A ``text`` block right after a
``python`` block is what that prints.
"""

import doctest
import importlib
import io
import re
import shlex
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest

import rankmix
from rankmix._command.flags import make_parser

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
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
PAGES += ROOT.glob("benchmarks/*.md")
BLOCK = re.compile(
    r"^ *```(?P<language>.*)\n(?P<code>(?:.*\n)*?) *```$"
    r"(?:\n\n```text\n(?P<output>(?:.*\n)*?)```$)?",
    re.MULTILINE,
)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE

pytestmark = pytest.mark.usefixtures("as_a_reader")


def run(text, name, namespace=None):
    namespace = {} if namespace is None else namespace
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
    assert runner.run(test, clear_globs=False).failed == 0
    namespace.update(test.globs)


def run_script(code, output, name, namespace):
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, name, "exec"), namespace)
    got = printed.getvalue()
    if output is not None:
        is_same = doctest.OutputChecker().check_output(output, got, FLAGS)
        assert is_same, f"{name} prints:\n{got}"


def check_command(program, *words):
    """Check that the targets, scripts, flags and extras of a command exist."""
    program = Path(program).name
    if program == "rankmix":
        make_parser().parse_args(words)
        assert "/" not in words[0] or (ROOT / words[0]).is_file()
    elif program == "make":
        targets = re.findall(r"^([\w-]+):", read(ROOT / "Makefile"), re.MULTILINE)
        assert set(words) <= set(targets)
    elif program == "pip":
        extras = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]
        named = re.findall(r"[\w-]+(?=[\w,-]*\])", " ".join(words))
        assert set(named) <= set(extras["optional-dependencies"])
    elif program == "python":
        source = read(ROOT / words[0])
        assert all(f'"{word}"' in source for word in words if word.startswith("--"))
    else:
        pytest.fail(f"Nothing checks a call of {program}.")


def run_page(text, name):
    namespace = {}
    for block in BLOCK.finditer(text):
        language, code, output = block.groups()
        if language == "pycon" or code.startswith(">>>"):
            run(code, name, namespace)
        elif language == "python":
            run_script(code, output, name, namespace)
        elif language in ("sh", "console"):
            for line in code.replace("\\\n", " ").splitlines():
                if words := shlex.split(line.removeprefix("$ "), comments=True):
                    check_command(*words)
        else:
            is_markup = language == "text" or language.startswith("{")
            assert is_markup, f"Nothing runs a block of {language!r}."


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    thing = PUBLIC[name]
    assert ">>>" in thing.__doc__, "every public name needs an example"
    run(thing.__doc__, name)
    for member in dir(thing) if isinstance(thing, type) else ():
        method = getattr(thing, member, None)
        if member[0] != "_" and "rankmix" in str(getattr(method, "__module__", "")):
            run(method.__doc__ or "", f"{name}.{member}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, monkeypatch):
    if page.parent.name == "benchmarks":
        monkeypatch.syspath_prepend(page.parent)
    run_page(read(page), page.name)
    scripts = re.findall(r"\b(?:examples|benchmarks|tests)/[\w/]+\.\w+", read(page))
    assert [script for script in scripts if not (ROOT / script).exists()] == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nassert False\n```",
        "```python\nprint(1)\n```\n\n```text\n2\n```",
        "<!--\n```python\nx = 1\n```\n-->\n```pycon\n>>> x\n2\n```",
        "```\nprint(1)\n```",
        "```sh\nmake coffee\n```",
        "```sh\nrankmix examples/diners.csv --out results --coffee\n```",
        "```sh\nrankmix examples/coffee.csv --out results\n```",
        '```sh\npip install ".[io,coffee]"\n```',
        "```sh\npython benchmarks/peers.py --coffee\n```",
    ],
)
def test_a_wrong_or_unchecked_block_fails(text):
    with pytest.raises((AssertionError, SystemExit)):
        run_page(text, "page.md")
