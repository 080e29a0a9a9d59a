"""Public data sets of small tasks, which are downloaded on first use."""

from dataclasses import replace

import numpy as np

from rankmix._data.names import named_table
from rankmix._data.record import RankingData
from rankmix._data.tasks.record import RankingTasks
from rankmix._utils.optional import import_extra
from rankmix.datasets import _files
from rankmix.datasets._download import DataHome, cached_path
from rankmix.datasets._fetch import document_cache, read_r_object


@document_cache
def fetch_political_issues(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingTasks:
    """Fetch a MaxDiff survey of the most and least important political issues.

    Returns
    -------
    RankingTasks
        350 judges, who each picked from 13 tasks of 4 among 13 issues.

    Examples
    --------
    >>> from rankmix.datasets import fetch_political_issues
    >>> fetch_political_issues()  # doctest: +SKIP
    RankingTasks(350 judges, 4,550 tasks, 13 items)
    """
    path = cached_path(_files.POLITICAL_ISSUES, data_home, download_if_missing)
    description = _files.POLITICAL_ISSUES.describe(
        "350 people picked the most and the least important of four political issues, "
        "in 13 tasks that show each two of 13 issues together once.",
        "distributed by White in the R package bwsTools.",
    )
    frame = read_r_object(path).astype({"id": int, "block": int})
    tasks = RankingTasks.from_best_worst(frame, "id", "block", "issue", "value")
    return replace(tasks, DESCR=description)


@document_cache
def fetch_german_parties(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingTasks:
    """Fetch paired comparisons of five German parties and abstention, from 2009.

    Returns
    -------
    RankingTasks
        192 judges, who each compared all 15 pairs. The ``covariates`` are gender, age,
        education (from 1 to 5) and crisis: whether the economic crisis affected them.

    Examples
    --------
    >>> from rankmix.datasets import fetch_german_parties
    >>> fetch_german_parties().item_names  # doctest: +SKIP
    ('none', 'Linke', 'Gruene', 'SPD', 'CDU/CSU', 'FDP')
    """
    pd = import_extra("pandas", "datasets")
    path = cached_path(_files.GERMAN_PARTIES, data_home, download_if_missing)
    description = _files.GERMAN_PARTIES.describe(
        "192 people chose between each two of five German parties and not voting, "
        "before the federal election of 2009.",
        "Universität Tübingen; published in the R package psychotools.",
    )
    # A column of this frame is a matrix, so it is read as a list of columns.
    columns = read_r_object(path, "data.frame", "paircomp")
    parties = np.array(["none", "Linke", "Gruene", "SPD", "CDU/CSU", "FDP"])
    first_wins = np.asarray(columns["preference"]) > 0
    seconds, firsts = np.tril_indices(len(parties), -1)
    judges = np.arange(len(first_wins)).repeat(len(firsts))
    frame = pd.DataFrame(
        {
            "judge": judges + 1,
            "winner": parties[np.where(first_wins, firsts, seconds)].ravel(),
            "loser": parties[np.where(first_wins, seconds, firsts)].ravel(),
            "gender": np.asarray(columns["gender"])[judges],
            "age": np.asarray(columns["age"], dtype=np.int64)[judges],
            "education": np.asarray(columns["education"]).astype(np.int64)[judges],
            "crisis": np.asarray(columns["crisis"])[judges],
        }
    )
    return replace(
        RankingTasks.from_pairs(frame, items=parties.tolist()), DESCR=description
    )


@document_cache
def fetch_beaches(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingTasks:
    """Fetch paired comparisons of pictures of 15 beaches.

    No judge's answers form a cycle, so ``as_partial_orders()`` reads them as
    BayesMallows does.

    Returns
    -------
    RankingTasks
        60 judges and 1,442 pairs. The beaches are numbered from 1.

    Examples
    --------
    >>> from rankmix.datasets import fetch_beaches
    >>> fetch_beaches().as_partial_orders()  # doctest: +SKIP
    RankingTasks(60 judges, 1,442 tasks, 15 items, as partial orders)
    """
    path = cached_path(_files.BEACHES, data_home, download_if_missing)
    description = _files.BEACHES.describe(
        "60 people each chose between up to 25 pairs of pictures of 15 beaches.",
        "Vitelli and others (2018); published in the R package BayesMallows.",
    )
    frame = read_r_object(path).astype(int)
    tasks = RankingTasks.from_pairs(frame, "assessor", "top_item", "bottom_item")
    return replace(tasks, DESCR=description)


@document_cache
def fetch_beans(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch a tricot trial, in which farmers each ranked three of ten bean varieties.

    A farmer has one task, and so one row.

    Returns
    -------
    RankingData
        ``data`` has shape (842, 10), with ``unranked="anywhere"``. The ``covariates``
        are the season, the year and maxTN, the highest temperature at night.

    Examples
    --------
    >>> from rankmix.datasets import fetch_beans
    >>> fetch_beans()  # doctest: +SKIP
    RankingData(842 rows for 842 judges, n_items=(10,), unranked='anywhere')
    """
    path = cached_path(_files.BEANS, data_home, download_if_missing)
    description = _files.BEANS.describe(
        "842 farmers in Nicaragua each grew three of ten varieties of bean, and named "
        "the best and the worst. Their comparisons with a local variety are left out.",
        "van Etten and others (2019); published in the R package PlackettLuce.",
    )
    frame = read_r_object(path).reset_index(drop=True)
    grown = frame[["variety_a", "variety_b", "variety_c"]].to_numpy(str)
    names, items = np.unique(grown, return_inverse=True)
    best, worst = (frame[[p]].to_numpy(str) == [*"ABC"] for p in ("best", "worst"))
    ranks = np.full((len(frame), len(names)), np.nan)
    np.put_along_axis(ranks, items.reshape(grown.shape), 2 - best + worst, axis=1)
    covariates = frame[["season", "year", "maxTN"]].astype({"season": str, "year": int})
    return RankingData(
        data=named_table(ranks, names.tolist()),
        counts=np.ones(len(ranks)),
        n_items=(len(names),),
        unranked="anywhere",
        covariates=covariates.rename(columns=str),
        item_names=tuple(names.tolist()),
        DESCR=description,
    )
