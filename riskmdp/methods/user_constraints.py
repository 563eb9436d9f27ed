"""The constraints, variables and objective that a user wrote in Pyomo, as plain numbers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..measures.terms import Term, WeightedSum
from .pricing.tallies import Tally


@dataclass(frozen=True)
class LinearForm:
    """A linear function of a policy's occupancy and of the user's variables. It is

        measures + Σ weight · tally + Σ weight · variables[i] + constant

    As a constraint, it must be at most 0.
    """

    measures: WeightedSum = field(default_factory=WeightedSum)
    tallies: Mapping[Tally, float] = field(default_factory=dict)
    variables: Mapping[int, float] = field(default_factory=dict)
    constant: float = 0.0

    @classmethod
    def combine(cls, parts: Iterable[tuple[float, "LinearForm"]]) -> "LinearForm":
        """The sum of weighted forms."""
        terms, constant = [], 0.0
        tallies: dict[Tally, float] = {}
        variables: dict[int, float] = {}
        for factor, form in parts:
            terms += [(factor * weight, term) for weight, term in form.measures]
            for tally, weight in form.tallies.items():
                tallies[tally] = tallies.get(tally, 0.0) + factor * weight
            for i, weight in form.variables.items():
                variables[i] = variables.get(i, 0.0) + factor * weight
            constant += factor * form.constant
        return cls(WeightedSum.combine(terms), tallies, variables, constant)

    def plus(self, constant: float) -> "LinearForm":
        """The same, higher by a constant."""
        return replace(self, constant=self.constant + constant)

    def map_terms(self, change: Callable[[Term], Term]) -> "LinearForm":
        """The form with each term changed."""
        return replace(self, measures=self.measures.map_terms(change)) if self.measures else self


class UserVariable(NamedTuple):
    """A variable that the user added to the Pyomo model."""

    lower: float
    upper: float
    integer: bool


@dataclass(frozen=True)
class UserConstraints:
    """What the user added to the Pyomo model. An ``objective`` takes the place of the task's.

    ``unpriced`` names the components that pricing cannot handle, such as a constraint on rho, and
    ``unpriced_terms`` are the terms in them. The decomposition leaves those components out. That
    is a relaxation, so its lower bound still holds.
    """

    rows: tuple[LinearForm, ...] = ()
    objective: LinearForm | None = None
    variables: tuple[UserVariable, ...] = ()
    unpriced: tuple[str, ...] = ()
    unpriced_terms: tuple[Term, ...] = ()

    @property
    def forms(self) -> tuple[LinearForm, ...]:
        """The rows, and the objective if there is one."""
        return (self.objective, *self.rows) if self.objective else self.rows

    @property
    def terms(self) -> list[Term]:
        """Every term, perhaps more than once."""
        return [*(t for form in self.forms for t in form.measures.terms), *self.unpriced_terms]

    @property
    def tallies(self) -> list[Tally]:
        """The distinct tallies."""
        return list(dict.fromkeys(tally for form in self.forms for tally in form.tallies))

    def map_terms(self, change: Callable[[Term], Term]) -> "UserConstraints":
        """The same with each term changed."""
        return replace(
            self,
            rows=tuple(row.map_terms(change) for row in self.rows),
            objective=self.objective and self.objective.map_terms(change),
            unpriced_terms=tuple(map(change, self.unpriced_terms)),
        )

    def __bool__(self) -> bool:
        return bool(self.rows or self.objective or self.unpriced)
