import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from rankmix._core.neighbours import nearest_counts

ROWS = st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4)), min_size=1)


@given(ROWS, st.floats(0.25, 60))
def test_selection_takes_the_rows_that_a_sort_would(rows, size):
    distances, counts = np.array(rows, dtype=float).T.copy()
    order = np.argsort(distances, kind="stable")
    taken = order[counts[order].cumsum() - counts[order] < size]
    expected = np.where(np.isin(np.arange(len(rows)), taken), counts, 0)
    found = nearest_counts(distances[None], counts, np.array([size]))
    assert_array_equal(found, [expected])
