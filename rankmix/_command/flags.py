"""The command's flags. Those for reading are the readers' own arguments."""

import argparse
import ast
import inspect
import re
import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import rankmix
from rankmix import io
from rankmix.io._job import literal

MODELS = {
    "plackett-luce": rankmix.PlackettLuceMixture,
    "mallows": rankmix.MallowsMixture,
    "isr": rankmix.ISRMixture,
    "clustered-mallows": rankmix.ClusteredMallows,
    "best-worst": rankmix.BestWorstMixture,
}
# The arguments that may be lists take several words.
_LISTS = ("columns", "missing_values")
_COVARIATES = {
    "profile": "the covariates to show; by default those that differ most",
    "categories": "covariates whose numbers are codes, and so have no mean",
    "membership": "covariates that predict a judge's segment in the model",
}
_FITTING = ("model", "segments", "max_segments", "noise", "membership")
# What messages written for Python mean on the command line.
_PHRASES = {
    r"find_segments (?=asks|tries)": "a run without -k ",
    r"n_components can ask": "--max-segments can ask",
    r"\bn_components=(\d+)": r"-k \1",
    r"than min_component_size=": "than ",
    r" Raise (the model's )?max_iter, or (its )?tol\.": " Try another --seed.",
    r"give n_items\.": "name them with --columns.",
    r"X has n_items=(\(.*?\))": r"The file has rankings of \1 items",
    r"its n_items is": "their sizes are",
    r"pass [\w.]*effective_weights\(sample_weight\)": "name them with --weight",
    r"rankmix\.metrics\.effective_weights rescales": "--weight rescales",
    r"out of membership\b": "out of --membership",
    r"\b(of|in) X\b(?=[ .,])": r"\1 the file",
    r"(^|(?<=\. ))X (?=has|holds|lacks)": "The file ",
    r"`(names|profile|categories|membership)`": r"--\1",
}
_TRANSFORMER = re.compile(r"RankTransformer\((source|missing_values)(=[^()]*)\)")


def keywords_of(reader: Callable) -> dict[str, inspect.Parameter]:
    parameters = list(inspect.signature(reader).parameters.values())[1:]
    return {p.name: p for p in parameters if p.name != "path"}


READING = keywords_of(io.read_tasks) | keywords_of(io.read_rankings)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "rankmix",
        usage="rankmix FILE --out DIR [flags]",
        description="Find the segments in a file of rankings or choices, and write "
        "report.html, judges.csv, scores.csv and model.json.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="a survey export, table or ballot file; - is standard input",
    )
    add("--out", type=Path, metavar="DIR", required=True, help="the folder to write to")
    add("--excel", action="store_true", help="also write report.xlsx")
    add(
        "--apply",
        type=Path,
        metavar="MODEL",
        help="score the file with the model.json of an earlier run, and fit nothing",
    )
    add("--names", nargs="+", metavar="NAME", help="what to call each segment")
    for name, text in _COVARIATES.items():
        add(flag(name), nargs="+", metavar="COLUMN", help=text)
    add("--quiet", action="store_true", help="show no progress")
    add("--version", action="version", version=f"rankmix {rankmix.__version__}")
    add = parser.add_argument_group("the model").add_argument
    add(
        "--model",
        choices=["auto", *MODELS],
        default="auto",
        help="auto compares several",
    )
    add(
        "-k",
        "--segments",
        "--n-components",
        type=_positive,
        metavar="K",
        help="fit exactly K segments; by default the data decide",
    )
    add("--max-segments", type=_positive, metavar="K", help="try at most K")
    add("--noise", action="store_true", help="allow for judges who answer at random")
    add("--seed", "--random-state", type=_not_negative, default=0, help="default: 0")
    add("--jobs", "--n-jobs", type=int, default=1, help="workers; -1 is all cores")
    add = parser.add_argument_group(
        "reading the file",
        "The arguments of rankmix.io.read_rankings and read_tasks. Most files need "
        "none. A value is a word, a number, or a Python list or dict in quotes.",
    ).add_argument
    add(
        "--tasks",
        action=argparse.BooleanOptionalAction,
        help="whether each judge answered several tasks, as in MaxDiff",
    )
    for name in READING:
        if _is_switch(name):
            add(flag(name), action=argparse.BooleanOptionalAction, help=_help(name))
        else:
            several = "+" if name in _LISTS else None
            add(flag(name), type=_value, nargs=several, metavar="X", help=_help(name))
    return parser


