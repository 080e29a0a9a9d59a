"""Find the groups behind ranking data, with scikit-learn estimators."""

__version__ = "0.1.0"
