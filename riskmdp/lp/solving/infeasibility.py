"""Which of the user's Pyomo constraints cannot be met, and the nearest bound that can."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.tolerances import EXACT_GAP
from ...dp.grid import Grid, OutOfRange
from ...errors import InfeasibleError, SolverError, TooLargeError
from ...measures.terms import WeightedSum
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.method import Infeasible, MemberVerdicts, Request
from ...methods.result import GridResult
from ...methods.task import Task
from ...methods.user_constraints import LinearForm, UserVariable
from ..edits.edits import Edits
from ..solvers.solver import Solver
from ..solvers.temporary import scratch_block

MAX_SUSPECTS = 10
# A body may be unbounded on one side, and the other constraints may be infeasible without it.
NO_NEAREST = SolverError, Infeasible, OutOfRange, MemberVerdicts, TooLargeError


def blame(
    edits: Edits, solver: Solver, failed: DantzigWolfe, task: Task, grids: Sequence[Grid]
) -> InfeasibleError:
    """The error for Pyomo constraints that no policy meets, as the search that ``failed`` found."""
    decomposition, suspects = DantzigWolfe(workers=failed.workers), _suspects(edits, failed)

    def minimum(objective: LinearForm, rows: list[LinearForm], *more: UserVariable) -> GridResult:
        variables = *task.added.variables, *more
        added = replace(task.added, rows=tuple(rows), objective=objective, variables=variables)
        alone = replace(task, objective=WeightedSum(), constraints=(), added=added)
        result = decomposition.search(Request(alone, grids, EXACT_GAP))
        if result.timed_out:
            raise result.timed_out
        if result.stopped_early:
            raise Infeasible
        return result

    forms = list(zip(edits.row_sources, task.added.rows, strict=True))
    sides = (
        (row, sign, b) for row in suspects[:MAX_SUSPECTS] for sign, b in ((1, row.ub), (-1, row.lb))
    )
    for row, sign, bound in (side for side in sides if side[2] is not None):
        nearest = None
        with suppress(*NO_NEAREST):
            if edits.added.unpriced:
                nearest = _extreme_by_solver(edits, solver, row, sign)
            else:
                body = next(form for (one, side), form in forms if one is row and side == sign)
                others = [form for (one, _), form in forms if one is not row]
                nearest = bound + sign * minimum(body, others).value
        if nearest is not None and sign * (nearest - bound) > 0:
            return InfeasibleError(
                f"No policy meets {row.name}, whose bound is {bound:.9g}, in the model as it "
                f"stands. The nearest bound that can be met is {nearest:.9g}.",
                row.name,
                nearest,
            )
    families = {id(row.parent_component()): row.parent_component() for row in suspects}
    indexed = [one for one in families.values() if len(one) > 1 and not edits.added.unpriced]
    slack = LinearForm(variables={len(task.added.variables): 1.0})
    for family in indexed[:MAX_SUSPECTS]:
        own = [i for i, ((row, _), _) in enumerate(forms) if row.parent_component() is family]
        rows = [
            LinearForm.combine([(1, f), (-(i in own), slack)]) for i, (_, f) in enumerate(forms)
        ]
        with suppress(*NO_NEAREST):
            least = minimum(slack, rows, UserVariable(0.0, math.inf, integer=False))
            row, sign = edits.row_sources[max(own, key=least.prices.__getitem__)]
            bound = row.ub if sign > 0 else row.lb
            return InfeasibleError(
                f"No policy meets all of {family.name}, in the model as it stands. All can be met "
                f"if each bound is loosened by {least.value:.9g}. For {row.name}, the nearest "
                f"bound is then {bound + sign * least.value:.9g}.",
                family.name,
                bound + sign * least.value,
            )
    return InfeasibleError(
        "No policy meets what was added to the Pyomo model, and no one constraint is to blame. "
        "Deactivate some, and free any variables that were fixed, to find the conflict."
    )


def _suspects(edits: Edits, failed: DantzigWolfe) -> list[ConstraintData]:
    """The user's constraints. Those on a policy come first, then those in the proof of
    infeasibility, and then the newest."""
    rows, declared = edits.row_sources, {id(r) for own in edits.declared for r in own.values()}
    in_proof = {id(row) for (row, _), used in zip(rows, failed.conflict, strict=False) if used}
    pairs = zip(rows, edits.added.rows, strict=True)
    on_variables = {id(row) for (row, _), form in pairs if not form.parts}
    newest = [row for row in reversed(edits.constraints) if id(row) not in declared]
    if team := edits.team:  # Pyomo lists the members' blocks last
        newest.sort(key=lambda row: row.parent_block() is not team.model)
    return sorted(newest, key=lambda row: (id(row) in on_variables, id(row) not in in_proof))


def _extreme_by_solver(
    edits: Edits, solver: Solver, row: ConstraintData, sign: int
) -> float | None:
    """The least (sign 1) or the most that a constraint's body can be while the others are met."""
    m = edits.block
    with scratch_block(m, instead_of=[row, edits.objective, *edits.declared_rows]) as block:
        block.objective = pyo.Objective(expr=sign * row.body)
        if solver.solve(m, [], edits.manager.formulation) is None:
            return None
    return pyo.value(row.body, exception=False)