def check_together(arguments: argparse.Namespace) -> None:
    """Refuse flags that contradict each other."""
    size, most, names = arguments.segments, arguments.max_segments, arguments.names
    if arguments.apply and (given := _changed(arguments, _FITTING)):
        raise ValueError(f"--apply fits nothing, so it takes no {flag(min(given))}.")
    if size and most and size > most:
        raise ValueError(f"-k {size} is more than --max-segments {most}. Give one.")
    if names and len(set(names)) < len(names):
        raise ValueError("--names must all differ.")
    if names and size and len(names) != size:
        raise ValueError(f"--names gives {len(names)} names for -k {size}.")


def _changed(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    defaults = make_parser().parse_args(["FILE", "--out", "DIR"])
    given = {name: getattr(arguments, name) for name in names}
    return {n: value for n, value in given.items() if value != getattr(defaults, n)}


def reading_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {n: v for n in READING if (v := getattr(arguments, n)) is not None}
    return {n: v[0] if n in _LISTS and len(v) == 1 else v for n, v in given.items()}


def call_of(arguments: argparse.Namespace) -> str:
    """Write the command again, without what changes nothing in the report."""
    names = ("tasks", *_FITTING, "apply", "names", "profile", "categories")
    chosen = _changed(arguments, names) | {"seed": arguments.seed}
    if arguments.apply:
        chosen["apply"] = arguments.apply.name
    flags = (as_flag(*pair) for pair in (reading_keywords(arguments) | chosen).items())
    return " ".join(["rankmix", shlex.quote(arguments.file.name), "--out DIR", *flags])


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flag(name: str, value: Any) -> str:
    if isinstance(value, bool) and (name not in READING or _is_switch(name)):
        return flag(name if value else f"no_{name}")
    if name in ("names", *_COVARIATES):
        return shlex.join([flag(name), *value])
    is_flat = isinstance(value, list | tuple) and all(
        isinstance(v, str | int) for v in value
    )
    values = value if is_flat and name in _LISTS else [value]
    # Text that would be read as something else keeps its Python quotes.
    is_plain = [isinstance(v, str) and _value(v) == v and v[:1] != "-" for v in values]
    # Double quotes inside a list or a dict spare the shell's quoting of single ones.
    spelt = (literal(v) if isinstance(v, dict | list) else repr(v) for v in values)
    words = (v if p else s for v, s, p in zip(values, spelt, is_plain, strict=True))
    return " ".join([flag(name), *map(shlex.quote, words)])


def in_flags(message: str) -> str:
    """Turn the advice in a message, such as ``layout="text"``, into flags."""
    for phrase, rewording in _PHRASES.items():
        message = re.sub(phrase, rewording, message)
    message = _TRANSFORMER.sub(
        lambda m: m[1].replace("source", "layout") + m[2], message
    )
    message = re.sub(r"(rankmix\.)?(io\.)?read_tasks(\(\))?", "--tasks", message)
    message = re.sub(r"(rankmix\.)?(io\.)?read_rankings(\(\))?", "--no-tasks", message)
    message = re.sub(rf"`({'|'.join(READING)})`", lambda m: flag(m[1]), message)
    pieces, position = [], 0
    for match in re.finditer(rf"(?<![\w-])`?({'|'.join(READING)})=", message):
        if match.start() >= position:
            pieces.append(message[position : match.start()])
            text, position = _flag_at(message, match[1], match.end())
            pieces.append(text)
    return "".join([*pieces, message[position:]])


def _flag_at(message: str, name: str, start: int) -> tuple[str, int]:
    """Return the flag for the literal that starts here, and where that ends."""
    for end in re.compile(r"""[\]})"']|(?<=\w)\b(?!\.\d)""").finditer(
        message, start + 1
    ):
        with suppress(SyntaxError, ValueError):
            value = ast.literal_eval(message[start : end.end()])
            return as_flag(name, value), end.end()
    return f"{flag(name)} ", start


def _is_switch(name: str) -> bool:
    return READING[name].annotation in (bool, bool | None)


def _help(name: str) -> str:
    """Return what the readers' docstrings say of an argument."""
    docs = (
        inspect.getdoc(reader) or "" for reader in (io.read_rankings, io.read_tasks)
    )
    pattern = rf"^(?:\w+, )*{name}(?:, \w+)* : .*\n((?: +.*\n)+)"
    found = (match[1] for doc in docs if (match := re.search(pattern, doc, re.M)))
    text = re.sub(r":func:`~[\w.]*?(\w+)`", r"\1", next(found, ""))
    return re.sub(r"\bNone\b", "The default", text).replace("%", "%%").replace("`", "")


def _value(text: str) -> Any:
    with suppress(SyntaxError, ValueError):
        return ast.literal_eval(text)
    return text


def _not_negative(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least}")
    return int(text)


def _positive(text: str) -> int:
    return _not_negative(text, 1)
