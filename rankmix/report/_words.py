"""Put the finding, and how far to trust it, into plain words."""

from dataclasses import replace
from textwrap import fill
from typing import Any

import numpy as np

import rankmix
from rankmix._data.names import listing, split_heading
from rankmix._model.axes import axis_ends
from rankmix._model.unwrapping import peel
from rankmix.model_selection._finding import (
    LEVEL,
    LINE_WIDTH,
    STABLE,
    UNSTABLE,
    headline,
    on_the_number,
    on_the_structure,
    on_the_test,
)
from rankmix.report._evidence import Evidence
from rankmix.report._phrases import percent, quoted, some
from rankmix.report._subject import Subject
from rankmix.report._wave import Fit

# What a reader reports row by row, or among the warnings.
UNLISTED = (
    "doubts",
    "empty_rows",
    "typed_weights",
    "rows_blank",
    "judges",
    "dropped_rows",
    "dropped_covariates",
    "faulty_rows",
    "parties",
    "covariate_labels",
    "effective_size",
)
DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", " ": "space"}
READINGS = {
    "last": "come after all ranked items",
    "gaps": "fill the positions left free",
    "anywhere": "could stand anywhere",
}


def compose(
    subject: Subject, evidence: Evidence, segments: Any, fit: Fit | None
) -> dict[str, Any]:
    """Return the sentences and the loose figures of the report."""
    found = subject.found if subject.is_fitted_data else None
    found = found and replace(found, n_judges=subject.n_judges)
    return {
        "headline": headline(found) if found else _headline(subject),
        "finding": _finding(subject),
        "aside": _others(subject),
        "trust": _on_the_wave(subject, fit)
        if fit
        else [*_on_the_test(subject, evidence), *_on_stability(segments, evidence)],
        "choice": on_the_number(found) if found else _given_number(subject),
        "candidates": _candidates(subject) if subject.is_fitted_data else [],
        "checks": _checks(subject, evidence),
        "read": _what_was_read(subject),
        "is_wave": not subject.is_fitted_data,
        "is_weighted": subject.has_survey_weights,
        "version": rankmix.__version__,
    }


def as_lines(text: dict[str, Any]) -> list[str]:
    portraits = [f"{name}: {portrait}" for name, portrait in text["portraits"]]
    return [
        text["headline"],
        *text["finding"],
        *portraits,
        *text["aside"],
        *text["trust"],
    ]


