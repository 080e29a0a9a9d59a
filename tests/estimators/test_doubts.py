"""An answer that looks surer than it is comes with a warning, and no other does."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import MallowsMixture, MixedMixture, PlackettLuceMixture, datasets
from rankmix.exceptions import RankCodingWarning, WeakEvidenceWarning
from rankmix.inference import bootstrap, goodness_of_fit, sample_posterior
from rankmix.metrics import effective_weights
from rankmix.model_selection import select_components
from tests.estimators.models import two_groups
from tests.real_data import load

pytestmark = pytest.mark.filterwarnings("error")
N = np.nan
X = two_groups(200, 5, partial_share=0)[0]
FRAME = pd.DataFrame(X, columns=list("abcde"))
WEIGHTS = np.random.default_rng(0).lognormal(-0.125, 0.5, 200)


def mallows(k=1, **keywords):
    return MallowsMixture(k, n_init=3, patience=0, random_state=0, **keywords)


@pytest.mark.parametrize("theta", [0, 0.4])
def test_selection_finds_no_segments_in_one_group_or_in_noise(theta):
    truth = MallowsMixture.from_parameters([1], [np.arange(10) + 1], [theta])
    with warnings.catch_warnings(action="ignore"):
        found = select_components(mallows(), truth.sample(300, random_state=0)[0], 3)
    assert found.best_n_components_ == 1


@pytest.mark.parametrize(
    ("rows", "unranked", "code"),
    [
        ([[1, 2, 3, -99]], "last", -99),
        ([[1, 2, 3, -1]], "last", -1),
        ([[1, 2, 3, 0], [2, 1, 3, 4]], "last", 0),
        ([[1, 2, 3, 0], [2, 1, N, N]], "last", 0),
        ([[1, 2, 3, 99], [2, 1, 3, 4]], "anywhere", 99),
    ],
)
def test_a_code_for_missing_is_named(rows, unranked, code):
    with pytest.warns(RankCodingWarning, match=f"missing_values={code}\\)"):
        mallows(unranked=unranked).fit(rows)


@pytest.mark.parametrize(
    ("rows", "unranked"),
    [
        (X - 1, "last"),
        (-X, "last"),
        (X - 3, "anywhere"),
        (10 * X, "anywhere"),
        (np.where(X > 3, 99, X), "last"),
        (np.where(np.arange(200)[:, None] % 5 == X, N, X - 1), "anywhere"),
        (np.random.default_rng(0).normal(size=(50, 4)), "last"),
        (FRAME.set_axis([f"Q1_{j + 1}" for j in range(5)], axis=1), "last"),
        (
            FRAME.set_axis(["First aid", "Second hand", "3rd", "4th", "5th"], axis=1),
            "last",
        ),
    ],
)
def test_other_scales_and_names_are_clean(rows, unranked):
    assert np.isfinite(mallows(unranked=unranked).fit(rows).log_likelihood_)


@pytest.mark.parametrize("extra", [range(200), WEIGHTS, 20 + np.arange(200) % 50])
def test_a_column_that_is_no_item_is_named(extra):
    with pytest.warns(RankCodingWarning, match="Column 'odd'"):
        mallows().fit(FRAME.assign(odd=extra))


@pytest.mark.parametrize(
    "ids",
    [
        {"row": range(200)},
        {"UserId": 977 * np.arange(200)},
        {"who": [f"r{i}" for i in range(200)]},
    ],
)
def test_an_inferred_id_is_named(ids):
    model = MixedMixture([("vote", mallows(), list(FRAME))], remainder="infer")
    with pytest.warns(RankCodingWarning, match=f"{next(iter(ids))!r} looks like an id"):
        model.fit(FRAME.assign(**ids))
    model.fit(FRAME.assign(income=(1e5 * WEIGHTS).round(), height=WEIGHTS))


@pytest.mark.parametrize(
    "names",
    [
        ["1st choice", "2nd choice", "3rd choice"],
        ["Q: First", "Q: Second", "Q: Third"],
        ["choice_1", "choice_2", "choice_3"],
    ],
)
def test_columns_that_are_positions(names):
    with pytest.warns(RankCodingWarning, match='source="ordering"'):
        mallows().fit(pd.DataFrame([[2, 3, 1]], columns=names))


def test_blank_rows_are_counted():
    rows = np.vstack([X, np.full((50, 5), N)])
    with pytest.warns(WeakEvidenceWarning, match="50 of the 250 rows"):
        model = mallows(2).fit(rows)
    with pytest.warns(WeakEvidenceWarning, match="50 of the 250 rows"):
        model.predict(rows)


@pytest.mark.parametrize("draw", [bootstrap, sample_posterior])
def test_an_item_that_no_row_shows_could_have_any_rank(draw):
    rows = pd.DataFrame([[1, 2, 3, N], [2, 1, 3, N]] * 20, columns=list("abcz"))
    with pytest.warns(WeakEvidenceWarning, match="No row compares z"):
        model = mallows(unranked="anywhere").fit(rows)
    with warnings.catch_warnings(action="ignore"):
        lower, upper = draw(model, rows, 40).interval("centers")
    assert (lower[0, 2:].tolist(), upper[0, 2:].tolist()) == ([3, 1], [4, 4])


def test_sets_that_no_row_links_are_named():
    rows = pd.DataFrame([[1, 2, N, N], [N, N, 1, 2]] * 30, columns=list("abcd"))
    model = PlackettLuceMixture(unranked="anywhere")
    with pytest.warns(WeakEvidenceWarning, match="{a, b}, {c, d}"):
        model.fit(rows)
    assert_array_equal(
        bootstrap(model, rows, 9).interval("centers"), [[[1, 2, 1, 2]], [[3, 4, 3, 4]]]
    )


def test_effective_weights_sum_to_kishs_size():
    assert effective_weights(WEIGHTS).sum() == pytest.approx(
        WEIGHTS.sum() ** 2 / (WEIGHTS**2).sum()
    )
    for scale in (1e-300, 1e306):
        assert_allclose(effective_weights(scale * WEIGHTS), effective_weights(WEIGHTS))
    for bad in ([1, -1], [1, N], [0, 0], [[1, 2]], []):
        with pytest.raises(ValueError, match="weight"):
            effective_weights(bad)


@pytest.mark.parametrize("weights", [WEIGHTS / 200, WEIGHTS, (1000 * WEIGHTS).round()])
def test_the_scale_of_survey_weights_is_doubted(weights):
    with pytest.warns(UserWarning, match="effective_weights"):
        mallows().fit(X, sample_weight=weights)
    found = select_components(mallows(), X, 2, sample_weight=effective_weights(weights))
    assert found.best_n_components_ == 2


def test_every_tool_runs_on_effective_weights():
    weights = {"sample_weight": effective_weights(WEIGHTS)}
    model = mallows(2).fit(X, **weights)
    mallows().fit(X[:120], sample_weight=weights["sample_weight"][:120])
    for draws in (
        bootstrap(model, X, 40, **weights),
        sample_posterior(model, X, 300, **weights),
    ):
        lower, upper = draws.interval("weights", 0.8)
        assert ((lower < model.weights_) & (model.weights_ < upper)).all()
    assert draws.details["rounded"]
    table = FRAME.assign(age=["[20:40]", 50] * 100)
    mixed = MixedMixture([("vote", mallows(), list(FRAME))], remainder="infer")
    assert (
        goodness_of_fit(mixed.fit(table, **weights), table, 9, **weights).pvalue == 0.1
    )


@pytest.mark.parametrize("method", ["rankings", "positions"])
def test_the_test_of_fit_keeps_its_level_on_effective_weights(method):
    truth, rng = (
        MallowsMixture.from_parameters([1], [[1, 2, 3]], [0.7]),
        np.random.default_rng(0),
    )
    pvalues = [
        goodness_of_fit(
            truth,
            truth.sample(200, rng)[0],
            4,
            sample_weight=effective_weights(rng.lognormal(0, 0.7, 200)),
            method=method,
            random_state=rng,
        ).pvalue
        for _ in range(80)
    ]
    # Uniform on 0.2, 0.4, ..., 1: a mean of 0.6 and a variance of 0.08.
    assert abs(np.mean(pvalues) - 0.6) < 3.5 * np.sqrt(0.08 / 80)


def test_a_bootstrap_of_other_rows_says_so():
    rows = [[1, 2, 3], [2, 1, 3], [3, 2, 1]]
    model = mallows().fit(rows, sample_weight=[30, 9, 2])
    with pytest.warns(UserWarning, match="not the data that the model was fitted to"):
        bootstrap(model, rows, 5)


@pytest.mark.parametrize(
    "name", [name[6:] for name in datasets.__all__ if name.startswith("fetch_")]
)
def test_every_data_set_is_clean(name):
    record = load(name)
    is_ranked = bool(getattr(record, "n_items", True))
    model = PlackettLuceMixture() if is_ranked else MixedMixture()
    assert len(model.fit(record).predict(record)) == len(record)
