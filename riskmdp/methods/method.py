"""What a method must do: optimise a task on one grid."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..dp.grid import Grid
from ..errors import InfeasibleError
from .discretisation.steps import Discretisation
from .result import ConstraintCheck, GridResult, Policies, Proof
from .task import Task


class Request(NamedTuple):
    """A request to optimise a task on one grid for each member."""

    task: Task
    grids: Sequence[Grid]
    tolerance: float  # the relative gap at which the search may stop
    wants_policy: bool = False  # otherwise only the lower bound is wanted
    target_bound: float = math.inf  # the search may also stop once its lower bound is this high
    tolerance_if_slow: float = 0.0  # a wider one, for a team's search that is no longer cheap

    @property
    def grid(self) -> Grid:
        """The grid of one robot."""
        (grid,) = self.grids
        return grid


class Infeasible(Exception):
    """The finding that no policy meets the constraints.

    ``proof`` is None if that is known only for the costs rounded up. The refinement loop notes the
    ``discretisations`` on which it was found.
    """

    discretisations: Sequence[Discretisation]

    def __init__(self, proof: Proof | None = "sweep") -> None:
        self.proof = proof


class MemberVerdicts(Exception):
    """For some members of a team, the Verdict or OutOfRange that calls for another trial."""

    def __init__(self, by_member: Mapping[int, Exception]) -> None:
        self.by_member = by_member


class Method:
    """A way to optimise on one grid. The hooks after ``optimise`` are for an edited Pyomo model."""

    name: str  # as ``Solution.method`` gives it

    def optimise(self, request: Request, *discretisations: Discretisation) -> GridResult:
        """The optimum on a grid of each member's discretisation. May raise Infeasible.

        If time runs out once there is a feasible policy, the result holds it, and is ``timed_out``.
        """
        raise NotImplementedError

    def evaluate(self, task: Task, policies: Policies) -> tuple[float, list[ConstraintCheck]]:
        """The objective that the last policies achieve, and how they meet the user's Pyomo
        constraints. Raises a Verdict if they violate one."""
        return task.objective.value(policies[0].stats), []

    def restore(self, policies: Policies) -> None:
        """Go back to some policies that were evaluated, now that the time is up."""

    def for_diagnosis(self) -> "Method":
        """The method by which to find what is wrong with an infeasible task."""
        return self

    def explain_infeasible(self, discretisations: Sequence[Discretisation]) -> InfeasibleError:
        """Say why the user's Pyomo constraints cannot be met, even with no declared one."""
        raise NotImplementedError
