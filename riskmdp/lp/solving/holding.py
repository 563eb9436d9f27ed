"""Making the Pyomo model large enough for a result, so that it can hold it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.steps import from_steps
from ...dp.grid import Grid
from ...errors import SolverError
from ...methods.decomposition.penalties import covering_cap
from ...methods.discretisation.steps import Discretisation
from ...methods.pricing.costs import is_terminal
from ...methods.result import GridResult
from ...methods.task import Task
from ...support.time_limit import limited_to, no_time_limit, timeout_only
from ..edits.edits import Edits
from ..model.manager import ModelManager, cap_for
from ..model.occupancies import OccupancyFormulation

GRACE = 2.0  # seconds past a time limit, in which the model may still grow to hold the best policy


def cover(
    manager: ModelManager, task: Task, discretisation: Discretisation, result: GridResult
) -> None:
    """Rebuild the model, unless it has the variables for the optimum of a linearised task."""
    grid = result.mixture[0][1].grid
    cap = int(max([manager.cap_on(grid), *_caps_needed(task, grid, result)]))
    if manager.formulation.method == "columns" or not manager.is_built_for(grid, cap):
        deadlines = [t.accuracy.up_to for t in task.terms if t.accuracy.up_to > -math.inf]
        exact_at = [*result.thresholds.values(), *deadlines, *np.add(deadlines, grid.step)]
        manager.rebuild(discretisation, cap, [column for _, column in result.mixture], exact_at)


def hold(edits: Edits, task: Task, discretisation: Discretisation, result: GridResult) -> None:
    """Load a result whatever the time is.

    If the model would take long to grow, it stays small, and s stops at its cap.
    """
    manager, grid = edits.manager, result.mixture[0][1].grid
    with no_time_limit():
        try:
            if not (edits.added.unpriced and grid.is_same(manager.grid)):
                with limited_to(GRACE if manager.formulation.method == "lp" else None):
                    cover(manager, task.linearised(grid), discretisation, result)
        except SolverError as error:
            timeout_only(error)
            if not grid.is_same(manager.grid):
                least = OccupancyFormulation(grid, cap_for(manager.helpers, grid))
                manager.install(least, discretisation)
            cap = float(from_steps(manager.formulation.cap, grid.step))
            capped = {t: min(s, cap) for t, s in result.thresholds.items() if is_terminal(grid, t)}
            result = replace(result, thresholds=result.thresholds | capped)
        edits.load(result)


def _caps_needed(task: Task, grid: Grid, result: GridResult) -> Iterator[float]:
    """The caps that cover a linearised task's breakpoints, and its optimal thresholds."""
    yield from (term.last_breakpoint(grid.step) for term in task.terms if is_terminal(grid, term))
    for term, s in result.thresholds.items():
        if is_terminal(grid, term):
            avar = sum(w * column.value(term.at_thresholds(s, s)) for w, column in result.mixture)
            is_minimised = term in task.objective_form.measures.terms
            yield covering_cap(grid, round(s / grid.step), avar if is_minimised else s)
