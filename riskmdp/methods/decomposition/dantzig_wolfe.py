"""The optimum on one grid, with no Pyomo model. Every method finds its best s here.

Where one sweep settles a task, that is all. Otherwise it is a Dantzig-Wolfe decomposition, whose
solution is a mixture of a few policies.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import Rounding
from ...core.tolerances import MEAN_TIE, TIE_BREAK_GAP
from ...dp.grid import Grid
from ...dp.sweep.stationary import NegativeClass
from ...errors import SolverError
from ...measures.mean import MEAN_COST
from ...measures.terms import Term, WeightedSum
from ...support.time_limit import timeout_only
from ..discretisation.steps import Discretisation
from ..method import Infeasible, Method, Request
from ..pricing.columns import ColumnPool, PolicyColumn, heaviest, mean_of, neutral_rules
from ..pricing.costs import TIE_BREAK
from ..pricing.subproblems import ParametricSubproblem, Subproblem
from ..result import GridResult, empty_scan, scan_frame
from ..task import Task
from ..user_constraints import LinearForm
from .generation import USES_RAY, BranchAndPrice, Incumbent
from .highs import UNBOUNDED, UnboundedMaster
from .master import MasterProblem
from .nodes import Node, ThresholdSpace
from .one_robot import OneRobotSearch
from .search import SearchStopped
from .team import TeamSearch
from .workers import Workers

MAX_START_DUALS = 8  # of the last search, at which the next one prices first


class DantzigWolfe(Method):
    """The decomposition, as the method "columns" or, with no constraints, "sweep".

    It keeps its columns for the next task on the same grid, and its duals as a warm start for the
    next grid.
    """

    def __init__(self, name: str = "columns", workers: Workers | None = None) -> None:
        self.name, self.workers = name, workers or Workers()
        self.conflict: Flags = np.zeros(0, bool)  # the added rows that proved a task infeasible
        self._pools: dict[tuple[int, Rounding], ColumnPool] = {}
        self._last_duals: list[Floats] = []
        self._last_thresholds: list[dict[Term, float]] = []

    def optimise(self, request: Request, *discretisations: Discretisation) -> GridResult:
        result = self.search(request)
        if (result.stopped_early or result.timed_out) and not result.has_policy:
            raise no_policy_error(result, request.task)
        return result

    def search(self, request: Request) -> GridResult:
        """The optimum without the constraints that cannot be priced, or the bounds so far if the
        search has to stop early. May raise Infeasible."""
        task, grids = request.task.linearised(*request.grids), request.grids
        terms = [part.added.terms for part in task.parts] if task.members else [task.terms]
        space = ThresholdSpace(terms, grids, by_sweep=len(grids) == 1 and not task.added.sent)
        if task.is_unconstrained and len(space.axes) == (1 if space.one_sweep_covers_all_s else 0):
            return self._by_one_sweep(request, task.objective, space)
        master = MasterProblem(task, list(map(self._pool, count(), request.task.parts, grids)))
        if (master.variable_bounds[0] > master.variable_bounds[1]).any():
            raise Infeasible
        root = space.root(master.variable_bounds)
        search = self._search_of(master, space, [root], request)
        search.target_bound = request.target_bound
        result, best = self._run(search, root, task), search.incumbent
        if best is None:
            return result
        result = replace(result, variables=master.rounded(best.solution.variables))
        if best.uses_ray:
            return replace(result, stopped_early=USES_RAY, without_rays=_parts(best, space))
        return self._with_policies(result, search, best, request._replace(task=task))

    def _run(self, search: BranchAndPrice, root: Node, task: Task) -> GridResult:
        """Search for as long as that is possible, and return the bounds."""
        stopped_early, timed_out = None, None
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
        if search.incumbent is None and search.lower_bound == math.inf:
            self.conflict = search.farkas_duals[1 + len(task.constraints) :] > 0
            raise Infeasible
        return GridResult(
            lower_bound=search.lower_bound,
            bound_curves=(search.bound_curve(), *root.curves),
            cancellation_scale=search.cancellation_scale,
            scan=empty_scan() if task.members else search.scan(),
            value=search.upper_bound,
            stopped_early=stopped_early,
            timed_out=timed_out,
        )

    def _with_policies(
        self, result: GridResult, search: BranchAndPrice, best: Incumbent, request: Request
    ) -> GridResult:
        """A search's result with its incumbent, or with one that ties and has a lower mean."""
        task, duals = request.task, best.solution.duals
        may_go_on = request.wants_policy and not (result.stopped_early or result.timed_out)
        if may_go_on and task.objective != MEAN_COST and (tied := search.tied_nodes(best)):
            try:
                best = self._break_ties(search, best, tied, request)
            except SolverError as error:
                result = replace(result, timed_out=timeout_only(error))
        parts = _parts(best, search.space)
        if len(duals) > 1:
            used = (column.duals for one in best.mixtures for _, column in one)
            self._last_duals = [search.best_duals, duals, *(d for d in used if d is not None)]
            self._last_thresholds = [part.thresholds for part in parts]
        variables = search.master.rounded(best.solution.variables)
        result = replace(result, variables=variables, prices=duals[1:])
        if task.members:
            return replace(result, members=parts)
        return replace(result, mixture=parts[0].mixture, thresholds=parts[0].thresholds)

    def _search_of(
        self, master: MasterProblem, space: ThresholdSpace, nodes: list[Node], request: Request
    ) -> BranchAndPrice:
        if master.is_one_robot:
            return OneRobotSearch(master, space, nodes, request.tolerance)
        tolerances = request.tolerance, request.tolerance_if_slow
        return TeamSearch(master, space, nodes, *tolerances, self.workers)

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

    def _pool(self, member: int, task: Task, grid: Grid) -> ColumnPool:
        """A pool with the columns so far, if they are on this grid and are accurate enough."""
        accuracy, pool = task.accuracy(grid.column), self._pools.get((member, grid.rounding))
        is_accurate = pool and pool.min_probability <= accuracy.min_probability
        if not (pool and is_accurate and pool.grid.is_same(grid)):
            pool = self._pools[member, grid.rounding] = ColumnPool(grid, accuracy)
        pool.grid, pool.accuracy = grid, accuracy
        return pool

    def _warm_start(self, search: BranchAndPrice, root: Node) -> None:
        """Begin where the last search ended, or else where the objective alone is least."""
        axes, size, last = search.space.axes, len(search.master.rows), self._last_duals
        is_alike = bool(last) and len(last[0]) == size and not all(search.pool_sizes())
        if is_alike and all(axis.term in self._last_thresholds[axis.member] for axis in axes):
            distinct = dict.fromkeys(tuple(duals) for duals in last if len(duals) == size)
            search.start_duals = [np.array(duals) for duals in distinct][:MAX_START_DUALS]
            for i, axis in enumerate(axes):
                s = round(self._last_thresholds[axis.member][axis.term] / axis.step)
                search.guess[i] = max(s, axis.first)
        if isinstance(search, OneRobotSearch):
            search.bound_root(root)

    def _break_ties(
        self, first: BranchAndPrice, best: Incumbent, tied: list[Node], request: Request
    ) -> Incumbent:
        """The optimum with the least mean: a second search, with the objective as one more row."""
        task, optimum = request.task, first.upper_bound
        rows = *task.added.rows, task.objective_form.plus(-optimum)
        mean = LinearForm(WeightedSum.of(TIE_BREAK))
        if task.members:
            mean = LinearForm(members=dict.fromkeys(range(len(task.members)), mean))
        least_mean = replace(task, added=replace(task.added, rows=rows, objective=mean))
        master = MasterProblem(least_mean, [block.pool for block in first.master.blocks])
        request = request._replace(tolerance=max(first.tolerance, TIE_BREAK_GAP))
        second = self._search_of(master, first.space, tied, request)
        second.guess = [int(s) for s, _ in best.point]
        second.upper_bound = (1 - MEAN_TIE) * sum(map(mean_of, best.mixtures))
        # The new row leaves no room for rounding error, so this search may fail. ``best`` is
        # optimal whether or not it does.
        try:
            second.run()
        except SearchStopped:
            pass
        except SolverError as error:
            if error.reason != "failed":
                raise
        return second.incumbent if second.incumbent and not second.incumbent.uses_ray else best


