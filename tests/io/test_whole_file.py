"""A reading of rankings accounts for every row and column of its table."""

import bz2
import io
import json
import lzma
from itertools import permutations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from rankmix.io import read_rankings
from tests.io.files import complaint, orders, read, read_path, read_warned

TEAS = ["Assam", "Best Blend", "Sencha"]
RANKS = np.array([*permutations([1, 2, 3])] * 2)
WANTED = [">".join(TEAS[i] for i in row.argsort()) for row in RANKS]


def beside(delimiter=",", **columns):
    frame = pd.DataFrame(RANKS, columns=TEAS).assign(
        **{k: np.resize(v, 12) for k, v in columns.items()}
    )
    return frame.to_csv(index=False, sep=delimiter)


@pytest.mark.parametrize("name", ["winner", "avail", "is_chosen"])
def test_a_column_that_bears_on_the_answers_is_named(name):
    read_warned(beside(**{name: ["x", "y", "y", "z", "z"]}), f"'{name}' seems to bear")


def test_items_that_only_the_first_row_names_are_doubted():
    rows = [order.replace(">", ",") for order in WANTED]
    read_warned("\n".join(["Assam,Sencha,other", *rows]), "Only line 1 names 'other'")


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("id", [f"1.{n}" for n in range(1, 13)]),
        ("serial", [f"1.{n}" for n in range(1, 13)]),
        ("code", [f"{n}E3" for n in range(1, 13)]),
        ("respondent_id", ["", *map(str, range(1001, 1012))]),
    ],
)
def test_an_id_that_a_number_would_change_stays_text(name, ids):
    assert read(beside(**{name: ids})).covariates[name].fillna("").tolist() == ids


def test_ids_that_differ_in_case_are_two_people_if_both_rank_an_item():
    text = "judge,item,rank\naB,x,1\naB,y,2\nAb,x,2\nAb,y,1\n"
    assert orders(read(text, layout="long")) == ["x>y", "y>x"]


@pytest.mark.parametrize(
    ("delimiter", "cells", "numbers"),
    [
        (",", ["34,500", "900", "1,200,000.5"], [34500, 900, 1200000.5]),
        (";", ["34.500,5", "900", "1.200"], [34500.5, 900, 1200]),
        (";", ["1,200", "0,5", "3"], [1.2, 0.5, 3]),
        (",", ["34 500", "900", "-1 200"], [34500, 900, -1200]),
        (",", ["1.200", "3", "4"], [1.2, 3, 4]),
    ],
)
def test_grouped_digits(delimiter, cells, numbers):
    assert read(beside(delimiter, x=cells)).covariates["x"][:3].tolist() == numbers


@pytest.mark.parametrize("odd", ["#DIV/0!", "Prefer not to say"])
def test_numbers_survive_an_odd_cell(odd):
    record = read(beside(age=[*[30, 41] * 5, odd, 52]))
    assert record.covariates["age"].sum() == 407
    assert f"{odd!r} on line 12" in record.report["notes"][0]


def test_levels_survive_case_and_spacing():
    record = read(beside(town=["New York", "new  york", "New York", "Rome"]))
    assert set(record.covariates["town"]) == {"New York", "Rome"}


def test_a_split_questionnaire_is_two_rankings():
    rows = [f"{a},{b},{c},,\n,,,{1 + (a > b)},{1 + (a < b)}\n" for a, b, c in RANKS]
    assert read("a,b,c,d,e\n" + "".join(rows)).n_items == (3, 2)


def test_bookkeeping_is_no_ranking():
    books = {f"page_{n}_ranking_rnd": "fixed(0, [0])" for n in (1, 2)}
    assert orders(read(beside(**books))) == WANTED


def texts(cells):
    return pd.DataFrame({"id": range(len(cells)), "Rank these": cells}).to_csv(
        index=False
    )


def test_notations_in_text():
    lines = [
        ", \n".join(f"{n}: {x}" for n, x in enumerate(o.split(">"), 1)) for o in WANTED
    ]
    assert orders(read(texts(lines))) == WANTED
    commas = [o.replace(">", ", ").replace("Best ", "Best, ") for o in WANTED]
    read_warned(texts(commas), "'Best' and 'Blend' always adjoin")
    with pytest.raises(ValueError, match="same items on both sides"):
        read(texts(["2,3 -> 2,3", "1,2 -> 2,1", "3,1 -> 1,3"]))


def test_a_header_wider_than_every_row():
    with pytest.raises(ValueError, match="wider than every row"):
        read("id,Lee, Ann,Ray, Bob,Cy\nu,1,2,3\nv,2,1,3\n")


