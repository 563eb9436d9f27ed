"""The user's own Pyomo lines, as plain numbers that the methods can price."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..measures.terms import Bound, Sum, Term


@dataclass(frozen=True)
class Linear:
    """body + Σ weight · visits[x, u] + Σ weight · own[i] + constant. As a row, it is at most 0."""

    body: Sum = field(default_factory=Sum)
    visits: Mapping[tuple[int, int], float] = field(default_factory=dict)
    own: Mapping[int, float] = field(default_factory=dict)
    constant: float = 0.0

    @classmethod
    def of(cls, row: Bound) -> "Linear":
        """A declared constraint as a row."""
        return cls(row.body, constant=-row.most)

    def plus(self, constant: float) -> "Linear":
        """The same, higher by a constant."""
        return replace(self, constant=self.constant + constant)

    def __neg__(self) -> "Linear":
        return Linear(
            body=-1.0 * self.body,
            visits={pair: -weight for pair, weight in self.visits.items()},
            own={i: -weight for i, weight in self.own.items()},
            constant=-self.constant,
        )


class Variable(NamedTuple):
    """One of the user's own variables."""

    lower: float
    upper: float
    integer: bool


@dataclass(frozen=True)
class Lines:
    """``objective`` is the user's own, which stands in for the task's.

    ``unpriced`` names the parts that only a solver can read, such as a line on rho, and ``unseen``
    has the terms in them. The sweep's bound leaves those parts out, and so still holds.
    """

    rows: tuple[Linear, ...] = ()
    objective: Linear | None = None
    variables: tuple[Variable, ...] = ()
    unpriced: tuple[str, ...] = ()
    unseen: tuple[Term, ...] = ()

    @property
    def terms(self) -> list[Term]:
        """Every term, perhaps more than once."""
        parts = (self.objective, *self.rows) if self.objective else self.rows
        return [*(term for part in parts for term in part.body.terms), *self.unseen]

    def changed(self, change: Callable[[Term], Term]) -> "Lines":
        """The lines with each term changed."""

        def one(part: Linear) -> Linear:
            return replace(part, body=part.body.changed(change)) if part.body else part

        return replace(
            self,
            rows=tuple(map(one, self.rows)),
            objective=one(self.objective) if self.objective else None,
            unseen=tuple(map(change, self.unseen)),
        )

    def __bool__(self) -> bool:
        return bool(self.rows or self.objective or self.unpriced)
