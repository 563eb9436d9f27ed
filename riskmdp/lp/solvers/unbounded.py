"""Infeasible or unbounded? Solvers often cannot tell, and some say one where the other is true."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from ...errors import SolverError
from .expressions import linear_parts
from .job import objective_of
from .temporary import scratch_block

FAR = 1e6  # an objective that can gain this many times its size is taken to have no end


class UnboundedModel(SolverError):
    """The error for an objective that can be improved without end."""


def classify(model: pyo.Block, termination: str, solve: Callable[[], bool]) -> str:
    """The true termination, "infeasible" or "unbounded", or "contradiction" if the solver is lost.

    ``solve`` loads an optimum of the model as it stands, and says whether there is one. It is asked
    with an objective of 0, which cannot be unbounded.
    """
    objective = objective_of(model)
    bounded = objective is None or _is_bounded_by_variables(objective)
    if objective is None or (bounded and termination != "unbounded"):
        return "infeasible"
    with scratch_block(model, instead_of=[objective]) as block:
        # With no variable at all, HiGHS would take the model for empty.
        block.nothing = pyo.Objective(expr=0 * next(identify_variables(objective.expr), 0))
        if not solve():
            return "infeasible"
        if bounded:
            return "contradiction"
        if termination != "infeasible":
            return "unbounded"
        # Either the solver meant unbounded, or the model is at the very edge of feasibility.
        cost = int(objective.sense) * objective.expr
        reached = pyo.value(cost)
        block.far = pyo.Constraint(expr=cost <= reached - FAR * (1 + abs(reached)))
        return "unbounded" if solve() else "infeasible"


def _is_bounded_by_variables(objective: pyo.Objective) -> bool:
    """Whether the variables' own bounds keep the objective from improving without end."""
    _, terms, nonlinear = linear_parts(int(objective.sense) * objective.expr)
    return not nonlinear and all(v.has_lb() if weight > 0 else v.has_ub() for weight, v in terms)
