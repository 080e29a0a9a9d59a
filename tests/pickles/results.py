"""What users store besides a bare estimator, and what they ask of it later.

Everything here is public, so that any release can run it.
"""

import warnings
from dataclasses import asdict

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import rankmix as rm
from rankmix.datasets import RankingData, load_quiz, make_rankings
from rankmix.inference import bootstrap, goodness_of_fit, sample_posterior
from rankmix.model_selection import criterion_scorer, select_components

ITEMS = ["tea", "milk", "cola", "gin"]
TEXTS = [
    "tea > milk > cola",
    "gin > cola",
    "tea > cola = milk",
    "gin",
    "milk > tea",
] * 6
TRUTH = rm.MallowsMixture.from_parameters(
    [0.6, 0.4], pd.DataFrame([[1, 2, 3, 4], [4, 3, 2, 1]], columns=ITEMS), [1.2, 1.5]
)


def ask_model(model, X):
    return [model.predict_proba(X), model.score_samples(X), model.score(X)]


def ask_mixture(model, X):
    drawn = model.sample(5, random_state=0)[1]
    criteria = [model.bic(X), model.mdl(X), model.icl(X)]
    return [*ask_model(model, X), criteria, drawn, str(model.summary())]


def ask_pipeline(pipeline, X):
    return [*ask_model(pipeline, X), str(pipeline[-1].summary())]


def ask_unfitted(model, X):
    return [clone(model).fit(X).log_likelihood_, model.fit(X).log_likelihood_]


def ask_selection(found, X):
    scores = [model.score(X) for model in found.estimators_]
    return [found.best_n_components_, found.criterion, found.results_["bic"], scores]


def ask_draws(draws, X):
    intervals = [draws.interval(name) for name in draws]
    lines = len(draws.summary().splitlines())
    ties = draws.tie_probabilities()
    return [*intervals, " ".join(draws.item_names), lines, ties, draws.model.score(X)]


def ask_test(test, X):
    return list(asdict(test).values())


def ask_search(search, X):
    return [search.score(X), search.predict_proba(X)]


def ask_classifier(classifier, X):
    return [classifier.predict_proba(X), " ".join(classifier.predict(X))]


def ask_record(record, X):
    fit = rm.PlackettLuceMixture(random_state=0).fit(record)
    return [repr(record), record.data.to_numpy(), record.counts, fit.score(record)]


def results():
    """Yield a name, the thing to store, rows, and the function that questions it."""
    warnings.simplefilter("ignore")
    subsets = make_rankings(TRUTH, 60, kind="subset", missing=0.2, random_state=0)
    complete = make_rankings(TRUTH, 60, random_state=1)
    ranks, label = complete.data, complete.covariates["label"].to_numpy()
    table = ranks.assign(
        age=20.5 + 30 * label + np.arange(60) % 7,
        visits=np.arange(60) % 3 + label,
        pet=np.where(np.arange(60) % 5 > 2 * label, "cat", "dog"),
    )
    seed = {"random_state": 0}
    model = rm.MallowsMixture(2, distance="footrule", **seed).fit(ranks)
    mixed = rm.MixedMixture(
        [("drink", rm.ClusteredMallows(), ITEMS)], 2, remainder="infer", **seed
    ).fit(table)
    pipeline = make_pipeline(rm.RankTransformer("text"), rm.ISRMixture(2, **seed))
    with_ages = RankingData(
        subsets.data, subsets.counts, (4,), "anywhere", table[["age"]], {}, tuple(ITEMS)
    )
    variables = [("drink", rm.PlackettLuceMixture(), ITEMS), ("age", "gaussian", "age")]
    rows = np.arange(60)
    search = GridSearchCV(
        rm.MallowsMixture(**seed),
        {"n_components": [1, 2]},
        scoring=criterion_scorer("bic"),
        cv=[(rows, rows)],
    )
    quiz, names = load_quiz(), np.array(["soft", "hard"])[label]

    yield "pipeline", clone(pipeline).fit(TEXTS), TEXTS, ask_pipeline
    yield "search", search.fit(ranks), ranks, ask_search
    yield "frozen", FrozenEstimator(model), ranks, ask_model
    yield "from_parameters", TRUTH, ranks, ask_mixture
    yield "unfitted", rm.MallowsMixture(**seed), subsets, ask_unfitted
    yield "of_record", clone(model).fit(subsets), subsets, ask_mixture
    yield "of_rankings", rm.ISRMixture(2, **seed).fit(quiz), quiz, ask_mixture
    yield "mixed_of_frame", mixed, table, ask_mixture
    of_record = rm.MixedMixture(variables, 2, **seed).fit(with_ages)
    yield "mixed_of_record", of_record, with_ages, ask_mixture
    classifier = rm.MixtureClassifier(rm.MallowsMixture(**seed)).fit(ranks, names)
    yield "classifier", classifier, ranks, ask_classifier
    yield "selection", select_components(model, ranks, 3), ranks, ask_selection
    found = select_components(pipeline, TEXTS, 2)
    yield "selection_of_pipelines", found, TEXTS, ask_selection
    yield "bootstrap", bootstrap(model, ranks, 20), ranks, ask_draws
    yield "bootstrap_of_mixed", bootstrap(mixed, table, 10), table, ask_draws
    yield "posterior", sample_posterior(model, ranks, 20, 2), ranks, ask_draws
    yield "test_of_fit", goodness_of_fit(model, ranks, 19), None, ask_test
    yield "record", with_ages, None, ask_record


