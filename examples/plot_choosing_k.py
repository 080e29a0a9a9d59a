"""
=================================
Choosing the number of components
=================================

The likelihood never falls when a component is added, so it cannot say how many there
are. Information criteria charge for each one.
"""

# %%
# 500 simulated customers of three kinds list their favourite ice creams.
import matplotlib.pyplot as plt
import pandas as pd

from rankmix import MallowsMixture, RankTransformer
from rankmix.datasets import make_rankings
from rankmix.model_selection import select_components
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
lists = make_rankings(truth, 500, kind="top-k", missing=0.4, random_state=0)

# %%
# One table for every K
# ---------------------
# :func:`~rankmix.model_selection.select_components` starts each fit from the one
# before, and keeps the best by the criterion that you name.
selection = select_components(
    MallowsMixture(random_state=0), lists, range(1, 6), criterion="mdl"
)
table = pd.DataFrame(selection.results_).set_index("n_components")
print(table[["log_likelihood", "bic", "icl", "mdl", "smallest_component"]].round(1))

CriteriaDisplay.from_selection(selection)
plt.show()

# %%
# The criteria ask different questions:
#
# - **BIC** looks for the true number of components. It is the default. It charges
#   nothing for a consensus, so a few judges who agree by chance can pay for a
#   component of their own.
# - **ICL** also charges for components that overlap, so it favours groups into which
#   the judges can be sorted with confidence.
# - **MDL** also charges for choosing each consensus. Prefer it when there are
#   more possible rankings than judges, as here.
# - **AIC** aims at prediction, and tends to take too many.
#
# Look at the answer
# ------------------
# The chosen fit has the three kinds of customer.
ConsensusDisplay.from_estimator(selection.best_estimator_)
plt.show()

# %%
# A component too many shows as a tiny, sharp one, or as a near copy of another.
ConsensusDisplay.from_estimator(selection.estimators_[selection.best_index_ + 1])
plt.show()
