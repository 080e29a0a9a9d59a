"""The command's files for a hand-over, and the next wave."""

import io
import json
import os
import shlex
import sys
import threading

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rankmix._command import flags
from rankmix._command import main as command
from rankmix.io import load_model, read_rankings
from tests.report.test_command import ITEMS, LABELS, QUICK, run, survey  # noqa: F401
from tests.report.test_figures import maxdiff
from tests.report.test_report import Page, few_draws  # noqa: F401

TWO = ["-k", "2", *QUICK]
APPLY = ["--apply", "out/model.json", "--out", "next"]


def test_a_second_file_is_scored_with_the_saved_model(tmp_path, capsys, monkeypatch):
    assert run("in.csv", "--names", "Soft", "=Hard", "--excel", *TWO) == 0
    first = pd.read_csv("out/judges.csv")
    chances = load_model("out/model.json").predict_proba(read_rankings("in.csv"))
    assert_allclose(
        first["probability_0"].drop(3), np.delete(chances[:, 0], 3), atol=1e-6
    )
    late = first["segment"] == 1
    wave = pd.read_csv("in.csv")[late].iloc[:, ::-1].rename(columns={"gin": "Gin"})
    wave.to_csv("wave.csv", index=False)
    monkeypatch.setattr("rankmix._model.fitting._search", None)
    assert run("wave.csv", *APPLY, "--excel") == 0
    assert "=Hard: 100% of the judges (" in capsys.readouterr().out
    for name in ("judges.csv", "scores.csv"):
        old, new = pd.read_csv(f"out/{name}")[late], pd.read_csv(f"next/{name}")
        assert list(new) == list(old)
        assert new.drop(columns="row").equals(
            old.drop(columns="row")
            .reset_index(drop=True)
            .astype(new.dtypes.drop("row"))
        )
    assert new["segment_name"].unique().tolist() == ["'=Hard"]
    assert not (tmp_path / "next/model.json").exists()
    assert "--apply model.json" in Page(tmp_path / "next/report.html").text
    book = openpyxl.load_workbook("next/report.xlsx")
    assert "f" not in {c.data_type for sheet in book for row in sheet for c in row}
    # Not even the model's own file is fitted again.
    assert run("in.csv", *APPLY) == 0


@pytest.mark.parametrize(
    ("change", "words", "message"),
    [
        ({"gin": "rum"}, [], "does not know the item(s) 'rum'"),
        ({}, ["--unranked", "anywhere"], "Pass --unranked last"),
        ({"age": "years"}, [], "from 'age', which the file lacks"),
        ({}, ["--noise"], "takes no --noise"),
        ({}, ["--names", "one"], "--names must hold 2"),
    ],
)
def test_a_wave_that_does_not_match_is_refused(
    change, words, message, capsys, tmp_path
):
    assert run("in.csv", "--membership", "age", *TWO) == 0
    pd.read_csv("in.csv").rename(columns=change).to_csv("wave.csv", index=False)
    assert run("wave.csv", *APPLY, *words) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "next").exists()


def test_a_wave_that_fits_badly_and_a_newer_model_are_told(tmp_path, capsys):
    assert run("in.csv", *TWO) == 0
    swapped = pd.read_csv("in.csv").rename(columns={"tea": "cola", "cola": "tea"})
    swapped.to_csv("wave.csv", index=False)
    assert run("wave.csv", *APPLY) == 0
    assert "Warning: The model fits these judges much worse" in capsys.readouterr().err
    path = tmp_path / "out/model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 1000}))
    assert run("wave.csv", *APPLY) == 1
    assert "Upgrade rankmix" in capsys.readouterr().err


def test_each_judge_of_a_maxdiff_study_gets_scores_of_their_own():
    frame = maxdiff(np.random.default_rng(0), 80, spread=1.5)[1]
    names = {"A": "=1+1", "B": "judge", "C": "consistency"}
    frame.replace({"item": names}).to_csv("in.csv", index=False)
    assert run("in.csv", "-k", "2", "--model", "best-worst", "--quiet") == 0
    scores = pd.read_csv("out/scores.csv")
    assert {"'=1+1", "judge (input)", "consistency (2)"} < set(scores)
    assert_allclose(scores.iloc[:, -5:].sum(axis=1), 100, atol=1e-3)
    assert scores["consistency"].between(0, 1).all()
    # Two segments alone would put every judge on one line.
    assert np.linalg.svd(scores.iloc[:, -5:] - scores.iloc[:, -5:].mean())[1][2] > 20
    assert run("in.csv", *APPLY) == 0
    assert pd.read_csv("next/scores.csv").equals(scores)


