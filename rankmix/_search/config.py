"""Every tuning value of the search. `benchmarks/ablation.py` shows what they buy.

Gains are in log-likelihood. Costs are nanoseconds by formula, never by a clock, so that
a seed always gives one fit.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """One line for each value, under its reason."""

    # -- Stopping --
    # A smaller gain is no evidence, so it renews no patience and breaks no agreement.
    real_gain: float = 0.5
    # "auto" stops after one round if all its searches agree. For each one missing it
    # waits so many times as long, as a fit that few have reached is most often beaten.
    patience_ratio: float = 4.0
    # It also stops at this cost.
    budget: float = 30e9
    # With more components searches hardly ever agree, so the budget falls.
    agreeable_components: int = 6

    # -- Restarts --
    # The searches of a round. Fewer would agree by chance, and leave batches empty.
    n_searches: int = 4
    # A search ends after so many failed trials for each component beyond the first,
    # counting two at least. Many short searches do better than a few long ones.
    search_patience: int = 3
    # Past this cost of a trial that number falls, by the cost's square root.
    cheap_trial: float = 2e6
    # k-means only has to suggest a partition.
    n_lloyd_steps: int = 5
    # It follows between so many rows for each component. On all rows it would give
    # nearly one partition, and searches from there would agree falsely.
    followed_rows: tuple[int, int] = (30, 2)
    # Every new component sees this share of every row, so that none starts empty.
    leak: float = 1e-3

    # -- Runs --
    # Runs this close are at one optimum. So all but the final run stop at this gain.
    same_optimum: float = 0.02
    # A run gives up if so many more cycles like its last would not catch the best.
    hope: float = 10.0
    # Without centres no polishing takes it up again, and components grow slowly.
    hope_without_centers: float = 30.0

    # -- Perturbing --
    # The share of insertions among the moves. They gain twice as often as the others.
    insertion_share: float = 0.5
    # An insertion is the best of so many candidates, after so many steps of each.
    n_rivals: int = 8
    n_rival_steps: int = 2

    # -- Polishing --
    # So many of the best moves on centres may be combined, and EM tries so many sets.
    n_combined: int = 32
    n_tried: int = 4
    # So many moves at most go on from a sample to all rows.
    n_screened: int = 12
    # The forecast's usual error: no set is tried that is forecast to lose more.
    max_loss: float = 5.0
    # It understates what two large moves gain together, so that part is raised.
    pair_optimism: float = 1.2
    # A run is polished while so many gains like the next would nearly catch the best.
    polish_hope: float = 5.0

    # -- Recombining --
    # The components in the pool. A larger one is no better.
    n_candidates: int = 100
    # Steps of EM on the weights that rate an exchange. More rarely change the order.
    n_weight_steps: int = 4
    # EM tries so many exchanges on a fit, until so many fits in a row have not gained.
    n_exchanges: int = 16
    n_recombined: int = 3
    # Components with one centre are one candidate if the rest rounds alike.
    candidate_grid: float = 1 / 3
    # A fit has a candidate already if their memberships match with this cosine.
    same_rows: float = 0.95

    # -- Samples --
    # The rows of a sample for each component, counting at least five. On fewer, its
    # optimum says little about that of all rows.
    sample_rows: int = 200
    # Sampling pays if it leaves one row in so many at most.
    sampling_ratio: int = 3
    # No trial is made that costs more.
    max_trial_cost: float = 3e9

    # -- Costs --
    # The steps of a typical trial.
    em_steps: int = 25
    sem_steps: int = 80
    # What Python adds to a step of a batch, to a trial and to a forecast.
    overhead: float = 2e5
    # A batch of runs is large enough once that is a small share of a step.
    batch_cost: float = 6e6
    # "auto" explores by EM if a step of one component costs at most this on a sample,
    max_exploring_cost: float = 3e7
    # and finishes by EM if it costs at most this on all rows, or this for each row.
    max_finishing_cost: float = 1e9
    cheap_row_cost: float = 5e3
    # Runs and candidates keep a number for each row. No list of them holds more.
    max_cells: int = 2_000_000


TUNING = Tuning()
