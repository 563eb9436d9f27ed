"""The user's own Pyomo lines, checked against what the policy really does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ...core.law import Profile
from ...errors import ModelError, SolverError, warn
from ...methods.solution import Check
from .program import Program, Visits

RELATIVE = 1e-6  # of the size of a constraint's terms: an excess that is arithmetic
ABSOLUTE = 1e-9
TOLERANCE = 1e-6  # an absolute excess that a solver's tolerance may explain
CIRCLES = (
    "The solver met it only by flow that circles among states to which the policy never goes. Also "
    "require a visit to the way in, or restate the constraint."
)


def load(variable: Any, value: float) -> None:
    """Give a variable the policy's value, which must respect what the user fixed or bounded."""
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    room = TOLERANCE * (1 + value)
    if (low and value < low - room) or (high is not None and value > high + room):
        raise SolverError(
            f"The policy gives {variable.name} {value:.9g}, past its bound. {CIRCLES}"
        )
    if not variable.fixed:
        variable.set_value(value, skip_validation=True)


def recheck(
    program: Program, rows: list[Any], duals: Any, profile: Profile, horizon: int | None
) -> list[Check]:
    """Raise if the policy, whose occupancy is loaded, breaks one of these constraints."""
    room = [RELATIVE * _size(row) + ABSOLUTE for row in rows]
    on_model = [_check(row, np.nan).slack for row in rows]
    with true_values(program, profile):
        checks = [_check(row, duals.get(row, np.nan)) for row in rows]
    for check, slack, allowed in zip(checks, on_model, room, strict=True):
        if check.slack >= -allowed:
            continue
        fault = (
            f"The policy does not keep {check.constraint}: it gives {check.achieved:.9g} against "
            f"{check.bound:.9g}."
        )
        if slack >= -allowed:
            cause = f"Runs go on after the timeout: use a horizon above {horizon}, or none"
            cause = cause if horizon else "The model's costs are rounded: use a smaller tol or step"
            raise ModelError(f"{fault} {cause}, or declare the constraint.")
        if slack < -TOLERANCE:
            raise SolverError(f"{fault} {CIRCLES}")
        warn(
            f"{fault} That is within the solver's tolerance: multiply both sides by a large number."
        )
    return checks


@contextmanager
def true_values(program: Program, profile: Profile) -> Iterator[None]:
    """For a while, give the helpers their values on the user's model, with no cap or timeout."""
    m = program.model
    true = [
        (m.helper[i], meaning.expectation(profile))
        for i, meaning in enumerate(program.helpers)
        if not (meaning.is_quantile or isinstance(meaning, Visits))
    ]
    true.append((m.avar_at_s, profile.laws[program.augmented.grid.column].avar(m.tau.value)))
    kept = [part.expr for part, _ in true]
    for part, value in true:
        part.set_value(value)
    try:
        yield
    finally:
        for (part, _), body in zip(true, kept, strict=True):
            part.set_value(body)


def _check(row: Any, dual: float) -> Check:
    achieved = float(pyo.value(row.body))
    below = np.inf if row.ub is None else row.ub - achieved
    above = np.inf if row.lb is None else achieved - row.lb
    if row.equality or below <= above:
        return Check(row.name, row.ub, achieved, min(below, above), 0.0 - dual)
    return Check(row.name, row.lb, achieved, above, dual)


def _size(row: Any) -> float:
    terms = generate_standard_repn(row.body, quadratic=False)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return abs(terms.constant) + sum(abs(c * (variable.value or 0.0)) for c, variable in pairs)
