"""Real and simulated rankings."""

from rankmix._data.record import RankingData
from rankmix.datasets._fetch import (
    fetch_apa,
    fetch_big4,
    fetch_dublin_west,
    fetch_eurovision,
    fetch_meath,
    fetch_prostate,
    fetch_quiz,
    fetch_san_francisco,
    fetch_words,
)
from rankmix.datasets._fetch_tasks import (
    fetch_beaches,
    fetch_beans,
    fetch_german_parties,
    fetch_political_issues,
)
from rankmix.datasets._quiz import load_quiz
from rankmix.datasets._simulate import make_rankings

__all__ = [
    "RankingData",
    "fetch_apa",
    "fetch_beaches",
    "fetch_beans",
    "fetch_big4",
    "fetch_dublin_west",
    "fetch_eurovision",
    "fetch_german_parties",
    "fetch_meath",
    "fetch_political_issues",
    "fetch_prostate",
    "fetch_quiz",
    "fetch_san_francisco",
    "fetch_words",
    "load_quiz",
    "make_rankings",
]
