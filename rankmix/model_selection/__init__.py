"""Choose the number of components."""

from rankmix.model_selection._scorer import criterion_scorer
from rankmix.model_selection._selection import ComponentSelection, select_components

__all__ = ["ComponentSelection", "criterion_scorer", "select_components"]
