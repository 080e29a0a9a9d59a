import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rankmix._rankings.encoding import encode
from rankmix._rankings.hiding import hide_like
from tests.oracle import READINGS, allows, partial_rows, rankings


@pytest.mark.parametrize("unranked", READINGS)
@given(data=st.data())
def test_a_pattern_cuts_all_rankings_into_events_like_its_row(unranked, data):
    X = data.draw(partial_rows(5, unranked))
    ranks = rankings(5) - 1
    codes = encode(X, unranked)
    hidden = hide_like(np.tile(ranks, (len(X), 1)), codes.repeat(120, 0), unranked)
    for row, own, events in zip(X, codes, hidden.reshape(-1, 120, 5), strict=True):
        allowed = allows(row, unranked)
        np.testing.assert_array_equal((events == own).all(axis=1), allowed)
        assert set(np.unique(events, axis=0, return_counts=True)[1]) == {allowed.sum()}
        written = np.where(events < 0, np.nan, events + 1.0)
        np.testing.assert_array_equal(encode(written, unranked), events)
        assert all(allows(written[i], unranked)[i] for i in range(0, 120, 17))
