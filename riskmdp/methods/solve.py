"""The one entry to the methods."""

from ..errors import warn
from ..model.record import Model
from .discretisation.steps import Discretisation
from .method import Infeasible, Method
from .refinement.certify import certify
from .refinement.entropic import centre_entropic_terms, solve_entropic
from .refinement.infeasible import infeasible_error
from .result import CertifiedResult
from .task import Task


def solve_task(discretisation: Discretisation, task: Task, method: Method) -> CertifiedResult:
    """A policy with its proof, or an error that a user can act on."""
    exponential = any(term.is_exponential for term in task.terms)
    if exponential and method.name == "sweep" and not discretisation.horizon:
        return solve_entropic(discretisation, task)
    task = centre_entropic_terms(discretisation, task)
    try:
        result = certify(discretisation, task, method)
    except Infeasible as infeasible:
        raise infeasible_error(infeasible, task, method) from None
    if task.quantile or any(term.is_probability for term in task.objective.terms):
        warn_of_dead_ends(discretisation.model)
    return result


def warn_of_dead_ends(model: Model) -> None:
    """A policy that may fail can be likelier to keep a deadline than any that surely arrives."""
    if note := model.dead_end_note():
        warn(f"A policy that may never arrive could keep the deadline more often. {note}")
