"""A tour of rankmix in a few seconds, with no download and no optional package.

Run it with ``make demo``.
"""

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from rankmix import ISRMixture, RankTransformer
from rankmix.datasets import load_quiz

DISHES = ["pizza", "burger", "tacos", "sushi", "ramen", "salad"]
# The groups behind the simulated lists: share, reliability and consensus.
DINERS = [
    (0.5, 0.85, "pizza > burger > tacos > ramen > sushi > salad"),
    (0.3, 0.90, "sushi > ramen > tacos > salad > pizza > burger"),
    (0.2, 0.85, "salad > tacos > sushi > pizza > ramen > burger"),
]


def heading(text):
    print(f"\n{text}\n{'-' * len(text)}")


def fit_quiz():
    heading("1. Real data: 40 students sort numbers, writers and films")
    print(ISRMixture(random_state=0).fit(load_quiz()).summary())
    print("\nReliability is the chance of comparing two items as the consensus does:")
    print("1 is certainty and 0.5 a coin toss.")


def simulate_lists(n_diners):
    """Return each diner's two to four favourite dishes, best first."""
    shares, reliabilities, tastes = zip(*DINERS, strict=True)
    centers = RankTransformer(source="text", items=DISHES).fit_transform(list(tastes))
    truth = ISRMixture.from_parameters(shares, centers, reliabilities)
    rng = np.random.default_rng(0)
    ranks, _ = truth.sample(n_diners, random_state=rng)
    return [[DISHES[i] for i in row.argsort()[: rng.integers(2, 5)]] for row in ranks]


def find_groups(lists):
    heading(f"2. Simulated data: {len(lists)} diners list their favourite dishes")
    for favourites in lists[:3]:
        print(" ", favourites)
    pipeline = Pipeline(
        [
            ("ranks", RankTransformer(source="ordering", items=DISHES)),
            ("mixture", ISRMixture(random_state=0)),
        ]
    )
    grid = {"mixture__n_components": [1, 2, 3, 4]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(lists)
    print("\nHow many groups? GridSearchCV scores lists that a fit has not seen:")
    print("groups  log-probability per list")
    results = search.cv_results_
    for index, k in enumerate(grid["mixture__n_components"]):
        mark = "  <- best" if index == search.best_index_ else ""
        print(f"{k:6}  {results['mean_test_score'][index]:24.3f}{mark}")
    print(f"\n{search.best_estimator_['mixture'].summary()}")
    shares = ", ".join(f"{share:.0%}" for share, _, _ in DINERS)
    print(f"\nThe lists were drawn from {len(DINERS)} groups, of {shares}.")
    return search.best_estimator_


def complete_list(pipeline, favourites):
    heading(f"3. A new diner names only {' > '.join(favourites)}")
    for component, share in enumerate(pipeline.predict_proba([favourites])[0]):
        print(f"component {component}: {share:6.1%}")
    transformer, mixture = pipeline["ranks"], pipeline["mixture"]
    ranks = mixture.impute(transformer.transform([favourites]))
    ordering = transformer.inverse_transform(ranks)[0]
    print(f"\nMost probable full list: {' > '.join(ordering)}")


if __name__ == "__main__":
    fit_quiz()
    complete_list(find_groups(simulate_lists(600)), ["sushi", "salad"])
