"""What a method must do: optimise a task on one grid."""

import math
from typing import NamedTuple

from ..core.law import PolicyStats
from ..dp.grid import Grid
from ..errors import InfeasibleError
from ..policies.table import PolicyTable
from .discretisation.steps import Discretisation
from .result import ConstraintCheck, GridResult, Proof
from .task import Task


class Request(NamedTuple):
    """A request to optimise a task on one grid."""

    task: Task
    grid: Grid
    tolerance: float  # the relative gap at which the search may stop
    wants_policy: bool = False  # otherwise only the lower bound is wanted
    target_bound: float = math.inf  # the search may also stop once its lower bound is this high


class Infeasible(Exception):
    """The finding that no policy meets the constraints.

    ``proof`` is None if that is known only for the costs rounded up. The refinement loop notes the
    ``discretisation`` on which it was found.
    """

    discretisation: Discretisation

    def __init__(self, proof: Proof | None = "sweep") -> None:
        self.proof = proof


class Method:
    """A way to optimise on one grid. The hooks after ``optimise`` are for an edited Pyomo model."""

    name: str  # as ``Solution.method`` gives it

    def optimise(self, request: Request, discretisation: Discretisation) -> GridResult:
        """The optimum on a grid of this discretisation. May raise Infeasible.

        If time runs out once there is a feasible policy, the result holds it, and is ``timed_out``.
        """
        raise NotImplementedError

    def evaluate(
        self, task: Task, policy: PolicyTable, stats: PolicyStats
    ) -> tuple[float, list[ConstraintCheck]]:
        """The objective that the last policy achieves, and how it meets the user's Pyomo
        constraints. Raises a Verdict if it violates one."""
        return task.objective.value(stats), []

    def for_diagnosis(self) -> "Method":
        """The method by which to find what is wrong with an infeasible task."""
        return self

    def explain_infeasible(self, grid: Grid) -> InfeasibleError:
        """Say why the user's Pyomo constraints cannot be met, even with no declared one."""
        raise NotImplementedError
