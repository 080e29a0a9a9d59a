"""Models stored by every release open whole, and predict what they did."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rankmix
from tests.pickles import results

FOLDER = Path(__file__).parent / "pickles"
# The names that a released version did not have yet.
ADDED_SINCE = {"0.1.0": {"BestWorstMixture", "RankingTasks"}}


def test_this_version_has_stored_every_estimator():
    version = rankmix.__version__
    stored = {path.stem for path in (FOLDER / version).glob("*.pkl")}
    assert stored == set(rankmix.__all__) - ADDED_SINCE.get(version, set())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.pkl")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_stored_model_predicts_the_same(path):
    stored = path.read_bytes()
    assert b"rankmix._" not in stored
    model, X, answers = pickle.loads(stored)
    for method, expected in answers.items():
        assert_allclose(getattr(model, method)(X), expected, rtol=1e-9, atol=1e-12)
    assert type(model).__name__ in repr(model)
    if hasattr(model, "summary"):
        assert "2 components" in model.summary()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path",
    sorted(FOLDER.glob("*/results/*.pkl")),
    ids=lambda p: f"{p.parents[1].name}-{p.stem}",
)
def test_a_stored_result_answers_the_same(path):
    stored = path.read_bytes()
    assert b"rankmix._" not in stored
    thing, X, question, answers = pickle.loads(stored)
    # It must also survive being stored again, in today's format.
    for opened in (pickle.loads(pickle.dumps(thing)), thing):
        found = getattr(results, question)(opened, X)
        for new, old in zip(found, answers, strict=True):
            if isinstance(old, str):
                assert new == old
            else:
                assert_allclose(np.asarray(new, dtype=float), old, rtol=1e-7)
