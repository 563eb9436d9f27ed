"""Changes to a Pyomo model that last only for a ``with`` block."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import ConstraintData, ExpressionData, ObjectiveData, VarData

from .expressions import Expression


@contextmanager
def scratch_block(
    model: pyo.Block, instead_of: Sequence[ConstraintData | ObjectiveData] = ()
) -> Iterator[pyo.Block]:
    """Add an empty block to a model, and deactivate some active constraints or objectives."""
    model.add_component(unique_component_name(model, "scratch"), block := pyo.Block())
    try:
        for part in instead_of:
            part.deactivate()
        yield block
    finally:
        model.del_component(block)
        for part in instead_of:
            part.activate()


@contextmanager
def fixed(variables: Iterable[VarData]) -> Iterator[None]:
    """Fix variables at their present values."""
    free = [variable for variable in variables if not variable.fixed]
    try:
        for variable in free:
            variable.fixed = True
        yield
    finally:
        for variable in free:
            variable.fixed = False


@contextmanager
def unfixed(variables: Iterable[VarData]) -> Iterator[None]:
    """Free the variables that are fixed."""
    held = [variable for variable in variables if variable.fixed]
    try:
        for variable in held:
            variable.fixed = False
        yield
    finally:
        for variable in held:
            variable.fixed = True


@contextmanager
def redefined(bodies: Sequence[tuple[ExpressionData, Expression]]) -> Iterator[None]:
    """Give some named expressions other bodies."""
    kept = [named.expr for named, _ in bodies]
    try:
        for named, body in bodies:
            named.set_value(body)
        yield
    finally:
        for (named, _), body in zip(bodies, kept, strict=True):
            named.set_value(body)
