"""The user's solver solves the Pyomo model at an s that the decomposition has solved, and its
optimum is set against the decomposition's."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.tolerances import OPTIMUM_TIE, SOLVER_AGREEMENT, SOLVER_TIE
from ...errors import SolverError
from ...methods.decomposition.dantzig_wolfe import rules_at_prices
from ...methods.decomposition.master import MasterProblem
from ...methods.pricing.columns import ColumnPool, mean_of
from ...methods.result import GridResult
from ...methods.task import Task
from ..edits.edits import Edits
from ..model.occupancies import OccupancyFormulation
from ..solvers.components import value_range
from ..solvers.job import Basis, value_of
from ..solvers.solver import Solver
from ..solvers.temporary import fixed
from .runs import DISAGREES, RunLog
from .suffixes import active_rows, wants_duals

SMALL_MODEL = 5000  # variables, up to which any solver is given the whole model


class Confirmation:
    """The runs of the user's solver on a model that covers the decomposition's optimum.

    ``whole`` is the user's argument. ``was_whole`` says whether the last run had nothing fixed.
    """

    def __init__(self, edits: Edits, solver: Solver, whole: bool | None) -> None:
        self._edits, self._solver, self._whole = edits, solver, whole
        self.log, self.was_whole = RunLog(), True
        self.duals: Mapping[ConstraintData, float] = {}  # of every row, if the last run gave them

    def check(
        self, task: Task, ours: GridResult | None, s: float, prices: Mapping[ConstraintData, float]
    ) -> None:
        """Have the solver find the optimal value alone. ``ours`` is None if there is no policy."""
        block, formulation = self._edits.block, self._edits.manager.formulation
        if ours is None and (formulation.method == "columns" or self._whole is False):
            return  # there are no variables to give it
        with self._given(task, ours, prices) as (key, start):
            self._judge(lambda: self._solver.optimum(block, key, start), task, ours, s)

    def confirm(
        self, task: Task, ours: GridResult, s: float | None, prices: Mapping[ConstraintData, float]
    ) -> GridResult:
        """Solve the model, and leave the better solution in it.

        The solver's is a vertex, which randomises in few states. It stands unless it has a higher
        mean, or its tolerance has lost something that the decomposition's mixture has.
        """
        edits, self.duals = self._edits, {}
        formulation = edits.manager.formulation

        def solve() -> float | None:
            is_wanted = self.was_whole and formulation.method == "lp" and wants_duals(edits)
            rows = active_rows(edits.block) if is_wanted else []
            if (duals := self._solver.solve(edits.block, rows, key, start)) is None:
                return None
            self.duals = pyo.ComponentMap(zip(rows, duals, strict=True))
            return value_of(edits.block)

        with self._given(task, ours, prices) as (key, start):
            agrees = self._judge(solve, task, ours, s)
        heaviest = max(ours.mixture, key=lambda part: part[0])[1]
        candidates = []
        if agrees:
            variables = np.array([variable.value for variable in edits.variables], float)
            candidates.append((formulation.values(), variables))
        if len(ours.mixture) > 1 and isinstance(formulation, OccupancyFormulation):
            candidates.append((formulation.rho(ours.mixture), ours.variables))  # as a single plan
        results = (
            replace(ours, mixture=formulation.mixture(values, heaviest), variables=variables)
            for values, variables in candidates
        )
        best = next((result for result in results if _is_as_good(task, result, ours)), ours)
        edits.load(best)
        self.duals = self.duals if agrees else {}
        return best

    @contextmanager
    def _given(
        self, task: Task, ours: GridResult | None, prices: Mapping[ConstraintData, float]
    ) -> Iterator[tuple[object, Basis | None]]:
        """Fix what the solver is not to see. Yields the key and the start for its run."""
        edits, formulation = self._edits, self._edits.manager.formulation
        integers = [variable for variable in edits.variables if variable.is_integer()]
        is_small = len(formulation.variables) + len(edits.variables) <= SMALL_MODEL
        whole = is_small if self._whole is None else self._whole
        # From a basis the whole LP is as quick as a part of it. Branching is not.
        is_quick = self._whole is None and (self._solver.takes_basis or wants_duals(edits))
        frees_all = whole or is_quick or formulation.method == "columns"
        self.was_whole = whole or (frees_all and not integers)
        with ExitStack() as stack:
            if ours and not self.was_whole:
                edits.load(ours)
                stack.enter_context(fixed(integers))
                if not frees_all:
                    stack.enter_context(formulation.restricted_to_support())
            start = None
            if ours and frees_all and self._solver.takes_basis and not (whole and integers):
                start = self._basis(task, ours, prices)
            is_as_stated = self.was_whole and not edits.is_restated
            yield formulation if is_as_stated else object(), start

    def _basis(
        self, task: Task, ours: GridResult, prices: Mapping[ConstraintData, float]
    ) -> Basis | None:
        """An optimal basis: what the mixture uses and, where it never goes, the actions that are
        best at the final prices; theta; and the slack of each constraint that has no price."""
        edits, formulation = self._edits, self._edits.manager.formulation
        if not isinstance(formulation, OccupancyFormulation):
            return None
        mdp = formulation.layered
        is_basic = mdp.probabilities(rules_at_prices(task, ours)) > 0
        if not task.is_unconstrained:
            rho = formulation.rho(ours.mixture)
            is_basic = np.where(
                np.bincount(mdp.node, rho, mdp.size)[mdp.node] > 0, rho > 0, is_basic
            )
        basic = [formulation.variables[j] for j in np.flatnonzero(is_basic).tolist()]
        for variable, value in zip(edits.variables, ours.variables.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
            basic += [variable] * (value not in value_range(variable))
        slack = [row for row, price in prices.items() if not price]
        return Basis([*basic, *formulation.theta.values()], slack)

    def _judge(
        self,
        solve: Callable[[], float | None],
        task: Task,
        ours: GridResult | None,
        s: float | None,
    ) -> bool:
        """Run the solver, log the run, and return whether it found our optimum."""
        solver = self._solver
        try:
            found = solve()
        except SolverError as error:
            self.log.add(s, solver.last_run, str(error) if error.reason == "failed" else None)
            if error.reason != "failed" or not _solves_trivial_model(solver):
                raise
            return False  # the model's numbers are too hard for it
        run, doubt = solver.last_run, None
        assert run is not None
        if found is None:
            doubt = f"The solver {solver.name} found the model infeasible." if ours else None
        elif not (ours and _is_near(found, task, ours)):
            expected = "no policy" if ours is None else f"{ours.value:.9g}"
            doubt = f"The solver {solver.name} found {found:.9g}, and the sweep {expected}."
            run = run._replace(termination=DISAGREES)
        self.log.add(s, run, doubt)
        return found is not None and not doubt


def _is_near(found: float, task: Task, ours: GridResult) -> bool:
    """Whether the solver's optimum lies between our bound and our value, to its tolerance."""
    grid = ours.mixture[0][1].grid
    on_cost = any(term.column == grid.column for term in task.objective_form.measures.terms)
    # Where gains cancel costs, or the optimum is 0, the solver's error is not relative to it.
    floor = max(grid.step * grid.typical_steps, 1.0) if on_cost else 1.0
    allowed = SOLVER_AGREEMENT * max(abs(ours.value), ours.cancellation_scale, floor)
    return math.isfinite(found) and ours.lower_bound - allowed <= found <= ours.value + allowed


