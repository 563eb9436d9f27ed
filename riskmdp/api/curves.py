"""Whole curves from one sweep: the least AVaR by level, and the best probability by deadline."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from ..analysis.evaluation import evaluate_policy
from ..core.arrays import Floats
from ..core.steps import from_steps
from ..dp.grid import Grid, OutOfRange
from ..dp.jit.runner import in_parallel
from ..errors import ModelError
from ..measures.avar import AVaRTerm
from ..measures.deadlines import ExceedsTerm
from ..measures.terms import Sum
from ..methods.discretisation.discretisation import FIRST_GAP, SWEEP_EFFORT, Problem
from ..methods.pricing.subproblems import EveryThreshold, lateness, lateness_until, least_tied
from ..methods.refinement.infeasible import warn_of_dead_ends
from ..methods.solution import checked_bound, relative_gap
from ..model.mdp import MDP, model_of
from ..support.arguments import level, number
from ..support.limits import Limits, within_memory

T = TypeVar("T")

NEARLY_SURE = 1e-6  # the default curve ends once no more than this is late


@within_memory
def frontier(
    mdp: MDP, taus: Iterable[float], *, tol: float = 0.01, limits: Limits | None = None
) -> pd.DataFrame:
    """The least AVaR at each of several levels, from one sweep.

    Args:
        mdp: The model.
        taus: The levels.
        tol: The relative gap to accept if the costs must be rounded.
        limits: How much work to take on.

    Returns:
        A row for each level ``tau``, with the ``avar``, ``value_at_risk`` and ``mean`` of its best
        policy. ``lower_bound`` is within ``tol`` of ``avar``, and equal to it unless the costs were
        rounded.

    Raises:
        ModelError: If an argument is not valid.
        TooLargeError: If the work would pass a limit.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> rm.frontier(mdp, [0.5, 0.9]).avar.round(2).tolist()
        [6.5, 8.2]
    """
    if not isinstance(taus, Iterable):
        raise ModelError(f"taus must be a list of levels, such as [0.5, 0.95], not {taus!r}.")
    levels = [level(tau) for tau in taus]
    highest = AVaRTerm("cost", max(levels, default=0.0))
    problem = Problem(model_of(mdp), [highest], SWEEP_EFFORT, tol, limits)

    def at(every: EveryThreshold, tau: float) -> Floats:
        line = every.bound
        s = line.rate * (line.first + np.arange(len(line.values)))
        return s + every.sweep.curve[:, 0] * (1 - highest.tau) / (1 - tau)

    floor = problem.floor_of(Sum.of(highest))
    while True:
        down, up = _both_ways(problem, partial(EveryThreshold, body=Sum.of(highest)))
        lower = np.array([at(down, tau).min() for tau in levels])
        upper = np.array([at(up, tau).min() for tau in levels])
        gap = max(map(partial(relative_gap, floor=floor), upper, lower), default=0.0)
        if gap <= problem.tol:
            break
        problem.refine_for(gap)
    rows, grid, accuracy = [], up.sweep.grid, highest.accuracy
    budgets = [grid.cheapest + least_tied(at(up, tau), up.sweep.curve[:, 1]) for tau in levels]
    policies = ((s, problem.policy(grid, [(1.0, up.rules(s))], True)) for s in set(budgets))
    found = {
        s: evaluate_policy(problem.model, policy, {"cost": accuracy}, problem.limits)
        for s, policy in policies
    }
    for tau, s, bound in zip(levels, budgets, lower, strict=True):
        law, mean = found[s].laws["cost"], found[s].means["cost"]
        avar = law.avar(tau)
        proved = checked_bound(bound, avar, noise=1e-7 * max(abs(avar), floor))
        rows.append((tau, avar, law.quantile(tau), mean, proved))
    return pd.DataFrame(rows, columns=["tau", "avar", "value_at_risk", "mean", "lower_bound"])


@within_memory
def deadline_curve(
    mdp: MDP, until: float | None = None, *, tol: float = 0.01, limits: Limits | None = None
) -> pd.DataFrame:
    """The best chance of keeping each deadline, from one sweep.

    Each deadline has its own best policy, which ``solve(mdp, Exceeds(deadline))`` gives.

    Args:
        mdp: The model.
        until: The last deadline. By default, that at which one run in a million is late.
        tol: The relative gap to accept if the costs must be rounded.
        limits: How much work to take on.

    Returns:
        A row for each step from the cheapest path on, with the ``deadline``, the best
        ``probability`` of a total within it, and an ``upper_bound`` that no policy passes. The two
        are equal unless the costs were rounded; they then lie about ``tol`` apart along the
        deadlines.

    Raises:
        ModelError: If an argument is not valid.
        TooLargeError: If the work would pass a limit.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> rm.deadline_curve(mdp, until=7).probability.round(2).tolist()
        [0.36, 0.88, 0.93]
    """
    problem = Problem(model_of(mdp), [ExceedsTerm("cost", 0.0)], SWEEP_EFFORT, tol, limits)
    if problem.model.timing.discount < 1 and problem.rounds:  # its first step is a rough one
        problem.refine(1 / 6)
    if problem.rounds and tol < FIRST_GAP:
        problem.refine(tol / FIRST_GAP)

    def late(grid: Grid) -> Floats:
        """The least P(C > k) for k from 0 past the cheapest path."""
        if until is None:
            return lateness_until(grid, NEARLY_SURE)
        sweep = lateness(grid)
        sweep.extend(grid.steps_within(number(until, "until")) + 1)
        return sweep.curve[1:, 0]

    down, up = _both_ways(problem, late)
    warn_of_dead_ends(problem)
    first, start = problem.grid("down").cheapest, problem.grid("up").cheapest
    k = np.arange(first, max(first + len(down), start + len(up) if len(up) else first))
    return pd.DataFrame(
        {
            "deadline": from_steps(k, problem.step),
            "probability": 1 - np.append(np.ones(start - first), up)[: len(k)].clip(0, 1),
            "upper_bound": 1 - np.append(down, np.zeros(len(k) - len(down))).clip(0, 1),
        }
    )


def _both_ways(problem: Problem, work: Callable[[Grid], T]) -> tuple[T, T]:
    """The work on the costs rounded down, and on those rounded up."""
    while True:
        down, up = problem.grid("down"), problem.grid("up")
        try:
            if down is up:
                return (result := work(up)), result
            return in_parallel(partial(work, down), partial(work, up))
        except OutOfRange as beyond:
            problem.widen(beyond)
