"""One call of ``OccupancyLP.solve``: read the edits, solve, and say all that deserves a look."""

import math
from dataclasses import replace

from ..errors import InfeasibleError, SolverError
from ..methods.solution import Solution
from ..methods.solve import solve_task
from ..methods.task import Task
from ..policies.policy import table_of
from ..support.time_limit import no_time_limit, timeout_only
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


def solve_model(
    manager: ModelManager,
    declared: Task,
    solver: Solver,
    s_grid: SGrid = None,
    whole: bool | None = None,
    is_asked_for: bool = True,
) -> Solution:
    """Solve the model as it stands. ``declared`` is the task that it was built for.

    Unless the user asked for the model and its solver, an answer that the solver does not confirm
    is simply that of the method "columns".
    """
    solver.refuse_unsupported(solved_block(manager))
    edits = _read_edits(manager)
    solver.refuse_nonlinear(edits.nonlinear)
    task = edits.stated_task(declared)
    method = PyomoMethod(edits, solver, task, s_grid, whole)
    steps_locked = bool(edits.rho_user) or isinstance(s_grid, list)
    discretisation = replace(manager.discretisation, steps_locked=steps_locked)

    def completed(solution: Solution) -> Solution:
        """The solution, with what only the Pyomo model knows."""
        log = method.confirmation.log
        if log.doubts and not is_asked_for:
            solution.method = "columns"
            return solution
        if manager.discretisation.spared:
            with no_time_limit():
                hold_policy(manager, table_of(solution.policy))
        solution.scan = log.joined_to(solution.scan, solution.value, lists_no_s=whole is not None)
        solution.whole = method.confirmation.was_whole
        if edits.has_user_objective:
            solution.objective = None
        elif task.quantile:
            manager.set_s(manager.avars[0].s, solution.value)
        if edits.foreign_s:
            solution.lower_bound = -math.inf
        log.warn_of_doubts()
        return solution

    try:
        solution = completed(Solution(solve_task(discretisation, task, method)))
    except InfeasibleError as error:
        if edits.foreign_s:
            error.add_note(f"That is at the present value of {edits.foreign_s}. Try others.")
        raise
    except SolverError as error:
        if error.reason != "time limit":
            raise
        stopped = SolverError(f"{timeout_only(error)}{_advice(edits, method)}", error.reason)
        if error.solution:
            method.restore(table_of(error.solution.policy))
            stopped.solution = completed(error.solution)
        raise stopped from None
    finally:  # a search that failed may have left the model rounded down, or without some choices
        is_rounded_down = manager.grid.rounding == "down" and not discretisation.horizon
        if is_rounded_down or manager.discretisation.spared:
            with no_time_limit():
                manager.rebuild(manager.discretisation.including([]), manager.formulation.cap)
    if wants_duals(edits):
        with no_time_limit():
            fill_suffixes(edits, solver, {} if edits.is_restated else method.pyomo_duals)
    means = {term.column: solution.expected(term.column) for term in manager.asked_means}
    check_resource_helpers(manager, declared, manager.asked_means, means)
    warn_of_gap(solution, edits, method.needed_cap, method.stopped_early)
    return solution


def _read_edits(manager: ModelManager) -> Edits:
    """Read the user's edits, first growing the model if their terms need it."""
    refuse_incomplete(manager)
    edits, formulation = Edits(manager), manager.formulation
    if not edits.rho_user:
        include_terms(manager, edits.added.terms)
        edits = edits if manager.formulation is formulation else Edits(manager)
    refuse_unprovable(edits)
    return edits


def _advice(edits: Edits, method: PyomoMethod) -> str:
    """What else than more time would help, where the model allows it."""
    advice = " A larger tol is quicker." if edits.manager.discretisation.is_bracketed else ""
    runs = method.confirmation.log.runs.values()
    if edits.manager.formulation.method == "columns" or edits.added.unpriced:
        return advice
    if method.confirmation.was_whole and any(run.termination == "time limit" for run in runs):
        advice += " With whole=False the solver has far less to do."
    return f"{advice} On a large model, method='columns' is far quicker than 'lp'."
