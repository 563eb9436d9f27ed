"""The variables before and after a run: none is left without a value, and integers are whole."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import pyomo.environ as pyo
from pyomo.core.base import VarData
from pyomo.core.staleflag import StaleFlagManager

from .components import sos_constraints, value_range, variables

LOOSEST_TOLERANCE = 1e-4  # no solver's usual tolerance on integers is as wide
Loaded = TypeVar("Loaded")


@contextmanager
def continuous(idle_integers: Sequence[VarData]) -> Iterator[None]:
    """Hide the integers that are fixed or unused. They would make an LP a MIP, with no duals."""
    idle = [(variable, variable.domain) for variable in idle_integers]
    for variable, _ in idle:
        variable.domain = pyo.Reals
    try:
        yield
    finally:
        for variable, domain in idle:
            variable.domain = domain


def load_afresh(load: Callable[[], Loaded]) -> Loaded:
    """Load a solution in such a way that ``unloaded`` finds the variables that it leaves out."""
    StaleFlagManager.mark_all_as_stale()
    return load()


def unloaded(model: pyo.Block) -> list[VarData]:
    """The variables that the last run gave no value, such as those whose coefficients are all 0."""
    return [v for v in variables(model) if v.stale and not v.fixed]


def put_within_bounds(unused: Sequence[VarData]) -> None:
    """Give each variable the allowed value that is nearest to its last one, or to 0."""
    for variable in unused:
        low, high = value_range(variable)
        value = variable.value or 0
        value = round(value) if variable.is_integer() else value
        variable.set_value(min(max(value, low), high), skip_validation=True)


def has_empty_range(among: Sequence[VarData]) -> bool:
    """Whether the bounds of one of these variables leave it no value."""
    return any(low > high for low, high in (value_range(v) for v in among if not v.fixed))


def relaxed_part(model: pyo.Block, integers: Sequence[VarData]) -> str | None:
    """Words for an integer or an SOS that the loaded values plainly break, if there is one."""
    for variable in integers:
        if abs(variable.value - round(variable.value)) > LOOSEST_TOLERANCE:
            return f"it gave the integer variable {variable.name!r} the value {variable.value:g}"
    for one in sos_constraints(model):
        ordered = sorted(one.get_items(), key=lambda item: item[1])
        used = [i for i, (v, _) in enumerate(ordered) if abs(v.value) > LOOSEST_TOLERANCE]
        if used and used[-1] - used[0] >= one.level:
            return f"it broke the SOSConstraint {one.name!r}"
    return None
