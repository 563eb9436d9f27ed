"""The reduced costs that follow from the duals of the constraints."""

from collections.abc import Iterable, Mapping

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, VarData
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from .components import variables
from .expressions import Expression
from .job import objective_of
from .temporary import unfixed


def reduced_costs(model: pyo.Block, duals: Mapping[ConstraintData, float]) -> pyo.ComponentMap:
    """c − Aᵀy for every variable of the model, whether it is free, fixed or unused.

    As in Pyomo's ``rc``, that is the change in the objective for each unit that the variable rises.
    A constraint that is not in ``duals`` counts with a dual of 0. Of a nonlinear part, the gradient
    at the loaded values is taken.
    """
    own = list(variables(model))
    costs = dict.fromkeys(map(id, own), 0.0)
    weighted = [(-dual, row.body) for row, dual in duals.items() if dual]
    if (objective := objective_of(model)) is not None:
        weighted.append((1.0, objective.expr))
    with unfixed(own):  # or Pyomo would take the fixed ones for constants
        for weight, expression in weighted:
            for slope, variable in _gradient(expression):
                if id(variable) in costs:
                    costs[id(variable)] += weight * slope
    return pyo.ComponentMap((variable, float(costs[id(variable)])) for variable in own)


def _gradient(expression: Expression) -> Iterable[tuple[float, VarData]]:
    """Partial derivatives with their variables. Those of one variable are to be added up."""
    repn = generate_standard_repn(expression, quadratic=False)
    yield from zip(repn.linear_coefs, repn.linear_vars, strict=True)
    if repn.nonlinear_expr is not None:
        inside = list(identify_variables(repn.nonlinear_expr))
        slopes = differentiate(repn.nonlinear_expr, wrt_list=inside, mode=Modes.reverse_numeric)
        yield from zip(slopes, inside, strict=True)
