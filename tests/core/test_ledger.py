import numpy as np
from numpy.testing import assert_allclose
from rankmix._core.em import Ledger, losers

from rankmix._fitting.problem import Mixture, Start

MIXTURE = Mixture(np.ones(1), ())


def open_ledger(*starts):
    return Ledger(list(starts), 0.01, 100, 10, False)


def halving_path(n_runs):
    """Two steps that each halve the distance to 8."""
    return np.tile(np.array([0.0, 4, 6])[:, None, None], (1, n_runs, 1))


def close_cycle(ledger, before, after, tiny=0):
    """Return the runs that end, each with whether it converged."""
    before, after = np.array([before, after], dtype=float)
    is_tiny = np.full(len(after), tiny, dtype=np.uint8)
    ledger.review(before, after, is_tiny, np.ones((len(after), 1, 3)))
    return {run: converged for run, *_, converged in ledger.close(after, after)[0]}


def test_a_leap_lands_on_the_limit_of_a_geometric_path():
    assert_allclose(open_ledger(Start(MIXTURE)).leap([halving_path(1)]), [[[8]]])


def test_a_run_gives_up_only_behind_a_sound_rival_of_its_race():
    starts = [Start(MIXTURE, race=race) for race in (0, 0, 1)]
    before, after = [-11, -101, -101], [-10, -100, -100]
    assert close_cycle(open_ledger(*starts), before, after) == {1: False}
    assert close_cycle(open_ledger(*starts), before, after, tiny=1) == {}


def test_a_small_gain_after_a_failed_leap_is_no_convergence():
    ledger = open_ledger(Start(MIXTURE), Start(MIXTURE))
    ledger.leap([halving_path(2)])
    ledger.land(np.zeros(2), np.array([0.0, -1]))
    assert close_cycle(ledger, [-0.008] * 2, [0, 0]) == {0: True}


def test_a_value_that_is_no_number_loses():
    assert losers(np.zeros(4), np.array([0, np.nan, 1, -1e-9])) == [1, 3]
