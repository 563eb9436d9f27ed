"""Giving HiGHS a basis that is written in Pyomo's variables and constraints."""

import highspy
import numpy as np

from ..interfaces import Interface
from ..job import Basis

Status = highspy.HighsBasisStatus


def set_basis(interface: Interface, basis: Basis) -> None:
    """Have the next run start from this basis. HiGHS must hold the model as it is now.

    HiGHS moves a nonbasic variable or slack with one finite bound to that bound, whatever its
    status. It completes or thins out a basis that is marked as alien.
    """
    highs = interface.private("solver_model")
    column_of = interface.private("pyomo_var_to_solver_var_map")
    row_of = interface.private("pyomo_con_to_solver_con_map")
    columns, rows = [Status.kLower] * highs.getNumCol(), [Status.kLower] * highs.getNumRow()
    for column in _nearer_to_upper_bound(interface):
        columns[column] = Status.kUpper
    for variable in basis.variables:
        if not variable.fixed and (index := column_of.get(id(variable))) is not None:
            columns[index] = Status.kBasic
    for row in basis.rows:
        if (index := row_of.get(row)) is not None:
            rows[index] = Status.kBasic
    native = highspy.HighsBasis()
    native.col_status, native.row_status, native.alien = columns, rows, True
    if highs.setBasis(native) == highspy.HighsStatus.kError:
        raise RuntimeError("it refused the starting basis")


def _nearer_to_upper_bound(interface: Interface) -> list[int]:
    """The columns with two finite bounds whose variable's value is nearer to the upper one."""
    highs = interface.private("solver_model")
    count = highs.getNumCol()
    lower, upper = highs.getCols(count, np.arange(count, dtype=np.int32))[3:5]
    boxed = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower < upper)).tolist()
    if not boxed:
        return []
    id_of = {
        column: key for key, column in interface.private("pyomo_var_to_solver_var_map").items()
    }
    records = interface.private("vars")  # each begins with its variable
    return [j for j in boxed if (records[id_of[j]][0].value or 0) > (lower[j] + upper[j]) / 2]
