"""What a method must do: optimise a task on one cost grid."""

import math
from typing import NamedTuple

import pandas as pd

from ..core.law import PolicyStats
from ..core.rules import Plans
from ..dp.grid import Grid
from ..errors import InfeasibleError, ModelError
from .solution import Check
from .task import Task

EXACT = 1e-10  # the relative precision asked of a method where the costs are not rounded


class Infeasible(Exception):
    """No policy meets the constraints on this grid. ``proof`` is as for a bound, or empty
    if it is only the costs rounded up that rule out every policy.
    """

    def __init__(self, proof: str = "sweep") -> None:
        self.proof = proof


class NotKept(ModelError):
    """A line of the user's holds on the grid, and not on the true model."""


class Found(NamedTuple):
    """The optimum on one grid."""

    lower: float
    plans: Plans
    scan: pd.DataFrame
    prices: list[float]  # per constraint: the fall in the objective per unit of its bound
    proof: str = "sweep"  # or "solver", if ``lower`` is a solver's own bound
    size: float = 0.0  # of the sums from which ``lower`` was made, where they cancel
    # Where the user's lines hold s, the best s they allow may overstate a policy's AVaR, and
    # ``lower`` with it. This is then the bound that holds at any s.
    at_any_s: float | None = None


class Method:
    """The hooks past ``optimise`` are for a model that the user may have edited."""

    name: str
    threads = False  # whether two grids may be worked on at once

    def optimise(
        self, task: Task, grid: Grid, precision: float, plans: bool, enough: float = math.inf
    ) -> Found:
        """The optimum to a relative precision; its plans only if asked. May raise Infeasible.

        It may stop once its lower bound has reached ``enough``.
        """
        raise NotImplementedError

    def judge(self, task: Task, stats: PolicyStats) -> tuple[float, list[Check]]:
        """The objective that the last plans achieve, and any constraints beyond the task's."""
        return task.objective.value(stats), []

    def for_diagnosis(self) -> "Method":
        """The method by which to find what is wrong with an infeasible task."""
        return self

    def explain(self, grid: Grid) -> InfeasibleError:
        """Say why the user's own lines cannot be met, even with no declared constraint."""
        raise NotImplementedError
