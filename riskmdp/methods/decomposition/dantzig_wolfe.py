"""The optimum on one grid, with no Pyomo model. Every method finds its best s here.

Where one sweep settles a task, that is all. Otherwise it is a Dantzig-Wolfe decomposition, whose
solution is a mixture of a few policies.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import Rounding
from ...core.tolerances import EXACT_GAP, MEAN_TIE, OPTIMUM_TIE, TIE_BREAK_GAP
from ...dp.sweep.stationary import NegativeClass
from ...errors import SolverError
from ...measures.mean import MEAN_COST
from ...measures.terms import Term, WeightedSum
from ...support.time_limit import timeout_only
from ..discretisation.steps import Discretisation
from ..method import Infeasible, Method, Request
from ..pricing.bounds import BoundCurve
from ..pricing.columns import ColumnPool, PolicyColumn, mean_of
from ..pricing.costs import TIE_BREAK, is_terminal
from ..pricing.subproblems import ParametricSubproblem, Subproblem
from ..result import GridResult, scan_frame
from ..task import Task
from .generation import USES_RAY, BranchAndPrice, Incumbent, SearchStopped
from .master import UNBOUNDED, MasterProblem, UnboundedMaster
from .nodes import Node, ThresholdSpace


class DantzigWolfe(Method):
    """The decomposition, as the method "columns" or, with no constraints, "sweep".

    It keeps its columns for the next task on the same grid, and its duals as a warm start for the
    next grid.
    """

    def __init__(self, name: str = "columns") -> None:
        self.name = name
        self._pools: dict[Rounding, ColumnPool] = {}
        self._last_duals: list[Floats] = []
        self._last_thresholds: dict[Term, float] = {}

    def optimise(self, request: Request, discretisation: Discretisation) -> GridResult:
        result = self.search(request)
        if (result.stopped_early or result.timed_out) and not result.mixture:
            raise no_policy_error(result)
        return result

    def search(self, request: Request) -> GridResult:
        """The optimum without the constraints that cannot be priced, or the bounds so far if the
        search has to stop early. May raise Infeasible."""
        task, grid = request.task.linearised(request.grid), request.grid
        space = ThresholdSpace(task.terms, grid)
        if task.is_unconstrained and len(space.axes) == (1 if space.one_sweep_covers_all_s else 0):
            return self._by_one_sweep(request, task.objective, space)
        master = MasterProblem(task, self._pool(request))
        if (master.variable_bounds[0] > master.variable_bounds[1]).any():
            raise Infeasible
        root, stopped_early, timed_out = space.root(master.variable_bounds), None, None
        search = BranchAndPrice(master, space, [root], request.tolerance)
        search.target_bound = request.target_bound
        try:
            self._warm_start(search, root)
            search.run()
        except SearchStopped as stop:
            stopped_early = stop.reason
        except UnboundedMaster:
            if not task.added.unpriced:  # those constraints may be what bounds it
                raise
            stopped_early = UNBOUNDED
        except SolverError as error:
            timed_out = timeout_only(error)
        if (best := search.incumbent) is None and search.lower_bound == math.inf:
            raise Infeasible
        result = GridResult(
            lower_bound=search.lower_bound,
            bound_curves=(search.bound_curve(), *root.curves),
            cancellation_scale=search.cancellation_scale,
            scan=search.scan(),
            value=search.upper_bound,
            stopped_early=USES_RAY if best and best.uses_ray else stopped_early,
            timed_out=timed_out,
        )
        if best is None or best.uses_ray:
            return result
        duals, is_exact = best.solution.duals, request.tolerance <= EXACT_GAP and not stopped_early
        if request.wants_policy and is_exact and task.objective != MEAN_COST and not timed_out:
            try:
                best = _break_ties(search, best, task)
            except SolverError as error:
                result = replace(result, timed_out=timeout_only(error))
        thresholds = space.thresholds(best.point)
        if len(duals) > 1:
            used = (column.duals for _, column in best.mixture if column.duals is not None)
            self._last_duals, self._last_thresholds = [search.best_duals, duals, *used], thresholds
        result = replace(result, mixture=best.mixture, thresholds=thresholds)
        return replace(result, variables=master.rounded(best.solution.variables), prices=duals[1:])

    def _by_one_sweep(
        self, request: Request, objective: WeightedSum, space: ThresholdSpace
    ) -> GridResult:
        """The optimum of a task with no constraints, and one threshold at the most."""
        grid, accuracy = request.grid, request.task.accuracy(request.grid.column)
        solved = (ParametricSubproblem if space.axes else Subproblem)(grid, objective)
        bound, s = solved.bound, solved.best_s()
        swept = np.arange(bound.first, bound.end)
        policies = [PolicyColumn(grid, solved.rules(s), accuracy)] if request.wants_policy else []
        return GridResult(
            lower_bound=solved.value,
            bound_curves=(bound,),
            scan=scan_frame(swept, bound.values, (swept == s) | (self.name == "sweep"), grid.step),
            value=solved.value,
            mixture=[(1.0, policy) for policy in policies],
            thresholds=space.thresholds(((s, s),)),
        )

    def _pool(self, request: Request) -> ColumnPool:
        """A pool with the columns so far, if they are on this grid and are accurate enough."""
        grid, accuracy = request.grid, request.task.accuracy(request.grid.column)
        pool = self._pools.get(grid.rounding)
        is_accurate = pool and pool.min_probability <= accuracy.min_probability
        if not (pool and is_accurate and pool.grid.is_same(grid)):
            pool = self._pools[grid.rounding] = ColumnPool(grid, accuracy)
        pool.grid, pool.accuracy = grid, accuracy
        return pool

    def _warm_start(self, search: BranchAndPrice, root: Node) -> None:
        """Begin where the last search ended, or else where the objective alone is least."""
        space, size, last = search.space, len(search.master.rows), self._last_duals
        same_axes = all(axis.term in self._last_thresholds for axis in space.axes)
        if not search.master.pool.columns and same_axes and last and len(last[0]) == size:
            distinct = dict.fromkeys(tuple(duals) for duals in last if len(duals) == size)
            search.start_duals = [np.array(duals) for duals in distinct]
            for i, axis in enumerate(space.axes):
                s = round(self._last_thresholds[axis.term] / axis.step)
                search.guess[i] = max(s, axis.first)
        wanted = space.axes and not (space.one_sweep_covers_all_s or search.penalty_bound.applies)
        if wanted and (bound := _root_bound(search.master, space, root)):
            root.add_bounds([bound])
            search.first_s = root.best_s(search.guess[0])


def no_policy_error(result: GridResult) -> SolverError:
    """The error for a search that stopped early with no incumbent."""
    cause = f"No policy was found, since {result.stopped_early}. Try method='lp'."
    return result.timed_out or SolverError(cause)


def rules_at_prices(task: Task, result: GridResult) -> Rules:
    """The best policy for the Lagrangian of a linearised task, at a result's thresholds and prices.

    Unlike the mixture's policies, it is best in the states that no run visits too.
    """
    column = max(result.mixture, key=lambda part: part[0])[1]
    if task.is_unconstrained and len(result.thresholds) <= 1:
        return column.rules
    master = MasterProblem(task, ColumnPool(column.grid, TailAccuracy()))
    measures, tally_costs = master.pricing_costs(np.append(1.0, result.prices))
    at_s = {term: term.at_thresholds(s, s) for term, s in result.thresholds.items()}
    try:
        return Subproblem(column.grid, measures.substituted(at_s), tally_costs).rules(0)
    except NegativeClass:  # a ray breaks even at these prices, and rounding has made it gain
        return column.rules


def _root_bound(master: MasterProblem, space: ThresholdSpace, root: Node) -> BoundCurve | None:
    """A bound at every s, where no one sweep covers them all: the objective's first AVaR and its
    other terminal costs are minimised apart. None if that AVaR is not in the objective."""
    grid, avar, duals = master.pool.grid, space.axes[0].term, master.objective_only
    measures, tally_costs = master.pricing_costs(duals)
    if avar not in measures.terms or not is_terminal(grid, avar):
        return None
    relaxation = space.relaxation(space.box(root, (root.first, math.inf)))
    measures = measures.substituted(relaxation | {avar: avar})
    others = measures.filter_terms(lambda term: term != avar and is_terminal(grid, term))
    with_avar = measures.filter_terms(lambda term: term not in others.terms)
    try:
        bound = ParametricSubproblem(grid, with_avar, tally_costs).bound
    except NegativeClass:
        return None
    least = Subproblem(grid, others).value if others else 0.0
    return bound.plus(least + master.lagrangian_constant(duals, root.variable_bounds)[0])


def _break_ties(first: BranchAndPrice, best: Incumbent, task: Task) -> Incumbent:
    """The optimum with the least mean: a second search, with the objective as one more row."""
    optimum = first.upper_bound
    rows = *task.added.rows, task.objective_form.plus(-optimum)
    added = replace(task.added, rows=rows, objective=None)
    least_mean = Task(WeightedSum.of(TIE_BREAK), task.constraints, added)
    master = MasterProblem(least_mean, first.master.pool)
    cutoff = optimum + OPTIMUM_TIE * abs(optimum)
    tied = [n.for_tie_break(cutoff) for n in first.leaves if n.lower_bounds.min() <= cutoff]
    second = BranchAndPrice(master, first.space, tied, TIE_BREAK_GAP)
    second.guess = [int(s) for s, _ in best.point]
    second.upper_bound = (1 - MEAN_TIE) * mean_of(best.mixture)
    # The new row leaves no room for rounding error, so this search may fail. ``best`` is optimal
    # whether or not it does.
    try:
        second.run()
    except SearchStopped:
        pass
    except SolverError as error:
        if error.reason != "failed":
            raise
    return second.incumbent if second.incumbent and not second.incumbent.uses_ray else best
