"""What a search of tables may spend, in nanoseconds by formula, never by the clock.

Under Kendall's distance each new table of many items needs a dear normaliser, however
few the rows are. A formula ignores what is cached, so a seed always gives one fit.
The factors are rounded from timings on a 2 GHz core.
"""

import numpy as np

from rankmix._families.clustered.normalizers import N_FITTING_DRAWS, N_SCREENING_DRAWS
from rankmix._families.clustered.rows import MAX_TAIL, ClusteredRows
from rankmix._families.clustered.tables import Table

# Below this many items normalisers count as free, so a climb runs to its end.
MIN_CHARGED_ITEMS = 17
# From here on they may have to be estimated, so tables are screened by rough ones.
MIN_SCREENED_ITEMS = 21
# What one climb may spend, in the fitting loops and in the last search.
QUICK_ALLOWANCE, THOROUGH_ALLOWANCE = 1e8, 2e9
# More rows tell more tables apart, so beyond these both grow with the rows' root.
FEW_ROWS = 10
# The fractions of what is left for one annealing, and for one second look at tables.
ANNEALING_PART, SECOND_LOOK_PART = 0.02, 0.1
# Tables are not compared on partial rows if one sum over them costs more than this.
MAX_SURVEY_COST = 2e8
# The part of a quick climb that falls on each step of EM, for planning the trials.
CLIMB_COST_PER_STEP = 2e6
# What Python adds to a step of one component.
PYTHON_COST = 5e3
# Sums of up to the first number of steps find their states kept, and from the second on
# they list them anew.
KEPT_STEPS, KEPT_STEP_COST = (5e4, 5e5), 6.0


def step_cost(data: ClusteredRows, n_steps: float) -> float:
    """Return the cost of an EM step of one component; the rows' sums take `n_steps`."""
    n, m = data.codes.shape
    if data.all_complete:
        return PYTHON_COST + 2 * n * (5 + m + (m * m / 8 if data.kendall else 0))
    # The last ties of all rows share their states, which grow about so with them.
    n_steps += 1.85 ** min(data.tails.max(initial=0), MAX_TAIL)
    per_step = np.interp(n_steps, KEPT_STEPS, (KEPT_STEP_COST, 2 * (10 + m)))
    per_row = 20 + 3 * m if data.kendall else 120 + 30 * m
    return float(PYTHON_COST + n * per_row + n_steps * per_step)


def table_cost(table: Table, rough: bool) -> float:
    """Return the cost of Kendall's normaliser near one theta."""
    m, n_groups = sum(table), len(table)
    if m < MIN_CHARGED_ITEMS:
        return 0.0
    # Finding theta takes about four knots; a draw weighs each group at each position.
    per_draw = 4 * 25.0 * m * n_groups
    if rough:
        return 1e6 + N_SCREENING_DRAWS * per_draw
    # The lattice is built up to its limit on edges even where it then fails.
    lattice = 1.5e5 * n_groups + min(25 * 1.85**m, 3e7)
    return lattice + (N_FITTING_DRAWS * per_draw if m >= MIN_SCREENED_ITEMS else 0)


class Allowance:
    """What is left to one climb. Hamming's normalisers are free."""

    def __init__(self, kendall: bool, n_rows: int, thorough: bool) -> None:
        base = THOROUGH_ALLOWANCE if thorough else QUICK_ALLOWANCE
        self.left = base * max(n_rows / FEW_ROWS, 1) ** 0.5 if kendall else np.inf

    def charge(self, tables: list[Table], rough: bool) -> None:
        self.left -= sum(table_cost(table, rough) for table in tables)

    def covers(self, table: Table) -> bool:
        """Whether a full fit of one such table can still be paid for."""
        return table_cost(table, False) <= max(self.left, 0)

    def buy_annealing(self, fewest: int, wanted: int, m: int) -> int:
        """Pay for steps of annealing over m items, and return their number."""
        if m < MIN_CHARGED_ITEMS:
            return wanted
        step_cost = 5.0 * m
        n_steps = int(np.clip(ANNEALING_PART * self.left / step_cost, fewest, wanted))
        self.left -= n_steps * step_cost
        return n_steps

    def n_affordable(self, tables: list[Table], rough: bool, part: float) -> int:
        """Count how many such tables a part of what is left would pay for."""
        cost = sum(table_cost(table, rough) for table in tables)
        budget = part * max(self.left, 0)
        return len(tables) if cost <= budget else int(len(tables) * budget / cost)

    def thin(self, tables: list[Table], rough: bool) -> list[Table]:
        """Keep as many tables as can be paid for, evenly spread over the list."""
        n = self.n_affordable(tables, rough, 1)
        return [tables[(2 * i + 1) * len(tables) // (2 * n)] for i in range(n)]
