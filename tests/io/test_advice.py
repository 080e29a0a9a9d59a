"""What a file leaves open is said, and the first advice given settles it."""

import numpy as np
import pytest

from tests.io.files import advice, complaint, orders, read, read_noting, read_warned
from tests.io.test_layouts import permutations, table

WANTED = ["C>A>B", "A>B>C", "B>A>C", "C>B>A"]
RANKS = "2,3,1\n1,2,3\n2,1,3\n3,2,1\n"
POINTS = "2,1,3\n3,2,1\n2,3,1\n1,2,3\n"
NAMES = "C,A,B\nA,B,C\nB,A,C\nC,B,A\n"
LONG = "".join(
    f"{judge},{name},{rank}\n"
    for judge, order in zip("uvwx", WANTED, strict=True)
    for rank, name in enumerate(order.split(">"), start=1)
)


def grid(question):
    return ",".join(f'"{question} [{item}]"' for item in "ABC") + "\n"


CASES = {
    "points": (grid("Points") + POINTS, "ratings or points"),
    "a scale": (grid("Like? (1 = not at all, 3 = very much)") + POINTS, "ratings"),
    "a scale in cells": ("A,B,C\n" + POINTS.replace("1", "1 (worst)"), "ratings"),
    "ratings": ("A,B,C\n6,4,9\n9,8,7\n5,9,2\n-3,0,4\n", "ratings"),
    "judges in columns": ("dish,u,v,w,x\nA,2,1,2,3\nB,3,2,1,2\nC,1,3,3,1\n", "judges"),
    "orders in columns": ("Rank,u,v,w,x\n1,C,A,B,C\n2,A,B,A,B\n3,B,C,C,A\n", "judge"),
    "unnamed positions": ("Gold,Silver,Bronze\n" + NAMES, "positions"),
    "unnamed roles": ("who,what,mark\n" + LONG.replace("w,", "y,"), "one judge's"),
    "a code": ("A,B,C\n" + RANKS.replace("2,1,3", "2,1,k.A."), "not a rank"),
    "two sheets": (
        {
            "Old": [["A", "B"], [1, 2]],
            "New": [r.split(",") for r in ["1st,2nd,3rd", *NAMES.split()]],
        },
        "sheets",
    ),
    "lists": (
        "id,Modes\nu,C;A;B\nv,A;B\nw,B;A\nx,C;B;A\n",
        "rankings or ticked boxes",
    ),
    "always last": ("C,A,B,Z\nA,B,C,Z\nB,A,C,Z\nC,B,A,Z\n", "left in covariates"),
    "an empty column": ("A,B,C,D\n" + RANKS.replace("\n", ",\n"), "No row ranks"),
    "zeros": ("A,B,C\n" + RANKS.replace("2,1,3", "2,1,0"), "0 is read as"),
    "ids like counts": ("".join(f"{i}: {o}\n" for i, o in enumerate(WANTED, 1)), "ids"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_first_advice_gives_the_right_result(case):
    content, about = CASES[case]
    message = complaint(content)
    assert about in message
    record, messages = read_noting(content, **advice(message)[0])
    # Leaving out the last item, or adding a fixed one, says the same of these three.
    assert [order[:3] for order in orders(record)] == [order[:3] for order in WANTED]
    assert len(record.data.columns) == 3 + (case == "always last")
    assert not messages or case == "ids like counts"


@pytest.mark.parametrize("case", ["points", "a scale"])
def test_the_other_advice_is_not_questioned_again(case):
    content = CASES[case][0]
    record = read(content, **advice(complaint(content))[1])
    assert orders(record) == [order[::-1] for order in WANTED]


def test_a_declared_ranking_in_a_transposed_table_is_doubted():
    read_warned(CASES["judges in columns"][0], "transpose=True", layout="ranking")


def test_a_square_with_judges_over_the_columns():
    text = "tea,Judge 1,Judge 2,Judge 3\nA,2,1,3\nB,3,2,1\nC,1,3,2\n"
    assert advice(complaint(text)) == [{"transpose": True}, {"transpose": False}]
    assert orders(read("Tasting\n" + text, transpose=True))[0] == "C>A>B"
    assert read(text, transpose=False).item_names[0] == "Judge 1"


@pytest.mark.parametrize(
    "question",
    ["Rank these pain points", "Rate them", "Score (1 = best)", "Your 3 most liked"],
)
def test_words_that_only_sound_like_scores(question):
    assert orders(read(grid(question) + RANKS)) == WANTED


def test_points_beside_a_ranking_stay_out_of_it():
    rows = zip(RANKS.split(), POINTS.split(), strict=True)
    text = grid("Rank")[:-1] + "," + grid("Points") + "\n".join(map(",".join, rows))
    assert orders(read_warned(text, "ratings or points")) == WANTED
    assert orders(read(text, layout="score")) == WANTED


def test_scores_may_tie_be_zero_or_be_missing():
    text = "id,A,B,C,income\nu,0,0,2.5,900\nv,-1,,3,1200\nw,1,1,1,800\n"
    record = read_warned(text, "'income' is no item", layout="score")
    assert orders(record) == ["C>A=B", "C>A", "A=B=C"]
    long = "user,item,rating\nu,A,4\nu,B,5\nv,A,2\nv,C,1\n"
    assert orders(read(long, layout="score")) == ["B>A", "A>C"]


@pytest.mark.parametrize("n_rows", [2, 5, 40])
@pytest.mark.parametrize("heading", ["weight", "grade", "x"])
@pytest.mark.parametrize("values", [(0.8, 1.2), (3.27, 2.9), (0.5, 1.5), (0, 1, 1)])
@pytest.mark.parametrize("is_first", [False, True])
def test_a_weight_grade_or_flag_is_no_item(n_rows, heading, values, is_first):
    ranks, extra = permutations(n_rows, 3, seed=3), np.resize(values, n_rows)
    names = [heading, *"abc"] if is_first else [*"abc", heading]
    blocks = (extra, ranks) if is_first else (ranks, extra)
    record, _ = read_noting(table(",".join(names), *blocks))
    assert record.item_names == tuple("abc")
    assert record.covariates[heading].tolist() == extra.tolist()


def test_the_advice_on_a_weight_column():
    text = "a,b,c,weight\n1,2,3,0.8\n2,1,3,1.2\n"
    as_weights, as_counts, as_neither = advice(complaint(text))
    assert read(text, **as_weights).counts.sum() == pytest.approx(4 / 2.08)
    assert read(text, **as_counts).counts.tolist() == [0.8, 1.2]
    assert read(text, **as_neither).counts.tolist() == [1, 1]


@pytest.mark.parametrize(
    "odd", ["Tea * 5", "v01: Tea", "2. Tea", "Tea (3)", "Tea > Milk", "{Tea}", "Téa"]
)
def test_a_name_with_a_count_tag_or_mark_is_pointed_out(odd):
    read_warned(f"1st,2nd\nTea,Milk\nMilk,Tea\n{odd},Cocoa\n", "read as two items")


def test_names_that_only_resemble_each_other():
    names = ["Alien", "Alien: Covenant", "Dune", "Dune (1984)", "Item 1", "Item 2"]
    text = "1st,2nd\n" + "".join(f"{a},{b}\n" for a in names for b in names if a != b)
    assert read(text).n_items == (6,)


@pytest.mark.parametrize("n_rows", [6, 8])
def test_a_column_that_numbers_the_rows_is_no_item(n_rows):
    ranks = permutations(n_rows, 4)
    text = table("person,A,B,C,D", np.arange(1, n_rows + 1), ranks)
    assert read(text).item_names == tuple("ABCD")


COUNTED = "40,3,1,2\n1,1,2,3\n2,2,1\n17,3,2,1\n"


@pytest.mark.parametrize("title", ["", "Club ward,\n"])
def test_counts_before_bare_numbers_are_not_taken_for_items(title):
    count, _, _, layout = advice(complaint(title + COUNTED))
    record = read(title + COUNTED, **count, **layout)
    assert orders(record) == ["3>1>2", "1>2>3", "2>1", "3>2>1"]
    assert record.counts.tolist() == [40, 1, 2, 17]
    assert count in advice(complaint(title + COUNTED, **layout))


def test_a_result_that_is_cut_before_its_names_is_doubted():
    read_warned("3,1\n" + COUNTED, "cut short", count=0, layout="ordering")
