"""Public files, from the folders beside the download cache."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rankmix.io import write_preflib
from tests.io.files import N, read_path


def locate(name):
    """Find "folder/file" beside RANKMIX_DATA, and a bare name inside it."""
    cache = os.environ.get("RANKMIX_DATA")
    if cache:
        folder = Path(cache).expanduser().absolute()
        path = (folder.parent if "/" in name else folder) / name
        if path.is_file():
            return path
    if os.environ.get("RANKMIX_REQUIRE_DATA") == "1":
        pytest.fail(f"RANKMIX_REQUIRE_DATA=1, but {name} is absent.")
    pytest.skip(f"{name} is absent.")


def load(name):
    return read_path(locate(name))[0]


def tally(record):
    rows = [tuple(row) for row in record.data.fillna(0).to_numpy().tolist()]
    return pd.Series(record.counts).groupby(pd.Series(rows)).sum().to_dict()


def test_dublin_west_in_both_forms():
    new, old = load("00001-00000002.soi"), load("preflib_legacy/00001-00000002.soi")
    assert (new.counts.sum(), new.n_items) == (29_988, (9,))
    assert new.item_names == old.item_names
    assert tally(new) == tally(old)


def test_san_francisco_survives_writing(tmp_path):
    record = load("00021-00000011.toi")
    assert (record.counts.sum(), record.n_items) == (194_530, (25,))
    copy, _ = read_path(write_preflib(record, tmp_path / "copy.toi"))
    assert tally(copy) == tally(record)


def test_burlington_as_abif_agrees_with_preflib():
    record = load("exports/burlington_2009.abif")
    assert record.counts.sum() == 8_980
    assert tally(record) == tally(load("00005-00000002.toi"))


def test_qualtrics():
    record = load("exports/qualtrics_fruit_veg.csv")
    assert (len(record.data), record.n_items) == (26, (5, 7))
    assert record.item_names[4:6] == ("Vegetable: Write-In", "Fruits: Apple")
    assert "Fruits_3_TEXT" in record.covariates


def test_surveymonkey():
    record = load("exports/surveymonkey_starwars.csv")
    assert record.data.shape == (1_186, 6)
    assert record.data.isna().all(axis=1).sum() == record.report["rows_blank"] == 350
    assert record.data.iloc[0].tolist() == [3, 2, 1, 4, 5, 6]


def test_google_forms():
    record = load("exports/googleforms_ordinals_DEMO.csv")
    assert record.n_items == (11, 4)
    assert record.data.iloc[0, -4:].tolist() == [1, 4, 3, 2]


def test_microsoft_forms():
    record = load("exports/msforms_DEMO.xlsx")
    assert record.data.to_numpy().tolist() == [[2, 1, 3], [2, 3, 1]]


def test_minneapolis():
    record = load("exports/cvr_minneapolis_2013.csv")
    assert len(record.data) == 80_101
    assert record.report["repairs"]["repeated_item"] == 1_742


def test_bean_trials():
    record = load("exports/long_nicabean.csv")
    assert (record.n_items, record.unranked) == ((10,) * 9, "anywhere")
    assert (record.data.notna().sum(axis=1) == 3 * 9).all()
    assert record.data["Vigor: INTA Ferroso"][0] == 1


def test_formula_one():
    record = load("tables/f1_2015_2016_long.csv")
    assert (record.data.shape, record.unranked) == ((40, 28), "anywhere")
    first_race = np.sort(record.data.iloc[0])
    np.testing.assert_array_equal(first_race, [*range(1, 12), *[12] * 9, *[N] * 8])


@pytest.mark.parametrize(
    ("name", "n_items", "n_judges"),
    [("apa_1980", (5,), 15_449), ("big4", (4, 4), 21), ("eurovision", (8,) * 6, 34)],
)
def test_plain_spreadsheets(name, n_items, n_judges):
    record = load(f"tables/{name}.csv")
    assert (record.n_items, record.counts.sum()) == (n_items, n_judges)
