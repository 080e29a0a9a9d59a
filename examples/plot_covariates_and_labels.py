"""
Covariates and a few labels sharpen the groups
==============================================

Three planted groups of voters name their top two of six candidates. The ballots alone
leave the groups blurred. Each voter's age and region help to tell them apart, and so
does knowing the group of a few voters.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from rankmix import MixedMixture, MixtureClassifier, PlackettLuceMixture

N_VOTERS, N_LABELLED = 200, 30
N_SURVEYS = 10
candidates = list("ABCDEF")
vote = ("vote", PlackettLuceMixture(), candidates)
variables = [vote, ("age", "gaussian", "age"), ("region", "categorical", "region")]
truth = MixedMixture.from_parameters(
    weights=[0.4, 0.35, 0.25],
    parameters={
        "vote": {
            "worths": [[9, 6, 2, 1, 1, 1], [1, 2, 9, 6, 1, 1], [1, 1, 1, 2, 9, 6]]
        },
        "age": {"means": [32, 45, 60], "variances": [100, 100, 100]},
        "region": {
            "categories": ["city", "suburb", "country"],
            "probabilities": [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]],
        },
    },
    variables=variables,
)


def survey(n_voters, seed):
    rows, groups = truth.sample(n_voters, random_state=seed)
    X = pd.DataFrame(rows, columns=truth.feature_names_in_).infer_objects()
    X[candidates] = X[candidates].where(X[candidates] <= 2)
    return X, groups


# %%
# Fit four ways to each of several surveys, and judge every fit on new voters.
X_new, groups_new = survey(2000, seed=N_SURVEYS)
scores = []
for seed in range(N_SURVEYS):
    X, groups = survey(N_VOTERS, seed)
    y = np.where(np.arange(N_VOTERS) < N_LABELLED, groups, -1)
    found = {}
    for name, used in {"ballots": [vote], "ballots, age, region": variables}.items():
        mixture = MixedMixture(used, n_components=3, patience=0, random_state=0)
        found[name] = mixture.fit(X).predict(X_new)
        classifier = MixtureClassifier(mixture).fit(X, y)
        found[f"{name}\nand {N_LABELLED} labels"] = classifier.predict(X_new)
    scores.append({k: adjusted_rand_score(groups_new, v) for k, v in found.items()})
results = pd.DataFrame(scores)
print(results.mean().round(2).rename(lambda name: name.replace("\n", " ")).to_string())

# %%
# Each grey line is one survey. The dashed line is what the true parameters achieve.
best = adjusted_rand_score(groups_new, truth.predict(X_new))
_, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.plot(results.T, color="0.8", marker=".")
ax.plot(results.mean(), marker="o", linewidth=2, label="mean")
ax.axhline(best, color="black", linestyle="--", label="true parameters")
ax.set(ylabel="adjusted Rand index on new voters", title="Recovery of planted groups")
ax.legend(loc="lower right")
plt.show()
