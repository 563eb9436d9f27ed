"""The user's solver solves the Pyomo model at an s that the decomposition has solved, and its
optimum is set against the decomposition's."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import repeat, starmap

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, VarData

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.tolerances import OPTIMUM_TIE, SOLVER_AGREEMENT, SOLVER_TIE
from ...dp.grid import Grid
from ...errors import ModelError, SolverError
from ...methods.decomposition.dantzig_wolfe import rules_at_prices
from ...methods.decomposition.master import MasterProblem
from ...methods.pricing.columns import ColumnPool, heaviest, mean_of
from ...methods.result import GridResult
from ...methods.task import Task
from ..edits.edits import Edits
from ..model.formulation import Formulation
from ..solvers.components import current_values, value_range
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
        if whole is not None and not isinstance(whole, bool | np.bool_):
            raise ModelError(f"whole must be True, False or None, not {whole!r}.")
        self._edits, self._solver = edits, solver
        self._whole = None if whole is None else bool(whole)
        self.log, self.was_whole = RunLog(), True
        self.duals: Mapping[ConstraintData, float] = {}  # of every row, if the last run gave them

    @property
    def _formulations(self) -> list[Formulation]:
        return [manager.formulation for manager in self._edits.managers]

    @property
    def _has_rho(self) -> bool:
        return any(one.method == "lp" for one in self._formulations)

    def check(
        self, task: Task, ours: GridResult | None, s: float, prices: Mapping[ConstraintData, float]
    ) -> None:
        """Have the solver find the optimal value alone. ``ours`` is None if there is no policy."""
        block = self._edits.block
        if ours is None and (not self._has_rho or self._whole is False):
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

        def solve() -> float | None:
            is_wanted = self.was_whole and self._has_rho and wants_duals(edits)
            rows = active_rows(edits.block) if is_wanted else []
            if (duals := self._solver.solve(edits.block, rows, key, start)) is None:
                return None
            self.duals = pyo.ComponentMap(zip(rows, duals, strict=True))
            return value_of(edits.block)

        with self._given(task, ours, prices) as (key, start):
            agrees = self._judge(solve, task, ours, s)
        pairs = list(zip(self._formulations, ours.parts, strict=True))
        candidates = []
        variables = current_values(edits.variables)
        sent = list(task.added.sent)
        if agrees and np.array_equal(variables[sent], ours.variables[sent]):
            candidates.append(([formulation.values() for formulation, _ in pairs], variables))
        if self._has_rho and any(len(part.mixture) > 1 for part in ours.parts):  # as single plans
            candidates.append(
                ([one.values_of(part.mixture) for one, part in pairs], ours.variables)
            )

        def as_result(values: list[Floats], variables: Floats) -> GridResult:
            mixtures = [
                formulation.mixture(own, heaviest(part.mixture)) if part.mixture else []
                for (formulation, part), own in zip(pairs, values, strict=True)
            ]
            return replace(ours, variables=variables).with_mixtures(mixtures)

        results, grids = starmap(as_result, candidates), [one.grid for one, _ in pairs]
        best = next((one for one in results if _is_as_good(task, grids, one, ours)), ours)
        edits.load(best)
        self.duals = self.duals if agrees else {}
        return best

    def adopt(self, ours: GridResult) -> GridResult:
        """Solve the model with a result's integers and its members, and take the solver's policies
        for its own, which are incomplete."""
        edits, rows = self._edits, active_rows(self._edits.block)
        pairs = list(zip(self._formulations, ours.parts, strict=True))
        held = [variable for variable in edits.variables if variable.is_integer()]
        held += self._idle_variables(ours)
        self.was_whole = not held
        edits.load(ours)
        try:
            with fixed(held):
                duals = self._solver.solve(edits.block, rows, object())
        finally:
            self.log.add(None, self._solver.last_run)
        if duals is None:
            raise SolverError(f"The solver {self._solver.name} found no policy. Try another.")
        self.duals = pyo.ComponentMap(zip(rows, duals, strict=True))
        variables = current_values(edits.variables)
        mixtures = [one.mixture(one.values()) if part.mixture else [] for one, part in pairs]
        edits.load(result := replace(ours, variables=variables).with_mixtures(mixtures))
        return result

    def _idle_variables(self, ours: GridResult) -> list[VarData]:
        """Those of the members that are not sent. Flow that circles in one could meet a lower
        bound, and no linear constraint rules that out."""
        pairs = zip(self._formulations, ours.parts, strict=True)
        idle = (one for one, part in pairs if one.method == "lp" and not part.mixture)
        return [variable for one in idle for variable in one.variables]

    @contextmanager
    def _given(
        self, task: Task, ours: GridResult | None, prices: Mapping[ConstraintData, float]
    ) -> Iterator[tuple[object, Basis | None]]:
        """Fix what the solver is not to see. Yields the key and the start for its run."""
        edits, formulations = self._edits, self._formulations
        integers = [variable for variable in edits.variables if variable.is_integer()]
        size = sum(len(one.variables) for one in formulations) + len(edits.variables)
        whole = size <= SMALL_MODEL if self._whole is None else self._whole
        # From a basis the whole LP is as quick as a part of it. Branching is not.
        is_quick = self._whole is None and (self._solver.takes_basis or wants_duals(edits))
        frees_all = whole or is_quick or not self._has_rho
        may_circle = bool(task.added.sent and edits.favours_longer and self._has_rho)
        self.was_whole = (whole or (frees_all and not integers)) and not may_circle
        with ExitStack() as stack:
            if ours and not self.was_whole:
                edits.load(ours)
                stack.enter_context(fixed(integers + self._idle_variables(ours) * may_circle))
                for formulation in () if frees_all else formulations:
                    stack.enter_context(formulation.restricted_to_support())
            start, must_branch = None, self.was_whole and integers
            if ours and frees_all and self._solver.takes_basis and not must_branch:
                start = self._basis(task, ours, prices)
            is_as_stated = self.was_whole and not edits.is_restated
            yield formulations[0] if is_as_stated else object(), start

    def _basis(
        self, task: Task, ours: GridResult, prices: Mapping[ConstraintData, float]
    ) -> Basis | None:
        """An optimal basis: what the mixture uses and, where it never goes, the actions that are
        best at the final prices; theta; and the slack of each constraint that has no price."""
        if not self._has_rho:
            return None
        edits, formulations, basic = self._edits, self._formulations, []
        at_prices = rules_at_prices(task, ours, [one.grid for one in formulations])
        for formulation, part, rules in zip(formulations, ours.parts, at_prices, strict=True):
            basic += formulation.basic_variables(
                [] if task.is_unconstrained else part.mixture, rules
            )
        for variable, value in zip(edits.variables, ours.variables.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
            basic += [variable] * (value not in value_range(variable))
        slack = [row for row, price in prices.items() if not price]
        return Basis(basic, slack)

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
        elif not (ours and _is_near(found, task, ours, self._formulations[0].grid)):
            expected = "no policy" if ours is None else f"{ours.value:.9g}"
            doubt = f"The solver {solver.name} found {found:.9g}, and the sweep {expected}."
            run = run._replace(termination=DISAGREES)
        self.log.add(s, run, doubt)
        return found is not None and not doubt


def _is_near(found: float, task: Task, ours: GridResult, grid: Grid) -> bool:
    """Whether the solver's optimum lies between our bound and our value, to its tolerance."""
    on_cost = any(
        term.column == grid.column for term in task.parts[0].objective_form.measures.terms
    )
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


