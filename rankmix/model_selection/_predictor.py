"""The fit that predicts best, and so how much there is to explain."""

from collections.abc import Iterator
from typing import NamedTuple

from sklearn.base import clone

from rankmix._families.factors.rows import TOO_OPEN
from rankmix._fitting.problem import Mixture
from rankmix._model.factor_search import start_from
from rankmix._model.fitted import FittedMixture
from rankmix._model.fitting import fit
from rankmix._utils.warning import held_warnings
from rankmix.model_selection._contenders import Contender
from rankmix.model_selection._defaults import with_worths
from rankmix.model_selection._selection import with_settings

# The numbers of factors to try. Three cost more than five, which are simulated.
LADDER = (2, 5)
# Only tasks tell enough of each judge for a full covariance, of at most so many items.
MAX_FULL_ITEMS = 40
# The gain for each judge at which a fit ends. Predictions need no more.
TOLERANCE = 3e-4
# More factors are tried while the last ones brought this share of all that was gained.
LEAST_STEP = 0.05


class Fit(NamedTuple):
    contender: Contender
    model: FittedMixture

    @property
    def worth(self) -> float:
        """Estimate the log-likelihood of as many new judges, as Akaike does.

        Centres are charged for, and a simulated likelihood must win by its error.
        """
        model, outcome = self.model, self.model.outcome
        charge = model.n_parameters + model.log_n_centers()
        return outcome["log_likelihood"] - outcome["log_likelihood_error"] - charge


def best_of(first: Fit, *others: Fit | None) -> Fit:
    return max([first, *filter(None, others)], key=lambda one: one.worth)


def with_factors(contenders: list[Contender], plain: Fit) -> Fit | None:
    """Return the best fit of one component with factors, if the rows allow any."""
    best = None
    for contender in _ladder(contenders):
        if (found := _fit(contender, 1, best.model.start if best else None)) is None:
            break
        step = found.worth - (best or plain).worth
        best = best_of(found, best)
        if step <= max(LEAST_STEP * (best.worth - plain.worth), 0):
            break
    return best


def groups_with_factors(groups: Fit, contender: Contender) -> Fit | None:
    """Fit the groups again, with a contender's factors inside them."""
    size, problem = len(groups.model.weights), contender.problem
    memberships = groups.model.score(groups.contender.problem.encoded).memberships
    start = start_from(problem, memberships[:, :size].T * problem.counts)
    return _fit(contender, size, start)


def _ladder(contenders: list[Contender]) -> Iterator[Contender]:
    first = contenders[0]
    template = with_worths([one.template for one in contenders])
    if template is None or len(first.rankings) > 1:
        return
    most = first.rankings[0].n_items - 1
    steps: list = sorted({min(n_factors, most) for n_factors in LADDER})
    has_tasks = first.problem.encoded.dtype == object
    if has_tasks and steps[-1] < most < MAX_FULL_ITEMS:
        steps.append("full")
    for n_factors in steps:
        keywords = {"n_factors": n_factors, "algorithm": "auto"}
        # The first reading has raised every doubt about the data.
        with held_warnings():
            contender = first.with_template(clone(template).set_params(**keywords))
        yield contender


def _fit(contender: Contender, size: int, start: Mixture | None) -> Fit | None:
    """Return None where the answers leave too much open for factors."""
    tol = max(contender.design.settings.tol, TOLERANCE)
    design = with_settings(contender.design, n_components=size, tol=tol)
    try:
        start = start or start_from(contender.problem, contender.problem.counts[None])
        return Fit(contender, fit(design, contender.data, start, explore=False))
    except ValueError as error:
        if str(error) != TOO_OPEN:
            raise
        return None