def _parts(best: Incumbent, space: ThresholdSpace) -> tuple[GridResult, ...]:
    return tuple(
        GridResult(mixture=mixture, thresholds=space.thresholds(best.point, member))
        for member, mixture in enumerate(best.mixtures)
    )


def no_policy_error(result: GridResult, task: Task) -> SolverError:
    """The error for a search that stopped early with no incumbent."""
    remedy = "Try method='lp'" + " for every member" * bool(task.members)
    if task.members and not result.without_rays:  # a solver cannot take over a team's search
        remedy = "Loosen the constraints"
    cause = f"No policy was found, since {result.stopped_early}. {remedy}."
    return result.timed_out or SolverError(cause)


def rules_at_prices(task: Task, result: GridResult, grids: Sequence[Grid]) -> Iterator[Rules]:
    """Each member's best policy for the Lagrangian of a linearised task, at a result's thresholds
    and prices. Unlike a mixture's policies, it is best in the states that no run visits too."""
    if task.is_unconstrained and len(result.thresholds) <= 1:
        yield heaviest(result.mixture).rules
        return
    master = MasterProblem(task, [ColumnPool(grid, TailAccuracy()) for grid in grids])
    for block, part, grid in zip(master.blocks, result.parts, grids, strict=True):
        measures, tally_costs = block.pricing_costs(np.append(1.0, result.prices))
        try:
            yield Subproblem(grid, measures.substituted(part.at_thresholds), tally_costs).rules(0)
        except NegativeClass:  # a ray breaks even at these prices, and rounding has made it gain
            yield heaviest(part.mixture).rules if part.mixture else neutral_rules(grid)
