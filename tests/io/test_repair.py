import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rankmix._utils import chunks
from tests.io.files import N, assert_ranks, read, read_noting, read_warned

BALLOTS = """\
ward,Choice 1,Choice 2,Choice 3
n,A,B,C
n,B,B,A
s,C,undervote,A
s,A,overvote,B
e,undervote,undervote,undervote
"""


def test_each_repair_is_counted_in_one_warning():
    record = read_warned(BALLOTS, "first on line 3")
    assert_ranks(record, "ABC", [[1, 2, 3], [2, 1, N], [2, N, 1], [1, N, N], [N, N, N]])
    faults = {"repeated_item": 1, "skipped_position": 1, "overvote": 1}
    assert (record.report["repairs"], record.report["rows_blank"]) == (faults, 1)


def test_drop_keeps_the_covariates_in_step():
    record = read_warned(BALLOTS, "dropped", invalid="drop")
    assert_ranks(record, "ABC", [[1, 2, 3], [N, N, N]])
    assert record.covariates["ward"].tolist() == ["n", "e"]
    assert (record.report["rows_read"], record.report["rows_dropped"]) == (5, 3)


def test_raise_names_the_first_fault():
    with pytest.raises(ValueError, match="Line 3: an item is repeated"):
        read(BALLOTS, invalid="raise")


def test_gaps_stay_open_and_are_checked():
    text = "A,B,C,D\n1,2,3,4\n1,,4,\n4,3,2,1\n"
    record = read(text, unranked="gaps")
    assert_ranks(record, "ABCD", [[1, 2, 3, 4], [1, N, 4, N], [4, 3, 2, 1]])
    with pytest.raises(ValueError, match="Line 5: under"):
        read(text + "1,2,2,3\n1,2,3,4\n", unranked="gaps")


def test_ties_of_any_numbering_are_no_fault():
    record = read("A,B,C\n1,1,2\n1,1,3\n1.5,1.5,3\n2,2,3\n", layout="ranking")
    assert_ranks(record, "ABC", [[1, 1, 3]] * 4)


def test_an_unreadable_cell_is_named_or_dropped():
    text = "A,B,C\n1,2,3\n3,x,1\n2,1,3\n"
    with pytest.raises(ValueError, match=r"Line 3, column 2 \('B'\) holds 'x'"):
        read(text)
    assert len(read_warned(text, "cannot be read", invalid="drop").data) == 2
    assert np.isnan(read_warned(text, "skipped", missing_values="X").data["B"][1])


def repair_by_hand(ballot):
    order = []
    for mark in ballot:
        if mark == "overvote":
            break
        if mark and mark not in order:
            order.append(mark)
    return [order.index(item) + 1 if item in order else N for item in "ABCD"]


@given(st.lists(st.tuples(*[st.sampled_from([*"ABCD", "", "overvote"])] * 4)))
def test_repair_agrees_with_a_plain_loop_across_chunks(ballots):
    ballots = [tuple("ABCD"), *ballots]
    text = "id,1st,2nd,3rd,4th\n" + "".join(f"v,{','.join(b)}\n" for b in ballots)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_CELLS", 12)
        record, _ = read_noting(text)
    assert_ranks(record, "ABCD", [repair_by_hand(ballot) for ballot in ballots])
