"""The actions that the user's constraints on ``rho`` hold at 0."""

from collections.abc import Iterator

import numpy as np
from pyomo.core.base import ConstraintData, VarData

from ...core.tolerances import FEASIBILITY_AT_ZERO
from ...methods.result import Bans
from ..model.occupancies import OccupancyFormulation
from ..solvers.expressions import linear_parts
from .edits import Edits
from .scope import restricted_variables


def bans_on_rho(edits: Edits) -> Bans | None:
    """The bans, at the present values of the user's variables; None if there are none.

    A ban at a triple also holds at the nearest costs so far that have no triple, on either side.
    """
    formulation = edits.manager.formulation
    if edits.team or not (edits.added.unpriced and isinstance(formulation, OccupancyFormulation)):
        return None
    held = {
        id(v) for v in restricted_variables(edits.manager) if (v.value if v.fixed else v.ub) == 0
    }
    held |= {id(v) for row in edits.unpriced_rows for v in _held_by(row, formulation)}
    banned = np.flatnonzero([id(variable) in held for variable in formulation.variables])
    if not len(banned):
        return None
    mdp = formulation.layered
    has_lower = np.append(False, np.diff(mdp.state) == 0)
    begins = np.where(has_lower, np.roll(mdp.y, 1) + 1, -np.inf)[mdp.node[banned]]
    ends = np.where(np.roll(has_lower, -1), np.roll(mdp.y, -1), np.inf)[mdp.node[banned]]
    breaks = np.setdiff1d(np.append(begins, ends), [-np.inf, np.inf])
    changes = np.zeros((len(breaks) + 2, len(mdp.grid.model.action)), np.int8)
    np.add.at(changes, (np.searchsorted(breaks, begins, "right"), mdp.choice[banned]), 1)
    np.add.at(changes, (np.searchsorted(breaks, ends) + 1, mdp.choice[banned]), -1)
    return Bans(breaks.astype(np.int64), np.cumsum(changes[:-1], axis=0, dtype=np.int8) > 0)


def _held_by(row: ConstraintData, formulation: OccupancyFormulation) -> Iterator[VarData]:
    """Our variables that one constraint leaves no room for."""
    constant, terms, nonlinear = linear_parts(row.body)
    ours = [(weight, v) for weight, v in terms if formulation.is_variable(v)]
    constant += sum(w * (v.value or 0.0) for w, v in terms if not formulation.is_variable(v))
    for sign, bound in (1, row.ub), (-1, row.lb):
        has_room = bound is None or sign * (bound - constant) > FEASIBILITY_AT_ZERO
        if not (has_room or nonlinear) and all(sign * weight >= 0 for weight, _ in ours):
            yield from (variable for weight, variable in ours if weight)
