"""Every layout of a file of tasks gives the same record."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankmix import BestWorstMixture, RankingTasks
from rankmix.exceptions import RankRepairWarning
from rankmix.io import read_tasks

pytestmark = pytest.mark.filterwarnings("error")

FRUIT = ("Fig", "Lime", "Pear", "Plum")
# The judge, the task, the items shown, the best and the worst.
ANSWERS = [
    (11, 1, ["Pear", "Fig", "Lime"], "Fig", "Pear"),
    (11, 2, ["Plum", "Lime", "Fig"], "Plum", "Lime"),
    (12, 1, ["Lime", "Pear", "Plum"], "Plum", "Pear"),
    (12, 2, ["Fig", "Plum", "Pear"], "", ""),
    (13, 1, ["Fig", "Pear", "Plum"], "Fig", "Plum"),
    (13, 2, ["Lime", "Fig", "Pear"], "Lime", "Fig"),
]
MODEL = BestWorstMixture.from_parameters(
    [1], pd.DataFrame([[5, 3, 2, 1]], columns=FRUIT)
)


def read(text, **options):
    return read_tasks(io.StringIO(text), **options)


def lines(*rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def long(header, best, neither, worst, sep=","):
    rows = [
        (judge, task, item, {first: best, last: worst}.get(item, neither), judge + 20)
        for judge, task, items, first, last in ANSWERS
        for item in items
    ]
    return lines(header.split(), *rows, sep=sep)


def per_task(header, pick=lambda items, item: item):
    rows = [
        (judge, task, *items, *(p and pick(items, p) for p in picks), judge + 20)
        for judge, task, items, *picks in ANSWERS
    ]
    return lines(header.split(), *rows)


def wide():
    names = [
        f"Q{t}_{r}" for t in "12" for r in ("item1", "item2", "item3", "best", "worst")
    ]
    rows = [
        (one[0], *one[2], *one[3:], *two[2], *two[3:], one[0] + 20)
        for one, two in zip(ANSWERS[::2], ANSWERS[1::2], strict=True)
    ]
    return lines(["id", *names, "age"], *rows)


def qualtrics(best, worst):
    tags = [f"Q{t}_{i}" for t in "12" for i in "1234"]
    labels = [f"Which do you like most and least? - {fruit}" for fruit in FRUIT] * 2
    orders = ["Which do you like most and least? - Display Order"] * 2
    header = ["ResponseId", *tags, "Q1_DO", "Q2_DO", "age"]
    rows = []
    for tasks in zip(ANSWERS[::2], ANSWERS[1::2], strict=True):
        cells = [{t[3]: best, t[4]: worst}.get(f, "") for t in tasks for f in FRUIT]
        shown = ["|".join(str(FRUIT.index(f) + 1) for f in t[2]) for t in tasks]
        rows.append([tasks[0][0], *cells, *shown, tasks[0][0] + 20])
    imports = [f'"{{""ImportId"":""{name}""}}"' for name in header]
    return lines(header, ["Response ID", *labels, *orders, "age"], imports, *rows)


LONG = long("judge task item choice age", "best", "", "worst")
PER_TASK = per_task("respondent task item1 item2 item3 best worst age")
FILES = {
    "words": (LONG, {}),
    "signs": (long("id block issue value age", 1, 0, -1, sep=";"), {}),
    "most": (long("RespondentID Set Option Pick age", "Most", "NA", "Least"), {}),
    "codes": (long("judge task item choice age", 2, 0, 1), {"best": 2}),
    "flags": (long("judge task item best,worst age", "1,0", "0,0", "0,1"), {}),
    "ranks": (long("judge task item rank age", 1, 2, 3), {}),
    "named": (
        long("who screen2 what how age", 1, 0, -1),
        {"columns": {"judge": "who", "task": 1, "item": "what", "choice": "how"}},
    ),
    "per task": (PER_TASK, {}),
    "places": (
        per_task("id set alt1 alt2 alt3 Most Least age", lambda s, i: s.index(i) + 1),
        {},
    ),
    "letters": (
        per_task(
            "id trial option_a option_b option_c overall_pos overall_neg age",
            lambda shown, item: "ABC"[shown.index(item)],
        ),
        {},
    ),
    "named slots": (
        per_task("id task x y z up down age"),
        {"columns": {"items": ["x", "y", "z"], "best": "up", "worst": "down"}},
    ),
    "wide": (wide(), {}),
    "qualtrics": (qualtrics(2, 1), {"best": 2}),
    "qualtrics words": (qualtrics("Most", "Least"), {}),
}


@pytest.mark.parametrize(("text", "options"), FILES.values(), ids=list(FILES))
def test_every_layout_gives_the_same_tasks(text, options):
    tasks = read(text, **options)
    expected = RankingTasks.from_best_worst(pd.read_csv(io.StringIO(LONG)))
    assert tasks.item_names == FRUIT
    assert tasks.judges.tolist() == [11, 12, 13]
    assert tasks.covariates.to_dict("list") == {"age": [31, 32, 33]}
    assert (tasks.report["tasks"], tasks.report["skipped_tasks"]) == (6, 1)
    assert_allclose(MODEL.score_samples(tasks), MODEL.score_samples(expected))


@pytest.mark.parametrize(
    "text",
    [
        "judge,winner,loser\n1,Fig,Pear\n1,Lime,Fig\n2,Pear,Lime\n",
        "assessor,bottom_item,top_item\n1,Pear,Fig\n1,Fig,Lime\n2,Lime,Pear\n",
        "user,item1,item2,winner\n1,Fig,Pear,Fig\n1,Fig,Lime,Lime\n2,Pear,Lime,Pear\n",
        "user,left,right,choice\n1,Fig,Pear,left\n1,Fig,Lime,right\n2,Pear,Lime,left\n",
    ],
)
def test_pairs(text):
    assert_allclose(np.exp(MODEL.score_samples(read(text))), [5 / 7 * 3 / 8, 2 / 5])


@pytest.mark.parametrize("name", ["codes", "qualtrics"])
def test_where_the_file_does_not_say_which_code_is_best_the_error_asks(name):
    with pytest.raises(
        ValueError, match=r"which code means the best.*best=1 or best=2"
    ):
        read(FILES[name][0])
    with pytest.raises(ValueError, match="best=3 is none of the codes"):
        read(FILES[name][0], best=3)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (LONG, "13,2,Pear,,", "13,2,Pear,best,", "2: there are two best picks"),
        (LONG, "13,2,Pear,,", "13,2,Fig,,", "2: 'Fig' is shown twice"),
        (FILES["flags"][0], "13,2,Fig,0,1", "13,2,Fig,1,1", "2: 'Fig' is both"),
        (PER_TASK, "Pear,Lime,Fig,33", "Pear,Lime,Lime,33", "2: 'Lime' is both"),
        (
            PER_TASK,
            "Pear,Lime,Fig,33",
            "Pear,Plum,Fig,33",
            "2: the pick 'Plum' was not",
        ),
        (
            PER_TASK,
            "13,2,Lime,Fig,Pear",
            "13,2,Lime,Fig,Fig",
            "2: 'Fig' is shown twice",
        ),
        (qualtrics(1, -1), "-1,1,,,1|3|4", "-1,1,1,,1|3|4", "Q2: there are two best"),
        (
            qualtrics(1, -1),
            "-1,1,,,1|3|4",
            "-1,,,1,1|3|4",
            "Q2: the pick 'Plum' was not",
        ),
    ],
)
def test_a_bad_task_is_named_with_its_judge(text, old, new, message):
    assert old in text
    with pytest.raises(ValueError, match=re.escape(f"Judge 13, task {message}")):
        read(text.replace(old, new))


def test_rows_without_a_judge_count_as_one_each_with_a_warning():
    text = "winner,loser,count\nFig,Pear,3\nPear,Fig,1\n"
    with pytest.warns(RankRepairWarning, match="each row counts as one"):
        assert read(text).counts.tolist() == [3, 1]
    assert len(read(text, columns={"judge": False})) == 2


@pytest.mark.parametrize("name", ["words", "per task", "wide"])
@pytest.mark.parametrize("item", ["none", "0"])
def test_an_item_may_look_like_a_blank(name, item):
    tasks = read(FILES[name][0].replace("Fig", item))
    worths = pd.DataFrame([[5, 3, 2, 1]], columns=[item, *FRUIT[1:]])
    renamed = BestWorstMixture.from_parameters([1], worths)
    assert_allclose(renamed.score_samples(tasks), MODEL.score_samples(read(LONG)))


def test_weights_belong_to_judges():
    tasks = read(PER_TASK, weight="age")
    assert_allclose(tasks.counts / tasks.counts[0], np.array([31, 32, 33]) / 31)
    assert tasks.covariates is None
    with pytest.raises(ValueError, match="belongs to a judge"):
        read(PER_TASK.replace("Pear,31", "Pear,9"), weight="age")


def test_a_tricot_trial_of_several_traits_reads_one():
    text = lines(
        ["id,option_a,option_b,option_c,yield_pos,yield_neg,taste_pos,taste_neg"],
        [1, "Fig", "Pear", "Plum", *"ACBA"],
        [2, "Lime", "Fig", "Pear", *"BACB"],
    )
    with pytest.raises(ValueError, match='"best": "yield_pos"'):
        read(text)
    chosen = read(text, columns={"best": "taste_pos", "worst": "taste_neg"})
    with pytest.warns(RankRepairWarning, match="the overall one is read"):
        overall = read(text.replace("taste", "overall"))
    assert_array_equal(MODEL.score_samples(chosen), MODEL.score_samples(overall))


def test_a_workbook_and_a_frame(tmp_path):
    frame = pd.read_csv(io.StringIO(PER_TASK))
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        pd.DataFrame({"note": ["made up"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Answers", index=False)
    tasks = read_tasks(tmp_path / "study.xlsx")
    assert tasks.report["sheet"] == "Answers"
    assert_array_equal(
        MODEL.score_samples(tasks), MODEL.score_samples(read_tasks(frame))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n2,1,3\n", "Found no tasks"),
        ("judge,best,worst\n1,Fig,Pear\n1,Lime,Fig\n", "Found no tasks"),
        (LONG.replace("task", "x", 1), 'columns={"task": "x"}'),
        ("judge,winner,loser\n1,Fig,Pear\n1,Lime,\n", "Judge 1, task on line 3: only"),
    ],
)
def test_other_tables_are_refused_with_the_way_out(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(text)


def test_a_guessed_code_page_is_named():
    raw = "judge,winner,loser\n1,kolač,kruh\n2,kruh,kolač\n".encode("cp1250")
    with pytest.warns(RankRepairWarning, match="'kolaè' look right.*cp1250"):
        read_tasks(io.BytesIO(raw))
    assert "kolač" in read_tasks(io.BytesIO(raw), encoding="cp1250").item_names


def test_the_guessed_code_page_of_a_design_is_named():
    design = "Set,Item1,Item2,Item3\n1,kolač,kruh,pizza\n".encode("cp1250")
    picks = "respondent,set,best,worst\n1,1,1,2\n2,1,2,3\n"
    with pytest.warns(RankRepairWarning, match="In the design: .*'kolaè' look right"):
        read_tasks(io.StringIO(picks), design=io.BytesIO(design))
