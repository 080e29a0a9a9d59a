"""
A consensus with ties
=====================

A plain Mallows model must put every item ahead of the next, even where the judges
do not care. ``ClusteredMallows`` finds the ties. Here two kinds of diners name their
top five of seven dishes, and each kind is indifferent about different ones.
"""

import matplotlib.pyplot as plt

from rankmix import ClusteredMallows

dishes = ["tuna", "shrimp", "urchin", "roe", "eel", "egg", "cucumber"]
truth = ClusteredMallows.from_parameters(
    weights=[0.6, 0.4],
    centers=[[1, 2, 3, 3, 3, 6, 6], [4, 4, 7, 4, 3, 1, 1]],
    concentrations=[[0.6], [0.5]],
)
X, _ = truth.sample(800, random_state=0)
X[X > 5] = float("nan")

model = ClusteredMallows(n_components=2, random_state=0).fit(X)
print(model.summary(dishes))

# %%
# Tied dishes share their probabilities for every position. Below them are the best
# of the 64 ways to cut seven items into groups, and how far each is behind.

results = model.search_results_
figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
for k, (top, bottom) in enumerate(axes.T):
    order = model.centers_[k].argsort(kind="stable")
    image = top.imshow(
        model.rank_probabilities()[k, order], vmin=0, vmax=0.6, aspect="auto"
    )
    top.set_yticks(range(7), [dishes[item] for item in order])
    top.set_xticks(range(7), range(1, 8))
    top.set(xlabel="position", title=f"Component {k} ({model.weights_[k]:.0%})")

    best = [i for i, own in enumerate(results["component"]) if own == k][:6]
    scores = [results["information_criterion"][i] for i in best]
    names = [str(results["group_sizes"][i]) for i in best]
    bars = bottom.barh(names, [scores[0] - score for score in scores])
    bottom.bar_label(bars, fmt="%.0f", padding=3)
    bottom.margins(x=0.2)
    bottom.invert_yaxis()
    bottom.set(xlabel="information criterion below the best", ylabel="group sizes")
figure.colorbar(image, ax=axes[0], label="probability")
plt.show()
