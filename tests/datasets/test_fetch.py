"""The real data sets, against facts that their sources print."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rankmix import RankTransformer
from rankmix._data.validation import check_ranks
from tests.real_data import load

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "n_judges", "n_items", "credit"),
    [
        ("words", 98, (5,), "Fligner and Verducci"),
        ("quiz", 70, (4, 4, 4, 4), "Jacques"),
        ("big4", 21, (4, 4), "Rankcluster"),
        ("eurovision", 34, (8,) * 6, "Jacques and Biernacki"),
        ("apa", 15_449, (5,), "Diaconis"),
        ("dublin_west", 29_988, (9,), "returning officers"),
        ("meath", 64_081, (14,), "returning officers"),
        ("san_francisco", 194_530, (25,), "City of San Francisco"),
    ],
)
def test_record(name, n_judges, n_items, credit):
    record = load(name)
    assert record.counts.sum() == n_judges
    assert record.n_items == n_items
    assert record.data.shape == (len(record.counts), sum(n_items))
    assert record.item_names == tuple(record.data.columns)
    assert record.data.columns.is_unique
    assert credit in record.DESCR
    assert record.unranked == "last"
    # The ranks are positions, and none is skipped: that would warn under "last".
    for reading in ("gaps", "last"):
        check_ranks(record.data.to_numpy(), n_items, reading)


def test_thought_is_most_associated_with_idea():
    assert load("words").data.mean().idxmax() == "Thought"


def test_most_students_sort_the_numbers_rightly():
    numbers = load("quiz").data.filter(like="mathematics")
    assert numbers.mean().sort_values().index.tolist() == [
        f"mathematics: {number}" for number in ("ln 1", "pi/3", "(1+sqrt 5)/2", "e^2")
    ]


def test_big4_has_its_two_ties():
    uefa = load("big4").data.filter(like="UEFA")
    tied = uefa[uefa.nunique(axis=1) < 4]
    assert tied.index.tolist() == ["2000-2001", "2009-2010"]
    assert tied.iloc[0]["UEFA: Arsenal"] == tied.iloc[0]["UEFA: Chelsea"] == 2


def test_eurovision_votes_of_france():
    votes = load("eurovision").data
    of_2007 = votes.loc[["France"]].filter(like="2007").to_numpy()
    ordering = RankTransformer(target="ordering", missing_values=0).fit_transform(
        of_2007
    )
    assert_array_equal(ordering, [[4, 6, 7, 3, 5, 0, 0, 0]])


def test_no_country_votes_for_itself():
    votes = load("eurovision").data
    for column in votes:
        assert np.isnan(votes.loc[column.split(": ")[1], column])


def test_apa_ballots_are_ranks():
    apa = load("apa")
    lengths = apa.data.notna().sum(axis=1)
    assert apa.counts[lengths == 5].sum() == 5738
    assert not apa.data.duplicated().any()
    # Were the orderings taken for ranks, every short ballot would rank A.
    only_c = (lengths == 1) & (apa.data["C"] == 1)
    assert apa.counts[only_c].tolist() == [1198]


def test_prostate():
    record = load("prostate")
    assert record.data.shape == (506, 12)
    assert record.n_items == ()
    assert list(record.data.select_dtypes("category")) == ["PF", "HX", "EKG", "BM"]
    assert record.data.select_dtypes("float").shape[1] == 8
    assert record.data.loc[0, ["Age", "Wt", "EKG"]].tolist() == [75, 76, 5]
    assert record.data.loc[1, ["Wt", "EKG"]].isna().all()
