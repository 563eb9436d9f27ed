"""What a method must do: optimise a task on one cost grid."""

from typing import NamedTuple

import pandas as pd

from ..core.law import Profile
from ..core.rules import Plans
from ..dp.grid import Grid
from ..errors import InfeasibleError
from .solution import Check
from .task import Task

EXACT = 1e-10  # the relative precision asked of a method where the costs are not rounded


class Infeasible(Exception):
    """No policy meets the constraints on this grid."""


class Found(NamedTuple):
    """The optimum on one grid."""

    lower: float
    plans: Plans
    scan: pd.DataFrame
    prices: list[float]  # per constraint: the fall in the objective per unit of its bound


class Method:
    """The hooks past ``optimise`` are for a model that the user may have edited."""

    name: str
    threads = False  # whether two grids may be worked on at once
    edited = False  # whether more may depend on the cost so far than the task shows

    def optimise(self, task: Task, grid: Grid, precision: float, plans: bool) -> Found:
        """The optimum to a relative precision; its plans only if asked. May raise Infeasible."""
        raise NotImplementedError

    def depth(self) -> float:
        """The cost up to which ``judge`` needs the distribution."""
        return 0.0

    def judge(self, task: Task, profile: Profile) -> tuple[float, list[Check]]:
        """The objective that the last plans achieve, and any constraints beyond the task's."""
        return task.objective.value(profile), []

    def for_diagnosis(self) -> "Method":
        """The method by which to find what is wrong with an infeasible task."""
        return self

    def explain(self) -> InfeasibleError:
        """Say why a task with no constraints of its own is infeasible."""
        raise NotImplementedError
