"""How certain a fit is, whether it suits the data, and what its components hold."""

from rankmix.inference._bootstrap import bootstrap
from rankmix.inference._draws import Draws
from rankmix.inference._goodness import GoodnessOfFit, goodness_of_fit
from rankmix.inference._homogeneity import HomogeneityTest, homogeneity_test
from rankmix.inference._members import component_members, imputation_probabilities
from rankmix.inference._posterior import sample_posterior
from rankmix.inference._stability import Stability, stability

__all__ = [
    "Draws",
    "GoodnessOfFit",
    "HomogeneityTest",
    "Stability",
    "bootstrap",
    "component_members",
    "goodness_of_fit",
    "homogeneity_test",
    "imputation_probabilities",
    "sample_posterior",
    "stability",
]
