"""Put the finding, and how far to trust it, into plain words."""

from textwrap import fill
from typing import Any

import numpy as np

import rankmix
from rankmix._model.axes import axis_ends
from rankmix._model.unwrapping import peel
from rankmix.model_selection._finding import (
    LEVEL,
    LINE_WIDTH,
    STABLE,
    UNSTABLE,
    headline,
    on_the_number,
    on_the_test,
)
from rankmix.plotting._names import short_labels
from rankmix.report._evidence import Evidence
from rankmix.report._odds import odds_sentences
from rankmix.report._subject import Subject

N_NAMED, MAX_NAME_LENGTH = 3, 60
# An item sets a segment apart if it is ahead by this share of the items, and a
# covariate if it is this many standard errors from the figure for all judges.
MIN_LEAD, MIN_ERRORS = 0.08, 3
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
)
DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", " ": "space"}
READINGS = {
    "last": "come after all ranked items",
    "gaps": "fill the positions left free",
    "anywhere": "could stand anywhere",
}


def compose(
    subject: Subject, evidence: Evidence, segments: Any, items: Any, profiles: Any
) -> dict[str, Any]:
    """Return the sentences and the loose figures of the report."""
    found = subject.found if subject.is_fitted_data else None
    return {
        "headline": headline(found) if found else _headline(subject),
        "portraits": [_portrait(row, items) for row in segments.itertuples()],
        "aside": _others(subject),
        "trust": [*_on_the_test(subject, evidence), *_on_stability(segments, evidence)],
        "apart": [
            _apart(k, items, profiles, odds_sentences(subject, evidence, k))
            for k in segments.index
        ],
        "choice": on_the_number(found) if found else _given_number(subject),
        "candidates": _candidates(subject),
        "checks": _checks(subject, evidence),
        "read": _what_was_read(subject),
        "version": rankmix.__version__,
    }


def as_lines(text: dict[str, Any]) -> list[str]:
    portraits = [f"{name}: {portrait}" for name, portrait in text["portraits"]]
    return [text["headline"], *portraits, *text["aside"], *text["trust"]]


def as_plain_text(text: dict[str, Any]) -> str:
    first, *rest = as_lines(text)
    points = (
        fill(p, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ") for p in rest
    )
    return "\n".join([first, *points])


def call_of(subject: Subject) -> str:
    """Write the Python that gives this report again."""
    weights = "" if subject.sample_weight is None else ", sample_weight=weights"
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
    lines = [
        f"model = {call}",
        f"segment_report(model, X{weights}, random_state={subject.seed})",
    ]
    if subject.model.random_state is None:
        lines.insert(0, "# The model has no random_state, so another fit may differ.")
    return "\n".join(lines)


def listing(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    return f"{share:.{0 if 0.02 < share < 0.98 or share in (0, 1) else 1}%}"


def _headline(subject: Subject) -> str:
    n_segments = len(subject.names)
    count = f"{n_segments} segments" if n_segments > 1 else "One segment"
    return f"{count} among {subject.weights.sum():,.0f} judges."


def _portrait(segment: Any, items: Any) -> tuple[str, str]:
    sentences = [f"{percent(segment.share)} of the judges."]
    mine = items[items["segment"] == segment.Index]
    for question, rows in mine.groupby("question", sort=False):
        ranks, names = rows["rank"].to_numpy(), _quoted(rows["item"].tolist())
        on = f"On {question} they" if question else "They"
        if ranks[0] == ranks[-1]:
            sentences.append(f"{on} have no preference.")
            continue
        first, last = (ranks == ranks[0]).sum(), (ranks == ranks[-1]).sum()
        then = names[first : min(N_NAMED, len(names) - last)]
        text = f"{on} put {_some(names[:first])} first"
        text += f", then {listing(then)}," if then else ""
        sentences.append(f"{text} and {_some(names[-last:])} last.")
        if (rows["rank_upper"].iloc[:first] > max(first + 1, len(names) / 2)).any():
            sentences.append("That order is far from certain.")
    return segment.name, " ".join(sentences)


def _quoted(names: list[str]) -> list[str]:
    """Set names of several words off from the sentence around them."""
    labels = short_labels(names, MAX_NAME_LENGTH)
    has_spaces = any(" " in label for label in labels)
    return [f"\u201c{label}\u201d" if has_spaces else label for label in labels]


def _some(names: list[str]) -> str:
    rest = len(names) - N_NAMED
    return listing([*names[:N_NAMED], f"{rest} others"] if rest > 1 else names)


def _others(subject: Subject) -> list[str]:
    sentences = []
    if ends := axis_ends(subject.model, _quoted(subject.model.column_names())):
        axes = "; ".join(
            f"from {listing(low)} to {listing(high)} ({percent(share)})"
            for low, high, share in ends
        )
        sentences.append(
            "Within a segment tastes vary by degrees. The main axes, with their shares "
            f"of that variation, run {axes}."
        )
    if subject.model.noise:
        sentences.append(
            f"Another {percent(subject.model.noise_weight)} answer at random."
        )
    if (membership := subject.model.membership) and len(subject.names) > 1:
        names = [str(name) for name in membership.covariates.names]
        sentences.append(f"The model predicts a judge's segment from {_some(names)}.")
    if silent := subject.data.weights[~subject.has_spoken].sum():
        sentences.append(f"{silent:,.0f} more said nothing, and are counted apart.")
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


def _apart(k: int, items: Any, profiles: Any, odds: list[str]) -> dict[str, list]:
    """List the items and covariates in which a segment differs most from the rest."""
    mine = items[items["segment"] == k]
    sizes = mine.groupby("question")["item"].transform("size")
    leads = mine.assign(lead=mine["ahead"] / sizes).sort_values("lead", ascending=False)
    chosen = (
        leads[leads["lead"] > MIN_LEAD]
        .head(N_NAMED)
        .index.append(leads[leads["lead"] < -MIN_LEAD].tail(N_NAMED).index)
    )
    who = profiles[profiles["segment"] == k]
    gaps = (who["estimate"] - who["overall"]).abs()
    notable = (gaps > MIN_ERRORS * who["error"]) & ~np.isclose(
        who["estimate"], who["overall"]
    )
    # Of a covariate's levels, those that are commoner here say the most.
    who = who[notable & ((who["level"] == "mean") | (who["estimate"] > who["overall"]))]
    order = (gaps / who["error"].clip(lower=1e-12)).dropna().nlargest(N_NAMED).index
    return {
        "items": leads.loc[chosen, ["question", "item", "ahead", "lead"]].to_dict(
            "records"
        ),
        "who": [_trait(row) for row in who.loc[order].itertuples()] + odds,
    }


def figure(value: float, level: str, digits: int = 3) -> str:
    if np.isnan(value):
        return "\N{EN DASH}"
    if level != "mean":
        return f"{value:.0%}"
    return (
        f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"
    )


def _trait(row: Any) -> str:
    here, overall = (figure(value, row.level) for value in (row.estimate, row.overall))
    what = (
        f"Mean {row.covariate}"
        if row.level == "mean"
        else f"{row.covariate}, {row.level}"
    )
    return f"{what}: {here} (all judges: {overall})"


def _given_number(subject: Subject) -> str:
    text = f"The model is {subject.model.name}."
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
            "Resamples of the judges were each searched afresh. A segment's stability "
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
    if (weights != 1).any():
        facts["Judges, by their weights"] = f"{weights.sum():,.0f}"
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
