"""Find the judges whose answers no single ranking could have given."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from rankmix._rankings.tasks import Tasks, preferences


def refuse_cycles(tasks: Tasks, judges: NDArray, names: Sequence[str]) -> None:
    rows, winners, losers = preferences(tasks, direct=True)
    if not len(rows):
        return
    m, offsets = len(names), tasks.judges[rows] * len(names)
    nodes, ends = np.unique([offsets + winners, offsets + losers], return_inverse=True)
    cells = np.ones(len(rows)), tuple(ends.reshape(2, -1))
    graph = sparse.csr_matrix(cells, shape=(len(nodes),) * 2)
    labels = connected_components(graph, connection="strong")[1]
    in_cycle = np.bincount(labels)[labels] > 1
    if not in_cycle.any():
        return
    start = int(in_cycle.argmax())
    # The nearest item that is said to beat the start closes a shortest cycle.
    reached, parents = breadth_first_order(graph, start)
    path = [next(node for node in reached if graph[node, start])]
    while path[-1] != start:
        path.append(parents[path[-1]])
    cycle = " > ".join(names[nodes[node] % m] for node in [*path[::-1], start])
    n_judges = len(np.unique(nodes[in_cycle] // m))
    others = f" So do those of {n_judges - 1:,} more." if n_judges > 1 else ""
    raise ValueError(
        f"The answers of judge {judges.tolist()[nodes[start] // m]!r} form a cycle, "
        f"{cycle}, so no one ranking agrees with them.{others} Use the tasks without "
        "as_partial_orders(), which allows such answers, or leave those judges out."
    )
