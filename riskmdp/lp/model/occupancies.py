"""The model of the method "lp": the occupancy of each action, in layers by the cost so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from ...core.arrays import Floats, owners
from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.grid import Grid
from ...errors import SolverError
from ...measures.terms import Term
from ...methods.decomposition.pool import Column, Parts
from ...methods.pricing.subproblems import at_goal, running
from ...support.limits import Limits
from . import equations, extraction
from .equations import Ending, Expression, linear
from .formulation import Form, Visits
from .layered import LayeredMDP

TOLERANCE = 1e-6  # an absolute excess that a solver's tolerance may explain
CIRCLES = (
    "The solver met it only by flow that circles among states to which the policy never goes. Also "
    "require a visit to the way in, or restate the constraint."
)


class Layers(Form):
    method = "lp"
    components = "theta_definition", "flow", "theta", "rho", "COSTS", "CHOICES", "STATES"

    def __init__(self, grid: Grid, cap: int, limits: Limits | None = None) -> None:
        self.grid, self.cap, self.layered = grid, cap, LayeredMDP(grid, cap, limits)

    def define(self, m: pyo.ConcreteModel) -> None:
        sets = self.layered.sets()
        equations.define_variables(m, sets)
        equations.define_flow(m, sets)
        equations.define_theta(m, sets)
        self._m, self.variables = m, list(m.rho.values())
        past_cap = self.layered.expectation(lambda k: np.maximum(k - self.cap, 0) * self.grid.step)
        m.overshoot = linear(*past_cap, self.variables)

    @property
    def top(self) -> int:
        """The highest total that is told apart, in steps."""
        return int(self.layered.least.max())

    def covers(self, k: float) -> bool:
        return k <= self.cap or not self.layered.capped

    def expected(self, term: Term) -> Expression:
        a, grid = self.layered, self.grid
        if not at_goal(grid, term):
            constant, per_choice = running(grid, term)
            return linear(constant, per_choice[a.choice], self.variables)
        straight = term.straightened(float(from_steps(self.top, grid.step)), grid.step)
        return linear(
            *a.expectation(lambda k: straight.pay(from_steps(k, grid.step))), self.variables
        )

    def visits(self, visits: Visits) -> Expression:
        a, augmented = self.layered, self.grid.augmented
        used = (a.x[a.node] == visits.x) & np.isin(a.u, visits.actions)
        return linear(
            0.0, used * augmented.visit_discount ** augmented.stage(a.row[a.node]), self.variables
        )

    def ending(self, column: str) -> Ending:
        a, grid, m = self.layered, self.grid, self._m
        if (counter := grid.augmented.counter(column)) is None:
            totals = from_steps(np.array(list(m.COSTS)), grid.step).tolist()
            return Ending(list(zip(totals, m.theta.values(), strict=True)), m.overshoot)
        level, chances = grid.augmented.level(counter, a.row), []
        for k in np.unique(level[a.ends]).tolist():
            with_k = (a.ends & (level == k)).astype(float)
            chance = linear(float(a.start @ with_k), with_k @ a.inflow, self.variables)
            chances.append((float(from_steps(k, counter.step)), chance))
        before = grid.augmented.level(counter, grid.source[a.outcome])
        after = before + counter.steps(grid.model.columns[column][a.outcome])
        past = a.per_variable(np.maximum(after - counter.cap, 0) * counter.step)
        return Ending(chances, linear(0.0, past, self.variables))

    def load(self, parts: Parts) -> None:
        self._load(np.sum([share * self._occupancy(one.rules) for share, one in parts], axis=0))

    def read(self, fallback: Column) -> Parts:
        """The variables then hold that policy's exact occupancy."""
        a, rho = self.layered, np.array([variable.value or 0.0 for variable in self.variables])
        share = extraction.shares(a, rho, fallback.rules)
        self._load(extraction.occupancy(a, share))
        rules = extraction.rules(a, share, fallback.rules)
        return [(1.0, Column(self.grid, rules, TailAccuracy(min_probability=1e-12)))]

    @contextmanager
    def narrowed(self) -> Iterator[None]:
        a, used = self.layered, np.array([bool(v.value) for v in self.variables], bool)
        visited = np.bincount(a.node, used, len(a.row))[~a.ends] > 0
        unused = [self.variables[j] for j in np.flatnonzero(~used)]
        idle = [row for row, some in zip(self._m.flow.values(), visited, strict=True) if not some]
        try:
            for variable in unused:
                variable.fixed = True
            for row in idle:
                row.deactivate()
            yield
        finally:
            for variable in unused:
                variable.fixed = False
            for row in idle:
                row.activate()

    def _occupancy(self, sure: Rules) -> Floats:
        """The rho of rules with no random draws, which may still change past the cap."""
        a, grid = self.layered, self.grid
        changes = (sure.since + grid.cheapest_to_goal[owners(sure.bounds)])[sure.changes()]
        if self.covers(needed := int(changes.max(initial=self.cap))):
            return extraction.occupancy(a, extraction.chosen(a, sure).astype(float))
        finer = LayeredMDP(grid, needed, replace(grid.limits, variables=np.inf))
        rho = extraction.occupancy(finer, extraction.chosen(finer, sure).astype(float))
        node = a.find(finer.row, finer.least)[finer.node]
        place = a.bounds[node] + np.arange(len(rho)) - finer.bounds[finer.node]
        return np.bincount(place, rho, len(a.choice)).astype(float)

    def _load(self, rho: Floats) -> None:
        a = self.layered
        totals = np.unique(a.y[a.ends], return_inverse=True)[1]
        theta = np.bincount(totals, (a.start + a.inflow @ rho)[a.ends])
        variables = *self.variables, *self._m.theta.values()
        for variable, value in zip(variables, np.append(rho, theta).tolist(), strict=True):
            _give(variable, value)


def _give(variable: VarData, value: float) -> None:
    """Give a variable the policy's value, which must respect what the user fixed or bounded."""
    if value or variable.fixed or variable.lb:
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        room = TOLERANCE * (1 + value)
        if (low and value < low - room) or (high is not None and value > high + room):
            raise SolverError(
                f"The policy gives {variable.name} {value:.9g}, past its bound. {CIRCLES}"
            )
    if not variable.fixed:
        variable.set_value(value, skip_validation=True)
