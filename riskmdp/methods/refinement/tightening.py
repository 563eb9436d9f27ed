"""Declared constraints that hold on the grid, but not on the user's own model.

A timeout, or a solver's tolerance, can hide a part of a total. The task is then solved again, with
each such bound lowered by more than its violation.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.law import PolicyStats
from ...core.tolerances import EDGE_FEASIBILITY, FEASIBILITY, FEASIBILITY_AT_ZERO
from ...errors import ModelError, SolverError
from ...measures.terms import Inequality
from ..discretisation.discretisation import Discretisation
from ..task import Task
from .loop import Tightening, Trial, Verdict

MAX_ROUNDS = 10
FIRST_MARGIN = 1.1  # times the violation; it doubles with each round


@dataclass(eq=False)
class BoundsViolated(Verdict):
    """The verdict that the policy violates a declared constraint, with the margins to try next."""

    tightening: Tightening

    def next_trial(self, trial: Trial, count: int) -> Trial:
        return trial._replace(tightening=self.tightening)


def tightened_task(tightening: Tightening) -> Task:
    """The task with its bounds lowered by the margins."""
    if tightening.is_abandoned:
        return tightening.task
    rows = list(tightening.task.rows)
    for i, margin in enumerate(tightening.margins):
        rows[i] = Inequality(rows[i].body, rows[i].bound - margin)
    return replace(tightening.task, constraints=tuple(rows))


def check_bounds(discretisation: Discretisation, so_far: Tightening, stats: PolicyStats) -> None:
    """Raise unless a policy meets each constraint that has a margin in ``so_far``.

    Once tightening is abandoned, the bounds are taken to be the least that can be met.
    """
    task, tolerance = so_far.task, EDGE_FEASIBILITY if so_far.is_abandoned else FEASIBILITY
    violations = np.zeros(len(so_far.margins))
    for i, (body, bound) in enumerate(task.rows[: len(violations)]):
        allowed = tolerance * max(abs(bound), discretisation.min_scale(body)) + FEASIBILITY_AT_ZERO
        violations[i] = violation if (violation := body.value(stats) - bound) > allowed else 0.0
    if not violations.any():
        return
    worst = task.constraints[int(violations.argmax())]
    if np.isinf(violations).any():
        raise ModelError(
            f"{worst} was not kept: the best policy goes on for ever, and resources are not "
            "discounted. Give the model stages=."
        )
    if not so_far.is_abandoned:
        margins = so_far.margins + violations * FIRST_MARGIN * 2**so_far.rounds
        abandoned = so_far.rounds == MAX_ROUNDS
        raise BoundsViolated(Tightening(task, so_far.result, margins, so_far.rounds + 1, abandoned))
    reached = f"{worst} was not kept: the policy reaches {worst.body.value(stats):.9g}"
    if discretisation.horizon:
        raise ModelError(
            f"{reached}, since runs go on after the timeout. Use a horizon longer than "
            f"{discretisation.horizon}, or none."
        )
    raise SolverError(
        f"{reached}, and the bound lies too near the least that can be met for arithmetic to do "
        "better. Loosen it, or if you wrote on rho or theta, try another solver."
    )
