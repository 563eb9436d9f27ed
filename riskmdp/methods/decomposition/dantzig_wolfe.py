"""The methods "sweep" and "columns": the optimum on one grid, with no Pyomo model.

Where one sweep settles a task, that is all. Otherwise it is a Dantzig-Wolfe decomposition, whose
solution is a mixture of a few policies.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.law import TailAccuracy
from ...core.steps import Rounding
from ...core.tolerances import EXACT_GAP, MEAN_TIE, OPTIMUM_TIE
from ...dp.grid import Grid
from ...dp.sweep.stationary import NegativeClass
from ...errors import SolverError
from ...measures.mean import MEAN_COST
from ...measures.terms import Term, WeightedSum
from ..discretisation.discretisation import Discretisation
from ..method import Infeasible, Method
from ..pricing.bounds import BoundCurve
from ..pricing.columns import ColumnPool, PolicyColumn, mean_of
from ..pricing.costs import TIE_BREAK, is_terminal
from ..pricing.subproblems import ParametricSubproblem, Subproblem
from ..result import GridResult, scan_frame
from ..task import Task
from .generation import USES_RAY, ColumnGeneration, Incumbent, SearchStopped
from .master import UNBOUNDED, MasterProblem, UnboundedMaster
from .nodes import Node, ThresholdSpace


class DantzigWolfe(Method):
    """The decomposition. It keeps its columns for the next task on the same grid, and its duals as
    a warm start for the next grid."""

    def __init__(self, name: str = "columns") -> None:
        self.name, self.thread_safe = name, name == "sweep"
        self._pools: dict[Rounding, tuple[float, ColumnPool]] = {}  # with their min_probability
        self._last_duals: list[Floats] = []
        self._last_thresholds: dict[Term, float] = {}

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
        result = self.search(task, discretisation.grid(rounding), gap, wants_policy, target_bound)
        if result.stopped_early and not result.mixture:
            raise no_policy_error(result)
        return result

    def search(
        self, task: Task, grid: Grid, gap: float, wants_policy: bool, target_bound: float = math.inf
    ) -> GridResult:
        """The optimum without the constraints that cannot be priced, or the bounds so far if the
        search has to stop early. May raise Infeasible."""
        task, accuracy = task.linearised(grid), task.accuracy(grid.column)
        space = ThresholdSpace(task.terms, grid)
        if task.is_unconstrained and len(space.axes) == (1 if space.one_sweep_covers_all_s else 0):
            return self._by_one_sweep(task.objective, grid, space, accuracy, wants_policy)
        master = MasterProblem(task)
        pool, root = self._pool(grid, master, accuracy), space.root(master.lower, master.upper)
        if (master.lower > master.upper).any():
            raise Infeasible
        search = ColumnGeneration(master, pool, accuracy, space, [root], gap)
        search.target_bound, stopped_early = target_bound, None
        try:
            self._warm_start(search, master, pool, root)
            search.run()
        except SearchStopped as stop:
            stopped_early = stop.reason
        except UnboundedMaster:
            if not task.user.unpriced:  # those constraints may be what bounds it
                raise
            stopped_early = UNBOUNDED
        if search.lower_bound == math.inf and not search.incumbent:
            raise Infeasible
        result = GridResult(
            lower_bound=search.lower_bound,
            bound_curves=(search.bound_curve(), *root.curves),
            magnitude=search.magnitude,
            scan=search.scan(),
            value=search.upper_bound,
            stopped_early=stopped_early,
        )
        if (best := search.incumbent) is None or best.uses_ray:
            return replace(result, stopped_early=USES_RAY) if best else result
        duals = best.solution.duals
        if wants_policy and gap <= EXACT_GAP and not stopped_early and task.objective != MEAN_COST:
            best = _break_ties(search, best, task, pool, accuracy)
        thresholds = space.thresholds(best.point)
        if len(duals) > 1:
            used = (column.duals for _, column in best.mixture if column.duals is not None)
            self._last_duals, self._last_thresholds = [search.best_duals, duals, *used], thresholds
        variables = master.rounded(best.solution.variables)
        return replace(
            result,
            mixture=best.mixture,
            thresholds=thresholds,
            variables=variables,
            duals=duals[1:],
        )

    def _by_one_sweep(
        self,
        objective: WeightedSum,
        grid: Grid,
        space: ThresholdSpace,
        accuracy: TailAccuracy,
        wants_policy: bool,
    ) -> GridResult:
        """The optimum of a task with no constraints, and one threshold at the most."""
        if space.axes:
            every = ParametricSubproblem(grid, objective)
            bound, s = every.bound, every.best_s()
            value, rules = float(bound.values.min()), [every.rules(s)] if wants_policy else []
        else:
            one = Subproblem(grid, objective)
            bound, s = BoundCurve.flat(one.value, 0), 0
            value, rules = one.value, [one.rules()] if wants_policy else []
        swept = np.arange(bound.first, bound.end)
        return GridResult(
            lower_bound=value,
            bound_curves=(bound,),
            scan=scan_frame(swept, bound.values, (swept == s) | (self.name == "sweep"), grid.step),
            value=value,
            mixture=[(1.0, PolicyColumn(grid, best, accuracy)) for best in rules],
            thresholds=space.thresholds(((s, s),)),
        )

    def _pool(self, grid: Grid, master: MasterProblem, accuracy: TailAccuracy) -> ColumnPool:
        """The pool for this rounding, with the columns so far if they are accurate enough."""
        known_to, pool = self._pools.get(grid.rounding, (1.0, None))
        if pool is None or not pool.grid.is_same(grid) or accuracy.min_probability < known_to:
            known_to, pool = accuracy.min_probability, ColumnPool(grid, master.pairs)
        elif pool.grid is not grid or not np.array_equal(pool.pairs, master.pairs):
            pool = ColumnPool(grid, master.pairs, pool.columns)
        self._pools[grid.rounding] = known_to, pool
        return pool

    def _warm_start(
        self, search: ColumnGeneration, master: MasterProblem, pool: ColumnPool, root: Node
    ) -> None:
        """Begin where the last search ended, or else where the objective alone is least."""
        space, rows, last = search.space, len(master.rows), self._last_duals
        same_axes = all(axis.term in self._last_thresholds for axis in space.axes)
        if not pool.columns and same_axes and last and len(last[0]) == rows:
            distinct = dict.fromkeys(tuple(duals) for duals in last if len(duals) == rows)
            search.start_duals = [np.array(duals) for duals in distinct]
            for i, axis in enumerate(space.axes):
                s = round(self._last_thresholds[axis.term] / axis.step)
                search.guess[i] = max(s, axis.first)
        wanted = space.axes and not (space.one_sweep_covers_all_s or search.penalty_bound.applies)
        if wanted and (bound := _root_bound(master, pool, space, root)):
            root.add_bounds([bound])
            search.first_s = root.best_s(search.guess[0])


def no_policy_error(result: GridResult) -> SolverError:
    """The error for a search that stopped early with no incumbent."""
    return SolverError(f"No policy was found, since {result.stopped_early}. Try method='lp'.")


def _root_bound(
    master: MasterProblem, pool: ColumnPool, space: ThresholdSpace, root: Node
) -> BoundCurve | None:
    """A bound at every s, where no one sweep covers them all: the objective's first AVaR and its
    other terminal costs are minimised apart. None if that AVaR is not in the objective."""
    grid, avar, duals = pool.grid, space.axes[0].term, master.objective_only
    measures, visit_costs = master.pricing_costs(duals, pool)
    if avar not in measures.terms or not is_terminal(grid, avar):
        return None
    relaxation = space.relaxation(space.box(root, (root.first, math.inf)))
    measures = measures.substituted(relaxation | {avar: avar})
    others = measures.filter_terms(lambda term: term != avar and is_terminal(grid, term))
    with_avar = measures.filter_terms(lambda term: term not in others.terms)
    try:
        bound = ParametricSubproblem(grid, with_avar, visit_costs).bound
    except NegativeClass:
        return None
    least = Subproblem(grid, others).value if others else 0.0
    return bound.plus(least + master.lagrangian_offset(duals, root.lower, root.upper)[0])


def _break_ties(
    first: ColumnGeneration, best: Incumbent, task: Task, pool: ColumnPool, accuracy: TailAccuracy
) -> Incumbent:
    """The optimum with the least mean: a second search, with the objective as one more row."""
    optimum = first.upper_bound
    rows = *task.user.rows, task.objective_form.plus(-optimum)
    user = replace(task.user, rows=rows, objective=None)
    master = MasterProblem(Task(WeightedSum.of(TIE_BREAK), task.constraints, user))
    cutoff = optimum + OPTIMUM_TIE * abs(optimum)
    tied = [
        node.for_tie_break(cutoff) for node in first.leaves if node.lower_bounds.min() <= cutoff
    ]
    second = ColumnGeneration(master, pool, accuracy, first.space, tied, MEAN_TIE / 10)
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
