"""Models stored by every release open whole, and predict what they did."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rankmix
from rankmix._command.main import main
from tests.pickles import results

FOLDER = Path(__file__).parent / "pickles"


def test_this_version_has_stored_every_estimator():
    version = rankmix.__version__
    stored = {path.stem for path in (FOLDER / version).glob("*.pkl")}
    assert stored == set(rankmix.__all__)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.pkl")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_stored_model_predicts_the_same(path):
    stored = path.read_bytes()
    assert b"rankmix._" not in stored
    model, X, answers = pickle.loads(stored)
    for method, expected in answers.items():
        # A record is asked about by the model that stands in the place of X.
        asked, rows = (
            (X, model) if isinstance(model, rankmix.RankingTasks) else (model, X)
        )
        assert_allclose(getattr(asked, method)(rows), expected, rtol=1e-9, atol=1e-12)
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


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path",
    sorted(FOLDER.glob("*/results/report*.pkl")),
    ids=lambda p: f"{p.parents[1].name}-{p.stem}",
)
def test_a_stored_report_is_written_again(path, tmp_path):
    report = pickle.loads(path.read_bytes())[0]
    report.to_html(tmp_path / "page.html")
    report.to_excel(tmp_path / "book.xlsx")
    assert repr(report).splitlines()[0] in (tmp_path / "page.html").read_text("utf-8")
    segments = pd.read_excel(tmp_path / "book.xlsx", "segments", engine="openpyxl")
    assert_allclose(segments["share"], report.segments["share"])


@pytest.mark.parametrize(
    "folder", sorted(FOLDER.glob("*/command")), ids=lambda p: p.parent.name
)
def test_a_model_that_the_command_saved_scores_a_wave_the_same(folder, tmp_path):
    wave, model = folder / "wave.csv", folder / "model.json"
    assert main([str(wave), "--apply", str(model), "--out", str(tmp_path)]) == 0
    for name in ("judges.csv", "scores.csv"):
        then, now = (pd.read_csv(where / name) for where in (folder, tmp_path))
        pd.testing.assert_frame_equal(now[then.columns], then)
