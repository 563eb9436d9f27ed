"""Entropic and EVaR as a task: alone by their own equation, and otherwise as a linear term."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.evaluation import evaluate_policy
from ...core.arrays import ProperArrays, owners
from ...core.augmented import AugmentedMDP
from ...core.law import PolicyStats, TailAccuracy
from ...core.rules import Plans, Rules
from ...core.steps import Rounding
from ...dp.grid import Grid
from ...dp.sweep.stationary import min_expected_cost
from ...errors import ModelError
from ...measures.terms import Term
from ..decomposition.search import empty_scan
from ..discretisation.discretisation import Problem
from ..discretisation.plans import labelled
from ..solution import Answer, checked_bound
from ..task import Task
from .exponential import Exponential, Optimum

STRAIGHT = 1e-8  # the share of a disutility that may be lost by straightening it
RARE = 1e-11  # the share of the runs that may go over to the safe tail


def solve_alone(problem: Problem, task: Task) -> Answer:
    """Minimise Entropic or EVaR with no constraints. Only an endless model leaves a gap."""
    (term,), model = task.objective.terms, problem.model
    while True:
        augmented = problem.augmented("up", whole=True)
        lower, choice = _optimum(problem, augmented, term, "up")
        if augmented.counted_stages is not None:
            lower, _ = _optimum(problem, augmented, term, "down")
        policy = labelled(
            model, augmented, [(1.0, Rules.stationary(augmented.model.action, choice))]
        )
        stats = evaluate_policy(model, policy, {"cost": TailAccuracy()}, problem.limits)
        value = term.value(stats)
        answer = Answer(
            objective=task.objective,
            value=value,
            lower_bound=checked_bound(
                lower, value, noise=1e-9 * max(problem.neutral.size, abs(value))
            ),
            method="sweep",
            policy=policy,
            stats=stats,
            scan=empty_scan(),
            checks=[],
            floor=problem.floor_of(task.objective),
        )
        if (
            augmented.counted_stages is None
            or problem.fixed
            or answer.gap <= max(problem.tol, 1e-9)
        ):
            return answer
        problem.refine(min(0.5, max(0.5 * problem.tol / answer.gap, 1e-6)))


def prepared(problem: Problem, task: Task) -> Task:
    """The task with each entropic term centred on its own optimum, so that its exponential is of a
    size that solvers can handle. Refuses what is infinite, and what is not linear."""

    def centred(term: Term) -> Term:
        if not term.is_exponential:
            return term
        if not term.rate:
            raise ModelError(
                f"{term.measure} is supported only as an objective with no constraints, by the "
                "default method. Minimise Entropic(beta) or AVaR(tau) in its place."
            )
        least = _optimum(problem, problem.augmented("up", whole=True), term, "up")[0]
        return term.centred(least, abs(least) + problem.neutral.size)

    if any(term.is_exponential for term in task.terms) and problem.horizon:
        raise ModelError("An entropic measure looks at the longest runs, so it takes no horizon.")
    return task.changed(centred)


def straight_enough(problem: Problem, task: Task, grid: Grid, stats: PolicyStats) -> bool:
    """Whether the runs past the span add nothing more to any disutility than a straight line, and
    too few take the safe tail to move any other measure. Refuses a span that cannot grow."""
    for term in task.curved:
        straight = task.straightened(term, grid).value(stats)
        # A bounded total's atoms mostly show a shortfall, at far less work than its true mean.
        quick = problem.model.timing.depends_on_time and term.is_exponential
        true = stats.laws[term.column].average(term.pay)[0] if quick else straight
        if true - straight <= STRAIGHT * abs(true):
            true = term.expectation(stats)
        if true - straight <= STRAIGHT * abs(true):
            continue
        if term.overflows(task.span):
            raise ModelError(
                f"{term.measure} is too steep for this problem: it is infinite, or its exponential "
                "is too large for floating point. Lower beta, loosen the constraints, or use AVaR."
            )
        return False
    if not _tail_beta(problem, task):
        return True
    return stats.laws["cost"].exceeds((task.edge(grid) - 0.5) * grid.step) <= RARE


def as_planned(answer: Answer, term: Term) -> Answer:
    """The answer with a value that can be met as a bound. Entropic's own value is on the true
    costs, and a method must keep a bound on those rounded up."""
    if not term.is_exponential:
        return answer
    planned, _ = term.from_expectation(answer.stats.laws[term.column].average(term.pay)[0])
    return replace(answer, value=max(answer.value, planned + 10 * STRAIGHT * abs(planned)))


def _tail_beta(problem: Problem, task: Task) -> float:
    """The beta for which a tail must be safe; 0 if none need be, as where totals are bounded."""
    rates = (term.rate for term in task.curved if not problem.model.timing.depends_on_time)
    return max(rates, default=0.0)


def with_safe_tail(problem: Problem, task: Task, grid: Grid, plans: Plans) -> Plans:
    """Past the span the methods see a straight line, and so may take risks whose exponential has
    no mean. There the plans go over to the best policy for the steepest entropic term."""
    if not (beta := _tail_beta(problem, task)):
        return plans
    model = grid.model
    safe = Exponential(model, model.cost, grid.tie_break).entropic(beta).choice
    tail = Rules.stationary(model.action, safe)
    begins = task.edge(grid) - grid.cheapest_to_goal
    return [(share, _switched(rules, tail, begins[owners(tail.bounds)])) for share, rules in plans]


def _switched(rules: Rules, tail: Rules, begins: np.ndarray) -> Rules:
    """The rules, and in each row from ``begins`` on the one rule of ``tail``."""
    row, tail_row = owners(rules.bounds), owners(tail.bounds)
    limit = np.zeros(len(rules.bounds) - 1, np.int64)
    limit[tail_row] = begins
    kept = rules.since < limit[row]
    alone = np.bincount(row[kept], minlength=len(limit))[tail_row] == 0
    tail = tail._replace(since=np.where(alone, 0, begins))
    rows = np.concatenate([row[kept], tail_row])
    order = np.argsort(rows, kind="stable")
    parts: list[Any] = [
        np.append(own[kept], last)[order] for own, last in zip(rules[1:], tail[1:], strict=True)
    ]
    return Rules(np.searchsorted(rows[order], np.arange(len(limit) + 1)), *parts)


def _optimum(
    problem: Problem, augmented: AugmentedMDP[ProperArrays], term: Term, side: Rounding
) -> tuple[float, np.ndarray]:
    """The least value with the costs past a cut at their least or their most, and its choices."""
    solver = Exponential(
        augmented.model, augmented.counted("cost", side), augmented.running("cost")[1]
    )
    best: Optimum
    if term.level == 0:  # EVaR(0) is the mean
        constant, running = augmented.running("cost")
        neutral = min_expected_cost(augmented.model, running, running)
        return constant + float(augmented.model.start @ neutral.value), neutral.choice
    if beta := term.rate:
        best = solver.entropic(beta)
        lower = best.value
        if lower == math.inf:
            raise ModelError(
                f"{term.measure} is infinite for every policy: long runs are not rare enough to "
                f"outweigh exp({beta:g} * cost). It is finite for beta up to "
                f"{solver.largest_beta(beta):.7g}. Lower beta, or use EVaR or AVaR."
            )
    else:
        lower, best, beta = solver.evar(term.level or 0.0, problem.neutral.size)
        lower = lower if problem.model.signed else max(lower, 0.0)
    return lower, solver.least_mean_among(best, beta)
