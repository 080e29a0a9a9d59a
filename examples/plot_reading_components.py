"""
======================
Reading the components
======================

A canteen asks 400 diners to rank eight dishes. Which tastes are there, how sure can
we be of them, and which dishes do the diners not tell apart?
"""

# %%
# The answers are simulated from three tastes. Most diners stop before the end of the
# list, so what they leave out counts as ranked last.
import matplotlib.pyplot as plt

from rankmix import ClusteredMallows, MallowsMixture, RankTransformer
from rankmix.datasets import make_rankings
from rankmix.inference import bootstrap
from rankmix.plotting import ConsensusDisplay, PreferenceDisplay, RankClusterDisplay

tastes = [
    "Pizza > Burger > Lasagne > Tacos > Ramen > Sushi > Falafel > Salad",
    "Sushi > Ramen > Tacos > Salad > Falafel > Pizza > Lasagne > Burger",
    "Falafel > Salad > Lasagne > Pizza > Tacos > Sushi > Ramen > Burger",
]
to_ranks = RankTransformer(source="text").set_output(transform="pandas")
truth = MallowsMixture.from_parameters(
    weights=[0.5, 0.3, 0.2],
    centers=to_ranks.fit_transform(tastes),
    concentrations=[[0.7], [0.9], [0.5]],
)
answers = make_rankings(truth, 400, kind="top-k", missing=0.3, random_state=0)

model = MallowsMixture(n_components=3, random_state=0).fit(answers)
print(model.summary())

# %%
# The consensus, side by side
# ---------------------------
# Dishes are listed in the order of the largest group, so the other panels show at a
# glance where they disagree with it. Shading is where a group's diners put a dish.
#
# The line under a dot is something else: the 95% bootstrap interval of the consensus
# itself. It is widest in the smallest group, whose diners also agree least.
draws = bootstrap(model, answers, n_draws=100, random_state=0)
ConsensusDisplay.from_estimator(model, draws=draws)
plt.show()

# %%
# One group, pair by pair
# -----------------------
# How often does a diner of the second group put one dish before another?
PreferenceDisplay.from_estimator(model, component=1)
plt.show()

# %%
# Dishes that are not told apart
# ------------------------------
# :class:`~rankmix.ClusteredMallows` lets the consensus tie items. At a second canteen
# there is a clear favourite, a clear loser, and two sets of dishes in between.
tied = ["Pizza > Burger = Lasagne > Tacos = Ramen = Sushi = Falafel > Salad"]
truth = ClusteredMallows.from_parameters([1], to_ranks.transform(tied), [[0.5]])
model = ClusteredMallows(random_state=0).fit(make_rankings(truth, 300, random_state=0))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
ConsensusDisplay.from_estimator(model, ax=left)
RankClusterDisplay.from_estimator(model, ax=right)
plt.show()

# %%
# On the left, a bar spans the positions that tied dishes share. On the right, each
# position is split by the set of dishes that diners fill it from.
