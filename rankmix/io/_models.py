"""The file that holds a model: its version, its checksum, and the two ways through."""

import hashlib
import json
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import rankmix
from rankmix._estimators.saving.estimators import read_fitted, write_fitted
from rankmix._estimators.saving.values import Fields
from rankmix._utils.files import replacing

FORMAT = "rankmix model"
# Raise it with any change that an earlier release would misread, and keep reading all
# earlier versions. tests/pickles/json holds files of each.
VERSION = 1
# Parsed, JSON can take thirty times its size.
MAX_BYTES = 2**26
# What a wrong value may raise on its way through a constructor or a check.
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)
# A list of plain values, which `indent` spreads over a line each. No string holds a
# line break, so none can be mistaken for one.
_FLAT_LIST = re.compile(r"\[\n((?: +(?:\".*\"|[^\s\[\]{}\"]+),?\n)+) *\]")


class Saved(NamedTuple):
    """All that a file holds."""

    model: Any
    predictor: Any = None  # of each judge's own scores, if that is another model
    names: Sequence[str] | None = None  # of the segments


def save_model(model: Any, path: str | PathLike) -> None:
    """Write a fitted model as JSON, which every later release can open.

    The file holds the keywords, the item names and the parameters. It holds nothing of
    single judges, so ``labels_`` and the history of the search stay behind.

    Parameters
    ----------
    model : estimator or Pipeline
        Any fitted estimator of rankmix, `RankTransformer`, or a pipeline of those. Of a
        search, or of what `find_segments` returned, the best estimator is saved.
    path : str or path-like
        The file. It is replaced whole, or not at all.

    See Also
    --------
    load_model : Open the file again.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.io import load_model, save_model
    >>> model = MallowsMixture(random_state=0).fit([[1, 2, 3], [1, 2, 3], [2, 1, 3]])
    >>> save_model(model, "model.json")
    >>> load_model("model.json").centers_
    array([[1, 2, 3]])
    """
    write_saved(Saved(model, getattr(model, "predictor_", None)), path)


def load_model(path: str | PathLike) -> Any:
    """Open a model that `save_model` or the command wrote.

    It predicts exactly as the saved one did. Loading runs no code from the file and
    checks every parameter, so the file may come from a stranger.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    estimator or Pipeline
        The fitted model.

    Raises
    ------
    ValueError
        If the file is damaged, is no model, or needs a later release.

    Examples
    --------
    >>> from rankmix import RankTransformer
    >>> from rankmix.io import load_model, save_model
    >>> save_model(RankTransformer("text").fit(["tea > gin"]), "encoder.json")
    >>> load_model("encoder.json").items_.tolist()
    ['gin', 'tea']
    """
    return read_saved(path).model


def write_saved(saved: Saved, path: str | PathLike) -> None:
    model = write_fitted(saved.model)
    predictor = None if saved.predictor is None else write_fitted(saved.predictor)
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": rankmix.__version__,
        "segment_names": None if saved.names is None else list(saved.names),
        "model": model,
        "predictor": None if predictor == model else predictor,
    }
    try:
        spread = json.dumps(
            content | {"checksum": _checksum(content)}, indent=1, allow_nan=False
        )
        raw = f"{_FLAT_LIST.sub(_on_one_line, spread)}\n".encode()
        # A file that would not open must fail now, while the model still exists.
        _read(raw)
    except ValueError as error:
        raise ValueError(f"This model cannot be saved. {error}") from None
    with replacing(Path(path).expanduser()) as scratch:
        scratch.write_bytes(raw)


def read_saved(path: str | PathLike) -> Saved:
    with Path(path).expanduser().open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    try:
        return _read(raw)
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from None


def _on_one_line(match: re.Match) -> str:
    return f"[{' '.join(line.strip() for line in match[1].splitlines())}]"


def _checksum(content: dict[str, Any]) -> str:
    """Hash the values, so that spacing, the order of keys and 1.0 for 1 are free."""
    values = json.loads(json.dumps(content), parse_int=float)
    values.pop("checksum", None)
    text = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _read(raw: bytes) -> Saved:
    if len(raw) > MAX_BYTES:
        raise ValueError(f"A saved model has at most {MAX_BYTES:,} bytes.")
    if raw.startswith(b"\x80"):
        raise ValueError(
            "This is a pickle, which could run code. If you trust it, open it with "
            "pickle and pass the model to rankmix.io.save_model."
        )
    try:
        content = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"The file is damaged, or no saved model: it is not valid JSON ({error})."
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'The file is no saved model: its "format" is not "{FORMAT}".')
    if type(version := content.get("version")) is int and version > VERSION:
        raise ValueError(
            f"The file was written by a newer rankmix, in version {version} of the "
            f"format; this one reads up to {VERSION}. Upgrade rankmix."
        )
    try:
        return _checked(Fields(content, "file"))
    except (*_FAULTS, RecursionError) as error:
        raise ValueError(f"The file is damaged: {str(error)[:500]}") from None


def _checked(file: Fields) -> Saved:
    file.counts("version", (), least=1)
    if file.get("checksum", str, type(None)) not in (None, _checksum(file.content)):
        raise ValueError(
            "its checksum does not match. If you have edited it on purpose, set "
            '"checksum" to null.'
        )
    names = file.get("segment_names", list, type(None))
    file.require(all(type(n) is str for n in names or ()), "segment_names", "be text")
    predictor = read_fitted(file.part("predictor")) if file.has("predictor") else None
    return Saved(read_fitted(file.part("model")), predictor, names)
