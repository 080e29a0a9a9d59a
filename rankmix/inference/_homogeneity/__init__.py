"""The test of one population against several."""

from rankmix.inference._homogeneity.result import HomogeneityTest, homogeneity_test

__all__ = ["HomogeneityTest", "homogeneity_test"]
