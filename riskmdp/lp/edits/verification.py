"""The user's Pyomo constraints, checked against what the policy really does."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ExpressionData

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.tolerances import FEASIBILITY, SOLVER_FEASIBILITY
from ...errors import SolverError, warn
from ...measures.terms import Term
from ...methods.pricing.columns import Mixture, PolicyColumn, tally_of
from ...methods.pricing.tallies import Tally
from ...methods.refinement.verdicts import UserConstraintViolated
from ...methods.result import ConstraintCheck, EvaluatedPolicy
from ..model.manager import ModelManager
from ..model.occupancies import CIRCULATION
from ..solvers.expressions import linear_parts
from ..solvers.temporary import redefined


def true_values(
    manager: ModelManager, terms: Sequence[Term], policy: EvaluatedPolicy
) -> list[tuple[ExpressionData, float]]:
    """The helpers for these terms, with their values on the user's model: no cap, no timeout.

    If there is a timeout, the tallies are among them too.
    """
    wanted, discretisation, values = set(terms), manager.discretisation, []
    mixture: Mixture = []
    if discretisation.horizon and any(isinstance(one, Tally) for one in manager.helpers):
        grid, _ = discretisation.continued([])
        mixture = [
            (p, PolicyColumn(grid, rules, TailAccuracy())) for p, rules in policy.table.plans
        ]
    for named, quantity in manager.named_expressions():
        if isinstance(quantity, Tally):
            values += [(named, tally_of(mixture, quantity))] if mixture else []
        elif quantity in wanted:
            values.append((named, quantity.expected_loss(policy.stats)))
    return values


def verify(
    rows: Sequence[ConstraintData],
    true_helpers: Sequence[tuple[ExpressionData, float]],
    duals: Mapping[ConstraintData, float],
    may_be_declared: bool = True,
) -> list[ConstraintCheck]:
    """Raise if the policy, whose occupancy is loaded, violates one of these constraints."""
    with redefined(true_helpers):
        checks = [_check(row, duals.get(row, np.nan)) for row in rows]
    for row, check in zip(rows, checks, strict=True):
        if check.slack >= 0:
            continue
        allowed = SOLVER_FEASIBILITY * float(np.abs(_term_values(row)).sum()) + FEASIBILITY
        if check.slack >= -allowed:
            continue
        violation = (
            f"The policy does not keep {check.constraint}: it gives {check.achieved:.9g} against "
            f"{check.bound:.9g}."
        )
        if (slack_on_grid := _check(row, np.nan).slack) >= -allowed:
            raise UserConstraintViolated(violation, may_be_declared)
        if slack_on_grid < -SOLVER_FEASIBILITY:
            raise SolverError(f"{violation} {CIRCULATION}")
        remedy = "multiply both sides by a large number"
        warn(f"{violation} That is within the solver's tolerance: {remedy}.")
    return checks


def _check(row: ConstraintData, dual: float) -> ConstraintCheck:
    # A variable that cancels out of every row has no value, and any will do.
    value = pyo.value(row.body, exception=False)
    achieved = float(_term_values(row).sum() if value is None else value)
    below = np.inf if row.ub is None else row.ub - achieved
    above = np.inf if row.lb is None else achieved - row.lb
    if row.equality or below <= above:
        return ConstraintCheck(row.name, row.ub, achieved, min(below, above), 0.0 - dual)
    return ConstraintCheck(row.name, row.lb, achieved, above, dual)


def _term_values(row: ConstraintData) -> Floats:
    """The value of a row's constant, and of each of its linear terms."""
    constant, terms, _ = linear_parts(row.body)
    return np.array([constant, *(weight * (variable.value or 0.0) for weight, variable in terms)])
