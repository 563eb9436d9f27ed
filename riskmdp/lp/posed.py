"""A linear task on the Pyomo model, one s at a time: its optimum, tie-break and policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.arrays import Floats
from ..core.rules import Rules
from ..core.steps import worth
from ..errors import SolverError
from ..measures.terms import Sum
from ..methods.pricing import EveryThreshold, OneThreshold, avar_part, lagrangian, price
from ..methods.task import Task
from .model import equations, reading
from .model.edits import Edits
from .model.program import Program, scale
from .model.recheck import load
from .solvers.solver import Basis, Solver, Start

LARGE = 12_000  # variables
EMPHASES = 1e4, 1e7  # weights of the objective against the mean, in the tie-break


class Posed:
    """``rows`` are the task's constraints in Pyomo. Values of s are in steps."""

    def __init__(
        self, program: Program, solver: Solver, edits: Edits, task: Task, rows: Sequence[Any]
    ) -> None:
        self.program, self.edits, self.task, self.noise = program, edits, task, solver.noise
        self._m, self._solver, self._rows = program.model, solver, rows
        self.grid = program.augmented.grid
        pairs = zip(rows, task.constraints, strict=True)
        self.with_s = [part for part, row in pairs if avar_part(row.body)[0]]
        self.free = not (edits.any or rows)  # then the sweep knows the answer too
        own_avar = not edits.own_objective and avar_part(task.objective)[0]
        self.varies = bool(edits.uses_s or edits.uses_avar or self.with_s or own_avar)
        self.duals: Any = pyo.ComponentMap()
        self._swept: tuple[Sum, int, EveryThreshold | OneThreshold] | None = None
        self._begun = None  # the rho on which the solver has worked
        self._loaded: tuple[float, int] | None = None  # the s and the cap of the plain optimum

    @property
    def prices(self) -> Floats:
        """The fall in the last optimum for each unit of each of the task's bounds."""
        duals = np.array([self.duals.get(part, np.nan) for part in self._rows])
        return np.maximum(-duals, 0) * [scale(row) for row in self.task.constraints] + 0.0

    def solve(self, s: float) -> float:
        """Load the optimum at s and return it; infinite if there is none."""
        m, self._loaded = self._m, None
        if self.varies:
            m.s.set_value(float(worth(s, self.grid.step)))
        priced = [part for part in (*self._rows, *self.edits.constraints) if part.active]
        if m.component("dual") is not None:
            priced = list(m.component_data_objects(pyo.Constraint, active=True))
        duals = self.program.solve(self._solver, priced, self._start(s))
        if duals is None:
            return np.inf
        self.duals = pyo.ComponentMap(zip(priced, duals, strict=True))
        self._loaded = s, self.program.augmented.cap
        return self._value()

    def without_s_rows(self, s: float) -> float:
        """The optimum at s without the constraints that hold s."""
        with self.program.instead(self.with_s, pyo.Block()):
            value, self._loaded = self.solve(s), None
        return value

    def beyond(self, s: int) -> float:
        """A bound on the optimum at every higher s, where avar_at_s is at least s."""
        kept = self._m.avar_at_s.expr
        self._m.avar_at_s = float(worth(s + 1, self.grid.step))
        try:
            return self.solve(s)
        finally:
            self._m.avar_at_s, self._loaded = kept, None

    def break_tie(self, s: float) -> float:
        """Load, of the optima at s, one with the least mean, and return that mean.

        The mean joins the objective with a small weight. A constraint that held the objective
        instead would leave a sliver of room, which solvers fill by randomising.
        """
        a, objective = self.program.augmented, self.edits.objective
        value = self._value() if self._loaded == (s, a.cap) else self.solve(s)
        if value == np.inf:
            raise SolverError(f"The solver {self._solver.name} lost its optimum. Try another.")
        mean = equations.linear(0.0, self.grid.tie[a.choice], self.program.rho)
        plain, near = float(pyo.value(mean)), self._near(s)
        least = (
            self._sweep(self.task.objective, near).mean(near) if self.free and s == near else 0.0
        )
        if plain <= least * (1 + self.noise):
            return plain
        kept = [(v, v.value) for v in self._m.component_data_objects(pyo.Var)]
        self._loaded = None
        for emphasis in EMPHASES:
            weight = emphasis * plain / max(abs(value), 1e-3 * min(plain, 1))
            both = pyo.Objective(expr=mean + weight * objective.expr)
            try:
                with self.program.instead([objective], both):
                    solved = self.program.solve(self._solver, (), self._cold) is not None
            except SolverError as error:
                if error.reason != "failed":
                    raise
                continue
            if solved and self._value() <= self.tied(value):
                return float(pyo.value(mean))
        for variable, old in kept:
            variable.set_value(old, skip_validation=True)
        return plain

    def tied(self, value: float) -> float:
        """The highest optimum that the solver cannot tell from this one."""
        return value + self.noise * abs(value) + 1e-15

    def policy(self, s: float) -> Rules:
        """Read the loaded optimum, and replace it by the exact occupancy of its policy.

        Where no flow goes, the policy is the sweep's, at the constraints' prices.
        """
        task, near = self.task, self._near(s)
        measure, _ = lagrangian(task.objective, task.constraints, np.nan_to_num(self.prices))
        priced = self._sweep(measure, near)
        fallback = priced.rules(near)
        rho = np.array([variable.value or 0.0 for variable in self.program.rho])
        share = self._load(rho, fallback)
        exact = priced.bound.at(near)
        if self.free and s == near and self._value() > exact + 1e-11 * abs(exact):
            share = self._load(0 * rho, fallback)  # the solver's tolerance hid a rare outcome
        return reading.rules(self.program.augmented, share, fallback)

    def _value(self) -> float:
        return float(pyo.value(self.edits.objective))

    def _near(self, s: float) -> int:
        return max(round(s), self.grid.cheapest)

    def _sweep(self, measure: Sum, s: int) -> EveryThreshold | OneThreshold:
        """The start, the tie-break and the policy at one s often ask for the same sweep."""
        if self._swept is None or self._swept[:2] != (measure, s):
            self._swept = measure, s, price(self.grid, measure, s)
        return self._swept[2]

    @property
    def _cold(self) -> Start:
        """Far from a large LP's optimum, the interior-point method is several times quicker."""
        return "interior" if len(self.program.rho) > LARGE and not self.edits.discrete else None

    def _start(self, s: float) -> Start:
        begun, self._begun = self._begun is self._m.rho, self._m.rho
        if self.edits.own_objective:  # the sweep knows nothing of it, and each s is near the last
            return None if begun else self._cold
        return (None if self.free else self._cold) or (lambda: self._basis(s))

    def _basis(self, s: float) -> Basis:
        """The sweep's policy at s. With no constraints it is an optimal basis."""
        m, near = self._m, self._near(s)
        sure = self._sweep(self.task.objective, near).rules(near)
        used = np.flatnonzero(reading.chosen(self.program.augmented, sure))
        variables = [*(self.program.rho[j] for j in used), *m.theta.values()]
        return Basis(variables, [*m.flow.values(), *m.theta_definition.values()])

    def _load(self, rho: Floats, fallback: Rules) -> Floats:
        a, variables = self.program.augmented, [*self.program.rho, *self._m.theta.values()]
        share = reading.shares(a, rho, fallback)
        values = np.concatenate(reading.occupancy(a, share)).tolist()
        for variable, value in zip(variables, values, strict=True):
            load(variable, value)
        return share
