"""
===================
Does the model fit?
===================

A model that was the best of those tried may still describe the data badly. These
plots set what was observed beside what the model expects.
"""

# %%
# Every ranking at once
# ---------------------
# Forty students sorted four French writers by date of birth (Biernacki and Jacques,
# 2009). Each corner of the polytope is one of the 24 possible answers, and an edge
# swaps two neighbours. Where the model fits, a ring hugs its disc.
import matplotlib.pyplot as plt

from rankmix import ISRMixture, MallowsMixture, RankTransformer
from rankmix.datasets import load_quiz, make_rankings
from rankmix.inference import goodness_of_fit, sample_posterior
from rankmix.plotting import (
    PolytopeDisplay,
    PositionDisplay,
    PreferenceDisplay,
    TraceDisplay,
)

writers = load_quiz(question="writers")
model = ISRMixture(random_state=0).fit(writers)
PolytopeDisplay.from_estimator(model, writers)
plt.show()

# %%
# With 40 students some misfit is chance. A small p-value says that there is more
# than that: here, twice as many students as expected swapped Hugo and Camus.
test = goodness_of_fit(model, writers, n_draws=199, method="rankings", random_state=0)
print(f"p = {test.pvalue:.2f}")

# %%
# A model that is too simple
# --------------------------
# More items have too many rankings to draw, so we count positions and pairs. These
# simulated lists of pizza toppings come from two camps that disagree on pineapple.
camps = [
    "Pepperoni > Mushroom > Olive > Onion > Ham > Anchovy > Pineapple",
    "Pineapple > Ham > Pepperoni > Onion > Mushroom > Olive > Anchovy",
]
to_ranks = RankTransformer(source="text").set_output(transform="pandas")
truth = MallowsMixture.from_parameters(
    [0.6, 0.4], to_ranks.fit_transform(camps), concentrations=[[0.9], [0.9]]
)
lists = make_rankings(truth, 1000, kind="top-k", missing=0.3, random_state=0)

one = MallowsMixture(n_components=1, random_state=0).fit(lists)
PositionDisplay.from_estimator(one, lists)
plt.show()

# %%
# People put pineapple first or last, which one component cannot express. With two,
# the differences fade. The model's rankings are cut short as the lists were before
# they are counted, so partial lists alone cause no difference.
two = MallowsMixture(n_components=2, random_state=0).fit(lists)
PositionDisplay.from_estimator(two, lists)
plt.show()

PreferenceDisplay.from_estimator(two, lists)
plt.show()

# %%
# Did the fit converge?
# ---------------------
# The log-likelihood of the winning run should have levelled off.
TraceDisplay.from_estimator(two)
plt.show()

# %%
# The chains of a posterior should each be a level band of noise, and those of one
# component should lie on top of each other.
draws = sample_posterior(two, lists, 300, n_chains=2, n_warmup=200, random_state=0)
TraceDisplay.from_draws(draws)
plt.show()
