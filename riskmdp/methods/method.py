"""What a method must do: optimise a task on one grid."""

import math

from ..core.law import PolicyStats
from ..core.steps import Rounding
from ..errors import InfeasibleError
from .discretisation.discretisation import Discretisation
from .result import ConstraintCheck, GridResult, Proof
from .task import Task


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

    name: str
    thread_safe = False  # whether both roundings may be worked on at once

    def optimise(
        self,
        task: Task,
        discretisation: Discretisation,
        rounding: Rounding,
        gap: float,
        *,
        wants_policy: bool,
        target_bound: float = math.inf,
    ) -> GridResult:
        """The optimum with the costs rounded "up" or "down", to a relative gap.

        It may stop once its lower bound has reached ``target_bound``. May raise Infeasible.
        """
        raise NotImplementedError

    def evaluate(self, task: Task, stats: PolicyStats) -> tuple[float, list[ConstraintCheck]]:
        """The objective that the last policy achieves, and how it meets the user's constraints."""
        return task.objective.value(stats), []

    def for_diagnosis(self) -> "Method":
        """The method by which to find what is wrong with an infeasible task."""
        return self

    def explain_infeasible(self, discretisation: Discretisation) -> InfeasibleError:
        """Say why the user's Pyomo constraints cannot be met, even with no declared one."""
        raise NotImplementedError
