"""Mallows families: a ranking's probability falls as exp(-theta * distance)."""

from rankmix._families.mallows.base import MallowsFamily
from rankmix._families.mallows.cayley import Cayley
from rankmix._families.mallows.itemwise import Footrule, Hamming
from rankmix._families.mallows.kendall import Kendall
from rankmix._families.mallows.spearman import Spearman
from rankmix._families.mallows.ulam import Ulam

__all__ = ["FAMILIES", "MallowsFamily"]

FAMILIES: dict[str, type[MallowsFamily]] = {
    "kendall": Kendall,
    "cayley": Cayley,
    "hamming": Hamming,
    "footrule": Footrule,
    "spearman": Spearman,
    "ulam": Ulam,
}
