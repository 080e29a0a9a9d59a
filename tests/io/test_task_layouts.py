"""Pairs and MaxDiff as people have them."""

import io
from collections import Counter

import pytest

from tests.io import files
from tests.io.planted import (
    NAMES,
    assert_reads,
    by_judge,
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

PAIRS, TRIPLES = plant(), plant(size=3)
WINNERS = {
    "heading": ("judge,model_a,model_b,winner", side("model_a", "model_b")),
    "side": ("rater,left,right,winner", side("left", "right")),
    "sides swapped": ("rater,right,left,winner", side("right", "left")),
    "ordinal": ("user,first,second,winner", side("first", "second")),
    "letter": ("user,itemA,itemB,preferred", side("A", "B")),
    "phrase": ("user,a,b,verdict", side("A is better", "B is better")),
    "place": ("observer,cond_1,cond_2,selected", side(1, 2)),
    "from zero": ("judge,player0,player1,y", side(0, 1)),
    "initial": ("judge,home,away,result", side("H", "A")),
    "chess": ("judge,white,black,result", side("1-0", "0-1")),
    "flag": ("viewer,clip_A,clip_B,A_won", side(1, 0)),
    "flag of the second": ("viewer,left,right,chose_right", side("FALSE", "TRUE")),
    "two flags": (
        "judge,model_a,model_b,winner_model_a,winner_model_b",
        side("1,0", "0,1"),
    ),
    "scores": ("judge,home_team,away_team,home_score,away_score", side("3,1", "0,2")),
    "name": ("worker,left,right,label", lambda j, t, s, b, w: (j, *s, b)),
    "loser": ("worker,left,right,loser", lambda j, t, s, b, w: (j, *s, w)),
    "not chosen": (
        "judge,candidate_not_chosen,candidate_chosen",
        lambda j, t, s, b, w: (j, w, b),
    ),
    "ids beside names": (
        "judge,winner_id,winner_name,loser_id,loser_name",
        lambda j, t, s, b, w: (j, NAMES.index(b), b, NAMES.index(w), w),
    ),
}


@pytest.mark.parametrize(("header", "row"), WINNERS.values(), ids=list(WINNERS))
def test_every_way_to_give_a_winner(header, row):
    text = write(header, PAIRS, row)
    assert_reads(text, PAIRS)
    message = files.complaint(text)
    assert "read_tasks" in message
    assert not files.advice(message)


def test_a_declared_ordering_names_the_winner_that_it_ignores():
    text = write("id,one,two,A_won", PAIRS, side(1, 0))
    assert "'A_won'" in files.complaint(text, layout="ordering")


def test_a_winner_under_a_foreign_heading_is_found_by_its_cells():
    def row(j, t, shown, best, worst):
        return j, *shown, best, f"{t % 2 + 1}a Rodada"

    record, warning = read(write("judge,Clube 1,Clube 2,Vencedor,Rodada", PAIRS, row))
    assert said(record) == truth(PAIRS)
    assert "'Vencedor' is read as the winner" in warning


@pytest.mark.parametrize("word", ["tie", "Draw", "tie (bothbad)", "equal"])
def test_draws_are_counted_and_say_nothing(word):
    text = write(*WINNERS["side"][:1], PAIRS, WINNERS["side"][1])
    record = assert_reads(text + f"j0,ant,bee,{word}\nj1,cat,bee,{word}\n", PAIRS)
    assert [record.report[k] for k in ("tasks", "draws", "skipped_tasks")] == [32, 2, 0]


def test_counts_of_wins_are_games():
    text = "team_1,team_2,wins_1,wins_2,draws\nant,bee,3,7,1\nbee,cat,0,4000000,2\n"
    record, warning = read(text)
    games = {(b, w): record.counts[j] for j, b, w, _ in said(record)}
    assert games == {("ant", "bee"): 3, ("bee", "ant"): 7, ("cat", "bee"): 4e6}
    assert (record.report["draws"], warning) == (3, "")
    own, _ = read(
        "judge,a,b,wins_a,wins_b\nu,ant,bee,2,1\nv,ant,cat,0,2\nv,bee,cat,1,0\n"
    )
    assert Counter(key[:2] for key in said(own).elements()) == {
        ("u", "ant"): 2, ("u", "bee"): 1, ("v", "cat"): 2, ("v", "bee"): 1
    }  # fmt: skip


def test_a_column_for_each_pair():
    record, _ = read("id,ant vs bee,bee vs cat\nu,ant,cat\nv,bee,bee\n")
    assert {key[:3] for key in said(record)} == {
        ("u", "ant", "bee"), ("u", "cat", "bee"),
        ("v", "bee", "ant"), ("v", "bee", "cat")
    }  # fmt: skip


def test_flags_for_best_and_worst():
    header = "resp.id,ques,alt,best_choice,worst_choice"
    assert_reads(per_item(TRIPLES, ("1,0", "0,0", "0,1"), header), TRIPLES)


@pytest.mark.parametrize("is_long", [True, False])
def test_what_is_not_available_was_not_shown(is_long):
    def long(j, t, shown, best, worst):
        return [(j, t, i, int(i in shown), int(i == best)) for i in NAMES]

    def wide(j, t, shown, best, worst):
        return j, t, *(int(i in shown) for i in NAMES), best

    flags = ",".join(f"av_{name}" for name in NAMES)
    header = "id,task,alt,avail,choice" if is_long else f"id,task,{flags},choice"
    assert_reads(write(header, PAIRS, long if is_long else wide), PAIRS)


def test_a_column_for_each_item_and_a_row_for_each_task():
    def row(j, t, shown, best, worst):
        codes = dict.fromkeys(shown, 0) | {best: 1, worst: -1}
        return j, t, *(codes.get(name, "") for name in NAMES)

    assert_reads(write(f"id,set,{','.join(NAMES)}", TRIPLES, row), TRIPLES)


def test_slots_that_hold_only_the_items_not_picked():
    tasks = plant(size=4)
    text = write(
        "id,best,worst,option1,option2",
        tasks,
        lambda j, t, s, b, w: (j, b, w, *sorted({*s} - {b, w})),
    )
    assert said(read(text)[0]) == truth(tasks)


def marks(tasks):
    return [{b: "Most", w: "Least"}.get(i, "") for *_, s, b, w in tasks for i in s]


def test_qualtrics_with_piped_items():
    slots = [(t, s) for t in range(1, 6) for s in (1, 2, 3)]
    fields = [f"{t}.{s}_MAXDIFF" for t, s in slots]
    tags = ["ResponseId", *(f"C{t}_{s}" for t, s in slots), *fields]
    rows = [
        tags,
        ["Response ID", *(f"Pick two - [Field-{f}]" for f in fields), *fields],
        [f'"{{""ImportId"":""{tag}""}}"' for tag in tags],
        *(
            [j, *marks(own), *(i for t in own for i in t[2])]
            for j, own in by_judge(TRIPLES).items()
        ),
    ]
    assert assert_reads("\n".join(map(",".join, rows)), TRIPLES).covariates is None


def test_forms_grids_that_share_a_title():
    sets = [NAMES[:3], NAMES[3:], NAMES[1:4], NAMES[::2]]
    tasks = [
        (j, 0, s, s[j % 3], s[(j + 1 + j // 3) % 3]) for j in range(6) for s in sets
    ]
    header = ["Timestamp", *(f"Mark two [{i}]" for s in sets for i in s)]
    rows = [[f"day {j}", *marks(own)] for j, own in by_judge(tasks).items()]
    assert_reads("\n".join(map(",".join, [header, *rows])), tasks)


@pytest.mark.parametrize("is_wide", [True, False])
@pytest.mark.parametrize("by_place", [True, False])
def test_answers_with_a_separate_design(is_wide, by_place):
    def picks(shown, *both):
        return [shown.index(item) + 1 if by_place else item for item in both]

    design = write(
        "Version,Set,Item1,Item2,Item3", TRIPLES, lambda j, t, s, b, w: (j[1], t, *s)
    )
    text = write(
        "id,version,set,best,worst",
        TRIPLES,
        lambda j, t, s, b, w: (j, j[1], t, *picks(s, b, w)),
    )
    if is_wide:
        header = "id,version," + ",".join(
            f"MD_{t}_{p}" for t in range(1, 6) for p in "bw"
        )
        text = write(
            header,
            by_judge(TRIPLES).items(),
            lambda j, own: (j, j[1], *(p for t in own for p in picks(*t[2:]))),
        )
    assert "`design`" in complaint(text)
    assert_reads(text, TRIPLES, design=io.StringIO(design))
    other = io.StringIO(design.replace("\n5,", "\n9,"))
    assert "a version that the design lacks" in complaint(text, design=other)


@pytest.mark.parametrize("has_names", [True, False])
def test_a_judge_on_many_rows_of_rankings(has_names):
    def row(j, t, shown, best, worst):
        ranks = [{best: 1, worst: 3}.get(item, 2) for item in shown]
        return (
            (j, *shown, *ranks)
            if has_names
            else (j, *dict(sorted(zip(shown, ranks, strict=True))).values())
        )

    tasks = (
        TRIPLES
        if has_names
        else [
            (j, t, NAMES[:3], NAMES[t % 3], NAMES[(t + 1) % 3]) for j, t, *_ in TRIPLES
        ]
    )
    header = (
        "sys1Id,sys2Id,sys3Id,sys1rank,sys2rank,sys3rank"
        if has_names
        else "ant,bee,cat"
    )
    text = write(f"judgeId,{header}", tasks, row)
    assert_reads(text, tasks)
    assert len(files.read_warned(text, "'judgeId' repeats, as with 'j0'")) == 30
    assert "read_tasks" in files.complaint(text)


@pytest.mark.parametrize("is_long", [True, False])
def test_a_conjoint_study_is_refused_with_its_attributes(is_long):
    def long(j, t, shown, best, worst):
        return [
            (j, t, n, i, 5 * ((t + n) % 3), int(i == best))
            for n, i in enumerate(shown, 1)
        ]

    def wide(j, t, shown, best, worst):
        return j, t, *shown, t % 3, (t + 1) % 3, shown.index(best) + 1

    header = "alt,colour,price" if is_long else "colour_1,colour_2,price_1,price_2"
    text = write(f"respondent,task,{header},choice", PAIRS, long if is_long else wide)
    with pytest.raises(ValueError, match=r"described by attributes.*colour.*price"):
        read(text)


def test_no_column_vanishes_without_a_word():
    def row(j, t, s, b, w):
        return (
            j,
            b,
            w,
            t * 7,
            ["taste", "look"][t % 2],
            int(j[1]) + (t == 3 and j == "j2"),
            j[1],
        )

    record, warning = read(
        write("judge,winner,loser,ms,criterion,age,kids", PAIRS, row)
    )
    assert "'criterion' seems to bear" in warning
    assert "'age' has several values for 1 judge(s), first for judge j2" in warning
    assert "'ms'" in record.report["notes"][0]
    assert record.covariates["age"].isna().tolist() == [j == 2 for j in range(6)]
    assert record.covariates["kids"].tolist() == list(range(6))


@pytest.mark.parametrize(
    "ids", [("1.1", "1.10"), ("7", "007"), ("1000", "1E3"), ("1", "1.0")]
)
def test_two_people_never_become_one_judge(ids):
    text = per_task(TRIPLES[:10]).replace("j0", ids[0]).replace("j1", ids[1])
    assert read(text)[0].judges.tolist() == list(ids)


def test_rankings_point_to_their_own_reader():
    assert "read_rankings" in complaint("tea,milk,rum\n1,2,3\n3,1,2\n")
    assert "read_rankings" not in complaint("town,name\nRome,Ann\nOslo,Bo\n")


@pytest.mark.parametrize("name", ["flag", "scores", "two flags", "side"])
def test_an_odd_cell_among_the_winners_is_named(name):
    text = write(WINNERS[name][0], PAIRS, WINNERS[name][1])
    odd = text + text.split("\n")[1].rpartition(",")[0] + ",#REF!\n"
    assert "'#REF!'" in complaint(odd)
    assert said(read(odd, invalid="drop")[0]) == truth(PAIRS)


def test_slips_in_names_and_in_the_numbers_of_tasks_are_pointed_out():
    text = per_item(TRIPLES)
    assert "read as two items" in complaint(text.replace("bee", "bee.", 1))
    assert "only one row" in complaint(text.replace("j0,1,", "j0,11,", 1))


def test_a_third_code_is_never_taken_for_a_side_in_silence():
    text = write("judge,item1,item2,winner", PAIRS, side(1, 2)) + "j0,ant,bee,-9\n"
    record, warning = read(text)
    assert said(record) == truth(PAIRS)
    assert "-9 is read as a draw" in warning
    assert "best=" in complaint(write("judge,item_x,item_y,y", PAIRS, side(1, 0)))
