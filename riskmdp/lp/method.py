"""The method "lp": any task, posed on the user's Pyomo model with the edits that it holds."""

from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.law import Profile
from ..core.steps import count
from ..dp.grid import Grid
from ..errors import InfeasibleError, ModelError, SolverError
from ..measures.deadlines import ExceedsTerm
from ..methods.method import Found, Method
from ..methods.search import Search, relaxed
from ..methods.solution import Check
from ..methods.task import Task
from .columns import Columns
from .model.edits import Edits
from .model.program import Program
from .model.recheck import recheck, true_values
from .posed import Posed
from .scanning import Scan
from .solvers.solver import Solver

MOST_SUSPECTS = 10


class Occupancy(Method):
    """``task`` is the model's own. Any other task is put in its place for a while."""

    name = "lp"

    def __init__(
        self,
        program: Program,
        solver: Solver,
        edits: Edits,
        task: Task,
        s_grid: Any,
        horizon: int | None,
    ) -> None:
        self._program, self._solver, self._edits = program, solver, edits
        self._task, self._s_grid, self._horizon = task, s_grid, horizon
        self._rows = list(edits.declared.values())
        self.edited = edits.any
        self.scan: Scan  # the last one

    def optimise(self, task: Task, grid: Grid, precision: float, plans: bool) -> Found:
        program, edits, linear = self._program, self._edits, task.linear(grid)
        own = task.objective is self._task.objective
        if grid.rounding != "none" and not self._horizon:
            self._refuse_rewards(grid)
        if grid is not program.augmented.grid:
            if edits.pin:  # the model cannot round the other way; without constraints, a sweep can
                blind = own and edits.own_objective
                lower = -np.inf if blind else relaxed(grid, linear.objective).values.min()
                return Found(lower, [], Search(grid, 0, False).scan(), [])
            program.rebuild(grid, int(count(program.max_cost, grid.step, "up")))
        if task.curved and not edits.pin:
            program.cover(grid.floor(task.span) + 1, "The disutility")
        with ExitStack() as stack:
            rows = self._rows
            if task.constraints != self._task.constraints:
                others = pyo.Constraint(range(len(task.rows)))
                written = [program.inequality(row) for row in task.rows]
                stack.enter_context(program.instead(rows, others))
                rows = [others.add(i, inequality) for i, inequality in enumerate(written)]
            if not own:
                other = pyo.Objective(expr=program.expression(task.objective))
                stack.enter_context(program.instead([edits.objective], other))
                edits = edits.beside(other)
            posed = Posed(program, self._solver, edits, linear, rows)
            self.scan = Scan(posed, self._s_grid if own else None)
            try:
                return self.scan.run(precision, plans)
            except SolverError as error:
                # A solver may give up on a tiny bound that cannot be met, in place of saying so.
                if error.reason == "failed" and task.constraints:
                    with suppress(SolverError):
                        Columns(self._solver).optimise(task, grid, precision, plans=False)
                raise

    def _refuse_rewards(self, grid: Grid) -> None:
        """Rounding brackets the optimum only if a higher total is never the better."""
        m, meanings = self._program.model, enumerate(self._program.helpers)
        rounded = [m.helper[i] for i, meaning in meanings if isinstance(meaning, ExceedsTerm)]
        if name := self._edits.rewarding([m.avar_at_s, *rounded]):
            raise ModelError(
                f"{name} is helped by a higher total, and the costs are rounded to steps of "
                f"{grid.step:g}, so the answer could not be proved. Bound exceeds and avar_at_s "
                "from above only, or round the model's costs yourself and give that step."
            )

    def depth(self) -> float:
        return self._program.max_cost if self._program.augmented.capped else 0.0

    def judge(self, task: Task, profile: Profile) -> tuple[float, list[Check]]:
        edits, program = self._edits, self._program
        checks = []
        if edits.constraints:
            checks = recheck(
                program, edits.constraints, self.scan.posed.duals, profile, self._horizon
            )
        if task.objective is self._task.objective and edits.own_objective:
            with true_values(program, profile):
                return float(pyo.value(edits.objective)), checks
        if task.quantile:
            checks = [check._replace(shadow_price=np.nan) for check in checks]
        return task.objective.value(profile), checks

    def for_diagnosis(self) -> Method:
        return (
            self if self.edited else Columns(self._solver)
        )  # quicker, and the model stays as it is

    def explain(self) -> InfeasibleError:
        program = self._program
        for row in self._edits.constraints[::-1][:MOST_SUSPECTS]:
            for sign, bound in (1, row.ub), (-1, row.lb):
                if bound is None:
                    continue
                off = [row, self._edits.objective, *self._rows]
                solved = False  # as when the body has no end on this side
                with (
                    suppress(SolverError),
                    program.instead(off, pyo.Objective(expr=sign * row.body)),
                ):
                    solved = program.solve(self._solver) is not None
                if solved and sign * ((nearest := float(pyo.value(row.body))) - bound) > 0:
                    return InfeasibleError(
                        f"No policy meets {row.name}, whose bound is {bound:.9g}, in the model as "
                        f"it stands. The nearest bound that can be met is {nearest:.9g}.",
                        row.name,
                        nearest,
                    )
        return InfeasibleError(
            "No policy meets what was added to the Pyomo model, and no one constraint is to blame. "
            "Deactivate some, and free any variables that were fixed, to find the conflict."
        )
