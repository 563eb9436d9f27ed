"""``solve``: one call that picks the method."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ModelError
from ..measures.base import Constraint, Measure, constraint_of
from ..methods.decomposition.dantzig_wolfe import DantzigWolfe
from ..methods.discretisation.discretisation import COLUMNS_EFFORT, SWEEP_EFFORT, Problem
from ..methods.refinement.entropic import prepared, solve_alone
from ..methods.refinement.infeasible import solve_or_explain
from ..methods.solution import Solution
from ..methods.task import Task, validate_task
from ..model.mdp import MDP, model_of
from ..support.arguments import number
from ..support.limits import Limits, within_memory
from ..support.time_limit import limited_to

METHODS = "lp", "sweep", "columns"
SMALL_LP = 2000  # variables, up to which the full LP is about as quick as columns


@within_memory
def solve(
    mdp: MDP,
    objective: Measure,
    *,
    constraints: Iterable[Constraint] = (),
    horizon: int | None = None,
    step: float | None = None,
    levels: int | None = None,
    max_cost: float | None = None,
    solver: Any = None,
    method: str | None = None,
    tol: float = 0.01,
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    limits: Limits | None = None,
    tee: bool = False,
) -> Solution:
    """Minimise a measure of a run's total, over the policies that surely reach a goal.

    Costs with a usable common step are solved exactly. Others are rounded both ways, on a step that
    shrinks until the relative gap is at most ``tol``.

    Args:
        mdp: The model.
        objective: The measure to minimise, such as ``AVaR(0.95)``.
        constraints: Bounded measures, such as ``[Mean("energy") <= 10]``.
        horizon: The paper's timeout, as for ``OccupancyLP``.
        step: The step in which costs are counted, if you want to fix it.
        levels: With a horizon, the number of cost levels from which the paper derives the step.
        max_cost: The cap that the Pyomo model starts from.
        solver: A name or a Pyomo solver object, which then has the last word on the Pyomo model.
        method: "sweep", "lp" or "columns". With none, a ``solver`` or a ``horizon`` means "lp" if
            that fits the limit on variables; otherwise the fastest method that fits is taken.
        tol: The relative gap that rounding may leave.
        solver_options: The solver's own options.
        time_limit: Seconds for all the work of "lp" and "columns". The sweep has no limit.
        limits: How much work to take on.
        tee: Whether to show the solver's log.

    Returns:
        The policy, with its value and a bound that no policy can beat.

    Raises:
        InfeasibleError: No policy meets the constraints. It names the nearest bound that can be.
        ModelError: An argument is not valid.
        SolverError: The solver is missing or failed, or time ran out.
        TooLargeError: The work would pass a limit.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> solution = rm.solve(mdp, rm.AVaR(0.95), constraints=[rm.Mean("energy") <= 10])
        >>> round(solution.value, 4)
        10.7237
    """
    task = validate_task(model := model_of(mdp), objective, constraints)
    if method is None and max_cost is not None:
        method = "lp"
    _check_method(method, task, max_cost)
    if time_limit is not None:
        number(time_limit, "time_limit", 0, strict=True)

    def on_model(method: str | None, limits: Limits | None) -> Solution:
        from ..lp.occupancy import OccupancyLP  # Pyomo takes a while to import

        lp = OccupancyLP(
            mdp,
            objective,
            constraints=map(constraint_of, task.constraints),
            horizon=horizon,
            step=step,
            levels=levels,
            max_cost=max_cost,
            tol=tol,
            limits=limits,
            method=method,
        )
        runner = "highs" if solver is None else solver
        return lp.solve(runner, solver_options=solver_options, time_limit=time_limit, tee=tee)

    def problem_for(effort: float) -> Problem:
        return Problem(model, task.terms, effort, tol, limits, horizon, step, levels)

    unnamed = method is None and solver is None and horizon is None
    if method == "sweep" or (unnamed and not task.constraints):
        problem = problem_for(SWEEP_EFFORT)
        if any(term.is_exponential for term in task.terms) and not horizon:
            return Solution(solve_alone(problem, task))
        return Solution(solve_or_explain(problem, prepared(problem, task), DantzigWolfe("sweep")))
    with limited_to(time_limit):
        if solver is not None or solver_options or tee or not (unnamed or method == "columns"):
            return on_model(method, limits)
        problem = problem_for(COLUMNS_EFFORT)
        if unnamed and _small(problem, task):
            few = min(4 * SMALL_LP, problem.limits.variables)
            return on_model(None, replace(problem.limits, variables=few))
        return Solution(solve_or_explain(problem, prepared(problem, task), DantzigWolfe()))


def _check_method(method: Any, task: Task, max_cost: float | None) -> None:
    if method is not None and method not in METHODS:
        raise ModelError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}.")
    if method == "sweep" and task.constraints:
        raise ModelError("The sweep takes no constraints. Use method 'lp' or 'columns', or none.")
    if method != "lp" and max_cost is not None:
        raise ModelError(f"max_cost sizes the Pyomo model; leave it out with method {method!r}.")


def _small(problem: Problem, task: Task) -> bool:
    """Guess whether the full LP would be quick, with a cap of twice the least mean."""
    if problem.rounds:
        return False
    grid = problem.grid("up")
    cap = (
        grid.steps_within(
            max(problem.neutral.mean + problem.neutral.size, task.accuracy(grid.column).up_to)
        )
        if task.bends
        else grid.cheapest
    )
    layers = np.maximum(cap - grid.cheapest_via, 0) + 1.0
    return bool(layers @ np.diff(grid.model.choices) <= min(SMALL_LP, problem.limits.variables / 8))
