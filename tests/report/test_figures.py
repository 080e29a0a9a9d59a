"""Every figure of the tables is true of the data at hand."""

import pickle
import re
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import (
    BestWorstMixture,
    ISRMixture,
    MallowsMixture,
    PlackettLuceMixture,
    RankingTasks,
)
from rankmix.datasets import RankingData, make_rankings
from rankmix.io import read_rankings
from rankmix.report import segment_report
from rankmix.report._profiles import _corrected, _crosstab
from rankmix.report._questions import questions_of
from rankmix.report._scores import _of_tasks
from rankmix.report._subject import open_subject
from tests.report.test_report import Page, few_draws  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error")
ITEMS = ["A", "B", "C", "D", "E"]
WORTHS = pd.DataFrame([[8, 7, 2, 2, 1], [1, 1, 2, 6, 9]], columns=ITEMS)
TRUTH = PlackettLuceMixture.from_parameters([0.6, 0.4], WORTHS, random_state=0)


def draw(n, weights=(0.6, 0.4), seed=0, worths=WORTHS):
    ranks, y = PlackettLuceMixture.from_parameters(weights, worths).sample(n, seed)
    return pd.DataFrame(ranks, columns=ITEMS), y


def with_covariates(X, **columns):
    covariates = pd.DataFrame(columns)
    return RankingData(X, np.ones(len(X)), (5,), "last", covariates, {}, tuple(ITEMS))


def text_of(report, folder):
    report.to_html(folder / "page.html")
    return Page(folder / "page.html").text


def maxdiff(rng, n, spread=0.0, n_tasks=6):
    """Return best-worst tasks of three from judges who vary around fixed utilities."""
    tastes = np.linspace(1, -1, 5) + spread * rng.normal(size=(n, 1, 5))
    shown = rng.random((n, n_tasks, 5)).argsort(axis=2)[..., :3]
    utilities = np.take_along_axis(np.repeat(tastes, n_tasks, 1), shown, axis=2)
    best = (utilities + rng.gumbel(size=shown.shape)).argmax(2)[..., None] == range(3)
    lows = np.where(best, -np.inf, rng.gumbel(size=shown.shape) - utilities)
    worst = lows.argmax(2)[..., None] == range(3)
    judge, task, _ = np.indices(shown.shape).reshape(3, -1)
    choice = np.select([best.ravel(), worst.ravel()], ["best", "worst"], "")
    frame = pd.DataFrame({"judge": judge, "task": task, "choice": choice})
    frame["item"] = np.array(ITEMS)[shown.ravel()]
    return RankingTasks.from_best_worst(frame, items=ITEMS), frame


def test_first_choices_and_mean_ranks_are_those_of_the_answers():
    X, counts = draw(200)[0], np.arange(200) % 3 + 1
    X = X.mask((X > 2) & (np.arange(200) % 2 == 0)[:, None])
    report = segment_report(TRUTH, X, sample_weight=counts)
    parts = np.c_[TRUTH.predict_proba(X), np.ones(200)] * counts[:, None]
    parts /= parts.sum(axis=0)
    assert report.scores["first"].columns.tolist() == [
        "Segment 0",
        "Segment 1",
        "Total",
    ]
    assert_allclose(report.scores["first"], (X == 1).T @ parts)
    assert_allclose(report.scores["mean_rank"], X.fillna(4).T @ parts)
    lengths = report._tables["lengths"].query("length == 2")
    assert_allclose(lengths["share"], parts[::2].sum(axis=0))


def test_the_words_quote_the_shares():
    rows = [[1, 2, 3, 4, 5], [2, 1, 3, 4, 5], [2, 3, 1, 4, 5]]
    X, counts = pd.DataFrame(rows, columns=ITEMS), [38, 35, 27]
    model = MallowsMixture(random_state=0).fit(X, sample_weight=counts)
    text = " ".join(repr(segment_report(model, X, sample_weight=counts)).split())
    assert "First choices: A 38%, B 35%, C 27%. Last on average: E." in text


