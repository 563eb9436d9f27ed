"""VaR as an objective: the least deadline that some policy keeps with probability tau."""

from dataclasses import replace

from ...core.steps import from_steps
from ...core.tolerances import LEVEL_TOL
from ...dp.grid import Grid
from ...measures.mean import MEAN_COST
from ...measures.terms import Term
from ..method import Infeasible, Method
from ..pricing.subproblems import lateness_until
from ..task import Task

ROUGH = 1.0  # the precision where any policy that meets the constraints will do


def least_deadline(grid: Grid, tau: float) -> int:
    """The least VaR with no constraints, in steps."""
    return grid.cheapest + len(lateness_until(grid, (1 - tau) * (1 + LEVEL_TOL / 2))) - 1


def keep_deadline(
    task: Task, quantile: Term, grid: Grid, method: Method
) -> tuple[float, Task, str]:
    """The least VaR under a task's constraints, the task of the least mean that keeps it, and
    what the proof that no earlier deadline can be kept rests on."""
    proof = "sweep"
    counter = grid.augmented.counter(quantile.column)
    step = counter.step if counter else grid.step

    def keeping(k: int) -> Task:
        kept = quantile.bound(float(from_steps(k, step)))
        return replace(task, objective=MEAN_COST, constraints=(*task.constraints, kept))

    def feasible(k: int) -> bool:
        nonlocal proof
        try:
            method.optimise(keeping(k), grid, ROUGH, plans=False)
        except Infeasible as verdict:
            proof = "solver" if verdict.proof == "solver" else proof
            return False
        return True

    low = high = 0 if counter else least_deadline(grid, quantile.level or 0.0)
    if counter or not task.is_free:
        # Once the constraints can be met at all, some deadline is late enough.
        method.optimise(replace(task, objective=MEAN_COST), grid, ROUGH, plans=False)
        stride = 1 if counter else max((low - grid.cheapest) // 16, 1)
        while not feasible(high):
            low, high, stride = high + 1, high + stride, 2 * stride
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if feasible(middle) else (middle + 1, high)
    return float(from_steps(low, step)), keeping(low), proof
