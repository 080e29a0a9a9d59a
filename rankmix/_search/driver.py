"""The search as a list of stages, with its one rule for stopping."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.random import Generator
from tqdm.auto import tqdm

from rankmix._fitting.problem import Mixture, Problem, Run, Settings, Start
from rankmix._search.compare import beats, centers_key, merit
from rankmix._search.config import TUNING
from rankmix._search.effort import choose_algorithms, sample_size
from rankmix._search.recombine import recombine
from rankmix._search.restarts import Search, perturb, reach_further, restart
from rankmix._search.runner import Runner
from rankmix._search.starts import first_guesses, grow
from rankmix._search.subsample import sampled_starts
from rankmix._utils.threads import single_threaded_blas


def fit_mixture(
    problem: Problem,
    settings: Settings,
    rng: Generator,
    given: Sequence[Mixture] = (),
    explore: bool = True,
) -> tuple[Run, str]:
    """Return the best run found, and the algorithm that ended it.

    `given` mixtures join the starts, and may have fewer components. Without `explore`
    they are only refined.
    """
    exploring, finishing = choose_algorithms(problem, settings.algorithm)
    mixtures = [grow(mixture, settings.n_components) for mixture in given]
    progress = tqdm(desc="Fitting", unit="run", disable=not settings.verbose)
    with progress, single_threaded_blas():
        runner = Runner(problem, finishing, settings, rng, progress)
        if explore:
            return _finish(runner, _search(runner, exploring, mixtures)), finishing
        runs = runner.run(list(map(Start, mixtures)), final=True)
        return max(runs, key=merit), finishing


def _search(runner: Runner, exploring: str, given: list[Mixture]) -> Run:
    """Run rounds of independent searches, and recombine what they find."""
    evidence = Evidence(runner, exploring)
    while not evidence.is_enough():
        searches = restart(runner, _starts(runner, exploring, given))
        perturb(runner, searches, ceil(runner.effort.patience / len(searches)))
        reach_further(runner, searches)
        leader, given = Search(evidence.best or searches[0].best), []
        recombine(runner, leader, searches)
        reach_further(runner, [leader])
        evidence.add(leader, searches)
    assert evidence.best
    return evidence.best._replace(n_agreeing=max(evidence.n_agreeing, 1))


@dataclass
class Evidence:
    """The best run so far, and what speaks for its being the best there is."""

    runner: Runner
    exploring: str
    best: Run | None = None
    n_failed: int = 0  # the trials since the last real gain
    n_agreeing: int = 0  # the independent searches that ended there

    def is_enough(self) -> bool:
        """The rule for stopping: enough trials in a row have failed.

        Under "auto" they are fewer for each search that agrees, and there is a budget.
        """
        effort, asked = self.runner.effort, self.runner.settings.patience
        if isinstance(asked, str):
            n_missing = TUNING.n_searches - self.n_agreeing
            patience = effort.patience * TUNING.patience_ratio**n_missing
            # SEM's ends are too noisy to wait for their agreement.
            patience *= self.exploring == "em"
        else:
            patience = asked
        is_spent = self.runner.spent >= effort.budget
        return self.best is not None and (self.n_failed >= patience or is_spent)

    def add(self, leader: Search, searches: list[Search]) -> None:
        best = leader.best
        if self.best is None or not self._agree(best, self.best):
            self.n_agreeing = 0
            self.n_failed = sum(s.n_failed for s in [leader, *searches])
        else:
            self.n_failed += sum(s.n_trials for s in [leader, *searches])
        self.n_agreeing += sum(self._agree(best, search.best) for search in searches)
        self.best = best
        if (progress := self.runner.progress) is not None:
            progress.set_postfix(best=f"{best.objective:.2f}", refresh=False)

    def _agree(self, best: Run, end: Run) -> bool:
        if self.runner.algorithm == "sem" and self.runner.problem.family.has_centers:
            # SEM's objectives are too noisy to compare.
            return centers_key(best.mixture) == centers_key(end.mixture)
        return not beats(best, end, TUNING.real_gain)


def _starts(
    runner: Runner, exploring: str, given: list[Mixture]
) -> list[list[Mixture]]:
    """Return a group of starts for each search of a round."""
    problem, settings = runner.problem, runner.settings
    n_components, n_searches = (
        settings.n_components,
        min(TUNING.n_searches, settings.n_init),
    )
    size = sample_size(problem, exploring, n_components)
    if exploring == runner.algorithm and size >= len(problem):
        starts = first_guesses(problem, n_components, settings.n_init, runner.rng)
    elif runner.is_dear and len(problem) > TUNING.sampling_ratio**2 * size:
        sample = problem.subsample(len(problem) // TUNING.sampling_ratio, runner.rng)
        smaller = Runner(sample, runner.algorithm, settings, runner.rng)
        starts = [_search(smaller, exploring, []).mixture]
    else:
        starts = sampled_starts(runner, exploring, size, n_searches)
    if runner.is_dear:
        return [given + starts]
    first, *others = (starts[index::n_searches] for index in range(n_searches))
    return [given + first, *others]


def _finish(runner: Runner, run: Run) -> Run:
    """Take the best run to the user's tolerance, or under SEM summarise a long one."""
    if runner.algorithm == "sem":
        end = max(*runner.run([Start(run.mixture)], final=True), run, key=merit)
    elif len(run.history) < runner.settings.max_iter:
        (end,) = runner.run([Start(run.mixture)], True, len(run.history))
        end = end._replace(history=np.r_[run.history, end.history])
        end = min(end, run, key=lambda one: one.n_faults)
    else:
        return run
    return end._replace(n_agreeing=run.n_agreeing)
