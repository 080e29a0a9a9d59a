"""Rankings in one cell, tasks on a few items, and marks in long tables."""

import io

import numpy as np
import pytest

from rankmix.io import read_tasks
from rankmix.metrics import pairwise_preferences
from tests.io.files import advice, complaint, orders, read, read_warned


@pytest.mark.parametrize(
    "cells",
    [
        ["1. c 2. a 3. b", "1. a 2. b 3. c", "1. b 2. c 3. a"],
        ["1) c, 2) a, 3) b", "1) a; 2) b; 3) c", "1.b\n2.c\n3.a"],
        ["c a b", "a b c", "b c a"],
        ["['c', 'a', 'b']", "['a', 'b', 'c']", "['b', 'c', 'a']"],
    ],
    ids=["numbered", "numbered freely", "spaces", "python"],
)
def test_lists_in_a_cell(cells):
    text = "id,fruit\n" + "".join(f'j{j},"{cell}"\n' for j, cell in enumerate(cells))
    assert orders(read(text)) == ["c>a>b", "a>b>c", "b>c>a"]


@pytest.mark.parametrize(
    "text", ["c a b\na b c\n", "ranking\nc a b\na b c\n", "[c, a, b]\n[a, b, c]\n"]
)
def test_lists_on_lines_of_their_own(text):
    assert orders(read(text, "a.txt")) == ["c>a>b", "a>b>c"]


def test_sets_of_ids_are_ties():
    assert orders(read("[{1}, {2, 3}]\n[{3}, {1}, {2}]\n")) == ["1>2=3", "3>1>2"]


def test_names_and_comments_with_spaces_are_no_lists():
    record = read("A,B,drink,why\n1,2,iced tea,I like it\n2,1,green tea,it is cheap\n")
    assert list(record.covariates) == ["drink", "why"]


@pytest.mark.parametrize("tag", ["{}: ", "{}:", "{} || "])
def test_tags_and_counts_around_a_ranking(tag):
    lines = ["C > A > B * 5", "A > B = C * 3", "C > A"]
    text = "".join(f"{tag.format(f'v{j}')}{line}\n" for j, line in enumerate(lines))
    record = read(text, "a.txt")
    assert orders(record) == ["C>A>B", "A>B=C", "C>A"]
    assert record.counts.tolist() == [5, 3, 1]
    assert record.covariates["prefix"].tolist() == ["v0", "v1", "v2"]


def test_labels_with_dashes_but_no_question():
    text = "Q1_1,Q1_2,Q1_3\nA - hot,B - cold,C - mild\n2,3,1\n1,2,3\n"
    assert read(text).item_names == ("A - hot", "B - cold", "C - mild")


TRICOT = "id,pack_a,pack_b,pack_c,{}\n1,X,Y,Z,{}\n2,Z,W,X,{}\n3,W,Y,X,{}\n"


@pytest.mark.parametrize(
    "parts",
    [
        ("taste_pos,taste_neg", "B,A", "A,C", ","),
        ("Worst,Best", "X,Y", "X,Z", "NA,NA"),
        ("most_liked,least_liked", "2,1", "1,3", ","),
        ("rank_a,rank_b,rank_c", "3,1,2", "1,2,5", ",,"),
    ],
    ids=["letters", "names", "numbers", "ranks"],
)
def test_rows_that_name_the_items_shown(parts):
    record = read(TRICOT.format(*parts))
    assert (orders(record), record.unranked) == (["Y>Z>X", "Z>W>X", ""], "anywhere")
    assert list(record.covariates) == ["id"]


@pytest.mark.parametrize(
    ("slots", "picks"),
    [
        ("item0,item1,item2", "120"),
        ("item4,item5,item6", "564"),
        ("Q2,Q3,Q4", "231"),
    ],
)
def test_both_readers_count_the_slots_alike(slots, picks):
    rows = [f"X,Y,Z,{picks[0]},{picks[2]}", f"Z,W,X,{picks[1]},{picks[0]}"]
    text = "\n".join([f"{slots},best,worst", *rows * 2, ""])
    record, tasks = read(text), read_tasks(io.StringIO(text), columns={"judge": False})
    assert orders(record) == ["Y>Z>X", "X>Z>W"] * 2
    assert tasks.item_names == record.item_names
    np.testing.assert_array_equal(
        pairwise_preferences(tasks), pairwise_preferences(record)
    )


def test_each_trait_is_a_ranking_and_half_an_answer_counts():
    text = TRICOT.format("a_best,a_worst,b_best,b_worst", "B,A,C,", "A,C,,A", "C,A,B,A")
    record = read(text)
    assert record.n_items == (4, 4)
    assert record.data.iloc[:2, 4:].fillna(0).to_numpy().tolist() == [
        [0, 2, 2, 1],
        [1, 1, 0, 3],
    ]


