"""The report, and the one call that makes it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from rankmix._utils.files import replacing
from rankmix._utils.optional import import_extra
from rankmix._utils.public import public
from rankmix._utils.threads import single_threaded_blas
from rankmix._utils.warning import held_warnings, warn
from rankmix.report import _words as words
from rankmix.report._ballots import length_table, transfer_table
from rankmix.report._evidence import Evidence, gather_evidence
from rankmix.report._ids import beside, record_ids, with_scores
from rankmix.report._map import judge_map
from rankmix.report._migration import from_first_format
from rankmix.report._odds import odds_sentences
from rankmix.report._page import render
from rankmix.report._phrases import as_reported
from rankmix.report._portraits import differing, portraits, traits
from rankmix.report._profiles import Profiles, profile_table
from rankmix.report._questions import questions_of
from rankmix.report._scores import (
    flat_scores,
    judge_score_table,
    reach_table,
    score_table,
)
from rankmix.report._sheets import write_workbook
from rankmix.report._subject import Subject, open_subject
from rankmix.report._tables import item_table, judge_table, segment_table
from rankmix.report._wave import Fit, check_fit


@public("rankmix.report")
@dataclass(frozen=True, eq=False, repr=False)
class SegmentReport:
    """What `segment_report` returns. It prints as the finding in plain words.

    Attributes
    ----------
    segments : DataFrame
        A row per segment: its ``name``, its ``share`` with a 95% interval, the
        ``judges`` assigned to it, their mean membership as ``certainty``, its
        ``stability`` and its ``consensus``. For other judges than the model's own,
        ``share`` is theirs and ``model_share`` the model's.
    scores : DataFrame
        A row per item, and a column per measure and segment, the last being "Total".
        So ``scores["first"]`` is a table of items by segments. Rankings have the
        share that put an item ``first``, and its ``mean_rank``. Tasks have a ``score``
        that sums to 100, its ``lower`` and ``upper`` 95% limits, and the times that
        the item was picked ``best``, picked ``worst`` and ``shown``.
    transfers : DataFrame
        A row per ``first`` and ``second`` choice, for rankings of 3 to 30 items: the
        ``judges`` who gave both, and their share of those who went on from that first
        choice, as ``observed`` and as ``modelled``. The share ``stopped`` did not.
    items : DataFrame
        A row per segment and item: the ``rank`` in the consensus with a 95% interval,
        the ``mean_rank`` and the chance of coming ``first`` under the model, and the
        places ``ahead`` of its mean rank in the other segments.
    profiles : DataFrame
        A row per segment and covariate, or level of one. ``estimate`` is the mean or
        the share, corrected for uncertain membership, with its standard ``error``.
        ``members`` is the plain figure for the judges assigned to the segment, and
        ``weighted`` weighs all by membership; both make segments look more alike than
        they are. ``overall`` is the figure for all judges. ``pvalue`` tests that the
        segments differ, allowing for the number of covariates. ``label`` is the
        file's wording.
    judges : DataFrame
        A row per judge, with the index of X: the ``segment``, its ``segment_name``,
        and the probability of each segment. A judge who said nothing has none of these.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.report import segment_report
    >>> X = [[1, 2, 3, 4]] * 30 + [[4, 3, 2, 1]] * 20
    >>> model = MallowsMixture(2, random_state=0).fit(X)
    >>> segment_report(model, X).segments["judges"].tolist()
    [30.0, 20.0]
    """

    segments: Any
    items: Any
    profiles: Any
    judges: Any
    # The sentences and figures of the page, as built-in values.
    _text: dict[str, Any] = field(default_factory=dict)
    scores: Any = None
    transfers: Any = None
    # Further frames, for the page and the files.
    _tables: dict[str, Any] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "scores" in state else from_first_format(state))

    def __repr__(self) -> str:
        return words.as_plain_text(self._text)

    def to_html(self, path: str | PathLike) -> None:
        """Write the report as one page that holds its pictures and needs no network."""
        page = render(self._frames(), self._text)
        with replacing(path) as scratch:
            scratch.write_text(page, encoding="utf-8", errors="replace")

    def to_excel(self, path: str | PathLike) -> None:
        """Write a workbook with the finding, each table, and each judge's results."""
        marks = zip(self.segments["name"], self._text["apart"], strict=True)
        who = [(name, trait) for name, apart in marks for trait in apart["who"]]
        pd, frames = import_extra("pandas", "report"), self._frames()
        judges = self.judges.reset_index(allow_duplicates=True)
        sheets = {
            "segments": self.segments.reset_index(),
            "items": self.items,
            "profiles": self.profiles,
            "who": pd.DataFrame(who, columns=["name", "what sets it apart"]),
            "judges": beside(frames["ids"], judges),
        }
        others = {name: frames[name] for name in ("reach", "transfers", "lengths")}
        others = {"scores": flat_scores(self.scores, self._text["parties"]), **others}
        if len(own := frames["judge scores"]):
            keys = judges.iloc[:, : -self.judges.shape[1]].join(judges["segment_name"])
            others["judge scores"] = beside(frames["ids"], with_scores(keys, own))
        sheets |= {name: table for name, table in others.items() if len(table)}
        with replacing(path) as scratch:
            write_workbook(scratch, words.as_lines(self._text), sheets)

    def _frames(self) -> dict[str, Any]:
        names = ("segments", "items", "profiles", "scores", "transfers")
        return {name: getattr(self, name) for name in names} | self._tables


