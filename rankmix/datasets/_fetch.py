"""Public data sets that are downloaded on first use."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rankmix._data.names import named_table, qualified_names
from rankmix._data.record import RankingData
from rankmix._utils.optional import import_extra
from rankmix.datasets import _files
from rankmix.datasets._download import DataHome, cached_path
from rankmix.io import read_rankings

Fetcher = TypeVar("Fetcher", bound=Callable[..., Any])

_PARAMETERS = """\
Parameters
----------
data_home : str or path-like, default=None
    The cache folder. By default the one that the environment variable
    ``RANKMIX_DATA`` names, or else ``~/rankmix_data``.
download_if_missing : bool, default=True
    If False, raise ``OSError`` when the cache lacks a sound copy of the file.

"""
_PLAIN_CLASSES = (
    *("matrix", "top_ordering", "Date", "col_spec"),
    *("collector_double", "collector_character", "collector_guess"),
)
_RANKCLUSTER = "the R package Rankcluster (Grimonprez, Jacques and Biernacki)"
_IRISH_CREDIT = "the returning officers; published by PrefLib."


def document_cache(fetcher: Fetcher) -> Fetcher:
    """Add the keywords that all fetchers share to a docstring."""
    text = inspect.cleandoc(fetcher.__doc__ or "")
    fetcher.__doc__ = text.replace("Returns\n---", _PARAMETERS + "Returns\n---")
    return fetcher


@document_cache
def fetch_words(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch 98 students' rankings of five words by their association with "Idea".

    Rank 1 is the *least* associated word.

    Returns
    -------
    RankingData
        ``data`` has shape (98, 5); every row is complete.

    Examples
    --------
    >>> from rankmix.datasets import fetch_words
    >>> list(fetch_words().data.columns)  # doctest: +SKIP
    ['Thought', 'Play', 'Theory', 'Dream', 'Attention']
    """
    path = cached_path(_files.WORDS, data_home, download_if_missing)
    description = _files.WORDS.describe(
        "98 college students ranked five words from least to most associated with "
        'the word "Idea".',
        f"Fligner and Verducci (1986); published in {_RANKCLUSTER}.",
    )
    words = ["Thought", "Play", "Theory", "Dream", "Attention"]
    return _read_rankcluster(path, {"words": words}, description)


