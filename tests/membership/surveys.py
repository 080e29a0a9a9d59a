"""Judges whose component follows a known logit."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from rankmix import MallowsMixture

ITEMS = ["tea", "milk", "cola", "gin"]
COVARIATES = ["age", "home"]
FEATURES = ["age", "home_town", "home_village"]
QUICK = {"n_init": 3, "patience": 0, "random_state": 0}
# Against component 0: the intercept, then the slopes of FEATURES.
LOGIT = np.array([[0, 0, 0, 0], [-3.2, 0.06, 1, -1]])
CENTERS = np.array([[1, 2, 3, 4], [4, 3, 1, 2], [2, 4, 3, 1]])


def design(X):
    home = X["home"].to_numpy()
    return np.c_[np.ones(len(X)), X["age"], home == "town", home == "village"]


def survey(n=300, logit=LOGIT, theta=1.5, noise=0.0, seed=0):
    """Return a frame in which the covariates stand among the items, and the labels."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 70, n),
            "home": rng.choice(["city", "town", "village"], n),
        }
    )
    labels = (design(X) @ logit.T + rng.gumbel(size=(n, len(logit)))).argmax(axis=1)
    labels[rng.random(n) < noise] = -1
    ranks = rng.permuted(np.tile(np.arange(1.0, 5), (n, 1)), axis=1)
    for k in range(len(logit)):
        one = MallowsMixture.from_parameters([1], CENTERS[[k]], [theta])
        ranks[labels == k] = one.sample(int((labels == k).sum()), rng)[0]
    X[ITEMS] = ranks
    return X[["age", *ITEMS, "home"]], labels


def chances(model, X):
    """Return the logit's probabilities, from the public attributes."""
    logit = np.c_[model.membership_intercept_, model.membership_coef_]
    return softmax(design(X) @ logit.T, axis=1)
