"""A result with its proof: a policy evaluated on the user's own model, and a bound below it.

If costs are rounded, those rounded up give the policy and its value, which the true costs can only
improve on. Those rounded down give the lower bound.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...analysis.evaluation import evaluate_policy
from ...core.arrays import Floats
from ...core.rules import Plans
from ...core.tolerances import BOUND_TOL, EXACT_GAP, SOLVER_BOUND_TOL
from ...dp.jit.runner import in_parallel
from ...errors import SolverError
from ...policies.table import PolicyTable
from ...support.time_limit import check_time_limit, no_time_limit, timeout_only
from ..discretisation.steps import NEAR_ZERO, Discretisation
from ..method import Infeasible, Method, Request
from ..result import (
    Bans,
    CertifiedResult,
    ConstraintCheck,
    EvaluatedPolicy,
    GridResult,
    Policies,
    Proof,
    checked_bound,
)
from ..task import Task
from .bans import held_at_zero, without_bans
from .linearisation import check_linearisation, exact_up_to, with_safe_tail
from .loop import Margins, Trial, for_each_member, refine
from .quantile import min_feasible_deadline
from .tightening import check_declared_constraints, tightened_task
from .verdicts import ROUGH_SHARE_OF_TOL, STALLED, GapTooWide, InfeasibleRoundedUp, InfiniteValue

FINE_SHARE_OF_TOL = 0.05  # the tolerance of the search on each grid, unless it is rough
TARGET_SHARE_OF_TOL = 0.99  # the search on the costs rounded down stops once the gap is this
ANY_BOUND = -1e300  # the target of a search that need only prove some finite bound
ROUGH_FROM = 50_000  # outcomes, from which a rough search is tried first
# The work that is spent on a tail which no measure needs. A small model gets less.
MIN_TAIL_WORK, TAIL_WORK_PER_OUTCOME = 2e7, 1e5

Evaluated: TypeAlias = tuple[GridResult, Policies]


def certify(
    discretisations: Sequence[Discretisation], task: Task, method: Method, keep_step: bool = False
) -> CertifiedResult:
    """Solve, and shrink the steps until the gap is within tol. May raise Infeasible.

    With ``keep_step``, any gap will do. If time runs out, the best result so far is ``timed_out``.
    """
    best: CertifiedResult | None = None
    first = discretisations[0]

    def attempt(*trials: Trial) -> CertifiedResult:
        nonlocal best
        check_time_limit()
        if (result := _bracket(trials, task, method)) is None:
            raise InfeasibleRoundedUp(task, keep_step)
        best = _better(result, best or result)
        if result.timed_out:
            raise result.timed_out
        is_final = (
            keep_step or (task.members and result.stopped_early) or _is_finest(trials, result)
        )
        if is_final or result.gap <= max(first.tol, EXACT_GAP):
            return result
        raise InfiniteValue(result) if result.value == math.inf else GapTooWide(result)

    is_large = len(first.model.full.target) > ROUGH_FROM and not task.members
    is_rough = is_large and not (task.is_unconstrained or first.has_fixed_steps)
    trial_on = {one: Trial(one, is_rough) for one in discretisations}
    try:
        return refine(attempt, *map(trial_on.__getitem__, discretisations))
    except SolverError as error:
        if error.reason != "time limit" or task.is_auxiliary or best is None:
            raise
        return replace(best, timed_out=error)


def _is_finest(trials: Sequence[Trial], result: CertifiedResult) -> bool:
    """Whether no step may shrink; or some may not, and the others no longer narrow the gap."""
    free = [trial for trial in trials if trial.discretisation.may_be_refined]
    lossy = [t for t in trials if t.discretisation.horizon or not t.discretisation.is_exact]
    return not free or (len(free) < len(lossy) and result.gap >= STALLED * free[0].last_gap)


def _better(new: CertifiedResult, old: CertifiedResult) -> CertifiedResult:
    """The better policy of two results, with the better of their bounds."""
    best, proved = min(new, old, key=lambda r: r.value), max(new, old, key=lambda r: r.lower_bound)
    return replace(best, lower_bound=min(proved.lower_bound, best.value), proof=proved.proof)


def _bracket(trials: Sequence[Trial], task: Task, method: Method) -> CertifiedResult | None:
    """Solve on both roundings. None if the task is infeasible rounded up, but not rounded down."""
    discretisations = [trial.discretisation for trial in trials]
    pairs, tol = list(zip(discretisations, task.parts, strict=True)), discretisations[0].tol
    rounded = [one.is_bracketed and part.needs_running_total for one, part in pairs]
    is_rounded = any(rounded)
    # With several thresholds, the search grows fast as its tolerance falls.
    several_avars = sum(len(part.avar_terms) for part in task.parts) > 1
    share = ROUGH_SHARE_OF_TOL if several_avars or trials[0].is_rough else FINE_SHARE_OF_TOL
    is_coarse = is_rounded or any(one.below_penalty for one in discretisations)
    tolerance = max(share * tol * is_coarse, EXACT_GAP)
    if_slow = tolerance if is_rounded else TARGET_SHARE_OF_TOL * tol
    min_scale = sum(one.min_scale(part.objective_form.measures) for one, part in pairs)
    if any(part.disutilities for part in task.parts):
        task = task.with_exact_up_to([exact_up_to(trial) for trial in trials])
    up_grids = [one.grid("up") for one in discretisations]
    down_grids = [
        one.grid("down") if is_down else grid
        for one, is_down, grid in zip(discretisations, rounded, up_grids, strict=True)
    ]

    def rounded_up() -> Evaluated | None:
        request = Request(task, up_grids, tolerance, wants_policy=True, tolerance_if_slow=if_slow)
        try:
            return find_policy(request, trials, method)
        except Infeasible:
            if is_rounded:
                return None
            raise

    def rounded_down(target_bound: float = math.inf) -> GridResult:
        if task.quantile:
            return min_feasible_deadline(task, down_grids[0], discretisations[0], method)[0]
        request = Request(task, down_grids, tolerance, target_bound=target_bound)
        return method.optimise(request, *discretisations)

    down: GridResult | None
    if is_rounded and method.name == "sweep" and not (task.quantile or several_avars):
        down, found = in_parallel(rounded_down, rounded_up)
    else:
        # With unpriced constraints a solver solves the rounded-down model too. That goes first, so
        # that the Pyomo model is left holding the policy.
        down, found = rounded_down() if is_rounded and task.added.unpriced else None, rounded_up()
    if found is None:
        if down is None:
            rounded_down()  # it raises Infeasible if rounding is not to blame
        return None
    up, policies = found
    with no_time_limit():
        value, checks = method.evaluate(task, policies)
    timed_out = up.timed_out
    if down is None and is_rounded:
        # Entropic's bound is on another scale than its value, so it can be given no target.
        is_entropic = any(term.is_exponential for term in task.objective.terms)
        target = value - TARGET_SHARE_OF_TOL * tol * max(abs(value), min_scale)
        is_fixed = all(one.has_fixed_steps for one in discretisations)
        target = math.inf if is_entropic or is_fixed else target
        try:
            down = rounded_down(target)
            timed_out = timed_out or down.timed_out
        except SolverError as error:
            timed_out, down = timeout_only(error), GridResult()
        if timed_out and down.lower_bound == -math.inf and not task.quantile:
            with no_time_limit():  # one pricing step, as a rule
                down = rounded_down(ANY_BOUND)
    # With nothing rounded, the one grid gives the bound too.
    lower_bound, proof, value_per_loss = _lower_bound(task, down or up, value, min_scale)
    declared = [
        ConstraintCheck(str(row), row.bound, achieved, row.bound - achieved, value_per_loss * price)
        for row, price in zip(task.constraints, up.prices.tolist(), strict=False)
        for achieved in [row.body.value(policies[0].stats)]
    ]
    return CertifiedResult(
        objective=task.objective,
        value=float(value),
        lower_bound=lower_bound,
        proof=proof,
        min_scale=min_scale,
        method=method.name,
        policies=policies,
        scan=up.scan,
        checks=(*declared, *checks),
        stopped_early=up.stopped_early or (down or up).stopped_early,
        timed_out=timed_out,
    )


def _lower_bound(
    task: Task, result: GridResult, value: float, min_scale: float
) -> tuple[float, Proof, float]:
    """A result's bound in the objective's units, checked against the value that a policy achieves;
    its proof; and the objective's derivative in the expected loss that was minimised."""
    bound, proof, value_per_loss = result.lower_bound, result.proof, 1.0
    if result.bound_at_any_s is not None and bound > value + SOLVER_BOUND_TOL * abs(value):
        bound, proof = result.bound_at_any_s, "sweep"
    if term := task.objective.single_term:
        bound, value_per_loss = term.from_expected_loss(bound)
    # A policy may violate a constraint within its tolerance, and so beat the bound by that times
    # the dual. The cancellation scale is the sum of each dual times its right-hand side.
    by_violations = value_per_loss * result.cancellation_scale if value_per_loss > 0 else 0.0
    scale = max(abs(value), min_scale / NEAR_ZERO, by_violations)
    allowed = (SOLVER_BOUND_TOL if proof == "solver" else BOUND_TOL) * scale
    return checked_bound(bound, value, allowed, proof), proof, value_per_loss