@document_cache
def fetch_quiz(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch 70 students' answers to four questions of general knowledge.

    Unlike in :func:`load_quiz`, a row holds all the answers of one student.

    Returns
    -------
    RankingData
        ``data`` has shape (70, 16), with ``n_items=(4, 4, 4, 4)``.

    Examples
    --------
    >>> from rankmix.datasets import fetch_quiz
    >>> fetch_quiz().data.columns[0]  # doctest: +SKIP
    'literature: Hugo'
    """
    path = cached_path(_files.QUIZ, data_home, download_if_missing)
    description = _files.QUIZ.describe(
        "In 2010, 70 students of Polytech'Lille sorted writers by date of birth, "
        "football teams by World Cups won, numbers by size and films by date, each "
        "in increasing order.",
        f"Julien Jacques; published in {_RANKCLUSTER}.",
    )
    questions = {
        "literature": ["Hugo", "Molière", "Camus", "Rousseau"],
        "football": ["France", "Germany", "Brazil", "Italy"],
        "mathematics": ["pi/3", "ln 1", "e^2", "(1+sqrt 5)/2"],
        "cinema": [
            "Inglourious Basterds",
            "Pulp Fiction",
            "Reservoir Dogs",
            "Jackie Brown",
        ],
    }
    return _read_rankcluster(path, questions, description)


@document_cache
def fetch_big4(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch two rankings of four English football clubs over 21 seasons.

    Returns
    -------
    RankingData
        ``data`` has shape (21, 8) and is indexed by season, with
        ``n_items=(4, 4)``. Two rows hold a tie.

    Examples
    --------
    >>> from rankmix.datasets import fetch_big4
    >>> fetch_big4().data.loc["2000-2001"].tolist()[:4]  # doctest: +SKIP
    [1.0, 4.0, 2.0, 2.0]
    """
    path = cached_path(_files.BIG4, data_home, download_if_missing)
    description = _files.BIG4.describe(
        "Four English football clubs, ranked by UEFA coefficient and by place in "
        "the Premier League, from 1992-1993 to 2012-2013.",
        f"{_RANKCLUSTER}, from Wikipedia and UEFA.",
    )
    clubs = ["Manchester United", "Liverpool", "Arsenal", "Chelsea"]
    rankings = {"UEFA": clubs, "league": clubs}
    return _read_rankcluster(path, rankings, description, rows="season")


@document_cache
def fetch_eurovision(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch the votes of 34 countries in the Eurovision finals of 2007 to 2012.

    Returns
    -------
    RankingData
        ``data`` has shape (34, 48) and is indexed by voter: six top-k rankings of
        the eight countries that sang in all six finals.

    Examples
    --------
    >>> from rankmix.datasets import fetch_eurovision
    >>> fetch_eurovision().n_items  # doctest: +SKIP
    (8, 8, 8, 8, 8, 8)
    """
    path = cached_path(_files.EUROVISION, data_home, download_if_missing)
    description = _files.EUROVISION.describe(
        "How 34 countries ranked the eight that sang in every Eurovision final from "
        "2007 to 2012. A song outside the voter's top ten is unranked, and so is the "
        "voter's own.",
        f"Jacques and Biernacki (2012); published in {_RANKCLUSTER}.",
    )
    finalists = [
        "France",
        "Germany",
        "Greece",
        "Romania",
        "Russia",
        "Spain",
        "Ukraine",
        "United Kingdom",
    ]
    finals = dict.fromkeys(range(2007, 2013), finalists)
    return _read_rankcluster(path, finals, description, rows="voter")


@document_cache
def fetch_apa(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch the 1980 election of the American Psychological Association.

    Returns
    -------
    RankingData
        ``data`` has shape (205, 5): the distinct top-k ballots, longest first.
        ``counts`` sums to 15,449.

    Examples
    --------
    >>> from rankmix.datasets import fetch_apa
    >>> apa = fetch_apa()  # doctest: +SKIP
    >>> int(apa.counts[apa.data.notna().all(axis=1)].sum())  # doctest: +SKIP
    5738
    """
    path = cached_path(_files.APA, data_home, download_if_missing)
    ballots = np.asarray(read_r_object(path), dtype=np.intp)
    orderings, counts = np.unique(ballots, axis=0, return_counts=True)
    longest_first = np.argsort((orderings == 0).sum(axis=1), kind="stable")
    names = tuple("ABCDE")
    # Column 0 collects the zeros that pad a short ballot.
    ranks = np.full((len(orderings), 1 + len(names)), np.nan)
    np.put_along_axis(ranks, orderings, np.arange(1, 1 + len(names)), axis=1)
    return RankingData(
        data=named_table(ranks[longest_first, 1:], names),
        counts=counts[longest_first].astype(np.float64),
        n_items=(len(names),),
        item_names=names,
        DESCR=_files.APA.describe(
            "15,449 ballots for the presidency of the American Psychological "
            "Association in 1980; 5,738 rank all five candidates.",
            "Diaconis (1988); published in the R package PLMIX.",
        ),
    )


@document_cache
def fetch_prostate(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch clinical measurements of 506 patients with prostate cancer.

    The table holds no ranking; it serves mixtures of other kinds of column.

    Returns
    -------
    RankingData
        ``data`` has shape (506, 12), with missing cells, and ``n_items=()``. The
        columns PF, HX, EKG and BM are categories with whole-number codes.

    Examples
    --------
    >>> from rankmix.datasets import fetch_prostate
    >>> list(fetch_prostate().data.select_dtypes("category"))  # doctest: +SKIP
    ['PF', 'HX', 'EKG', 'BM']
    """
    pd = import_extra("pandas", "datasets")
    path = cached_path(_files.PROSTATE, data_home, download_if_missing)
    table = pd.read_csv(path, na_values="?", dtype=np.float64)
    for name in ("PF", "HX", "EKG", "BM"):
        codes = np.unique(table[name].dropna()).astype(np.int64)
        table[name] = pd.Categorical(table[name], categories=codes)
    return RankingData(
        data=table,
        counts=np.ones(len(table)),
        n_items=(),
        item_names=tuple(table.columns),
        DESCR=_files.PROSTATE.describe(
            "Eight continuous and four categorical measurements of 506 patients "
            "with prostate cancer.",
            "published with MixtComp, by Inria's MODAL team.",
        ),
    )


@document_cache
def fetch_dublin_west(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch the ballots of Dublin West in the Irish general election of 2002.

    Returns
    -------
    RankingData
        Distinct top-k ballots over 9 candidates; ``counts`` sums to 29,988.

    Examples
    --------
    >>> from rankmix.datasets import fetch_dublin_west
    >>> fetch_dublin_west().n_items  # doctest: +SKIP
    (9,)
    """
    path = cached_path(_files.DUBLIN_WEST, data_home, download_if_missing)
    summary = "29,988 ballots cast in Dublin West, Ireland, in 2002."
    return _read_preflib(path, _files.DUBLIN_WEST.describe(summary, _IRISH_CREDIT))


@document_cache
def fetch_meath(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch the ballots of Meath in the Irish general election of 2002.

    Returns
    -------
    RankingData
        Distinct top-k ballots over 14 candidates; ``counts`` sums to 64,081.

    Examples
    --------
    >>> from rankmix.datasets import fetch_meath
    >>> fetch_meath().n_items  # doctest: +SKIP
    (14,)
    """
    path = cached_path(_files.MEATH, data_home, download_if_missing)
    summary = "64,081 ballots cast in Meath, Ireland, in 2002."
    return _read_preflib(path, _files.MEATH.describe(summary, _IRISH_CREDIT))


@document_cache
def fetch_san_francisco(
    *, data_home: DataHome = None, download_if_missing: bool = True
) -> RankingData:
    """Fetch the ballots of the 2011 election for mayor of San Francisco.

    Returns
    -------
    RankingData
        Distinct top-k ballots over 25 candidates, some with ties; ``counts`` sums
        to 194,530.

    Examples
    --------
    >>> from rankmix.datasets import fetch_san_francisco
    >>> fetch_san_francisco().n_items  # doctest: +SKIP
    (25,)
    """
    path = cached_path(_files.SAN_FRANCISCO, data_home, download_if_missing)
    description = _files.SAN_FRANCISCO.describe(
        "194,530 ballots for mayor of San Francisco in 2011. Candidates marked for "
        "the same choice are tied.",
        "the City of San Francisco, through O'Neill; published by PrefLib.",
    )
    return _read_preflib(path, description)


def _read_preflib(path: Path, description: str) -> RankingData:
    return dataclasses.replace(read_rankings(path), DESCR=description)


def read_r_object(path: Path, *bare: str) -> Any:
    """Return the one object that an R data file holds; `bare` classes are ignored."""
    rdata = import_extra("rdata", "datasets")
    # The files declare no encoding and use R classes; their numbers need neither.
    known = rdata.conversion.DEFAULT_CLASS_MAP
    plain = dict.fromkeys((*_PLAIN_CLASSES, *bare), lambda values, _: values)
    constructors = {**known, "spec_tbl_df": known["data.frame"], **plain}
    found = rdata.read_rda(
        path, default_encoding="ascii", constructor_dict=constructors
    )
    (content,) = found.values()
    return content


def _read_rankcluster(
    path: Path,
    rankings: Mapping[Any, Sequence[str]],
    description: str,
    rows: str | None = None,
) -> RankingData:
    """Read a table of ranks in which 0 is "not ranked"; `rows` names its labels."""
    pd = import_extra("pandas", "datasets")
    matrix = read_r_object(path)["data"]
    ranks = np.asarray(matrix, dtype=np.float64)
    first, *others = rankings.values()
    names = qualified_names(rankings) if others else first
    table = named_table(np.where(ranks == 0, np.nan, ranks), names)
    if rows is not None:
        table.index = pd.Index(matrix[matrix.dims[0]].values.tolist(), name=rows)
    return RankingData(
        data=table,
        counts=np.ones(len(table)),
        n_items=tuple(len(items) for items in rankings.values()),
        item_names=tuple(names),
        DESCR=description,
    )
