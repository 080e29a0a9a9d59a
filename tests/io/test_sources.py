"""Frames, open files, and the formats that libraries read."""

import io
import json
import re
import sys
import tracemalloc
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rankmix.io import read_rankings
from rankmix.io._job import Job
from rankmix.io._tables import grid
from tests.io.files import N, assert_ranks, read, read_path, workbook
from tests.io.test_variations import NAMES, ORDERS, RANKS, TABLES, dump, edited_workbook

FRAME = pd.DataFrame(RANKS, columns=NAMES)


def as_frame(rows):
    return pd.read_csv(io.StringIO(dump(rows)))


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize(
    "make",
    [
        as_frame,
        lambda rows: as_frame(rows).convert_dtypes().set_index(rows[0][0]),
        lambda rows: pytest.importorskip("polars").read_csv(dump(rows).encode()),
        lambda rows: io.StringIO(dump(rows)),
        lambda rows: io.BytesIO(dump(rows).encode("utf-16")),
        lambda rows: io.BytesIO(as_frame(rows).to_parquet()),
        lambda rows: io.StringIO(as_frame(rows).to_json(orient="records")),
        lambda rows: io.StringIO(as_frame(rows).to_json(orient="records", lines=True)),
        lambda rows: io.StringIO(as_frame(rows).to_json(orient="split")),
    ],
    ids=[
        "frame",
        "indexed",
        "polars",
        "text",
        "bytes",
        "parquet",
        "json",
        "jsonl",
        "split",
    ],
)
def test_every_source_gives_the_same_record(make, layout):
    record, messages = read_path(make(TABLES[layout]))
    assert_ranks(record, NAMES, RANKS)
    assert record.covariates.iloc[:, 0].tolist() == [f"j{j}" for j in range(5)]
    assert not messages


def test_the_source_is_left_as_it_was(tmp_path):
    frame, path = FRAME.copy(), tmp_path / "a.csv"
    read_rankings(frame)
    pd.testing.assert_frame_equal(frame, FRAME)
    frame.to_csv(path, index=False)
    with path.open("rb") as file:
        assert_ranks(read_rankings(file), NAMES, RANKS)
        assert not file.closed
    assert_ranks(read_rankings(path=path, unranked="auto"), NAMES, RANKS)
    with pytest.raises(TypeError, match="a path, an open file or a data frame"):
        read_rankings(RANKS)


def test_labels_of_a_frame():
    with pytest.raises(ValueError, match="could be ranks or items"):
        read_rankings(pd.DataFrame(RANKS))
    grouped = pd.concat({"now": FRAME, "then": FRAME}, axis=1)
    assert read_rankings(grouped).item_names[4] == "then: Café"


BY_NAME = [{n: r for n, r in zip(NAMES, row, strict=True) if r > 0} for row in RANKS]


@pytest.mark.parametrize(
    "value",
    [
        ORDERS,
        [{"tags": ["new", "web"], "ranking": order} for order in ORDERS],
        {"title": "Drinks", "items": NAMES, "votes": ORDERS},
        {"poll": {"ballots": [{"ranks": ranks} for ranks in BY_NAME]}},
        {f"j{j}": order for j, order in enumerate(ORDERS)},
        {f"j{j}": ranks for j, ranks in enumerate(BY_NAME)},
        [{"vote": [{"name": n, "rank": r[n]} for n in r]} for r in BY_NAME],
        [[[name] for name in order] for order in ORDERS],
    ],
)
def test_shapes_of_json(value):
    assert_ranks(read(json.dumps(value), "a.json"), NAMES, RANKS)


def test_ties_and_marks_in_json_lists():
    text = '{"order": [["a>b", "c,d"], "e"]}\n{"order": ["e", "c,d"]}\n'
    assert_ranks(read(text, "a.jsonl"), ["a>b", "c,d", "e"], [[1, 1, 3], [N, 2, 1]])


@pytest.mark.parametrize("text", ['[{"a": 1},', "[" * 10**5, "3", "[]", "{}"])
def test_bad_json_is_named(text):
    with pytest.raises(ValueError, match="JSON"):
        read(text, "a.json")


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_stata_and_spss_with_their_labels(tmp_path, suffix):
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{suffix}")
    path, tags = tmp_path / f"a.{suffix}", [f"q1_{i}" for i in range(1, 5)]
    ranks = pd.DataFrame(RANKS, columns=tags).assign(sex=[1, 2, 2, 1, 2])
    scale = {1: "Most liked", 2: "Second", 3: "Third", 4: "Least liked"}
    write(
        ranks,
        path,
        column_labels=[*(f"Rank them - {name}" for name in NAMES), "Sex"],
        variable_value_labels={"sex": {1: "f", 2: "m"}} | dict.fromkeys(tags, scale),
    )
    record, messages = read_path(path)
    assert_ranks(record, NAMES, RANKS)
    assert ("".join(record.covariates["sex"]), messages) == ("fmmfm", [])

    ids = [[*(NAMES.index(name) + 1 for name in order), N, N][:4] for order in ORDERS]
    orders = pd.DataFrame(ids, columns=[f"choice{p}" for p in range(1, 5)])
    names = dict(enumerate(NAMES, start=1))
    write(orders, path, variable_value_labels=dict.fromkeys(orders, names))
    assert_ranks(read_path(path)[0], NAMES, RANKS)
    with pytest.raises(ValueError, match={"dta": "Stata", "sav": "SPSS"}[suffix]):
        read(path.read_bytes()[:200], path.name)


