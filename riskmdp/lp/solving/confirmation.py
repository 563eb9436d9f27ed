"""The user's solver solves the Pyomo model at the s that the decomposition found."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.tolerances import OPTIMUM_TIE, SOLVER_TIE
from ...errors import SolverError
from ...methods.decomposition.master import MasterProblem
from ...methods.pricing.columns import ColumnPool, mean_of
from ...methods.result import GridResult
from ...methods.task import Task
from ..edits.edits import Edits
from ..solvers.solver import Solver
from ..solvers.temporary import fixed


def confirm_with_solver(
    edits: Edits, solver: Solver, task: Task, ours: GridResult
) -> tuple[GridResult, Mapping[ConstraintData, float]]:
    """Solve the model, which covers the decomposition's optimum, and leave the better solution in
    it.

    The solver is given only the variables that the mixture uses, with the user's integer
    variables fixed. It finds a vertex, which randomises in few states. With a ``dual`` suffix
    it is given the whole model, and its duals are returned. Its solution stands unless its
    tolerance has lost something that the mixture has.
    """
    m, formulation, variables = edits.manager.model, edits.manager.formulation, edits.variables
    edits.manager.set_thresholds(ours.thresholds)
    _load(edits, ours)
    wants_duals = formulation.method == "lp" and isinstance(m.component("dual"), pyo.Suffix)
    rows = list(m.component_data_objects(pyo.Constraint, active=True)) if wants_duals else []
    support = nullcontext() if wants_duals else formulation.restricted_to_support()
    try:
        with support, fixed(variable for variable in variables if variable.is_integer()):
            duals = solver.solve(m, rows, key=object())  # a new key, so that it starts afresh
    except SolverError as error:
        if error.reason != "failed" or not _solves_trivial_model(solver):
            raise
        duals = None  # the model's numbers are too hard for it
    by_row = pyo.ComponentMap(zip(rows, duals or (), strict=False))
    if duals is not None:
        mixture = formulation.extract(max(ours.mixture, key=lambda part: part[0])[1])
        values = np.array([variable.value for variable in variables], float)
        if _is_as_good(task, theirs := replace(ours, mixture=mixture, variables=values), ours):
            return theirs, by_row
    _load(edits, ours)
    return ours, by_row


def _load(edits: Edits, result: GridResult) -> None:
    edits.manager.formulation.load(result.mixture)
    for variable, value in zip(edits.variables, result.variables.tolist(), strict=True):
        variable.set_value(value + 0.0, skip_validation=True)  # -0.0 becomes 0.0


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
