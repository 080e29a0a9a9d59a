"""Each kind of refusal gives advice, and the advice gives the planted data back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io import files
from tests.io.planted import (
    NAMES,
    complaint,
    per_item,
    per_task,
    plant,
    read,
    said,
    side,
    truth,
    write,
)

SEEDS = st.integers(0, 10_000)


def per_country(tasks):
    def row(j, t, shown, best, worst):
        return int(j[1]) % 3, t, *shown, best, worst, "UK" if j < "j3" else "US"

    return write("respondent,task,item1,item2,item3,best,worst,country", tasks, row)


def previews(tasks):
    text = (
        per_task(tasks)
        .replace("\n", ",IP Address\n")
        .replace("IP Address", "Status", 1)
    )
    return text + "x,1,ant,bee,cat,ant,bee,Survey Preview\n"


def twice(text):
    return text + text.partition("\n")[2]


def sides(header, *codes):
    return lambda tasks: write(header, tasks, side(*codes))


# The size of a task, the file, and which piece of advice is true of it.
TASKS = {
    "codes of picks": (3, lambda t: per_item(t, (2, 0, 1)), {"best": 2}),
    "a flag for no side": (2, sides("judge,left,right,winner", 0, 1), {"best": 0}),
    "signs": (2, sides("judge,left,right,response", -1, 1), {"best": -1}),
    "an item against itself": (
        2,
        lambda t: sides("judge,a,b,winner", "a", "b")(t) + "j0,ant,ant,a\n",
        {"invalid": "drop"},
    ),
    "a winner that was not shown": (
        2,
        lambda t: sides("judge,a,b,winner", "a", "b")(t) + "j0,ant,bee,yak\n",
        {"invalid": "drop"},
    ),
    "two bests": (
        3,
        lambda t: per_item(t) + "j0,9,ant,best\nj0,9,bee,best\n",
        {"invalid": "drop"},
    ),
    "a slip of the pen": (
        3,
        lambda t: per_item(t) + "j0,9,ant,bset\nj0,9,bee,\n",
        {"missing_values": ["bset"]},
    ),
    "a row without a judge": (
        3,
        lambda t: per_task(t) + ",9,ant,bee,cat,ant,bee\n",
        {"invalid": "drop"},
    ),
    "no task": (
        3,
        lambda t: per_item(t, header="judge,x,item,choice"),
        {"columns": {"task": "x"}},
    ),
    "no item": (
        3,
        lambda t: per_item(t, header="judge,task,x,choice"),
        {"columns": {"item": "x"}},
    ),
    "no judge": (2, sides("who,a,b,winner", "a", "b"), {"columns": {"judge": "who"}}),
    "two judges": (
        2,
        lambda t: write(
            "rater,user,winner,loser", t, lambda j, t, s, b, w: (j, t, b, w)
        ),
        {"columns": {"judge": "rater"}},
    ),
    "ids per country": (
        3,
        per_country,
        {"columns": {"judge": ["respondent", "country"]}},
    ),
    "pasted twice": (3, lambda t: twice(per_task(t)), {"invalid": "drop"}),
    "long, pasted twice": (3, lambda t: twice(per_item(t)), {"invalid": "drop"}),
    "previews": (3, previews, {"invalid": "drop"}),
}


@pytest.mark.parametrize("kind", TASKS)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=SEEDS)
def test_advice_on_tasks(kind, seed):
    size, spell, wanted = TASKS[kind]
    text = spell(tasks := plant(seed, size))
    offered = files.advice(complaint(text))
    assert wanted in offered
    # No advice ends in a refusal.
    record = [read(text, **options)[0] for options in offered][offered.index(wanted)]
    names = dict(zip(record.judges, dict.fromkeys(t[0] for t in tasks), strict=True))
    assert {(names[j], *rest): n for (j, *rest), n in said(record).items()} == truth(
        tasks
    )


def table(header, cells):
    return (
        "\n".join([*filter(None, [header]), *(",".join(map(str, r)) for r in cells)])
        + "\n"
    )


ITEMS = np.array(NAMES[:4])
HEADER = ",".join(ITEMS)
RANKINGS = {
    "bare ranks": (lambda r: table("", r), {"layout": "ranking"}),
    "bare orderings": (lambda r: table("", r.argsort() + 1), {"layout": "ordering"}),
    "medals": (
        lambda r: table("Gold,Silver,Bronze,Tin", ITEMS[r.argsort()]),
        {"layout": "ordering"},
    ),
    "points": (
        lambda r: table(",".join(f"Points [{i}]" for i in ITEMS), 5 - r),
        {"layout": "score"},
    ),
    "points from zero": (lambda r: table(HEADER, 4 - r), {"layout": "score"}),
    "points below zero": (
        lambda r: table(HEADER, np.r_[[3 - r[0]], 5 - r[1:]]),
        {"layout": "score"},
    ),
    "a code": (lambda r: table(HEADER, r) + "1,2,k.A.,3\n", {"invalid": "drop"}),
    "judges in columns": (
        lambda r: table(
            "dish," + ",".join(f"Judge {j}" for j in range(len(r))), np.c_[ITEMS, r.T]
        ),
        {"transpose": True},
    ),
    "unnamed roles": (
        lambda r: table(
            "who,what,mark",
            (
                (f"u{j}", i, x)
                for j, row in enumerate(r)
                for i, x in zip(ITEMS, row, strict=True)
            ),
        ),
        {"columns": {"judge": ["who"], "item": "what", "rank": "mark"}},
    ),
    "previews": (
        lambda r: table(
            f"{HEADER},Status", [*((*x, "IP Address") for x in r), (1, 2, 3, 4, "Spam")]
        ),
        {"invalid": "drop"},
    ),
}


@pytest.mark.parametrize("kind", RANKINGS)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=SEEDS)
def test_advice_on_rankings(kind, seed):
    spell, wanted = RANKINGS[kind]
    ranks = np.random.default_rng(seed).random((12, 4)).argsort() + 1
    offered = files.advice(files.complaint(text := spell(ranks)))
    assert wanted in offered
    records = [files.read_noting(text, **options)[0] for options in offered]
    np.testing.assert_array_equal(records[offered.index(wanted)].data, ranks)


def test_advice_that_would_fail_is_not_given():
    # Without its odd rows nothing would be left.
    message = files.complaint("A,B,C\n1,2,x\n2,1,x\n1,x,2\n", layout="ranking")
    assert files.advice(message) == [{"missing_values": ["x"]}]
    # A reading that loses half the tasks is a wrong one.
    text = write(
        "judge,a,b,winner",
        plant(),
        lambda j, t, s, b, w: (j, *s, "yak" if t == 1 or (t, j) == (2, "j0") else b),
    )
    assert "'yak' was not shown" in complaint(text)
    assert not files.advice(complaint(text))


def test_pairs_without_a_header_ask_for_their_code():
    text = write("", plant(), side(-1, 1))
    assert files.advice(complaint(text)) == [{"best": -1}, {"best": 1}]
    assert said(read(text, best=-1, columns={"judge": 0})[0]) == truth(plant())
