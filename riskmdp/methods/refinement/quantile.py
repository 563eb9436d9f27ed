"""VaR as an objective: the least deadline that some policy keeps with probability tau."""

import numpy as np

from ...core.arrays import Floats
from ...core.steps import from_steps
from ...core.tolerances import LEVEL_TOL
from ...dp.grid import Grid
from ...dp.sweep.sweep import Sweep, SweepObjective
from ...measures.mean import MEAN_COST
from ..decomposition.penalties import check_quantile_in_range
from ..discretisation.steps import Discretisation
from ..method import Infeasible, Method, Request
from ..result import GridResult, Proof
from ..task import Task

ANY_GAP = 1.0  # where any feasible policy will do
FIRST_STRIDE = 1 / 16  # of the unconstrained VaR above the cheapest path; it then doubles


def lateness_sweep(grid: Grid) -> Sweep:
    """A sweep whose value at the budget b is the least P(C >= b)."""
    return Sweep(grid, SweepObjective(np.zeros(len(grid.tie_break)), 0.0, np.array([1.0, 0.0])))


def min_lateness(grid: Grid, down_to: float) -> Floats:
    """The least P(C > k) for each k from the cheapest path on, until it is ``down_to`` or less."""
    check_quantile_in_range(grid, down_to)
    sweep = lateness_sweep(grid)
    sweep.extend(grid.cheapest, lambda: np.inf if sweep.curve[-1, 0] > down_to else 0)
    return sweep.curve[1 : np.argmax(sweep.curve[:, 0] <= down_to) + 1, 0]


def min_deadline(grid: Grid, tau: float) -> int:
    """The least VaR with no constraints, in steps."""
    return grid.cheapest + len(min_lateness(grid, (1 - tau) * (1 + LEVEL_TOL / 2))) - 1


def min_feasible_deadline(
    task: Task, grid: Grid, discretisation: Discretisation, method: Method
) -> tuple[GridResult, Task]:
    """The least VaR under a task's constraints, by bisection, as a result with only that bound; and
    the task of the least mean that keeps that deadline."""
    proof: Proof = "sweep"
    (quantile,) = task.objective.terms
    counter = grid.augmented.counter(quantile.column)
    step = counter.step if counter else grid.step

    def keeping(k: int) -> Task:
        deadline = quantile.as_inequality(float(from_steps(k, step)))
        return task.minimising(MEAN_COST, (*task.constraints, deadline))

    def is_feasible(k: int) -> bool:
        nonlocal proof
        try:
            method.optimise(Request(keeping(k), [grid], ANY_GAP), discretisation)
        except Infeasible as infeasible:
            proof = "solver" if infeasible.proof == "solver" else proof
            return False
        return True

    low = high = 0 if counter else min_deadline(grid, quantile.level or 0.0)
    if counter or not task.is_unconstrained:
        # Unless this raises Infeasible, some deadline is late enough.
        no_deadline = task.minimising(MEAN_COST, task.constraints)
        method.optimise(Request(no_deadline, [grid], ANY_GAP), discretisation)
        stride = 1 if counter else max(int((low - grid.cheapest) * FIRST_STRIDE), 1)
        while not is_feasible(high):
            low, high, stride = high + 1, high + stride, 2 * stride
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if is_feasible(middle) else (middle + 1, high)
    return GridResult(lower_bound=float(from_steps(low, step)), proof=proof), keeping(low)