@pytest.mark.parametrize(
    "model",
    [
        TRUTH,
        ISRMixture.from_parameters(
            [0.8], WORTHS[1:].rank(axis=1, method="first"), [0.7], noise=True
        ),
        BestWorstMixture.from_parameters([1], WORTHS[:1], [[1, -1, 0, 0.5, -0.5]]),
    ],
    ids=["plackett-luce", "isr with noise", "best-worst with a factor"],
)
def test_transfers_against_enumeration(model):
    X = pd.DataFrame(model.sample(300, 0)[0], columns=ITEMS)
    X = X.mask((X > 1) & (np.arange(300) % 5 == 0)[:, None])
    report = segment_report(model, X, random_state=0)
    every = pd.DataFrame(permutations(range(1, 6)), columns=ITEMS)
    # Each component's probabilities, under the shares of the judges at hand.
    earlier = np.r_[model.weights_, model.noise_weight_][
        : 2 if model.noise else len(model.weights_)
    ]
    now = np.r_[report.segments["share"], 1 - report.segments["share"].sum()]
    chances = np.exp(model.score_samples(every))
    chances *= model.predict_proba(every) @ (now[: len(earlier)] / earlier)
    assert len(report.transfers) == 20
    for row in report.transfers.itertuples():
        own, is_first = X[X[row.first] == 1], every[row.first] == 1
        both = chances[is_first & (every[row.second] == 2)].sum()
        assert row.modelled == pytest.approx(both / chances[is_first].sum(), rel=1e-5)
        assert row.judges == (own[row.second] == 2).sum()
        assert row.observed == pytest.approx(row.judges / len(own.dropna()))
        assert row.stopped == pytest.approx(1 - len(own.dropna()) / len(own))


def test_the_scores_of_tasks(tmp_path):
    tasks, frame = maxdiff(np.random.default_rng(0), 60, spread=1)
    model = BestWorstMixture(n_factors=1, random_state=0).fit(tasks)
    report = segment_report(model, tasks)
    total, own = (
        report.scores.xs("Total", axis=1, level=1),
        report._tables["judge scores"],
    )
    assert_allclose(report.scores["score"].sum(), 100)
    assert total.eval("lower < score < upper").all()
    counts = pd.crosstab(frame["item"], frame["choice"])
    assert_array_equal(total[["best", "worst"]], counts[["best", "worst"]])
    assert_array_equal(total["shown"], counts.sum(axis=1))
    utilities = model.predict_utilities(tasks).to_numpy()
    chances = np.exp(utilities) / (np.exp(utilities) + 2)
    assert_allclose(own[ITEMS], 100 * chances / chances.sum(1)[:, None], atol=1e-4)
    assert_allclose(own[ITEMS].mean(), total["score"], atol=1e-4)
    frame["place"] = frame["choice"].map({"best": 0, "": 1, "worst": 2})
    frame["utility"] = utilities[frame["judge"], frame["item"].map(ITEMS.index)]
    pairs = frame.merge(frame, on=["judge", "task"]).query("place_x < place_y")
    agreeing = pairs.eval("utility_x > utility_y").groupby(pairs["judge"]).mean()
    assert_allclose(own["consistency"], agreeing, atol=1e-4)
    assert report._tables["reach"]["size"].tolist() == [1, 2, 3, 4]
    assert "No other set reaches more" in text_of(report, tmp_path)


@pytest.mark.parametrize("spread", [0, 1])
def test_the_intervals_of_scores_have_the_width_of_their_variation(spread):
    rng, found = np.random.default_rng(0), []
    for _ in range(120):
        tasks = maxdiff(rng, 100, spread)[0]
        model = BestWorstMixture(random_state=0, n_init=1, patience=0).fit(tasks)
        table = _of_tasks(*questions_of(open_subject(model, tasks, None, None, 0)))
        found.append([table["score"][-1], table["upper"][-1] - table["lower"][-1]])
    scores, widths = np.swapaxes(found, 0, 1)
    ratios = scores.std(axis=0, ddof=1) / (widths.mean(axis=0) / (2 * 1.96))
    # A deviation of 120 draws has a relative error of 1 / sqrt(238).
    assert_allclose(ratios, 1, atol=3.5 / 238**0.5)


