"""Which of the user's Pyomo constraints cannot be met, and the nearest bound that can."""

from contextlib import suppress
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.tolerances import EXACT_GAP
from ...dp.grid import Grid, OutOfRange
from ...errors import InfeasibleError, SolverError, TooLargeError
from ...measures.terms import WeightedSum
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.method import Infeasible, Request
from ...methods.task import Task
from ..edits.edits import Edits
from ..solvers.solver import Solver
from ..solvers.temporary import scratch_block

MAX_SUSPECTS = 10


def blame(edits: Edits, solver: Solver, grid: Grid) -> InfeasibleError:
    """The error for Pyomo constraints that no policy meets. The newest are suspected first."""
    decomposition, suspects = DantzigWolfe(), edits.constraints[::-1][:MAX_SUSPECTS]
    sides = [(row, sign, bound) for row in suspects for sign, bound in ((1, row.ub), (-1, row.lb))]
    for row, sign, bound in (side for side in sides if side[2] is not None):
        nearest = None
        # A body may be unbounded on this side, and the others may be infeasible without it.
        with suppress(SolverError, Infeasible, OutOfRange, TooLargeError):
            if edits.added.unpriced:
                nearest = _extreme_by_solver(edits, solver, row, sign)
            else:
                nearest = bound + sign * _min_violation(decomposition, edits, row, sign, grid)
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


def _min_violation(
    decomposition: DantzigWolfe, edits: Edits, row: ConstraintData, sign: int, grid: Grid
) -> float:
    """The least by which one side of a constraint is violated while the others are met."""
    pairs = list(zip(edits.row_sources, edits.added.rows, strict=True))
    violation = next(form for (source, side), form in pairs if source is row and side == sign)
    others = tuple(form for (source, _), form in pairs if source is not row)
    task = Task(WeightedSum(), added=replace(edits.added, rows=others, objective=violation))
    result = decomposition.search(Request(task, grid, EXACT_GAP))
    if result.timed_out:
        raise result.timed_out
    return 0.0 if result.stopped_early else result.value


def _extreme_by_solver(
    edits: Edits, solver: Solver, row: ConstraintData, sign: int
) -> float | None:
    """The least (sign 1) or the most that a constraint's body can be while the others are met."""
    m = edits.block
    with scratch_block(m, instead_of=[row, edits.objective, *edits.declared.values()]) as block:
        block.objective = pyo.Objective(expr=sign * row.body)
        if solver.solve(m, [], edits.manager.formulation) is None:
            return None
    return pyo.value(row.body, exception=False)
