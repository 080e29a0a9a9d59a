"""One configuration of every ranking estimator, for the tests that all must pass."""

from functools import partial

import numpy as np
import pytest

from rankmix import ClusteredMallows, ISRMixture, MallowsMixture, PlackettLuceMixture

DISTANCES = ("kendall", "cayley", "hamming", "footrule", "spearman", "ulam")
MAIN_MODELS = {
    "isr": ISRMixture,
    "mallows": MallowsMixture,
    "clustered": ClusteredMallows,
    "plackett-luce": PlackettLuceMixture,
    "benter": partial(PlackettLuceMixture, dampening=True),
    "stagewise": partial(MallowsMixture, stagewise=True),
}
ALL_MODELS = MAIN_MODELS | {
    "clustered-hamming": partial(ClusteredMallows, distance="hamming"),
    **{name: partial(MallowsMixture, distance=name) for name in DISTANCES[1:]},
}


def over(models):
    """Run a test with `make`, a quick and seeded constructor of each model."""
    quick = {"n_init": 3, "patience": 0, "random_state": 0}
    makers = [partial(model, **quick) for model in models.values()]
    return pytest.mark.parametrize("make", makers, ids=list(models))


def given_parameters(model):
    """Return a fit's arrays as `from_parameters` takes them, without the weights."""
    names = set(model._attribute_names) - {"group_sizes"}
    names -= {"centers"} if "worths" in names else set()
    return {name: getattr(model, f"{name}_") for name in names}


def two_groups(n=80, m=4, partial_share=0.4, seed=0):
    """Rows from two opposite groups, some of them cut to their top two."""
    ranks = np.arange(1, m + 1)
    truth = ISRMixture.from_parameters([0.6, 0.4], [ranks, ranks[::-1]], [0.88, 0.88])
    X, labels = truth.sample(n, random_state=seed)
    cut = np.arange(n) < partial_share * n
    X[cut[:, None] & (X > 2)] = np.nan
    return X, labels
