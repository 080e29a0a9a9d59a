"""From a file to a report in one command."""

import re
import shlex
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rankmix import MallowsMixture
from rankmix._command import flags, reading
from rankmix._command import main as command
from rankmix.report._sheets import write_csv, write_workbook
from tests.report.test_report import Page, few_draws  # noqa: F401

ITEMS = ["tea", "milk", "cola", "gin"]
TRUTH = MallowsMixture.from_parameters([0.6, 0.4], [[1, 2, 3, 4], [4, 3, 2, 1]], [2, 2])
RANKS, LABELS = TRUTH.sample(60, random_state=0)
QUICK = ["--model", "mallows", "--quiet"]


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(RANKS, columns=ITEMS).astype("Int64")
    table.insert(0, "respondent", ["=1+1", *(f"r{i}" for i in range(1, 60))])
    table.loc[3, ITEMS] = None
    table.assign(age=30 + 20 * LABELS + np.arange(60) % 7).to_csv("in.csv", index=False)


def run(*words):
    return command.main([*words, "--out", "out"] if "--out" not in words else words)


def test_the_command_writes_the_same_report_each_time(tmp_path, capsys):
    assert run("in.csv") == 0
    shown, progress = capsys.readouterr()
    assert re.match(r"(?=.*\b2 (distinct groups|segments)).* among 59 judges", shown)
    assert "Looking for segments" in progress
    judges = pd.read_csv("out/judges.csv")
    assert judges["respondent"].tolist()[:2] == ["'=1+1", "r1"]
    assert judges["segment"].isna().tolist() == [row == 3 for row in range(60)]
    assert np.mean(judges["segment"] == LABELS) > 0.9
    call = re.search("rankmix in.csv.*", Page(tmp_path / "out/report.html").text)[0]
    assert command.main([*shlex.split(call)[1:], "--jobs", "2"]) == 0
    for name in ("judges.csv", "report.html"):
        assert (tmp_path / "DIR" / name).read_text() == (
            tmp_path / "out" / name
        ).read_text()


def test_k_and_noise_can_be_given():
    assert run("in.csv", "-k", "1", "--noise", *QUICK) == 0
    columns = list(pd.read_csv("out/judges.csv").filter(like="probability"))
    assert columns == ["probability_0", "probability_noise"]


def test_a_dropped_row_keeps_its_place(tmp_path):
    rows = ["id,ballot", *(f"v{i},tea > milk > cola" for i in range(9))]
    rows[3] = "odd,tea > tea"
    (tmp_path / "in.csv").write_text("\n".join(rows))
    assert run("in.csv", "--invalid", "drop", *QUICK) == 0
    judges = pd.read_csv("out/judges.csv")
    assert judges["row"].tolist() == list(range(1, 10))
    assert judges.loc[2, ["id", "segment_name"]].tolist() == [
        "odd",
        "Dropped as invalid",
    ]


def test_a_doubt_about_the_file_comes_once_and_before_the_search(tmp_path, capsys):
    rows = ["ballot", "tea > tea", *["tea > milk > cola"] * 9]
    (tmp_path / "in.csv").write_text("\n".join(rows))
    assert run("in.csv", "--model", "mallows") == 0
    before, after = capsys.readouterr().err.split("Looking for segments")
    assert "is repeated" in before
    assert "is repeated" not in after
    assert "repeated item: 1" in Page(tmp_path / "out/report.html").text


def test_tasks_are_recognised():
    rng, rows = np.random.default_rng(0), []
    for judge, ranks in enumerate(RANKS[:30]):
        for task in range(4):
            shown = rng.permutation(4)[:3]
            picks = np.array([1, 0, -1])[ranks[shown].argsort().argsort()]
            rows += [
                (f"j{judge}", task, ITEMS[i], p)
                for i, p in zip(shown, picks, strict=True)
            ]
    table = pd.DataFrame(rows, columns=["respondent", "task", "item", "choice"])
    table.replace({"choice": {1: "best", -1: "worst", 0: ""}}).to_csv(
        "in.csv", index=False
    )
    assert run("in.csv", "-k", "2", "--model", "best-worst") == 0
    judges = pd.read_csv("out/judges.csv").set_index("judge")
    agreement = np.mean(judges["segment"][[f"j{j}" for j in range(30)]] == LABELS[:30])
    assert len(judges) == 30
    assert max(agreement, 1 - agreement) > 0.85


