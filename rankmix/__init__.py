"""Find the groups behind ranking data, with scikit-learn estimators."""

from rankmix._data.notations.transformer import RankTransformer
from rankmix._data.tasks.record import RankingTasks
from rankmix._estimators.best_worst import BestWorstMixture
from rankmix._estimators.classifier import MixtureClassifier
from rankmix._estimators.clustered_mallows import ClusteredMallows
from rankmix._estimators.isr import ISRMixture
from rankmix._estimators.mallows import MallowsMixture
from rankmix._estimators.mixed import MixedMixture
from rankmix._estimators.plackett_luce import PlackettLuceMixture

__all__ = [
    "BestWorstMixture",
    "ClusteredMallows",
    "ISRMixture",
    "MallowsMixture",
    "MixedMixture",
    "MixtureClassifier",
    "PlackettLuceMixture",
    "RankTransformer",
    "RankingTasks",
]
__version__ = "0.3.0"
