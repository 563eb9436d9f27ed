"""Which block is solved, and which of the user's components hold on to our variables."""

from collections.abc import Iterator
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ConstraintData, ExpressionData, ObjectiveData, VarData

from ..model.manager import ModelManager
from ..solvers.expressions import leaves

Part: TypeAlias = ConstraintData | ObjectiveData | ExpressionData
ROWS = pyo.Constraint, pyo.Objective, pyo.SOSConstraint


def solved_block(manager: ModelManager) -> pyo.Block:
    """What a solve is of: the whole model of which ours may be a block.

    It is our block alone only if the rest is a separate problem, with an objective of its own and
    no variable in common.
    """
    m = manager.model
    objectives = m.model().component_data_objects(pyo.Objective, active=True)
    if manager.team or all(is_within(objective, m) for objective in objectives):
        return m.model()
    for part, variable in _uses(manager, ROWS, active=True):
        if is_within(part, m) != (variable is None or is_within(variable, m)):
            return m.model()
    return m


def holder_of_variables(manager: ModelManager, active: bool | None) -> str | None:
    """The name of something that a rebuilding of our variables would lose or break, or None.

    With ``active=None``, the user's named expressions and deactivated components count too.
    """
    formulation, kinds = manager.formulation, ROWS if active else (*ROWS, pyo.Expression)
    if name := formulation.altered() or next((v.name for v in restricted_variables(manager)), None):
        return name
    uses = _uses(manager, kinds, active)
    return next((p.name for p, v in uses if v is not None and formulation.is_variable(v)), None)


def restricted_variables(manager: ModelManager) -> Iterator[VarData]:
    """Each rho, theta or share that the user has fixed, bounded or given another domain."""
    for component in manager.formulation.policy_variables:
        for v in component.values():
            if v.fixed or v.bounds != (0, None) or v.domain is not pyo.NonNegativeReals:
                yield v


def _uses(
    manager: ModelManager, kinds: tuple[type, ...], active: bool | None
) -> Iterator[tuple[Part, VarData | None]]:
    """Each of the user's components with each variable in it. None stands for a helper."""
    members = manager.members
    named = {id(part) for member in members for part, _ in member.named_expressions()}
    ours = {
        id(part) for one in members for part in (*one.formulation.equations, one.frame.overshoot)
    }
    for component in manager.model.model().component_objects(kinds, active=active):
        for part in () if id(component) in ours else component.values():
            if id(part) in named or (active and not part.active):
                continue
            if part.ctype is pyo.SOSConstraint:
                found = part.get_variables()
            else:
                found = leaves(part.expr, whole=named)
            for leaf in found:
                if id(leaf) in named or leaf.is_variable_type():
                    yield part, None if id(leaf) in named else leaf


def is_within(part: Part | VarData | BlockData, block: pyo.Block) -> bool:
    """Whether a component is in a block, at any depth, or is that block."""
    while part is not None and part is not block:
        part = part.parent_block()
    return part is block
