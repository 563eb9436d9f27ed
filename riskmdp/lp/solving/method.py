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
from pyomo.core.base import ConstraintData

from ...core.law import PolicyStats
from ...core.steps import from_steps, to_steps
from ...core.tolerances import OPTIMUM_TIE
from ...dp.grid import Grid
from ...errors import InfeasibleError
from ...measures.mean import MEAN_COST
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe, no_policy_error
from ...methods.decomposition.penalties import covering_cap
from ...methods.discretisation.steps import Discretisation
from ...methods.method import Method, Request
from ...methods.pricing.bounds import BoundCurve
from ...methods.pricing.costs import is_terminal
from ...methods.result import ConstraintCheck, GridResult
from ...methods.task import Task
from ..edits.edits import Edits
from ..edits.verification import true_values, verify
from ..model.manager import cap_for_deadlines, neutral_column, row_scale
from ..model.occupancies import OccupancyFormulation
from ..solvers.solver import Solver
from ..solvers.temporary import redefined, scratch_block
from .confirmation import confirm_with_solver
from .infeasibility import blame
from .rho_bounds import bounds_on_rho
from .s_grid import SGrid, best_of, every_s
from .solver_search import SolverSearch


class PyomoMethod(Method):
    """The method that leaves its solution in a Pyomo model, and has the user's solver solve it.

    ``task`` is the one that the model states. If ``optimise`` is given another, such as a tightened
    one, that is written into the model temporarily.
    """

    def __init__(self, edits: Edits, solver: Solver, task: Task, s_grid: SGrid) -> None:
        self._manager, self._edits, self._solver = edits.manager, edits, solver
        self._task, self._s_grid, self._decomposition = task, s_grid, DantzigWolfe()
        self.name = edits.manager.formulation.method
        # What the last solve left, beside its result.
        self.pyomo_duals: Mapping[ConstraintData, float] = {}
        self.stopped_early: str | None = None  # why its policy may not be the best
        self.needed_cap = 0  # a cap that the search needed and could not have

    def optimise(self, request: Request, discretisation: Discretisation) -> GridResult:
        task, edits = request.task, self._edits
        if self._s_grid and request.wants_policy and task.avar_terms and not task.is_auxiliary:
            result = self._over_s_grid(request, discretisation)
        else:
            result = self._solve(request, discretisation)
        self.name = self._manager.formulation.method
        if discretisation.horizon and edits.objective.name in edits.favours_higher.values():
            return replace(result, lower_bound=-math.inf)  # costs after the timeout would lower it
        return result

    def evaluate(self, task: Task, stats: PolicyStats) -> tuple[float, list[ConstraintCheck]]:
        true_helpers = true_values(self._manager, task.added.terms, stats)
        checks = verify(self._edits.constraints, true_helpers, self.pyomo_duals)
        if task.added.objective:
            with redefined(true_helpers):
                return float(pyo.value(self._edits.objective)), checks
        if task.quantile:  # VaR moves in jumps
            checks = [check._replace(shadow_price=np.nan) for check in checks]
        return task.objective.value(stats), checks

    def for_diagnosis(self) -> Method:
        # Where it will do, the decomposition alone is quicker, and the model stays as it is.
        needs_solver = self._edits.added.unpriced or self._edits.favours_higher
        return self if needs_solver else self._decomposition

    def explain_infeasible(self, grid: Grid) -> InfeasibleError:
        return blame(self._edits, self._solver, grid)

    def _solve(
        self, request: Request, discretisation: Discretisation, s: float | None = None
    ) -> GridResult:
        """The optimum over every s, or with the first threshold fixed at this one."""
        manager, edits, stated, grid = self._manager, self._edits, request.task, request.grid
        if s is not None:
            manager.set_thresholds({stated.avar_terms[0]: s})
            request = request._replace(task=stated.at_s(s))
        task, model_is_on_grid = request.task, grid.is_same(manager.grid)
        needs_mixture = request.wants_policy and not task.added.unpriced
        result = self._decomposition.search(request._replace(wants_policy=needs_mixture))
        if manager.formulation.method == "lp" and (task.added.unpriced or result.stopped_early):
            if not model_is_on_grid:
                if edits.rho_user:  # the model cannot round the other way, but the bound holds
                    return result
                cap = max(manager.cap_on(grid), cap_for_deadlines(manager.helper_terms, grid))
                manager.install(OccupancyFormulation(grid, cap), discretisation)
            return self._search_with_solver(request, stated, result)
        has_enough = result.mixture if request.wants_policy else result.value < math.inf
        if result.stopped_early and not has_enough:
            raise no_policy_error(result)
        if not request.wants_policy:
            return result
        linearised = task.linearised(grid)
        cap = int(max([manager.cap_on(grid), *_caps_needed(linearised, grid, result)]))
        is_covered = model_is_on_grid and manager.formulation.covers(cap)
        if manager.formulation.method == "columns" or not is_covered:
            deadlines = [t.accuracy.up_to for t in task.terms if t.accuracy.up_to > -math.inf]
            exact_at = [*result.thresholds.values(), *deadlines, *np.add(deadlines, grid.step)]
            manager.rebuild(discretisation, cap, [column for _, column in result.mixture], exact_at)
        with self._temporarily_stating(stated):
            result, duals = confirm_with_solver(edits, self._solver, linearised, result)
        self.pyomo_duals = duals or self._as_pyomo_duals(stated, result)
        self.stopped_early = result.stopped_early
        return result

    def _as_pyomo_duals(self, task: Task, result: GridResult) -> Mapping[ConstraintData, float]:
        """The shadow prices as Pyomo's duals: the rise in the objective per unit of a bound."""
        edits, prices, declared = self._edits, result.prices.tolist(), task.declared_rows
        duals = pyo.ComponentMap((row, 0.0) for row in edits.constraints)
        for row, inequality, price in zip(edits.declared.values(), declared, prices, strict=False):
            duals[row] = -price / row_scale(inequality)
        for (row, sign), price in zip(edits.row_sources, prices[len(declared) :], strict=True):
            duals[row] -= sign * price
        return duals

    def _search_with_solver(self, request: Request, stated: Task, priced: GridResult) -> GridResult:
        """Go on with the solver, from the bounds that hold under the ``priced`` constraints."""
        manager, edits, grid = self._manager, self._edits, request.grid
        if stated.disutilities and not edits.rho_user:
            manager.grow_to(grid.steps_within(stated.exact_up_to) + 1, "The disutility", None)
        manager.grow_to(cap_for_deadlines(stated.terms, grid), "A deadline", edits.rho_user)
        bounds = [BoundCurve.flat(priced.lower_bound)]
        if len(request.task.avar_terms) == 1 or not edits.uses_s:
            bounds += priced.bound_curves
        with self._temporarily_stating(stated) as declared:
            rows = [*declared, *edits.constraints]
            if edits.rho_user and not (edits.uses_s or stated.disutilities):
                bounds += bounds_on_rho(manager, request, rows)
            search = SolverSearch(edits, self._solver, request, rows, bounds)
            result = search.optimise()
            self.needed_cap = search.needed_cap
            result = replace(result, cancellation_scale=priced.cancellation_scale)
            if edits.uses_s:
                result = replace(result, bound_at_any_s=priced.lower_bound)
            if not request.wants_policy:
                return result
            thresholds = search.load_incumbent(break_ties=stated.objective != MEAN_COST)
        self.pyomo_duals, self.stopped_early = search.duals, None
        scales = [row_scale(inequality) for inequality in stated.declared_rows]
        prices = np.maximum([-search.duals[row] for row in declared], 0) * scales + 0.0
        fallback = priced.mixture[0][1] if priced.mixture else neutral_column(grid)
        mixture = manager.formulation.extract(fallback)
        return replace(result, mixture=mixture, thresholds=thresholds, prices=prices)

    def _over_s_grid(self, request: Request, discretisation: Discretisation) -> GridResult:
        """The best of the values of s that the user listed, with the bound over every s."""
        manager, grid, avar = self._manager, request.grid, request.task.avar_terms[0]
        if isinstance(values := self._s_grid, list):
            overall = self._decomposition.search(request._replace(wants_policy=False))
        else:
            overall = self._solve(request, discretisation)
            values = every_s(manager.formulation, avar)
        if is_terminal(grid, avar):
            if not grid.is_same(manager.grid):
                manager.rebuild(discretisation, manager.cap_on(grid))
            cap = int(to_steps(values[-1], grid.step, "up"))
            manager.grow_to(cap, f"s = {from_steps(cap, grid.step):g}", self._edits.rho_user)
        best = best_of(values, lambda s: self._solve(request, discretisation, s), overall.scan)
        if self._s_grid == "all" and overall.value < best.value - OPTIMUM_TIE * abs(best.value):
            best = replace(self._solve(request, discretisation), scan=best.scan)
        bound, scale = overall.lower_bound, overall.cancellation_scale
        return replace(best, lower_bound=bound, proof=overall.proof, cancellation_scale=scale)

    @contextmanager
    def _temporarily_stating(self, task: Task) -> Iterator[list[ConstraintData]]:
        """Write a task into the model, and yield its declared constraints."""
        manager, rows = self._manager, list(self._edits.declared.values())
        has_other_rows = task.constraints != self._task.constraints
        replaced = [self._edits.objective] if task.is_auxiliary else []
        with scratch_block(manager.model, rows + replaced if has_other_rows else replaced) as block:
            if has_other_rows:
                block.rows = pyo.ConstraintList()
                rows = [block.rows.add(manager.inequality(row)) for row in task.declared_rows]
            if task.is_auxiliary:
                block.objective = pyo.Objective(expr=manager.expression(task.objective))
            yield rows


def _caps_needed(task: Task, grid: Grid, result: GridResult) -> Iterator[float]:
    """The caps that cover a linearised task's breakpoints, and its optimal thresholds."""
    yield from (term.last_breakpoint(grid.step) for term in task.terms if is_terminal(grid, term))
    for term, s in result.thresholds.items():
        if is_terminal(grid, term):
            avar = sum(w * column.value(term.at_thresholds(s, s)) for w, column in result.mixture)
            is_minimised = term in task.objective_form.measures.terms
            yield covering_cap(grid, round(s / grid.step), avar if is_minimised else s)
