"""Time the command with every default, beside another version of rankmix.

The simulated jobs have three segments whose judges also vary along two axes. Files of
your own, such as a survey's export or an election, can be named as further jobs.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.stats import rankdata

N_JUDGES, N_TASKS, N_SHOWN = 1000, 12, 5


def draw_utilities(m, rng):
    means = rng.normal(size=(3, m))[rng.choice(3, N_JUDGES, p=[0.5, 0.3, 0.2])]
    return means + rng.normal(size=(N_JUDGES, 2)) @ rng.normal(0, 0.4, size=(2, m))


def rankings(m, rng):
    ranks = rankdata(-draw_utilities(m, rng) - rng.gumbel(size=(N_JUDGES, m)), axis=1)
    return pd.DataFrame(ranks.astype(int)).add_prefix("item ")


def maxdiff(m, rng):
    judges = np.arange(N_JUDGES).repeat(N_TASKS)
    shown = rng.random((len(judges), m)).argsort(axis=1)[:, :N_SHOWN]
    felt = draw_utilities(m, rng)[judges[:, None], shown] + rng.gumbel(size=shown.shape)
    places = rankdata(-felt, axis=1).ravel()
    return pd.DataFrame(
        {
            "judge": judges.repeat(N_SHOWN),
            "task": np.tile(np.arange(N_TASKS), N_JUDGES).repeat(N_SHOWN),
            "item": [f"item {j}" for j in shown.ravel()],
            "choice": np.select(
                [places == 1, places == N_SHOWN], ["best", "worst"], ""
            ),
        }
    )


JOBS = {"maxdiff_20": (maxdiff, 20), "rankings_100": (rankings, 100)}


def run(file, folder, version, limit):
    """Say what the command cost, in a process that ends after `limit` CPU seconds."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    path = {"PYTHONPATH": str(version.resolve())} if version else {}
    program = (
        f"import resource; resource.setrlimit(resource.RLIMIT_CPU, ({limit}, {limit}));"
        "from rankmix._command.main import main; raise SystemExit(main())"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", program, file.resolve(), "--out", "out", "--quiet"],
        cwd=folder,
        env=os.environ | threads | path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    cost = f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MB"
    return f"unfinished after {cost}" if status else cost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--beside", type=Path, help="the folder of another version")
    parser.add_argument("--limit", type=int, default=300, help="CPU seconds a job")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        files = list(arguments.files)
        for name, (make, m) in JOBS.items():
            files.append(Path(folder, f"{name}.csv"))
            make(m, np.random.default_rng(0)).to_csv(files[-1], index=False)
        for file in files:
            costs = [run(file, folder, None, arguments.limit)]
            if arguments.beside:
                costs.append(run(file, folder, arguments.beside, arguments.limit))
            print(f"{file.name:32}", "; beside it ".join(costs), flush=True)


if __name__ == "__main__":
    main()
