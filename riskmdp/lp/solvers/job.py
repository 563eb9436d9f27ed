"""What is asked of a solver in one run, and what comes back."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ObjectiveData

Options: TypeAlias = Mapping[str, Any]
# Advice to HiGHS: use its interior-point method, or with None go on from its last basis.
Start: TypeAlias = Literal["interior"] | None


class Job(NamedTuple):
    """A request for one run of a solver."""

    model: pyo.Block
    options: Options
    seconds: float = math.inf
    dual_rows: Sequence[ConstraintData] = ()  # the rows whose duals are wanted
    start: Start = None
    discrete: bool = False  # it has integers or an SOS, and so no duals
    tee: bool = False


class SolverReport(NamedTuple):
    """How a run ended. The model's variables are untouched until ``load`` is called."""

    termination: str  # one of Pyomo's termination conditions, by its oldest name
    bound: float | None = None  # on the objective
    load: Callable[[], Mapping[ConstraintData, float]] = dict  # sets the variables; gives the duals
    log: str = ""
    duals: Mapping[ConstraintData, float] = {}  # once it is loaded


def objective_of(model: pyo.Block) -> ObjectiveData:
    """The active objective; None if there is none."""
    return next(model.component_data_objects(pyo.Objective, active=True), None)


def sense_of(model: pyo.Block) -> int:
    """1 if the model minimises, and -1 if it maximises."""
    objective = objective_of(model)
    return 1 if objective is None else int(objective.sense)


def value_of(model: pyo.Block) -> float:
    """The objective at the loaded values."""
    objective = objective_of(model)
    return 0.0 if objective is None else float(pyo.value(objective))
