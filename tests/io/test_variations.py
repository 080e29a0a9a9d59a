"""The same rankings in each layout, as people and programs save them."""

import csv
import io
import re
import zipfile

import pytest

from rankmix.io import _sources
from rankmix.io._tables import workbooks
from tests.io.files import N, assert_ranks, read, read_noting, read_warned, workbook

NAMES = ["Café", "Iced tea", "Milk", "Water"]
RANKS = [[2, 1, 4, 3], [1, N, 2, N], [3, 4, 1, 2], [N, 2, N, 1], [1, 2, 3, 4]]
ORDERS = [[NAMES[row.index(p)] for p in (1, 2, 3, 4) if p in row] for row in RANKS]
TABLES = {
    "ranking": [
        ["id", *NAMES],
        *(
            [f"j{j}", *("" if r is N else r for r in row)]
            for j, row in enumerate(RANKS)
        ),
    ],
    "ordering": [
        ["id", "1st choice", "2nd choice", "3rd choice", "4th choice"],
        *([f"j{j}", *order, "", ""][:5] for j, order in enumerate(ORDERS)),
    ],
    "text": [
        ["id", "answer"],
        *([f"j{j}", " > ".join(o)] for j, o in enumerate(ORDERS)),
    ],
    "long": [
        ["judge", "item", "rank"],
        *(
            [f"j{j}", name, "" if r is N else r]
            for j, row in enumerate(RANKS)
            for name, r in zip(NAMES, row, strict=True)
        ),
    ],
}


