"""The one entry to the methods."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..errors import SolverError, warn
from ..model.record import Model
from .discretisation.steps import Discretisation
from .method import Infeasible, Method
from .refinement.certify import certify
from .refinement.entropic import centre_entropic_terms, solve_entropic
from .refinement.infeasible import infeasible_error
from .result import CertifiedResult
from .task import Task

S = TypeVar("S")


def solve_task(
    discretisations: Sequence[Discretisation],
    task: Task,
    method: Method,
    as_solution: Callable[[CertifiedResult], S],
) -> S:
    """A policy for each member with a proof, or an error that a user can act on.

    The error for a time limit carries the best solution so far, if there is one.
    """
    first, exponential = discretisations[0], any(term.is_exponential for term in task.terms)
    if exponential and method.name == "sweep" and not first.horizon:
        return as_solution(solve_entropic(first, task))
    task = centre_entropic_terms(first, task)
    try:
        result = certify(discretisations, task, method)
    except Infeasible as infeasible:
        raise infeasible_error(infeasible, task, method) from None
    if error := result.timed_out:
        method.restore(result.policies)
        stopped = SolverError(f"{error} The best policy so far is error.solution.", error.reason)
        stopped.solution = as_solution(result)
        raise stopped
    for discretisation, part in zip(discretisations, task.parts, strict=True):
        if part.quantile or any(term.is_probability for term in part.objective.terms):
            warn_of_dead_ends(discretisation.model)
    return as_solution(result)


def warn_of_dead_ends(model: Model) -> None:
    """A policy that may fail can be likelier to keep a deadline than any that surely arrives."""
    if note := model.dead_end_note(with_broken=False):  # the user has asked to leave those out
        warn(f"A policy that may never arrive could keep the deadline more often. {note}")
