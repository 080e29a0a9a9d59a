"""Warnings that rankmix raises."""

__all__ = [
    "DegenerateComponentWarning",
    "RankCodingWarning",
    "RankRepairWarning",
    "WeakEvidenceWarning",
]


class RankCodingWarning(UserWarning):
    """The values are valid, but look as if they meant something else.

    Examples
    --------
    >>> import warnings
    >>> from rankmix.exceptions import RankCodingWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", RankCodingWarning)
    """


class RankRepairWarning(UserWarning):
    """A reader repaired or dropped rows; the record's ``report`` counts them.

    Examples
    --------
    >>> import warnings
    >>> from rankmix.exceptions import RankRepairWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", RankRepairWarning)
    """


class DegenerateComponentWarning(UserWarning):
    """A fitted component is nearly empty, or repeats another one.

    Examples
    --------
    >>> import warnings
    >>> from rankmix.exceptions import DegenerateComponentWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", DegenerateComponentWarning)
    """


class WeakEvidenceWarning(UserWarning):
    """The data cannot support part of the result.

    Examples
    --------
    >>> import warnings
    >>> from rankmix.exceptions import WeakEvidenceWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", WeakEvidenceWarning)
    """
