"""Tasks stand wherever X does, and the judge is always the unit."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, cross_val_score, train_test_split

from rankmix import (
    BestWorstMixture,
    ClusteredMallows,
    ISRMixture,
    MallowsMixture,
    MixedMixture,
    MixtureClassifier,
    PlackettLuceMixture,
    RankingTasks,
    RankTransformer,
    metrics,
    plotting,
)
from rankmix._model.stand_in import stand_in_starts
from rankmix._rankings import lattices
from rankmix._rankings.tasks import tasks_of_rows
from rankmix.exceptions import WeakEvidenceWarning
from rankmix.inference import (
    bootstrap,
    component_members,
    goodness_of_fit,
    homogeneity_test,
    sample_posterior,
    stability,
)
from rankmix.inference._homogeneity.dependence import (
    count_wins,
    mean_signs,
    measure_dependence,
)
from rankmix.inference._homogeneity.tasks import Scope, TaskMargins
from rankmix.model_selection import find_segments, select_components
from tests.oracle import rankings
from tests.tasks.cases import (
    as_tasks,
    both_forms,
    every_estimator,
    maxdiff,
    model_of,
    random_answers,
    two_segments,
)

# Models made from arrays take the items of tasks by position, and say so.
pytestmark = pytest.mark.filterwarnings("ignore:X .*feature names")

QUICK = {"n_init": 3, "patience": 0, "random_state": 0}


@every_estimator
@both_forms
def test_every_family_finds_the_segments_and_works_with_the_tools(make, as_orders):
    tasks, labels = two_segments(as_orders)
    model = make(2).fit(tasks)
    assert adjusted_rand_score(labels, model.labels_) > 0.85
    assert model.log_likelihood_error_ == 0
    assert_allclose(model.score(tasks) * len(tasks), model.log_likelihood_)
    assert (np.diff(model.history_) > -1e-6).all() or make.func is ClusteredMallows
    stored = pickle.dumps((model, tasks))
    assert b"rankmix._" not in stored
    assert_array_equal(type(model).predict(*pickle.loads(stored)), model.labels_)
    assert model.predict([[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]]).tolist() == [0, 1]
    assert len(component_members(model, tasks, 1)["row"]) == model.labels_.sum()
    assert np.abs(bootstrap(model, tasks, 3).weights - model.weights_).max() < 0.25
    assert goodness_of_fit(model, tasks, 2).method == "pairs"


@every_estimator
@both_forms
def test_sem_finds_the_segments(make, as_orders, monkeypatch):
    tasks, labels = two_segments(as_orders)
    exact = make(2, n_init=1).fit(tasks)
    with monkeypatch.context() as patch:
        # Models with a parameter for each stage can only list a partial order.
        if not {"dampening", "stagewise"} & set(make.keywords):
            patch.setattr(lattices, "MAX_STATES", 2)
        model = make(2, algorithm="sem", n_init=1, max_iter=60).fit(tasks)
    assert adjusted_rand_score(labels, model.labels_) > 0.85
    assert model.score(tasks) > exact.score(tasks) - 0.15


@pytest.mark.parametrize("distance", ["kendall", "cayley"])
@both_forms
def test_a_fit_reaches_the_best_of_all_centres(distance, as_orders):
    rng = np.random.default_rng(0)
    truth = model_of(distance, 4, weights=[1])
    tasks = as_tasks(random_answers(truth.sample(40, 0)[0], rng))
    tasks = tasks.as_partial_orders() if as_orders else tasks
    model = MallowsMixture(distance=distance, random_state=0).fit(tasks)
    rivals = [
        MallowsMixture.from_parameters([1], [center], [theta], distance=distance)
        for center in rankings(4)
        for theta in model.concentrations_[0, 0] * np.array([0.9, 1.1])
    ]
    assert model.score(tasks) >= max(rival.score(tasks) for rival in rivals)


@both_forms
def test_weights_are_judges_and_the_order_of_rows_does_not_matter(as_orders):
    tasks, _ = two_segments(as_orders, n=30)
    counts = 1 + np.arange(30) % 3
    copies = tasks[np.random.default_rng(0).permutation(np.arange(30).repeat(counts))]
    fits = [
        BestWorstMixture(2, **QUICK).fit(*arguments)
        for arguments in (
            [tasks, None, counts],
            [replace(tasks, counts=counts)],
            [copies],
        )
    ]
    for other in fits[1:]:
        assert_array_equal(other.worths_, fits[0].worths_)
    penalty = fits[0].n_parameters_ * np.log(counts.sum())
    assert_allclose(fits[0].bic(copies), penalty - 2 * fits[0].log_likelihood_)


def test_one_task_for_each_judge_is_a_row_under_anywhere():
    rng = np.random.default_rng(0)
    answers = random_answers(model_of("luce", 5).sample(80, 0)[0], rng, most_tasks=1)
    rows = PlackettLuceMixture(unranked="anywhere").fit(np.vstack(answers))
    tasks = PlackettLuceMixture().fit(as_tasks(answers))
    assert_allclose(tasks.worths_, rows.worths_, atol=1e-3)


def test_new_judges_are_matched_by_the_names_of_their_items():
    ranks = pd.DataFrame([[1, 2, 3]] * 6 + [[3, 2, 1]] * 4, columns=["z", "y", "x"])
    model = MallowsMixture(2, **QUICK).fit(ranks)
    pairs = {"judge": [1, 2], "winner": ["x", "z"], "loser": ["z", "x"]}
    assert model.predict(RankingTasks.from_pairs(pairs)).tolist() == [1, 0]
    with pytest.raises(ValueError, match="the item 'w'"):
        model.predict(RankingTasks.from_pairs(pairs | {"loser": ["w", "x"]}))


@both_forms
def test_scikit_learn_splits_by_judge(as_orders):
    tasks, labels = two_segments(as_orders)
    train, test, known, wanted = train_test_split(tasks, labels, random_state=0)
    assert sorted([*train.judges, *test.judges]) == list(range(60))
    assert_array_equal(train.covariates.index, train.judges)
    model = BestWorstMixture(**QUICK)
    assert MixtureClassifier(model).fit(train, known).score(test, wanted) > 0.9
    assert np.isfinite(cross_val_score(model, tasks, cv=2)).all()
    search = GridSearchCV(model, {"n_components": [1, 2]}, cv=2).fit(tasks)
    assert search.best_params_ == {"n_components": 2}
    assert select_components(model, tasks, 3).best_estimator_.n_components == 2
    assert stability(search, tasks, 3).jaccard.min() > 0.9


@both_forms
def test_noise_takes_the_judges_who_answer_at_random(as_orders):
    labels = (np.arange(200) < 40) * 1
    worths = np.exp([-2.0 * np.arange(6), np.zeros(6)])
    frame = maxdiff(worths, labels, 6, 4, np.random.default_rng(0), as_orders)
    tasks = RankingTasks.from_best_worst(frame)
    tasks = tasks.as_partial_orders() if as_orders else tasks
    model = PlackettLuceMixture(noise=True, **QUICK).fit(tasks)
    assert np.mean(model.labels_ == -labels) > 0.93
    twin = PlackettLuceMixture.from_parameters(
        [*model.weights_, model.noise_weight_], [model.worths_[0], np.ones(6)]
    )
    assert_allclose(twin.score_samples(tasks), model.score_samples(tasks))
    assert goodness_of_fit(model, tasks, 2).statistic > 0
    assert model.impute(tasks[:3]).shape == (3, 6)


def test_the_test_of_fit_sees_segments_that_pooled_tasks_hide():
    tasks, _ = two_segments(False, n=90)
    one, two = (PlackettLuceMixture(k, **QUICK).fit(tasks) for k in (1, 2))
    assert goodness_of_fit(one, tasks, 24).pvalue < 0.05
    assert goodness_of_fit(two, tasks, 24).pvalue > 0.05
    with pytest.raises(ValueError, match="no tasks"):
        goodness_of_fit(two, tasks, method="rankings")


def test_the_bootstrap_draws_judges_and_not_tasks():
    # Each judge repeats one answer, so 50 tasks tell no more than one.
    winners = np.repeat(["a", "b"], [30, 20]).repeat(50)
    pairs = {"judge": np.arange(50).repeat(50), "winner": winners}
    tasks = RankingTasks.from_pairs(
        pairs | {"loser": np.where(winners == "a", "b", "a")}
    )
    draws = bootstrap(PlackettLuceMixture(**QUICK).fit(tasks), tasks, 150)
    assert draws.worths[0, :, 0, 0].std() == pytest.approx(0.069, rel=0.2)


@both_forms
def test_a_mixed_mixture_joins_tasks_and_covariates(as_orders):
    tasks, labels = two_segments(as_orders)
    variables = [("taste", BestWorstMixture(), slice(5))]
    model = MixedMixture(variables, 2, remainder="infer", **QUICK).fit(tasks)
    assert adjusted_rand_score(labels, model.predict(tasks)) > 0.85
    assert np.diff(model.parameters_["age"]["means"].ravel()) > 10
    assert model.impute(tasks[:4]).shape == (4, 6)
    assert goodness_of_fit(model, tasks, 2).statistic > 0


@both_forms
@pytest.mark.parametrize(
    "name", ["PreferenceDisplay", "PositionDisplay", "PolytopeDisplay"]
)
def test_displays_set_the_tasks_beside_what_the_model_expects(name, as_orders):
    tasks, _ = two_segments(as_orders, n=600, m=4)
    model = PlackettLuceMixture(2, **QUICK).fit(tasks)
    display = getattr(plotting, name).from_estimator(model, tasks, component=1)
    plt.close("all")
    assert np.nanmax(np.abs(display.observed - display.fitted)) < 0.08


def test_summaries_count_each_task_with_its_judges_weight():
    tasks = as_tasks([[[1, 2, nan], [1, 2, nan]], [[nan, 2, 1]]])
    wins = metrics.pairwise_preferences(tasks, sample_weight=[1, 5])
    assert_array_equal(wins, [[0, 2, 0], [0, 0, 0], [0, 5, 0]])


def test_items_that_no_chain_of_tasks_connects_get_a_warning():
    pairs = {"judge": [1, 1, 2], "winner": ["a", "c", "b"], "loser": ["b", "d", "a"]}
    with pytest.warns(WeakEvidenceWarning, match=r"\{a, b\}, \{c, d\}"):
        BestWorstMixture().fit(RankingTasks.from_pairs(pairs))


@every_estimator
@both_forms
def test_a_judge_who_skipped_everything_gets_the_shares(make, as_orders):
    answers = [[[1, 2, 3]], [[1, 1, nan]], [[3, nan, 1], [nan, 2, 1]]]
    tasks = as_tasks(answers).as_partial_orders() if as_orders else as_tasks(answers)
    with pytest.warns(WeakEvidenceWarning, match="1 of the 3"):
        model = make(2, min_component_size=0).fit(tasks)
    assert_allclose(model.predict_proba(tasks[[1]])[0], model.weights_)
    assert sorted(model.impute(tasks[[1]])[0]) == [1, 2, 3]
    with pytest.raises(ValueError, match="nothing to fit"):
        make().fit(tasks[[1]])


def test_what_tasks_cannot_do_is_refused_with_the_reason():
    tasks, _ = two_segments(False, m=4)
    with pytest.raises(TypeError, match="bootstrap gives intervals"):
        sample_posterior(MallowsMixture(**QUICK).fit(tasks), tasks)
    with pytest.raises(TypeError, match="straight to an estimator"):
        RankTransformer().fit(tasks)
    with pytest.raises(ValueError, match="make one ranking"):
        MallowsMixture(n_items=(2, 2)).fit(tasks)


def test_sem_starts_from_the_segments_of_an_exact_model():
    tasks, labels = two_segments(False, m=11)
    estimator = ISRMixture(2, **QUICK)
    design, data = estimator.__rankmix_design__(tasks, None)
    problem, rng = design.problem(data, 0), np.random.default_rng(0)
    (start,) = stand_in_starts(problem, design.settings, rng)
    centers = start.parameters[0].centers[np.argsort(-start.weights)]
    assert_allclose(start.weights.min(), labels.mean(), atol=0.03)
    assert np.corrcoef(centers, [np.arange(11)])[2, :2].round().tolist() == [1, -1]


def test_the_dependence_of_tasks_is_that_of_rows():
    ranks = np.random.default_rng(0).random((30, 6)).argsort(axis=1).astype(np.int16)
    codes, counts = np.minimum(ranks, 3), np.arange(1.0, 31)
    signs = mean_signs(count_wins(codes, counts))
    expected = measure_dependence(codes, [signs], counts)
    found = TaskMargins(tasks_of_rows(codes), 6, counts).measure(Scope(True, False))
    assert_allclose(found.products, expected.products, atol=1e-5)
    assert_allclose(found.variances, expected.variances, rtol=1e-5)


@both_forms
def test_find_segments_takes_tasks(as_orders):
    tasks, labels = two_segments(as_orders, n=120)
    found = find_segments(tasks, random_state=0, verbose=0)
    assert (found.n_segments, found.n_judges) == (2, 120)
    assert adjusted_rand_score(labels, found.best_estimator_.predict(tasks)) > 0.9
    assert ("BestWorstMixture()" in found.results_["estimator"]) != as_orders


def test_judges_with_tastes_of_their_own_are_one_population():
    rng = np.random.default_rng(0)
    worths = np.exp(np.linspace(-1, 1, 8) + rng.normal(0, 1.5, (400, 8)))
    tasks = RankingTasks.from_best_worst(maxdiff(worths, np.arange(400), 6, 4, rng))
    assert homogeneity_test(tasks, 59, random_state=0).pvalue > 0.05


def test_three_items_show_segments_only_through_several_tasks():
    tasks, _ = two_segments(False, m=3)
    assert homogeneity_test(tasks, 39, random_state=0).pvalue < 0.05
    with pytest.warns(WeakEvidenceWarning, match="cannot tell"):
        assert np.isnan(homogeneity_test(two_segments(True, m=3)[0]).pvalue)
