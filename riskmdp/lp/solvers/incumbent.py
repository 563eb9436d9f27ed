"""The best solution that a solver has when its time is up, which is checked before it is kept."""

from collections.abc import Callable, Sequence

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, VarData

from ...core.tolerances import SOLVER_FEASIBILITY
from . import values
from .components import value_range, variables
from .expressions import linear_parts


def load_if_feasible(
    model: pyo.Block, integers: Sequence[VarData], load: Callable[[], object], precision: float
) -> bool:
    """Load a solution with whole integers, and say whether it is feasible.

    If it is not, as when CBC attaches that of the relaxation, the earlier values are put back.
    ``precision`` is the relative error of the values that the solver reports.
    """
    before = [(variable, variable.value) for variable in variables(model) if not variable.fixed]
    values.load_afresh(load)
    values.put_within_bounds(values.unloaded(model))
    if values.relaxed_part(model, integers) is None:
        for variable in integers:
            variable.set_value(round(variable.value), skip_validation=True)
        rows = model.component_data_objects(pyo.Constraint, active=True)
        in_range = all(_is_in_range(variable, precision) for variable, _ in before)
        if in_range and all(_is_met(row, precision) for row in rows):
            return True
    for variable, value in before:
        variable.set_value(value, skip_validation=True)
    return False


def _is_in_range(variable: VarData, precision: float) -> bool:
    low, high = value_range(variable)
    allowed = SOLVER_FEASIBILITY + precision * abs(variable.value)
    return bool(low - allowed <= variable.value <= high + allowed)


def _is_met(row: ConstraintData, precision: float) -> bool:
    excess = -row.slack() - SOLVER_FEASIBILITY
    if excess <= 0:
        return True
    return bool(
        excess <= precision * sum(abs(w * v.value) for w, v in linear_parts(row.body).terms)
    )
