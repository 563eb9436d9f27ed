"""What is asked of a solver in one run, and what comes back."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base import ConstraintData, ObjectiveData, VarData

Options: TypeAlias = Mapping[str, Any]


class Basis(NamedTuple):
    """A start for the simplex method. It may have too many or too few members, or be singular.

    Every other variable is at the bound nearest to its present value, and every other constraint is
    tight.
    """

    variables: Sequence[VarData]  # those that are basic
    rows: Sequence[ConstraintData]  # those whose slack is basic


# Advice to HiGHS: use its interior-point method, start from a basis, or go on from its last one.
Start: TypeAlias = Literal["interior"] | Basis | None


class Job(NamedTuple):
    """A request for one run of a solver."""

    model: pyo.Block
    options: Options
    seconds: float = math.inf
    dual_rows: Sequence[ConstraintData] = ()  # the rows whose duals are wanted
    start: Start = None
    discrete: bool = False  # it has integers or an SOS, and so no duals
    tee: bool = False
    only_parameters_changed: bool = False  # since the last run, so no other change is looked for


class SolverReport(NamedTuple):
    """How a run ended. The model's variables are untouched until ``load`` is called."""

    termination: str  # one of Pyomo's termination conditions, by its oldest name
    bound: float | None = None  # on the objective
    load: Callable[[], Mapping[ConstraintData, float]] = dict  # sets the variables; gives the duals
    log: str = ""
    duals: Mapping[ConstraintData, float] = {}  # once it is loaded
    has_solution: bool = False  # there is something to load, even if it is not optimal


class SolverRun(NamedTuple):
    """The record of one call of a ``Solver``."""

    seconds: float  # the wall time of the whole call, with the handing over of the model
    termination: str  # "optimal", "infeasible", "unbounded", "time limit" or "failed"
    variables: int  # those that are not fixed
    constraints: int  # those that are active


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
