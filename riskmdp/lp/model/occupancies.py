"""The formulation of the method "lp": the occupancy of each action, by the cost so far."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.core.base import VarData

from ...core.arrays import Floats, owners
from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...core.tolerances import SOLVER_FEASIBILITY
from ...dp.grid import Grid
from ...errors import SolverError, TooLargeError
from ...measures.terms import Term
from ...methods.pricing.columns import Mixture, PolicyColumn, neutral_rules
from ...methods.pricing.costs import is_terminal, running_cost
from ...methods.pricing.layered import LayeredMDP, reachable_pairs
from ...methods.pricing.tallies import Tally, TallyMatrix
from ...support.limits import Limits, Refusal, check_limit
from ..solvers.expressions import Expression, linear_sum
from ..solvers.temporary import fixed, scratch_block
from . import equations, extraction
from .equations import SymbolicLaw
from .formulation import Formulation
from .frame import Frame
from .sets import sets_of

# Under the default limit, at most so many variables may be of runs that can still end below the
# cap. They are the ones that make an LP hard; the others make it up to four times as large.
MAX_UNDECIDED = 500_000
SMALLER = (
    "Use method='sweep' (no constraints) or 'columns', a larger tol or step, or a lower max_cost"
)
CIRCULATION = (
    "The solver met it only by flow that circles among states to which the policy never goes. Also "
    "require a visit to the way in, or restate the constraint."
)


class OccupancyFormulation(Formulation):
    """The paper's LP, over ``rho`` and ``theta``."""

    method = "lp"

    def __init__(self, grid: Grid, cap: int, limits: Limits | None = None) -> None:
        allowed = limits or grid.limits

        def check_size(variables: float) -> None:
            check_limit(allowed, "variables", variables, SMALLER)

        if allowed.variables == Limits.variables:
            reachable_pairs(grid, cap, grid.cheapest_to_goal, _check_undecided)
        self.grid, self.cap, self.layered = grid, cap, LayeredMDP(grid, cap, check_size)
        self._loaded: tuple[Floats, Mixture] = np.zeros(0), []

    def define(self, frame: Frame) -> None:
        m, sets = frame.model, sets_of(self.layered, frame.sent)
        equations.define_variables(m, sets)
        equations.define_flow(m, sets)
        equations.define_theta(m, sets)
        self._frame, self.flow, self.theta = frame, m.flow, m.theta
        self.variables = list(m.rho.values())

    def overshoot(self) -> Expression:
        past_cap = self.layered.expectation(lambda k: np.maximum(k - self.cap, 0) * self.grid.step)
        return self._linear(*past_cap)

    @property
    def highest_total(self) -> int:
        """The highest total that is told apart, in steps: the cap, if any run can reach it."""
        return int(self.layered.y[self.layered.is_goal].max())

    def covers(self, k: float) -> bool:
        return k <= self.cap or not self.layered.is_capped

    def expected(self, term: Term) -> Expression:
        mdp, step = self.layered, self.grid.step
        if not is_terminal(self.grid, term):
            constant, per_choice = running_cost(self.grid, term)
            return self._linear(constant, per_choice[mdp.choice])
        loss = term.linearised(float(from_steps(self.highest_total, step)), step).loss
        return self._linear(*mdp.expectation(lambda k: loss(from_steps(k, step))))

    def tally(self, tally: Tally) -> Expression:
        mdp, matrix = self.layered, TallyMatrix(self.grid, [tally])
        coefficients = matrix.coefficients(np.ones(1))[matrix.band(mdp.y[mdp.node]), mdp.choice]
        return self._linear(0.0, coefficients)

    def law(self, column: str) -> SymbolicLaw:
        mdp, augmented = self.layered, self.grid.augmented
        if (counter := augmented.counter(column)) is None:
            totals = from_steps(np.array(list(self.theta)), self.grid.step).tolist()
            by_total = list(zip(totals, self.theta.values(), strict=True))
            return SymbolicLaw(by_total, self._frame.overshoot)
        level, atoms = augmented.level(counter, mdp.state), []
        for k in np.unique(level[mdp.is_goal]).tolist():
            ends_at_k = (mdp.is_goal & (level == k)).astype(float)
            mass = self._linear(float(mdp.start @ ends_at_k), ends_at_k @ mdp.inflow)
            atoms.append((float(from_steps(k, counter.step)), mass))
        past_cap = np.maximum(augmented.level_after(counter, mdp.outcome) - counter.cap, 0)
        overshoot = self._linear(0.0, mdp.per_variable(past_cap * counter.step))
        return SymbolicLaw(atoms, overshoot)

    def load(self, mixture: Mixture) -> None:
        mdp, rho = self.layered, self.values_of(mixture)
        totals = np.unique(mdp.y[mdp.is_goal], return_inverse=True)[1]
        theta = np.bincount(totals, (mdp.start * bool(mixture) + mdp.inflow @ rho)[mdp.is_goal])
        variables = *self.variables, *self.theta.values()
        for variable, value in zip(variables, np.append(rho, theta).tolist(), strict=True):
            _assign(variable, value)
        self._loaded = rho, mixture

    def basic_variables(self, mixture: Mixture, elsewhere: Rules) -> list[VarData]:
        mdp, rho = self.layered, self.values_of(mixture)
        is_visited = np.bincount(mdp.node, rho, mdp.size)[mdp.node] > 0
        used = np.flatnonzero(np.where(is_visited, rho, mdp.probabilities(elsewhere)) > 0)
        return [*(self.variables[j] for j in used.tolist()), *self.theta.values()]

    def values_of(self, mixture: Mixture) -> Floats:
        parts = (weight * self._occupancy(column.rules) for weight, column in mixture)
        return sum(parts, np.zeros(len(self.layered.choice)))

    def mixture(self, values: Floats, fallback: PolicyColumn | None = None) -> Mixture:
        mdp, (rho, loaded) = self.layered, self._loaded
        if fallback is None and loaded and np.array_equal(values, rho):
            return loaded  # which also knows what it does past the cap
        elsewhere = fallback.rules if fallback else neutral_rules(self.grid)
        draws = mdp.draws(extraction.action_probabilities(mdp, values, elsewhere))
        rules = mdp.grid_rules(draws, elsewhere)
        return [(1.0, PolicyColumn(self.grid, rules, TailAccuracy(min_probability=0.0)))]

    @contextmanager
    def restricted_to_support(self) -> Iterator[None]:
        mdp, used = self.layered, self.values() > 0
        visited = np.bincount(mdp.node, used, mdp.size)[~mdp.is_goal] > 0
        idle = [row for row, some in zip(self.flow.values(), visited, strict=True) if not some]
        unused = (self.variables[j] for j in np.flatnonzero(~used))
        with fixed(unused), scratch_block(self._frame.model, idle):
            yield

    def _linear(self, at_start: float, coefficients: Floats) -> Expression:
        """What a run has from its start, and then gains by each use of a choice."""
        on_rho = linear_sum(0.0, coefficients, self.variables)
        return on_rho + at_start * self._frame.sent if at_start else on_rho

    def _occupancy(self, rules: Rules) -> Floats:
        """The rho of a policy, whose rules may still change past the cap."""
        mdp, grid = self.layered, self.grid
        changes = (rules.since + grid.lowest_ahead[owners(rules.bounds)])[rules.changes()]
        if self.covers(needed := int(changes.max(initial=self.cap))):
            return extraction.occupancy(mdp, mdp.probabilities(rules))
        longer = LayeredMDP(grid, needed, check_size=lambda _: None)
        rho = extraction.occupancy(longer, longer.probabilities(rules))
        node = mdp.find(longer.state, longer.y)[longer.node]
        variable = mdp.bounds[node] + np.arange(len(rho)) - longer.bounds[longer.node]
        return np.bincount(variable, rho, len(mdp.choice)).astype(float)


def occupancies_if_they_fit(grid: Grid, cap: int) -> OccupancyFormulation | None:
    """The formulation, or None if it would pass the limit on variables."""
    try:
        return OccupancyFormulation(grid, cap)
    except TooLargeError:
        return None


def _check_undecided(variables: float) -> None:
    if variables > MAX_UNDECIDED:
        cause = (
            f"This needs over {MAX_UNDECIDED:,} LP variables for the runs that can still end below "
            "max_cost, which is the most under the default limit."
        )
        raise Refusal(cause, SMALLER, "variables").error()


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