def test_an_ambiguous_file_names_the_flag_that_mends_it(tmp_path, capsys):
    np.savetxt("in.csv", RANKS, "%d", ",")
    assert run("in.csv", *QUICK) == 1
    message = capsys.readouterr().err
    assert "--layout ranking" in message
    assert not (tmp_path / "out").exists()
    assert run("in.csv", "--layout", "ranking", *QUICK) == 0


@pytest.mark.parametrize(
    ("advice", "expected"),
    [
        ('Pass layout="text", or header=False.', "Pass --layout text, or --no-header."),
        ("columns=['a b', 'c'] does", "--columns 'a b' c does"),
        ('columns={"judge": ["a", "b"]}', """--columns '{"judge": ["a", "b"]}'"""),
        ("count=False or sheet=2.", "--count False or --sheet 2."),
        ("sheet='2020'", "--sheet \"'2020'\""),
        ("use RankTransformer(missing_values=-99).", "use --missing-values -99."),
        ("Give columns= to choose", "Give --columns to choose"),
    ],
)
def test_advice_becomes_flags(advice, expected):
    assert shlex.split(flags.in_flags(advice)) == shlex.split(expected)


def test_a_missing_file_is_one_line_and_a_failure():
    words = [sys.executable, "-m", "rankmix", "absent.csv", "--out", "out", "--quiet"]
    ended = subprocess.run(words, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert "absent.csv" in ended.stderr


def test_the_input_is_never_overwritten(tmp_path):
    before = (tmp_path / "in.csv").rename("judges.csv").read_text()
    assert run("judges.csv", "--out", ".") == 1
    assert (tmp_path / "judges.csv").read_text() == before


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (OSError, 1)])
def test_a_failure_leaves_nothing_half_written(error, status, tmp_path, monkeypatch):
    def fail(path, table):
        path.write_text("half")
        raise error

    monkeypatch.setattr(command, "write_csv", fail)
    (tmp_path / "old").mkdir()
    (tmp_path / "old/report.html").write_text("earlier")
    for folder in ("old", "new/deeper"):
        assert run("in.csv", "--out", folder, "-k", "1", *QUICK) == status
    left = sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*"))
    assert left == ["in.csv", "old", "old/report.html"]
    assert (tmp_path / "old/report.html").read_text() == "earlier"


def test_judges_csv_has_each_row_with_its_id_and_weight_as_typed(tmp_path):
    rows = [
        f"1.{n},{'' if n == 2 else 1000 + n},{n}.50,{'1,2,3' if n % 3 else '3,2,1'}"
        for n in range(1, 13)
    ]
    rows.insert(4, ",,,,,")
    (tmp_path / "in.csv").write_text("\n".join(["id,user_id,wt,tea,milk,gin", *rows]))
    assert run("in.csv", "--weight", "wt", "-k", "1", *QUICK) == 0
    judges = pd.read_csv("out/judges.csv", dtype=str, keep_default_na=False)
    assert judges[["id", "user_id", "weight"]].to_numpy().tolist() == [
        row.split(",")[:3] for row in rows
    ]
    assert (judges["segment"] == "").tolist() == [row == 4 for row in range(13)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("model_a,model_b,winner", "tea,gin,model_{}"), ("tea,gin,milk", "{}")],
)
def test_the_command_says_what_it_read(header, cells, tmp_path):
    answers = "ab" if "winner" in header else ("1,2,3", "3,1,2")
    rows = [f"j{n // 4},{cells.format(answers[n % 2])}" for n in range(12)]
    (tmp_path / "in.csv").write_text("\n".join([f"judge,{header}", *rows]))
    X = reading.read(flags.make_parser().parse_args(["in.csv", "--out", "out"]))
    assert reading.describe(X).startswith("Read 3 judges with 12 tasks and")


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    texts = ["x;=1+1", "\uff1d1+1", "\uff20a", "-3.5", "Zo\u00eb; Bo"]
    write_csv(tmp_path / "x.csv", pd.DataFrame({"id": texts}))
    lines = (tmp_path / "x.csv").read_text("utf-8").split("\n")
    assert lines[:-1] == ["\ufeffid", "x;'=1+1", "'\uff1d1+1", "'\uff20a", *texts[3:]]
    ids = [10**18 + 1, 10**18 + 2]
    write_workbook(tmp_path / "x.xlsx", [], {"judges": pd.DataFrame({"id": ids})})
    sheet = openpyxl.load_workbook(tmp_path / "x.xlsx")["judges"]
    assert [cell.value for cell in sheet["A"]] == ["id", *map(str, ids)]
