"""What is asked: an objective and its constraints."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from ..core.law import TailAccuracy
from ..core.steps import from_steps
from ..dp.grid import Grid
from ..dp.sweep.sweep import check_budget
from ..errors import ModelError
from ..measures.base import Constraint, Measure, sum_of
from ..measures.terms import Bound, Sum, Term
from ..model.record import Model
from .user_constraints import Linear, Lines


@dataclass(frozen=True)
class Task:
    """``span`` is the cost up to which a term that bends for ever is followed exactly."""

    objective: Sum
    constraints: tuple[Bound, ...] = ()
    span: float = 0.0
    lines: Lines = field(default_factory=Lines)

    @property
    def terms(self) -> list[Term]:
        """The distinct terms of the objective, of the rows, and then of the user's own lines."""
        sums = self.objective, *(row.body for row in self.rows)
        declared = (term for body in sums for term in body.terms)
        return list(dict.fromkeys([*declared, *self.lines.terms]))

    @property
    def minimised(self) -> Linear:
        """The objective, or the user's own in its place."""
        return self.lines.objective or Linear(self.objective)

    @property
    def is_free(self) -> bool:
        """Whether there is only a measure to minimise."""
        return not (self.constraints or self.lines)

    @property
    def rows(self) -> tuple[Bound, ...]:
        """The constraints as the methods take them: a bound on VaR is one on a probability."""
        return tuple(
            row.body.only.bound(row.most) if row.body.only else row for row in self.constraints
        )

    @property
    def thresholds(self) -> list[Term]:
        """The terms that have a threshold s."""
        return [term for term in self.terms if term.has_threshold]

    @property
    def quantile(self) -> Term | None:
        """The objective, if it is a quantile."""
        only = self.objective.only
        return only if only and only.is_quantile else None

    @property
    def bends(self) -> bool:
        """Whether the best action may depend on a total so far."""
        return any(term.bends for term in self.terms)

    @property
    def curved(self) -> list[Term]:
        """The terms that bend for ever."""
        return [term for term in self.terms if term.bends_for_ever]

    def accuracy(self, column: str) -> TailAccuracy:
        """How far a policy's total of a column must be followed to judge it."""
        asked = [*self.terms, *(term for row in self.constraints for term in row.body.terms)]
        least = TailAccuracy(up_to=self.span if self.curved and column == "cost" else -math.inf)
        return reduce(
            TailAccuracy.join, (term.accuracy for term in asked if term.column == column), least
        )

    @property
    def accuracies(self) -> dict[str, TailAccuracy]:
        """The depth for the cost, and for each resource on which a term bends."""
        columns = dict.fromkeys(["cost", *(term.column for term in self.terms if term.bends)])
        return {column: self.accuracy(column) for column in columns}

    def edge(self, grid: Grid) -> int:
        """The last step within the span."""
        return max(grid.steps_within(self.span), grid.cheapest)

    def straightened(self, term: Term, grid: Grid) -> Term:
        """A term, going straight on from the last step within the span."""
        return term.straightened(float(from_steps(self.edge(grid), grid.step)), grid.step)

    def linear(self, grid: Grid) -> "Task":
        """The task in terms that a sweep can price, once each threshold has a value."""
        for term in self.curved:
            check_budget(grid, edge := self.edge(grid))
            term.check(from_steps(np.arange(grid.cheapest, edge + 3), grid.step))
        return replace(self, constraints=self.rows).changed(lambda t: self.straightened(t, grid))

    def changed(self, change: Callable[[Term], Term]) -> "Task":
        """The task with each term changed."""
        constraints = tuple(Bound(row.body.changed(change), row.most) for row in self.constraints)
        return Task(
            self.objective.changed(change), constraints, self.span, self.lines.changed(change)
        )

    def minimising(self, objective: Sum, constraints: tuple[Bound, ...]) -> "Task":
        """Another task, under the same own constraints."""
        return Task(objective, constraints, self.span, replace(self.lines, objective=None))


def validate_task(model: Model, objective: object, constraints: object) -> Task:
    """A user's objective and constraints, checked."""
    if not isinstance(objective, Measure):
        raise ModelError(
            f"The objective must be a measure, such as AVaR(0.95) or Mean(), not {objective!r}."
        )
    if constraints is None:
        constraints = ()
    bounds = []
    for constraint in constraints if isinstance(constraints, Iterable) else (constraints,):
        if not isinstance(constraint, Constraint):
            raise ModelError(
                "constraints must be a list of bounded measures, such as [Mean('energy') <= 6.5], "
                f"not {constraints!r}. Add Pyomo constraints to OccupancyLP(...).model."
            )
        bounds.append(Bound(sum_of(constraint.measure), constraint.bound))
    task = Task(sum_of(objective), tuple(bounds))
    for body in task.objective, *(bound.body for bound in bounds):
        for term in body.terms:
            model.validate_column(term.column)
            if term.stands_alone and not body.only:
                raise ModelError(
                    f"{body} is not supported: {type(term.measure).__name__} cannot be weighted or "
                    "be part of a sum. Use it alone, as the objective or as a constraint, or use "
                    "AVaR."
                )
    return task
