"""
Each judge's scores, and a recommendation
=========================================

People differ by degrees, and factors let a model say so. A MaxDiff file gives each
respondent's own scores, and a top 3 gives the next item to offer. Both are checked on
answers that the model has not seen, beside popularity and nearest neighbours.
"""

# %%
# A simulated export
# ------------------
# This stands in for your own file: 400 respondents, each with 12 tasks of four dishes.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.neighbors import KNeighborsRegressor

from rankmix import BestWorstMixture, PlackettLuceMixture
from rankmix.io import read_tasks
from rankmix.plotting import MapDisplay

# How popular, how hot and how meaty each dish is.
menu = pd.DataFrame(
    {
        "Burger": [0.8, -0.6, 1.2],
        "Chili": [0.0, 1.2, 0.9],
        "Dal": [-0.4, 0.8, -1.2],
        "Falafel": [0.1, 0.2, -1.1],
        "Kimchi stew": [-0.6, 1.5, -0.1],
        "Pizza": [1.0, -0.7, -0.1],
        "Risotto": [0.0, -1.2, -0.7],
        "Roast": [0.2, -1.1, 0.9],
        "Salad": [-0.5, -0.5, -1.2],
        "Wings": [0.1, 0.6, 1.3],
    }
)
dishes, rng = menu.columns, np.random.default_rng(0)
leanings = np.c_[np.ones(400), rng.normal(size=(400, 2))]
tastes = leanings @ menu.to_numpy() + rng.normal(0, 0.6, (400, len(dishes)))
rows = []
for respondent, taste in enumerate(tastes):
    for task in range(12):
        shown = rng.choice(len(dishes), 4, replace=False)
        picks = shown[np.argsort(-taste[shown] - rng.gumbel(size=4))[[0, 3]]]
        rows.append([respondent, task, *dishes[shown], *dishes[picks]])
slots = ["item1", "item2", "item3", "item4"]
survey = pd.DataFrame(rows, columns=["respondent", "task", *slots, "best", "worst"])

# %%
# Each respondent's scores
# ------------------------
# ``n_factors="full"`` is the model of hierarchical Bayes. Two tasks are kept back.

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "dishes.csv")
    survey[survey["task"] < 10].to_csv(path, index=False)
    tasks = read_tasks(path)

model = BestWorstMixture(n_factors="full", random_state=0).fit(tasks)
scores = model.predict_utilities(tasks)
print(scores.head().round(1))
MapDisplay.from_estimator(model, tasks)
plt.show()

# %%
# The baselines use each respondent's bests less worsts.

seen, held_out = survey[survey["task"] < 10], survey[survey["task"] >= 10]
counts = pd.crosstab(seen["respondent"], seen["best"]).to_numpy()
counts = counts - pd.crosstab(seen["respondent"], seen["worst"]).to_numpy()
guesses = {
    "popularity": np.tile(counts.mean(axis=0), (400, 1)),
    "nearest neighbours": KNeighborsRegressor(15).fit(counts, counts).predict(counts),
    "factors": scores[dishes].to_numpy(),
}
items = held_out[slots].apply(dishes.get_indexer).to_numpy()
for name, guess in guesses.items():
    shown = guess[held_out[["respondent"]], items]
    ends = np.take_along_axis(items, shown.argsort()[:, [-1, 0]], axis=1)
    right = dishes.to_numpy()[ends] == held_out[["best", "worst"]].to_numpy()
    print(f"{name}: {right.mean():.0%} of held-out picks right")

# %%
# From a top 3 to a recommendation
# --------------------------------
# Here the same people rank all the dishes. The model learns from 250 of them, and then
# hears only the top 3 of each of the others.

ranks = pd.DataFrame(-tastes - rng.gumbel(size=tastes.shape), columns=dishes).rank(
    axis=1
)
known, new = ranks[:250], ranks[250:]
tops = new.where(new <= 3)
model = PlackettLuceMixture(n_factors=2, random_state=0).fit(known)
offers = model.recommend(tops, n=2)
print(f"Someone whose top 3 is {tops.iloc[0].nsmallest(3).index.tolist()}")
print(f"is offered {offers[0].tolist()}.")

# %%
# A recommendation is right if it is the person's fourth choice.

neighbours = KNeighborsRegressor(15).fit(known.clip(upper=4), known)
expected = {
    "popularity": 0 * new + known.mean(),
    "nearest neighbours": 0 * new + neighbours.predict(new.clip(upper=4)),
}
firsts = {name: guess.mask(new <= 3).idxmin(axis=1) for name, guess in expected.items()}
for name, first in (firsts | {"factors": offers[:, 0]}).items():
    right = first == (new == 4).idxmax(axis=1)
    print(f"{name}: {right.mean():.0%} of fourth choices right")
