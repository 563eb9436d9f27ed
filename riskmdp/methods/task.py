"""What is asked: an objective and its constraints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..distribution import known_column
from ..dp.forward import Depth
from ..dp.grid import Grid
from ..errors import ModelError
from ..mdp import MDP
from ..measures import (
    AVaR,
    Constraint,
    Disutility,
    Exceeds,
    Mean,
    Measure,
    Straightened,
    VaR,
    weighted,
)
from ..steps import worth
from .pricing import admit_budget

M = TypeVar("M", bound=Measure)


@dataclass(frozen=True)
class Task:
    """``span`` is the cost up to which a disutility is followed exactly."""

    objective: Measure
    constraints: tuple[Constraint, ...] = ()
    span: float = 0.0

    def find(self, kind: type[M]) -> list[M]:
        """The terms of one kind, in the objective and the constraints."""
        measures = self.objective, *(constraint.measure for constraint in self.constraints)
        return [m for measure in measures for _, m in measure._terms if isinstance(m, kind)]

    @property
    def tau(self) -> float | None:
        """The level of the AVaR terms, if there are any."""
        return next((measure.tau for measure in self.find(AVaR)), None)

    @property
    def counts_cost(self) -> bool:
        """Whether the best action may depend on the cost so far."""
        return len(self.find(Mean)) < len(self.find(Measure))

    @property
    def rows(self) -> tuple[Constraint, ...]:
        """The constraints, with each bound on VaR as one on a probability."""
        return tuple(
            Exceeds(row.bound) <= 1 - row.measure.tau if isinstance(row.measure, VaR) else row
            for row in self.constraints
        )

    @property
    def deadline(self) -> float:
        """The highest cost at which a term other than AVaR bends; -1 if there is none."""
        deadlines = [m.t for m in replace(self, constraints=self.rows).find(Exceeds)]
        return max([self.span if self.find(Disutility) else -1.0, *deadlines])

    @property
    def depth(self) -> Depth:
        """How far a policy's distribution must be followed to judge it."""
        room = 1 - max([self.tau or 0.0, *(m.tau for m in self.find(VaR))])
        if self.find(Disutility):
            return Depth(self.deadline, 1e-25, 1e-100)
        return Depth(self.deadline, room / 2 if room < 1 else 1.0, min(1e-12, 1e-10 * room))

    def straightened(self, measure: Disutility, grid: Grid) -> Straightened:
        """A disutility, going straight on from the last step within the span."""
        edge = max(grid.floor(self.span), grid.cheapest)
        return Straightened(measure.f, float(worth(edge, grid.step)), grid.step)

    def linear(self, grid: Grid) -> "Task":
        """The task in terms that a sweep can price."""

        def straighten(measure: Measure) -> Measure:
            if not isinstance(measure, Disutility):
                return measure
            line = self.straightened(measure, grid)
            admit_budget(grid, edge := grid.floor(line.edge))
            line._check(worth(np.arange(grid.cheapest, edge + 3), grid.step))
            return line

        return replace(self, constraints=self.rows).change(straighten)

    def change(self, change: Callable[[Measure], Measure]) -> "Task":
        """The task with each term changed."""

        def whole(measure: Measure) -> Measure:
            return weighted(tuple((weight, change(m)) for weight, m in measure._terms))

        constraints = tuple(whole(row.measure) <= row.bound for row in self.constraints)
        return replace(self, objective=whole(self.objective), constraints=constraints)


def known_task(mdp: MDP, objective: Any, constraints: Any) -> Task:
    """A user's objective and constraints, checked."""
    if not isinstance(objective, Measure):
        raise ModelError(
            f"The objective must be a measure, such as AVaR(0.95) or Mean(), not {objective!r}."
        )
    if constraints is None:
        constraints = ()
    listed = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for constraint in listed:
        if not isinstance(constraint, Constraint):
            raise ModelError(
                "constraints must be a list of bounded measures, such as [Mean('energy') <= 6.5], "
                f"not {constraints!r}. Add Pyomo constraints to OccupancyLP(...).model."
            )
    task = Task(objective, listed)
    for mean in task.find(Mean):
        known_column(mean.column, list(mdp._full.columns))
    for measure in objective, *(constraint.measure for constraint in listed):
        if not isinstance(measure, VaR) and Task(measure).find(VaR):
            raise ModelError(
                f"{measure} is not supported: VaR cannot be weighted or be part of a sum. Use it "
                "alone, as the objective or as a constraint, or use AVaR."
            )
    if len(levels := sorted(set(task.find(AVaR)), key=lambda m: m.tau)) > 1:
        raise ModelError(
            f"{levels[0]} and {levels[1]} together are not supported: a problem may have AVaR at "
            "one level only. Bound the other level with VaR or Exceeds."
        )
    return task
