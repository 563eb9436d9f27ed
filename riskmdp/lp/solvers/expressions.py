"""Taking Pyomo expressions apart, and building long ones quickly."""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from pyomo.core.base import VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    SumExpression,
    replace_expressions,
)
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.pyomoobject import PyomoObject
from pyomo.repn import generate_standard_repn

from ...core.arrays import Floats

Expression: TypeAlias = NumericValue | float


class LinearParts(NamedTuple):
    """An expression taken apart. Parameters and fixed variables count as their present values."""

    constant: float
    terms: list[tuple[float, VarData]]  # each variable with its coefficient
    nonlinear: Sequence[VarData]  # the variables in the rest; none if it is linear


def linear_parts(expression: Expression) -> LinearParts:
    """The constant, the linear terms and the rest of an expression."""
    repn = generate_standard_repn(expression, quadratic=False)
    terms = list(zip(map(float, repn.linear_coefs), repn.linear_vars, strict=True))
    return LinearParts(float(repn.constant), terms, repn.nonlinear_vars)


def substituted(expression: Expression, by_id: Mapping[int, Expression]) -> Expression:
    """An expression with some of its parts, known by their ``id``, replaced by others."""
    return replace_expressions(expression, by_id)


def leaves(*expressions: Expression | None, whole: Container[int] = ()) -> Iterator[NumericValue]:
    """The variables and the parameters in some expressions. A part whose ``id`` is among ``whole``
    is not taken apart."""
    stack = list(expressions)
    while stack:
        if isinstance(node := stack.pop(), PyomoObject):
            if node.is_expression_type() and id(node) not in whole:
                stack.extend(node.args)
            else:
                yield node


def linear_sum(constant: float, coefficients: Floats, variables: Sequence[VarData]) -> Expression:
    """constant + Σ coefficient · variable, without its zeros. If all are 0 the first stays, since
    SCIP cannot be given a constraint that has no variable."""
    used = np.flatnonzero(coefficients) if coefficients.any() else np.arange(len(coefficients[:1]))
    pairs = zip(coefficients[used].tolist(), used.tolist(), strict=True)
    terms = [MonomialTermExpression((coefficient, variables[j])) for coefficient, j in pairs]
    return LinearExpression([constant, *terms] if constant or not terms else terms)


def as_sum(expression: Expression) -> Expression:
    """A sum of one term. ``+=`` keeps that term, where it would copy a bare named expression."""
    return SumExpression([expression])
