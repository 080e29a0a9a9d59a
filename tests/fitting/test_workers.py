"""Tasks on threads."""

import threading
import time

import numpy as np
import pytest
from rankmix._core.threads import get_threads
from threadpoolctl import threadpool_limits

from rankmix._fitting import workers


def test_threads_divide_the_cores_among_them():
    with threadpool_limits(4):
        total = get_threads()
        shares = workers.share_out([(get_threads,)] * 2, None, np.inf)
        assert shares == [max(total // 2, 1)] * 2
        assert get_threads() == total


def test_a_failing_task_ends_the_others():
    def fail():
        raise KeyboardInterrupt

    def go_on():
        for _ in range(3000):
            workers.check_stop()
            time.sleep(0.01)
        finished.append(True)

    finished, n_threads = [], threading.active_count()
    with threadpool_limits(2), pytest.raises(KeyboardInterrupt):
        workers.share_out([(fail,), (go_on,)], None, np.inf)
    assert not finished
    assert threading.active_count() == n_threads
