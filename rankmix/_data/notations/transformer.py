"""Convert between the notations of rankings."""

import copyreg
import dataclasses
import numbers
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rankmix._data.header import moved, places_of_items
from rankmix._data.names import (
    NamedArray,
    named_array,
    named_table,
    places_among,
    qualified_names,
)
from rankmix._data.notations import parsing, writing
from rankmix._data.notations.items import (
    Items,
    declared_items,
    learn_items,
    place_items,
    split_items,
)
from rankmix._data.notations.parsing import Label, Markers, Mentions, Sizes
from rankmix._data.source import Source, open_table
from rankmix._data.validation import check_n_items
from rankmix._utils.checks import check_choice
from rankmix._utils.chunks import column_slices
from rankmix._utils.public import public

TARGETS = ("ranking", "ordering")
SOURCES = (*TARGETS, "score", "text")
_COLUMN_PER_ITEM = ("ranking", "score")


class _TableOutput(TransformerMixin):
    """scikit-learn applies ``set_output`` to the `transform` that is defined here."""

    _convert: Callable[[Any], NDArray]

    def transform(self, X: Any) -> Any:
        return self._convert(X)


class _RecordOutput:
    """Stands ahead of `_TableOutput`, since ``set_output`` cannot wrap a record."""

    def transform(self: Any, X: Any) -> Any:
        """Convert rows from the `source` to the `target` notation.

        Parameters
        ----------
        X : array-like, list of rows or RankingData
            Rows in the `source` notation. It is never changed.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out), or RankingData
            A column per item, or per position if ``target="ordering"``. Ranks made
            from a record are a record again, so that its counts are not lost.
        """
        if not open_table(X, "RankTransformer").is_record or self.target == "ordering":
            return _TableOutput.transform(self, X)
        ranks, names = self._convert(X), tuple(self.get_feature_names_out())
        table = named_table(np.asarray(ranks), names, getattr(X.data, "index", None))
        return dataclasses.replace(
            X, data=table, n_items=self.n_items_, item_names=names
        )

    def fit_transform(self: Any, X: Any, y: Any = None) -> Any:
        """Learn the items of `X`, then convert it as :meth:`transform` does.

        Parameters
        ----------
        X : array-like, list of rows or RankingData
            Rows in the `source` notation.
        y : None
            Ignored.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out), or RankingData
            The rows in the `target` notation.
        """
        return self.fit(X).transform(X)


