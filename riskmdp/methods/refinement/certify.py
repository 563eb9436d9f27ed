"""A result with its proof: a policy evaluated on the user's own model, and a bound below it.

Costs rounded up give the policy, which the true costs can only improve on. Costs rounded down give
the lower bound.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...analysis.evaluation import evaluate_policy
from ...core.law import PolicyStats
from ...core.tolerances import BOUND_TOL, EXACT_GAP, SOLVER_BOUND_TOL
from ...dp.jit.runner import in_parallel
from ...policies.table import PolicyTable
from ..discretisation.discretisation import NEAR_ZERO, Discretisation
from ..method import Infeasible, Method
from ..result import CertifiedResult, ConstraintCheck, GridResult, checked_bound
from ..task import Task
from .linearisation import check_linearisation, exact_up_to, with_safe_tail
from .loop import Tightening, Trial, refine
from .quantile import min_feasible_deadline
from .tightening import check_bounds, tightened_task
from .verdicts import ROUGH_GAP, GapTooWide, InfeasibleRoundedUp, InfiniteValue

FINE_GAP = 0.05  # the share of tol to which the search goes on each grid, unless it is rough
TARGET_GAP = 0.99  # of tol: the costs rounded down need prove no more
ROUGH_FROM = 50_000  # outcomes, from which a rough search is tried first
# The moves of probability that are spent on a tail which no measure needs: fewer on a small model.
MIN_TAIL_WORK, TAIL_WORK_PER_OUTCOME = 2e7, 1e5


def certify(
    discretisation: Discretisation, task: Task, method: Method, keep_step: bool = False
) -> CertifiedResult:
    """Solve, and shrink the step until the gap is within tol. May raise Infeasible.

    With ``keep_step``, any gap will do.
    """
    is_large = len(discretisation.model.full.target) > ROUGH_FROM
    is_rough = is_large and not (task.is_unconstrained or discretisation.is_fixed)
    return refine(Trial(discretisation, is_rough), partial(_attempt, task, method, keep_step))


def _attempt(task: Task, method: Method, keep_step: bool, trial: Trial) -> CertifiedResult:
    """The result of one trial, if its gap is within tol or no other step could narrow it."""
    now, result = trial.discretisation, _bracket(trial, task, method)
    if result is None:
        raise InfeasibleRoundedUp(task, keep_step)
    may_refine = (now.is_rounded or now.truncates_resources) and not (now.is_fixed or now.horizon)
    if keep_step or not may_refine or result.gap <= max(now.tol, EXACT_GAP):
        return result
    if result.value == math.inf:
        raise InfiniteValue(result.lower_bound, result.value, result.gap, task.objective)
    raise GapTooWide(result.lower_bound, result.value, result.gap)


def _bracket(trial: Trial, task: Task, method: Method) -> CertifiedResult | None:
    """Solve on both roundings. None if only the costs rounded down allow a policy."""
    now = trial.discretisation
    is_rounded = task.needs_running_total and now.is_rounded and not now.horizon
    several_avars = len(task.avar_terms) > 1  # the search then grows fast as its gap narrows
    gap = now.tol * (ROUGH_GAP if several_avars or trial.is_rough else FINE_GAP)
    gap = max(gap, EXACT_GAP) if is_rounded or now.below_penalty else EXACT_GAP
    min_scale = now.min_scale(task.objective_form.measures)
    if task.disutilities:
        task = replace(task, exact_up_to=exact_up_to(trial))

    def rounded_up() -> tuple[GridResult, PolicyTable, PolicyStats] | None:
        try:
            return _find_policy(trial, task, method, gap)
        except Infeasible:
            if is_rounded:
                return None
            raise

    def rounded_down(target: float = math.inf) -> GridResult:
        if task.quantile:
            return min_feasible_deadline(task, task.quantile, now, "down", method)[0]
        return method.optimise(task, now, "down", gap, wants_policy=False, target_bound=target)

    relaxed: GridResult | None
    if is_rounded and method.thread_safe and not (task.quantile or several_avars):
        now.grid("up"), now.grid("down")  # built in turn, so that their peaks in memory do not add
        relaxed, found = in_parallel(rounded_down, rounded_up)
    else:  # a solver must work on the costs rounded up last, since its model holds the policy
        relaxed = rounded_down() if is_rounded and task.user.unpriced else None
        found = rounded_up()
    if found is None:
        if relaxed is None:
            rounded_down()  # it raises Infeasible if rounding is not to blame
        return None
    result, policy, stats = found
    value, user_checks = method.evaluate(task, stats)
    if is_rounded and not relaxed:
        to_the_end = now.is_fixed or any(term.is_exponential for term in task.objective.terms)
        within_tol = value - TARGET_GAP * now.tol * max(abs(value), min_scale)
        relaxed = rounded_down(math.inf if to_the_end else within_tol)

    relaxed = relaxed or result
    bound, proof, slope = relaxed.lower_bound, relaxed.proof, 1.0
    if relaxed.bound_at_any_s is not None and bound > value + SOLVER_BOUND_TOL * abs(value):
        bound, proof = relaxed.bound_at_any_s, "sweep"
    if term := task.objective.single_term:  # Entropic is minimised through its expected loss
        bound, slope = term.from_expected_loss(bound)
    checks = [
        ConstraintCheck(str(row), row.bound, achieved, row.bound - achieved, slope * dual)
        for row, dual in zip(task.constraints, result.duals.tolist(), strict=False)
        for achieved in [row.body.value(stats)]
    ]
    # A constraint that is violated within its tolerance lowers the value by that, times its dual.
    scale = max(abs(value), min_scale / NEAR_ZERO, slope * relaxed.magnitude if slope > 0 else 0.0)
    tolerance = (SOLVER_BOUND_TOL if proof == "solver" else BOUND_TOL) * scale
    return CertifiedResult(
        objective=task.objective,
        value=float(value),
        lower_bound=checked_bound(bound, value, tolerance, proof),
        proof=proof,
        min_scale=min_scale,
        method=method.name,
        policy=policy,
        stats=stats,
        scan=result.scan,
        checks=(*checks, *user_checks),
    )


def _find_policy(
    trial: Trial, task: Task, method: Method, gap: float
) -> tuple[GridResult, PolicyTable, PolicyStats]:
    """The optimum with the costs rounded up, and a policy that is feasible on the user's model."""
    now, tightening = trial.discretisation, trial.tightening
    optimise = partial(
        method.optimise, discretisation=now, rounding="up", gap=gap, wants_policy=True
    )
    if tightening:
        try:
            result = optimise(tightened_task(tightening))
        except Infeasible:  # no margin can be kept, so the bounds are the least that can be met
            tightening = tightening._replace(is_abandoned=True)
            result = optimise(tightening.task)
    elif task.quantile:
        deadline, keeping = min_feasible_deadline(task, task.quantile, now, "up", method)
        result = optimise(keeping)
        duals = np.full(len(task.constraints), np.nan)  # VaR moves in jumps
        # After a timeout the deadline is only a lower bound, and need not be kept.
        margins = np.zeros(len(task.constraints) + (not now.horizon))
        tightening = Tightening(keeping, replace(deadline, scan=result.scan, duals=duals), margins)
    else:
        result = optimise(task)
        tightening = Tightening(task, result, np.zeros(len(task.constraints)))
    policy, stats = _evaluate(now, tightening.task, result)
    check_linearisation(now, task, stats)
    check_bounds(now, tightening, stats)
    return tightening.result, policy, stats


def _evaluate(
    discretisation: Discretisation, task: Task, result: GridResult
) -> tuple[PolicyTable, PolicyStats]:
    """A mixture as a policy in the user's labels, and its statistics on the user's model."""
    grid, plans = discretisation.grid("up"), [(w, column.rules) for w, column in result.mixture]
    policy = discretisation.policy(
        with_safe_tail(discretisation, task, plans),
        keeps_total=task.needs_running_total,
        is_constrained=not task.is_unconstrained,
    )
    nonlinear = (term.column for term in task.terms if term.is_nonlinear)
    columns = ["cost", *nonlinear, grid.column, *(one.column for one in grid.augmented.counters)]
    work = max(MIN_TAIL_WORK, TAIL_WORK_PER_OUTCOME * len(grid.model.target))
    accuracies = {
        column: accuracy._replace(max_work=min(accuracy.max_work, work))
        for column in dict.fromkeys(columns)
        for accuracy in [task.accuracy(column)]
    }
    return policy, evaluate_policy(discretisation.model, policy, accuracies, discretisation.limits)