def test_a_new_wave_has_its_own_shares(tmp_path):
    centers = pd.DataFrame(
        [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1], [3, 5, 1, 2, 4]], columns=ITEMS
    )
    truth = MallowsMixture.from_parameters([0.4, 0.35, 0.25], centers, [2, 2, 2])
    record = make_rankings(truth, 450, random_state=0)
    model = MallowsMixture(3, random_state=0, patience=0).fit(record[:300])
    wave = record[300:][record.covariates["label"].to_numpy()[300:] == 2]
    report = segment_report(model, wave)
    assert_allclose(report.segments["share"], [0, 0, 1], atol=0.03)
    assert_array_equal(report.segments["model_share"], model.weights_)
    assert f"({model.weights_[0]:.0%} in the model)" in repr(report)
    text = text_of(report, tmp_path)
    assert report.scores["first"]["Segment 0"].isna().all()
    assert ".fit(" not in text
    assert not re.search(r"\bnan\b", text)


def test_the_shares_of_a_wave_show_all_of_a_change_where_segments_overlap():
    worths = WORTHS**0.3
    model = PlackettLuceMixture.from_parameters([0.6, 0.4], worths, random_state=0)
    X = draw(20_000, (0.2, 0.8), worths=worths)[0]
    share = segment_report(model, X).segments["share"][0]
    assert share == pytest.approx(0.2, abs=0.025)
    assert model.predict_proba(X)[:, 0].mean() > 0.35


def test_a_wave_that_fits_much_worse_gets_a_warning():
    X = draw(150)[0].set_axis(["C", "A", "E", "B", "D"], axis=1)[ITEMS]
    with pytest.warns(UserWarning, match="fits these judges much worse"):
        report = segment_report(TRUTH, X)
    assert "Do not rely" in " ".join(repr(report).split())
    # Shorter answers have other probabilities, and fit no worse.
    X = draw(150)[0]
    assert "Nothing shows" in repr(segment_report(TRUTH, X.mask(X > 1)))


def test_a_wave_that_lacks_an_item_gets_a_warning():
    record = read_rankings(draw(50)[0][ITEMS[:4]].rank(axis=1), layout="ranking")
    with pytest.warns(UserWarning, match="never name 'E'|much worse") as caught:
        segment_report(TRUTH, record)
    assert "never name 'E'" in str(caught[0].message)


def test_survey_weights_change_shares_but_no_count():
    X, y = draw(300)
    record = read_rankings(X.assign(wt=np.where(y, 400.0, 2000.0)), weight="wt")
    model = PlackettLuceMixture(2, random_state=0, patience=0).fit(record)
    report = segment_report(model, record)
    assert "300 judges" in repr(report).splitlines()[0]
    assert f"count as {record.counts.sum():.0f}," in " ".join(repr(report).split())
    assert_array_equal(report.segments["judges"], np.bincount(model.predict(record)))
    assert report.transfers["judges"].sum() == 300
    assert_allclose(
        report.scores["first"]["Total"], np.average(X == 1, 0, record.counts)
    )


def test_profiles_hold_only_possible_values_and_the_plain_crosstab():
    X = draw(400, worths=WORTHS**0.4)[0]
    model = PlackettLuceMixture.from_parameters([0.6, 0.4], WORTHS**0.4, random_state=0)
    # Both follow from the answers themselves, which the correction takes to be false.
    record = with_covariates(X, favourite=X.idxmin(axis=1), rank_of_a=X["A"])
    table, labels = segment_report(model, record).profiles, model.predict(X)
    shares = table.query("covariate == 'favourite'")
    assert shares["estimate"].between(0, 1).all()
    assert_allclose(shares.groupby("segment")["estimate"].sum(), 1)
    crosstab = pd.crosstab(X.idxmin(axis=1), labels, normalize="columns")
    assert_allclose(shares["members"], crosstab.to_numpy().ravel())
    means = table.query("covariate == 'rank_of_a'")
    assert_allclose(means["members"], X["A"].groupby(labels).mean())
    sizes, ranks = model.predict_proba(X).sum(axis=0).astype(int), np.sort(X["A"])
    assert means["estimate"].iloc[0] >= ranks[: sizes[0]].mean()
    assert means["estimate"].iloc[1] <= ranks[-sizes[1] :].mean()


