"""A task solved on the user's Pyomo model, with the edits that it holds.

the model ── Edits ──▶ the decomposition ──▶ the solver confirms, at the best s
                              │ if some constraint cannot be priced
                              └──▶ the solver searches over s
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ObjectiveData

from ...core.law import PolicyStats
from ...core.steps import MAX_STEPS, Rounding, from_steps, to_steps
from ...core.tolerances import OPTIMUM_TIE
from ...dp.grid import Grid
from ...errors import InfeasibleError
from ...measures.mean import MEAN_COST
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe, no_policy_error
from ...methods.decomposition.penalties import covering_cap
from ...methods.discretisation.discretisation import Discretisation
from ...methods.method import Infeasible, Method
from ...methods.pricing.bounds import BoundCurve
from ...methods.pricing.costs import is_terminal
from ...methods.result import ConstraintCheck, GridResult
from ...methods.task import Task
from ..edits.edits import Edits
from ..edits.verification import true_values, verify
from ..model.manager import ModelManager, cap_for_deadlines, neutral_column, row_scale
from ..model.occupancies import OccupancyFormulation
from ..solvers.solver import Solver
from ..solvers.temporary import redefined, scratch_block
from .confirmation import confirm_with_solver
from .infeasibility import blame
from .rho_bounds import bounds_on_rho
from .s_grid import best_of, every_s
from .solver_search import SolverSearch


class PyomoMethod(Method):
    """The method that leaves its solution in a Pyomo model, and has the user's solver solve it.

    ``task`` is the one that the model states. Any other takes its place in the model while it is
    solved.
    """

    def __init__(
        self,
        manager: ModelManager,
        solver: Solver,
        edits: Edits,
        task: Task,
        s_grid: list[float] | str | None,
    ) -> None:
        self._manager, self._solver, self._edits = manager, solver, edits
        self._task, self._s_grid, self._decomposition = task, s_grid, DantzigWolfe()
        self.name = manager.formulation.method
        self.duals: Mapping[ConstraintData, float] = {}  # of the last policy
        self.stopped_early: str | None = None  # why that policy may not be the best
        self.needed_cap = 0  # a cap that the search needed and could not have

    def optimise(
        self,
        task: Task,
        discretisation: Discretisation,
        rounding: Rounding,
        gap: float,
        *,
        wants_policy: bool,
        target_bound: float = math.inf,
    ) -> GridResult:
        edits, grid = self._edits, discretisation.grid(rounding)
        if (
            wants_policy
            and self._s_grid
            and task.avar_terms
            and task.objective is self._task.objective
        ):
            result = self._over_s_grid(task, discretisation, grid, gap)
        else:
            result = self._solve(task, task, discretisation, grid, gap, wants_policy, target_bound)
        if discretisation.horizon and edits.objective.name in edits.favours_higher.values():
            result = replace(
                result, lower_bound=-math.inf
            )  # costs after the timeout would lower it
        self.name = self._manager.formulation.method
        return result

    def evaluate(self, task: Task, stats: PolicyStats) -> tuple[float, list[ConstraintCheck]]:
        true = true_values(self._manager, task.user.terms, stats)
        checks = verify(self._edits.constraints, true, self.duals)
        if task.user.objective:
            with redefined(true):
                return float(pyo.value(self._edits.objective)), checks
        if task.quantile:  # VaR moves in jumps
            checks = [check._replace(shadow_price=np.nan) for check in checks]
        return task.objective.value(stats), checks

    def for_diagnosis(self) -> Method:
        # Where it will do, the decomposition alone is quicker, and the model stays as it is.
        needs_solver = self._edits.user.unpriced or self._edits.favours_higher
        return self if needs_solver else self._decomposition

    def explain_infeasible(self, discretisation: Discretisation) -> InfeasibleError:
        return blame(self._manager.model, self._solver, self._edits, discretisation.grid("up"))

    def _solve(
        self,
        task: Task,
        searched: Task,
        discretisation: Discretisation,
        grid: Grid,
        gap: float,
        wants_policy: bool = True,
        target_bound: float = math.inf,
    ) -> GridResult:
        """The optimum of ``searched``, which is the task, perhaps with its first threshold
        fixed."""
        manager, edits, unpriced = self._manager, self._edits, searched.user.unpriced
        result = self._decomposition.search(
            searched, grid, gap, wants_policy and not unpriced, target_bound
        )
        is_built = grid.is_same(manager.grid)
        if manager.formulation.method == "lp" and (unpriced or result.stopped_early):
            if not is_built and edits.pinned_by:
                return result  # the model cannot round the other way, but the sweep's bound holds
            if not is_built:
                cap = max(manager.cap_on(grid), cap_for_deadlines(manager.helper_terms, grid))
                manager.install(OccupancyFormulation(grid, cap), discretisation)
            return self._search_with_solver(task, searched, grid, gap, wants_policy, result)
        if (
            result.stopped_early
            and not result.mixture
            and (wants_policy or result.value == math.inf)
        ):
            raise no_policy_error(result)
        if not wants_policy:
            return result
        linearised = searched.linearised(grid)
        cap = max(manager.cap_on(grid), _cap_for(linearised, grid, result))
        if manager.formulation.method == "columns" or not (
            is_built and manager.formulation.covers(cap)
        ):
            deadlines = [t.accuracy.up_to for t in searched.terms if t.accuracy.up_to > -math.inf]
            exact_at = [
                *result.thresholds.values(),
                *deadlines,
                *(t + grid.step for t in deadlines),
            ]
            manager.rebuild(discretisation, cap, [column for _, column in result.mixture], exact_at)
        with self._stating(task):
            result, duals = confirm_with_solver(
                manager, self._solver, linearised, result, edits.variables
            )
        self.duals, self.stopped_early = (
            duals or self._master_duals(task, result),
            result.stopped_early,
        )
        return result

    def _master_duals(self, task: Task, result: GridResult) -> Mapping[ConstraintData, float]:
        """The master's duals as Pyomo has them: the rise in the objective per unit of a bound."""
        edits, of_master = self._edits, result.duals.tolist()
        duals = pyo.ComponentMap((row, 0.0) for row in edits.constraints)
        for row, declared, dual in zip(edits.declared.values(), task.rows, of_master, strict=False):
            duals[row] = -dual / row_scale(declared)
        for (row, sign), dual in zip(edits.row_sources, of_master[len(task.rows) :], strict=True):
            duals[row] -= sign * dual
        return duals

    def _search_with_solver(
        self,
        task: Task,
        searched: Task,
        grid: Grid,
        gap: float,
        wants_policy: bool,
        relaxed: GridResult,
    ) -> GridResult:
        """Go on with the solver, from the bounds that the decomposition proved for a relaxation."""
        manager, edits, solver = self._manager, self._edits, self._solver
        if task.disutilities and not edits.pinned_by:
            manager.grow_to(grid.steps_within(task.exact_up_to) + 1, "The disutility", None)
        manager.grow_to(cap_for_deadlines(task.terms, grid), "A deadline", edits.pinned_by)
        bounds = [BoundCurve.flat(relaxed.lower_bound)]
        if len(searched.avar_terms) == 1 or not edits.uses_s:
            bounds += relaxed.bound_curves
        with self._stating(task) as (objective, declared):
            rows = [*declared, *edits.constraints]
            if edits.pinned_by and not (edits.uses_s or task.disutilities):
                bounds += bounds_on_rho(manager, objective, rows, searched.avar_terms, gap)
            if manager.model.component("dual") is not None:
                rows = list(manager.model.component_data_objects(pyo.Constraint, active=True))
            terms = searched.linearised(grid).terms
            search = SolverSearch(manager, solver, edits, objective, rows, terms, bounds, gap)
            by_sweep = search.lower_bound
            search.run()
            self.needed_cap = search.needed_cap
            if search.upper_bound == math.inf:
                if search.needed_cap and edits.pinned_by and not edits.uses_s:
                    manager.grow_to(search.needed_cap, "Any s that can do", edits.pinned_by)
                raise Infeasible("solver")
            by_solver = search.lower_bound > by_sweep + solver.precision * abs(search.lower_bound)
            result = GridResult(
                lower_bound=search.lower_bound if by_solver else by_sweep,
                proof="solver" if by_solver else "sweep",
                magnitude=relaxed.magnitude,
                bound_at_any_s=relaxed.lower_bound if edits.uses_s else None,
                scan=search.scan(),
                value=search.upper_bound,
            )
            if not wants_policy:
                return result
            thresholds = search.load_incumbent(break_ties=task.objective != MEAN_COST)
        self.duals, self.stopped_early = search.duals, None
        pairs = zip(declared, task.rows, strict=True)
        duals = np.array(
            [np.maximum(-search.duals[row], 0) * row_scale(r) + 0.0 for row, r in pairs]
        )
        fallback = relaxed.mixture[0][1] if relaxed.mixture else neutral_column(grid)
        mixture = manager.formulation.extract(fallback)
        return replace(result, mixture=mixture, thresholds=thresholds, duals=duals)

    def _over_s_grid(
        self, task: Task, discretisation: Discretisation, grid: Grid, gap: float
    ) -> GridResult:
        """The best of the values of s that the user listed, with the bound over every s."""
        manager, avar = self._manager, task.avar_terms[0]
        if isinstance(self._s_grid, list):
            overall, values = self._decomposition.search(task, grid, gap, False), self._s_grid
        else:
            overall = self._solve(task, task, discretisation, grid, gap)
            values = every_s(manager.formulation, avar)
        if is_terminal(grid, avar):
            if not grid.is_same(manager.grid):
                manager.rebuild(discretisation, manager.cap_on(grid))
            cap = int(to_steps(values[-1], grid.step, "up"))
            manager.grow_to(cap, f"s = {from_steps(cap, grid.step):g}", self._edits.pinned_by)

        def solve_at(s: float) -> GridResult | None:
            manager.set_thresholds({avar: s})
            at_s = task.map_terms(lambda term: term.at_thresholds(s, s) if term == avar else term)
            try:
                return self._solve(task, at_s, discretisation, grid, gap)
            except Infeasible:
                return None

        best = best_of(values, solve_at, overall.scan)
        if self._s_grid == "all" and overall.value < best.value - OPTIMUM_TIE * abs(best.value):
            best = replace(self._solve(task, task, discretisation, grid, gap), scan=best.scan)
        return replace(
            best, lower_bound=overall.lower_bound, proof=overall.proof, magnitude=overall.magnitude
        )

    @contextmanager
    def _stating(self, task: Task) -> Iterator[tuple[ObjectiveData, list[ConstraintData]]]:
        """Within this the model states a task. Yields its objective and its declared
        constraints."""
        manager, objective = self._manager, self._edits.objective
        rows = list(self._edits.declared.values())
        other_rows = task.constraints != self._task.constraints
        other_objective = task.objective is not self._task.objective
        with scratch_block(
            manager.model, rows * other_rows + [objective] * other_objective
        ) as block:
            if other_rows:
                block.rows = pyo.ConstraintList()
                rows = [block.rows.add(manager.inequality(row)) for row in task.rows]
            if other_objective:
                objective = block.objective = pyo.Objective(expr=manager.expression(task.objective))
            yield objective, rows


def _cap_for(task: Task, grid: Grid, result: GridResult) -> int:
    """The least cap that covers a linearised task's breakpoints and its optimum."""
    caps = [term.last_breakpoint(grid.step) for term in task.terms if is_terminal(grid, term)]
    for term, s in result.thresholds.items():
        if is_terminal(grid, term):
            avar = sum(w * column.value(term.at_thresholds(s, s)) for w, column in result.mixture)
            is_minimised = term in task.objective_form.measures.terms
            caps.append(covering_cap(grid, round(s / grid.step), avar if is_minimised else s))
    return int(max([-MAX_STEPS, *caps]))
