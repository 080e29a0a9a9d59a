"""Write rankings in PrefLib's format."""

import datetime
import numbers
import os
import re
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from rankmix._data.source import open_table
from rankmix._data.validation import check_n_items, check_ranks
from rankmix._utils.chunks import column_slices
from rankmix._utils.warning import warn
from rankmix.exceptions import RankRepairWarning
from rankmix.io._formats.preflib import DATA_TYPES, UNRANKED_KEY
from rankmix.io._job import quote
from rankmix.io._limits import MAX_ITEMS, MAX_JUDGES, check_limit


def write_preflib(
    X: Any,
    path: str | os.PathLike[str],
    *,
    sample_weight: ArrayLike | None = None,
    unranked: str | None = None,
    ranking: int | None = None,
    title: str = "",
) -> Path:
    """Write rankings as a PrefLib file, equal rows on one line with their count.

    Parameters
    ----------
    X : RankingData, dataframe or array-like of shape (n_rows, n_features)
        A column per item, with the rank given or NaN. Column names become the names
        of the alternatives. They must be distinct, and hold no line break and no
        space at either end.
    path : str or path-like
        Where to write. The format demands the narrowest of the types soc, soi, toc
        and toi that fits: that suffix is added, and a path that ends in another of
        the four is refused.
    sample_weight : array-like of shape (n_rows,), default=None
        The whole number of judges behind each row; by default the record's counts,
        or 1. Rows of weight 0 are left out, and so, with a warning, are blank rows.
    unranked : {"auto", "last", "gaps", "anywhere"}, default=None
        The reading of NaN; by default the record's, or "last". "anywhere" goes into
        a header line of its own, which :func:`read_rankings` honours. A row with a
        gap before a ranked item cannot be written.
    ranking : int, default=None
        Which ranking to write, from 0, of a record that has several.
    title : str, default=""
        The title in the header.

    Returns
    -------
    path : pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> from rankmix.io import write_preflib
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write_preflib([[2, 1, 3], [1, 2, 2], [2, 1, 3]], f"{folder}/poll")
    ...     print(path.name, path.read_text().splitlines()[-2:])
    poll.toc ['2: 2,1,3', '1: 1,{2,3}']
    """
    if isinstance(X, str | os.PathLike):
        raise TypeError("write_preflib takes the rankings first and the path second.")
    source = open_table(X, "write_preflib")
    unranked = source.reading(unranked or "auto")
    names = [str(name) for name in source.item_names or source.labels]
    if twins := [name for name, uses in Counter(names).items() if uses > 1]:
        raise ValueError(
            f"PrefLib needs distinct names; {quote(twins[0])} is repeated."
        )
    ranks = check_array(source.table, dtype=np.float64, ensure_all_finite="allow-nan")
    names = names or [str(item + 1) for item in range(ranks.shape[1])]
    columns = _choose(check_n_items(source.n_items or None, len(names)), ranking)
    ranks, names = ranks[:, columns], names[columns]
    weights = source.weights(sample_weight, len(ranks))
    _check_texts(names, title)
    _check_numbers(ranks, weights, unranked)

    orders: Counter[str] = Counter()
    for row, count in zip(ranks[weights > 0], weights[weights > 0], strict=True):
        orders[_format_order(row.tolist())] += int(count)
    n_blank = orders.pop("", 0)
    if not orders:
        raise ValueError("No row ranks an item, and PrefLib has no empty orders.")
    is_partial = any(order.count(",") + 1 < len(names) for order in orders)
    data_type = "st"[any("{" in order for order in orders)] + "o" + "ci"[is_partial]
    path, today = _with_suffix(Path(path), data_type), datetime.date.today().isoformat()
    header = {
        "FILE NAME": " ".join(path.name.split()),
        "TITLE": title,
        "DESCRIPTION": "",
        "DATA TYPE": data_type,
        "MODIFICATION TYPE": "original",
        **dict.fromkeys(["RELATES TO", "RELATED FILES"], ""),
        **dict.fromkeys(["PUBLICATION DATE", "MODIFICATION DATE"], today),
        "NUMBER ALTERNATIVES": len(names),
        "NUMBER VOTERS": orders.total(),
        "NUMBER UNIQUE ORDERS": len(orders),
        **{f"ALTERNATIVE NAME {i}": name for i, name in enumerate(names, start=1)},
        **({UNRANKED_KEY: unranked} if unranked == "anywhere" else {}),
    }
    lines = [f"# {key}: {value}\n" for key, value in header.items()]
    lines += [f"{count}: {order}\n" for order, count in orders.most_common()]
    path.write_bytes("".join(lines).encode())
    if n_blank:
        warn(f"{n_blank:,} blank ranking(s) are left out of {path}.", RankRepairWarning)
    return path


def _choose(sizes: tuple[int, ...], ranking: int | None) -> slice:
    ranking = 0 if ranking is None and len(sizes) == 1 else ranking
    if not isinstance(ranking, numbers.Integral) or not 0 <= ranking < len(sizes):
        raise ValueError(
            f"A PrefLib file holds one ranking, and X has {len(sizes)}. Pass one from "
            f"ranking=0 to ranking={len(sizes) - 1}; got {ranking!r}."
        )
    return column_slices(sizes)[ranking]


def _check_texts(names: list[str], title: str) -> None:
    check_limit(len(names), MAX_ITEMS, "X has {} items")
    for text in [*names, title] if title else names:
        if text.strip().splitlines() != [text] or re.search("[\0\ud800-\udfff]", text):
            raise ValueError(
                f"PrefLib cannot hold {quote(text)}: a name or title is one line of "
                "text, not empty and with no space at either end. Rename it."
            )


def _check_numbers(ranks: NDArray, weights: NDArray, unranked: str) -> None:
    check_ranks(ranks, (ranks.shape[1],), unranked)
    gaps = (ranks > (~np.isnan(ranks)).sum(axis=1, keepdims=True)).any(axis=1)
    if unranked == "gaps" and gaps.any():
        raise ValueError(
            f"Row {gaps.argmax()} leaves a position free, which PrefLib cannot "
            'hold. Pass unranked="anywhere" to write the order alone.'
        )
    check_limit(weights.sum(), MAX_JUDGES, "The weights sum to {}")
    if (fractional := np.flatnonzero(weights % 1)).size:
        raise ValueError(
            f"PrefLib counts whole voters, but row {fractional[0]} has the weight "
            f"{weights[fractional[0]]}. Pass a rounded sample_weight."
        )


def _format_order(row: list[float]) -> str:
    # NaN is the one value that differs from itself.
    marks = sorted((rank, item) for item, rank in enumerate(row, 1) if rank == rank)
    blocks = ([str(i) for _, i in tie] for _, tie in groupby(marks, lambda m: m[0]))
    return ",".join(b[0] if len(b) == 1 else "{" + ",".join(b) + "}" for b in blocks)


def _with_suffix(path: Path, data_type: str) -> Path:
    if (suffix := path.suffix[1:]) == data_type:
        return path
    if suffix.lower() in DATA_TYPES:
        raise ValueError(
            f"These rankings are of type {data_type}, not {suffix}. End the path in "
            f".{data_type}, or leave the suffix out to have it chosen."
        )
    return path.with_name(f"{path.name}.{data_type}")
