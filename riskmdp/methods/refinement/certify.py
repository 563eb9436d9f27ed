"""An answer with its proof: a policy judged on the user's own model, and a bound below it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analysis.evaluation import evaluate_policy
from ...core.law import PolicyStats
from ...dp.grid import Grid, OutOfRange
from ...dp.jit.runner import in_parallel
from ...errors import ModelError, SolverError, TooLargeError
from ...measures.terms import Bound, Sum
from ...policies.table import PolicyTable
from ..discretisation.discretisation import NEAR_ZERO, Problem
from ..method import EXACT, Found, Infeasible, Method, NotKept
from ..solution import Answer, Check, checked_bound
from ..task import Task
from .entropic import straight_enough, with_safe_tail
from .quantile import keep_deadline

KEPT = 1e-9  # the relative excess over a bound that is put down to arithmetic
NEARLY_KEPT = 1e-7  # and the excess that is, where the bound leaves no room to spare
SOLVER_NOISE = 1e-6  # by so much, relatively, a solver's own bound may be too high
CLOSE_ENOUGH = 0.99  # of tol: the costs rounded down need prove no more
ROUGH, FINE = 0.2, 0.05  # the shares of tol to which a search on rounded costs may go
LARGE = 50_000  # outcomes, from which a rough search is tried first
MAX_DOUBTS = 3  # refinements for constraints that only the costs rounded down can meet
MAX_CHEAP_DOUBTS = 30
MAX_REPAIRS = 10
# The moves spent on following a tail that no measure needs: less for a small model.
MIN_WORK, WORK_PER_OUTCOME = 2e7, 1e5
STALLED = (
    "Finer steps do not close it. Allow a larger tol, give a step, or move a deadline that a total "
    "meets exactly."
)


class Attempt(NamedTuple):
    """What a method found, with its policy on the user's model."""

    found: Found
    policy: PolicyTable
    stats: PolicyStats


def certify(problem: Problem, task: Task, method: Method) -> Answer:
    """Solve, and shrink the step until the gap is within tol. May raise Infeasible.

    A deadline can lie far below the totals that the step was chosen for, or right on one of them.
    So the step shrinks for as long as that is cheap, and past that only while it helps.
    """
    doubts, gap = 0, np.inf
    rough = not (task.is_free or problem.fixed) and len(problem.model.full.target) > LARGE
    while True:
        try:
            solution = _bracket(problem, task, method, rough)
        except OutOfRange as beyond:
            problem.widen(beyond)
            continue
        except NotKept:
            doubts += 1
            if problem.fixed or not problem.hides_resources or doubts > MAX_DOUBTS:
                raise
            problem.refine(1.0, spared=["cost"])  # more stages leave less that is not seen
            continue
        if solution is None:
            doubts += 1
            if not _refined_for_constraints(problem, task, doubts):
                raise Infeasible(proof="")
            continue
        settled = (
            problem.fixed or problem.horizon or not (problem.rounds or problem.hides_resources)
        )
        if settled or problem.measuring or solution.gap <= max(problem.tol, EXACT):
            return solution
        if solution.value == np.inf and (doubts := doubts + 1) > MAX_DOUBTS:
            raise ModelError(
                f"{task.objective} is infinite for the best policy found, which goes on for ever: "
                "resources are not discounted. Give the model stages=."
            )
        if problem.refine_for_deadline():
            continue
        if rough:  # the search may be to blame, and can go on from where it stopped
            rough = False
            if solution.gap <= (1 + 2 * ROUGH) * problem.tol:
                continue
        stands = (
            f"At a step of {problem.step:g} the optimum lies between {solution.lower_bound:.9g} "
            f"and {solution.value:.9g}, a gap of {solution.gap:.3g}."
        )
        stalled, gap = solution.gap > 0.9 * gap, solution.gap
        if stalled and not problem.cheap:
            raise TooLargeError(f"{stands} {STALLED}")
        try:
            problem.refine_for(gap)
        except TooLargeError as error:
            raise TooLargeError(f"{stands} {STALLED if stalled else error}") from None