def test_raked_shares_add_up_both_ways():
    rng = np.random.default_rng(0)
    memberships = rng.dirichlet([1, 1, 1], 200)
    values = np.eye(3)[memberships.argmax(axis=1)].T
    estimates = _corrected(values, memberships, np.ones(200), False)[0]
    assert_allclose(estimates.sum(axis=0), 1)
    assert_allclose(
        estimates @ memberships.mean(axis=0), values.mean(axis=1), atol=5e-3
    )


def test_the_test_of_a_covariate_keeps_its_level():
    rng = np.random.default_rng(0)
    memberships, ones = rng.dirichlet([3, 2, 1], 300), np.ones(300)
    for make in (
        lambda: rng.normal(size=(1, 300)),
        lambda: np.eye(4)[rng.choice(4, 300)].T,
    ):
        pvalues = np.array(
            [_crosstab(make(), memberships, ones)[2] for _ in range(1000)]
        )
        assert abs((pvalues < 0.05).mean() - 0.05) < 4 * (0.05 * 0.95 / 1000) ** 0.5


def test_the_covariates_that_differ_are_shown_and_the_rest_folded(tmp_path):
    (X, y), rng = draw(400), np.random.default_rng(0)
    question = "How often do you drink these?"
    columns = {
        f"{question} [tea {j}]": rng.choice(["often", "never"], 400) for j in range(60)
    }
    record = with_covariates(X, **columns, age=rng.normal(40 + 10 * y, 8))
    segment_report(TRUTH, record).to_html(tmp_path / "page.html")
    shown, folded = (tmp_path / "page.html").read_text().split("60 more covariates")
    assert (">age<" in shown, question in shown) == (True, False)
    assert folded.count(question) == 1
    chosen = segment_report(TRUTH, record, profile=[f"{question} [tea 7]"])
    assert chosen.profiles["covariate"].nunique() == 1
    assert "more covariate" not in text_of(chosen, tmp_path)
    with pytest.raises(ValueError, match="'height', which is no covariate"):
        segment_report(TRUTH, record, profile="height")


def test_the_labels_of_an_spss_file_in_the_order_of_their_codes(tmp_path):
    pyreadstat, (X, y) = pytest.importorskip("pyreadstat"), draw(200)
    table = X.assign(
        pid3=1.0 + y + (np.arange(200) % 9 == 0), gender=np.arange(200) % 2 + 1.0
    )
    table.loc[0, "gender"] = 3
    parties = {1: "Republican", 2: "Democrat", 3: "Independent"}
    pyreadstat.write_sav(
        table,
        tmp_path / "a.sav",
        column_labels={"pid3": "Party ID"},
        variable_value_labels={"pid3": parties, "gender": {1: "Male", 2: "Female"}},
    )
    record = read_rankings(tmp_path / "a.sav")
    report = segment_report(TRUTH, record, profile=["Party ID", "gender"])
    levels = report.profiles.groupby("label")["level"].unique()
    assert list(levels["Party ID"]) == list(parties.values())
    assert list(levels["gender"]) == ["Male", "Female", "3"]
    assert "pid3" not in text_of(report, tmp_path)


def test_the_workbook_has_a_records_ids_and_each_judges_scores(tmp_path):
    ids = 10**18 + np.arange(30)
    record = with_covariates(draw(30)[0], respondent_id=ids, age=np.arange(30) % 7)
    record = replace(record, data=record.data.set_axis(ids[::-1] % 100))
    segment_report(TRUTH, record).to_excel(tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    for name in ("judges", "judge scores"):
        assert [cell.value for cell in book[name]["A"]] == [
            "respondent_id",
            *map(str, ids),
        ]
    assert sum(
        next(book["judge scores"].iter_rows(2, values_only=True))[-5:]
    ) == pytest.approx(100, abs=1e-3)
    assert {"scores", "transfers"} <= set(book.sheetnames)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_report_of_0_2_0_still_writes_its_files(tmp_path):
    stored = Path(__file__).parents[1] / "pickles/0.2.0/results/report.pkl"
    report = pickle.loads(stored.read_bytes())[0]
    assert "under the model" in text_of(report, tmp_path)
    assert_allclose(report.scores["first"].sum(), 1)
    report.to_excel(tmp_path / "book.xlsx")
    assert openpyxl.load_workbook(tmp_path / "book.xlsx")["judges"].max_row == 81
