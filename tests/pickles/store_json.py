"""Store a model of each kind as JSON, with what it predicts.

Run it once for each version of the format, and never again for that version:
``python -m tests.pickles.store_json``.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import rankmix as rm
from rankmix.io import save_model
from rankmix.io._models import VERSION

FOLDER = Path(__file__).parent / "json"
ITEMS = ["tea", "café", "=cola", "gin"]
QUICK = {"n_init": 2, "patience": 0, "random_state": 0}
# The rows come from no generator, as every later release must make the same ones.
_ORDERS = [[1, 2, 3, 4], [2, 1, 3, 4], [1, 3, 2, 4], [4, 3, 2, 1], [3, 4, 1, 2]]
_ROWS = np.arange(40)
RANKS = pd.DataFrame(np.array(_ORDERS, float)[_ROWS % 5], columns=ITEMS)
RANKS = RANKS.mask((RANKS > 2) & (_ROWS % 3 == 0)[:, None])
IS_LATE = _ROWS % 5 > 2
TABLE = RANKS.assign(
    age=20.5 + 9 * IS_LATE + _ROWS % 17,
    height=_ROWS % 9 + IS_LATE / 3,
    visits=_ROWS % 3 + IS_LATE,
    pet=np.where(_ROWS % 4 > 2 * IS_LATE, "cat", "dog"),
)
TEXTS = ["tea > milk > cola", "gin > cola", "tea > cola = milk", "gin"] * 5


def cases():
    """Return for each name an unfitted model, its rows and any classes."""
    drink = [("drink", rm.PlackettLuceMixture(dampening=True), slice("tea", "gin"))]
    tiers = rm.ClusteredMallows(2, group_sizes=(1, ...), **QUICK)
    logit = rm.MallowsMixture(2, membership=["age", "pet"], **QUICK)
    return {
        "isr": (rm.ISRMixture(2, noise=True, **QUICK), RANKS.to_numpy()),
        "mallows": (rm.MallowsMixture(2, distance="cayley", **QUICK), RANKS),
        "stagewise": (rm.MallowsMixture(2, stagewise=True, **QUICK), RANKS),
        "clustered": (tiers, RANKS),
        "plackett_luce": (rm.PlackettLuceMixture(2, dampening=True, **QUICK), RANKS),
        "best_worst": (rm.BestWorstMixture(n_factors=1, **QUICK), RANKS),
        "membership": (logit, TABLE[[*ITEMS, "age", "pet"]]),
        "mixed": (
            rm.MixedMixture(drink, 2, remainder="infer", noise=True, **QUICK),
            TABLE,
        ),
        "covariances": (
            rm.MixedMixture(None, 2, covariance_type="tied", **QUICK),
            TABLE[["age", "height"]],
        ),
        "classifier": (
            rm.MixtureClassifier(rm.MallowsMixture(**QUICK)),
            RANKS,
            np.where(IS_LATE, "late", "early"),
        ),
        "pipeline": (
            make_pipeline(rm.RankTransformer("text"), rm.ISRMixture(2, **QUICK)),
            TEXTS,
        ),
    }


def answers(model, X):
    methods = [m for m in ("predict_proba", "score_samples") if hasattr(model, m)]
    return {method: getattr(model, method)(X[:6]).tolist() for method in methods}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (folder := FOLDER / str(VERSION)).mkdir(parents=True)
    found = {}
    for name, (model, X, *y) in cases().items():
        save_model(model.fit(X, *y), folder / f"{name}.json")
        found[name] = answers(model, X)
    (FOLDER / f"answers_{VERSION}.json").write_text(json.dumps(found) + "\n")
