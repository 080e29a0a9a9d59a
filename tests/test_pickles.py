"""Models stored by every release open whole, and predict what they did."""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import rankmix

FOLDER = Path(__file__).parent / "pickles"


def test_this_version_has_stored_every_estimator():
    stored = {path.stem for path in (FOLDER / rankmix.__version__).iterdir()}
    assert stored == set(rankmix.__all__)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.pkl")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_stored_model_predicts_the_same(path):
    stored = path.read_bytes()
    assert b"rankmix._" not in stored
    model, X, results = pickle.loads(stored)
    for method, expected in results.items():
        assert_allclose(getattr(model, method)(X), expected, rtol=1e-9, atol=1e-12)
    assert type(model).__name__ in repr(model)
    if hasattr(model, "summary"):
        assert "2 components" in model.summary()
