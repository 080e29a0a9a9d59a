"""Store one fitted model of each kind, with what it predicts, for this version.

Run it once for each release, and never again for that version:
``python -m tests.pickles.store``. The oldest supported libraries should write the
files, as newer ones read theirs but not the reverse.
"""

import pickle
from contextlib import chdir
from pathlib import Path

import numpy as np

import rankmix as rm
from rankmix._command.main import main
from tests.pickles.results import (
    later_results,
    results,
    results_with_factors,
    some_tasks,
)

N = np.nan
RANKS = np.array(
    [[1, 2, 3, 4], [2, 1, 3, 4], [1, N, 2, N], [4, 3, 2, 1], [3, 3, 1, 2], [N, N, N, 1]]
)
COUNTS = [20, 6, 5, 12, 4, 3]
TABLE = np.column_stack([RANKS, [31, 45, 28, 60, N, 52], [0, 0, 1, 1, 1, N]])
VARIABLES = [
    ("vote", rm.MallowsMixture(), [0, 1, 2, 3]),
    ("age", "gaussian", [4]),
    ("region", "categorical", [5]),
]


def cases():
    """Yield a name, a fitted model, rows, and the methods to call on them."""
    methods = ["score_samples", "predict_proba", "impute"]
    for model in (
        rm.ISRMixture,
        rm.MallowsMixture,
        rm.ClusteredMallows,
        rm.PlackettLuceMixture,
        rm.BestWorstMixture,
    ):
        fitted = model(2, random_state=0).fit(RANKS, sample_weight=COUNTS)
        yield model.__name__, fitted, RANKS, methods
    mixed = rm.MixedMixture(VARIABLES, 2, random_state=0).fit(
        TABLE, sample_weight=COUNTS
    )
    yield "MixedMixture", mixed, TABLE, methods
    classifier = rm.MixtureClassifier(rm.ISRMixture(random_state=0))
    classifier.fit(RANKS, [0, 0, -1, 1, 1, -1], sample_weight=COUNTS)
    yield "MixtureClassifier", classifier, RANKS, ["predict_proba", "predict"]
    texts = ["b > a", "c > a = b"]
    yield "RankTransformer", rm.RankTransformer("text").fit(texts), texts, ["transform"]


def store_results(folder):
    folder.mkdir()
    for name, thing, X, ask in [*results(), *later_results(), *results_with_factors()]:
        # A question may fit the thing, so a copy answers.
        stored = thing, X, ask.__name__, ask(pickle.loads(pickle.dumps(thing)), X)
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(stored, 4))


def store_command(folder):
    """Keep the model that the command saves, and its files for a later wave."""
    folder.mkdir()
    diners = Path(__file__).parents[2] / "examples/diners.csv"
    with chdir(folder):
        Path("wave.csv").write_text("".join(diners.read_text().splitlines(True)[:13]))
        main([str(diners), "--names", "Classic", "Asian", "Green", "--out", "."])
        main(["wave.csv", "--apply", "model.json", "--out", "."])
        Path("report.html").unlink()


if __name__ == "__main__":
    folder = Path(__file__).parent / rm.__version__
    folder.mkdir()
    for name, model, X, methods in cases():
        answers = {m: np.asarray(getattr(model, m)(X)) for m in methods}
        (folder / f"{name}.pkl").write_bytes(pickle.dumps((model, X, answers), 4))
    tasks = some_tasks()
    model = rm.BestWorstMixture(2, random_state=0).fit(tasks)
    stored = tasks, model, {"score_samples": model.score_samples(tasks)}
    (folder / "RankingTasks.pkl").write_bytes(pickle.dumps(stored, 4))
    store_results(folder / "results")
    store_command(folder / "command")