def test_a_ward_has_its_parties_lengths_and_transfers(tmp_path):
    ballots = ["30,1,2,", "20,2,1,3,", "10,1,", "25,3,", "5,3,2,1,"]
    people = ['"Ann","Red (R)"', '"Bo","Red (R)"', '"Cy","<b>Blue"']
    lines = [f'"Candidate {n}",{text},' for n, text in enumerate(people, start=1)]
    (tmp_path / "ward.csv").write_text(
        "\n".join(["3,1,", *ballots, *lines, '"Ward 1",'])
    )
    assert run("ward.csv", "--excel", *TWO) == 0
    page = Page(tmp_path / "out/report.html")
    assert "b" not in page.tags
    for words in ("Ann Red (R)", "Cy <b>Blue", "Lengths of ballots", "Transfers"):
        assert words in page.text
    scores = pd.read_excel(
        "out/report.xlsx", "scores", index_col="item", engine="openpyxl"
    )
    assert scores.loc["Ann", ["party", "first: Total"]].tolist() == [
        "Red (R)",
        pytest.approx(4 / 9),
    ]


def test_covariates_can_be_chosen_and_marked_as_codes(tmp_path, capsys):
    region = pd.array(np.where(LABELS, 10, np.arange(60) % 2 + 1), "Int64")
    region[5] = None
    pd.read_csv("in.csv").assign(region=region).to_csv("in.csv", index=False)
    words = ["--profile", "region", "--categories", "region", "--membership", "region"]
    assert run("in.csv", *words, "--excel", *TWO) == 0
    profiles = pd.read_excel(
        "out/report.xlsx", "profiles", dtype=str, engine="openpyxl"
    )
    assert profiles["level"].unique().tolist() == ["1", "2", "10"]
    features = load_model("out/model.json").membership_features_
    assert features.tolist() == ["region_2", "region_10"]
    assert run("in.csv", *APPLY) == 0
    assert "not seen" not in capsys.readouterr().err
    assert run("in.csv", "--profile", "regoin") == 1
    message = capsys.readouterr().err
    assert "--profile names 'regoin'" in message
    assert "Looking for" not in message


def test_names_that_do_not_fit_what_is_found_cost_no_report(capsys):
    assert run("in.csv", "--names", "a", "b", "--max-segments", "1", *QUICK) == 0
    assert "2 names for 1 segment" in capsys.readouterr().err


def test_columns_may_be_listed():
    assert run("in.csv", "--columns", *ITEMS[:3], "-k", "1", *QUICK) == 0
    assert list(pd.read_csv("out/scores.csv"))[-4:] == ["consistency", *ITEMS[:3]]


def test_the_table_may_be_piped(tmp_path, monkeypatch):
    raw = (tmp_path / "in.csv").read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(raw)))
    assert run("-", "-k", "1", *QUICK) == 0
    assert len(pd.read_csv("out/judges.csv")) == 60
    if hasattr(os, "mkfifo"):
        os.mkfifo(pipe := tmp_path / "pipe")
        threading.Thread(target=pipe.write_bytes, args=[raw], daemon=True).start()
        assert run("pipe", "-k", "1", "--out", "piped", *QUICK) == 0
        assert len(pd.read_csv("piped/judges.csv")) == 60


def test_flags_that_contradict_each_other(capsys):
    assert run("in.csv", "-k", "2", "--max-segments", "1") == 1
    assert capsys.readouterr().err.startswith("rankmix: -k 2 is more than")


def test_a_rerun_keeps_the_modes_and_a_failed_write_is_named(
    tmp_path, capsys, monkeypatch
):
    assert run("in.csv", "-k", "1", *QUICK) == 0
    for path in (tmp_path / "out").iterdir():
        path.chmod(0o600 if path.suffix == ".csv" else 0o640)
    before = {path: path.stat().st_mode for path in (tmp_path / "out").iterdir()}
    assert run("in.csv", "-k", "1", *QUICK) == 0
    assert {
        path: path.stat().st_mode for path in (tmp_path / "out").iterdir()
    } == before

    def fail(path, table):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(command, "write_csv", fail)
    assert run("in.csv", "-k", "1", *QUICK) == 1
    assert f"device: {os.path.join('out', 'judges.csv')!r}" in capsys.readouterr().err


@pytest.mark.parametrize("is_terminal", [False, True])
def test_bars_are_for_a_terminal(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr("rankmix.model_selection._fits.QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert run("in.csv", "--model", "mallows", "--max-segments", "2") == 0
    progress = capsys.readouterr().err
    assert ("\r" in progress) == is_terminal
    for step in ("Intervals...", "Test of fit..."):
        assert progress.split(step)[1].lstrip("\n").startswith("\r") == is_terminal


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("The data may not support n_components=3.", "The data may not support -k 3."),
        (
            "If a row holds several, give n_items.",
            "If a row holds several, name them with --columns.",
        ),
        ("No row of X says anything.", "No row of the file says anything."),
    ],
)
def test_messages_name_flags(message, expected):
    assert shlex.split(flags.in_flags(message)) == shlex.split(expected)
