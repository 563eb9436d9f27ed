"""Why a task has no answer, and the nearest task that has."""

from contextlib import suppress
from copy import copy
from decimal import ROUND_CEILING, Context

from ...errors import InfeasibleError, SolverError, TooLargeError, warn
from ...measures.base import constraint_of
from ...measures.deadlines import VaRTerm
from ...measures.terms import Bound, Sum
from ..discretisation.discretisation import Problem
from ..method import Infeasible, Method
from ..solution import Answer
from ..task import Task
from .certify import certify
from .entropic import as_planned


def solve_or_explain(problem: Problem, task: Task, method: Method) -> Answer:
    """``certify``, with an error that a user can act on."""
    try:
        with problem.advising():
            answer = certify(problem, task, method)
        if task.quantile or any(term.is_probability for term in task.objective.terms):
            warn_of_dead_ends(problem)
        return answer
    except Infeasible as verdict:
        proof = verdict.proof
    if not proof and problem.hidden_deadline and not problem.fixed:
        raise TooLargeError(
            f"The largest costs need steps of {problem.step:g}, too coarse to tell whether a "
            "deadline can be kept. Lower the penalty, or put it in a column of its own and bound "
            "or weight the mean of that."
        )
    rests = {
        "solver": " This verdict rests on the solver.",
        "": f" This is not proved: costs rounded down to steps of {problem.step:g} allow a policy.",
    }.get(proof, "")
    held = copy(problem)
    held.measuring = True  # the step that showed the fault will do to measure it
    error = _explain(held, task, task.constraints, method)
    error.args = (f"{error}{rests} {problem.model.dead_end_note()}".strip(),)
    raise error


def warn_of_dead_ends(problem: Problem) -> None:
    """A policy that may fail can be likelier to keep a deadline than any that surely arrives."""
    if left_out := problem.model.dead_end_note():
        warn(f"A policy that may never arrive could keep the deadline more often. {left_out}")


def _explain(
    problem: Problem, task: Task, rows: tuple[Bound, ...], method: Method
) -> InfeasibleError:
    def least(measure: Sum, under: tuple[Bound, ...]) -> Answer | None:
        try:
            best = certify(copy(problem), task.minimising(measure, under), method.for_diagnosis())
        except Infeasible:
            return None
        return as_planned(best, measure.only) if problem.rounds and measure.only else best

    if not rows:
        return method.explain(problem.grid("up"))
    others = [rows[:i] + rows[i + 1 :] for i in range(len(rows))]
    cures = {i: best for i, row in enumerate(rows) if (best := least(row.body, others[i]))}
    if not cures:
        error = _explain(problem, task, rows[:-1], method)
        error.args = (f"{error} That leaves out {rows[-1]}, which may have to change too.",)
        return error
    i = max(cures)
    row, best, beside = rows[i], cures[i], ""
    if others[i]:
        beside = " together with " + " and ".join(map(str, others[i]))
    if task.lines:
        beside += " in the model as it stands"
    verdict = "No policy meets" if best.lower_bound > row.most else "No policy was found to meet"
    message = f"{verdict} {row}{beside}. The nearest bound that can be met is {_above(best.value)}"
    if best.gap > 1e-6:
        finer = "a longer horizon" if problem.horizon else f"a step below {problem.step:g}"
        message += f" (none below {best.lower_bound:.6g} can; {finer} narrows this)"
    deadline = None
    with suppress(SolverError, TooLargeError):  # the second remedy is no reason to lose the first
        late = _lateness(row)
        if late and late.body == row.body and 0 < 1 - row.most < 1:
            term = late.body.terms[0]
            if kept := least(Sum.of(VaRTerm(term.column, 1 - row.most)), others[i]):
                deadline = kept.value
                message += f"; or keep the probability and move the deadline to {deadline:.12g}"
        elif late and late.body != row.body and (least_late := least(late.body, others[i])):
            chance = 1 - least_late.value
            message += f"; the best chance of a total within {row.most:g} is {chance:.6g}"
    for j in sorted(cures.keys() - {i}):
        message += f". Or loosen {rows[j]} to {_above(cures[j].value)}"
    return InfeasibleError(message + ".", constraint_of(row), best.value, deadline)


def _lateness(row: Bound) -> Bound | None:
    """A constraint as a bound on the chance of passing a deadline, if it is one."""
    late = row.body.only.bound(row.most) if row.body.only else None
    return late if late and late.body.terms[0].is_probability else None


def _above(bound: float) -> str:
    """A bound in a few digits, rounded so that it can still be met."""
    return f"{float(Context(7, ROUND_CEILING).create_decimal(f'{bound:.12g}')):.7g}"
