import numpy as np
import pytest
from numpy.testing import assert_array_equal
from rankmix._core.records import arrays, map_arrays, put, take

from rankmix._families.consensus import Consensus
from rankmix._fitting.problem import Mixture

RECORD = Mixture(np.arange(3.0), (Consensus(np.eye(3), np.arange(3.0) + 5),))
CHOICES = [[2, 0], np.array([-1]), np.array([True, False, True]), slice(1, 3), [], 1]


@pytest.mark.parametrize("chosen", CHOICES)
def test_take_and_put_index_every_array_as_numpy_does(chosen):
    taken = take(RECORD, chosen)
    assert (type(taken), type(taken.parameters[0])) == (Mixture, Consensus)
    changed = put(RECORD, chosen, map_arrays(lambda values: values - 9, taken))
    for old, part, new in zip(*map(arrays, (RECORD, taken, changed)), strict=True):
        assert_array_equal(part, old[chosen])
        expected = old.copy()
        expected[chosen] -= 9
        assert_array_equal(new, expected)


def test_records_of_two_shapes_are_refused():
    with pytest.raises(ValueError, match="shorter"):
        map_arrays(np.add, RECORD, RECORD[:1])
