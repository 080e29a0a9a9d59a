"""The report, and the one call that makes it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from rankmix._utils.files import replacing
from rankmix._utils.optional import import_extra
from rankmix._utils.public import public
from rankmix._utils.warning import held_warnings
from rankmix.report import _words as words
from rankmix.report._evidence import gather_evidence
from rankmix.report._page import render
from rankmix.report._profiles import profile_table
from rankmix.report._sheets import write_workbook
from rankmix.report._subject import open_subject
from rankmix.report._tables import item_table, judge_table, segment_table


@public("rankmix.report")
@dataclass(frozen=True, eq=False, repr=False)
class SegmentReport:
    """What `segment_report` returns. It prints as the finding in plain words.

    Attributes
    ----------
    segments : DataFrame
        A row per segment: its ``name``, its ``share`` with a 95% interval, the
        ``judges`` assigned to it, their mean membership as ``certainty``, its
        ``stability`` and its ``consensus``.
    items : DataFrame
        A row per segment and item: the ``rank`` in the consensus with a 95% interval,
        the ``mean_rank`` among the segment's judges, the chance of coming ``first``,
        and the places ``ahead`` of its mean rank in the other segments.
    profiles : DataFrame
        A row per segment and covariate, or level of one. ``estimate`` is the mean or
        the share, corrected for uncertain membership, with its standard ``error``.
        ``weighted`` only weighs the judges by membership, which makes segments look
        more alike than they are. ``overall`` is the figure for all judges.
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

    def __repr__(self) -> str:
        return words.as_plain_text(self._text)

    def to_html(self, path: str | PathLike) -> None:
        """Write the report as one page that holds its pictures and needs no network."""
        page = render(self.segments, self.items, self.profiles, self._text)
        with replacing(path) as scratch:
            scratch.write_text(page, encoding="utf-8", errors="replace")

    def to_excel(self, path: str | PathLike) -> None:
        """Write a workbook with the finding, each table, and who is in each segment."""
        marks = zip(self.segments["name"], self._text["apart"], strict=True)
        traits = [(name, trait) for name, apart in marks for trait in apart["who"]]
        pd = import_extra("pandas", "report")
        sheets = {
            "segments": self.segments.reset_index(),
            "items": self.items,
            "profiles": self.profiles,
            "who": pd.DataFrame(traits, columns=["name", "what sets it apart"]),
            "judges": self.judges.reset_index(allow_duplicates=True),
        }
        with replacing(path) as scratch:
            write_workbook(scratch, words.as_lines(self._text), sheets)


def segment_report(
    model: Any,
    X: Any,
    *,
    sample_weight: ArrayLike | None = None,
    names: Sequence[str] | None = None,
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
        The judges that it was fitted to. Of other judges the report gives no intervals
        or stability. The profiles are of a record's covariates, or of a frame's columns
        that are not items; ids and free text are left out.
    sample_weight : array-like of shape (n_samples,), default=None
        Frequencies. The default is a record's counts, or else ones.
    names : sequence of str, default=None
        What to call each segment. The default is "Segment 0" and so on, or a
        classifier's classes.
    random_state : int, RandomState, Generator or None, default=None
        The seed of the resamples. The default is the model's own.

    Returns
    -------
    SegmentReport
        With the data frames ``segments``, ``items``, ``profiles`` and ``judges``, and
        the methods ``to_html`` and ``to_excel``.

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
    return build_report(model, X, sample_weight, names, random_state)


def build_report(
    model: Any,
    X: Any,
    sample_weight: ArrayLike | None,
    names: Sequence[str] | None,
    random_state: Any,
    *,
    earlier_warnings: Collection[str] = (),
    call: str | None = None,
    tell: Callable[[str], None] = lambda stage: None,
    reword: Callable[[str], str] = str,
) -> SegmentReport:
    """Do the work; a command adds its own warnings, its call and its progress."""
    for module in ("pandas", "jinja2"):
        import_extra(module, "report")
    # The fit has raised these warnings already. Here they are for the page.
    with held_warnings() as doubts:
        subject = open_subject(model, X, sample_weight, names, random_state)
        evidence = gather_evidence(subject, tell)
        segments, items = (
            segment_table(subject, evidence),
            item_table(subject, evidence),
        )
        profiles, left_out = profile_table(subject)
    text = words.compose(subject, evidence, segments, items, profiles)
    # A reader's one warning holds all its remarks.
    repairs = [r for r in subject.repairs if not any(r in w for w in earlier_warnings)]
    warnings = dict.fromkeys([*earlier_warnings, *repairs, *doubts])
    text["warnings"] = list(map(reword, warnings))
    text["read"] = [(term, reword(fact)) for term, fact in text["read"]]
    text["left_out"], text["call"] = left_out, call or words.call_of(subject)
    return SegmentReport(segments, items, profiles, judge_table(subject), text)
