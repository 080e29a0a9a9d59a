"""Find the segments, or choose the number of components."""

from rankmix.model_selection._finding import Segmentation
from rankmix.model_selection._scorer import criterion_scorer
from rankmix.model_selection._segments import find_segments
from rankmix.model_selection._selection import ComponentSelection, select_components

__all__ = [
    "ComponentSelection",
    "Segmentation",
    "criterion_scorer",
    "find_segments",
    "select_components",
]
