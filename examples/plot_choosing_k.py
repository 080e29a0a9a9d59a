"""
=================================
Are there segments, and how many?
=================================

A mixture splits the judges into as many groups as it is asked for, whether or not they
exist. ``find_segments`` tests for groups first, and then counts them.
"""

# %%
# 500 simulated customers of three kinds list their favourite ice creams.
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import rankdata

from rankmix import MallowsMixture, RankTransformer
from rankmix.datasets import make_rankings
from rankmix.model_selection import find_segments, select_components
from rankmix.plotting import ConsensusDisplay, CriteriaDisplay

tastes = [
    "Chocolate > Caramel > Vanilla > Pistachio > Strawberry > Mango > Lemon",
    "Mango > Lemon > Strawberry > Vanilla > Pistachio > Caramel > Chocolate",
    "Pistachio > Vanilla > Lemon > Chocolate > Mango > Caramel > Strawberry",
]
to_ranks = RankTransformer(source="text").set_output(transform="pandas")
truth = MallowsMixture.from_parameters(
    weights=[0.45, 0.35, 0.2],
    centers=to_ranks.fit_transform(tastes),
    concentrations=[[0.7], [0.7], [0.8]],
)
lists = make_rankings(truth, 500, kind="top-k", missing=0.3, random_state=0)

# %%
# One call
# --------
# :func:`~rankmix.model_selection.find_segments` compares families and numbers of
# components, and prints its finding with the evidence.
found = find_segments(lists, random_state=0, verbose=0)
print(found)

ConsensusDisplay.from_estimator(found.best_estimator_)
plt.show()

# %%
# When there are none
# -------------------
# These 600 customers are all of one kind. Each flavour has one appeal for everyone, to
# which each customer adds independent noise.
appeal = np.array([2.5, 2.3, 0.9, 0.8, 0.6, -0.9, -1.0])
noise = np.random.default_rng(0).normal(size=(600, 7))
one_kind = rankdata(-appeal - noise, axis=1)
print(find_segments(one_kind, random_state=0, verbose=0))

# %%
# Why a criterion is not enough
# -----------------------------
# :func:`~rankmix.model_selection.select_components` compares the fits of one family.
# A Mallows component cannot make some neighbours closer than others, so it imitates
# the uneven appeal with several components, and AIC, BIC and MDL all reward that.
selection = select_components(MallowsMixture(patience=20, random_state=0), one_kind, 5)
CriteriaDisplay.from_selection(selection)
plt.show()
