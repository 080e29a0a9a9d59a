"""Choose the family that reads a form of tasks."""

from rankmix._families.consensus import ConsensusFamily
from rankmix._families.factors.family import FactorJudges, Factors
from rankmix._families.ranking import RankingFamily
from rankmix._families.tasks.base import JudgeFamily
from rankmix._families.tasks.orders import CenteredOrders, PartialOrders
from rankmix._families.tasks.separate import SeparateTasks
from rankmix._rankings.tasks import is_one_ranking


def family_for(cell: bytes, family: RankingFamily) -> JudgeFamily:
    """Return the family of judges whose encoded cells are like this one."""
    if isinstance(family, Factors):
        return FactorJudges(family_for(cell, family.model), family.n_factors)
    inner = family.of_rankings
    if not is_one_ranking(cell):
        return SeparateTasks(inner)
    is_centered = isinstance(inner, ConsensusFamily) and inner.kernel_kind is not None
    return (CenteredOrders if is_centered else PartialOrders)(inner)