def _refined_for_constraints(problem: Problem, task: Task, doubts: int) -> bool:
    """Only the amounts rounded down meet the constraints: shrink the steps, if that is allowed."""
    if problem.fixed:
        return False
    if problem.refine_for_deadline():
        return True
    if problem.measuring or doubts > (MAX_CHEAP_DOUBTS if problem.cheap else MAX_DOUBTS):
        return False
    bounded = task.minimising(Sum(), task.constraints).terms
    cost_matters = problem.hides_resources or any(t.bends and t.column == "cost" for t in bounded)
    try:
        problem.refine(1 / 4, spared=() if cost_matters else ["cost"])
    except TooLargeError:
        return False
    return True


def _bracket(problem: Problem, task: Task, method: Method, rough: bool) -> Answer | None:
    """The solution at the present step; None if rounding alone may be what makes it infeasible."""
    rounded = _counts(task) and problem.rounds and not problem.horizon
    several = len(task.thresholds) > 1  # the search then grows fast with the precision
    precision = (
        max(problem.tol * (ROUGH if several or rough else FINE), EXACT)
        if rounded or problem.two_scales
        else EXACT
    )
    floor = problem.floor_of(task.minimised.body)
    up = problem.grid("up")
    down = problem.grid("down") if rounded else up
    if task.curved:
        task = replace(task, span=problem.neutral.mean + problem.neutral.size / 2)

    def above() -> Attempt | None:
        try:
            return _achieve(problem, task, method, up, precision)
        except Infeasible:
            if rounded:
                return None
            raise

    def below(enough: float = np.inf) -> Found:
        if task.quantile:
            deadline, _, proof = keep_deadline(task, task.quantile, down, method)
            return Found(deadline, [], pd.DataFrame(), [], proof)
        return method.optimise(task, down, precision, plans=False, enough=enough)

    bound: Found | None
    while True:
        if rounded and method.threads and not (task.quantile or several):
            bound, answer = in_parallel(below, above)
        else:  # a solver must work on the costs rounded up last, since its model holds the policy
            bound, answer = below() if rounded and task.lines.unpriced else None, above()
        if answer is None:
            bound = bound or below()  # it raises Infeasible if rounding is not to blame
            return None
        found, policy, stats = answer
        if straight_enough(problem, task, up, stats):
            break
        task = replace(
            task, span=task.span + (task.span - min(up.cheapest * up.step, 0)) / 2 + up.step
        )
    value, others = method.judge(task, stats)
    if rounded and not bound:
        within_tol = value - CLOSE_ENOUGH * problem.tol * max(abs(value), floor)
        as_it_is = not (problem.fixed or any(term.is_exponential for term in task.objective.terms))
        bound = below(within_tol if as_it_is else np.inf)
    bound = bound or found
    if bound.at_any_s is not None and bound.lower > value + SOLVER_NOISE * abs(value):
        bound = bound._replace(lower=bound.at_any_s, proof="sweep")
    lower, slope = bound.lower, 1.0
    if only := task.objective.only:
        lower, slope = only.from_expectation(lower)
    checks = [
        Check(str(row), row.most, achieved, row.most - achieved, slope * price)
        for row, price in zip(task.constraints, found.prices, strict=True)
        for achieved in [row.body.value(stats)]
    ]
    # A bound that is missed by arithmetic lets the value fall by as much, times its price.
    size = max(abs(value), floor / NEAR_ZERO, slope * bound.size if slope > 0 else 0.0)
    noise = (SOLVER_NOISE if bound.proof == "solver" else NEARLY_KEPT) * size
    return Answer(
        objective=task.objective,
        value=float(value),
        lower_bound=checked_bound(lower, value, noise, bound.proof),
        method=method.name,
        policy=policy,
        stats=stats,
        scan=found.scan,
        checks=checks + others,
        proof=bound.proof,
        floor=floor,
    )


