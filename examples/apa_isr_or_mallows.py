"""
ISR or Mallows for the APA election?
====================================

Figure 1 of Jacques and Biernacki (2012) compares mixtures of ISR, Kendall and Cayley
models by BIC, on the 5,738 complete ballots of the American Psychological
Association's 1980 election. The paper finds ISR better than Mallows, with a plateau
from four groups on.

Exact likelihoods and a wider search say otherwise:

- Kendall mixtures have a lower BIC than ISR mixtures at every number of groups: by
  about 30 for one, 230 for four, and 100 for ten.
- ISR does beat Cayley, from two groups on. For a single group Cayley is best of all.
- ISR's BIC falls by another 160 after four groups. Kendall's is level from about five.

The script downloads the ballots once, and saves its figure in the working directory.
With many groups, its short search may stop a little above the best BIC.
"""

import matplotlib.pyplot as plt
import numpy as np

from rankmix import ISRMixture, MallowsMixture
from rankmix.datasets import fetch_apa
from rankmix.model_selection import select_components

MOST_GROUPS = 10

ballots = fetch_apa()
complete = ballots.data.isna().sum(axis=1).to_numpy() <= 1
X, counts = ballots.data[complete], ballots.counts[complete]

# %%
# Each number of components starts from the fit before it, so a short search will do.
search = {"patience": 40, "random_state": 0}
models = {
    "ISR": ISRMixture(**search),
    "Mallows, Kendall": MallowsMixture(distance="kendall", **search),
    "Mallows, Cayley": MallowsMixture(distance="cayley", **search),
}
sizes = np.arange(1, MOST_GROUPS + 1)
selections = {
    name: select_components(model, X, sizes, criterion="bic", sample_weight=counts)
    for name, model in models.items()
}

# %%
# Lower is better.
fig, ax = plt.subplots(layout="constrained")
print(f"{'K':<18}" + "".join(f"{size:>7}" for size in sizes))
for (name, selection), marker in zip(selections.items(), "os^", strict=True):
    bic = selection.results_["bic"]
    print(f"{name:<18}" + "".join(f"{value:>7.0f}" for value in bic))
    ax.plot(sizes, bic, marker=marker, label=name)
ax.set(xlabel="Number of components", ylabel="BIC", xticks=sizes)
ax.set_title(f"APA election, {counts.sum():,.0f} complete ballots")
ax.legend()
fig.savefig("apa_isr_or_mallows.png", dpi=150)

# %%
best = min(
    (selection.best_estimator_ for selection in selections.values()),
    key=lambda model: model.bic(X, counts),
)
print(best.summary())
