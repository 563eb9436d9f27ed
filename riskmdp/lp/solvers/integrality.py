"""Solutions that are integer only within a solver's tolerance.

A solver takes 1e-6 for the integer 0, and then the big-M row x <= 1e6 * y lets x be 1. GLPK even
reports y as 0, and has no option to be stricter. So the integers are rounded and the rows checked.
If one is violated, the rest is solved again with the integers fixed; and if that is worse, the
search goes on by branching on an integer of that row, which the solver took for settled.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, VarData

from ...core.tolerances import FEASIBILITY
from ...errors import SolverError
from .components import variables
from .expressions import linear_parts
from .job import sense_of, value_of
from .temporary import fixed, scratch_block

# Each branch is a whole MIP. So the best solution stands, with the bound that is proved, once it is
# relatively this close to the solver's own, or after this many branchings.
CLOSE_ENOUGH = 1e-4
MAX_BRANCHINGS = 20


class BigMViolation(NamedTuple):
    """A row that rounding the integers violates, and its integer with the largest coefficient."""

    row: ConstraintData
    integer: VarData


class IntegralityRepair:
    """A search for the best solution that is exactly integer. Values are as if minimised.

    ``solve`` loads the optimum of the model as it stands, and returns the solver's bound, or None
    if there is no solution.
    """

    def __init__(
        self,
        model: pyo.Block,
        integers: Sequence[VarData],
        solve: Callable[[], float | None],
        precision: float,
    ) -> None:
        self._model, self._integers = model, integers
        self._solve, self._precision = solve, precision
        self._sense = sense_of(model)
        self._branchings = 0
        self._incumbent_value = math.inf
        self._incumbent: list[tuple[VarData, float | None]] = []

    def repair(self, bound: float) -> float | None:
        """From a loaded optimum and its bound, load one that is exactly integer and return the new
        bound."""
        violation = self._round()
        if violation is None:
            return bound
        bound = self._resolve(violation, self._sense * bound)
        if not self._incumbent and bound < math.inf:
            raise SolverError(
                f"The solver meets {violation.row.name!r} only by leaving "
                f"{violation.integer.name!r} a little off a whole number. Lower its coefficient "
                "there, or try another solver."
            )
        self.load_incumbent()
        return self._sense * bound if self._incumbent else None

    @property
    def has_incumbent(self) -> bool:
        """Whether a solution that is exactly integer has been found."""
        return bool(self._incumbent)

    def load_incumbent(self) -> None:
        """Load the best such solution so far."""
        for variable, value in self._incumbent:
            variable.set_value(value, skip_validation=True)

    def _resolve(self, violation: BigMViolation, bound: float) -> float:
        """Look for solutions in the present branch, and return a bound on all of them."""
        rounded_value, integer, at = self._value(), violation.integer, violation.integer.value
        with fixed(self._integers):
            if self._solve() is not None:
                self._update_incumbent()
        allowed = CLOSE_ENOUGH * abs(rounded_value) + self._precision
        close = self._incumbent_value <= rounded_value + allowed
        if close or self._branchings == MAX_BRANCHINGS:
            return bound
        self._branchings += 1
        integer.set_value(at)
        with fixed([integer]):
            bounds = [self._branch()]
        sides = (integer <= at - 1, integer.lb != at), (integer >= at + 1, integer.ub != at)
        for side, room in sides:
            if room:
                with scratch_block(self._model) as block:
                    block.side = pyo.Constraint(expr=side)
                    bounds.append(self._branch())
        return max(bound, min(bounds))

    def _branch(self) -> float:
        bound = self._solve()
        if bound is None:
            return math.inf
        if violation := self._round():
            return self._resolve(violation, self._sense * bound)
        self._update_incumbent()
        return self._sense * bound

    def _value(self) -> float:
        return self._sense * value_of(self._model)

    def _update_incumbent(self) -> None:
        if (value := self._value()) < self._incumbent_value:
            self._incumbent_value = value
            self._incumbent = [(v, v.value) for v in variables(self._model)]

    def _round(self) -> BigMViolation | None:
        """Make the integers whole, and find the row that is then violated most."""
        for variable in self._integers:
            variable.set_value(round(variable.value), skip_validation=True)
        worst, violation = FEASIBILITY, None
        for row in self._model.component_data_objects(pyo.Constraint, active=True):
            if (excess := -row.slack()) <= worst:
                continue
            terms = linear_parts(row.body).terms
            integers = [(abs(weight), v) for weight, v in terms if v.is_integer()]
            if integers and excess > self._precision * sum(abs(w * v.value) for w, v in terms):
                _, integer = max(integers, key=lambda term: term[0])
                worst, violation = excess, BigMViolation(row, integer)
        return violation