def test_votes_beside_metadata():
    votes = {
        f"v{n}": dict(zip(TEAS, r.tolist(), strict=True)) for n, r in enumerate(RANKS)
    }
    text = json.dumps({"title": "Tea", "result": {"winner": ["Assam"]}, "votes": votes})
    assert orders(read(text, "poll.json")) == WANTED


def test_votekit():
    text = (
        "VoteKit RankProfile\nCandidates\n(Ada:A),(Bo:B),(Cy:C)\nMax Ranking Length\n"
        "2\n=,=,=\nRanking_1,Ranking_2,&,Weight,&\n"
        "{'B'},\"{'A', 'C'}\",&,2.0,&\n{'C'},,&,3.0,&\n"
    )
    record = read(text)
    assert (orders(record), record.counts.tolist()) == (["Bo>Ada=Cy", "Cy"], [2, 3])
    assert "Line 9" in complaint(text.replace("{'C'},,", "{'D'},,"))


def spss(path, cells, names, labels, **options):
    frame = pd.DataFrame(cells, columns=names, dtype=float)
    pyreadstat.write_sav(frame, path / "x.sav", variable_value_labels=labels)
    return read_path(path / "x.sav", **options)


@pytest.mark.parametrize("options", [{}, {"missing_values": 99}])
def test_spss_labels_name_items_despite_their_words_or_a_bare_code(options, tmp_path):
    names, cells = ["choice1", "choice2", "choice3"], RANKS.argsort() + 1
    cells[0, 2] = 99
    labels = {name: dict(enumerate(TEAS, 1)) for name in names}
    record, warned = spss(tmp_path, cells, names, labels, **options)
    assert orders(record) == ["Assam>Best Blend", *WANTED[1:]]
    assert len(warned) == (not options)


@pytest.mark.parametrize("middle", [{}, {2: "2"}])
def test_spss_labels_on_the_ends_of_a_scale_and_on_covariates(middle, tmp_path):
    labels = {c: {1: "Most preferred", **middle, 3: "Least preferred"} for c in "abc"}
    labels |= {"gender": {1: "man", 2: "woman"}, "age": {999: "Refused"}}
    cells = np.c_[RANKS, [*[1, 2] * 5, 1, 3], [*range(30, 41), 999]]
    record, warned = spss(tmp_path, cells, [*"abc", "gender", "age"], labels)
    assert (record.data.to_numpy().tolist(), warned) == (RANKS.tolist(), [])
    assert set(record.covariates["gender"]) == {"man", "woman", "3"}
    assert record.covariates["age"].mean() == 35


def test_arrow_maps_and_lists(tmp_path, monkeypatch):
    maps = [list(zip(TEAS, row.tolist(), strict=True)) for row in RANKS]
    column = pa.array(maps, pa.map_(pa.string(), pa.int64()))
    pyarrow.parquet.write_table(pa.table({"ranking": column}), tmp_path / "x.parquet")
    assert orders(read_rankings(tmp_path / "x.parquet")) == WANTED
    lists = {"ranking": [order.split(">") for order in WANTED]}
    assert (
        orders(read_rankings(pa.table(lists).to_pandas(types_mapper=pd.ArrowDtype)))
        == WANTED
    )
    # That method is what needs pyarrow.
    monkeypatch.delattr(pl.DataFrame, "to_pandas")
    assert orders(read_rankings(pl.DataFrame(lists))) == WANTED


def test_abif_may_count_blank_ballots_that_have_no_line():
    text = '{"ballotcount": 7}\n{"emptyballotcount": 2}\n3:A>B\n2:B>A\n'
    assert read(text, "x.abif").counts.sum() == 5
    assert "cut short" in complaint(text.replace("7", "8"), "x.abif")


def test_a_condorcet_setting_takes_no_comment():
    assert "true or false" in complaint("#/Implicit Ranking: false # note\nA > B\n")


@pytest.mark.parametrize(("module", "name"), [(bz2, "bzip2"), (lzma, "xz")])
def test_a_compressed_file_is_named_as_such(module, name):
    assert f"compressed with {name}" in complaint(module.compress(beside().encode()))


def test_a_huge_cell_is_read_or_named():
    assert (
        orders(read_rankings(io.StringIO(beside(note=["x" * 140_000, *"abcdefghijk"]))))
        == WANTED
    )
    assert "131,072 characters" in complaint(
        beside(note=["x\n" * 70_000, *"abcdefghijk"])
    )
