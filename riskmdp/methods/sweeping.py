"""The method "sweep": dynamic programming alone, for a task with no constraints."""

import numpy as np

from ..dp.grid import Grid
from .method import Found, Method
from .pricing import TIE, EveryThreshold, OneThreshold, all_slide
from .search import Search, relaxed, scan_frame
from .task import Task


class Sweeping(Method):
    """A task with constraints, as the tie-break of VaR is, goes to ``constrained``."""

    name = "sweep"
    threads = True

    def __init__(self, constrained: Method | None = None) -> None:
        self._constrained = constrained

    def optimise(self, task: Task, grid: Grid, precision: float, plans: bool) -> Found:
        if task.constraints and self._constrained:
            return self._constrained.optimise(task, grid, precision, plans)
        objective = task.linear(grid).objective
        if all_slide(grid, objective):
            sliding = EveryThreshold(grid, objective)
            values = sliding.bound.values[: None if task.tau is not None else 0]
            s = grid.cheapest + np.arange(len(values))
            scan = scan_frame(s, values, np.ones(len(s), bool), grid.step)
            best = [(1.0, sliding.rules(sliding.best()))] if plans else []
            return Found(float(sliding.bound.values.min()), best, scan, [])

        search = Search(grid, grid.cheapest, task.tau is not None)
        if search.varies:
            search.add(relaxed(grid, objective))
        mean, best = np.inf, []
        while (at := search.next(precision if precision > 1e-6 else -TIE)) is not None:
            fixed = OneThreshold(grid, objective, at)
            value, margin = fixed.bound.value, TIE * abs(fixed.bound.value)
            if value + margin < search.best or (
                value - margin <= search.best and fixed.mean(at) < mean
            ):
                mean, best = fixed.mean(at), [(1.0, fixed.rules(at))]
            search.add(fixed.bound)
            search.close(at, value)
        return Found(search.lower, best, search.scan(), [])
