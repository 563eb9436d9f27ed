"""One Pyomo model that outlives its layers: it grows, and the helpers' expressions follow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import SumExpression

from ...core.steps import worth
from ...dp.grid import Grid
from ...errors import ModelError
from ...measures.deadlines import ExceedsTerm
from ...measures.mean import MeanTerm
from ...measures.terms import Bound, Sum, Term
from ...methods.pricing import at_goal, running
from ..solvers.solver import Solver, Start
from . import equations
from .augmented import Augmented
from .edits import Edits


@dataclass(frozen=True)
class Visits(Term):
    """The expected number of times that a state is left by an action, or by any."""

    x: int
    u: int | None

    bends = False


class Program:
    """The model, the arrays that it was built from, and what each helper stands for."""

    def __init__(self, augmented: Augmented, s: float, tau: float) -> None:
        self.model = equations.frame(s, tau)
        self.helpers: list[Term] = []
        self.built: list[Any] = []
        self._build(augmented)

    @property
    def max_cost(self) -> float:
        """The cap, in cost units."""
        return float(worth(self.augmented.cap, self.augmented.grid.step))

    def declare(self, objective: Sum, rows: Sequence[Bound]) -> None:
        """Add the objective and the declared constraints."""
        m = self.model
        # In a sum, since `m.objective.expr += ...` would copy the body of a bare named expression.
        whole = SumExpression([self.expression(objective)])
        m.objective = pyo.Objective(expr=whole, doc="follows s and tau")
        m.declared = pyo.Constraint(range(len(rows)), doc="the declared constraints, scaled")
        for i, row in enumerate(rows):
            m.declared[i] = self.inequality(row)
        self.built = [part.expr for part in (m.objective, *m.declared.values())]

    def expression(self, measure: Sum) -> Any:
        """A measure in Pyomo."""
        parts = [
            (weight, self.model.avar_at_s if m.has_threshold else self.helper(m))
            for weight, m in measure
        ]
        return sum(part if weight == 1 else weight * part for weight, part in parts)

    def inequality(self, row: Bound) -> Any:
        """A constraint in Pyomo."""
        body = self.expression(row.body) if row.body else 0 * self.helper(MeanTerm("cost"))
        return (body if scale(row) == 1 else scale(row) * body) <= scale(row) * row.most

    def helper(self, meaning: Term) -> Any:
        """The named expression for a measure or a number of visits."""
        if meaning not in self.helpers:
            if isinstance(meaning, ExceedsTerm) and at_goal(self.augmented.grid, meaning):
                self.cover(self.augmented.grid.floor(meaning.t) + 1, str(meaning.measure))
            self.model.helper[len(self.helpers)] = self._body(meaning)
            self.helpers.append(meaning)
        return self.model.helper[self.helpers.index(meaning)]

    def covers(self, k: float) -> bool:
        """Whether totals are told apart up to k steps."""
        return k <= self.augmented.cap or not self.augmented.capped

    def cover(self, k: int, purpose: str) -> None:
        """Grow to a cap of k if need be, or say why the model cannot."""
        if self.covers(k):
            return
        if self.built and (pin := Edits(self.model, self.built).pin):
            raise ModelError(
                f"{purpose} lies past max_cost={self.max_cost:g}, and the model cannot grow, since "
                f"{pin} is written on rho or theta. Build it with "
                f"max_cost={worth(k, self.augmented.grid.step):.12g}."
            )
        self.rebuild(self.augmented.grid, k)

    def rebuild(self, grid: Grid, cap: int) -> None:
        """Build the layers anew, on a grid and with at least this cap."""
        deadlines = [
            grid.floor(m.t) + 1
            for m in self.helpers
            if isinstance(m, ExceedsTerm) and at_goal(grid, m)
        ]
        self._build(Augmented(grid, max([cap, *deadlines]), self.augmented.states))

    def solve(
        self, solver: Solver, priced: Sequence[Any] = (), start: Start = None
    ) -> list[float] | None:
        """Solve the model as it stands; see ``Solver.solve``."""
        # A solver says nothing of a variable that cancels out of every row, as a sure loop's does.
        for variable in *self.rho, *self.model.theta.values():
            if not variable.fixed:
                variable.set_value(0.0, skip_validation=True)
        return solver.solve(self.model, priced, self.model.rho, start)

    @contextmanager
    def instead(self, active: Sequence[Any], component: Any) -> Iterator[Any]:
        """For a while, put a component in the place of some active ones."""
        self.model.add_component(unique_component_name(self.model, "aside"), component)
        for part in active:
            part.deactivate()
        try:
            yield component
        finally:
            self.model.del_component(component)
            for part in active:
                part.activate()

    def _build(self, augmented: Augmented) -> None:
        self.augmented = augmented
        for suffix in self.model.component_objects(pyo.Suffix):
            if suffix.import_enabled():
                suffix.clear_all_values()
        equations.define_layers(self.model, augmented)
        self.rho = list(self.model.rho.values())
        for i, meaning in enumerate(self.helpers):
            self.model.helper[i] = self._body(meaning)

    def _body(self, meaning: Term) -> Any:
        m, a, zeta = self.model, self.augmented, self.augmented.grid.step
        totals = worth(np.array(list(m.COSTS)), zeta)
        match meaning:
            case Visits(_, x, u):
                used = (a.x[a.node] == x) & (True if u is None else a.u == u)
                return equations.linear(
                    0.0, used * a.grid.plain.fade ** a.grid.plain.stage(a.row[a.node]), self.rho
                )
            case _ if not at_goal(a.grid, meaning) and not meaning.is_quantile:
                constant, per_choice = running(a.grid, meaning)
                return equations.linear(constant, per_choice[a.choice], self.rho)
            case ExceedsTerm(_, t):
                return equations.linear(*a.exceeds(a.grid.floor(t)), self.rho)
        if meaning.bends_for_ever:
            edge = min(self.max_cost, totals.max())
            line = meaning.straightened(edge, zeta)
            body = equations.linear(0.0, line.pay(totals), list(m.theta.values()))
            return (
                body + float(np.diff(line.pay(edge + np.array([0, zeta])))[0]) / zeta * m.overshoot
            )
        # A quantile: P(C > s), whose least s to reach 1 - tau is sought.
        plus = equations.positive_part
        return sum(
            (plus(total - m.s) - plus(total - m.s - zeta)) / zeta * m.theta[k]
            for k, total in zip(m.COSTS, totals.tolist(), strict=True)
        )


def scale(row: Bound) -> float:
    """The factor that keeps a small bound clear of a solver's absolute tolerance."""
    return 1.0 if abs(row.most) >= 0.01 else 1 / max(abs(row.most), 1e-7)
