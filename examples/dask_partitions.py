"""Fit a table that no worker can hold, and label it partition by partition.

Equal rows collapse into one row with a count, so a fit needs only the distinct rows.
This needs the ``dask`` extra. With ``Client(address)`` it runs on a real cluster.
"""

import argparse

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
from dask.distributed import Client

from rankmix import ISRMixture
from rankmix.metrics import collapse

DRINKS = ["coffee", "tea", "cocoa", "juice", "milk", "water"]
TRUTH = ISRMixture.from_parameters(
    [0.7, 0.3], [[1, 2, 3, 4, 5, 6], [6, 3, 2, 1, 5, 4]], [0.8, 0.85]
)
WORKER_BYTES = 700e6


def read_partition(index, n_rows):
    """Stand in for a file, as ``dd.read_parquet`` would read it."""
    return pd.DataFrame(TRUTH.sample(n_rows, random_state=index)[0], columns=DRINKS)


def label(partition, model):
    return pd.Series(model.predict(partition), partition.index, name="group")


def main(n_partitions, n_rows):
    meta = read_partition(0, 1).iloc[:0]
    table = dd.from_map(read_partition, range(n_partitions), n_rows=n_rows, meta=meta)
    size = n_partitions * n_rows * len(DRINKS) * 8
    print(
        f"{size / 1e6:,.0f} MB of rows; a worker may hold {WORKER_BYTES / 1e6:.0f} MB"
    )

    pieces = dask.compute(*map(dask.delayed(collapse), table.to_delayed()))
    rows, counts = collapse(
        pd.DataFrame(np.vstack([rows for rows, _ in pieces]), columns=DRINKS),
        sample_weight=np.concatenate([counts for _, counts in pieces]),
    )
    print(f"{counts.sum():,.0f} rows, of which {len(rows)} are distinct")

    with joblib.parallel_config(backend="dask"):
        model = ISRMixture(2, random_state=0, n_jobs=-1)
        model.fit(pd.DataFrame(rows, columns=DRINKS), sample_weight=counts)
    print(model.summary())

    groups = table.map_partitions(label, model, meta=("group", int))
    print(groups.value_counts(split_out=1).compute().sort_index().to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--partitions", type=int, default=80)
    parser.add_argument("--rows", type=int, default=200_000, help="in each partition")
    arguments = parser.parse_args()
    with Client(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=WORKER_BYTES,
        dashboard_address=None,
    ):
        main(arguments.partitions, arguments.rows)
