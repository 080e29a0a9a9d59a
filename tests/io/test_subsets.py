"""Rankings of items that were dealt out are told from lists of favourites."""

import numpy as np
import pytest

from rankmix import PlackettLuceMixture
from rankmix.io import write_preflib
from tests.io.files import advice, read, read_path

WORTHS = np.geomspace(30, 1, 10)


def draw(worths, seed, n_judges=300):
    shares = np.full(len(worths), 1 / len(worths))
    model = PlackettLuceMixture.from_parameters(shares, worths)
    return model.sample(n_judges, random_state=seed)[0].astype(float)


def write(ranks, suffix, folder):
    ranks = np.where(np.isnan(ranks), np.nan, ranks.argsort().argsort() + 1)
    if suffix == "soi":
        return write_preflib(ranks, folder / "poll")
    lines = (",".join(f"{r:.0f}".replace("nan", "") for r in row) for row in ranks)
    (folder / "poll.csv").write_text("\n".join(["A,B,C,D,E,F,G,H,I,J", *lines, ""]))
    return folder / "poll.csv"


@pytest.mark.parametrize("suffix", ["soi", "csv"])
@pytest.mark.parametrize("n_shown", [3, 5, 8])
def test_dealt_items_are_doubted_until_the_caller_says(n_shown, suffix, tmp_path):
    ranks = draw([WORTHS], n_shown)
    is_shown = np.random.default_rng(0).random(ranks.shape).argsort() < n_shown
    path = write(np.where(is_shown, ranks, np.nan), suffix, tmp_path)
    record, (message,) = read_path(path)
    assert record.unranked == "last"
    assert advice(message) == [{"unranked": "anywhere"}, {"unranked": "last"}]
    for keywords in advice(message):
        assert not read_path(path, **keywords)[1]


@pytest.mark.parametrize("n_listed", [2, 5, 8])
@pytest.mark.parametrize(
    "worths",
    [
        [WORTHS],
        [np.ones(10)],
        [WORTHS, WORTHS[::-1]],
        [WORTHS**3, np.roll(WORTHS**3, 5)],
    ],
    ids=["one taste", "no taste", "opposites", "two camps"],
)
def test_favourites_get_a_note_and_no_warning(worths, n_listed, tmp_path):
    for n_judges in (12, 1000):
        ranks = draw(worths, n_listed, n_judges)
        path = write(np.where(ranks <= n_listed, ranks, np.nan), "soi", tmp_path)
        record, messages = read_path(path)
        assert not messages
        assert advice(record.report["notes"][-1]) == [{"unranked": "anywhere"}]


def test_complete_rows_do_not_hide_the_lists_of_one_item():
    record = read("count,A,B,C\n1,1,2,3\n5,1,1,3\n11,1,1,\n11,,,1\n192,1,1,1\n")
    assert record.unranked == "last"
