"""The parts of a Pyomo model that a solver could skip or relax without a word."""

from collections.abc import Iterator

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from ...errors import ModelError

# What every solver reads, and what holds data and asks nothing of a solver.
PLAIN = frozenset(
    {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Expression, pyo.Param, pyo.Suffix}
    | {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck}
)
TRANSFORMATIONS = {
    "Disjunction": "gdp.bigm",
    "Disjunct": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
}


def integers(model: pyo.Block) -> list[VarData]:
    """The variables that are free to take several values, but not those in between."""
    return [v for v in variables(model) if not (v.is_continuous() or v.fixed)]


def variables(model: pyo.Block) -> Iterator[VarData]:
    """Those of inactive blocks and of disjuncts too, since an active row may use them."""
    for component in model.component_objects(descend_into=False):
        if component.ctype is pyo.Var:
            yield from component.values()
        elif isinstance(component, pyo.Block):
            for block in component.values():
                yield from variables(block)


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
        if not takes_sos:
            raise ModelError(
                f"The solver {solver} does not take the SOSConstraint {part.name!r}. Write it "
                "with binary variables, or use 'cbc' or Gurobi."
            )
    if not takes_integers and (whole := integers(model)):
        raise ModelError(
            f"The solver {solver} would let the integer variable {whole[0].name!r} take "
            "fractions. Use a solver for integers, such as 'highs'."
        )


def _unusual(model: pyo.Block) -> Iterator[ComponentData]:
    for component in model.component_objects(active=True):
        if component.ctype not in PLAIN and component.ctype.__name__ != "Port":
            parts = component.values() if component.is_indexed() else [component]
            yield from (part for part in parts if part.active)