def dump(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def change(rows, kind, edit):
    body = ([edit(c) if isinstance(c, kind) else c for c in row] for row in rows[1:])
    return [rows[0], *body]


def blanks(word):
    return lambda rows: dump(change(rows, str, lambda cell: cell or word))


VARIATIONS = {
    "clean": dump,
    "mark": lambda rows: dump(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: dump(rows, delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: dump(rows).encode("utf-16-le"),
    "old mac": lambda rows: dump(rows, lineterminator="\r"),
    "no last break": lambda rows: dump(rows).rstrip(),
    "decimal commas": lambda rows: dump(
        change(rows, int, "{},0".format), delimiter=";"
    ),
    "declared": lambda rows: "sep=|\n" + dump(rows, delimiter="|"),
    "floats": lambda rows: dump(change(rows, int, float)),
    "title": lambda rows: dump([["Drinks, spring"], [], *rows]),
    "padded title": lambda rows: dump([["Drinks"] + [""] * (len(rows[0]) - 1), *rows]),
    "preamble": lambda rows: dump([["Poll"], ["Exported:", "2024-03-01"], [], *rows]),
    "margins": lambda rows: dump([["", *row, ""] for row in rows]),
    "empty rows": lambda rows: dump([[], *rows[:2], ["", " "], [], *rows[2:], []]),
    "spaces": lambda rows: dump(change(rows, object, " {}\u00a0".format)),
    "quoted spaces": lambda r: dump(r, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "mixed case": lambda rows: dump(
        rows[:3] + change(rows, str, str.upper)[3:4] + rows[4:]
    ),
    "decomposed": lambda rows: dump(rows).replace("é", "e\u0301", 1),
    "header twice": lambda rows: dump([*rows[:3], rows[0], *rows[3:]]),
    "underlined": lambda rows: dump([rows[0], ["---"] * len(rows[0]), *rows[1:]]),
    "xlsx": lambda rows: {"About": [["A poll"]], "Data": [["Drinks"], [], *rows]},
    **{word: blanks(word) for word in ["NA", "N/A", "-", "?", "No opinion"]},
}


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize("variation", VARIATIONS)
def test_ordinary_variations_give_the_clean_result(layout, variation):
    record = read(VARIATIONS[variation](TABLES[layout]))
    assert_ranks(record, NAMES, RANKS)
    assert record.report["rankings"][0]["layout"] == layout
    assert record.covariates.shape == (5, 1)
    assert record.unranked == "last"


@pytest.mark.parametrize("layout", TABLES)
def test_a_guessed_code_page_is_named(layout):
    raw = dump(TABLES[layout]).encode("cp1252")
    assert_ranks(read_warned(raw, "encoding="), NAMES, RANKS)
    assert_ranks(read(raw, encoding="cp1252"), NAMES, RANKS)


def test_a_stray_byte_does_not_spoil_utf8():
    raw = dump(TABLES["ordering"]).encode().replace(b"j0", b"j\xe9")
    assert_ranks(read_warned(raw, "encoding="), NAMES, RANKS)


@pytest.mark.parametrize("footer", [["Mean", 1.8, 2.3, 2.5, 2.5], ["Source: a poll"]])
def test_a_footer_is_reported(footer):
    record = read_warned(dump([*TABLES["ranking"], footer]), "line 7")
    assert_ranks(record, NAMES, RANKS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,B,C\n1,2,3\n2,1,3\n3,1,2\n1,", "cut short.*line 5"),
        ('A,B,C\n1,2,3\n"2,1,3\n3,1,2\n', "Line 3 is not valid CSV"),
        ("A,B,C\n1,2,3\n2,1,3,4\n3,1,2\n", "Line 3 has 4 cells, but the header"),
        ("A,B,C\n", "No data follows"),
        (" \n", "empty"),
        ("A,B\n1,2\n".encode("utf-16")[:-1], "not valid utf-16"),
        (b"\xd0\xcf\x11\xe0rest", "Cannot read the xls workbook"),
        (b"PK\x03\x04rest", "damaged or cut short"),
    ],
)
def test_damaged_files(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_short_row_is_reported():
    record = read_warned("A,B,C\n1,2,3\n2,1\n3,1,2\n", "first on line 3")
    assert_ranks(record, "ABC", [[1, 2, 3], [2, 1, N], [3, 1, 2]])


def test_several_sheets_with_rankings_need_a_choice():
    sheets = {"Old": [["A", "B"], [1, 2], [2, 1]], "New": TABLES["ranking"]}
    with pytest.raises(ValueError, match='pass sheet="New" or sheet="Old"'):
        read(sheets)
    assert read(sheets, sheet="Old").n_items == (2,)
    assert read(sheets, sheet=1).report["sheet"] == "New"
    with pytest.raises(ValueError, match="none of 'Old', 'New'"):
        read(sheets, sheet="Next")


def test_a_formula_without_a_result_is_not_read_as_blank():
    with pytest.raises(ValueError, match="B3 has no stored result"):
        read({"Data": [["A", "B"], [1, 2], [2, "=3-A3"]]})


def edited_workbook(rows, pattern, replacement):
    source, target = io.BytesIO(), io.BytesIO()
    workbook({"Data": rows}).save(source)
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    assert re.search(re.escape(replacement), target.getvalue())
    return target.getvalue()


def test_a_formula_gives_its_stored_result():
    rows = [["A", "B"], [1, 2], [2, "=3-A3"], [1, 2]]
    raw = edited_workbook(rows, rb"</f><v ?(/>|></v>)", b"</f><v>1</v>")
    assert_ranks(read(raw), "AB", [[1, 2], [2, 1], [1, 2]])


def test_the_size_that_a_sheet_claims_is_ignored():
    raw = edited_workbook(TABLES["ranking"], b'ref="A1:E6"', b'ref="A1:XFD1048576"')
    assert_ranks(read(raw), NAMES, RANKS)


@pytest.mark.parametrize(
    ("module", "content"),
    [(_sources, dump(TABLES["ranking"])), (workbooks, {"Data": TABLES["ranking"]})],
    ids=["on disk", "unpacked"],
)
def test_size_limit(module, content, monkeypatch):
    monkeypatch.setattr(module, "MAX_BYTES", 50)
    with pytest.raises(ValueError, match="bytes; the limit is 50"):
        read_noting(content)
