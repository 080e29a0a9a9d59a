"""Find the voting blocs of the Eurovision Song Contest, 2007 to 2012.

A row is a country's votes in six finals, on the eight countries that sang in all of
them. A vote shows only the songs in the voter's top ten, so every ranking is partial.

The data is downloaded once, which needs the ``datasets`` extra. It was collected by
Jacques and Biernacki (2012) and is published in the R package Rankcluster.
"""

import textwrap

import numpy as np

from rankmix import ISRMixture
from rankmix.datasets import fetch_eurovision

N_BLOCS = 5

votes = fetch_eurovision()
model = ISRMixture(n_components=N_BLOCS, random_state=0).fit(votes)

voters = votes.data.index
certainty = model.predict_proba(votes).max(axis=1)
# Columns are named "2007: France"; each year has the same songs in the same order.
n_finals, n_songs = len(votes.n_items), votes.n_items[0]
singers = np.array([name.partition(": ")[2] for name in votes.item_names[:n_songs]])
mean_ranks = model.centers_.reshape(-1, n_finals, n_songs).mean(axis=1)


def show(label, words):
    # Lines break between countries, not within their names.
    text = ", ".join(word.replace(" ", "\0") for word in words)
    lines = textwrap.fill(
        text, 80, initial_indent=f"  {label:9}", subsequent_indent=" " * 11
    )
    print(lines.replace("\0", " "))


print(f"{len(voters)} voters in {model.n_components} blocs", end=", ")
print(f"log-likelihood {model.log_likelihood_:.1f}")
for bloc, share in enumerate(model.weights_):
    members = model.labels_ == bloc
    reliability = model.reliabilities_[bloc].mean()
    print(f"\nBloc {bloc}: {share:.0%} of voters, mean reliability {reliability:.2f}")
    show(
        "voters",
        [
            name if p >= 0.9 else f"{name} ({p:.0%} sure)"
            for name, p in sorted(zip(voters[members], certainty[members], strict=True))
        ],
    )
    show("favours", singers[np.argsort(mean_ranks[bloc], kind="stable")[:3]])
