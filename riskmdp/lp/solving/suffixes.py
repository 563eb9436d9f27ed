"""Filling the suffixes ``dual`` and ``rc``, for every constraint and every variable."""

import math
from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData

from ...errors import SolverError, warn
from ..edits.edits import Edits
from ..model.frame import suffixes
from ..solvers.components import integers, variables
from ..solvers.duals import reduced_costs
from ..solvers.solver import Solver
from ..solvers.temporary import fixed


def wants_duals(edits: Edits) -> bool:
    """Whether the user has attached either suffix."""
    return any(_attached(edits, name) for name in ("dual", "rc"))


def _attached(edits: Edits, name: str) -> list[pyo.Suffix]:
    found = {id(one): one for manager in edits.managers for one in suffixes(manager.model, name)}
    return list(found.values())


def active_rows(block: pyo.Block) -> list[ConstraintData]:
    """The constraints that a solver is given."""
    return list(block.component_data_objects(pyo.Constraint, active=True))


def fill_suffixes(edits: Edits, solver: Solver, known: Mapping[ConstraintData, float]) -> None:
    """Fill the suffixes for the model as it stands, with its integers held at their values.

    The ``known`` duals are used if they are complete. Otherwise the model is solved for them, by
    HiGHS if the solver gives none.
    """
    rows = active_rows(block := edits.block)
    duals = pyo.ComponentMap((row, known.get(row, math.nan)) for row in rows)
    formulations = [manager.formulation for manager in edits.managers]
    if all(one.method == "columns" for one in formulations):  # the prices lack the convexity rows
        duals.update((one.equations[0], 0.0) for one in formulations)
        priced = reduced_costs(block, duals)
        duals.update(
            (one.equations[0], min(priced[v] for v in one.variables)) for one in formulations
        )
    if any(map(math.isnan, duals.values())):
        try:
            found = _solved_duals(block, rows, solver if solver.gives_duals else Solver("highs"))
        except SolverError as error:
            found, cause = None, str(error)
        else:
            cause = "With its integers held, the solver found it infeasible, or gave no duals."
        if found is None or any(map(math.isnan, found)):
            warn(f"The suffixes dual and rc were not filled, since the model has no duals. {cause}")
            duals = pyo.ComponentMap()
        else:
            duals = pyo.ComponentMap(zip(rows, found, strict=True))
    for name in "dual", "rc":
        for suffix in _attached(edits, name):
            suffix.clear_all_values()
            suffix.update(reduced_costs(block, duals) if name == "rc" and duals else duals)


def _solved_duals(
    block: pyo.Block, rows: list[ConstraintData], solver: Solver
) -> list[float] | None:
    """The duals of the LP with the integers held. The variables keep their values."""
    held = [(variable, variable.value) for variable in variables(block)]
    try:
        with fixed(integers(block)):
            return solver.solve(block, rows, key=object())
    finally:
        for variable, value in held:
            variable.set_value(value, skip_validation=True)
