"""The quiz of Biernacki and Jacques (2009), which needs no download."""

from typing import NamedTuple

import numpy as np

from rankmix._data.names import named_table, qualified_names
from rankmix._data.record import RankingData
from rankmix._utils.chunks import column_slices


class _Question(NamedTuple):
    items: tuple[str, ...]
    # How many students gave each ordering; its digits number the items from 1.
    answers: dict[str, int]


# fmt: off
_QUESTIONS = {
    "numbers": _Question(
        ("pi/3", "ln 1", "e^2", "(1+sqrt 5)/2"),
        {"2143": 32, "2413": 6, "2134": 2},
    ),
    "writers": _Question(
        ("Hugo", "Molière", "Camus", "Rousseau"),
        {"2413": 15, "2431": 8, "2143": 4, "4213": 4, "2314": 2, "1234": 1,
         "1342": 1, "1423": 1, "2134": 1, "2341": 1, "3142": 1, "3214": 1},
    ),
    "films": _Question(
        ("Inglourious Basterds", "Pulp Fiction", "Reservoir Dogs", "Jackie Brown"),
        {"4321": 10, "4231": 9, "3241": 4, "3421": 3, "1324": 2, "1342": 2, "2314": 2,
         "3142": 2, "1234": 1, "2341": 1, "2431": 1, "3214": 1, "4123": 1, "4312": 1},
    ),
}
# fmt: on

_DESCRIPTION = """\
40 students sorted four numbers by size, four French writers by date of birth and \
four Tarantino films by date. The source counts the answers to each question apart, \
so a row answers one question only.

Credit: Christophe Biernacki and Julien Jacques (2009), "A generative model for rank \
data based on sorting algorithm", hal-00441209v1, Table 2.
"""


def load_quiz(*, question: str | None = None) -> RankingData:
    """Load 40 students' answers to three sorting questions.

    The source does not say which answers came from the same student, so each row
    answers one question and leaves the others unranked. One component fits the
    three questions as if apart. To look for groups of students, take one
    `question`, or use :func:`fetch_quiz`, whose rows are whole students.

    Parameters
    ----------
    question : {"numbers", "writers", "films"}, default=None
        The only question to return. By default all three stand side by side.

    Returns
    -------
    RankingData
        The distinct answers. ``data`` has shape (29, 12) for all questions, or
        (n_answers, 4) for one; ``counts`` sums to 40 for each question.

    Examples
    --------
    >>> from rankmix.datasets import load_quiz
    >>> load_quiz()
    RankingData(29 rows for 120 judges, n_items=(4, 4, 4), unranked='last')
    >>> load_quiz(question="writers").item_names
    ('Hugo', 'Molière', 'Camus', 'Rousseau')
    """
    if question is None:
        asked = list(_QUESTIONS.values())
        names = qualified_names({name: q.items for name, q in _QUESTIONS.items()})
    elif isinstance(question, str) and question in _QUESTIONS:
        asked = [_QUESTIONS[question]]
        names = list(asked[0].items)
    else:
        raise ValueError(
            f"question must be None or one of {tuple(_QUESTIONS)}; got {question!r}."
        )
    sizes = tuple(len(q.items) for q in asked)
    counts = [count for q in asked for count in q.answers.values()]
    ranks = np.full((len(counts), len(names)), np.nan)
    row_blocks = column_slices(tuple(len(q.answers) for q in asked))
    for q, rows, columns in zip(asked, row_blocks, column_slices(sizes), strict=True):
        ranks[rows, columns] = np.argsort([list(a) for a in q.answers], axis=1) + 1
    return RankingData(
        data=named_table(ranks, names),
        counts=np.array(counts, dtype=np.float64),
        n_items=sizes,
        item_names=tuple(names),
        DESCR=_DESCRIPTION,
    )
