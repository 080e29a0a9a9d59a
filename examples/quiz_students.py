"""Group 70 students by their answers to four questions of general knowledge.

This is section 4.3 of Jacques and Biernacki (2012). Its Table 4 counts the students of
each group by gender and by year of study. The published answers carry neither. The 40
students of the third year are taken to be the first 40 rows, as those nearly equal the
table of 40 students in the authors' paper of 2009.

The script downloads the answers once.
"""

import numpy as np
import pandas as pd

from rankmix import ISRMixture
from rankmix.datasets import fetch_quiz

QUESTIONS = ["literature", "football", "mathematics", "cinema"]
# The paper's Table 3: each group's share, orderings and reliabilities.
PAPER = [
    (0.400, ["2413", "1243", "2143", "3421"], [0.839, 1.000, 0.932, 0.765]),
    (0.271, ["2413", "1423", "2143", "4321"], [0.849, 1.000, 0.952, 0.795]),
    (0.329, ["2413", "3241", "2143", "2341"], [0.710, 0.657, 0.896, 0.648]),
]
# Its Table 4, in students: the third and the fourth year of each group.
PAPER_YEARS = [[20, 9], [12, 7], [8, 14]]


def as_ranks(orderings):
    return np.concatenate([np.argsort(list(ordering)) + 1 for ordering in orderings])


quiz = fetch_quiz()
X = quiz.data.to_numpy()
shares, orderings, reliabilities = zip(*PAPER, strict=True)
theirs = ISRMixture.from_parameters(
    shares, list(map(as_ranks, orderings)), reliabilities, n_items=quiz.n_items
)
ours = ISRMixture(3, n_items=quiz.n_items, random_state=0).fit(X)

for name, model in (("The paper", theirs), ("rankmix", ours)):
    print(f"{name}: exact log-likelihood {model.score_samples(X).sum():.1f}")
    print("   share" + "".join(f"{question:>13}" for question in QUESTIONS))
    for k, share in enumerate(model.weights_):
        answers = model.centers_[k].reshape(4, 4).argsort(axis=1) + 1
        pairs = zip(answers, model.reliabilities_[k], strict=True)
        cells = [f"{''.join(map(str, answer))} {pi:.2f}" for answer, pi in pairs]
        print(f"{k} {share:6.1%}" + "".join(f"{cell:>13}" for cell in cells))

years = np.where(np.arange(len(X)) < 40, "third", "fourth")
tables = {
    "Table 4": pd.DataFrame(PAPER_YEARS, columns=["third", "fourth"]),
    "The paper's fit": pd.crosstab(theirs.predict(X), years),
    "rankmix": pd.crosstab(ours.labels_, years),
}
print("\nStudents by group and year")
print(pd.concat({name: t[["third", "fourth"]] for name, t in tables.items()}, axis=1))
