"""The report's tables are true, and its files keep users' text as text."""

import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from rankmix import (
    BestWorstMixture,
    ClusteredMallows,
    ISRMixture,
    MallowsMixture,
    MixedMixture,
    PlackettLuceMixture,
)
from rankmix.datasets import make_rankings
from rankmix.model_selection import find_segments
from rankmix.report import _evidence, segment_report
from rankmix.report._profiles import _by_segment
from tests.pickles.results import some_tasks
from tests.test_tools import QUICK, WRAPPED

pytestmark = pytest.mark.filterwarnings(
    "ignore::rankmix.exceptions.WeakEvidenceWarning"
)
ITEMS = ["<script>alert(1)</script>", "=1+1", "緑茶", "tea & milk"]
CENTERS = pd.DataFrame([[1, 2, 3, 4], [4, 3, 2, 1]], columns=ITEMS)
TRUTH = MallowsMixture.from_parameters([0.6, 0.4], CENTERS, [1.3, 1.3])


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    for name in ("MIN_DRAWS", "MAX_DRAWS", "N_RESAMPLES", "N_DRAWS"):
        monkeypatch.setattr(_evidence, name, 4)


@pytest.fixture(scope="module")
def record():
    drawn, rng = make_rankings(TRUTH, 300, random_state=0), np.random.default_rng(0)
    y, index = (
        drawn.covariates["label"].to_numpy(),
        pd.Index(range(1000, 1300), name="who"),
    )
    covariates = {
        "age": rng.normal(30 + 20 * y, 5),
        "=diet": np.where(rng.random(300) < 0.1 + 0.7 * y, "<b>vegan", "any"),
        "serial": np.arange(300),
        "email": [f"user{i}" for i in range(300)],
        "comment": [f"remark {i % 140}" if i % 3 else None for i in range(300)],
    }
    data = drawn.data.set_axis(index).mask(
        np.repeat(np.arange(300)[:, None] < 20, 4, 1)
    )
    return replace(drawn, data=data, covariates=pd.DataFrame(covariates, index=index))


@pytest.fixture(scope="module")
def report(record):
    found = find_segments(record, MallowsMixture(**QUICK), random_state=0)
    return segment_report(found, record, names=["=early", "late"])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_the_tables(report, record):
    assert repr(report).startswith("2 distinct groups among 280 judges")
    assert "20 more said nothing" in repr(report)
    assert report.segments["judges"].sum() == 280
    assert report.items["item"].tolist() == ITEMS + ITEMS[::-1]
    assert report.items.eval("rank_lower <= rank <= rank_upper").all()
    assert_allclose(report.items.groupby("segment")["mean_rank"].sum(), 10)
    assert report.judges.index.equals(record.data.index)
    assert report.judges["segment"].isna().tolist() == [True] * 20 + [False] * 280
    assert_allclose(report.judges.filter(like="probability")[20:].sum(axis=1), 1)
    assert b"rankmix.report._" not in pickle.dumps(report)


def test_profiles_leave_out_ids_and_free_text(report):
    assert set(report.profiles["covariate"]) == {"age", "=diet"}
    ages = report.profiles.query("covariate == 'age'")
    assert (abs(ages["estimate"] - [30, 50]) < 4 * ages["error"]).all()


def test_profiles_are_unbiased_where_membership_is_uncertain():
    rng = np.random.default_rng(0)
    vague = MallowsMixture.from_parameters([0.6, 0.4], CENTERS.to_numpy(), [0.4, 0.4])
    scores = []
    for _ in range(200):
        X, y = vague.sample(400, rng)
        values = y + rng.normal(size=400)
        estimate, error, weighted = _by_segment(
            values, vague.predict_proba(X), np.ones(400), False
        )
        scores.append([(estimate[1] - 1) / error[1], weighted[1]])
    z, weighted = np.transpose(scores)
    assert abs(z.mean()) < 4 / 200**0.5
    assert abs(z.std() - 1) < 4 / 400**0.5
    assert weighted.mean() < 0.8


