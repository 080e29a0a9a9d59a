"""How long Ctrl-C can have to wait, in jobs that keep every kernel busy.

Python runs a signal's handler only between kernel calls. So a timer ticks every 50 ms,
and the longest CPU time between two calls of its handler is the longest wait. Each job
is stopped after a few seconds. Usage: ``python benchmarks/interrupt.py [pattern ...]``.
"""

import faulthandler
import multiprocessing
import re
import resource
import signal
import sys
import time
import traceback
import warnings
from functools import partial

import numpy as np

import rankmix as rm
from rankmix import inference, metrics
from rankmix.datasets import make_rankings

SECONDS, GIVE_UP = 2, 7
MODELS = {
    "isr": rm.ISRMixture,
    "plackett-luce": rm.PlackettLuceMixture,
    "clustered": rm.ClusteredMallows,
    "clustered-hamming": partial(rm.ClusteredMallows, distance="hamming"),
    **{
        name: partial(rm.MallowsMixture, distance=name)
        for name in ("kendall", "cayley", "hamming", "footrule", "spearman", "ulam")
    },
}
# Rows, items, and the kind and share of what they lack.
SHAPES = [
    (20_000, 9, "top-k", 0.6),
    (5_000, 14, "gaps", 0.4),
    (2_000, 25, "subset", 0.5),
    (2_000, 100, "ties", 0.3),
]


def rows(n, m, kind, missing):
    worths = np.random.default_rng(0).lognormal(size=(3, m))
    truth = rm.PlackettLuceMixture.from_parameters([0.5, 0.3, 0.2], worths)
    return make_rankings(truth, n, kind=kind, missing=missing, random_state=0)


def given(make, record):
    """Return a model of this family without the wait for a fit."""
    m, model = record.n_items[0], make(3, unranked=record.unranked)
    centers = np.random.default_rng(0).random((3, m)).argsort() + 1
    spread = 0.7 if isinstance(model, rm.ISRMixture) else 1 / m
    values = [centers] + [[spread] * 3] * (make is not rm.PlackettLuceMixture)
    return model.from_parameters([0.5, 0.3, 0.2], *values, **model.get_params())


def jobs():
    for shape in SHAPES:
        record = rows(*shape)
        for name, make in MODELS.items():
            title, model = (
                f"{name} {'x'.join(map(str, shape[:3]))}",
                given(make, record),
            )
            yield f"fit {title}", partial(make(3, random_state=0).fit, record)
            yield f"score {title}", partial(model.score, record)
            yield f"impute {title}", partial(model.impute, record, 5)
            if name not in ("isr", "plackett-luce"):
                yield (
                    f"posterior {title}",
                    partial(inference.sample_posterior, model, record),
                )
    wide = rows(3000, 1000, "top-k", 0)
    for metric in ("kendall", "ulam"):
        yield (
            f"distances {metric}",
            partial(metrics.pairwise_rank_distances, wide, metric=metric),
        )
    yield "preferences", partial(metrics.pairwise_preferences, wide)
    yield (
        "homogeneity",
        partial(inference.homogeneity_test, rows(20_000, 40, "top-k", 0.5)),
    )


def longest_wait(job):
    """Return the seconds, and the line that was waited for."""
    start = last = time.process_time()
    worst = 0.0, ""

    def tick(_, frame):
        nonlocal last, worst
        now, line = time.process_time(), traceback.extract_stack(frame)[-1]
        worst = max(
            worst, (now - last, f"{line.filename.split('rankmix/')[-1]}:{line.lineno}")
        )
        last = now
        if now - start > SECONDS:
            signal.setitimer(signal.ITIMER_PROF, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, tick)
    signal.setitimer(signal.ITIMER_PROF, 0.05, 0.05)
    try:
        job()
    except KeyboardInterrupt:
        pass
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return worst


def show(title, job):
    # A kernel that runs on is killed, after saying who called it.
    faulthandler.register(signal.SIGXCPU, chain=True)
    resource.setrlimit(resource.RLIMIT_CPU, (GIVE_UP, GIVE_UP + 1))
    seconds, place = longest_wait(job)
    print(f"{seconds:6.2f} s  {title:45} {place}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for title, job in jobs():
        if re.search("|".join(sys.argv[1:]), title):
            child = multiprocessing.get_context("fork").Process(
                None, show, args=(title, job)
            )
            child.start()
            child.join()
            if child.exitcode:
                print(f"  many s  {title}", flush=True)
