"""Which of the user's Pyomo constraints cannot be met, and the nearest bound that can."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.tolerances import EXACT_GAP
from ...dp.grid import OutOfRange
from ...errors import InfeasibleError, SolverError, TooLargeError
from ...measures.terms import WeightedSum
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe
from ...methods.discretisation.steps import Discretisation
from ...methods.method import Infeasible, MemberVerdicts, Request
from ...methods.refinement.certify import find_policy
from ...methods.refinement.linearisation import exact_up_to
from ...methods.refinement.loop import Trial, refine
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
    edits: Edits,
    solver: Solver,
    failed: DantzigWolfe,
    task: Task,
    discretisations: Sequence[Discretisation],
) -> InfeasibleError:
    """The error for Pyomo constraints that no policy meets, as the search that ``failed`` found."""
    search, suspects = (
        _NearestBounds(edits, solver, failed, task, discretisations),
        _suspects(edits, failed),
    )
    families = {id(row.parent_component()): row.parent_component() for row in suspects}
    indexed = [one for one in families.values() if len(one) > 1 and not edits.added.unpriced]
    tries: list[Callable[[], InfeasibleError | None]] = [
        partial(search.of_one, row, sign) for row in suspects[:MAX_SUSPECTS] for sign in (1, -1)
    ]
    tries += [partial(search.of_all, one) for one in indexed[:MAX_SUSPECTS]]
    for attempt in tries:
        with suppress(*NO_NEAREST):
            if error := attempt():
                return error
    return InfeasibleError(
        "No policy meets what was added to the Pyomo model, and no one constraint is to blame. "
        "Deactivate some, and free any variables that were fixed, to find the conflict."
    )


class _NearestBounds:
    """The searches for how far some constraints must give way, while the others are met."""

    def __init__(
        self,
        edits: Edits,
        solver: Solver,
        failed: DantzigWolfe,
        task: Task,
        discretisations: Sequence[Discretisation],
    ) -> None:
        self._edits, self._solver, self._task = edits, solver, task
        self._discretisations = discretisations
        self._decomposition = DantzigWolfe(workers=failed.workers)
        self._forms = list(zip(edits.row_sources, task.added.rows, strict=True))

    def of_one(self, row: ConstraintData, sign: int) -> InfeasibleError | None:
        """The error for a constraint's upper bound (sign 1) or its lower, if that is to blame."""
        if (bound := row.ub if sign > 0 else row.lb) is None:
            return None
        if self._edits.added.unpriced:
            nearest = _extreme_by_solver(self._edits, self._solver, row, sign)
        else:
            body = next(form for (one, side), form in self._forms if one is row and side == sign)
            others = [form for (one, _), form in self._forms if one is not row]
            nearest = bound + sign * self._minimum(body, others).value
        if nearest is None or sign * (nearest - bound) <= 0:
            return None
        return InfeasibleError(
            f"No policy meets {row.name}, whose bound is {bound:.9g}, in the model as it stands. "
            f"The nearest bound that can be met is {nearest:.9g}.",
            row.name,
            nearest,
        )

    def of_all(self, family: pyo.Constraint) -> InfeasibleError:
        """The error for an indexed constraint, all of whose bounds give way by the same amount."""
        slack = LinearForm(variables={len(self._task.added.variables): 1.0})
        is_own = np.array([row.parent_component() is family for (row, _), _ in self._forms], float)
        pairs = zip(self._forms, is_own.tolist(), strict=True)
        rows = [LinearForm.combine([(1, form), (-own, slack)]) for (_, form), own in pairs]
        least = self._minimum(slack, rows, UserVariable(0.0, math.inf, integer=False))
        (row, sign), _ = self._forms[int(np.argmax(np.where(is_own, least.prices, -1)))]
        nearest = (row.ub if sign > 0 else row.lb) + sign * least.value
        return InfeasibleError(
            f"No policy meets all of {family.name}, in the model as it stands. All can be met if "
            f"each bound is loosened by {least.value:.9g}. For {row.name}, the nearest bound is "
            f"then {nearest:.9g}.",
            family.name,
            nearest,
        )

    def _minimum(
        self, objective: LinearForm, rows: list[LinearForm], *more: UserVariable
    ) -> GridResult:
        """Raises Infeasible unless the search proves an optimum."""
        task, variables = self._task, (*self._task.added.variables, *more)
        added = replace(task.added, rows=tuple(rows), objective=objective, variables=variables)
        alone = replace(task, objective=WeightedSum(), constraints=(), added=added)
        if any(part.disutilities for part in alone.parts):
            result = refine(
                partial(self._with_exact_tails, alone), *map(Trial, self._discretisations)
            )
        else:
            grids = [one.grid("up") for one in self._discretisations]
            result = self._decomposition.search(Request(alone, grids, EXACT_GAP))
        if result.timed_out or result.stopped_early:
            raise result.timed_out or Infeasible
        return result

    def _with_exact_tails(self, task: Task, *trials: Trial) -> GridResult:
        """The optimum, for policies that lose nothing by the linear extension of a disutility."""
        task = task.with_exact_up_to([exact_up_to(trial) for trial in trials])
        grids = [trial.discretisation.grid("up") for trial in trials]
        request = Request(task, grids, EXACT_GAP, wants_policy=True)
        return find_policy(request, trials, self._decomposition)[0]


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
