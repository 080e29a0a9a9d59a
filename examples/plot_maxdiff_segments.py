"""
From a MaxDiff file to named segments
=====================================

Each respondent saw ten sets of four features of a phone, and picked the most and the
least important of each set. The file is read judge by judge, the segments are found,
and each is named after what it wants most.
"""

# %%
# A simulated export
# ------------------
# This stands in for your own file. It has a row for each task.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankmix.io import read_tasks
from rankmix.model_selection import find_segments
from rankmix.plotting import ConsensusDisplay

features = np.array(
    ["Battery", "Camera", "Durability", "Price", "Repairs", "Screen", "Speed", "Weight"]
)
tastes = np.array(
    [
        [1.0, -0.5, 0.5, 2.5, 0.0, -0.5, -0.5, -1.0],
        [0.5, 2.5, -1.0, -1.0, -1.5, 1.5, 1.0, 0.0],
        [1.5, -1.0, 2.5, 0.0, 2.0, -1.0, -0.5, -1.0],
    ]
)
rng, rows = np.random.default_rng(0), []
for respondent, group in enumerate(rng.choice(3, 300, p=[0.45, 0.35, 0.2]), start=1):
    taste = tastes[group] + rng.normal(0, 0.4, len(features))
    age = round(rng.normal([38, 29, 52][group], 6))
    for task in range(1, 11):
        shown = rng.choice(len(features), 4, replace=False)
        order = shown[np.argsort(-taste[shown] - rng.gumbel(size=4))]
        rows.append([respondent, age, task, *features[shown], *features[order[[0, 3]]]])

columns = ["respondent", "age", "task", "item1", "item2", "item3", "item4"]
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "phones.csv")
pd.DataFrame(rows, columns=[*columns, "most", "least"]).to_csv(path, index=False)

# %%
# The segments
# ------------
# The record keeps each respondent's tasks together, so one person is in one segment.

tasks = read_tasks(path)
print(tasks)
found = find_segments(tasks, random_state=0, verbose=0)
print(found)

# %%
# Their names
# -----------
# Each segment is named after its first feature, and described by the other columns.

model = found.best_estimator_
names = np.array(
    [f"{tasks.item_names[i]} first" for i in model.centers_.argmin(axis=1)]
)
people = tasks.covariates.assign(segment=names[model.predict(tasks)])
print(people.groupby("segment")["age"].agg(["size", "median"]))

display = ConsensusDisplay.from_estimator(model)
for ax, name, share in zip(np.ravel(display.ax_), names, model.weights_, strict=True):
    ax.set_title(f"{name} ({share:.0%})")
plt.show()

# %%
folder.cleanup()
