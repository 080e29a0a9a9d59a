"""Fit ISR mixtures to the APA election, without and with its partial ballots.

This is section 4.2 of Jacques and Biernacki (2012). With all 15,449 ballots the paper
finds one nearly random group, or a second of 0.9% beside it, and concludes that partial
ballots blur the groups. By the exact likelihood they do not: BIC falls by over 1,500
from one group to two, and goes on falling.

The script downloads the ballots once.
"""

import numpy as np

from rankmix import ISRMixture
from rankmix.datasets import fetch_apa
from rankmix.model_selection import select_components

MOST_GROUPS = 4
# The paper's fits: each group's share, ordering of the candidates, and reliability.
PAPER_COMPLETE = [
    (0.343, "31254", 0.738),
    (0.113, "32145", 0.712),
    (0.399, "45123", 0.644),
    (0.144, "54213", 0.716),
]
PAPER_ALL = [(0.991, "31542", 0.527), (0.009, "51324", 0.601)]


def beside_the_paper(groups, X, counts):
    shares, orderings, reliabilities = map(np.array, zip(*groups, strict=True))
    centers = [np.argsort(list(ordering)) + 1 for ordering in orderings]
    theirs = ISRMixture.from_parameters(
        shares / shares.sum(), centers, reliabilities[:, None]
    )
    ours = ISRMixture(len(groups), random_state=0).fit(X, sample_weight=counts)
    for name, model in (("The paper", theirs), ("rankmix", ours)):
        print(f"{name}: exact log-likelihood {model.score_samples(X) @ counts:.1f}")
        for k, share in enumerate(model.weights_):
            ordering = " > ".join(map(str, model.centers_[k].argsort() + 1))
            print(f"  {share:6.1%}  {ordering}  {model.reliabilities_[k, 0]:.3f}")


ballots = fetch_apa()
X, counts = ballots.data.to_numpy(), ballots.counts
complete = np.isnan(X).sum(axis=1) <= 1

print(f"{counts[complete].sum():,.0f} complete ballots")
beside_the_paper(PAPER_COMPLETE, X[complete], counts[complete])
print(f"\nAll {counts.sum():,.0f} ballots")
beside_the_paper(PAPER_ALL, X, counts)

sizes = range(1, MOST_GROUPS + 1)
selection = select_components(ISRMixture(random_state=0), X, sizes, "bic", counts)
for size, bic in zip(sizes, selection.results_["bic"], strict=True):
    print(f"BIC with K = {size}: {bic:.0f}")
