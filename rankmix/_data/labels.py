"""Read class labels, which may be unknown or uncertain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from rankmix._data.cells import members_of

# NumPy turns the -1 in a list of names into text.
UNKNOWN = (-1, "-1", "", "?")


def check_labels(y: Any) -> NDArray:
    if y is None:
        raise ValueError(
            "MixtureClassifier requires y to be passed, but the target y is None."
        )
    y = column_or_1d(y, warn=True)
    if y.dtype != object:
        assert_all_finite(y, input_name="y")
        return y
    labels = [frozenset(label) if isinstance(label, set) else label for label in y]
    if not all(isinstance(x, frozenset) or (np.isscalar(x) and x == x) for x in labels):
        raise ValueError("Input y contains NaN or None; mark an unknown class with -1.")
    return np.fromiter(labels, object, len(labels))


def learn_classes(y: NDArray, used: NDArray) -> NDArray:
    """Return, sorted, the classes that the `used` rows name, alone or in a set."""
    if y.dtype.kind in "if" and set(np.unique(y)) == {-1, 1}:
        return np.unique(y[used])
    named = {label: _named(label) for label in set(y[used].tolist())}
    is_plain = [named.get(label) == [label] for label in y.tolist()]
    classes = y[used & np.array(is_plain, dtype=bool)]
    has_text = any(isinstance(label, str) for label in classes)
    members = {member for names in named.values() for member in names}
    seen = set(classes.tolist())
    if only_in_sets := [
        m for m in members - seen if not any(_same(m, c) for c in seen)
    ]:
        are_numbers = len(classes) and not has_text
        extra = [
            int(m) if are_numbers or type(m) is int else str(m) for m in only_in_sets
        ]
        classes = np.array([*classes.tolist(), *extra])
    elif classes.dtype == object and not has_text:
        # These were objects only for the sake of a set or a mark.
        classes = np.array(classes.tolist())
    if not len(classes):
        raise ValueError(
            "No row of positive weight has a class: y is empty or all -1. To cluster "
            "rows without labels, fit the estimator itself."
        )
    check_classification_targets(classes)
    return np.unique(classes)


def encode_labels(y: NDArray, classes: NDArray) -> tuple[NDArray, NDArray]:
    """Return each row's code, and the classes (n_codes, K) that each code allows.

    A class has its index as its code, sets come next, and the last code is -1: unknown.
    """
    listed = classes.tolist()
    sets, found = [[k] for k in range(len(listed))], {}
    for label in sorted(set(y.tolist()), key=str):
        names = [label] if label in listed else _named(label)
        chosen = [k for k, c in enumerate(listed) if any(_same(n, c) for n in names)]
        if names and chosen not in sets:
            sets.append(chosen)
        found[label] = sets.index(chosen) if names else -1
    allowed = [np.isin(range(len(listed)), s) for s in [*sets, range(len(listed))]]
    return np.array([found[label] for label in y.tolist()], int), np.array(allowed)


def _named(label: Any) -> list:
    if (label.strip() if isinstance(label, str) else label) in UNKNOWN:
        return []
    return members_of(label) if isinstance(label, str | frozenset) else [label]


def _same(name: Any, label: Any) -> bool:
    """Compare by value or by text, so that the 4 of "{4,5}" is the class 4."""
    return name == label or str(name) == str(label)
