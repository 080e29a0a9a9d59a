"""Find the groups behind ranking data, with scikit-learn estimators."""

from rankmix._rankings.transformer import RankTransformer

__all__ = ["RankTransformer"]
__version__ = "0.1.0"
