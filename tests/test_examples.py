"""Every example runs: as it is, with its own flags, or with smaller constants."""

import ast
import subprocess
import sys
from pathlib import Path
from shutil import copytree, ignore_patterns

import numpy as np
import pandas as pd
import pytest

from rankmix import ClusteredMallows

ROOT = Path(__file__).parents[1]
# What each example must print.
EXPECTED = {
    "apa_isr_or_mallows": "Mallows, Cayley",
    "apa_partial_ballots": "The paper: exact log-likelihood -26943.7",
    "clustered_simulations": "true table: 1 of 1",
    "dask_partitions": "ISRMixture with 2 components",
    "demo": "Most probable full list: sushi > salad > ",
    "eurovision": "34 voters in 2 blocs",
    "formula1": "25  Hamilton",
    "isr_simulation": "4000  20",
    "plot_choosing_k": "3 distinct groups among 500 judges",
    "plot_consensus_ties": "tuna > shrimp > ",
    "plot_covariates_and_labels": "ballots, age, region and 30 labels",
    "plot_fit_checks": "p = 0.0",
    "plot_maxdiff_segments": "3 distinct groups among 300 judges",
    "plot_own_scores": "Someone whose top 3 is",
    "plot_reading_components": "MallowsMixture with 3 components",
    "plot_survey_segments": "Exercise first",
    "prostate_prediction": "P(EKG = 5) is about 0.",
    "quiz_students": "The paper: exact log-likelihood -590.5",
    "tohoku_sushi": "fatty tuna > tuna > shrimp",
    "who_is_in_a_segment": "with 95% intervals",
}
FLAGS = {
    "clustered_simulations": "--scale 0.01",
    "dask_partitions": "--partitions 2 --rows 500",
    "formula1": "results.csv",
    "isr_simulation": "--replications 1 --algorithm em",
    "tohoku_sushi": ".",
}
CONSTANTS = {
    "apa_isr_or_mallows": {"MOST_GROUPS": 2},
    "apa_partial_ballots": {"MOST_GROUPS": 2},
    # Under the sanitizer an idle worker already passes the example's limit.
    "dask_partitions": {"WORKER_BYTES": 3e9},
    "eurovision": {"N_BLOCS": 2},
    "plot_covariates_and_labels": {"N_SURVEYS": 2},
    "tohoku_sushi": {"N_BAND_DRAWS": 20},
    "who_is_in_a_segment": {"N_DRAWS": 5},
}


def with_constants(source, constants):
    tree, left = ast.parse(source), dict(constants)
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in left:
            node.value = ast.Constant(left.pop(node.targets[0].id))
    assert not left, "the example has no such constants"
    return ast.fix_missing_locations(tree)


def write_races(path):
    rng = np.random.default_rng(0)
    drivers = ["Hamilton", "Rosberg", "Vettel", "Räikkönen", "Ricciardo", "Bottas"]
    drivers += ["Massa", "Verstappen", "Grosjean", "Pérez", "Alonso"]
    rows = [
        (2015, race, drivers[driver], place if place < 11 else "DNF")
        for race in range(12)
        for place, driver in enumerate(rng.normal(range(11), 2).argsort(), start=1)
    ]
    columns = ["season", "race", "driver", "position"]
    pd.DataFrame(rows, columns=columns).to_csv(path, index=False)


def write_sushi():
    """Simulate the survey's two files. Only those from Tohoku follow the consensus."""
    truth = ClusteredMallows.from_parameters(
        [1], [[3, 6, 2, 6, 4, 4, 9, 1, 6, 9]], [[1]]
    )
    orderings = truth.sample(200, random_state=0)[0].argsort(axis=1)
    users = np.zeros((200, 11), dtype=int)
    users[:80, 5], orderings[80:] = 1, orderings[80:, ::-1]
    np.savetxt("sushi3.udata", users, "%d", "\t")
    lines = np.c_[np.tile([0, 10], (200, 1)), orderings]
    np.savetxt("sushi3a.5000.10.order", lines, "%d", header="10 1", comments="")


@pytest.mark.usefixtures("as_a_reader")
@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem
)
def test_example(path, capsys, monkeypatch):
    name = path.stem
    if name == "formula1":
        write_races(FLAGS[name])
    if name == "tohoku_sushi":
        write_sushi()
    monkeypatch.setattr(sys, "argv", [str(path), *FLAGS.get(name, "").split()])
    tree = with_constants(path.read_text(encoding="utf-8"), CONSTANTS.get(name, {}))
    exec(compile(tree, path, "exec"), {"__name__": "__main__", "__file__": str(path)})
    assert EXPECTED[name] in capsys.readouterr().out


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    copytree(
        ROOT / "rankmix", tmp_path / "rankmix", ignore=ignore_patterns("*.so", "*.pyd")
    )
    command = [sys.executable, "-c", "import rankmix"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "kernels are not compiled" in result.stderr
