"""Which nonlinear constraints and objectives a solver takes."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ObjectiveData
from pyomo.core.expr import Expr_ifExpression, ExternalFunctionExpression, UnaryFunctionExpression
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.pyomoobject import PyomoObject
from pyomo.repn import generate_standard_repn

from ...errors import ModelError
from .components import integers
from .expressions import Expression
from .job import objective_of

FUNCTIONS = (
    UnaryFunctionExpression,
    Expr_ifExpression,
    ExternalFunctionExpression,
    MaxExpression,
    MinExpression,
)


class Nonlinearity(NamedTuple):
    """The highest degrees that a solver takes. An infinite one allows more than polynomials."""

    objective: float = math.inf
    constraint: float = math.inf
    functions: Collection[str] | None = None  # those that it knows, by name; None for all
    with_integers: bool = True  # it takes a nonlinear objective beside integer variables


LINEAR, QUADRATIC = Nonlinearity(1, 1), Nonlinearity(2, 2)


def degree_of(expression: Expression) -> float:
    """0, 1 or 2, and infinity for all else. Parameters and fixed variables count as constants."""
    degree = generate_standard_repn(expression, quadratic=True).polynomial_degree()
    return math.inf if degree is None else int(degree)


def refuse_nonlinear(
    parts: Sequence[ConstraintData | ObjectiveData], solver: str, takes: Nonlinearity
) -> None:
    """Raise a ModelError that names the first part that this solver cannot take."""
    for part in parts:
        if part.ctype is pyo.Constraint:
            kind, expression, highest = "constraint", part.body, takes.constraint
        else:
            kind, expression, highest = "objective", part.expr, takes.objective
        if (degree := degree_of(expression)) > highest:
            shape = "quadratic" if degree == 2 else "nonlinear"
            allowed = "linear" if highest == 1 else "linear and quadratic"
            others = "'scip' or 'gurobi'" if degree == 2 else "'scip'"
            raise ModelError(
                f"The {kind} {part.name!r} is {shape}, and the solver {solver} takes only "
                f"{allowed} {kind}s. Make it linear, or use a solver that takes it, such as "
                f"{others}."
            )
        if takes.functions is None:
            continue
        if unknown := sorted(set(_functions(expression)).difference(takes.functions)):
            raise ModelError(
                f"The solver {solver} does not know the function {unknown[0]} in the {kind} "
                f"{part.name!r}. Write it with further variables and constraints, or with "
                f"{', '.join(takes.functions)}."
            )


def refuse_beside_integers(model: pyo.Block, solver: str) -> None:
    """Raise a ModelError if the model has both integers and a nonlinear objective."""
    objective = objective_of(model)
    if objective is not None and degree_of(objective.expr) > 1 and (whole := integers(model)):
        raise ModelError(
            f"The solver {solver} does not take the nonlinear objective {objective.name!r} beside "
            f"the integer variable {whole[0].name!r}. Make it linear, or use 'scip' or 'gurobi'."
        )


def _functions(expression: Expression) -> Iterator[str]:
    stack = [expression]
    while stack:
        if isinstance(node := stack.pop(), PyomoObject) and node.is_expression_type():
            stack.extend(node.args)
            if isinstance(node, FUNCTIONS):
                yield node.getname()
