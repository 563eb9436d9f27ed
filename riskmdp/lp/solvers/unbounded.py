"""Infeasible or unbounded? Solvers often cannot tell, and some say one where the other is true."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ...errors import SolverError
from .components import scratch_block
from .job import objective_of

FAR = 1e6  # an objective that can gain this many times its size is taken to have no end


class Unbounded(SolverError):
    """The objective can be improved without end."""


def settle(model: pyo.Block, ending: str, solve: Callable[[], bool]) -> str:
    """The true ending, "infeasible" or "unbounded", or "contradiction" if the solver is lost.

    ``solve`` loads an optimum of the model as it stands, and says whether there is one. It is asked
    with an objective of 0, which cannot be unbounded.
    """
    objective = objective_of(model)
    capped = objective is None or _capped(objective)
    if objective is None or (capped and ending != "unbounded"):
        return "infeasible"
    objective.deactivate()
    try:
        with scratch_block(model) as block:
            # With no variable at all, HiGHS would take the model for empty.
            some = next(identify_variables(objective.expr), 0)
            block.nothing = pyo.Objective(expr=0 * some)
            if not solve():
                return "infeasible"
            if capped:
                return "contradiction"
            if ending != "infeasible":
                return "unbounded"
            # Either the solver meant unbounded, or the model is at the very edge of feasibility.
            cost = int(objective.sense) * objective.expr
            reached = pyo.value(cost)
            block.far = pyo.Constraint(expr=cost <= reached - FAR * (1 + abs(reached)))
            return "unbounded" if solve() else "infeasible"
    finally:
        objective.activate()


def _capped(objective: pyo.Objective) -> bool:
    """Whether the variables' own bounds keep the objective from improving without end."""
    cost = generate_standard_repn(int(objective.sense) * objective.expr, quadratic=False)
    return cost.is_constant() or (
        cost.is_linear()
        and all(
            variable.has_lb() if weight > 0 else variable.has_ub()
            for weight, variable in zip(cost.linear_coefs, cost.linear_vars, strict=True)
        )
    )
