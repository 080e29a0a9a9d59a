import numpy as np
import pytest

from tests.io.files import assert_ranks, read, read_warned

SURVEY = "id,A,B,C,w\nu,1,2,3,{}\nv,2,1,3,{}\nx,3,2,1,{}\n"


@pytest.mark.parametrize(
    "weights", [(1, 1, 2), (0.625, 0.625, 1.250), ('"1,500"', 1500, '"3,000"')]
)
def test_weights_sum_to_the_effective_size_whatever_their_scale(weights):
    record = read(SURVEY.format(*weights), weight="w")
    np.testing.assert_allclose(record.counts, np.array([1, 1, 2]) * 4 / 6)
    assert record.report["effective_size"] == pytest.approx(16 / 6)
    assert (record.report["weight"], list(record.covariates)) == ("w", ["id"])
    assert "Kish" in record.report["notes"][0]


def test_decimal_commas_in_weights():
    record = read("A;B;w\n1;2;1,250\n2;1;2,500\n", weight="w")
    np.testing.assert_allclose(record.counts, [0.6, 1.2])


@pytest.mark.parametrize("bad", ["", "-1", "heavy", "inf", "1e306"])
def test_a_bad_weight_names_its_line(bad):
    with pytest.raises(ValueError, match=r"Line 3, column 5 .* a weight is a number"):
        read(SURVEY.format(1, bad, 2), weight="w")


def test_weights_that_cannot_be_used():
    with pytest.raises(ValueError, match="above 0"):
        read(SURVEY.format(0, 0, 0), weight="w")
    with pytest.raises(ValueError, match="count=False"):
        read("A,B,count,w\n1,2,5,1\n2,1,7,2\n", weight="w")


def test_one_weight_for_each_judge_of_a_long_table():
    text = "judge,item,rank,w\nu,A,1,2\nu,B,2,2\nv,B,1,4\nv,A,2,{}\n"
    np.testing.assert_allclose(read(text.format(4), weight="w").counts, [0.6, 1.2])
    with pytest.raises(ValueError, match="per judge"):
        read(text.format(5), weight="w")


def test_the_report_tells_which_rows_were_dropped_and_weights_follow():
    text = "id,1st,2nd,w\nu,A,B,1\nv,B,B,9\nx,B,A,1\ny,,A,9\n"
    faults = {"repeated_item": [1], "skipped_position": [3]}
    report = read_warned(text, "repeated", weight="w").report
    assert (report["faulty_rows"], report["dropped_rows"]) == (faults, [])
    record = read_warned(text, "dropped", weight="w", invalid="drop")
    assert_ranks(record, "AB", [[1, 2], [2, 1]])
    assert record.counts.tolist() == [1, 1]
    assert record.report["dropped_rows"] == [1, 3]
    assert record.report["dropped_covariates"] == {"id": ["v", "y"]}
