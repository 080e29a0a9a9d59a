"""How certain a fit is, whether it suits the data, and what its components hold."""

from rankmix.inference._draws import Draws

__all__ = ["Draws"]