def _is_as_good(task: Task, grids: Sequence[Grid], theirs: GridResult, ours: GridResult) -> bool:
    """Whether a solution does as well as ours in the objective, in each constraint and in the
    mean."""
    mixtures = [a.mixture + b.mixture for a, b in zip(theirs.parts, ours.parts, strict=True)]
    columns = ([column for _, column in both] for both in mixtures)
    master = MasterProblem(task, list(map(ColumnPool, grids, repeat(TailAccuracy()), columns)))
    matrix = master.matrix(part.at_thresholds for part in ours.parts)
    weights = np.array([weight for both in mixtures for weight, _ in both])
    sizes = [
        len(part.mixture) for pair in zip(theirs.parts, ours.parts, strict=True) for part in pair
    ]
    is_ours = np.repeat(np.arange(len(sizes)) % 2, sizes)
    new = master.row_values(matrix, weights * (1 - is_ours), theirs.variables)
    old = master.row_values(matrix, weights * is_ours, ours.variables)
    scales = np.append(abs(old[0]), master.row_scales(matrix))
    allowed = np.append(old[0], np.maximum(old[1:], 0)) + SOLVER_TIE * scales
    new_mean, old_mean = (
        sum(mean_of(part.mixture) for part in one.parts) for one in (theirs, ours)
    )
    return bool((new <= allowed).all()) and new_mean <= old_mean * (1 + OPTIMUM_TIE)
