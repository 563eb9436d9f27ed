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
from ..discretisation.steps import Discretisation
from ..task import Task
from .loop import Margins, Trial, Verdict

MAX_ROUNDS = 10
FIRST_MARGIN = 1.1  # times the violation; it doubles with each round


@dataclass(eq=False)
class DeclaredConstraintViolated(Verdict):
    """The verdict that the policy violates a declared constraint, with the margins to try next."""

    margins: Margins

    def next_trial(self, trial: Trial, count: int) -> Trial:
        return trial._replace(margins=self.margins)


def tightened_task(margins: Margins) -> Task:
    """The task with its bounds lowered by the margins."""
    if margins.is_abandoned:
        return margins.task
    rows = list(margins.task.declared_rows)
    for i, margin in enumerate(margins.amounts):
        rows[i] = Inequality(rows[i].body, rows[i].bound - margin)
    return replace(margins.task, constraints=tuple(rows))


def check_declared_constraints(
    discretisation: Discretisation, margins: Margins, stats: PolicyStats
) -> None:
    """Raise unless a policy meets each constraint that has a margin, which may be 0.

    Once tightening is abandoned, the bounds are taken to be the least that can be met.
    """
    task, tolerance = margins.task, EDGE_FEASIBILITY if margins.is_abandoned else FEASIBILITY
    violations = np.zeros(len(margins.amounts))
    for i, (body, bound) in enumerate(task.declared_rows[: len(violations)]):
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
    if not margins.is_abandoned:
        amounts = margins.amounts + violations * FIRST_MARGIN * 2**margins.rounds
        abandoned = margins.rounds == MAX_ROUNDS
        larger = Margins(task, margins.result, amounts, margins.rounds + 1, abandoned)
        raise DeclaredConstraintViolated(larger)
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
