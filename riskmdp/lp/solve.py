"""One solve of a Pyomo model: read the edits, solve, and say all that deserves a look."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from ..errors import InfeasibleError, SolverError, warn
from ..methods.discretisation.steps import Discretisation
from ..methods.result import CertifiedResult
from ..methods.solution import Solution
from ..methods.solve import solve_task
from ..support.time_limit import no_time_limit
from .edits.caveats import refuse_incomplete, refuse_unprovable, warn_of_gap
from .edits.edits import Edits
from .edits.scope import solved_block
from .held import check_resource_helpers, hold_policy
from .model.manager import ModelManager
from .sizing import include_terms
from .solvers.solver import Solver
from .solving.method import PyomoMethod
from .solving.s_grid import SGrid
from .solving.suffixes import fill_suffixes, wants_duals

S = TypeVar("S")


def solve_one_robot(
    manager: ModelManager,
    solver: Solver,
    s_grid: SGrid = None,
    whole: bool | None = None,
    is_asked_for: bool = True,
) -> Solution:
    """Solve a model that is no member of a team, as it stands.

    Unless the user asked for the model and its solver, an answer that the solver does not confirm
    is simply that of the method "columns".
    """
    method = PyomoMethod(edits := read_edits(manager, solver), solver, whole, s_grid)
    steps_locked = bool(edits.rho_user) or isinstance(s_grid, list)

    def as_solution(result: CertifiedResult) -> Solution:
        solution, log = Solution(result), method.confirmation.log
        if log.doubts and not is_asked_for:
            solution.method, log.doubts = "columns", {}
            return solution
        solution.scan = log.joined_to(solution.scan, solution.value, lists_no_s=whole is not None)
        solution.whole = method.confirmation.was_whole
        if edits.has_user_objective:
            solution.objective = None
        elif method.task.quantile:
            manager.set_s(manager.avars[0].s, solution.value)
        if edits.foreign_s:
            solution.lower_bound = -math.inf
        return solution

    try:
        discretisation = replace(manager.discretisation, steps_locked=steps_locked)
        solution = solve_model(method, solver, [discretisation], as_solution)
    except InfeasibleError as error:
        if edits.foreign_s:
            error.add_note(f"That is at the present value of {edits.foreign_s}. Try others.")
        raise
    warn_of_gap(solution, edits, method.needed_cap, method.stopped_early)
    return solution


def read_edits(manager: ModelManager, solver: Solver) -> Edits:
    """Read the user's edits, first growing each member's model if their terms need it."""
    solver.refuse_unsupported(solved_block(manager))
    refuse_incomplete(manager)
    edits, formulations = Edits(manager), [one.formulation for one in manager.members]
    if not edits.rho_user:
        for member, part in zip(manager.members, edits.stated_task().parts, strict=True):
            include_terms(member, part.added.terms)
        if formulations != [one.formulation for one in manager.members]:
            edits = Edits(manager)
    refuse_unprovable(edits)
    solver.refuse_nonlinear(edits.nonlinear)
    return edits


def solve_model(
    method: PyomoMethod,
    solver: Solver,
    discretisations: Sequence[Discretisation],
    as_solution: Callable[[CertifiedResult], S],
) -> S:
    """Solve the task that a model states, and leave the model holding the answer."""
    edits = method.edits

    def completed(result: CertifiedResult) -> S:
        with no_time_limit():
            for k, manager in enumerate(edits.managers):
                policy = result.policies.get(k)
                if manager.discretisation.spared:
                    hold_policy(manager, policy.table if policy else None)
                if policy:
                    check_resource_helpers(manager, manager.asked_means, policy.stats.means)
            solution = as_solution(result)
            method.confirmation.log.warn_of_doubts()
            if method.caveat:
                warn(f"Nothing bounds the optimum. {method.caveat}")
            if wants_duals(edits) and not result.timed_out:
                fill_suffixes(edits, solver, {} if edits.is_restated else method.pyomo_duals)
        return solution

    try:
        return solve_task(discretisations, method.task, method, completed)
    except InfeasibleError as error:
        if method.caveat:
            message = f"No policy was found, but one may exist. {method.caveat}"
            raise InfeasibleError(message, error.constraint) from None
        raise
    except SolverError as error:
        if error.reason != "time limit":
            raise
        stopped = SolverError(f"{error}{_advice(method)}", error.reason)
        stopped.solution = error.solution
        raise stopped from None
    finally:  # a search that failed may have left a model rounded down, or without some choices
        for manager in edits.managers:
            discretisation = manager.discretisation
            if discretisation.spared or (
                manager.grid.rounding == "down" and not discretisation.horizon
            ):
                with no_time_limit():
                    manager.rebuild(discretisation.including([]), manager.formulation.cap)


def _advice(method: PyomoMethod) -> str:
    """What else than more time would help, where the model allows it."""
    edits, runs = method.edits, method.confirmation.log.runs.values()
    is_tol_used = edits.team or edits.manager.discretisation.is_bracketed
    advice = " A larger tol is quicker." if is_tol_used else ""
    if edits.added.unpriced or all(one.formulation.method == "columns" for one in edits.managers):
        return advice
    if method.confirmation.was_whole and any(run.termination == "time limit" for run in runs):
        advice += " With whole=False the solver has far less to do."
    return f"{advice} On a large model, method='columns' is far quicker than 'lp'."
