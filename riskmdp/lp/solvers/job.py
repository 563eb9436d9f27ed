"""What is asked of a solver in one run, and what comes back."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

Options: TypeAlias = Mapping[str, Any]


# Advice to HiGHS: use its interior-point method, or just go on from its last basis.
Start: TypeAlias = Literal["interior"] | None


class Job(NamedTuple):
    """One run of a solver."""

    model: pyo.Block
    options: Options
    seconds: float = math.inf
    priced: Sequence[ConstraintData] = ()  # the rows whose duals are wanted
    start: Start = None
    discrete: bool = False  # it has integers or an SOS, and so no duals
    tee: bool = False


class Outcome(NamedTuple):
    """How a run ended. The model's variables are untouched until ``load`` is called."""

    ending: str  # one of Pyomo's termination conditions, by its oldest name
    bound: float | None  # on the objective, as Pyomo reports it
    load: Callable[[], Mapping[ConstraintData, float]]  # sets the variables, and gives the duals
    log: str = ""


def objective_of(model: pyo.Block) -> pyo.Objective | None:
    """The active objective."""
    return next(model.component_data_objects(pyo.Objective, active=True), None)


def sense_of(model: pyo.Block) -> int:
    """1 if the model minimises, and -1 if it maximises."""
    objective = objective_of(model)
    return 1 if objective is None else int(objective.sense)


def value_of(model: pyo.Block) -> float:
    """The objective at the loaded values."""
    objective = objective_of(model)
    return 0.0 if objective is None else float(pyo.value(objective))
