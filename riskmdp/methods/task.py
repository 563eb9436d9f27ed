"""What is asked: an objective and its constraints."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce

import numpy as np

from ..core.law import TailAccuracy
from ..core.steps import from_steps
from ..dp.grid import Grid
from ..dp.sweep.sweep import check_budget
from ..errors import ModelError
from ..measures.base import Constraint, Measure, sum_of
from ..measures.terms import Inequality, Term, WeightedSum
from ..model.record import Model
from .pricing.tallies import ALWAYS
from .user_constraints import LinearForm, UserConstraints


@dataclass(frozen=True)
class Task:
    """An objective, the constraints declared with it, and what the user ``added`` in Pyomo.

    Disutilities are exact up to the cost ``exact_up_to``, and are extended linearly beyond it.

    All of a team's task is ``added``, each member's own constraints too. Its ``members`` say what
    each was declared with, and so which measures to evaluate its policy for.
    """

    objective: WeightedSum
    constraints: tuple[Inequality, ...] = ()
    added: UserConstraints = field(default_factory=UserConstraints)
    exact_up_to: float = 0.0
    is_auxiliary: bool = False  # whether its objective is not the one that the user asked for
    members: tuple["Task", ...] = ()
    name: str = ""  # of a member, for messages

    @cached_property
    def parts(self) -> Sequence["Task"]:
        """The task as each member sees it. One robot is a team of one."""
        if not self.members:
            return [self]
        shares = zip(self.members, self.added.by_member(len(self.members)), strict=True)
        return [replace(member, added=added) for member, added in shares]

    @property
    def declared_rows(self) -> tuple[Inequality, ...]:
        """The declared constraints as rows of an LP."""
        return tuple(row.as_row() for row in self.constraints)

    @property
    def terms(self) -> list[Term]:
        """The distinct terms of the objective, of the rows, and then of the user's constraints."""
        sums = self.objective, *(row.body for row in self.declared_rows)
        declared = (term for body in sums for term in body.terms)
        return list(dict.fromkeys([*declared, *self.added.terms]))

    @property
    def objective_form(self) -> LinearForm:
        """What is minimised: the user's Pyomo objective if there is one, or else ``objective``."""
        return self.added.objective or LinearForm(self.objective)

    @property
    def is_unconstrained(self) -> bool:
        """Whether there is only a measure to minimise."""
        return not (self.constraints or self.added)

    @property
    def needs_running_total(self) -> bool:
        """Whether the best action may depend on a total so far."""
        has_window = any(tally.spent != ALWAYS for tally in self.added.tallies)
        return has_window or bool(self.added.unpriced) or any(t.is_nonlinear for t in self.terms)

    @property
    def avar_terms(self) -> list[Term]:
        """The terms that have a threshold s."""
        return [term for term in self.terms if term.has_threshold]

    @property
    def quantile(self) -> Term | None:
        """The objective, if it is a VaR."""
        term = self.objective.single_term
        return term if term and term.is_quantile else None

    @property
    def disutilities(self) -> list[Term]:
        """The terms that must be linearised: those of Disutility and of Entropic."""
        return [term for term in self.terms if term.needs_linearisation]

    def accuracy(self, column: str) -> TailAccuracy:
        """How much of the tail of a column's total is needed to evaluate a policy."""
        terms = [*self.terms, *(term for row in self.constraints for term in row.body.terms)]
        is_linearised = self.disutilities and column == "cost"
        least = TailAccuracy(self.exact_up_to if is_linearised else -math.inf)
        return reduce(TailAccuracy.join, (t.accuracy for t in terms if t.column == column), least)

    def last_exact_step(self, grid: Grid) -> int:
        """``exact_up_to`` in steps, and no less than the cheapest run."""
        return max(grid.steps_within(self.exact_up_to), grid.cheapest)

    def linearised_term(self, term: Term, grid: Grid) -> Term:
        """A term, extended linearly from the last exact step."""
        if not term.needs_linearisation:
            return term
        return term.linearised(float(from_steps(self.last_exact_step(grid), grid.step)), grid.step)

    def with_exact_up_to(self, costs: Sequence[float]) -> "Task":
        """The task with this ``exact_up_to`` for each member."""
        if not self.members:
            return replace(self, exact_up_to=costs[0])
        pairs = zip(self.members, costs, strict=True)
        return replace(self, members=tuple(replace(one, exact_up_to=c) for one, c in pairs))

    def linearised(self, *grids: Grid) -> "Task":
        """The task in terms that a sweep of each member's grid can price, once each threshold has
        a value."""
        changes = []
        for part, grid in zip(self.parts, grids, strict=True):
            for term in part.disutilities:
                check_budget(grid, last := part.last_exact_step(grid))
                # Two steps past the last exact one show whether the linear extension lies below it.
                term.validate_shape(from_steps(np.arange(grid.cheapest, last + 3), grid.step))
            changes.append(partial(part.linearised_term, grid=grid))
        if self.members:
            return replace(self, added=self.added.map_terms(*changes))
        return replace(self, constraints=self.declared_rows).map_terms(*changes)

    def at_s(self, s: float) -> "Task":
        """The task with the threshold of its first AVaR term fixed."""
        avar = self.avar_terms[0]
        return self.map_terms(lambda term: term.at_thresholds(s, s) if term == avar else term)

    def map_terms(self, change: Callable[[Term], Term]) -> "Task":
        """The task with each term changed."""
        rows = tuple(Inequality(body.map_terms(change), bound) for body, bound in self.constraints)
        objective, added = self.objective.map_terms(change), self.added.map_terms(change)
        return replace(self, objective=objective, constraints=rows, added=added)

    def minimising(self, objective: WeightedSum, constraints: tuple[Inequality, ...]) -> "Task":
        """An auxiliary task: another objective and declared constraints, under the same added
        ones."""
        added = replace(self.added, objective=None)
        return Task(objective, constraints, added, self.exact_up_to, is_auxiliary=True)


def validate_task(model: Model, objective: object, constraints: object) -> Task:
    """A user's objective and constraints, checked."""
    if not isinstance(objective, Measure):
        raise ModelError(
            f"The objective must be a measure, such as AVaR(0.95) or Mean(), not {objective!r}."
        )
    if constraints is None:
        constraints = ()
    rows = []
    for constraint in constraints if isinstance(constraints, Iterable) else (constraints,):
        if not isinstance(constraint, Constraint):
            raise ModelError(
                "constraints must be a list of bounded measures, such as [Mean('energy') <= 6.5], "
                f"not {constraints!r}. Add Pyomo constraints to OccupancyLP(...).model."
            )
        rows.append(Inequality(sum_of(constraint.measure), constraint.bound))
    task = Task(sum_of(objective), tuple(rows))
    for body in task.objective, *(row.body for row in rows):
        for term in body.terms:
            model.validate_column(term.column)
            if term.must_be_alone and not body.single_term:
                raise ModelError(
                    f"{body} is not supported: {type(term.measure).__name__} cannot be weighted or "
                    "be part of a sum. Use it alone, as the objective or as a constraint, or use "
                    "AVaR."
                )
    return task
