"""Making the Pyomo model large enough for a result, so that it can hold it."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.steps import from_steps
from ...core.tolerances import ROUNDOFF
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
    edits: Edits, task: Task, discretisations: Sequence[Discretisation], result: GridResult
) -> None:
    """Rebuild each model, unless it has the variables for the optimum of a linearised task, and
    set its thresholds."""
    for k, (manager, part) in enumerate(zip(edits.managers, result.parts, strict=True)):
        _cover(manager, task.parts[k], discretisations[k], part)
        manager.set_thresholds(part.thresholds)


def hold(
    edits: Edits, task: Task, discretisations: Sequence[Discretisation], result: GridResult
) -> None:
    """Load a result whatever the time is.

    A model that would take long to grow stays small, and its s stops at its cap.
    """
    grids = [discretisation.grid("up") for discretisation in discretisations]
    parts, ends = [], time.monotonic() + GRACE
    with no_time_limit():
        members = zip(
            edits.managers,
            task.linearised(*grids).parts,
            discretisations,
            result.parts,
            strict=True,
        )
        for (manager, own, discretisation, part), grid in zip(members, grids, strict=True):
            try:
                if not (edits.added.unpriced and grid.is_same(manager.grid)):
                    left = max(ends - time.monotonic(), ROUNDOFF)
                    with limited_to(left if manager.formulation.method == "lp" else None):
                        _cover(manager, own, discretisation, part)
            except SolverError as error:
                timeout_only(error)
                part = _capped(manager, discretisation, part)
            parts.append(part)
        edits.load(replace(result, members=tuple(parts)) if result.members else parts[0])


def _cover(
    manager: ModelManager, task: Task, discretisation: Discretisation, result: GridResult
) -> None:
    grid = discretisation.grid("up")
    cap = int(max([manager.cap_on(grid), *_caps_needed(task, grid, result)]))
    if manager.formulation.method == "columns" or not manager.is_built_for(grid, cap):
        deadlines = [t.accuracy.up_to for t in task.terms if t.accuracy.up_to > -math.inf]
        exact_at = [*result.thresholds.values(), *deadlines, *np.add(deadlines, grid.step)]
        manager.rebuild(discretisation, cap, [column for _, column in result.mixture], exact_at)


def _capped(
    manager: ModelManager, discretisation: Discretisation, result: GridResult
) -> GridResult:
    """The result with no s past the cap, for a model that is on its grid and no larger than it must
    be."""
    if not (grid := discretisation.grid("up")).is_same(manager.grid):
        manager.install(OccupancyFormulation(grid, cap_for(manager.helpers, grid)), discretisation)
    cap = float(from_steps(manager.formulation.cap, grid.step))
    capped = {t: min(s, cap) for t, s in result.thresholds.items() if is_terminal(grid, t)}
    return replace(result, thresholds=result.thresholds | capped)


def _caps_needed(task: Task, grid: Grid, result: GridResult) -> Iterator[float]:
    """The caps that cover a linearised task's breakpoints, and its optimal thresholds."""
    yield from (term.last_breakpoint(grid.step) for term in task.terms if is_terminal(grid, term))
    for term, s in result.thresholds.items():
        if is_terminal(grid, term):
            avar = sum(w * column.value(term.at_thresholds(s, s)) for w, column in result.mixture)
            is_minimised = term in task.objective_form.measures.terms
            yield covering_cap(grid, round(s / grid.step), avar if is_minimised else s)
