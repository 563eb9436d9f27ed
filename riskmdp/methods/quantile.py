"""VaR as an objective: the least deadline that some policy keeps with probability tau."""

from dataclasses import replace

from ..core.law import LEVEL_NOISE
from ..core.steps import worth
from ..dp.grid import Grid
from ..measures.mean import MEAN_COST
from ..measures.terms import Term
from .method import Infeasible, Method
from .pricing import lateness_until
from .task import Task


def least_deadline(grid: Grid, tau: float) -> int:
    """The least VaR with no constraints, in steps."""
    return grid.cheapest + len(lateness_until(grid, (1 - tau) * (1 + LEVEL_NOISE / 2))) - 1


def keep_deadline(
    task: Task, quantile: Term, grid: Grid, method: Method, precision: float
) -> tuple[float, Task]:
    """The least VaR under a task's constraints, and the task of the least mean that keeps it."""

    counter = grid.plain.counter(quantile.column)
    step = counter.step if counter else grid.step

    def keeping(k: int) -> Task:
        kept = quantile.bound(float(worth(k, step)))
        return replace(task, objective=MEAN_COST, constraints=(*task.constraints, kept))

    def feasible(k: int) -> bool:
        try:
            method.optimise(keeping(k), grid, precision, plans=False)
        except Infeasible:
            return False
        return True

    low = high = 0 if counter else least_deadline(grid, quantile.level or 0.0)
    if counter or task.constraints or method.edited:
        # Once the constraints can be met at all, some deadline is late enough.
        method.optimise(replace(task, objective=MEAN_COST), grid, precision, plans=False)
        stride = 1 if counter else max((low - grid.cheapest) // 16, 1)
        while not feasible(high):
            low, high, stride = high + 1, high + stride, 2 * stride
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if feasible(middle) else (middle + 1, high)
    return float(worth(low, step)), keeping(low)
