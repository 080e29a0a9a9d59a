"""Every form of answer as tasks whose items are listed in the order of their picks."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankmix._core.factors.integrals import Answers
from rankmix._core.tasks.lattice import MAX_SIZE
from rankmix._families.best_worst.rows import Picks
from rankmix._families.ranking import RankingFamily
from rankmix._families.tasks.order_rows import OrderRows
from rankmix._families.tasks.separate import TaskRows
from rankmix._rankings.lattices import MAX_STATES, LatticePieces

TOO_OPEN = (
    "With n_factors, the orders that an answer leaves open are summed anew for each "
    f"judge's worths, and some answer here leaves too many: over {MAX_STATES:,} sets "
    f"of items, or an open order among more than {MAX_SIZE} places. Use n_factors=0, "
    "or give such an answer as smaller RankingTasks."
)


class FactorRows:
    """Judges as the kernel reads them. All else is known to the `plain` rows."""

    def __init__(self, encoded: NDArray, family: RankingFamily, inwards: bool) -> None:
        self.encoded, self.family, self.inwards = encoded, family, inwards

    def __len__(self) -> int:
        return len(self.encoded)

    @cached_property
    def plain(self) -> Any:
        return self.family.prepare(self.encoded)

    @property
    def codes(self) -> NDArray:
        return self.plain.codes

    @property
    def is_complete(self) -> NDArray:
        return self.plain.is_complete

    @property
    def log_n_completions(self) -> NDArray:
        return self.plain.log_n_completions

    @cached_property
    def answers(self) -> Answers:
        if self.encoded.dtype != object:
            codes = self.family.codes(self.encoded)
            picks = Picks.of_rows(codes, self.family.unranked, inwards=self.inwards)
            return self._of_picks(np.arange(len(self)), picks)
        if isinstance(self.plain, TaskRows):
            tasks = self.plain.tasks
            picks = Picks(tasks.items, tasks.codes, self.inwards)
            return self._of_picks(tasks.judges, picks)
        assert isinstance(self.plain, OrderRows)
        parts = self.plain.parts
        each, sizes = np.arange(len(parts)), parts.sizes.astype(np.int16)
        walks = _walks(self.plain.lattices, each, each)
        return self._answers(parts.judges, parts.items, sizes, sizes, walks)

    def _of_picks(self, judges: NDArray, picks: Picks) -> Answers:
        rows, lattice_of, pieces = picks.lattices(with_tails=True)
        walks = _walks(pieces, rows, lattice_of)
        return self._answers(judges, picks.listed, picks.sizes, picks.n_picks, walks)

    def _answers(self, judges: NDArray, listed: NDArray, *rest: Any) -> Answers:
        firsts = np.searchsorted(judges, np.arange(len(self) + 1))
        return Answers(firsts, np.ascontiguousarray(listed), *rest, self.inwards)


def _walks(pieces: LatticePieces, tasks: NDArray, lattice_of: NDArray) -> list:
    walks = []
    for start, lattices in pieces:
        if not lattices.n_states.all():
            raise ValueError(TOO_OPEN)
        held = (lattice_of >= start) & (lattice_of < start + len(lattices.sizes))
        walks.append((lattices, tasks[held], lattice_of[held] - start))
    return walks
