"""The command's model: fitted to the file, or saved earlier and matched to it."""

import argparse
from pathlib import Path
from typing import Any

from rankmix._command import flags
from rankmix._data.names import places_among
from rankmix._model.unwrapping import fitted_mixture, peel
from rankmix._utils.warning import warn
from rankmix.io._job import quote_some
from rankmix.io._models import Saved, read_saved
from rankmix.model_selection import find_segments, select_components
from rankmix.model_selection._contenders import enter_contenders, fit_size
from rankmix.model_selection._predictor import Fit, best_of, with_factors


def fit(
    X: Any, arguments: argparse.Namespace, membership: list, has_bars: bool
) -> Saved:
    estimators: Any = "auto"
    if arguments.model != "auto":
        estimators = [flags.MODELS[arguments.model]()]
    elif arguments.noise or arguments.segments or membership:
        contenders = enter_contenders("auto", X, None, arguments.seed)
        estimators = [contender.template for contender in contenders]
    if estimators != "auto":
        keywords = {"noise": arguments.noise, "membership": membership or None}
        keywords["random_state"] = arguments.seed
        estimators = [estimator.set_params(**keywords) for estimator in estimators]
    if arguments.segments is None:
        sizes, verbose = arguments.max_segments or "auto", "auto" if has_bars else 0
        found = find_segments(
            X, estimators, sizes, random_state=arguments.seed, verbose=verbose
        )
        return Saved(found, found.predictor_)
    fits = [select_components(e, X, [arguments.segments]) for e in estimators]
    best = min(fits, key=lambda fit: fit.results_["mdl"][0]).best_estimator_
    return Saved(best, _predictor(best, estimators, X, arguments.seed))


def _predictor(segments: Any, estimators: list, X: Any, seed: int) -> Any:
    """Return a model with factors if one predicts better, as `find_segments` does."""
    contenders = enter_contenders(estimators, X, None, seed)
    given = Fit(contenders[0], fitted_mixture(segments))
    plain = Fit(
        contenders[0], fit_size(contenders[0].design, contenders[0].data, 1, None)
    )
    best = best_of(given, with_factors(contenders, plain))
    return None if best is given else best.contender.estimator(best.model)


def fitting_names(model: Any, names: list[str] | None) -> list[str] | None:
    """Drop names that do not fit what was found, rather than the whole search."""
    n_segments = len(fitted_mixture(model).weights)
    if names is None or len(names) == n_segments:
        return names
    warn(
        f"--names gives {len(names)} names for {n_segments} segment(s), so they are "
        "not used. Give one for each, or fix their number with -k.",
        UserWarning,
    )
    return None


def open_saved(path: Path) -> Saved:
    """Keep the mixtures alone: the reader does what a pipeline's first steps did."""
    saved = read_saved(path)
    try:
        model, predictor = (m and peel(m)[0] for m in (saved.model, saved.predictor))
    except TypeError:
        raise ValueError(f"{path} holds no model of segments.") from None
    if predictor and _items(predictor) != _items(model):
        raise ValueError(f"{path} is damaged: its two models have different items.")
    return saved._replace(model=model, predictor=predictor)


def _items(model: Any) -> list[list[str]]:
    fitted = fitted_mixture(model)
    names = fitted.column_names()
    return [[names[p] for p in ranking.positions] for ranking in fitted.rankings]


def check_match(saved: Saved, X: Any) -> None:
    """Refuse, in the command's words, a file that the model would misread."""
    model = fitted_mixture(saved.model)
    known = [name for ranking in _items(saved.model) for name in ranking]
    places = places_among(X.item_names, known)
    if unknown := [
        n for n, place in zip(X.item_names, places, strict=True) if place < 0
    ]:
        raise ValueError(
            f"The model does not know the item(s) {quote_some(unknown, 30)}. Its items "
            f"are {quote_some(known, 30)}. Rename them in the file, or leave them out."
        )
    readings = {ranking.family.unranked for ranking in model.rankings}
    if readings - {getattr(X, "unranked", None)} and not hasattr(X, "judges"):
        raise ValueError(
            f"The file reads unranked items as {X.unranked!r}, and the model as "
            f"{min(readings)!r}. Pass --unranked {min(readings)} to read it that way."
        )
    covariates = model.membership.covariates.names if model.membership else ()
    offered = [] if X.covariates is None else list(X.covariates)
    if lacking := [str(name) for name in covariates if name not in offered]:
        raise ValueError(
            f"The model predicts segments from {quote_some(lacking)}, which the file "
            "lacks. Add the column, with blanks where it is unknown."
        )
