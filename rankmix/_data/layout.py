"""The one way in: a layout is learnt in `fit`, and then reads every form of X."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rankmix._data.cells import as_array, as_cells, read_columns
from rankmix._data.covariates import MEMBERSHIP, Covariates, set_aside
from rankmix._data.header import Header, places_of_items
from rankmix._data.names import named_table
from rankmix._data.observations import Observations
from rankmix._data.presentation import check_presentation
from rankmix._data.sections.base import Attributes, Section, Variable
from rankmix._data.sections.categories import CategoricalSection
from rankmix._data.sections.numbers import (
    GaussianSection,
    MultivariateSection,
    PoissonSection,
)
from rankmix._data.sections.rankings import RankingSection
from rankmix._data.source import Source, open_source
from rankmix._data.validation import as_ranks
from rankmix._families.product import Product
from rankmix._rankings.collapse import distinct_rows
from rankmix._rankings.times import with_times
from rankmix._utils.chunks import row_chunks
from rankmix._utils.optional import import_extra
from rankmix._utils.warning import Doubts

SECTIONS: dict[str, type[Section]] = {
    "gaussian": GaussianSection,
    "multivariate_gaussian": MultivariateSection,
    "categorical": CategoricalSection,
    "poisson": PoissonSection,
    "ranking": RankingSection,
}


class Layout(ABC):
    """The columns of X, and what they hold. `states` has those of the sections."""

    def __init__(
        self, header: Header, variables: Sequence[Variable], states: dict[str, dict]
    ) -> None:
        self.header, self.variables, self.states = header, variables, states
        together: dict[tuple[str, str], list[Variable]] = {}
        for variable in variables:
            alone = variable.kind in ("ranking", "multivariate_gaussian")
            key = variable.kind, variable.name if alone else ""
            together.setdefault(key, []).append(variable)
        self.sections = [
            SECTIONS[kind](members, states.setdefault(members[0].name, {}))
            for (kind, _), members in together.items()
        ]
        self.rankings = [s for s in self.sections if isinstance(s, RankingSection)]

    @property
    @abstractmethod
    def column_names(self) -> list[str]:
        """What to call each column, also if X had no names."""

    @abstractmethod
    def _checked(self, X: Any) -> tuple[Source, Any]:
        """Take X apart, and return it with its table in a form that `_encode` reads."""

    @abstractmethod
    def _encode(self, source: Source, doubts: Doubts) -> Iterator[NDArray]:
        """Check and encode the cells, a few rows at a time."""

    @cached_property
    def family(self) -> Product:
        return Product([f for section in self.sections for f in section.families()])

    @property
    def covariates(self) -> Covariates | None:
        """The coder of the columns that predict the component, if any do."""
        return (
            Covariates(self.states[MEMBERSHIP]) if MEMBERSHIP in self.states else None
        )

    def without_covariates(self) -> Self:
        states = {key: s for key, s in self.states.items() if key != MEMBERSHIP}
        return type(self)(self.header, self.variables, states)

    def open(self, X: Any) -> Source:
        """Return X with the columns of `fit`, in their order."""
        source, table = self._checked(X)
        places = np.arange(sum(source.n_items))
        if source.item_names and self.header.names:
            n_items = len(source.item_names)
            if spare := [
                c for c in source.labels[n_items:] if c not in self.header.labels
            ]:
                source = source._replace(table=(table := table.drop(columns=spare)))
            places = self._places(source)
            table, shown = self.header.arrange(table, places), source.presentation
            if shown is not None and np.shape(shown)[1:] == places.shape:
                shown = self.header.arrange(shown, places)
            source = source._replace(presentation=shown)
            places = places[:n_items]
            if source.tasks is not None:
                source = source._replace(tasks=source.tasks.renumbered(places))
        else:
            self.header.check(source)
        for section in self.rankings:
            section.check(source, places)
        return source._replace(table=table)

    def read(self, X: Any, sample_weight: ArrayLike | None = None) -> Observations:
        return self.observe(self.open(X), sample_weight)

    def observe(
        self, source: Source, sample_weight: ArrayLike | None, learning: bool = False
    ) -> Observations:
        """Encode a source whose columns are in place."""
        encoded = np.concatenate(list(self.chunks(source, learning)))
        weights = source.weights(sample_weight, len(encoded))
        return Observations(*distinct_rows(encoded), weights, source.covariates)

    def chunks(self, source: Source, learning: bool = False) -> Iterator[NDArray]:
        """Encode such a source in pieces, and then warn once of each doubt."""
        if source.presentation is not None and not self._reads_presentation():
            owner = self.header.owner
            raise TypeError(f"Only ISRMixture takes presentation; got {owner}.")
        if source.presentation is not None and source.tasks is not None:
            raise TypeError("presentation is for rows of rankings, not for tasks.")
        doubts = Doubts(learning)
        pieces, covariates = self._encode(source, doubts), self.covariates
        yield from covariates.append(pieces, source, doubts) if covariates else pieces
        doubts.warn()

    def decode(self, values: Iterator[NDArray]) -> dict[int, NDArray]:
        """Turn what each family returned into columns of X, by their position."""
        columns: dict[int, NDArray] = {}
        for section in self.sections:
            joined = np.hstack([next(values) for _ in section.families()])
            columns.update(zip(section.positions, section.decode(joined), strict=True))
        return columns

    def as_rows(self, columns: dict[int, NDArray]) -> NDArray:
        """Set decoded columns side by side, with NaN in those outside the model."""
        absent = np.full(len(next(iter(columns.values()))), np.nan)
        return as_array([columns.get(j, absent) for j in range(self.header.width)])

    def to_attributes(self, parameters: tuple) -> dict[str, Attributes]:
        """Write the families' parameters in the user's terms, for each variable."""
        remaining, found = iter(parameters), {}
        for section in self.sections:
            parts = tuple(next(remaining) for _ in section.families())
            found.update(section.split(section.to_attributes(parts)))
        return {variable.name: found[variable.name] for variable in self.variables}

    def from_attributes(self, attributes: dict[str, Attributes]) -> tuple:
        return sum((s.from_attributes(s.join(attributes)) for s in self.sections), ())

    def _reads_presentation(self) -> bool:
        return False

    def _places(self, source: Source) -> NDArray:
        """Match columns by name. Only an item may be lacking: it is then unranked."""
        names, owner = self.header.names, self.header.owner
        offered = source.item_names + tuple(
            map(str, source.labels[len(source.item_names) :])
        )
        places = places_of_items(offered, names, owner)
        needed = (s.positions for s in self.sections if s not in self.rankings)
        if lacking := sorted(set().union(*needed) - set(places.tolist())):
            raise ValueError(f"X lacks the column {names[lacking[0]]!r} of {owner}.")
        return places


class RankLayout(Layout):
    """Rankings alone: the table holds numbers, and no cell needs a closer look."""

    @property
    def column_names(self) -> list[str]:
        numbers = (str(item + 1) for m in self.rankings[0].sizes for item in range(m))
        return list(self.header.names or numbers)

    def _checked(self, X: Any) -> tuple[Source, Any]:
        source = open_source(X)
        if covariates := self.covariates:
            source = set_aside(source, covariates.names)
            if getattr(source.table, "shape", ())[1:] == (0,):
                # Covariates alone stand for judges who have not answered yet.
                blank = np.full((len(source.covariates), self.header.width), np.nan)
                source = source._replace(table=named_table(blank, self.header.labels))
        return source, as_ranks(source.table, self.header.owner)

    def _reads_presentation(self) -> bool:
        return all(family.reads_presentation for family in self.rankings[0].families())

    def _encode(self, source: Source, doubts: Doubts) -> Iterator[NDArray]:
        section, ranks, times = self.rankings[0], source.table, source.presentation
        if source.tasks is not None:
            yield section.encode_tasks(source.tasks)
            return
        if times is not None:
            reading = section.sizes, section.unranked, self.header.labels
            times = check_presentation(times, ranks, *reading)
        for rows in row_chunks(*ranks.shape):
            codes = section.encode_ranks(
                ranks[rows], self.header.keys, doubts, rows.start
            )
            yield codes if times is None else with_times(codes, times[rows])


class TableLayout(Layout):
    """Variables of any kind. A record's covariates are columns beside its ranks."""

    @property
    def column_names(self) -> list[str]:
        return list(self.header.names or (f"x{j}" for j in range(self.header.width)))

    def _checked(self, X: Any) -> tuple[Source, Any]:
        source = with_covariates(open_source(X))
        return source, as_cells(source.table)

    def _encode(self, source: Source, doubts: Doubts) -> Iterator[NDArray]:
        # Training rows are all held anyway, and each distinct cell is read only once.
        n_rows, width = source.table.shape
        holder = None
        if source.tasks is not None:
            shown = set(np.unique(source.tasks.items).tolist())
            holder = next((s for s in self.rankings if shown & {*s.positions}), None)
            # Judges who skipped every task are read from the blank table.
            packed = holder.encode_tasks(source.tasks) if holder else np.empty(0)
        for rows in (
            [slice(0, n_rows)] if doubts.learning else row_chunks(n_rows, width)
        ):
            columns = read_columns(source.table, self.header.keys, rows)
            parts = [
                packed[rows]
                if section is holder
                else section.encode([columns[p] for p in section.positions], doubts)
                for section in self.sections
            ]
            yield np.hstack(parts, dtype=np.float64 if holder is None else object)


def with_covariates(source: Source) -> Source:
    """Move a record's covariates into its table, to the right of the ranks."""
    if source.covariates is None:
        return source
    pd = import_extra("pandas", "io")
    ranks = pd.DataFrame(source.table)
    others = pd.DataFrame(source.covariates).set_axis(ranks.index)
    return source._replace(table=pd.concat([ranks, others], axis=1), covariates=None)
