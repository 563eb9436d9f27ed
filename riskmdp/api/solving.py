"""``solve``: one call that picks the method."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InfeasibleError, ModelError, SolverError
from ..measures.base import Constraint, Measure, constraint_of
from ..methods.entropic import prepared, solve_alone
from ..methods.infeasible import solve_or_explain
from ..methods.method import Method
from ..methods.problem import Problem
from ..methods.solution import Solution
from ..methods.sweeping import Sweeping
from ..methods.task import Task, known_task
from ..model.mdp import MDP, model_of
from ..support.arguments import number
from ..support.limits import Limits, within_memory

METHODS = "lp", "sweep", "columns"
SWEEP_EFFORT = 1e8
COLUMNS_EFFORT = 1e7
LP_GAP = 1e-9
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
) -> Solution:
    """Minimise a measure of the total cost, over the policies that surely reach a goal.

    ``method`` is "sweep", "lp" or "columns". Naming a ``solver``, a ``horizon`` or a ``max_cost``
    means "lp" unless it says otherwise; naming nothing gets the fastest method that fits.

    Costs with a usable common step are solved exactly. Others are rounded both ways, on a step that
    shrinks until the relative gap is at most ``tol``.

    The other arguments are those of ``OccupancyLP`` and of its ``solve``. The sweep calls no
    solver, so ``solver_options`` and ``time_limit`` do not touch it.
    """
    task = known_task(model := model_of(mdp), objective, constraints)
    if method is None and not (solver is horizon is max_cost is None):
        method = "lp"
    _check_method(method, task, max_cost)
    if time_limit is not None:
        number(time_limit, "time_limit", 0, strict=True)
    solver = "highs" if solver is None else solver

    def by_lp() -> Solution:
        from ..lp.occupancy import OccupancyLP  # Pyomo takes a while to import

        form: dict[str, Any] = {"horizon": horizon, "step": step, "levels": levels, "tol": tol}
        declared = map(constraint_of, task.constraints)
        lp = OccupancyLP(
            mdp, objective, constraints=declared, max_cost=max_cost, limits=limits, **form
        )
        return lp.solve(solver, solver_options=solver_options, time_limit=time_limit)

    def columns() -> Method:
        from ..lp.columns import Columns
        from ..lp.solvers.solver import Solver

        return Columns(Solver(solver, solver_options, time_limit))

    if method == "lp":
        return by_lp()
    if method != "columns" and not task.constraints:
        problem = Problem(model, task.terms, SWEEP_EFFORT, tol, limits, horizon, step, levels)
        if any(term.is_exponential for term in task.terms) and not horizon:
            return Solution(solve_alone(problem, task))
        task = prepared(problem, task)
        sweeping = Sweeping(columns() if task.quantile else None)
        return Solution(solve_or_explain(problem, task, sweeping))
    problem = Problem(model, task.terms, COLUMNS_EFFORT, tol, limits, horizon, step, levels)
    task = prepared(problem, task)
    if method is None and _small(problem, task):
        try:  # columns copes with small probabilities that the LP's solver loses
            if (solution := by_lp()).gap <= LP_GAP:
                return solution
        except InfeasibleError:
            pass
        except SolverError as error:
            if error.reason != "failed":
                raise
    return Solution(solve_or_explain(problem, task, columns()))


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
        grid.floor(max(problem.neutral.mean + problem.neutral.size, task.depth(grid.column).total))
        if task.bends
        else grid.cheapest
    )
    layers = np.maximum(cap - grid.cheapest_via, 0) + 1.0
    return bool(layers @ np.diff(grid.model.choices) <= min(SMALL_LP, problem.limits.variables / 8))
