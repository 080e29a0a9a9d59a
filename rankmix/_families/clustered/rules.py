"""Partly fixed tables (section 6.3 of the paper)."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

from rankmix._families.clustered.tables import Table, merges, splits


@dataclass(frozen=True)
class TableRule:
    """The first and the last groups' sizes, and the number of all groups."""

    head: Table = ()
    tail: Table = ()
    n_groups: int | None = None

    def allows(self, table: Table) -> bool:
        return self.pinned(table) == table and self.n_groups in (None, len(table))

    def pinned(self, table: Table) -> Table:
        """Give a table the head and the tail, and keep its cuts between them."""
        if not (self.head or self.tail):
            return table
        low, high = sum(self.head), sum(table) - sum(self.tail)
        cuts = sorted(
            {min(max(cut, low), high) for cut in accumulate(table, initial=0)}
        )
        return (*self.head, *(b - a for a, b in pairwise(cuts)), *self.tail)

    def nearest(self, table: Table) -> Table:
        """Pin a table, then merge its smallest free groups or halve its largest."""
        table = self.pinned(table)
        if self.n_groups is None:
            return table
        free = list(table[len(self.head) : len(table) - len(self.tail)])
        wanted = self.n_groups - len(self.head) - len(self.tail)
        while len(free) > wanted:
            sums = [a + b for a, b in pairwise(free)]
            index = sums.index(min(sums))
            free[index : index + 2] = [sums[index]]
        while len(free) < wanted:
            index = free.index(size := max(free))
            free[index : index + 1] = [size // 2, size - size // 2]
        return (*self.head, *free, *self.tail)


ANY_TABLE = TableRule()


def recuts(table: Table) -> list[Table]:
    """List the tables with one boundary moved anywhere, and so as many groups."""
    return list(dict.fromkeys(t for merged in merges(table) for t in splits(merged)))
