"""The user's own Pyomo lines, checked against what the policy really does."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.repn import generate_standard_repn

from ...core.law import PolicyStats
from ...errors import SolverError, warn
from ...measures.terms import Term
from ...methods.discretisation.discretisation import Problem
from ...methods.method import NotKept
from ...methods.solution import Check
from ..model.equations import Expression
from ..model.formulation import Visits
from ..model.managed import LiveModel
from ..model.occupancies import CIRCLES, TOLERANCE

RELATIVE = 1e-6  # of the size of a constraint's terms: an excess that is arithmetic
ABSOLUTE = 1e-9


@contextmanager
def swapped(bodies: Sequence[tuple[ExpressionData, Expression]]) -> Iterator[None]:
    """For a while, give some named expressions other bodies."""
    kept = [part.expr for part, _ in bodies]
    try:
        for part, body in bodies:
            part.set_value(body)
        yield
    finally:
        for (part, _), body in zip(bodies, kept, strict=True):
            part.set_value(body)


def true_values(
    live: LiveModel, terms: Sequence[Term], stats: PolicyStats
) -> list[tuple[ExpressionData, float]]:
    """The helpers for these terms, with their values on the user's model: no cap, no timeout."""
    wanted = set(terms)
    return [
        (part, meaning.expectation(stats))
        for part, meaning in live.meanings()
        if not isinstance(meaning, Visits) and meaning in wanted
    ]


def recheck(
    rows: Sequence[ConstraintData],
    true: Sequence[tuple[ExpressionData, float]],
    duals: Mapping[ConstraintData, float],
    problem: Problem,
) -> list[Check]:
    """Raise if the policy, whose occupancy is loaded, breaks one of these constraints."""
    with swapped(true):
        checks = [_check(row, duals.get(row, np.nan)) for row in rows]
    for row, check in zip(rows, checks, strict=True):
        if check.slack >= 0 or check.slack >= -(allowed := RELATIVE * _size(row) + ABSOLUTE):
            continue
        fault = (
            f"The policy does not keep {check.constraint}: it gives {check.achieved:.9g} against "
            f"{check.bound:.9g}."
        )
        if (on_model := _check(row, np.nan).slack) >= -allowed:
            raise NotKept(f"{fault} {_cause(problem)}, or declare the constraint.")
        if on_model < -TOLERANCE:
            raise SolverError(f"{fault} {CIRCLES}")
        warn(
            f"{fault} That is within the solver's tolerance: multiply both sides by a large number."
        )
    return checks


def _cause(problem: Problem) -> str:
    if problem.horizon:
        return f"Runs go on after the timeout: use a horizon above {problem.horizon}, or none"
    if problem.hides_resources:
        return "Runs may go on for ever, and resources are not discounted: give the model stages"
    return "The model's costs are rounded: use a smaller tol or step"


def _check(row: ConstraintData, dual: float) -> Check:
    # A variable that cancels out of every row has no value, and any will do.
    parts = pyo.value(row.body, exception=False)
    achieved = float(_terms(row)[0] if parts is None else parts)
    below = np.inf if row.ub is None else row.ub - achieved
    above = np.inf if row.lb is None else achieved - row.lb
    if row.equality or below <= above:
        return Check(row.name, row.ub, achieved, min(below, above), 0.0 - dual)
    return Check(row.name, row.lb, achieved, above, dual)


def _size(row: ConstraintData) -> float:
    return _terms(row)[1]


def _terms(row: ConstraintData) -> tuple[float, float]:
    """The sum of a row's linear terms, and that of their sizes."""
    parts = generate_standard_repn(row.body, quadratic=False)
    pairs = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    terms = np.array([parts.constant, *(c * (variable.value or 0.0) for c, variable in pairs)])
    return float(terms.sum()), float(np.abs(terms).sum())
