"""Why a task is infeasible, and the nearest bound at which it is not."""

from contextlib import suppress
from decimal import ROUND_CEILING, Context

from ...core.tolerances import SOLVER_BOUND_TOL
from ...errors import InfeasibleError, SolverError, TooLargeError
from ...measures.base import constraint_of
from ...measures.deadlines import VaRTerm
from ...measures.terms import Inequality, WeightedSum
from ..decomposition.penalties import refuse_hidden_deadline
from ..discretisation.discretisation import Discretisation
from ..method import Infeasible, Method
from ..result import relative_gap
from ..task import Task
from .certify import certify
from .linearisation import attainable_bound


def infeasible_error(infeasible: Infeasible, task: Task, method: Method) -> InfeasibleError:
    """The error that names a constraint which cannot be met, and what the proof rests on."""
    discretisation, caveat = infeasible.discretisation, ""
    if infeasible.proof == "solver":
        caveat = "This verdict rests on the solver."
    elif infeasible.proof is None:
        refuse_hidden_deadline(discretisation)
        step = discretisation.step
        caveat = f"This is not proved: costs rounded down to steps of {step:g} allow a policy."
    error = _diagnose(discretisation, task, task.constraints, method)
    return _with_notes(error, caveat, discretisation.model.dead_end_note())


def _diagnose(
    discretisation: Discretisation, task: Task, rows: tuple[Inequality, ...], method: Method
) -> InfeasibleError:
    """Minimise each constraint's measure under all the others, and blame the last that can be."""

    def minimum(
        measure: WeightedSum, under: tuple[Inequality, ...]
    ) -> tuple[float, float, float] | None:
        """A bound on a measure that can be met, one below which none can, and their gap."""
        try:  # the step that showed the conflict will do to measure it
            asked = task.minimising(measure, under)
            best = certify(discretisation, asked, method.for_diagnosis(), keep_step=True)
        except Infeasible:
            return None
        term = measure.single_term
        value = attainable_bound(best, term) if term and discretisation.is_rounded else best.value
        return value, best.lower_bound, relative_gap(value, best.lower_bound, best.min_scale)

    if not rows:
        return method.explain_infeasible(discretisation.grid("up"))
    others = [rows[:i] + rows[i + 1 :] for i in range(len(rows))]
    minima = {i: found for i, row in enumerate(rows) if (found := minimum(row.body, others[i]))}
    if not minima:
        error = _diagnose(discretisation, task, rows[:-1], method)
        return _with_notes(error, f"That leaves out {rows[-1]}, which may have to change too.")
    i = max(minima)
    row, (nearest, lower_bound, gap) = rows[i], minima.pop(i)
    message = f"No policy {'meets' if lower_bound > row.bound else 'was found to meet'} {row}"
    if others[i]:
        message += " together with " + " and ".join(map(str, others[i]))
    if task.added:
        message += " in the model as it stands"
    message += f". The nearest bound that can be met is {_rounded_up(nearest)}"
    if gap > SOLVER_BOUND_TOL:
        step = discretisation.step
        finer = "a longer horizon" if discretisation.horizon else f"a step below {step:g}"
        message += f" (none below {lower_bound:.6g} can; {finer} narrows this)"
    deadline, late = None, _as_lateness(row)
    with suppress(SolverError, TooLargeError):  # the second remedy is no reason to lose the first
        if late and late.body == row.body and 0 < 1 - row.bound < 1:
            quantile = VaRTerm(late.body.terms[0].column, 1 - row.bound)
            if found := minimum(WeightedSum.of(quantile), others[i]):
                deadline = found[0]
                message += f"; or keep the probability and move the deadline to {deadline:.12g}"
        elif late and late.body != row.body and (found := minimum(late.body, others[i])):
            message += f"; the best chance of a total within {row.bound:g} is {1 - found[0]:.6g}"
    for j, (value, _, _) in minima.items():
        message += f". Or loosen {rows[j]} to {_rounded_up(value)}"
    return InfeasibleError(message + ".", constraint_of(row), nearest, deadline)


def _with_notes(error: InfeasibleError, *notes: str) -> InfeasibleError:
    message = " ".join(filter(None, (f"{error}", *notes)))
    return InfeasibleError(message, error.constraint, error.nearest, error.nearest_deadline)


def _as_lateness(row: Inequality) -> Inequality | None:
    """A constraint as a bound on the chance of passing a deadline, if it is one."""
    late = term.as_inequality(row.bound) if (term := row.body.single_term) else None
    return late if late and late.body.terms[0].is_probability else None


def _rounded_up(bound: float) -> str:
    """A bound in seven digits, rounded so that it can still be met."""
    return f"{float(Context(7, ROUND_CEILING).create_decimal(f'{bound:.12g}')):.7g}"