@public("rankmix")
@dataclasses.dataclass(eq=False, repr=False)
class RankTransformer(_RecordOutput, _TableOutput, BaseEstimator):
    """Convert orderings, ratings or text to ranks, and ranks to orderings.

    The notation is declared, never guessed: ``[2, 3, 1]`` is valid both as ranks and
    as an ordering, and means something else in each.

    Parameters
    ----------
    source : {"ranking", "ordering", "score", "text"}, default="ranking"
        What a row holds.

        - ``"ranking"``: a rank per item, smaller is better: ``[2, nan, 1]``, or a
          dict or a Series by item name: ``{"A": 2, "C": 1}``.
        - ``"ordering"``: a name or id per position: ``["C", "A"]``. Rows may differ
          in length. A set is a tie, and takes a position for each of its members;
          a hole (None, NaN or ``""``) takes one.
        - ``"score"``: a rating per item, larger is better: ``[4.5, nan, 5.0]``, or
          by name.
        - ``"text"``: a string per ranking, with ``>``, ``->`` or ``;`` between
          positions and ``=`` or ``~`` between tied items: ``"C > A = B"``. Marks such
          as ``n/a`` and ``-`` are holes, unless `items` lists them.
    target : {"ranking", "ordering"}, default="ranking"
        The notation to return. Orderings are padded to the number of items.
    items : list of str or int, or a list of such lists, default=None
        The items, in the order of the columns of ranks; one list for each ranking,
        or a flat list that `n_items` splits. By default orderings and text give the
        items that they name, sorted, and ranks and scores their column names, or
        ids from 1. List the items if a training fold might lack one.
    n_items : int or tuple of int, default=None
        The number of items in each ranking of a row. A row of several orderings
        holds a list for each, or each one padded to its number of items.
    missing_values : number, str or a list of them, default=None
        What means "not ranked" besides None and NaN. The first that suits the
        items also pads orderings.
    handle_unknown : {"error", "ignore"}, default="error"
        What becomes of a named item that is not among the items, such as a write-in.
        "ignore" leaves it out, and the items behind it move up.

    Attributes
    ----------
    items_ : ndarray of shape (sum(n_items_),)
        The item behind each column of ranks.
    n_items_ : tuple of int
        The number of items in each ranking.
    n_features_in_ : int
        The width of `X`. For orderings and text, set only by a data frame.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The column names of `X`, if they are all strings.

    Notes
    -----
    Names that differ only in case, spacing or typography are one item. Ranks carry
    their item names and `n_items_` to a rankmix estimator that follows directly in a
    pipeline. Other steps need ``set_output(transform="pandas")``.

    Examples
    --------
    >>> from rankmix import RankTransformer
    >>> transformer = RankTransformer(source="ordering")
    >>> transformer.fit_transform([["tea", "coffee"], ["milk", {"coffee", "tea"}]])
    array([[ 2., nan,  1.],
           [ 2.,  1.,  2.]])
    >>> transformer.items_.tolist()
    ['coffee', 'milk', 'tea']
    >>> transformer.inverse_transform([[3, 1, 2]]).tolist()
    [['milk', 'tea', 'coffee']]
    """

    source: str = "ranking"
    target: str = "ranking"
    _: dataclasses.KW_ONLY
    items: Any = None
    n_items: Any = None
    missing_values: Any = None
    handle_unknown: str = "error"

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the items.

        Parameters
        ----------
        X : array-like, list of rows or RankingData
            Rows in the `source` notation. A record gives the default `n_items`.
        y : None
            Ignored.

        Returns
        -------
        self : RankTransformer
            The fitted transformer.
        """
        given, n_items = self._open(X), self.n_items
        if given.is_record:
            n_items = _record_sizes(given, n_items)
        elif n_items is None and self.items is None:
            n_items = given.n_items or None
        items, sizes = declared_items(self.items, n_items)
        for stale in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        if self.source in _COLUMN_PER_ITEM:
            items = self._fit_columns(given, items, sizes)
        else:
            items = self._fit_mentions(X, items, sizes)
        labels = [label for ranking in items for label in ranking]
        self.n_items_ = tuple(map(len, items))
        has_names = any(isinstance(label, str) for label in labels)
        self.items_ = np.array(labels, dtype=object if has_names else None)
        return self

    def inverse_transform(self, X: Any) -> NDArray:
        """Convert rows from the `target` back to the `source` notation.

        Only the order of scores can be recovered: the best of m items scores m.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features_out)
            Rows in the `target` notation, such as a model's ``centers_``.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            The rows in the `source` notation. Text has one column per ranking, and
            the shape (n_samples,) if there is only one.
        """
        check_is_fitted(self, "items_")
        X = open_table(X, "RankTransformer").table
        if self.target == "ordering":
            markers = self._ordering_markers()
            ranks = self._place(parsing.read_orderings(X, self.n_items_, markers))
        else:
            ranks = parsing.read_numbers(X, markers=())
            check_n_items(self.n_items_, ranks.shape[1])
            if hasattr(X, "columns") and self._has_names:
                _check_order(list(X.columns), list(self.get_feature_names_out()))
        return self._write_source(ranks)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray:
        """Return the name of each output column.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns, checked against those seen in `fit`.

        Returns
        -------
        ndarray of str objects
            The items, or ``position1``, ``position2``, ... for orderings. If
            rankings share a name, each gets a prefix: ``ranking0: tea``.
        """
        check_is_fitted(self, "items_")
        if hasattr(self, "n_features_in_"):
            inputs = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
            if self.target == "ranking" and not self._has_names:
                return inputs
        if self.target == "ranking":
            names = [list(map(str, ranking)) for ranking in self._items()]
        else:
            names = [[f"position{j + 1}" for j in range(m)] for m in self.n_items_]
        flat = [name for ranking in names for name in ranking]
        if len(set(flat)) < len(flat):
            prefixes = [f"ranking{index}" for index in range(len(names))]
            if self.source == "text":
                prefixes = getattr(self, "feature_names_in_", prefixes)
            flat = qualified_names(dict(zip(prefixes, names, strict=True)))
        return np.array(flat, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = self.source not in _COLUMN_PER_ITEM
        if self.target == "ordering":
            tags.transformer_tags.preserves_dtype = []
        return tags

    def _open(self, X: Any) -> Source:
        """Check the keywords against X; rows by name become a table with names."""
        given = open_table(X, "RankTransformer")
        check_choice(self.handle_unknown, "handle_unknown", ("error", "ignore"))
        check_choice(self.source, "source", SOURCES)
        check_choice(self.target, "target", TARGETS)
        if given.is_record and self.source != "ranking":
            raise ValueError(
                f'A RankingData record holds ranks: pass source="ranking", not '
                f"{self.source!r}."
            )
        if self.source in _COLUMN_PER_ITEM and parsing.holds_mappings(X):
            return Source(*parsing.read_mappings(X))
        return given

    def _fit_columns(self, given: Source, items: Items | None, sizes: Sizes) -> Items:
        values = parsing.read_numbers(given.table, self._markers())
        if items and self._goes_by_name(given, items):
            self._by_name(values, given.item_names, items)
            self._has_names, self.n_features_in_ = True, sum(map(len, items))
            return items
        validate_data(self, given.table, skip_check_array=True)
        sizes = check_n_items(sizes, values.shape[1])
        columns = list(getattr(self, "feature_names_in_", given.item_names))
        self._has_names = bool(items or columns)
        if items:
            _check_order(columns, [label for ranking in items for label in ranking])
            return items
        ids = [index + 1 for size in sizes for index in range(size)]
        return split_items(columns or ids, sizes)

    def _fit_mentions(self, X: Any, items: Items | None, sizes: Sizes) -> Items:
        rankings = self._read_mentions(X, sizes, items or [])
        # Lists have no fixed width, so only a frame's columns are held on to.
        if hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True)
        self._has_names = True
        if items is None:
            wanted = sizes or [None] * len(rankings)
            learned = list(map(learn_items, rankings, wanted))
            flat = [label for ranking in learned for label in ranking]
            items = split_items(flat, tuple(map(len, learned)))
        for mentions, ranking in zip(rankings, items, strict=True):
            self._check_readable(ranking)
            place_items(mentions, ranking, self.handle_unknown)
        return items

    def _check_readable(self, ranking: list[Label]) -> None:
        markers = self._markers()
        for item in ranking:
            if parsing.is_hole(item, markers):
                raise ValueError(
                    f"The item {item!r} is blank, or also in missing_values."
                )
            if (
                self.source == "text"
                and sum(map(len, parsing.split_text(f"{item};x"))) > 2
            ):
                raise ValueError(
                    f'The item {item!r} holds a mark such as ">", ";" or "=", which '
                    'separate items in text. Pass lists, with source="ordering".'
                )

    def _convert(self, X: Any) -> NDArray:
        check_is_fitted(self, "items_")
        ranks = self._read_source(X)
        if self.target == "ordering":
            return self._write_orderings(ranks)
        names = list(self.get_feature_names_out()) if self._has_names else []
        return named_array(ranks, names, self.n_items_)

    def _read_source(self, X: Any) -> NDArray:
        if self.source not in _COLUMN_PER_ITEM:
            if hasattr(X, "columns") and hasattr(self, "feature_names_in_"):
                validate_data(self, X, reset=False, skip_check_array=True)
            return self._place(self._read_mentions(X, self.n_items_, self._items()))
        given = self._open(X)
        values = parsing.read_numbers(given.table, self._markers())
        if self._goes_by_name(given, self._items()):
            values = self._by_name(values, given.item_names, self._items())
        else:
            validate_data(self, given.table, reset=False, skip_check_array=True)
        if self.source == "score":
            for block, _ in self._blocks(values):
                block[:] = writing.close_up(-block)
        return values

    def _goes_by_name(self, given: Source, items: Items) -> bool:
        """Tell whether to match by name: declared items may instead rename columns."""
        if not given.item_names or isinstance(given.table, parsing.ByName):
            return bool(given.item_names)
        found = places_among(given.item_names, [i for part in items for i in part]) >= 0
        return bool(found.any()) or (self.items is None and self._has_names)

    def _by_name(self, values: NDArray, names: tuple, items: Items) -> NDArray:
        """Put named columns in the order of the items; absent ones are unranked."""
        known = [item for ranking in items for item in ranking]
        kept = (places_among(names, known) >= 0) | (self.handle_unknown == "error")
        places = places_of_items(np.compress(kept, names).tolist(), known, "it")
        ranks = moved(values[:, kept], places, len(known))
        gapped = ~np.isnan(values[:, ~kept]).all(axis=1)
        for columns in column_slices(tuple(map(len, items))):
            if self.source == "ranking":
                ranks[gapped, columns] = writing.close_up(ranks[gapped, columns])
        return ranks

    def _read_mentions(self, X: Any, sizes: Sizes, items: Items) -> list[Mentions]:
        if self.source == "ordering":
            return parsing.read_orderings(X, sizes, self._markers())
        known = [item for ranking in items for item in ranking]
        rankings = parsing.read_texts(X, self._markers(), known)
        if sizes is not None and len(rankings) != len(sizes):
            raise ValueError(
                f"X has {len(rankings)} string(s) in a row, but there are "
                f"{len(sizes)} ranking(s), of {sizes} items. Give one string for each."
            )
        return rankings

    def _place(self, rankings: list[Mentions]) -> NDArray:
        pairs = zip(rankings, self._items(), strict=True)
        return np.hstack([place_items(*pair, self.handle_unknown) for pair in pairs])

    def _write_source(self, ranks: NDArray) -> NDArray:
        if self.source == "ordering":
            return self._write_orderings(ranks)
        if self.source == "text":
            texts = [writing.write_texts(*block) for block in self._blocks(ranks)]
            return texts[0] if len(texts) == 1 else np.column_stack(texts)
        if self.source == "score":
            for block, items in self._blocks(ranks):
                block[:] = len(items) + 1 - writing.close_up(block)
            return ranks
        fill = next((m for m in self._markers() if not isinstance(m, str)), np.nan)
        return np.where(np.isnan(ranks), fill, ranks)

    def _write_orderings(self, ranks: NDArray) -> NDArray:
        markers = self._ordering_markers()
        return np.hstack(
            [writing.write_orderings(*block, markers) for block in self._blocks(ranks)]
        )

    def _items(self) -> Items:
        return [self.items_[part].tolist() for part in column_slices(self.n_items_)]

    def _blocks(self, ranks: NDArray) -> Iterator[tuple[NDArray, list[Label]]]:
        """Yield a view of each ranking's columns, with its items."""
        views = (ranks[:, columns] for columns in column_slices(self.n_items_))
        return zip(views, self._items(), strict=True)

    def _markers(self) -> Markers:
        given = self.missing_values
        is_list = np.iterable(given) and not isinstance(given, str)
        markers = tuple(
            m for m in (given if is_list else [given]) if not parsing.is_hole(m)
        )
        if not all(isinstance(marker, str | numbers.Real) for marker in markers):
            raise ValueError(
                "missing_values must be a number, a string or a list of them; got "
                f"{given!r}."
            )
        return markers

    def _ordering_markers(self) -> Markers:
        # A score of 5 may mean "no opinion" where 5 is also the id of an item.
        items = self.items_.tolist()
        return tuple(
            marker
            for marker in self._markers()
            if not any(parsing.is_hole(item, (marker,)) for item in items)
        )


def _reduce_named_array(ranks: NamedArray) -> Any:
    """Pickle a transformer's output through public classes alone."""
    if not ranks.n_items:
        return np.asarray(ranks).__reduce__()
    # Without its sizes, a cached step would hand on one long ranking.
    rebuilder = RankTransformer(items=ranks.item_names or None, n_items=ranks.n_items)
    return rebuilder.fit_transform, (np.asarray(ranks),)


copyreg.pickle(NamedArray, _reduce_named_array)


def _record_sizes(record: Source, n_items: Any) -> tuple[int, ...]:
    if not record.n_items:
        raise ValueError("The record holds no rankings: its n_items is empty.")
    if n_items is not None and not np.array_equal(np.ravel(n_items), record.n_items):
        raise ValueError(
            f"The record has n_items={record.n_items}, but the transformer {n_items}. "
            "Leave n_items unset, or pass the record's data alone."
        )
    return tuple(record.n_items)


def _check_order(columns: list, items: list) -> None:
    """Refuse to put the names of the right items on the wrong columns."""
    names = list(map(str, items))
    if columns != names and set(columns) == set(names):
        raise ValueError(
            f"The columns of X are {columns}, but the items are in the order {names}. "
            "Put the columns in that order."
        )
