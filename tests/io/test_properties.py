"""Round trips, and damage that must end in a valid record or a clear error."""

import io
import json
import linecache
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from rankmix.io import write_preflib
from tests.io.files import assert_ranks, read, read_noting, read_path, workbook
from tests.io.test_ballot_files import CONDORCET, FILES, SCOTTISH
from tests.io.test_notations import TRICOT, picks
from tests.io.test_variations import TABLES, dump

IO_FOLDER = Path(write_preflib.__code__.co_filename).parents[1]
# Sorted as the readers sort them, and with the marks that need quoting.
NAMES = ['Ash "tall"', "Birch, white", "Cédar #3", "Elm: old", "Fir (2)"]


@st.composite
def polls(draw, ties=True):
    """Draw rows of ranks and their counts; the first row ranks every item."""
    n_items = draw(st.integers(2, len(NAMES)))
    rows = [draw(st.permutations(range(1, n_items + 1)))]
    for _ in range(draw(st.integers(1, 6))):
        keys = st.lists(
            st.integers(0, 6), min_size=n_items, max_size=n_items, unique=not ties
        )
        ranks = rankdata(draw(keys), "min").astype(float)
        ranks[ranks > draw(st.integers(1, n_items))] = np.nan
        rows.append(ranks)
    counts = [draw(st.integers(1, 10**9)) for _ in rows]
    return NAMES[:n_items], np.array(rows, dtype=float), counts


def spell(row, names, between, tie):
    levels = np.unique(row[~np.isnan(row)])
    groups = ([names[i] for i in np.flatnonzero(row == level)] for level in levels)
    return between.join(tie(group) for group in groups)


def as_blt(names, ranks, counts):
    orders = (spell(row, "12345", " ", "=".join) for row in ranks)
    ballots = (f"{n} {order} 0" for n, order in zip(counts, orders, strict=True))
    quoted = ('"' + name.replace('"', '""') + '"' for name in [*names, "Trees"])
    return "\n".join([f"{len(names)} 1", *ballots, "0", *quoted, ""])


def as_abif(names, ranks, counts):
    declared = (
        f"={t}:{json.dumps(name)}" for t, name in zip("abcde", names, strict=False)
    )
    orders = (spell(row, "abcde", ">", "=".join) for row in ranks)
    ballots = (f"{n}:{order}" for n, order in zip(counts, orders, strict=True))
    return "\n".join([*declared, *ballots, ""])


def as_legacy(names, ranks, counts):
    orders = (spell(r, "12345", ",", lambda g: "{" + ",".join(g) + "}") for r in ranks)
    ballots = (f"{n},{order}" for n, order in zip(counts, orders, strict=True))
    declared = (f"{number},{name}" for number, name in enumerate(names, start=1))
    totals = f"{sum(counts)},{sum(counts)},{len(counts)}"
    return "\n".join([str(len(names)), *declared, totals, *ballots, ""])


def as_rows(layout, names, ranks, counts):
    pairs = list(zip(ranks, counts, strict=True))
    if layout == "long":
        return [["judge", "item", "rank", "count"]] + [
            [f"j{judge}", names[item], row[item], n]
            for judge, (row, n) in enumerate(pairs)
            for item in np.flatnonzero(row > 0)
        ]
    if layout == "ranking":
        body = [[n, *(rank if rank > 0 else "" for rank in row)] for row, n in pairs]
        return [["count", *names], *body]
    texts = [[n, spell(row, names, " > ", " = ".join)] for row, n in pairs]
    if layout == "text":
        return [["count", "ranking"], *texts]
    header = ["count", *(f"Choice {p + 1}" for p in range(len(names)))]
    return [header, *([n, *text.split(" > ")] for n, text in texts)]


@pytest.mark.parametrize(
    ("write", "name"), [(as_blt, "a.blt"), (as_abif, "a.abif"), (as_legacy, "a.toi")]
)
@given(poll=polls())
def test_ballot_files_round_trip(write, name, poll):
    # A random poll may look like items dealt out, which is doubted unless one says.
    record = read(write(*poll), name, unranked="last")
    assert_ranks(record, *poll[:2])
    assert record.counts.tolist() == poll[2]


@pytest.mark.parametrize("layout", TABLES)
@given(data=st.data(), form=st.sampled_from([",", ";", "\t", "xlsx"]))
def test_tables_round_trip(layout, data, form):
    is_declared = data.draw(st.booleans())
    poll = data.draw(polls(ties=is_declared))
    rows = as_rows(layout, *poll)
    content = {"Data": rows} if form == "xlsx" else dump(rows, delimiter=form)
    record = read(content, layout=layout if is_declared else "auto", unranked="last")
    assert_ranks(record, *poll[:2])
    assert record.counts.tolist() == poll[2]


