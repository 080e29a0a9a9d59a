"""Published ISR fits, and the best optima known, on real data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import ISRMixture
from rankmix.datasets import load_quiz
from tests.oracle import event_probabilities, isr_pmf
from tests.real_data import load


def ranks(text):
    """Read orderings such as "312 21" as the ranks of one row."""
    return np.concatenate([np.argsort(list(word)) + 1 for word in text.split()])


def rows_of(name):
    record = load(name.removesuffix("_complete"))
    X = record.data.to_numpy(float)
    kept = np.isnan(X).sum(axis=1) <= (1 if name.endswith("_complete") else X.size)
    return X[kept], record.counts[kept], record.n_items


# Tables 2, 3 and 5 of Jacques and Biernacki (2012), and their 2021 lecture.
PUBLISHED = {
    "apa_complete": (
        [0.343, 0.113, 0.399, 0.144],
        ["31254", "32145", "45123", "54213"],
        [0.738, 0.712, 0.644, 0.716],
        -26943.7069,
    ),
    "quiz": (
        [0.4, 0.271, 0.329],
        ["2413 1243 2143 3421", "2413 1423 2143 4321", "2413 3241 2143 2341"],
        [
            [0.839, 1, 0.932, 0.765],
            [0.849, 1, 0.952, 0.795],
            [0.71, 0.657, 0.896, 0.648],
        ],
        -590.4974,
    ),
    "eurovision": (
        [0.353, 0.088, 0.235, 0.176, 0.147],
        [
            "37524681 35762481 31824765 37216458 36712485 65243871",
            "57321846 51732468 15326748 25437186 28536741 25867143",
            "57346281 75364812 57814326 43215768 78125436 54726831",
            "75364281 57134682 81426357 24185763 28417635 52473168",
            "75463281 51743286 51837624 27564138 57382461 57314826",
        ],
        [
            [0.831, 0.874, 0.845, 0.838, 0.763, 0.863],
            [0.915, 0.889, 0.886, 0.875, 0.967, 0.881],
            [0.888, 0.886, 0.747, 0.855, 0.789, 0.825],
            [0.921, 0.852, 0.892, 0.972, 0.889, 0.909],
            [0.911, 0.921, 0.949, 0.869, 0.803, 0.703],
        ],
        -1010.7176,
    ),
    "big4": (
        [0.370478, 0.629522],
        ["1324 1324", "1342 1432"],
        [[1, 0.7707837], [0.6968134, 0.7769508]],
        -110.5410,
    ),
}
BEST_KNOWN = {
    "words": [-275.433, -256.967, -244.428, -239.591],
    "quiz": [-646.854, -613.326, -587.515],
    "apa_complete": [-27422.947, -27025.501, -26961.581, -26884.12, -26838.340],
    "apa": [-51637.574, -50775.17, -50667.095, -50571.113],
    "eurovision": [-1133.954, -1049.925, -1007, None, -926],
    "dublin_west": [-229385.23],
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_likelihood_of_published_parameters(name):
    weights, orderings, reliabilities, expected = PUBLISHED[name]
    X, counts, n_items = rows_of(name)
    centers = [ranks(text) for text in orderings]
    model = ISRMixture.from_parameters(weights, centers, reliabilities, n_items=n_items)
    assert counts @ model.score_samples(X) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "n_components", "best"),
    [
        (n, k + 1, v)
        for n, values in BEST_KNOWN.items()
        for k, v in enumerate(values)
        if v
    ],
)
def test_default_fit_reaches_the_best_known(name, n_components, best):
    X, counts, n_items = rows_of(name)
    model = ISRMixture(n_components, n_items=n_items, random_state=0)
    model.fit(X, sample_weight=counts)
    assert model.log_likelihood_ > best - 0.05
    if n_items == (5,):
        parts = zip(
            model.weights_, model.centers_, model.reliabilities_[:, 0], strict=True
        )
        pmf = sum(weight * isr_pmf(tuple(center), pi) for weight, center, pi in parts)
        literal = counts @ np.log(event_probabilities(pmf, X, "last"))
        assert model.log_likelihood_ == pytest.approx(literal, abs=1e-6)


def test_words_has_the_three_centres_of_the_paper():
    model = ISRMixture(3, random_state=0).fit(load("words"))
    assert_array_equal(model.centers_, [ranks(o) for o in ("25431", "25341", "52431")])
    assert_allclose(model.weights_, [0.440, 0.345, 0.215], atol=2e-3)
    assert_allclose(model.reliabilities_[:, 0], [0.958, 0.912, 0.916], atol=2e-3)


def test_bundled_quiz():
    model = ISRMixture(random_state=0).fit(load_quiz())
    assert model.log_likelihood_ == pytest.approx(
        -33.4198 - 96.1023 - 111.9390, abs=1e-3
    )
    assert_allclose(
        np.sort(model.reliabilities_[0]), [0.7234, 0.8034, 0.9590], atol=1e-4
    )


@pytest.mark.parametrize("name", ["words", "quiz"])
def test_sem_comes_within_one_of_the_optimum(name):
    model = ISRMixture(3, algorithm="sem", random_state=0).fit(load(name))
    assert model.log_likelihood_ > BEST_KNOWN[name][2] - 1
    assert model.log_likelihood_error_ == 0