def _solves_trivial_model(solver: Solver) -> bool:
    """Whether the solver works at all. With a wrong option it fails on any model."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.objective, m.row = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x >= 1)
    try:
        solver.solve(m, [], m.x)
    except SolverError:
        return False
    return True


def _is_as_good(task: Task, theirs: GridResult, ours: GridResult) -> bool:
    """Whether a solution does as well as ours in the objective, in each constraint and in the
    mean."""
    at_s = {term: term.at_thresholds(s, s) for term, s in ours.thresholds.items()}

    def row_values(result: GridResult) -> tuple[Floats, Floats]:
        weights, columns = zip(*result.mixture, strict=True)
        master = MasterProblem(task, ColumnPool(columns[0].grid, TailAccuracy(), columns))
        matrix = master.matrix(at_s)
        values = master.row_values(matrix, np.array(weights), result.variables)
        return values, np.append(abs(values[0]), master.row_scales(matrix))

    (new, _), (old, scales) = row_values(theirs), row_values(ours)
    allowed = np.append(old[0], np.maximum(old[1:], 0)) + SOLVER_TIE * scales
    same_mean = mean_of(theirs.mixture) <= mean_of(ours.mixture) * (1 + OPTIMUM_TIE)
    return bool((new <= allowed).all()) and same_mean
