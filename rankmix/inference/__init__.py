"""How certain a fit is, whether it suits the data, and what its components hold."""

from rankmix.inference._bootstrap import bootstrap
from rankmix.inference._draws import Draws
from rankmix.inference._goodness import GoodnessOfFit, goodness_of_fit
from rankmix.inference._members import component_members, imputation_probabilities
from rankmix.inference._posterior import sample_posterior

__all__ = [
    "Draws",
    "GoodnessOfFit",
    "bootstrap",
    "component_members",
    "goodness_of_fit",
    "imputation_probabilities",
    "sample_posterior",
]