def segment_report(
    model: Any,
    X: Any,
    *,
    sample_weight: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    profile: Sequence[str] | None = None,
    random_state: Any = None,
) -> SegmentReport:
    """Describe the segments: how large, what each prefers, who is in it, and how sure.

    It runs the bootstrap, :func:`~rankmix.inference.stability` and the tests of one
    population and of fit, with fewer draws where a refit is costly. The page says how
    many. It needs the ``report`` extra.

    Parameters
    ----------
    model : estimator or Segmentation
        Any fitted mixture or whatever holds one, or what `find_segments` returned.
    X : array-like of shape (n_samples, n_features), RankingData or RankingTasks
        The judges that it was fitted to, or a new wave. For that, nothing is refitted:
        the report gives the wave's shares beside the model's, and checks the fit.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    names : sequence of str, default=None
        What to call each segment. The default is "Segment 0" and so on, or a
        classifier's classes.
    profile : sequence of str, default=None
        The covariates to profile, by name or label. The default is a record's, or a
        frame's columns that are not items, without ids and free text; the page then
        shows those that differ most, and folds the rest away.
    random_state : int, RandomState, Generator or None, default=None
        The seed of the resamples. The default is the model's own.

    Returns
    -------
    SegmentReport
        With the data frames ``segments``, ``scores``, ``items``, ``transfers``,
        ``profiles`` and ``judges``, and the methods ``to_html`` and ``to_excel``.

    Warns
    -----
    UserWarning
        If the model fits a new wave much worse than its own judges.

    Examples
    --------
    >>> from rankmix import MallowsMixture
    >>> from rankmix.report import segment_report
    >>> X = [[1, 2, 3, 4]] * 30 + [[4, 3, 2, 1]] * 20
    >>> model = MallowsMixture(2, random_state=0).fit(X)
    >>> report = segment_report(model, X, names=["early", "late"])
    >>> report.segments["consensus"].tolist()
    ['1 > 2 > 3 > 4', '4 > 3 > 2 > 1']
    >>> report.to_html("report.html")
    """
    return build_report(model, X, sample_weight, names, profile, random_state)


def build_report(
    model: Any,
    X: Any,
    sample_weight: ArrayLike | None,
    names: Sequence[str] | None,
    profile: Sequence[str] | None,
    random_state: Any,
    *,
    predictor: Any = None,
    is_applied: bool = False,
    earlier_warnings: Collection[str] = (),
    call: str | None = None,
    tell: Callable[[str], None] = lambda stage: None,
    has_bars: bool = False,
    reword: Callable[[str], str] = str,
) -> SegmentReport:
    """Do the work; a command adds its own warnings, its call and its progress."""
    for module in ("pandas", "jinja2"):
        import_extra(module, "report")
    with held_warnings() as doubts, single_threaded_blas():
        given = model, X, sample_weight, names, random_state, predictor, is_applied
        subject, fit = open_subject(*given), None
        profiles = profile_table(subject, profile)
        if subject.is_fitted_data:
            evidence = gather_evidence(subject, tell, int(has_bars))
        else:
            tell("Test of fit")
            rows = subject.data, subject.scores, subject.shares
            evidence, fit = Evidence(), check_fit(subject.model, *rows, subject.seed)
        tell("Scores and tables")
        text, frames = _assemble(subject, evidence, fit, profiles, profile is not None)
    if fit and fit.is_much_worse:
        doubts[words.on_the_fit(fit)] = UserWarning
    # A fit has raised its warnings already, and they are only for the page.
    for message, category in doubts.items() if fit else ():
        warn(message, category)
    # A reader's one warning holds all its remarks.
    repairs = [r for r in subject.repairs if not any(r in w for w in earlier_warnings)]
    warnings = dict.fromkeys([*earlier_warnings, *repairs, *doubts])
    text["warnings"] = [reword(as_reported(w)) for w in warnings]
    text["choice"] = reword(text["choice"])
    # The finding of a search quotes the items, and gives no advice.
    for key in ("trust",) if subject.found else ("trust", "finding"):
        text[key] = list(map(reword, text[key]))
    for key in ("read", "checks"):
        text[key] = [(term, reword(fact)) for term, fact in text[key]]
    text["call"] = call or words.call_of(subject, {"names": names, "profile": profile})
    return SegmentReport(_text=text, **frames)


def _assemble(
    subject: Subject,
    evidence: Evidence,
    fit: Fit | None,
    profiles: Profiles,
    are_chosen: bool,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the text of a report, and its other fields."""
    questions = questions_of(subject)
    segments, scores = segment_table(subject, evidence), score_table(subject, questions)
    shown = list(profiles.strengths) if are_chosen else differing(profiles)
    text = words.compose(subject, evidence, segments, fit) | {
        "portraits": portraits(subject, questions, scores),
        "apart": [
            {"who": traits(profiles, k) + odds_sentences(subject, evidence, k)}
            for k in segments.index
        ],
        "questions": [(q.title, q.items) for q in questions],
        "parties": dict(subject.reader_report.get("parties", {})),
        "map": judge_map(questions) if questions else None,
        "has_own_scores": bool(questions and len(subject.predicted.model.loadings)),
        "shown_covariates": shown,
        "are_chosen": are_chosen,
        "left_out": profiles.left_out,
    }
    tables = {
        "reach": reach_table(subject, questions),
        "lengths": length_table(subject, questions),
        "judge scores": judge_score_table(subject, questions),
        "ids": record_ids(subject.X),
    }
    return text, {
        "segments": segments,
        "items": item_table(subject, evidence),
        "profiles": profiles.table,
        "judges": judge_table(subject),
        "scores": scores,
        "transfers": transfer_table(subject, questions),
        "_tables": tables,
    }
