"""The formulation of the method "lp": the occupancy of each action, by the cost so far."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import VarData

from ...core.arrays import Floats, owners
from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...core.tolerances import SOLVER_FEASIBILITY
from ...dp.grid import Grid
from ...errors import SolverError
from ...measures.terms import Term
from ...methods.pricing.columns import Mixture, PolicyColumn
from ...methods.pricing.costs import is_terminal, running_cost
from ...support.limits import Limits
from ..solvers.expressions import Expression, linear_sum
from ..solvers.temporary import fixed, scratch_block
from . import equations, extraction
from .equations import SymbolicLaw
from .formulation import Formulation, Visits
from .layered import LayeredMDP

CIRCULATION = (
    "The solver met it only by flow that circles among states to which the policy never goes. Also "
    "require a visit to the way in, or restate the constraint."
)


class OccupancyFormulation(Formulation):
    """The paper's LP, over ``rho`` and ``theta``."""

    method = "lp"
    set_names = "STATES", "CHOICES", "COSTS"
    variable_names = "rho", "theta"
    equation_names = "flow", "theta_definition"

    def __init__(self, grid: Grid, cap: int, limits: Limits | None = None) -> None:
        self.grid, self.cap, self.layered = grid, cap, LayeredMDP(grid, cap, limits)

    def define(self, m: pyo.ConcreteModel) -> None:
        sets, step = self.layered.sets(), self.grid.step
        equations.define_variables(m, sets)
        equations.define_flow(m, sets)
        equations.define_theta(m, sets)
        self._m, self.variables = m, list(m.rho.values())
        past_cap = self.layered.expectation(lambda k: np.maximum(k - self.cap, 0) * step)
        m.overshoot = linear_sum(*past_cap, self.variables)

    @property
    def highest_total(self) -> int:
        """The highest total that is told apart, in steps: the cap, if any run can reach it."""
        return int(self.layered.min_total.max())

    def covers(self, k: float) -> bool:
        return k <= self.cap or not self.layered.is_capped

    def expected(self, term: Term) -> Expression:
        mdp, step = self.layered, self.grid.step
        if not is_terminal(self.grid, term):
            constant, per_choice = running_cost(self.grid, term)
            return linear_sum(constant, per_choice[mdp.choice], self.variables)
        loss = term.linearised(float(from_steps(self.highest_total, step)), step).loss
        return linear_sum(*mdp.expectation(lambda k: loss(from_steps(k, step))), self.variables)

    def visits(self, visits: Visits) -> Expression:
        mdp = self.layered
        counts = (mdp.x[mdp.node] == visits.x) & np.isin(mdp.u, visits.actions)
        weights = self.grid.augmented.visit_weight(mdp.state[mdp.node])
        return linear_sum(0.0, counts * weights, self.variables)

    def law(self, column: str) -> SymbolicLaw:
        mdp, augmented, m = self.layered, self.grid.augmented, self._m
        if (counter := augmented.counter(column)) is None:
            totals = from_steps(np.array(list(m.COSTS)), self.grid.step).tolist()
            return SymbolicLaw(list(zip(totals, m.theta.values(), strict=True)), m.overshoot)
        level, atoms = augmented.level(counter, mdp.state), []
        for k in np.unique(level[mdp.is_goal]).tolist():
            ends_at_k = (mdp.is_goal & (level == k)).astype(float)
            mass = linear_sum(float(mdp.start @ ends_at_k), ends_at_k @ mdp.inflow, self.variables)
            atoms.append((float(from_steps(k, counter.step)), mass))
        past_cap = np.maximum(augmented.level_after(counter, mdp.outcome) - counter.cap, 0)
        overshoot = linear_sum(0.0, mdp.per_variable(past_cap * counter.step), self.variables)
        return SymbolicLaw(atoms, overshoot)

    def load(self, mixture: Mixture) -> None:
        self._load(np.sum([w * self._occupancy(column.rules) for w, column in mixture], axis=0))

    def extract(self, fallback: PolicyColumn) -> Mixture:
        """The variables then hold that policy's exact occupancy."""
        mdp, rho = self.layered, np.array([variable.value or 0.0 for variable in self.variables])
        probabilities = extraction.action_probabilities(mdp, rho, fallback.rules)
        self._load(extraction.occupancy(mdp, probabilities))
        rules = extraction.rules(mdp, probabilities, fallback.rules)
        return [(1.0, PolicyColumn(self.grid, rules, TailAccuracy(min_probability=0.0)))]

    @contextmanager
    def restricted_to_support(self) -> Iterator[None]:
        mdp, used = self.layered, np.array([bool(v.value) for v in self.variables], bool)
        visited = np.bincount(mdp.node, used, mdp.size)[~mdp.is_goal] > 0
        idle = [row for row, some in zip(self._m.flow.values(), visited, strict=True) if not some]
        with fixed(self.variables[j] for j in np.flatnonzero(~used)), scratch_block(self._m, idle):
            yield

    def _occupancy(self, rules: Rules) -> Floats:
        """The rho of a deterministic policy, whose rules may still change past the cap."""
        mdp, grid = self.layered, self.grid
        changes = (rules.since + grid.cheapest_to_goal[owners(rules.bounds)])[rules.changes()]
        if self.covers(needed := int(changes.max(initial=self.cap))):
            return extraction.occupancy(mdp, extraction.chosen(mdp, rules).astype(float))
        longer = LayeredMDP(grid, needed, replace(grid.limits, variables=sys.maxsize))
        rho = extraction.occupancy(longer, extraction.chosen(longer, rules).astype(float))
        node = mdp.find(longer.state, longer.min_total)[longer.node]
        variable = mdp.bounds[node] + np.arange(len(rho)) - longer.bounds[longer.node]
        return np.bincount(variable, rho, len(mdp.choice)).astype(float)

    def _load(self, rho: Floats) -> None:
        mdp = self.layered
        totals = np.unique(mdp.y[mdp.is_goal], return_inverse=True)[1]
        theta = np.bincount(totals, (mdp.start + mdp.inflow @ rho)[mdp.is_goal])
        variables = *self.variables, *self._m.theta.values()
        for variable, value in zip(variables, np.append(rho, theta).tolist(), strict=True):
            _assign(variable, value)


def _assign(variable: VarData, value: float) -> None:
    """Give a variable the policy's value, which must respect what the user fixed or bounded."""
    if value or variable.fixed or variable.lb:
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        allowed = SOLVER_FEASIBILITY * (1 + value)
        if (low and value < low - allowed) or (high is not None and value > high + allowed):
            raise SolverError(
                f"The policy gives {variable.name} {value:.9g}, past its bound. {CIRCULATION}"
            )
    if not variable.fixed:
        variable.set_value(value, skip_validation=True)