def find_policy(request: Request, trials: Sequence[Trial], method: Method) -> Evaluated:
    """The optimum of a request, and policies that are feasible on the user's models.

    If the trial has margins, the policy is that of the tightened task, and the optimum is not.
    """
    task, margins = request.task, trials[0].margins  # a team has no declared constraints
    discretisations = [trial.discretisation for trial in trials]

    def optimise(asked: Task) -> GridResult:
        return method.optimise(request._replace(task=asked), *discretisations)

    if margins:
        try:
            result = optimise(tightened_task(margins))
        except Infeasible:  # no margin can be kept, so the bounds are the least that can be met
            margins = margins._replace(is_abandoned=True)
            result = optimise(margins.task)
    elif task.quantile:
        (discretisation,) = discretisations
        deadline, keeping = min_feasible_deadline(task, request.grid, discretisation, method)
        result = optimise(keeping)
        prices = np.full(len(task.constraints), np.nan)  # VaR moves in jumps
        # After a timeout the deadline is only a lower bound, and need not be kept.
        amounts = np.zeros(len(task.constraints) + (not discretisation.horizon))
        margins = Margins(keeping, replace(deadline, scan=result.scan, prices=prices), amounts)
    else:
        margins = Margins(task, result := optimise(task), np.zeros(len(task.constraints)))
    kept = margins

    def evaluate(k: int) -> EvaluatedPolicy:
        with no_time_limit():  # a policy that was found in time is worth its evaluation
            part = replace(result.parts[k], variables=result.variables)
            found = _evaluate(discretisations[k], kept.task.parts[k], part)
            check_linearisation(discretisations[k], task.parts[k], found.stats)
        own = kept._replace(task=kept.task.parts[k])
        check_declared_constraints(discretisations[k], own, found.stats)
        return found

    sent = (k for k, part in enumerate(result.parts) if part.mixture)
    return replace(kept.result, timed_out=result.timed_out), for_each_member(evaluate, sent)


