"""Declared constraints that hold on the grid, but not on the user's own model.

A timeout, or a solver's tolerance, can hide a part of a total. The task is then solved again, with
each such bound lowered by more than its violation.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.law import PolicyStats
from ...core.tolerances import EDGE_FEASIBILITY, FEASIBILITY, FEASIBILITY_AT_ZERO
from ...errors import ModelError, SolverError
from ...measures.terms import Inequality, Term
from ...model.ending import UNDISCOUNTED_REMEDY
from ..discretisation.steps import Discretisation
from ..task import Task
from .loop import Margins, Trial, Verdict
from .verdicts import ResourceUndercounted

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
    if discretisation.truncates_resources and _may_change_last_stage(discretisation, task):
        _check_undiscounted(discretisation, margins, stats, violations)
    if not violations.any():
        return
    worst = task.constraints[int(violations.argmax())]
    if np.isinf(violations).any():
        raise ModelError(
            f"{worst} was not kept: the best policy goes on for ever, and uses a resource that is "
            f"not discounted. {UNDISCOUNTED_REMEDY}."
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
    if any(discretisation.model.timing.accrues_for_ever(t.column) for t in worst.body.terms):
        raise ModelError(
            f"{reached}, since runs may go on for ever and the resource is not discounted. "
            f"{UNDISCOUNTED_REMEDY}."
        )
    raise SolverError(
        f"{reached}, and the bound lies too near the least that can be met for arithmetic to do "
        "better. Loosen it, or if you wrote on rho or theta, try another solver."
    )


def _may_change_last_stage(discretisation: Discretisation, task: Task) -> bool:
    """Whether all that the user added in Pyomo can be checked on a policy's own statistics."""
    forms = task.objective_form, *task.added.rows
    on_occupancy = task.added.unpriced or any(form.tallies for form in forms)
    return not (on_occupancy or discretisation.steps_locked)


def _check_undiscounted(
    discretisation: Discretisation, margins: Margins, stats: PolicyStats, violations: Floats
) -> None:
    """Raise if an undiscounted resource is overused in a way that no small margin would mend."""
    task, timing = margins.task, discretisation.model.timing

    def undiscounted(terms: Iterable[Term]) -> list[str]:
        return [term.column for term in terms if timing.accrues_for_ever(term.column)]

    infinite = [name for name in undiscounted(task.terms) if np.isinf(stats.means[name])]
    if not discretisation.spares(infinite):
        raise ResourceUndercounted(infinite)
    for row, violation in zip(task.declared_rows, violations, strict=False):
        columns = undiscounted(row.body.terms)
        is_large = violation > discretisation.tol * abs(row.bound) or margins.is_abandoned
        should_unroll = is_large and discretisation.is_cheap_to_unroll
        if violation and columns and (should_unroll or not discretisation.spares(columns)):
            raise ResourceUndercounted(columns)
    for form in task.added.rows:
        columns = undiscounted(form.measures.terms)
        if not (form.variables or discretisation.spares(columns)):
            violation = form.measures.value(stats) + form.constant
            if violation > FEASIBILITY * abs(form.constant) + FEASIBILITY_AT_ZERO:
                raise ResourceUndercounted(columns)
