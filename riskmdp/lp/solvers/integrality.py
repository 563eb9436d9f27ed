"""Flow through a binary at 0.

A solver takes 1e-6 for the integer 0, and then the row x <= 1e6 * y lets x be 1. GLPK even reports
y as 0, and has no option to be stricter. So the integers are rounded and the rows checked. If one
is broken, the rest is solved again with the integers fixed; and if that is worse, the search goes
on by branching on an integer of that row, which the solver thought settled.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from ...errors import SolverError
from .components import scratch_block, variables
from .job import sense_of, value_of

# Each branch is a whole MIP. So the best solution stands, with the bound that is proved, once it is
# relatively this close to the leaking one, or after this many branchings.
CLOSE = 1e-4
MAX_BRANCHINGS = 20


class Leak(NamedTuple):
    """A row that rounding breaks, and its integer with the largest coefficient."""

    row: ConstraintData
    integer: VarData


class Sealing:
    """The search for the best solution with no leak. Values and bounds are as if minimised.

    ``solve`` loads the optimum of the model as it stands, and returns the solver's bound, or None
    if there is no solution.
    """

    def __init__(
        self,
        model: pyo.Block,
        whole: Sequence[VarData],
        solve: Callable[[], float | None],
        noise: float,
    ) -> None:
        self._model, self._whole, self._solve, self._noise = model, whole, solve, noise
        self._sense = sense_of(model)
        self._branchings = 0
        self._least = math.inf
        self._best: list[tuple[VarData, float | None]] = []

    def seal(self, bound: float) -> float | None:
        """From a loaded optimum and its bound, load one with no leak and return the new bound."""
        leak = self._round()
        if leak is None:
            return bound
        bound = self._mend(leak, self._sense * bound)
        if not self._best and bound < math.inf:
            raise SolverError(
                f"The solver meets {leak.row.name!r} only by leaving {leak.integer.name!r} a "
                "little off a whole number. Lower its coefficient there, or try another solver."
            )
        for variable, value in self._best:
            variable.set_value(value, skip_validation=True)
        return self._sense * bound if self._best else None

    def _mend(self, leak: Leak, bound: float) -> float:
        """Look for solutions in the present branch, and return a bound on all of them."""
        leaky, integer, at = self._value(), leak.integer, leak.integer.value
        with _fixed(self._whole):
            if self._solve() is not None:
                self._keep()
        close = self._least <= leaky + CLOSE * abs(leaky) + self._noise
        if close or self._branchings == MAX_BRANCHINGS:
            return bound
        self._branchings += 1
        integer.set_value(at)
        with _fixed([integer]):
            bounds = [self._branch()]
        for side, room in (
            (integer <= at - 1, integer.lb != at),
            (integer >= at + 1, integer.ub != at),
        ):
            if room:
                with scratch_block(self._model) as block:
                    block.side = pyo.Constraint(expr=side)
                    bounds.append(self._branch())
        return max(bound, min(bounds))

    def _branch(self) -> float:
        bound = self._solve()
        if bound is None:
            return math.inf
        if leak := self._round():
            return self._mend(leak, self._sense * bound)
        self._keep()
        return self._sense * bound

    def _value(self) -> float:
        return self._sense * value_of(self._model)

    def _keep(self) -> None:
        if (value := self._value()) < self._least:
            self._least, self._best = value, [(v, v.value) for v in variables(self._model)]

    def _round(self) -> Leak | None:
        """Make the integers whole, and find the row that is then broken most."""
        for variable in self._whole:
            variable.set_value(round(variable.value), skip_validation=True)
        worst, leak = 1e-9, None
        for row in self._model.component_data_objects(pyo.Constraint, active=True):
            if (excess := -row.slack()) <= worst:
                continue
            linear = generate_standard_repn(row.body, quadratic=False)
            terms = list(zip(linear.linear_coefs, linear.linear_vars, strict=True))
            whole = [(abs(weight), v) for weight, v in terms if v.is_integer()]
            if whole and excess > self._noise * sum(abs(weight * v.value) for weight, v in terms):
                worst, leak = excess, Leak(row, max(whole, key=lambda term: term[0])[1])
        return leak


@contextmanager
def _fixed(whole: Sequence[VarData]) -> Iterator[None]:
    free = [variable for variable in whole if not variable.fixed]
    for variable in free:
        variable.fix()
    try:
        yield
    finally:
        for variable in free:
            variable.unfix()
