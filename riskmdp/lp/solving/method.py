"""A task solved on the user's Pyomo model, with the edits that it holds.

the model ── Edits ──▶ lines ──▶ the search, by the sweep ──▶ the solver's last word
                                     │ if some line is unpriced
                                     └──▶ the search, by the solver
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData

from ...core.law import PolicyStats, TailAccuracy
from ...core.steps import from_steps, to_steps
from ...dp.grid import Grid
from ...errors import InfeasibleError, SolverError
from ...measures.mean import MEAN_COST
from ...methods.decomposition.dantzig_wolfe import DantzigWolfe, Optimum, mean_of
from ...methods.decomposition.pool import Column
from ...methods.discretisation.discretisation import Problem
from ...methods.method import Found, Infeasible, Method
from ...methods.pricing.subproblems import Curve, at_goal
from ...methods.solution import Check
from ...methods.task import Task
from ..edits.edits import Edits
from ..edits.verification import recheck, swapped, true_values
from ..model.managed import LiveModel, cap_for, neutral_rules, scale
from ..model.occupancies import Layers
from ..solvers.solver import Solver
from . import s_grid
from .caps import wanted_cap
from .confirmation import last_word
from .infeasibility import blame
from .rho_bounds import floors_on_rho
from .solver_search import BySolver


class OnModel(Method):
    """``task`` is the model's own. Any other task is put in its place for a while."""

    def __init__(
        self,
        live: LiveModel,
        solver: Solver,
        edits: Edits,
        task: Task,
        s_grid: list[float] | str | None,
        problem: Problem,
    ) -> None:
        self._live, self._solver, self._edits = live, solver, edits
        self._task, self._s_grid, self._problem = task, s_grid, problem
        self._columns = DantzigWolfe()
        self.name = live.form.method
        self.duals: Mapping[ConstraintData, float] = {}  # of the last plans
        self.wanted_cap = 0  # the cap that the search needed and could not have
        self.given_up = ""  # why the last plans may not be the best

    def optimise(
        self, task: Task, grid: Grid, precision: float, plans: bool, enough: float = math.inf
    ) -> Found:
        if plans and self._s_grid and task.thresholds and task.objective is self._task.objective:
            best = self._listed(task, grid, precision)
        else:
            best = self._best(task, task, grid, precision, plans, enough)
        if self._problem.horizon and self._edits.objective.name in self._edits.rewarded.values():
            best = replace(best, lower=-math.inf)  # what follows the timeout would lower it
        self.name = self._live.form.method
        return best.found(task)

    def judge(self, task: Task, stats: PolicyStats) -> tuple[float, list[Check]]:
        edits, true = self._edits, true_values(self._live, task.lines.terms, stats)
        checks = recheck(edits.constraints, true, self.duals, self._problem)
        if task.lines.objective:
            with swapped(true):
                return float(pyo.value(edits.objective)), checks
        if task.quantile:
            checks = [check._replace(shadow_price=np.nan) for check in checks]
        return task.objective.value(stats), checks

    def for_diagnosis(self) -> Method:
        # Where it will do, the sweep alone is quicker, and the model stays as it is.
        return self if self._edits.lines.unpriced or self._edits.rewarded else self._columns

    def explain(self, grid: Grid) -> InfeasibleError:
        return blame(self._live, self._solver, self._edits, grid)

    def _best(
        self, task: Task, asked: Task, grid: Grid, precision: float, plans: bool, enough: float
    ) -> Optimum:
        """The optimum of ``asked``, which is the task, perhaps with its first threshold set."""
        live, edits = self._live, self._edits
        best = self._columns.search(
            asked, grid, precision, plans and not asked.lines.unpriced, enough
        )
        if live.form.method == "lp" and (asked.lines.unpriced or best.given_up):
            if grid is live.form.grid or not edits.on_layers:
                return self._by_solver(task, asked, grid, precision, plans, best)
            return best  # the layers cannot round the other way, but the sweep's bound holds
        if best.given_up and not best.parts and (plans or best.value == math.inf):
            raise SolverError(f"No policy was found, since {best.given_up}. Try method='lp'.")
        if not plans:
            return best
        cap = wanted_cap(live, asked.linear(grid), grid, best)
        if live.form.method == "columns" or grid is not live.form.grid or not live.form.covers(cap):
            bends = [term.accuracy.up_to for term in asked.terms if term.accuracy.up_to > -math.inf]
            exact_at = [*best.thresholds.values(), *bends, *(bend + grid.step for bend in bends)]
            live.rebuild(grid, cap, [column for _, column in best.parts], exact_at)
        with self._standing_in(task):
            best, duals = last_word(live, self._solver, asked.linear(grid), best, edits.variables)
        self.duals, self.given_up = duals or self._priced_duals(task, best), best.given_up
        return best

    def _priced_duals(self, task: Task, best: Optimum) -> Mapping[ConstraintData, float]:
        """The search's prices as duals: the rise in the objective per unit of a row's bound."""
        duals = pyo.ComponentMap((row, 0.0) for row in self._edits.constraints)
        prices = best.prices.tolist()
        for row, bound, price in zip(
            self._edits.declared.values(), task.rows, prices, strict=False
        ):
            duals[row] = -price / scale(bound)
        for (row, sign), price in zip(self._edits.sources, prices[len(task.rows) :], strict=True):
            duals[row] -= sign * price
        return duals

    def _by_solver(
        self, task: Task, asked: Task, grid: Grid, precision: float, plans: bool, first: Optimum
    ) -> Optimum:
        """Go on from the sweep's bounds, ``first``, with the solver's."""
        live, edits = self._live, self._edits
        if grid is not live.form.grid:
            cap = max(int(to_steps(live.max_cost, grid.step, "up")), cap_for(live.terms, grid))
            live.replace(Layers(grid, cap))
        if task.curved and not edits.on_layers:
            live.cover(grid.steps_within(task.span) + 1, "The disutility", None)
        live.cover(cap_for(task.terms, grid), "A deadline", edits.on_layers)
        floors = [Curve.flat(first.lower)]
        floors += first.floors if len(asked.thresholds) == 1 or not edits.on_s else []
        with self._standing_in(task) as (objective, declared):
            rows = [*declared, *edits.constraints]
            if edits.on_layers and not (edits.on_s or task.curved):
                floors += floors_on_rho(live, objective, rows, asked.thresholds, precision)
            if live.model.component("dual") is not None:
                rows = list(live.model.component_data_objects(pyo.Constraint, active=True))
            terms = asked.linear(grid).terms
            search = BySolver(live, self._solver, edits, objective, rows, terms, floors, precision)
            swept = search.lower
            search.run()
            self.wanted_cap = search.wanted_cap
            if search.best == math.inf:
                if search.wanted_cap and edits.on_layers and not edits.on_s:
                    live.cover(search.wanted_cap, "Any s that can do", edits.on_layers)
                raise Infeasible("solver")
            best = replace(
                first, lower=swept, value=search.best, scan=search.scan(), parts=[], given_up=""
            )
            if search.lower > swept + self._solver.noise * abs(search.lower):
                best = replace(best, lower=search.lower, proof="solver")
            best.at_any_s = first.lower if edits.on_s else None
            if not plans:
                return best
            thresholds = search.load_best(only_mean=task.objective == MEAN_COST)
        self.duals, self.given_up = search.duals, ""
        pairs = zip(declared, task.rows, strict=True)
        prices = [np.maximum(-search.duals[row], 0) * scale(bound) + 0.0 for row, bound in pairs]
        fallback = (
            first.parts[0][1] if first.parts else Column(grid, neutral_rules(grid), TailAccuracy())
        )
        parts = live.form.read(fallback)
        return replace(best, parts=parts, thresholds=thresholds, prices=np.array(prices))

    def _listed(self, task: Task, grid: Grid, precision: float) -> Optimum:
        """The best of the values of s that the user listed, each solved on the model."""
        live, term = self._live, task.thresholds[0]
        if isinstance(self._s_grid, list):
            every, values = self._columns.search(task, grid, precision, False), self._s_grid
        else:
            every = self._best(task, task, grid, precision, True, math.inf)
            values = s_grid.every_s(live, term)
        if at_goal(grid, term):
            if grid is not live.form.grid:
                live.rebuild(grid, int(to_steps(live.max_cost, grid.step, "up")))
            top = int(to_steps(values[-1], grid.step, "up"))
            live.cover(top, f"s = {from_steps(top, grid.step):g}", self._edits.on_layers)

        def at(s: float) -> Optimum | None:
            live.set_thresholds({term: s})
            asked = task.changed(lambda other: other.at(s, s) if other == term else other)
            try:
                return self._best(task, asked, grid, precision, True, math.inf)
            except Infeasible:
                return None

        best = s_grid.best_of(values, at, lambda one: mean_of(one.parts), every.scan)
        if self._s_grid == "all" and every.value < best.value - 1e-9 * abs(best.value):
            best = replace(self._best(task, task, grid, precision, True, math.inf), scan=best.scan)
        return replace(best, lower=every.lower, proof=every.proof, size=every.size)

    @contextmanager
    def _standing_in(self, task: Task) -> Iterator[tuple[ObjectiveData, Sequence[ConstraintData]]]:
        """For a while, give the model a task's objective and constraints, and yield them."""
        live, objective = self._live, self._edits.objective
        rows = list(self._edits.declared.values())
        with ExitStack() as stack:
            if task.constraints != self._task.constraints:
                others = pyo.Constraint(range(len(task.rows)))
                written = [live.inequality(row) for row in task.rows]
                stack.enter_context(live.instead(rows, others))
                rows = [others.add(i, inequality) for i, inequality in enumerate(written)]
            if task.objective is not self._task.objective:
                other = pyo.Objective(expr=live.expression(task.objective))
                stack.enter_context(live.instead([objective], other))
                objective = other
            yield objective, rows