@given(polls(), st.lists(st.text(min_size=1), min_size=5, max_size=5, unique=True))
def test_any_name_survives_preflib_or_is_refused(poll, names):
    _, ranks, counts = poll
    frame = pd.DataFrame(ranks, columns=pd.Index(names[: ranks.shape[1]], dtype=object))
    with tempfile.TemporaryDirectory() as folder:
        if any("\0" in n or n.strip().splitlines() != [n] for n in frame):
            with pytest.raises(ValueError, match="cannot hold"):
                write_preflib(frame, Path(folder, "a"))
            return
        path = write_preflib(frame, Path(folder, "a"), sample_weight=counts)
        record, messages = read_path(path)

    def tally(rows, weights):
        return pd.Series(weights).groupby([str(row) for row in rows]).sum().to_dict()

    assert (record.item_names, messages) == (tuple(frame), [])
    assert tally(record.data.to_numpy(), record.counts) == tally(ranks, counts)


@given(polls(), st.sampled_from(["last", "anywhere"]))
def test_preflibtools_reads_what_is_written(poll, unranked):
    tools = pytest.importorskip("preflibtools.instances")
    sanity = pytest.importorskip("preflibtools.instances.sanity")
    names, ranks, counts = poll
    with tempfile.TemporaryDirectory() as folder:
        frame, path = pd.DataFrame(ranks, columns=names), Path(folder, "poll.2024")
        path = write_preflib(frame, path, sample_weight=counts, unranked=unranked)
        instance = tools.OrdinalInstance(str(path))
    expected = Counter()
    for row, count in zip(ranks, counts, strict=True):
        levels = np.unique(row[row > 0])
        expected[tuple(tuple(np.flatnonzero(row == r) + 1) for r in levels)] += count
    assert instance.multiplicity == expected
    assert list(instance.alternatives_name.values()) == names
    assert sanity.orders(instance) + sanity.metadata(instance) == []


def assert_record_or_clear_error(content, name, **options):
    """A clear error is one that rankmix raised itself, not int() or NumPy."""
    try:
        read_noting(content, name, **options)
    except ValueError as error:
        origin = pytest.ExceptionInfo.from_exception(error.__context__ or error)
    else:
        return
    last = origin.traceback[-1]
    assert origin.type.__name__ in ("ValueError", "NothingFoundError")
    assert Path(last.path).is_relative_to(IO_FOLDER), origin.value
    assert (
        linecache.getline(str(last.path), last.lineno + 1).lstrip().startswith("raise")
    ), origin.value


PIECES = st.sampled_from(
    [
        *',;\t"\n\r {}[]()>=#:-/*^|@.0129²',
        "\0",
        "9" * 30,
        "1e99",
        "NA",
        "DNF",
        "overvote",
    ]
) | st.text(max_size=3)
OPTIONS = st.fixed_dictionaries(
    {
        "unranked": st.sampled_from([None, "gaps", "anywhere"]),
        "invalid": st.sampled_from(["repair", "drop", "raise"]),
    }
)
TEXTS = [
    *map(dump, TABLES.values()),
    SCOTTISH,
    TRICOT.format("best,worst", "Y,X", "Z,X", "B,A"),
    TRICOT.format("rank1,rank2,rank3", "3,1,2", "1,2,5", "1,1,2"),
    picks("Choose", "Q1_DO", "1,,-1,,3|1|2", ",-1,,1,2|4|3"),
    "v1: A > B * 2\nv2: B = C > A * 3\n",
    "id,order\nu,1. a 2. b\nv,1. b 2. a\n",
]
SAMPLES = [
    *FILES,
    (CONDORCET, "a.cvotes"),
    ('[{"id": 1, "ranks": {"A": 1, "B": 2}, "order": [["A"], "B"]}]', "a.json"),
    *((text, "a.csv") for text in TEXTS),
]


@pytest.mark.parametrize(("text", "name"), SAMPLES, ids=range(len(SAMPLES)))
@settings(max_examples=30)
@given(data=st.data(), options=OPTIONS)
def test_edited_files(text, name, data, options):
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(text)))
        end = start + data.draw(st.sampled_from([0, 1, 2, 10, 1000]))
        text = text[:start] + data.draw(PIECES) + text[end:]
    assert_record_or_clear_error(text, name, **options)


CELLS = st.sampled_from(
    [
        *("", "", "0", "1", "2", "3", "1.5", "-1", "NA", "DNF", "A", "B", "A>B", "B;A"),
        *("1st", "2nd", "id", "item", "rank", "trait", "count", "Q [A]", "overvote"),
    ]
)


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=5), min_size=1, max_size=6),
    st.sampled_from(["auto", "auto", "score", *TABLES]),
    st.sampled_from([None, None, None, [0], [0, 1], [0, 1, 2]]),
    OPTIONS,
)
def test_arbitrary_tables(rows, layout, columns, options):
    assert_record_or_clear_error(
        dump(rows), "a", layout=layout, columns=columns, **options
    )


@given(st.binary(), st.sampled_from(["a.csv", "a.soi", "a.blt", "a.abif", "a.xlsx"]))
def test_arbitrary_bytes(content, name):
    assert_record_or_clear_error(content, name)


@given(st.floats(0, 1), st.binary(max_size=4))
def test_damaged_workbooks(where, patch):
    out = io.BytesIO()
    workbook({"Data": TABLES["ranking"]}).save(out)
    raw = out.getvalue()
    start = int(where * len(raw))
    assert_record_or_clear_error(raw[:start] + patch + raw[start + 2 :], "a.xlsx")
