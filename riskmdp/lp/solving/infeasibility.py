"""Which of the user's own constraints cannot be met, and the nearest bound that can."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

from ...dp.grid import Grid, OutOfRange
from ...errors import InfeasibleError, SolverError, TooLargeError
from ...measures.terms import Sum
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.method import EXACT, Infeasible
from ...methods.task import Task
from ..edits.edits import Edits
from ..model.managed import LiveModel
from ..solvers.solver import Solver

MAX_SUSPECTS = 10


def blame(live: LiveModel, solver: Solver, edits: Edits, grid: Grid) -> InfeasibleError:
    """The error for own lines that no policy meets. The newest are suspected first."""
    columns = DantzigWolfe()
    for row, sign, bound in _suspects(edits):
        nearest = None
        # A body may have no end on this side, and the others may be infeasible without it.
        with suppress(SolverError, Infeasible, OutOfRange, TooLargeError):
            if edits.lines.unpriced:
                nearest = _by_solver(live, solver, edits, row, sign)
            else:
                nearest = bound + sign * _least_miss(columns, edits, row, sign, grid)
        if nearest is not None and sign * (nearest - bound) > 0:
            return InfeasibleError(
                f"No policy meets {row.name}, whose bound is {bound:.9g}, in the model as it "
                f"stands. The nearest bound that can be met is {nearest:.9g}.",
                row.name,
                nearest,
            )
    return InfeasibleError(
        "No policy meets what was added to the Pyomo model, and no one constraint is to blame. "
        "Deactivate some, and free any variables that were fixed, to find the conflict."
    )


def _suspects(edits: Edits) -> Iterator[tuple[ConstraintData, int, float]]:
    for row in edits.constraints[::-1][:MAX_SUSPECTS]:
        for sign, bound in (1, row.ub), (-1, row.lb):
            if bound is not None:
                yield row, sign, bound


def _least_miss(
    columns: DantzigWolfe, edits: Edits, row: ConstraintData, sign: int, grid: Grid
) -> float:
    """The least by which one side of a constraint is missed while the others are met."""
    pairs = list(zip(edits.sources, edits.lines.rows, strict=True))
    missed = next(line for (source, side), line in pairs if source is row and side == sign)
    others = tuple(line for (source, _), line in pairs if source is not row)
    task = Task(Sum(), lines=replace(edits.lines, rows=others, objective=missed))
    best = columns.search(task, grid, EXACT, plans=False)
    return 0.0 if best.given_up else best.value


def _by_solver(
    live: LiveModel, solver: Solver, edits: Edits, row: ConstraintData, sign: int
) -> float | None:
    off = [row, edits.objective, *edits.declared.values()]
    with live.instead(off, pyo.Objective(expr=sign * row.body)):
        if solver.solve(live.model, [], live.model.rho) is None:
            return None
    return pyo.value(row.body, exception=False)
