"""What the mixtures of rankings add to every mixture."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from rankmix._data.covariates import covariate_names, set_aside
from rankmix._data.header import Header
from rankmix._data.layout import Layout, RankLayout
from rankmix._data.names import consensus_text
from rankmix._data.ranks import learn_ranks, rank_layout
from rankmix._data.sections.base import Attributes
from rankmix._data.source import Source, open_source
from rankmix._estimators.base import BaseMixture
from rankmix._estimators.given import as_matrix, check_centers, check_spreads
from rankmix._families.ranking import RankingFamily
from rankmix._model.axes import axis_ends
from rankmix._model.imputation import Imputer, repeated
from rankmix._model.summary import Summary, summarize
from rankmix._utils.checks import check_count


@dataclass(eq=False, repr=False)
class RankingMixture(BaseMixture):
    """A mixture whose rows hold one or more rankings. A model supplies its families."""

    n_components: int = 1
    _: KW_ONLY
    n_items: Sequence[int] | None = None
    unranked: str = "auto"

    @abstractmethod
    def _ranking_families(
        self, sizes: tuple[int, ...], unranked: str
    ) -> list[RankingFamily]:
        """Check the model's own keywords, and return the family of each ranking."""

    def __rankmix_families__(self, sizes: tuple[int, ...], unranked: str) -> list:
        families = self._ranking_families(sizes, unranked)
        if max(sizes) > families[0].max_items:
            raise ValueError(
                f"{type(self).__name__} takes at most {families[0].max_items} items in "
                f"a ranking; got {max(sizes)}. If a row holds several rankings, give "
                "n_items."
            )
        return families

    def impute(
        self,
        X: Any,
        n_draws: int | None = None,
        random_state: Any = None,
        *,
        component: int | str | None = None,
    ) -> NDArray:
        """Complete partial and tied rankings.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or RankingData
            The rows to complete.
        n_draws : int, default=None
            None gives each row's most probable completion. It is exact where a
            ranking has up to 720 completions that can be scored exactly, and else a
            guess near the centres. With `n_factors` the limit is 24, and the guess,
            as for any tasks, follows the judge's expected log-worths. A number gives
            that many draws from the model.
        random_state : int, RandomState, Generator or None, default=None
            The seed of the draws. The default is the estimator's own.
        component : int or "assigned", default=None
            Complete every row as a judge of this component would, or of the row's own
            under `predict`. None weighs the components by the row's memberships.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_draws, n_samples, n_features)
            Complete rankings, as ranks from 1.
        """
        model = self.__rankmix_fitted__()
        if n_draws is not None:
            check_count(n_draws, "n_draws")
        data = model.read(X)
        imputer = Imputer(model, data.encoded, component)
        if n_draws is None:
            return model.layout.as_rows(imputer.best(data.inverse))
        drawn = imputer.draw(
            repeated(data.inverse, n_draws, self.n_features_in_),
            model.generator(random_state),
        )
        return model.layout.as_rows(drawn).reshape(n_draws, len(data.inverse), -1)

    def rank_probabilities(self, ranking: int = 0) -> NDArray:
        """Return P(item i takes position j) in each component, shaped (K, m, m).

        `ranking` picks one of a row's rankings. The result is exact up to 8 items
        and wherever the model has a closed form. Otherwise it is a share of 100,000
        draws, with a standard error of at most 0.0016.
        """
        model = self.__rankmix_fitted__()
        return model.rank_probabilities(ranking)[: len(model.weights)]

    def preference_probabilities(self, ranking: int = 0) -> NDArray:
        """Return P(item i comes before item j) in each component, shaped (K, m, m).

        It is exact or simulated as `rank_probabilities` is.
        """
        model = self.__rankmix_fitted__()
        return model.preference_probabilities(ranking)[: len(model.weights)]

    def summary(self, item_names: Sequence[str] | None = None) -> Summary:
        """Describe each component: its share, spread and consensus.

        The first three of any factors follow, each with the items at its ends and its
        share of the variation within a component.

        Parameters
        ----------
        item_names : sequence of str, default=None
            One name per column. The default is the column names seen in `fit`, or
            else numbers from 1.

        Returns
        -------
        str
            A table, which a notebook shows as HTML.
        """
        model = self.__rankmix_fitted__()
        names, lines = model.column_names(item_names), []
        for *_, positions, family, _, attributes in model.rankings:
            heading, spreads = family.spread(attributes)
            items = [names[position] for position in positions]
            pairs = zip(spreads, attributes["centers"], strict=True)
            lines.append([[f"{s:.3f}", consensus_text(c, items)] for s, c in pairs])
        notes = [
            f"Factor {j}: {', '.join(high)} against {', '.join(low)} ({share:.0%})"
            for j, (low, high, share) in enumerate(axis_ends(model, names))
        ]
        by_component = list(zip(*lines, strict=True))
        return summarize(model, [heading, "consensus"], by_component, notes)

    def _learn(self, X: Any, sample_weight: ArrayLike | None) -> tuple[Layout, Source]:
        owner = type(self).__name__
        source = set_aside(open_source(X), covariate_names(self.membership))
        return learn_ranks(source, owner, self.n_items, self.unranked, clone(self))

    def _layout(self, header: Header, variables: list, states: dict) -> Layout:
        return RankLayout(header, variables, states)

    def _ranking_estimators(self) -> Mapping[str, Any]:
        return {"": self}

    def _get_attributes(self) -> dict[str, Attributes]:
        return {"": {name: getattr(self, f"{name}_") for name in self._attribute_names}}

    def _set_attributes(self, attributes: Mapping[str, Attributes]) -> None:
        # Keywords decide which attributes there are, and may have changed.
        for name in vars(self).get("_attribute_names", ()):
            self.__dict__.pop(f"{name}_", None)
        self._attribute_names = tuple(dict.fromkeys(["centers", *attributes[""]]))
        self.unranked_: str = self._states[""]["unranked"]
        self.__dict__.update(
            {f"{name}_": value for name, value in attributes[""].items()}
        )

    @classmethod
    def _blank(
        cls, weights: ArrayLike, given: Any, name: str, keywords: dict[str, Any]
    ) -> tuple[Self, Layout, NDArray, NDArray]:
        """Begin `from_parameters` with a value for each item; a frame names them."""
        values = as_matrix(given, name)
        model, shares = cls._weighted(weights, keywords)
        if len(values) != len(shares):
            raise ValueError(
                f"There are {len(values)} {name} for {len(shares)} weights."
            )
        source = Source(given if hasattr(given, "columns") else values)
        header = Header.learn(cls.__name__, source, values.shape[1])
        layout = rank_layout(
            header, source, model.n_items, model.unranked, clone(model)
        )
        return model, layout, shares, values

    @classmethod
    def _from_centers(
        cls,
        weights: ArrayLike,
        centers: Any,
        spreads: tuple[str, ArrayLike, float, float],
        keywords: dict[str, Any],
        ties: bool = False,
    ) -> Self:
        """Build a model from centres, and its spreads' name, values and range."""
        model, layout, shares, ranks = cls._blank(weights, centers, "centers", keywords)
        sizes = layout.rankings[0].sizes
        attributes = {
            "centers": check_centers(ranks, sizes, ties),
            spreads[0]: check_spreads((len(shares), len(sizes)), *spreads),
        }
        return model._filled(layout, shares, layout.from_attributes({"": attributes}))
