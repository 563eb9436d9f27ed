"""A task solved on the user's Pyomo model, with the edits that it holds.

the model ── Edits ──▶ the decomposition ──▶ the solver confirms, at the best s
                              │ if one robot has a constraint that cannot be priced
                              └──▶ the solver searches over s
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.steps import from_steps, to_steps
from ...core.tolerances import OPTIMUM_TIE
from ...errors import InfeasibleError, SolverError
from ...measures.mean import MEAN_COST
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe, no_policy_error
from ...methods.decomposition.workers import Workers
from ...methods.discretisation.steps import Discretisation
from ...methods.method import Infeasible, Method, Request
from ...methods.pricing.bounds import BoundCurve
from ...methods.pricing.costs import is_terminal
from ...methods.result import ConstraintCheck, GridResult, Policies
from ...methods.task import Task
from ...support.time_limit import timeout_only
from ..edits.bans import bans_on_rho
from ..edits.caveats import timeout_caveat
from ..edits.edits import Edits
from ..edits.verification import true_values, verify
from ..model.manager import cap_for, row_scale
from ..model.occupancies import OccupancyFormulation
from ..solvers.solver import Solver
from ..solvers.temporary import redefined, scratch_block
from .confirmation import Confirmation
from .holding import cover, hold
from .infeasibility import blame
from .rho_bounds import bounds_on_rho
from .runs import RunLog
from .s_grid import SGrid, best_of, every_s
from .solver_search import SolverSearch

Solved: TypeAlias = tuple[Task, Sequence[Discretisation], GridResult]


class PyomoMethod(Method):
    """The method that leaves its solution in a Pyomo model, and has the user's solver solve it.

    ``task`` is the one that the model states. If ``optimise`` is given another, such as a tightened
    one, that is written into the model temporarily.
    """

    def __init__(
        self,
        edits: Edits,
        solver: Solver,
        whole: bool | None,
        s_grid: SGrid = None,
        workers: Workers | None = None,
    ) -> None:
        self._manager, self.edits, self._solver = edits.manager, edits, solver
        self.task, self._s_grid = edits.stated_task(), s_grid
        self._decomposition = DantzigWolfe(workers=workers)
        self.name = edits.manager.formulation.method
        self.confirmation = Confirmation(edits, solver, True if s_grid and whole is None else whole)
        self.caveat = timeout_caveat(edits)  # why it can prove nothing, if that is so
        # What the last solve left, beside its result.
        self.pyomo_duals: Mapping[ConstraintData, float] = {}
        self.stopped_early: str | None = None  # why its policy may not be the best
        self.needed_cap = 0  # a cap that the search needed and could not have
        self._last: Solved
        self._evaluated: list[tuple[Policies, Solved]] = []

    def optimise(self, request: Request, *discretisations: Discretisation) -> GridResult:
        task, edits = request.task, self.edits
        if request.wants_policy:
            self.confirmation.log = RunLog()
        if self._s_grid and request.wants_policy and task.avar_terms and not task.is_auxiliary:
            result = self._over_s_grid(request, *discretisations)
        else:
            result = self._solve(request, discretisations)
        self.name = self._manager.formulation.method
        if request.wants_policy:
            self._last = task, discretisations, result
            result = replace(result, bans=bans_on_rho(edits))
        return replace(result, lower_bound=-math.inf) if self.caveat else result

    def evaluate(self, task: Task, policies: Policies) -> tuple[float, list[ConstraintCheck]]:
        true_helpers = [
            pair
            for k, policy in policies.items()
            for pair in true_values(self.edits.managers[k], task.parts[k].added.terms, policy)
        ]
        checks = verify(self.edits.constraints, true_helpers, self.pyomo_duals, not self.edits.team)
        self._evaluated.append((policies, self._last))
        if task.added.objective:
            with redefined(true_helpers):
                return float(pyo.value(self.edits.objective)), checks
        if task.quantile:  # VaR moves in jumps
            checks = [check._replace(shadow_price=np.nan) for check in checks]
        return task.objective.value(policies[0].stats), checks

    def restore(self, policies: Policies) -> None:
        hold(self.edits, *next(solved for known, solved in self._evaluated if known is policies))

    def for_diagnosis(self) -> Method:
        # Where it will do, the decomposition alone is quicker, and the model stays as it is.
        needs_solver = self.edits.added.unpriced or self.edits.favours_higher
        return self if needs_solver else self._decomposition

    def explain_infeasible(self, discretisations: Sequence[Discretisation]) -> InfeasibleError:
        return blame(self.edits, self._solver, self._decomposition, self.task, discretisations)

    def _solve(
        self,
        request: Request,
        discretisations: Sequence[Discretisation],
        s: float | None = None,
        loads: bool = True,
    ) -> GridResult:
        """The optimum over every s, or with the first threshold fixed at this one. Unless it
        ``loads``, the model need not be left holding that optimum."""
        manager, edits, stated = self._manager, self.edits, request.task
        if s is not None:
            manager.set_thresholds({stated.avar_terms[0]: s})
            request = request._replace(task=stated.at_s(s))
        task = request.task
        needs_mixture = request.wants_policy and not task.added.unpriced
        try:
            result = self._decomposition.search(request._replace(wants_policy=needs_mixture))
        except Infeasible:
            if s is not None and len(stated.avar_terms) == 1:
                with self._temporarily_stating(stated):
                    self.confirmation.check(task, None, s, {})
            raise
        if result.timed_out and task.added.unpriced:
            raise result.timed_out
        needs_solver = task.added.unpriced or (result.stopped_early and not result.timed_out)
        if manager.formulation.method == "lp" and needs_solver and not edits.team:
            (discretisation,), grid = discretisations, request.grid
            if not grid.is_same(manager.grid):
                if edits.rho_user:  # the model cannot round the other way, but the bound holds
                    return result
                manager.install(OccupancyFormulation(grid, manager.least_cap(grid)), discretisation)
            return self._search_with_solver(request, stated, result, s, discretisation)
        if result.without_rays and all(one.formulation.method == "lp" for one in edits.managers):
            return self._by_solver_at(request, discretisations, result)
        has_enough = result.has_policy if request.wants_policy else result.value < math.inf
        if (result.stopped_early or result.timed_out) and not has_enough:
            raise no_policy_error(result, task)
        if not request.wants_policy:
            return result
        self.pyomo_duals = self._as_pyomo_duals(stated, result)
        self.stopped_early = result.stopped_early
        if not result.timed_out:
            try:
                linearised = task.linearised(*request.grids)
                return self._confirmed(stated, linearised, discretisations, result, s, loads)
            except SolverError as error:
                result = replace(result, timed_out=timeout_only(error))
        hold(edits, task, discretisations, result)
        return result

    def _confirmed(
        self,
        stated: Task,
        task: Task,
        discretisations: Sequence[Discretisation],
        result: GridResult,
        s: float | None,
        loads: bool,
    ) -> GridResult:
        """The decomposition's optimum of a linearised task, once the solver has solved it too."""
        confirmation, prices = self.confirmation, self.pyomo_duals
        cover(self.edits, task, discretisations, result)
        with self._temporarily_stating(stated) as declared:
            if self.edits.is_restated:
                prices = pyo.ComponentMap((row, prices[row]) for row in self.edits.constraints)
                prices.update(zip(declared, result.prices.tolist(), strict=False))
            if s is not None and not loads:
                confirmation.check(task, result, s, prices)
                return result
            s = next(iter(result.thresholds.values()), None) if s is None else s
            result = confirmation.confirm(task, result, s, prices)
            is_known = not any(map(math.isnan, confirmation.duals.values()))
            if confirmation.duals and is_known and not self.edits.is_restated:
                self.pyomo_duals = confirmation.duals
        return result

    def _by_solver_at(
        self, request: Request, discretisations: Sequence[Discretisation], priced: GridResult
    ) -> GridResult:
        """A team's optimum at the best thresholds, where its runs must go round in circles. The
        solver's occupancy can be a policy there, though no mixture of the known ones is."""
        edits, task = self.edits, request.task.linearised(*request.grids)
        result = replace(priced, members=priced.without_rays)
        if request.wants_policy:
            cover(edits, task, discretisations, result)
            result = self.confirmation.adopt(result)
            self.pyomo_duals, self.stopped_early = self.confirmation.duals, priced.stopped_early
        return result

    def _as_pyomo_duals(self, task: Task, result: GridResult) -> Mapping[ConstraintData, float]:
        """The shadow prices as Pyomo's duals: the rise in the objective per unit of a bound."""
        edits, prices, declared = self.edits, result.prices.tolist(), task.declared_rows
        duals = pyo.ComponentMap((row, 0.0) for row in edits.constraints)
        for row, inequality, price in zip(edits.declared_rows, declared, prices, strict=False):
            duals[row] = -price / row_scale(inequality)
        for (row, sign), price in zip(edits.row_sources, prices[len(declared) :], strict=True):
            duals[row] -= sign * price
        return duals

    def _search_with_solver(
        self,
        request: Request,
        stated: Task,
        priced: GridResult,
        s: float | None,
        discretisation: Discretisation,
    ) -> GridResult:
        """Go on with the solver, from the bounds that hold under the ``priced`` constraints."""
        manager, edits, grid = self._manager, self.edits, request.grid
        if stated.disutilities and not edits.rho_user:
            manager.grow_to(grid.steps_within(stated.exact_up_to) + 1, "The disutility", None)
        manager.grow_to(cap_for(stated.terms, grid), "A deadline", edits.rho_user)
        bounds = [BoundCurve.flat(priced.lower_bound)]
        if len(request.task.avar_terms) == 1 or not edits.uses_s:
            bounds += priced.bound_curves
        with self._temporarily_stating(stated) as declared:
            rows = [*declared, *edits.constraints]
            if edits.rho_user and not (edits.uses_s or stated.disutilities):
                bounds += bounds_on_rho(edits, request, rows)
            log = self.confirmation.log if request.wants_policy else RunLog()
            search = SolverSearch(edits, self._solver, request, rows, bounds, log, s)
            fallback = priced.mixture[0][1] if priced.mixture else None
            result = search.optimise(stated.objective != MEAN_COST, fallback)
        self.needed_cap, self.confirmation.was_whole = search.needed_cap, True
        result = replace(result, cancellation_scale=priced.cancellation_scale)
        if edits.uses_s:
            result = replace(result, bound_at_any_s=priced.lower_bound)
        if result.timed_out and not edits.added.unpriced and priced.value < result.value:
            result = replace(priced, timed_out=result.timed_out, lower_bound=result.lower_bound)
        if result.timed_out and not (request.wants_policy and result.mixture):
            raise result.timed_out
        if not request.wants_policy:
            return result
        hold(edits, request.task, [discretisation], result)
        self.pyomo_duals, self.stopped_early = search.duals, None
        scales = [row_scale(inequality) for inequality in stated.declared_rows]
        duals = [search.duals.get(row, math.nan) for row in declared]
        return replace(result, prices=np.maximum(np.negative(duals), 0) * scales + 0.0)

    def _over_s_grid(self, request: Request, discretisation: Discretisation) -> GridResult:
        """The best of the values of s that the user listed, with the bound over every s."""
        manager, grid, avar = self._manager, request.grid, request.task.avar_terms[0]
        if isinstance(values := self._s_grid, list):
            overall = self._decomposition.search(request._replace(wants_policy=False))
        else:
            overall = self._solve(request, [discretisation], loads=False)
            if overall.timed_out:
                return overall
            values = every_s(manager.formulation, avar)
        if is_terminal(grid, avar):
            if not grid.is_same(manager.grid):
                manager.rebuild(discretisation, manager.cap_on(grid))
            cap = int(to_steps(values[-1], grid.step, "up"))
            manager.grow_to(cap, f"s = {from_steps(cap, grid.step):g}", self.edits.rho_user)
        self.confirmation.log = RunLog()
        s, best = best_of(
            values, lambda s: self._solve(request, [discretisation], s, False), overall
        )
        if self._s_grid == "all" and overall.value < best.value - OPTIMUM_TIE * abs(best.value):
            s, best = None, replace(overall, scan=best.scan, timed_out=best.timed_out)
        listed, self.confirmation.log = self.confirmation.log, RunLog()
        try:  # once more, for the solver's values; the log keeps the run that was like the others
            if not best.timed_out:
                best = replace(self._solve(request, [discretisation], s), scan=best.scan)
        except SolverError as error:
            best = replace(best, timed_out=timeout_only(error))
        listed.doubts |= self.confirmation.log.doubts
        listed.runs = self.confirmation.log.runs | listed.runs
        self.confirmation.log = listed
        if s is not None:
            best = replace(best, thresholds={avar: s} | best.thresholds)
        if best.timed_out:
            hold(self.edits, request.task, [discretisation], best)
        bound, scale = overall.lower_bound, overall.cancellation_scale
        return replace(best, lower_bound=bound, proof=overall.proof, cancellation_scale=scale)

    @contextmanager
    def _temporarily_stating(self, task: Task) -> Iterator[list[ConstraintData]]:
        """Write a task into the model, and yield its declared constraints."""
        manager, edits, rows = self._manager, self.edits, self.edits.declared_rows
        has_other_rows = task.constraints != self.task.constraints
        replaced = [edits.objective] if task.is_auxiliary else []
        with scratch_block(manager.model, rows + replaced if has_other_rows else replaced) as block:
            if has_other_rows:
                block.rows = pyo.ConstraintList()
                rows = [block.rows.add(manager.inequality(row)) for row in task.declared_rows]
            if task.is_auxiliary:
                block.objective = pyo.Objective(expr=manager.expression(task.objective))
            edits.is_restated = has_other_rows or task.is_auxiliary
            yield rows
