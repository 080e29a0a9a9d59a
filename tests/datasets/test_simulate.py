import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import binom, binomtest, rankdata
from sklearn.exceptions import NotFittedError
from sklearn.mixture import GaussianMixture

from rankmix import ISRMixture
from rankmix.datasets import load_quiz, make_rankings
from rankmix.exceptions import WeakEvidenceWarning
from tests import oracle

KINDS = {"top-k": "last", "gaps": "gaps", "subset": "anywhere", "ties": "last"}
pytestmark = pytest.mark.filterwarnings("error")


def planted(**options):
    return ISRMixture.from_parameters(
        weights=[0.7, 0.3],
        centers=[[1, 2, 3, 4, 5, 1, 2, 3], [5, 4, 3, 2, 1, 3, 2, 1]],
        reliabilities=[[0.9, 0.85], [0.95, 0.9]],
        n_items=(5, 3),
        **options,
    )


def rankings(kind, missing, n_samples=300):
    record = make_rankings(
        planted(), n_samples, kind=kind, missing=missing, random_state=0
    )
    return np.hsplit(record.data.to_numpy(), [5])


@pytest.mark.parametrize("kind", KINDS)
def test_each_row_agrees_with_the_ranking_behind_it(kind):
    for seen, full in zip(rankings(kind, 0.4), rankings("top-k", 0), strict=True):
        assert (np.sort(full, axis=1) == np.arange(1, full.shape[1] + 1)).all()
        hidden = np.isnan(seen)
        masked = np.where(hidden, np.nan, full)
        if kind == "ties":
            assert_array_equal(seen, rankdata(seen, method="min", axis=1))
            assert (np.diff(np.take_along_axis(seen, full.argsort(), 1)) >= 0).all()
        elif kind == "subset":
            assert_array_equal(seen, rankdata(masked, axis=1, nan_policy="omit"))
        else:
            assert_array_equal(seen, masked)
        if kind == "top-k":
            assert_array_equal(hidden, full > (~hidden).sum(axis=1, keepdims=True))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("missing", [0, 0.3, 1])
def test_share_of_hidden_ranks(kind, missing):
    seen = rankings(kind, missing, 2000)[0]
    lost = np.diff(np.sort(seen)) == 0 if kind == "ties" else np.isnan(seen)
    assert binomtest(int(lost.sum()), lost.size, missing).pvalue > 1e-3


@pytest.mark.parametrize(("kind", "unranked"), KINDS.items())
def test_a_row_is_as_likely_as_its_event_and_its_pattern(kind, unranked):
    model = ISRMixture.from_parameters(
        weights=[1], centers=[[2, 4, 1, 3]], reliabilities=[[0.7]]
    )
    record = make_rankings(model, 20_000, kind=kind, missing=0.3, random_state=0)
    rows, counts = np.unique(record.data.fillna(0), axis=0, return_counts=True)
    rows[rows == 0] = np.nan
    if kind == "ties":
        n_lost, n_chances = (np.diff(np.sort(rows)) == 0).sum(axis=1), 3
    else:
        n_lost, n_chances = np.isnan(rows).sum(axis=1), 4
    pattern = 0.3**n_lost * 0.7 ** (n_chances - n_lost)
    if kind == "top-k":
        pattern = binom.pmf(n_lost, 4, 0.3)
    pmf = oracle.isr_pmf((2, 4, 1, 3), 0.7)
    exact = pattern * oracle.event_probabilities(pmf, rows, unranked)
    assert exact.sum() == pytest.approx(1, abs=1e-3)
    oracle.assert_counts_follow(counts, exact)


@pytest.mark.parametrize(("kind", "unranked"), KINDS.items())
def test_a_fit_to_the_record_finds_the_model(kind, unranked):
    model = planted(unranked=unranked)
    record = make_rankings(model, 3000, kind=kind, missing=0.4, random_state=0)
    assert (record.unranked, record.n_items) == (unranked, (5, 3))
    # Some rows lose all their ranks.
    with pytest.warns(WeakEvidenceWarning, match="rows say nothing"):
        fit = ISRMixture(2, n_init=1, random_state=0).fit(record)
    with pytest.warns(WeakEvidenceWarning, match="rows say nothing"):
        labels = model.predict(record)
    assert_array_equal(fit.centers_, model.centers_)
    assert fit.reliabilities_ == pytest.approx(model.reliabilities_, abs=0.04)
    assert np.mean(labels == record.covariates["label"]) > 0.9


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_settles_the_result(seed):
    first, same, other = (
        make_rankings(planted(), missing=0.3, random_state=seed(value)).data
        for value in (1, 1, 2)
    )
    assert first.equals(same)
    assert not first.equals(other)


def test_items_keep_their_names():
    quiz = load_quiz(question="writers")
    record = make_rankings(ISRMixture(random_state=0).fit(quiz), 5)
    assert record.item_names == tuple(record.data.columns) == quiz.item_names


def test_without_pandas(monkeypatch):
    model = planted()
    expected = make_rankings(model, random_state=0)
    monkeypatch.setitem(sys.modules, "pandas", None)
    record = make_rankings(model, random_state=0)
    assert type(record.data) is np.ndarray
    assert_array_equal(record.covariates["label"], expected.covariates["label"])


@pytest.mark.parametrize(
    "options",
    [{"kind": "top"}, {"missing": 30}, {"missing": np.nan}, {"n_samples": 0}],
)
def test_refused_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_rankings(planted(), **options)


def test_refused_models():
    with pytest.raises(NotFittedError):
        make_rankings(ISRMixture())
    with pytest.raises(TypeError, match="mixture of rankings"):
        make_rankings(GaussianMixture())
