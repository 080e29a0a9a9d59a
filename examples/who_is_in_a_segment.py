"""
Who is in each segment
======================

Before the German election of 2009, 192 people chose between each two of five parties
and not voting. They fall into three segments. Do gender, age and education say who is
in which? The segment that leads with the CDU/CSU is older and more often male, but with
so few judges every interval holds zero. This example downloads the survey.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankmix import PlackettLuceMixture
from rankmix.datasets import fetch_german_parties
from rankmix.inference import bootstrap

N_DRAWS = 199

survey = fetch_german_parties()
covariates = ["gender", "age", "education"]
model = PlackettLuceMixture(3, membership=covariates, random_state=0).fit(survey)
print(model.summary())
favourites = np.array(survey.item_names)[model.centers_.argsort(axis=1)[:, :3]]
names = [" > ".join(items) for items in favourites]

# %%
# The members of each segment, with each judge counted by its membership.
memberships = pd.DataFrame(model.predict_proba(survey), columns=names)
judges = pd.get_dummies(survey.covariates[covariates], drop_first=True, dtype=float)
profiles = memberships.T @ judges.reset_index(drop=True)
print("\nMeans:", profiles.div(memberships.sum(), axis=0).round(2), sep="\n")

# %%
# How sure is that? An interval that holds 0 leaves the direction of an effect open.
lower, upper = bootstrap(model, survey, N_DRAWS).interval("membership_coef")
table = pd.DataFrame(
    {
        "slope": model.membership_coef_[1:].ravel(),
        "from": lower[1:].ravel(),
        "to": upper[1:].ravel(),
    },
    pd.MultiIndex.from_product([names[1:], model.membership_features_]),
)
print(f"\nLog-odds against {names[0]}, with 95% intervals:", table.round(3), sep="\n")
plain = PlackettLuceMixture(3, random_state=0).fit(survey)
print(f"\nAIC {model.aic(survey):.1f} with covariates, {plain.aic(survey):.1f} without")

# %%
# A judge who has not answered gets the logit's probabilities.
ages = np.arange(20, 71)
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for ax, gender in zip(axes, ["female", "male"], strict=True):
    people = pd.DataFrame({"gender": gender, "age": ages, "education": 4})
    for chances, name, style in zip(
        model.predict_proba(people).T, names, ["-", "--", ":"], strict=True
    ):
        ax.plot(ages, chances, style, label=name)
    ax.set(title=f"{gender}, education 4 of 5", xlabel="Age", ylim=(0, 0.7))
axes[0].set_ylabel("Probability of the segment")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()
