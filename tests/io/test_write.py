import numpy as np
import pandas as pd
import pytest

from rankmix.exceptions import RankRepairWarning
from rankmix.io import write_preflib
from tests.io.files import N, assert_ranks, read, read_path


@pytest.mark.parametrize(
    ("row", "suffix", "order"),
    [
        ([2, 3, 1], ".soc", "3,1,2"),
        ([2, N, 1], ".soi", "3,1"),
        ([2.5, 2.5, 1], ".toc", "3,{1,2}"),
        ([1, N, 1], ".toi", "{1,3}"),
    ],
)
def test_the_narrowest_type_is_chosen(tmp_path, row, suffix, order):
    X = [row, [1, 2, 3], row, [1, 1, N]]
    path = write_preflib(X, tmp_path / "poll", sample_weight=[2, 1, 3, 0], title="Poll")
    lines = path.read_text().splitlines()
    assert path.suffix == suffix
    assert lines[-2:] == [f"5: {order}", "1: 1,2,3"]
    assert {"# NUMBER VOTERS: 6", "# NUMBER UNIQUE ORDERS: 2"} <= set(lines)
    assert read_path(path)[0].DESCR == "Poll"


def test_one_ranking_of_a_record_keeps_its_names_counts_and_reading(tmp_path):
    text = 'A,B,"Q [x, ""y""]",Q [{z}],Q [#: w],count\n1,2,2,,1,4\n2,1,1,2,3,3\n'
    record = read(text, unranked="anywhere")
    with pytest.raises(ValueError, match="from ranking=0 to ranking=1"):
        write_preflib(record, tmp_path / "poll")
    copy, _ = read_path(write_preflib(record, tmp_path / "poll", ranking=1))
    assert_ranks(copy, ['Q: x, "y"', "Q: {z}", "Q: #: w"], [[2, N, 1], [1, 2, 3]])
    assert (copy.counts.tolist(), copy.unranked) == ([4, 3], "anywhere")


@pytest.mark.parametrize(
    ("names", "row", "options", "message"),
    [
        (["a\nb", "c"], [1, 2], {}, "cannot hold 'a"),
        (["a ", "c"], [1, 2], {}, "cannot hold 'a '"),
        (["a", "a"], [1, 2], {}, "distinct names"),
        (["a", "b"], [1, 2], {"title": "x\ny"}, "cannot hold"),
        (["a", "b"], [1, 2], {"sample_weight": [0.5]}, "whole voters"),
        (["a", "b"], [N, 2], {"unranked": "gaps"}, "Row 0 leaves a position free"),
        (["a", "b"], [1, 1], {}, "type toc, not soc"),
        (["a", "b"], [1, np.inf], {}, "infinity"),
    ],
)
def test_a_refusal_leaves_the_file_alone(tmp_path, names, row, options, message):
    path = tmp_path / "poll.soc"
    path.write_text("old")
    with pytest.raises(ValueError, match=message):
        write_preflib(pd.DataFrame([row], columns=names), path, **options)
    assert path.read_text() == "old"


def test_a_column_may_be_named_like_an_attribute(tmp_path):
    frame = pd.DataFrame([[2, 1]], columns=["item_names", "columns"])
    record, _ = read_path(write_preflib(frame, tmp_path / "poll"))
    assert_ranks(record, frame.columns, [[2, 1]])


@pytest.mark.parametrize("name", ["poll.txt", "poll.2024", "poll", "poll.soc"])
def test_blank_rows_are_left_out_and_the_suffix_is_added(tmp_path, name):
    with pytest.warns(RankRepairWarning, match="2 blank"):
        path = write_preflib(
            [[2, 1], [N, N]], tmp_path / name, sample_weight=[1, 2], unranked="auto"
        )
    assert path.name == name.removesuffix(".soc") + ".soc"
    assert "# NUMBER VOTERS: 1" in path.read_text()
    with pytest.raises(ValueError, match="No row ranks"):
        write_preflib([[N, N]], tmp_path / name)
