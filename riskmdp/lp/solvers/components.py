"""The parts of a Pyomo model, and which of them a solver would skip or relax without a word."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.numvalue import as_numeric
from pyomo.core.expr.visitor import identify_variables

from ...core.arrays import Floats
from ...errors import ModelError

# What every solver reads, and what holds data and asks nothing of a solver.
SUPPORTED = frozenset(
    {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Expression, pyo.Param, pyo.Suffix}
    | {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck}
    | {pyo.ExternalFunction}
)
WHOLE_BOUND = 1e-9  # an integer's bound this near to a whole number is that number
TRANSFORMATIONS = {
    "Disjunction": "gdp.bigm",
    "Disjunct": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
}


class Inventory(NamedTuple):
    """What a run must know of a model. No change to a parameter alters it."""

    integers: list[VarData]  # those that are not fixed, and that the solver will be given
    idle_integers: list[VarData]  # the others, which are fixed or unused
    discrete: bool  # it has integers or an SOS
    variables: int  # those that are not fixed
    constraints: int  # those that are active


def inventory_of(model: pyo.Block) -> Inventory:
    """Go through the model's variables and constraints."""
    own, given = list(variables(model)), integers(model)
    kept = set(map(id, given))
    return Inventory(
        integers=given,
        idle_integers=[v for v in own if not (v.is_continuous() or id(v) in kept)],
        discrete=bool(given or sos_constraints(model)),
        variables=sum(not variable.fixed for variable in own),
        constraints=sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True)),
    )


def is_active(row: ConstraintData, model: pyo.Block) -> bool:
    """Whether a constraint is in the model and active, as are the blocks between the two."""
    part = row
    while part is not None and part is not model and part.active:
        part = part.parent_block()
    return part is model


def variables(model: pyo.Block) -> Iterator[VarData]:
    """Those of inactive blocks and of disjuncts too, since an active row may use them."""
    for component in model.component_objects(descend_into=False):
        if component.ctype is pyo.Var:
            yield from component.values()
        elif isinstance(component, pyo.Block):
            for block in component.values():
                yield from variables(block)


def current_values(some: Iterable[VarData]) -> Floats:
    """The values of some variables, with NaN for each that has none."""
    return np.array([variable.value for variable in some], float)


def value_range(variable: VarData) -> tuple[float, float]:
    """The least and the most that a variable may be: whole numbers, for an integer."""
    low, high = variable.bounds
    if variable.is_integer():
        low = None if low is None else math.ceil(low - WHOLE_BOUND)
        high = None if high is None else math.floor(high + WHOLE_BOUND)
    return -math.inf if low is None else low, math.inf if high is None else high


def integers(model: pyo.Block) -> list[VarData]:
    """The integer variables that are not fixed, and that the solver will be given."""
    free = {id(v): v for v in variables(model) if not (v.fixed or v.is_continuous())}
    if not free:
        return []
    used = {id(v) for part in _expressions(model) for v in identify_variables(part.expr)}
    used |= {id(v) for one in sos_constraints(model) for v in one.get_variables()}
    return [variable for key, variable in free.items() if key in used]


def sos_constraints(model: pyo.Block) -> list[ComponentData]:
    """The active SOS constraints."""
    return list(model.component_data_objects(pyo.SOSConstraint, active=True))


def is_linear(model: pyo.Block) -> bool:
    """Whether the objective and every row are."""
    parts = _expressions(model)
    sides = (part.body if part.ctype is pyo.Constraint else part.expr for part in parts)
    return all(as_numeric(side).polynomial_degree() in (0, 1) for side in sides)


def refuse_unsupported(
    model: pyo.Block, solver: str, takes_integers: bool, takes_sos: bool
) -> None:
    """Raise a ModelError that names what this solver would not honour."""
    # A disjunction comes before its disjuncts, whose names Pyomo may have made up.
    for part in sorted(_unusual(model), key=lambda part: part.ctype.__name__ == "Disjunct"):
        kind = part.ctype.__name__
        if part.ctype is not pyo.SOSConstraint:
            remedy = "Write it as linear constraints, or deactivate it."
            if kind in TRANSFORMATIONS:
                how = f"pyo.TransformationFactory({TRANSFORMATIONS[kind]!r}).apply_to(model)"
                remedy = f"Turn it into linear constraints first, with {how}."
            raise ModelError(f"The solver {solver} would skip the {kind} {part.name!r}. {remedy}")
        if not takes_sos or part.level > 2:
            raise ModelError(
                f"The solver {solver} does not take the SOSConstraint {part.name!r}. Write it "
                "with binary variables, or use 'cbc' or 'gurobi', which take types 1 and 2."
            )
    for variable in integers(model):
        if not variable.is_integer():
            raise ModelError(
                f"The domain of the variable {variable.name!r} is neither an interval nor a range "
                "of integers. Write its choice of values with binary variables."
            )
        if not takes_integers:
            raise ModelError(
                f"The solver {solver} would let the integer variable {variable.name!r} take "
                "fractions. Use a solver for integers, such as 'highs'."
            )


def _expressions(model: pyo.Block) -> Iterator[ComponentData]:
    return model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)


def _unusual(model: pyo.Block) -> Iterator[ComponentData]:
    for component in model.component_objects(active=True):
        if component.ctype not in SUPPORTED and component.ctype.__name__ != "Port":
            parts = component.values() if component.is_indexed() else [component]
            yield from (part for part in parts if part.active)
