"""Time and memory to read a million ballots, in each format and layout.

Each ballot ranks the top 1 to 10 of 10 candidates and has a line of its own, or in
the long layout a line for each candidate ranked. A tenth of the size is read too, to
show how the cost grows. Usage: ``python benchmarks/read_ballots.py [N] [FORMAT ...]``.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas  # noqa: F401 (so that its import is not timed)
from measure import measure

from rankmix.io import read_rankings

NAMES = [f"Cand{letter}" for letter in "ABCDEFGHIJ"]
NUMBERS = [str(number) for number in range(1, len(NAMES) + 1)]


def random_orders(n_ballots):
    rng = np.random.default_rng(0)
    orders = rng.random((n_ballots, len(NAMES))).argsort(axis=1).tolist()
    lengths = rng.integers(1, len(NAMES) + 1, n_ballots).tolist()
    return [order[:length] for order, length in zip(orders, lengths, strict=True)]


def spell(order, labels, separator):
    return separator.join([labels[item] for item in order])


def preflib(orders):
    yield f"# NUMBER VOTERS: {len(orders)}"
    yield from (f"# ALTERNATIVE NAME {i}: {name}" for i, name in enumerate(NAMES, 1))
    yield from (f"1: {spell(order, NUMBERS, ',')}" for order in orders)


def blt(orders):
    yield f"{len(NAMES)} 1"
    yield from (f"1 {spell(order, NUMBERS, ' ')} 0" for order in orders)
    yield from ["0", *(f'"{name}"' for name in NAMES), '"Benchmark"']


def abif(orders):
    yield from (f"1:{spell(order, NAMES, '>')}" for order in orders)


def ranking(orders):
    yield ",".join(["id", *NAMES])
    for voter, order in enumerate(orders):
        ranks = dict(zip(order, NUMBERS, strict=False))
        yield ",".join([str(voter), *(ranks.get(i, "") for i in range(len(NAMES)))])


def ordering(orders):
    yield ",".join(f"Choice {number}" for number in NUMBERS)
    for order in orders:
        yield spell(order, NAMES, ",") + ",undervote" * (len(NAMES) - len(order))


def text(orders):
    yield "ranking"
    yield from (spell(order, NAMES, " > ") for order in orders)


def long(orders):
    yield "voter,candidate,rank"
    for voter, order in enumerate(orders):
        yield from (f"{voter},{NAMES[i]},{rank}" for rank, i in enumerate(order, 1))


WRITERS = {f.__name__: f for f in (preflib, blt, abif, ranking, ordering, text, long)}


def count_marks(path):
    return int(read_rankings(path).data.notna().to_numpy().sum())


def main(n_ballots, formats):
    orders = random_orders(n_ballots)
    print(f"{'format':10}{'ballots':>10}{'file MB':>9}{'CPU s':>8}{'added MB':>10}")
    for name in formats:
        for part in (orders[: n_ballots // 10], orders):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"ballots.{name}")
                with path.open("w") as file:
                    file.writelines(f"{line}\n" for line in WRITERS[name](part))
                size, result = path.stat().st_size / 1e6, measure(count_marks, path)
            assert result.value == sum(map(len, part))
            print(
                f"{name:10}{len(part):10,}{size:9.1f}{result.cpu:8.2f}"
                f"{result.added:10.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000, sys.argv[2:] or WRITERS)
