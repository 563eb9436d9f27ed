"""How far the Pyomo model counts the cost so far."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from ...core.law import TailAccuracy
from ...core.steps import MAX_STEPS, from_steps, to_steps
from ...dp.grid import Grid
from ...errors import ModelError, TooLargeError
from ...measures.terms import Sum, Term
from ...methods.decomposition.dantzig_wolfe import Optimum
from ...methods.decomposition.penalties import penalties
from ...methods.decomposition.pool import Column
from ...methods.discretisation.discretisation import Problem
from ...methods.pricing.subproblems import EveryThreshold, at_goal
from ...methods.refinement.quantile import least_deadline
from ...methods.task import Task
from ..edits.edits import on_layers
from ..model.formulation import Form
from ..model.managed import LiveModel, cap_for, neutral_rules
from ..model.mixtures import Shares
from ..model.occupancies import Layers

UNCAPPED = 10_000  # variables, up to which the paper's surrogate is built with no cap
FAR_PAST_S = 500  # steps; an AVaR further past its s than this comes of a rare penalty


def first_form(
    problem: Problem, task: Task, max_cost: float | None, method: str | None
) -> tuple[Form, list[float]]:
    """A form that covers the optimum without constraints, and an s for each AVaR term."""
    grid = problem.grid("up")
    cap, thresholds, rules = min(grid.cheapest, 0), [], None
    for term in task.thresholds:
        if not at_goal(grid, term) or method == "columns":
            thresholds.append(
                max(float(from_steps(grid.cheapest, grid.step)), 0.0) * at_goal(grid, term)
            )
            continue
        # Where a penalty puts AVaR far out, the search may find that it need not go there.
        most = min(grid.cheapest + FAR_PAST_S, grid.max_total) if len(penalties(grid)) else math.inf
        every = EveryThreshold(grid, Sum.of(term), most=most)
        thresholds.append(float(from_steps(s := every.best(), grid.step)))
        cap, rules = max(cap, _covering(grid, s, every.bound.values.min())), every.rules(s)
    if task.quantile and at_goal(grid, task.quantile):
        s = least_deadline(grid, task.quantile.level or 0.0)
        cap, thresholds = max(cap, s + 1), [float(from_steps(s, grid.step)), *thresholds[1:]]
    if max_cost is not None:
        cap = int(min(to_steps(max_cost, grid.step, "up"), MAX_STEPS))
    cap, thresholds = max(cap, cap_for(task.terms, grid)), thresholds or [0.0]
    if method != "columns":
        try:
            whole = _uncapped(problem, grid) if problem.horizon and max_cost is None else None
            return whole or Layers(grid, cap), thresholds
        except TooLargeError:
            if method:
                raise
    column = Column(grid, rules or neutral_rules(grid), TailAccuracy())
    return Shares(grid, cap, [column], thresholds), thresholds


def counting(live: LiveModel, problem: Problem, terms: Sequence[Term]) -> Problem:
    """Make the model count what some more terms need. Returns the problem that includes them."""
    built, problem = live.form, copy(problem)
    problem.return_to(built.grid)
    problem.include(terms)
    grid = problem.grid("up")
    cap = cap_for(terms, grid)
    if grid is built.grid and built.covers(cap):
        return problem
    held_by, purpose = on_layers(live), " and ".join(str(term.measure) for term in terms)
    if not held_by:
        if grid.column == built.grid.column:
            cap = max(cap, int(to_steps(live.max_cost, grid.step, "up")))
        live.rebuild(grid, cap)
    elif grid is built.grid:
        live.cover(cap, purpose, held_by)
    else:
        raise ModelError(
            f"{purpose} needs the model to be built anew, and {held_by} is written on rho or "
            "theta. Ask for that helper first, and write that line afterwards."
        )
    return problem


def wanted_cap(live: LiveModel, task: Task, grid: Grid, best: Optimum) -> int:
    """A cap that covers an optimum of a linear task, and is no lower than the present one."""
    bends = (term.last_bend(grid.step) for term in task.terms if at_goal(grid, term))
    cap = int(max([to_steps(live.max_cost, grid.step, "up"), *bends]))
    for term, s in best.thresholds.items():
        if at_goal(grid, term):
            avar = sum(share * column.value(term.at(s, s)) for share, column in best.parts)
            minimised = term in task.minimised.body.terms
            cap = max(cap, _covering(grid, round(s / grid.step), avar if minimised else s))
    return cap


def _covering(grid: Grid, s: int, avar: float) -> int:
    """No s above an optimal AVaR can be better, so a cap there holds all that are worth a solve."""
    return max(s, int(min(to_steps(avar, grid.step, "up"), 2 * s - grid.cheapest + FAR_PAST_S)))


def _uncapped(problem: Problem, grid: Grid) -> Layers | None:
    """The paper's model with every total told apart, if that is small."""
    never = (problem.horizon or 0) * int(grid.steps.max(initial=0)) + 1
    if never > MAX_STEPS:
        return None
    small = replace(problem.limits, variables=min(UNCAPPED, problem.limits.variables))
    try:
        return Layers(grid, never, small)
    except TooLargeError:
        return None