def policy_of(
    discretisation: Discretisation, task: Task, plans: Plans, variables: Floats, bans: Bans | None
) -> PolicyTable:
    """Plans as a policy in the user's labels. It keeps some ``bans``, and those of the task's
    constraints at these values of the user's variables."""
    held = held_at_zero(task, variables, discretisation.model.signed)
    if has_bans := bool(held or bans):
        plans = without_bans(discretisation, plans, held, bans)
    return discretisation.policy(
        plans, task.needs_running_total, not task.is_unconstrained, is_continued=has_bans
    )


def _evaluate(discretisation: Discretisation, task: Task, result: GridResult) -> EvaluatedPolicy:
    """A result's policy, and its statistics on the user's model."""
    grid, plans = discretisation.grid("up"), [(w, column.rules) for w, column in result.mixture]
    plans = with_safe_tail(discretisation, task, plans)
    policy = policy_of(discretisation, task, plans, result.variables, result.bans)
    work = max(MIN_TAIL_WORK, TAIL_WORK_PER_OUTCOME * len(grid.model.target))
    nonlinear = (term.column for term in task.terms if term.is_nonlinear)
    totals = dict.fromkeys(["cost", *nonlinear, *(one.column for one in discretisation.scales)])
    needed = {total: task.accuracy(total) for total in totals}
    needed = {total: a._replace(max_work=min(a.max_work, work)) for total, a in needed.items()}
    stats = evaluate_policy(discretisation.model, policy, needed, discretisation.limits)
    return EvaluatedPolicy(policy, stats)