def as_plain_text(text: dict[str, Any]) -> str:
    first, *rest = as_lines(text)
    points = (
        fill(p, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ") for p in rest
    )
    return "\n".join([first, *points])


def call_of(subject: Subject, keywords: dict[str, Any]) -> str:
    """Write the Python that gives this report again."""
    weights = "" if subject.sample_weight is None else ", sample_weight=weights"
    chosen = "".join(f", {k}={v!r}" for k, v in keywords.items() if v is not None)
    last = f"segment_report(model, X{weights}{chosen}, random_state={subject.seed})"
    if not subject.is_fitted_data:
        return f"# The model stays as it was fitted or loaded.\n{last}"
    if found := subject.found:
        estimators = ", ".join(dict.fromkeys(found.results_["estimator"].tolist()))
        sizes = np.unique(found.results_["n_components"]).tolist()
        seed = peel(found)[0].random_state
        call = (
            f"find_segments(X, [{estimators}], {sizes}{weights}, random_state={seed})"
        )
    else:
        estimator = getattr(subject.given, "best_estimator_", subject.given)
        labels = "" if subject.model.classes is None else ", y"
        call = f"{estimator!r}.fit(X{labels}{weights})"
    lines = [f"model = {call}", last]
    if subject.model.random_state is None:
        lines.insert(0, "# The model has no random_state, so another fit may differ.")
    return "\n".join(lines)


def _headline(subject: Subject) -> str:
    n_segments = len(subject.names)
    count = f"{n_segments} segments" if n_segments > 1 else "One segment"
    judges = f"{subject.n_judges:,.0f} judge{'s' * (round(subject.n_judges) != 1)}"
    if subject.is_fitted_data:
        return f"{count} among {judges}."
    return f"{judges}, scored with an earlier model of {count.lower()}."


def _finding(subject: Subject) -> list[str]:
    """Say whether the judges are groups or a continuum, or that this was not asked."""
    if not subject.is_fitted_data or subject.model.classes is not None:
        return []
    if subject.found:
        items = quoted(split_heading(subject.model.column_names())[1])
        return on_the_structure(subject.found, subject.names, items)
    if len(subject.names) == 1 or not subject.model.rankings:
        return []
    return [
        "Whether these are distinct groups or slices of a continuum was not asked; "
        "find_segments asks that."
    ]


def _others(subject: Subject) -> list[str]:
    sentences = []
    if ends := axis_ends(subject.model, quoted(subject.model.column_names())):
        axes = "; ".join(
            f"from {listing(low)} to {listing(high)} ({percent(share)})"
            for low, high, share in ends
        )
        sentences.append(
            "Within a segment tastes vary by degrees. The main axes, with their shares "
            f"of that variation, run {axes}."
        )
    if subject.model.noise:
        sentences.append(f"Another {percent(subject.shares[-1])} answer at random.")
    if (membership := subject.model.membership) and len(subject.names) > 1:
        names = [str(name) for name in membership.covariates.names]
        sentences.append(f"The model predicts a judge's segment from {some(names)}.")
    if subject.has_survey_weights:
        sentences.append(
            f"Shares and means are weighted. The {subject.n_judges:,.0f} judges then "
            f"count as {subject.weights.sum():,.0f}, the effective number behind every "
            "test and interval."
        )
    if silent := subject.people[~subject.has_spoken].sum():
        verb = "is" if round(silent) == 1 else "are"
        sentences.append(f"{silent:,.0f} more said nothing, and {verb} counted apart.")
    return sentences


def on_the_fit(fit: Fit) -> str:
    figures = (
        f"the mean log-probability of their answers is {fit.observed:.2f}, where it "
        f"expects {fit.expected:.2f}"
    )
    if not fit.is_much_worse:
        return f"Nothing shows that the model fits these judges much worse: {figures}."
    return (
        f"The model fits these judges much worse than its own: {figures}. Do not rely "
        "on their segments. Check that the answers are read as before, or fit anew."
    )


def _on_the_wave(subject: Subject, fit: Fit) -> list[str]:
    basis = (
        "The model was not fitted again"
        if subject.is_applied
        else "These are not the data that the model was fitted to"
    )
    sentences = [on_the_fit(fit), f"{basis}, so its stability is not given."]
    if len(subject.names) > 1:
        # The 95% margin of a share of one half.
        margin = min(98 / subject.weights.sum() ** 0.5, 98)
        sentences.append(
            f"Among this many judges, chance alone moves a share by up to {margin:.2g} "
            "points, and by more where segments overlap."
        )
    return sentences


def _on_the_test(subject: Subject, evidence: Evidence) -> list[str]:
    if not subject.model.rankings:
        return []
    sentences = on_the_test(evidence.pvalue)
    is_split = len(subject.names) > 1 and subject.model.classes is None
    is_alike = len(subject.names) == 1 and not len(subject.model.loadings)
    if is_split and evidence.pvalue > LEVEL:
        sentences.append("So these segments may be an artefact of the model.")
    elif is_alike and evidence.pvalue <= LEVEL and not subject.found:
        sentences.append("So one segment may be too few; find_segments tries more.")
    return sentences


def _on_stability(segments: Any, evidence: Evidence) -> list[str]:
    if evidence.stability is None:
        return [f"Stability is unknown. {evidence.lacking['Stability']}"]
    if len(segments) == 1:
        return []
    jaccard = segments["stability"].round(2)
    verdicts = {
        "Unstable, so not to be relied on": jaccard < UNSTABLE,
        "Only fairly stable, with members that vary": jaccard.between(UNSTABLE, STABLE),
    }
    return [
        f"{verdict}: {listing(segments['name'][marked].tolist())}."
        for verdict, marked in verdicts.items()
        if marked.any()
    ] or ["Every segment comes back when the judges are resampled."]


def _given_number(subject: Subject) -> str:
    text = f"The model is {subject.model.name}."
    if not subject.is_fitted_data:
        return f"{text} Its segments were settled when it was made."
    if subject.model.classes is not None:
        return f"{text} Its segments are the classes that it was given."
    if hasattr(subject.given, "best_estimator_"):
        by = getattr(subject.given, "criterion", "its score")
        return f"{text} A {type(subject.given).__name__} chose it, by {by}."
    return f"{text} The number of segments was given, not chosen from the data."


def _candidates(subject: Subject) -> list[dict[str, Any]]:
    """Return a row for each fit that was compared, by MDL above the least."""
    results = getattr(subject.given, "results_", None)
    if results is None:
        return []
    names = results.get("estimator", [subject.model.name] * len(results["mdl"]))
    return [
        {
            "model": str(name).removesuffix("()"),
            "size": int(results["n_components"][i]),
            "log_likelihood": float(results["log_likelihood"][i]),
            "excess": float(results["mdl"][i] - results["mdl"].min()),
            "chosen": i == subject.given.best_index_,
        }
        for i, name in enumerate(names)
    ]


def _checks(subject: Subject, evidence: Evidence) -> list[tuple[str, str]]:
    checks, outcome = dict(evidence.lacking), subject.model.outcome
    if evidence.stability and len(subject.names) > 1:
        checks["Stability"] = (
            "Resamples of the judges were each fitted again. A segment's stability "
            "is its mean overlap with its match there (the Jaccard index): below "
            f"{UNSTABLE} is unstable, and above {STABLE} stable. All labels together "
            f"agree by {evidence.stability.agreement:.2f} (the adjusted Rand index)."
        )
    if evidence.draws:
        checks["Intervals"] = (
            f"They hold 95% of {evidence.draws.weights.shape[1]} refits to resamples. "
            "They take the number of segments as given, and are too short in small "
            "samples."
        )
    if fit := evidence.fit:
        verdict = (
            "The data depart from the model. With many judges that is usual: read the "
            "segments as a summary, and the probabilities as approximate."
            if fit.pvalue <= LEVEL
            else "The data could have come from the model."
        )
        n_draws = len(fit.null_distribution)
        checks["Test of fit"] = (
            f"{verdict} (p = {fit.pvalue:.3f}, from {n_draws} simulated samples.)"
        )
        if evidence.n_tested:
            checks["Test of fit"] += f" It took about {evidence.n_tested:,} judges."
    if subject.is_fitted_data:
        error = outcome["log_likelihood_error"]
        how = f"estimated with a standard error of {error:.2g}" if error else "exact"
        checks["Log-likelihood"] = f"{outcome['log_likelihood']:,.2f}, {how}."
        if n_agreeing := subject.model.n_agreeing:
            checks["Search"] = (
                f"{n_agreeing} independent searches ended at this fit."
                if n_agreeing > 1
                else "Only one search ended at this fit, so a better one may exist."
            )
    return list(checks.items())


def _what_was_read(subject: Subject) -> list[tuple[str, str]]:
    weights, rankings = subject.data.weights, subject.model.rankings
    facts = {"Rows": f"{len(weights):,}"}
    if subject.has_survey_weights:
        facts["Effective number of judges"] = f"{subject.weights.sum():,.0f}"
    elif (weights != 1).any():
        facts["Judges, by their counts"] = f"{weights.sum():,.0f}"
    facts["Rows that say nothing"] = f"{(~subject.has_spoken).sum():,}"
    if rankings:
        facts["Items"] = " + ".join(str(len(r.positions)) for r in rankings)
        readings = dict.fromkeys(READINGS[r.family.unranked] for r in rankings)
        facts["Unranked items"] = ", or ".join(readings)
    for key, value in subject.reader_report.items():
        is_repeat = key == "rows_read" and value == len(weights)
        if key not in UNLISTED and not is_repeat and (text := _briefly(value)):
            text = DELIMITERS.get(text, text) if key == "delimiter" else text
            facts.setdefault(_words_of(key).capitalize(), text)
    return list(facts.items())


def _words_of(key: Any) -> str:
    return str(key).replace("_", " ")


def _briefly(value: Any, limit: int = 12) -> str:
    if isinstance(value, dict):
        value = [
            f"{_words_of(key)}: {text}"
            for key, v in value.items()
            if (text := _briefly(v))
        ]
    if isinstance(value, list | tuple | np.ndarray):
        more = [f"and {len(value) - limit:,} more"] if len(value) > limit else []
        return "; ".join([*filter(None, map(_briefly, value[:limit])), *more])
    return "" if value is None or value == 0 else str(value)
