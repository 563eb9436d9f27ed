"""``solve``: one call that picks the method."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ModelError
from ..measures.base import Constraint, Measure, constraint_of
from ..methods.decomposition.dantzig_wolfe import DantzigWolfe
from ..methods.discretisation.steps import (
    COLUMNS_EFFORT,
    SWEEP_EFFORT,
    Discretisation,
    discretise,
)
from ..methods.solution import Solution
from ..methods.solve import solve_task
from ..methods.task import Task, validate_task
from ..model.mdp import MDP, model_of
from ..support.limits import Limits, within_memory
from ..support.time_limit import limited_to

METHODS = "lp", "sweep", "columns"
SMALL_LP = 2000  # variables, up to which the full LP is about as quick as columns
SMALL_LP_GROWTH = 4  # such an LP may grow so many times, before it goes over to columns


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
        solver: A name or a Pyomo solver object, which then solves the Pyomo model at the best s.
        method: "sweep", "lp" or "columns". With none, a ``solver`` or a ``horizon`` means "lp" if
            that fits the limit on variables; otherwise the fastest method that fits is taken.
        tol: The relative gap that rounding may leave.
        solver_options: The solver's own options.
        time_limit: Seconds for all the work.
        limits: How much work to take on.
        tee: Whether to show the solver's log.

    Returns:
        The policy, with its value and a bound that no policy can beat.

    Raises:
        InfeasibleError: No policy meets the constraints. It names the nearest bound that can be.
        ModelError: An argument is not valid.
        SolverError: The solver is missing or failed, or time ran out.
            In the last case its ``solution`` is the best so far, if there is one.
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

    def with_pyomo(method: str | None, limits: Limits | None, is_asked_for: bool) -> Solution:
        from ..lp.occupancy import OccupancyLP, solve_unasked  # Pyomo takes a while to import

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
        if not is_asked_for:
            return solve_unasked(lp)
        user_solver = "highs" if solver is None else solver
        return lp.solve(user_solver, solver_options=solver_options, time_limit=time_limit, tee=tee)

    def first(effort: float) -> Discretisation:
        return discretise(model, task.terms, effort, tol, limits, horizon, step, levels)

    is_ours_to_choose = method is None and solver is None and horizon is None
    with limited_to(time_limit):
        if method == "sweep" or (is_ours_to_choose and not task.constraints):
            return solve_task([first(SWEEP_EFFORT)], task, DantzigWolfe("sweep"), Solution)
        needs_solver = solver is not None or solver_options or tee
        if needs_solver or not (is_ours_to_choose or method == "columns"):
            return with_pyomo(method, limits, is_asked_for=True)
        discretisation = first(COLUMNS_EFFORT)
        if is_ours_to_choose and _lp_is_small(discretisation, task):
            few = min(SMALL_LP_GROWTH * SMALL_LP, discretisation.limits.variables)
            return with_pyomo(None, replace(discretisation.limits, variables=few), False)
        return solve_task([discretisation], task, DantzigWolfe(), Solution)


def _check_method(method: Any, task: Task, max_cost: float | None) -> None:
    if method is not None and method not in METHODS:
        raise ModelError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}.")
    if method == "sweep" and task.constraints:
        raise ModelError("The sweep takes no constraints. Use method 'lp' or 'columns', or none.")
    if method != "lp" and max_cost is not None:
        raise ModelError(f"max_cost sizes the Pyomo model; leave it out with method {method!r}.")


def _lp_is_small(discretisation: Discretisation, task: Task) -> bool:
    """Guess whether the full LP would be quick, with a cap of twice the least mean."""
    if discretisation.is_rounded:
        return False
    grid = discretisation.grid("up")
    cap = grid.cheapest
    if task.needs_running_total:
        mean, magnitude, _ = discretisation.neutral_estimate()
        cap = grid.steps_within(max(mean + magnitude, task.accuracy(grid.column).up_to))
    variables = (np.maximum(cap - grid.cheapest_via, 0) + 1.0) @ np.diff(grid.model.choices)
    return bool(variables <= min(SMALL_LP, discretisation.limits.variables / (2 * SMALL_LP_GROWTH)))
