"""The constraints, variables and objective that a user wrote in Pyomo, as plain numbers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..measures.terms import Term, WeightedSum
from .pricing.tallies import Tally


@dataclass(frozen=True)
class LinearForm:
    """A linear function of a policy's occupancy and of the user's variables. It is

        measures + Σ weight · tally + Σ weight · variables[i] + constant

    As a constraint, it must be at most 0. In a team, the measures and the tallies are in
    ``members``, which has a form for each member that has any.
    """

    measures: WeightedSum = field(default_factory=WeightedSum)
    tallies: Mapping[Tally, float] = field(default_factory=dict)
    variables: Mapping[int, float] = field(default_factory=dict)
    constant: float = 0.0
    members: Mapping[int, "LinearForm"] = field(default_factory=dict)

    @property
    def parts(self) -> Mapping[int, "LinearForm"]:
        """What depends on a policy, by member. One robot is the member 0."""
        return self.members or ({0: self} if self.measures or self.tallies else {})

    @classmethod
    def combine(cls, parts: Iterable[tuple[float, "LinearForm"]]) -> "LinearForm":
        """The sum of weighted forms."""
        terms, constant = [], 0.0
        tallies: dict[Tally, float] = {}
        variables: dict[int, float] = {}
        by_member: dict[int, list[tuple[float, LinearForm]]] = {}
        for factor, form in parts:
            for member, part in form.members.items():
                by_member.setdefault(member, []).append((factor, part))
            terms += [(factor * weight, term) for weight, term in form.measures]
            for tally, weight in form.tallies.items():
                tallies[tally] = tallies.get(tally, 0.0) + factor * weight
            for i, weight in form.variables.items():
                variables[i] = variables.get(i, 0.0) + factor * weight
            constant += factor * form.constant
        members = {member: cls.combine(own) for member, own in by_member.items()}
        return cls(WeightedSum.combine(terms), tallies, variables, constant, members)

    def plus(self, constant: float) -> "LinearForm":
        """The same, higher by a constant."""
        return replace(self, constant=self.constant + constant)

    def map_terms(self, *changes: Callable[[Term], Term]) -> "LinearForm":
        """The form with each term changed, by the function for its member."""
        if self.members:
            members = {k: part.map_terms(changes[k]) for k, part in self.members.items()}
            return replace(self, members=members)
        return replace(self, measures=self.measures.map_terms(*changes)) if self.measures else self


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
    is a relaxation, so its lower bound still holds. If a team's members are optional, ``sent`` has
    the number of each one's binary among the ``variables``.
    """

    rows: tuple[LinearForm, ...] = ()
    objective: LinearForm | None = None
    variables: tuple[UserVariable, ...] = ()
    unpriced: tuple[str, ...] = ()
    unpriced_terms: tuple[Term, ...] = ()
    sent: tuple[int, ...] = ()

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

    def map_terms(self, *changes: Callable[[Term], Term]) -> "UserConstraints":
        """The same with each term changed, by the function for its member."""
        return replace(
            self,
            rows=tuple(row.map_terms(*changes) for row in self.rows),
            objective=self.objective and self.objective.map_terms(*changes),
            unpriced_terms=tuple(map(changes[0], self.unpriced_terms)),
        )

    def by_member(self, count: int) -> list["UserConstraints"]:
        """What a team's rows imply for each of its members alone, with its part of the objective.

        Where the others' parts may be below 0, a row implies nothing, and its constant is -inf.
        """
        rows: list[list[LinearForm]] = [[] for _ in range(count)]
        for row in self.rows:
            signed = {member for member, part in row.members.items() if _may_be_negative(part)}
            for member, part in row.members.items():
                constant = row.constant if len(signed) == (member in signed) else -math.inf
                rows[member].append(replace(part, variables=row.variables, constant=constant))
        shares = self.objective.members if self.objective else {}
        return [
            UserConstraints(tuple(own), shares.get(k, LinearForm())) for k, own in enumerate(rows)
        ]

    def __bool__(self) -> bool:
        return bool(self.rows or self.objective or self.unpriced)


def _may_be_negative(form: LinearForm) -> bool:
    weighted = (
        *((w, term.column) for w, term in form.measures),
        *((w, tally.column) for tally, w in form.tallies.items()),
    )
    return any(weight < 0 or column == "cost" for weight, column in weighted)
