import pytest

from rankmix import ISRMixture
from tests.io.files import N, assert_ranks, read, read_warned

RACES = """\
year,heat,boat,place,points
2020,1,Gull,1,9
2020,1,Tern,2,6
2020,1,Skua,DNF,0
2020,2,Tern,1,9
2020,2,Auk,2,6
2020,2,Gull,DNS,0
2020,2,Skua,Ret,0
2021,1,Skua,1,9
2021,1,Gull,2,6
2021,1,Auk,3,4
"""


def test_non_finishers_tie_last_and_non_entrants_are_unranked():
    record = read(RACES)
    rows = [[N, 1, 3, 2], [2, 3, 3, 1], [3, 2, 1, N]]
    assert_ranks(record, ["Auk", "Gull", "Skua", "Tern"], rows)
    assert record.unranked == "anywhere"
    assert record.covariates.to_numpy().tolist() == [[2020, 1], [2020, 2], [2021, 1]]
    assert "'points'" in record.report["notes"][0]


def test_each_question_is_a_ranking_whatever_the_order_of_rows():
    record = read(
        "rank,trait,item,id,farm\n"
        "1,taste,A,7,hill\n2,yield,A,7,hill\n1,taste,C,8,vale\n"
        "2,taste,B,7,hill\n1,yield,B,7,hill\n2,taste,A,8,vale\n"
    )
    names = ["taste: A", "taste: B", "taste: C", "yield: A", "yield: B"]
    assert_ranks(record, names, [[1, 2, N, 2, 1], [2, N, 1, N, N]])
    assert record.covariates["farm"].tolist() == ["hill", "vale"]


def test_a_square_that_reads_both_ways_needs_roles():
    text = "p,q,rank\na,x,1\na,y,2\nb,x,2\nb,y,1\n"
    with pytest.raises(ValueError, match="could identify the judges"):
        read(text)
    assert read(text, layout="long").item_names == ("x", "y")
    assert read(text, columns={"judge": "q", "item": "p", "rank": 2}).item_names == (
        "a",
        "b",
    )
    assert read(text, layout="long", columns=["q", "p", "rank"]).item_names == (
        "a",
        "b",
    )


def test_three_columns_without_a_header():
    record = read("1,A,2\n1,B,1\n2,A,1\n2,C,2\n", layout="long")
    assert_ranks(record, "ABC", [[2, 1, N], [1, N, 2]])


def test_repeats_skips_and_counts():
    text = "voter,candidate,rank,count\nu,A,1,5\nu,A,2,5\nu,B,3,5\nv,B,1,2\nv,C,3,2\n"
    record = read_warned(text, "repeated", unranked="last")
    assert_ranks(record, "ABC", [[1, 2, N], [N, 1, 2]])
    assert record.counts.tolist() == [5, 2]
    assert record.report["repairs"] == {"repeated_item": 1, "skipped_position": 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DNS", "sunk", "Line 7, column 4 .*'sunk'"),
        ("Auk,3", ",3", "Line 11, column 3"),
    ],
)
def test_errors_name_their_cell(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(RACES.replace(old, new))


def test_an_estimator_takes_the_reading_and_the_counts_from_the_record():
    record = read("judge,item,rank,count\nu,A,1,5\nu,B,2,5\nv,C,1,2\nv,A,2,2\n")
    model = ISRMixture(random_state=0).fit(record)
    by_hand = ISRMixture(unranked="anywhere", random_state=0)
    by_hand.fit([[1, 2, N], [2, N, 1]], sample_weight=[5, 2])
    assert model.log_likelihood_ == pytest.approx(by_hand.log_likelihood_)
    assert model.centers_.tolist() == [[2, 3, 1]]
