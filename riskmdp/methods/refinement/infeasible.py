"""Why a task is infeasible, and the nearest bound at which it is not."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, Context

from ...core.tolerances import SOLVER_BOUND_TOL
from ...errors import InfeasibleError, SolverError, TooLargeError
from ...measures.base import constraint_of
from ...measures.deadlines import VaRTerm
from ...measures.mean import MEAN_COST
from ...measures.terms import Inequality, Term, WeightedSum
from ..decomposition.dantzig_wolfe import DantzigWolfe
from ..decomposition.penalties import refuse_hidden_deadline
from ..discretisation.steps import Discretisation
from ..method import Infeasible, Method
from ..result import CertifiedResult
from ..task import Task
from .certify import certify
from .linearisation import attainable_bound

DIAGNOSIS_DOUBLINGS = 5  # of an endless model's stages, to measure a conflict between resources


def infeasible_error(infeasible: Infeasible, task: Task, method: Method) -> InfeasibleError:
    """The error that names a constraint which cannot be met, and what the proof rests on."""
    discretisations, caveat, undercounted = list(infeasible.discretisations), "", ""
    if infeasible.proof == "solver":
        caveat = "This verdict rests on the solver."
    elif infeasible.proof is None:
        for discretisation in discretisations:
            refuse_hidden_deadline(discretisation)
        step = max(discretisations, key=lambda one: one.is_rounded).step
        caveat = f"This is not proved: costs rounded down to steps of {step:g} allow a policy."
    for k, (discretisation, part) in enumerate(zip(discretisations, task.parts, strict=True)):
        if len(_undiscounted(discretisation, part.terms)) > 1:
            # Past the unrolled stages each is charged its own least total, which no policy has.
            for _ in range(DIAGNOSIS_DOUBLINGS):
                if discretisation.is_cheap_to_unroll and not discretisation.steps_locked:
                    discretisations[k] = discretisation = discretisation.unrolled_further()
            if not task.constraints:
                undercounted = (
                    "The true nearest bound may be higher, since several undiscounted resources "
                    f"were followed for {discretisation.unrolled_stages:,} stages only."
                )
    if error := _infeasible_member(discretisations, task):
        return error
    notes = (
        (part.name, one.model.dead_end_note())
        for part, one in zip(task.parts, discretisations, strict=True)
    )
    name, dead_ends = next((pair for pair in notes if pair[1]), ("", ""))
    dead_ends = f"Of the member {name}: {dead_ends}" if name else dead_ends
    return _with_notes(_diagnose(discretisations, task, method), caveat, undercounted, dead_ends)


def _infeasible_member(
    discretisations: Sequence[Discretisation], task: Task
) -> InfeasibleError | None:
    """The error of a member that must be sent, and cannot meet even its declared constraints."""
    for discretisation, member in zip(discretisations, task.members, strict=False):
        if member.constraints and not task.added.sent:
            alone, method = member.minimising(MEAN_COST, member.constraints), DantzigWolfe()
            try:
                certify([discretisation], alone, method, keep_step=True)
            except Infeasible as infeasible:
                error = infeasible_error(infeasible, alone, method)
                return _with_notes(error, f"That is the member {member.name}, even on its own.")
    return None


def _undiscounted(discretisation: Discretisation, terms: Iterable[Term]) -> list[str]:
    """The resources among these terms that are summed, undiscounted, over an infinite horizon."""
    columns = dict.fromkeys(term.column for term in terms)
    return list(filter(discretisation.model.timing.accrues_for_ever, columns))


def _diagnose(
    discretisations: Sequence[Discretisation], task: Task, method: Method
) -> InfeasibleError:
    """Minimise each constraint's measure under all the others, and blame the last that can be."""
    if not (rows := task.constraints):
        return method.explain_infeasible(
            list(map(_with_finite_totals, discretisations, task.parts))
        )
    (discretisation,) = discretisations

    def minimum(measure: WeightedSum, under: tuple[Inequality, ...]) -> CertifiedResult | None:
        """The least of a measure, with a value that can be met as a bound."""
        try:  # the step that showed the conflict will do to measure it
            asked = task.minimising(measure, under)
            best = certify(discretisations, asked, method.for_diagnosis(), keep_step=True)
        except Infeasible:
            return None
        term = measure.single_term if discretisation.is_rounded else None
        return replace(best, value=attainable_bound(best, term)) if term else best

    others = [rows[:i] + rows[i + 1 :] for i in range(len(rows))]
    minima = {i: found for i, row in enumerate(rows) if (found := minimum(row.body, others[i]))}
    if not minima:
        error = _diagnose(discretisations, replace(task, constraints=rows[:-1]), method)
        return _with_notes(error, f"That leaves out {rows[-1]}, which may have to change too.")
    i = max(minima)
    row, best = rows[i], minima.pop(i)
    message = f"No policy {'meets' if best.lower_bound > row.bound else 'was found to meet'} {row}"
    if others[i]:
        message += " together with " + " and ".join(map(str, others[i]))
    if task.added:
        message += " in the model as it stands"
    message += f". The nearest bound that can be met is {_rounded_up(best.value)}"
    if best.gap > SOLVER_BOUND_TOL:
        step = discretisation.step
        finer = "a longer horizon" if discretisation.horizon else f"a step below {step:g}"
        if _undiscounted(discretisation, row.body.terms):
            finer = "giving the model stages="
        message += f" (none below {best.lower_bound:.6g} can; {finer} narrows this)"
    deadline, late = None, row.as_row()
    is_lateness = late.body.single_term and late.body.terms[0].is_probability
    with suppress(SolverError, TooLargeError):  # the second remedy is no reason to lose the first
        if is_lateness and late.body == row.body and 0 < 1 - row.bound < 1:
            quantile = VaRTerm(late.body.terms[0].column, 1 - row.bound)
            if found := minimum(WeightedSum.of(quantile), others[i]):
                deadline = found.value
                message += f"; or keep the probability and move the deadline to {deadline:.12g}"
        elif is_lateness and late.body != row.body and (found := minimum(late.body, others[i])):
            message += f"; the best chance of a total within {row.bound:g} is {1 - found.value:.6g}"
    for j, other in minima.items():
        message += f". Or loosen {rows[j]} to {_rounded_up(other.value)}"
    return InfeasibleError(message + ".", constraint_of(row), best.value, deadline)


def _with_finite_totals(discretisation: Discretisation, task: Task) -> Discretisation:
    """A bound that only a policy with an infinite total comes near is not one that can be met."""
    finite = _undiscounted(discretisation, task.added.terms)
    return discretisation.sparing(finite) if finite else discretisation


def _with_notes(error: InfeasibleError, *notes: str) -> InfeasibleError:
    message = " ".join(filter(None, (f"{error}", *notes)))
    return InfeasibleError(message, error.constraint, error.nearest, error.nearest_deadline)


def _rounded_up(bound: float) -> str:
    """A bound in seven digits, rounded so that it can still be met."""
    return f"{float(Context(7, ROUND_CEILING).create_decimal(f'{bound:.12g}')):.7g}"