def some_tasks():
    rng, rows = np.random.default_rng(0), []
    for judge, ranks in enumerate(TRUTH.sample(40, random_state=0)[0]):
        for _ in range(4):
            pair = sorted(rng.permutation(4)[:2], key=ranks.__getitem__)
            rows.append([f"j{judge}", *(ITEMS[item] for item in pair)])
    return rm.RankingTasks.from_pairs(
        pd.DataFrame(rows, columns=["judge", "winner", "loser"])
    )


def ask_fields(result, X):
    values = asdict(result).values()
    return [
        repr(value) if isinstance(value, tuple | dict) else value for value in values
    ]


def ask_segmentation(found, X):
    figures = [found.n_segments, found.pvalue, *found.stability.jaccard]
    return [figures, found.results_["mdl"], found.best_estimator_.score(X)]


def ask_report(report, X):
    tables = report.segments, report.items, report.profiles, report.judges
    numbers = [table.select_dtypes("number").astype(float).values for table in tables]
    return [*numbers, repr(report).splitlines()[0]]


def later_results():
    """Yield the same of what came with 0.2.0."""
    from rankmix.inference import homogeneity_test, stability
    from rankmix.model_selection import find_segments
    from rankmix.report import segment_report

    record, seed = (
        make_rankings(TRUTH, 80, missing=0.1, random_state=1),
        {"random_state": 0},
    )
    ranks, label = record.data, record.covariates["label"].to_numpy()
    table = ranks.assign(
        age=20.5 + 9 * label + np.arange(80) % 17,
        height=np.arange(80.0) % 9 + label / 3,
    )
    with_age, tasks = table.drop(columns="height"), some_tasks()
    numbers = table[["age", "height"]]
    models = {
        "noise": (rm.MallowsMixture(noise=True), ranks),
        "benter": (rm.PlackettLuceMixture(2, dampening=True), ranks),
        "stagewise": (rm.MallowsMixture(2, stagewise=True), ranks),
        "sem": (rm.ISRMixture(2, algorithm="sem"), ranks),
        "n_groups": (rm.ClusteredMallows(n_groups=2), ranks),
        "tied": (rm.MixedMixture(None, 2, covariance_type="tied", noise=True), numbers),
        "of_tasks": (rm.PlackettLuceMixture(2), tasks),
        "of_partial_orders": (rm.MallowsMixture(2), tasks.as_partial_orders()),
    }
    for name, (model, X) in models.items():
        yield name, model.set_params(patience=4, **seed).fit(X), X, ask_mixture
    logit = rm.MallowsMixture(2, membership=["age"], **seed).fit(with_age)
    yield "membership", logit, with_age, ask_model
    yield "bootstrap_of_membership", bootstrap(logit, with_age, 10), with_age, ask_draws
    found = find_segments(record, verbose=0, **seed)
    yield "segmentation", found, ranks, ask_segmentation
    yield "homogeneity", homogeneity_test(record, 19, **seed), None, ask_fields
    yield "stability", stability(found, record, 3), None, ask_fields
    yield "report", segment_report(found, record), None, ask_report


def ask_predictions(model, X):
    pairs = model.predict_pairs(X, [("tea", "gin"), ("cola", "milk")])
    own = [model.predict_utilities(X), model.factor_scores(X), model.predict_ranks(X)]
    return [*ask_model(model, X), *own, pairs, str(model.recommend(X, 1).tolist())]


def ask_structure(found, X):
    own = [found.structure, found.explained, found.predictor_.predict_utilities(X)]
    return [*ask_segmentation(found, X), *own]


def ask_tables(report, X):
    transfers = report.transfers.select_dtypes("number").to_numpy(float)
    return [*ask_report(report, X), report.scores.to_numpy(float), transfers]


def ask_reach(found, X):
    return [" ".join(found.items), found.reach, found.is_exact, found.bound]


def results_with_factors():
    """Yield the same of what came with 0.3.0."""
    from rankmix.metrics import best_reach
    from rankmix.model_selection import find_segments
    from rankmix.report import segment_report

    worths, seed = pd.DataFrame([[4, 3, 2, 1]], columns=ITEMS), {"random_state": 0}
    truth = rm.PlackettLuceMixture.from_parameters(
        [1], worths, loadings=[[1.5, 0.7, -0.7, -1.5]]
    )
    record, tasks = make_rankings(truth, 300, missing=0.2, **seed), some_tasks()
    few = record.data[:8]
    model = rm.PlackettLuceMixture(2, n_factors=1, noise=True, **seed).fit(record)
    full = rm.BestWorstMixture(n_factors="full", **seed).fit(tasks)
    found = find_segments(record, verbose=0, **seed)
    yield "factors", model, few, ask_predictions
    yield "factors_from_parameters", truth, few, ask_predictions
    yield "full_covariance", full, tasks, ask_predictions
    yield "bootstrap_of_factors", bootstrap(full, tasks, 5), tasks, ask_draws
    yield "continuum", found, few, ask_structure
    yield "report_of_continuum", segment_report(found, record), None, ask_tables
    yield "report_of_tasks", segment_report(full, tasks), None, ask_tables
    yield "reach", best_reach(full, tasks, 2), None, ask_reach