@pytest.mark.parametrize(("bad", "about"), [("Y,Y", "two of the"), ("Q,Y", "among")])
def test_impossible_picks_are_named_or_dropped(bad, about):
    text = TRICOT.format("best,worst", "Y,X", "Z,X", bad)
    with pytest.raises(ValueError, match=f"Line 4, .*{about}"):
        read(text)
    assert len(read_warned(text, "dropped", invalid="drop")) == 2


def test_an_ordering_beside_unrelated_picks():
    text = "1st,2nd,Most often,Least often\nA,B,bus,car\nB,A,car,bus\n"
    assert orders(read(text)) == ["A>B", "B>A"]


def picks(question, shown, *rows):
    labels = ",".join(f"{question} - {item}" for item in "ABCD")
    return "\n".join([f"Q1_1,Q1_2,Q1_3,Q1_4,{shown}", f"{labels},Order", *rows])


@pytest.mark.parametrize("question", ["Most and least?", "Choose"])
@pytest.mark.parametrize("lists", [("3|1|2", "2|4|3"), ("C|A|B", "B|D|C")])
def test_a_grid_of_picks_needs_to_know_the_best(question, lists):
    text = picks(question, "Q1_DO", f"1,,2,,{lists[0]}", f",2,,1,{lists[1]}")
    message = complaint(text)
    assert "best and worst picks" in message
    results = [orders(read(text, **options)) for options in advice(message)]
    assert results == [["A>B>C", "D>C>B"], ["C>B>A", "B>C>D"], ["A>C", "D>B"]]


def test_picks_whose_codes_explain_themselves():
    text = picks("Choose", "x", "1,0,-1,,u", ",-1,0,1,v")
    assert orders(read(text)) == ["A>B>C", "D>C>B"]
    text = "Q [A],Q [B],Q [C],Q [D]\nMost,,Least,\n,Least,,Most\n"
    assert orders(read_warned(text, "taken as shown")) == ["A>B=D>C", "D>A=C>B"]


def test_a_top_two_is_no_grid_of_picks():
    assert orders(read(picks("Top two", "x", "1,,2,,u", ",2,,1,v"))) == ["A>C", "D>B"]


@pytest.mark.parametrize(
    ("over", "under"),
    [("overvote", "skipped"), ("$OVERVOTE", "$UNDERVOTE"), ("over", "")],
)
def test_marks_among_the_items_of_a_long_table(over, under):
    ballots = [["C", "A", "B"], ["A", over, "C"], ["B", under, "A"], ["A", "XX", under]]
    text = "ballot_id,rank,candidate\n" + "".join(
        f"b{b},{rank},{name}\n"
        for b, names in enumerate(ballots)
        for rank, name in enumerate(names, start=1)
    )
    record = read_warned(text, "overvoted", missing_values="XX")
    assert (orders(record), record.unranked) == (["C>A>B", "A", "B>A", "A"], "last")
    assert record.report["repairs"] == {"skipped_position": 1, "overvote": 1}


@pytest.mark.parametrize(
    ("judge", "unranked"), [("voter", "last"), ("Wk", "last"), ("farm", "anywhere")]
)
def test_ballots_and_polls_are_top_lists(judge, unranked):
    text = f"{judge},Rk,Team\n1,1,A\n1,2,B\n2,1,C\n2,2,A\n3,1,A\n3,2,D\n"
    assert read(text).unranked == unranked


def test_a_blank_rank_inside_a_printed_poll_is_a_tie():
    text = "Week,Rank,Team\n1,1,A\n1,2,B\n1,3,C\n2,1,C\n2,,A\n2,3,D\n"
    assert orders(read_warned(text, "on line 6")) == ["A>B>C", "A=C>D"]


def test_a_judge_named_once_for_several_rows():
    rows = [["judge", "item", "rank"], ["u", "A", 2], [None, "B", 1]]
    rows += [["v", "A", 1], [None, "B", 2]]
    record = read({"Data": rows})
    assert (orders(record), list(record.covariates["judge"])) == (
        ["B>A", "A>B"],
        ["u", "v"],
    )


def test_a_letter_picks_the_column_of_that_name():
    text = "worst,option_c,option_b,option_a,best\nA,Z,Y,X,B\nC,X,W,Z,A\nA,X,Y,W,C\n"
    assert orders(read(text)) == ["Y>Z>X", "Z>W>X", "X>Y>W"]


def test_a_column_of_display_positions_for_each_item():
    tags = "Q1_1,Q1_2,Q1_3,Q1_4,Q1_DO_4,Q1_DO_3,Q1_DO_2,Q1_DO_1"
    labels = ",".join(f"{q} - {item}" for q in ("Pick", "Order") for item in "ABCD")
    text = f"{tags}\n{labels}\n1,,2,,,1,2,3\n,2,,1,3,1,2,\n"
    assert orders(read(text, best=1)) == ["A>B>C", "D>C>B"]