def _counts(task: Task) -> bool:
    """Whether anything in a task may depend on a total so far."""
    return task.bends or bool(task.lines.unpriced)


def _achieve(problem: Problem, task: Task, method: Method, grid: Grid, precision: float) -> Attempt:
    if not task.quantile:
        return _keep_bounds(problem, task, method, grid, precision, len(task.constraints))
    deadline, keeping, proof = keep_deadline(task, task.quantile, grid, method)
    # After a timeout the deadline is only a lower bound, and there is nothing to keep.
    kept = len(task.constraints) + (not problem.horizon)
    answer = _keep_bounds(problem, keeping, method, grid, precision, kept)
    prices = [np.nan] * len(task.constraints)  # VaR moves in jumps
    return answer._replace(
        found=answer.found._replace(lower=deadline, prices=prices, proof=proof, size=0.0)
    )


def _keep_bounds(
    problem: Problem, task: Task, method: Method, grid: Grid, precision: float, kept: int
) -> Attempt:
    """A policy that keeps the first ``kept`` bounds on the user's model.

    A timeout, or a solver's tolerance, can hide a part of a total. The method is then asked again,
    with the bound lowered by what it missed.
    """

    def attempt(asked: Task) -> Attempt:
        found = method.optimise(asked, grid, precision, plans=True)
        policy = problem.policy(
            grid,
            with_safe_tail(problem, task, grid, found.plans),
            counts=_counts(task),
            mixes=not task.is_free,
        )
        accuracies = task.accuracies
        accuracies[grid.column] = task.accuracy(grid.column)
        accuracies |= {c.column: task.accuracy(c.column) for c in grid.augmented.counters}
        ample = max(MIN_WORK, WORK_PER_OUTCOME * len(grid.model.target))
        accuracies = {
            name: one._replace(max_work=min(one.max_work, ample))
            for name, one in accuracies.items()
        }
        return Attempt(
            found, policy, evaluate_policy(problem.model, policy, accuracies, problem.limits)
        )

    first = answer = attempt(task)
    if not kept or not straight_enough(problem, task, grid, first.stats):
        return first
    rows = task.rows
    bounds = np.array([row.most for row in rows])

    floors = [problem.floor_of(row.body) for row in rows]

    def excess(answer: Attempt, noise: float) -> np.ndarray:
        over = np.array([row.body.value(answer.stats) for row in rows]) - bounds
        return np.where(
            (over > noise * np.maximum(np.abs(bounds), floors) + 1e-15)
            & (np.arange(len(rows)) < kept),
            over,
            0.0,
        )

    asked = bounds.copy()
    for repairs in range(MAX_REPAIRS):
        if not (over := excess(answer, KEPT)).any():
            return answer._replace(found=first.found)
        if np.isinf(over).any():
            raise ModelError(
                f"{task.constraints[int(over.argmax())]} was not kept: the best policy goes on for "
                "ever, and resources are not discounted. Give the model stages=."
            )
        asked -= over * 1.1 * 2**repairs
        lowered = tuple(Bound(row.body, b) for row, b in zip(rows, asked, strict=True))
        try:
            answer = attempt(replace(task, constraints=lowered))
        except Infeasible:
            break
    if not (over := excess(first, NEARLY_KEPT)).any():
        return attempt(task)
    row = task.constraints[int(over.argmax())]
    reached = f"{row} was not kept: the policy reaches {row.body.value(first.stats):.9g}"
    if problem.horizon:
        raise ModelError(
            f"{reached}, since runs go on after the timeout. Use a horizon longer than "
            f"{problem.horizon}, or none."
        )
    raise SolverError(
        f"{reached}, and the bound lies too near the least that can be met for arithmetic to do "
        "better. Loosen it, or if you wrote on rho or theta, try another solver."
    )
