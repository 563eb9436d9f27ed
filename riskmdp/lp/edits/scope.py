"""Which block is solved, and which of the user's components hold on to our variables."""

from collections.abc import Iterator
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ConstraintData, ExpressionData, ObjectiveData, VarData

from ...methods.user_constraints import LinearForm
from ..model.manager import ModelManager
from ..solvers.expressions import leaves
from .reader import ExpressionReader

Part: TypeAlias = ConstraintData | ObjectiveData | ExpressionData
ROWS = pyo.Constraint, pyo.Objective, pyo.SOSConstraint


def solved_block(manager: ModelManager) -> pyo.Block:
    """What a solve is of: the whole model of which ours may be a block.

    It is our block alone only if the rest is a separate problem, with an objective of its own and
    no variable in common.
    """
    m = manager.model
    objectives = m.model().component_data_objects(pyo.Objective, active=True)
    if all(_is_within(objective, m) for objective in objectives):
        return m.model()
    for part, variable in _uses(manager, ROWS, active=True):
        if _is_within(part, m) != (variable is None or _is_within(variable, m)):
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
    named = [part for part, _ in manager.named_expressions()]
    reader = ExpressionReader([(part, LinearForm()) for part in named])
    ours = {id(part) for part in (*manager.formulation.equations, *named, manager.frame.overshoot)}
    for component in manager.model.model().component_objects(kinds, active=active):
        for part in () if id(component) in ours else component.values():
            if id(part) in ours or (active and not part.active):
                continue
            if part.ctype is pyo.SOSConstraint:
                found = part.get_variables()
            else:
                found = leaves(reader.with_placeholders(part.expr))
            for leaf in (leaf for leaf in found if leaf.is_variable_type()):
                yield part, None if reader.named_form(leaf) else leaf


def _is_within(part: Part | VarData | BlockData, block: pyo.Block) -> bool:
    while part is not None and part is not block:
        part = part.parent_block()
    return part is block