@pytest.mark.parametrize(
    ("start", "module", "message"),
    [
        (b"$FL2", "pyreadstat", "SPSS .*'formats' extra"),
        (b"<stata_dta>", "pyreadstat", "Stata .*'formats' extra"),
        (b"PAR1", "pyarrow.parquet", "Parquet .*'formats' extra"),
        (b"PK\x03\x04", "python_calamine", "'io' extra"),
    ],
)
def test_a_missing_extra_is_named(start, module, message, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=message):
        read(start)


def test_ods():
    pytest.importorskip("odf")
    # Earlier versions write text where the format wants a number.
    pytest.importorskip("pandas", minversion="2.2")
    file = io.BytesIO()
    FRAME.to_excel(file, engine="odf", index=False, startrow=2, startcol=1)
    record = read(file.getvalue(), "a.ods")
    assert_ranks(record, NAMES, RANKS)
    assert (record.report["format"], record.report["header_lines"]) == ("ods", [3])


def test_xls():
    book, file = pytest.importorskip("xlwt").Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for (row, column), cell in np.ndenumerate(np.array(TABLES["ranking"], object)):
        sheet.write(row, column, cell)
    book.save(file)
    assert_ranks(read(file.getvalue(), "a.xls"), NAMES, RANKS)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_cells_of_a_workbook_keep_their_place_and_their_errors():
    rows = [[], [None, "A", "B"], [None, 1, 2], [None, 2, "#DIV/0!"], [None, 2, 1]]
    with pytest.raises(ValueError, match=r"Line 4, column 3 .*'#DIV/0!'"):
        read({"Data": rows})


def test_escaped_line_breaks_in_a_workbook():
    raw = edited_workbook(TABLES["ordering"], b">Milk<", b">Milk_x000D_<")
    assert_ranks(read(raw), NAMES, RANKS)


def test_a_stray_far_cell_takes_no_room():
    book = workbook({"Data": [["A", "B"], *[[1, 2], [2, 1]] * 150]})
    book["Data"]["XFD2"] = "x"
    raw = saved(book)
    tracemalloc.start()
    record = read(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (record.data.shape, record.covariates.shape) == ((300, 2), (300, 1))
    assert peak < 4 * 300 * 16_384 / 2
    for column in range(3, 200):
        book["Data"].cell(1_000_000, column, 1)
    with pytest.raises(ValueError, match="the limit is"):
        read(saved(book))


def test_reading_leaves_the_warning_filters_alone(monkeypatch):
    # Without a style sheet, as many exports are.
    source, raw = io.BytesIO(saved(workbook({"Data": TABLES["ranking"]}))), io.BytesIO()
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(raw, "w") as new:
        for name in old.namelist():
            part = re.sub(rb"<cellStyles.*</cellStyles>", b"", old.read(name))
            new.writestr(name, part)
    callers, enter = [], warnings.catch_warnings.__enter__

    def spy(self):
        callers.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
        assert_ranks(read_rankings(io.BytesIO(raw.getvalue())), NAMES, RANKS)
        assert_ranks(read_rankings(io.StringIO(dump(TABLES["long"]))), NAMES, RANKS)
    assert callers == []


CELLS = st.sampled_from(["", "1", "22", " a ", "é", 'x"y', "p,q", "r\ns", "NA", "007"])


@given(st.lists(st.lists(CELLS, max_size=4), min_size=1, max_size=30), st.booleans())
def test_the_kernel_splits_as_the_csv_module_does(rows, has_end):
    text = dump([["a", "b"], *rows], lineterminator="\n")
    text = text if has_end else text.rstrip("\n")

    def split():
        cells = grid.read_delimited("sep=,\n" + text, Job())
        texts = [cells.row(i)[:n] for i, n in enumerate(cells.lengths)]
        return texts, cells.lines.tolist()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grid, "_BLOCK", 9)
        found = split()
        assert (grid._split_lines(text, ",") is None) == ("r\ns" in text)
        patch.setattr(grid, "_split_lines", lambda *_: None)
        assert found == split()


def test_ids_and_a_repeated_header_far_down_a_long_file(monkeypatch):
    monkeypatch.setattr(grid, "_BLOCK", 15_000)
    rows = [f"{i},{'AB'[i % 2]},{'BA'[i % 2]}" for i in range(6_000)]
    record = read("\n".join(["id,1st,2nd", *rows[:4_000], "id,1st,2nd", *rows[4_000:]]))
    assert_ranks(record, "AB", [[1, 2], [2, 1]] * 3_000)
    assert record.covariates["id"].tolist() == list(range(6_000))
