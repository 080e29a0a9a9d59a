"""
From a survey export to named segments
======================================

Respondents ranked what matters most on their way to work. The export is read as it
was downloaded, the segments are found, and each is named after the item that it puts
first.
"""

# %%
# A simulated export
# ------------------
# This stands in for your own file. It has the form of a Google Forms grid: a column
# ``Question [item]`` for each item, ordinals in the cells, and only a top four.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankmix import ISRMixture
from rankmix.io import read_rankings
from rankmix.model_selection import find_segments
from rankmix.plotting import ConsensusDisplay

items = ["Price", "Speed", "Comfort", "Reliability", "Emissions", "Exercise"]
ranks, groups = ISRMixture.from_parameters(
    weights=[0.45, 0.35, 0.2],
    centers=[[1, 4, 5, 2, 3, 6], [4, 1, 3, 2, 6, 5], [3, 5, 6, 4, 2, 1]],
    reliabilities=[[0.85], [0.85], [0.9]],
).sample(400, random_state=0)

export = pd.DataFrame(ranks, columns=[f"What matters most? [{item}]" for item in items])
export = export.map({1: "1st", 2: "2nd", 3: "3rd", 4: "4th"}.get)
distances = np.random.default_rng(0).gamma(4, np.array([3, 6, 1.2])[groups])
export.insert(0, "Distance (km)", distances.round(1))
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "commute.csv")
export.to_csv(path, index=False)

# %%
# The analysis
# ------------
# The record carries the item names, and keeps the other answers in ``covariates``.

survey = read_rankings(path)
found = find_segments(survey, random_state=0, verbose=0)
print(found)

model = found.best_estimator_
names = survey.data.columns[model.centers_.argmin(axis=1)] + " first"
people = survey.covariates.assign(segment=names[model.predict(survey)])
print(people.groupby("segment")["Distance (km)"].agg(["size", "median"]))

display = ConsensusDisplay.from_estimator(model)
for ax, name, share in zip(np.ravel(display.ax_), names, model.weights_, strict=True):
    ax.set_title(f"{name} ({share:.0%})")
plt.show()

# %%
folder.cleanup()