def test_the_page_is_one_file_of_text_and_pictures(report, tmp_path):
    report.to_html(tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert "svg" in page.tags
    assert not page.tags & {"script", "b"}
    assert all(link.startswith(("#", "data:")) for link in page.links)
    parts = [
        "2 distinct groups",
        *ITEMS[:1],
        "Items by segment",
        "sets each",
        "Who is",
        "Transfers",
        "Item ranks",
        "was chosen",
        "Stability and",
        "was read",
        "20 of the 300 rows",
        "random_state=0",
    ]
    assert re.search(".*".join(map(re.escape, parts)), page.text, re.S)
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_the_workbook_has_no_formula(report, tmp_path):
    report.to_excel(tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {"=1+1", "=early", "=diet"} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    assert book["judges"].max_row == 301


def test_the_call_on_the_page_gives_the_page_again(record, tmp_path):
    pages = [tmp_path / "first.html", tmp_path / "again.html"]
    model = find_segments(record, [PlackettLuceMixture(n_init=2, patience=0)])
    segment_report(model, record).to_html(pages[0])
    *steps, last = re.search(
        "model = .*random_state=\\d+\\)", Page(pages[0]).text, re.S
    )[0].splitlines()
    names = {**globals(), "X": record}
    exec("\n".join(steps), names)
    eval(last, names).to_html(pages[1])
    assert pages[0].read_text() == pages[1].read_text()


@pytest.mark.parametrize("name", WRAPPED)
def test_every_model(name, tmp_path):
    model, X = WRAPPED[name]()
    report = segment_report(model, X)
    report.to_html(tmp_path / "page.html")
    assert (len(report.segments), len(report.items)) == (2, 8)
    assert_allclose(report.judges.filter(like="probability"), model.predict_proba(X))
    assert set(report.profiles["covariate"]) == (
        {"age", "pet"} if "age" in X else set()
    )
    assert ("soft" in Page(tmp_path / "page.html").text) == ("classifier" in name)


FAMILIES = {
    "isr": (ISRMixture(), "rows"),
    "tiers": (ClusteredMallows(), "rows"),
    "cayley": (MallowsMixture(distance="cayley"), "rows"),
    "benter with noise": (PlackettLuceMixture(dampening=True, noise=True), "rows"),
    "stagewise with noise": (MallowsMixture(stagewise=True, noise=True), "rows"),
    "mixed with noise": (
        MixedMixture([("drink", ISRMixture(), ITEMS)], noise=True),
        "rows",
    ),
    "best-worst": (BestWorstMixture(), "tasks"),
    "best-worst with noise": (BestWorstMixture(noise=True), "tasks"),
    "plackett-luce of tasks": (PlackettLuceMixture(), "tasks"),
    "mallows of tasks": (MallowsMixture(), "tasks"),
    "partial orders": (MallowsMixture(), "orders"),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_has_a_whole_report(name, tmp_path):
    model, kind = FAMILIES[name]
    X = make_rankings(TRUTH, 80, random_state=0) if kind == "rows" else some_tasks()
    X = X.as_partial_orders() if kind == "orders" else X
    model = clone(model).set_params(n_components=2, **QUICK).fit(X)
    report = segment_report(model, X)
    report.to_html(tmp_path / "page.html")
    report.to_excel(tmp_path / "book.xlsx")
    assert_allclose(report.segments["share"], model.weights_)
    assert_array_equal(report.judges["segment"], model.predict(X))
    assert report.segments[["share_lower", "stability"]].notna().all(axis=None)
    assert report.items.eval("rank_lower <= rank <= rank_upper").all()
    assert_allclose(report.items.groupby("segment")["first"].sum(), 1, atol=1e-6)
    text = Page(tmp_path / "page.html").text
    assert "simulated samples" in text
    assert ("answer at random" in text) == model.noise
    assert not re.search(r"\bnan\b", text)


def test_the_odds_of_a_membership_model(record, tmp_path):
    # Vaguer ages keep the ratios below the largest that is written out.
    ages = record.covariates["age"] + np.random.default_rng(0).normal(0, 10, 300)
    record = replace(record, covariates=record.covariates.assign(age=ages))
    model = MallowsMixture(2, membership=["age", "=diet"], **QUICK).fit(record)
    report = segment_report(model, record, names=["early", "late"])
    report.to_html(tmp_path / "page.html")
    report.to_excel(tmp_path / "book.xlsx")
    assert "from age and =diet" in " ".join(repr(report).split())
    rows = openpyxl.load_workbook(tmp_path / "book.xlsx")["who"].values
    sheet = " ".join(trait for name, trait in rows if name == "late")
    changes = ["age higher by 10", "=diet any, not <b>vegan"]
    expected = np.exp(model.membership_coef_[1] * [10, 1])
    for text in (Page(tmp_path / "page.html").text, sheet):
        for change, ratio in zip(changes, expected, strict=True):
            found = re.search(rf"{change}: (.*?) times the odds against early \(", text)
            assert float(found[1]) == pytest.approx(ratio, rel=0.05)


def test_one_segment_noise_and_no_ranking(record, tmp_path):
    ages = record.covariates[["age"]].to_numpy()
    cases = {
        "One segment among": (MallowsMixture(**QUICK), record),
        "answer at random": (MallowsMixture(noise=True, **QUICK), record),
        "Mean x0": (MixedMixture(None, 2, **QUICK), ages),
    }
    for words, (model, X) in cases.items():
        report = segment_report(model.fit(X), X)
        report.to_html(tmp_path / "page.html")
        assert words in Page(tmp_path / "page.html").text
        spoke = report.judges["segment"].notna()
        assert_array_equal(report.judges["segment"][spoke], model.labels_[spoke])


def test_other_judges_get_no_intervals(record):
    report = segment_report(TRUTH, record)
    assert report.segments["share_lower"].isna().all()
    assert "not the data that the model was fitted to" in " ".join(repr(report).split())
    with pytest.raises(ValueError, match="2 different names"):
        segment_report(TRUTH, record, names=["same", "same"])


@pytest.mark.filterwarnings("ignore:The model fits these judges")
@pytest.mark.parametrize("name", WRAPPED)
@pytest.mark.parametrize("n_judges", [1, 30])
def test_every_model_takes_a_new_wave(name, n_judges, tmp_path):
    model, X = WRAPPED[name]()
    report = segment_report(model, X[-n_judges:], random_state=0)
    report.to_html(tmp_path / "page.html")
    assert report.segments["share"].sum() == pytest.approx(1)
    assert report.segments["judges"].sum() == n_judges
    assert not re.search(r"\bnan\b", Page(tmp_path / "page.html").text)


def test_the_report_opens_with_the_finding_and_a_map(report, record, tmp_path):
    report.to_html(tmp_path / "page.html")
    opening = (tmp_path / "page.html").read_text().split("<h2>")[0]
    assert "Gaps lie between the groups" in opening
    assert opening.count("<path") == 280
    given = segment_report(MallowsMixture(2, **QUICK).fit(record), record)
    assert "slices of a continuum was not asked" in " ".join(repr(given).split())


@pytest.mark.parametrize("dividing", [0, 1])
def test_the_map_shows_the_ranking_that_divides_the_segments(dividing, tmp_path):
    alike = MallowsMixture.from_parameters([1], [[1, 2, 3]], [0.5])
    parts = [alike.sample(300, random_state=0)[0]]
    parts.insert(dividing, TRUTH.sample(300, random_state=1)[0])
    X, n_items = np.hstack(parts), tuple(part.shape[1] for part in parts)
    model = MallowsMixture(2, n_items=n_items, **QUICK).fit(X)
    segment_report(model, X).to_html(tmp_path / "page.html")
    assert f"The judges on Ranking {dividing}," in Page(tmp_path / "page.html").text
