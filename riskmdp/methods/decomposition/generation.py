"""Column generation, which bounds each box of the branch and bound.

    master ── duals ──▶ pricing, by a sweep ── a Lagrangian bound ──▶ the node
      ▲                    │
      └──── a column ◀─────┘

Declared constraints and those that the user wrote in Pyomo are all rows of the master.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats
from ...core.law import PolicyStats, TailAccuracy, mixture
from ...core.rules import Rules
from ...core.steps import from_steps, to_steps
from ...core.tolerances import (
    EXACT_GAP,
    INTEGRALITY_TOL,
    MASTER_EDGE_FEASIBILITY,
    MASTER_FEASIBILITY,
    MAX_DUALITY_GAP,
    REDUCED_COST_TOL,
    SWEEP_ERROR,
)
from ...dp.sweep.stationary import NegativeClass
from ..pricing.bounds import BoundCurve, doubled
from ..pricing.columns import Mixture, PolicyColumn, RayColumn
from ..pricing.costs import is_terminal
from ..pricing.subproblems import ParametricSubproblem, Subproblem
from .master import ColumnMatrix, MasterProblem, MasterSolution, is_farkas
from .nodes import Box, Node, ThresholdSpace, is_point
from .penalties import PenaltyBound
from .search import BranchAndBound, Branching

# The master's first duals are usually too large. So the first pricing step tries this multiple of
# them, and then the duals themselves.
DAMPING = 0.2
# At the master's duals a known ray breaks even, and rounding may make it gain. Pricing then tries
# these multiples of them.
RAY_BACK_OFF = 1 - 1e-9, 1 - 1e-6
EARLY_BRANCHING = 0.01  # the relative gap at which to stop pricing a box that must be branched on
HARMLESS_CANCELLATION = 50  # terms up to so many times a bound leave it within EXACT_GAP
PRUNING_MARGIN = 1.001  # a gap that is put down to rounding is widened so, to prune its own box
MAX_BRANCHES = 3000
USES_RAY = "your constraints are best met by runs that go round in circles"

RulesAt: TypeAlias = Callable[[int], Rules]  # the best policy for each s


class SearchStopped(Exception):
    """The signal that the decomposition can go no further. Its bounds so far hold."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class Incumbent(NamedTuple):
    """The best feasible solution of the master so far, and the thresholds at which it was found."""

    mixture: Mixture
    solution: MasterSolution
    point: Box

    @property
    def uses_ray(self) -> bool:
        """Whether it uses a ray, and so is no mixture of policies."""
        return len(self.mixture) < int(np.count_nonzero(self.solution.weights))


class BranchAndPrice(BranchAndBound):
    """A branch and bound whose relaxations are solved by column generation."""

    def __init__(
        self, master: MasterProblem, space: ThresholdSpace, nodes: list[Node], tolerance: float
    ) -> None:
        super().__init__(space, nodes, tolerance)
        self.master, self._pool, self._grid = master, master.pool, master.pool.grid
        self.incumbent: Incumbent | None = None
        self.start_duals = [master.objective_only]  # to price before the master is first solved
        self.best_duals, self._best_duals_bound = master.objective_only, -math.inf
        self.cancellation_scale = 0.0  # of the largest terms that went into a bound
        self.penalty_bound = PenaltyBound(master, space)
        self._branches, self._has_damped = 0, False

    def process(self, node: Node, box: Box) -> Branching | None:
        """One iteration: solve the master over the box, and price at its duals."""
        master, bounds = self.master, node.variable_bounds
        if self.start_duals or not self._pool.columns:
            duals = self.start_duals.pop(0) if self.start_duals else master.objective_only
            self._price(duals, node, box, warm_start=True)
            return None
        if node.is_open_ended and self.incumbent and not self.space.one_sweep_covers_all_s:
            self._bound_up_to_penalty(self.incumbent.solution.duals, node, box)
            if node.bound(box[0]) >= self.cutoff:
                return None
        solution = master.solve(self._matrix(box), bounds)
        if solution.value == math.inf:  # Farkas pricing: look for a policy with less violation
            self._guess_thresholds(solution)
            if self._price(solution.duals, node, box) or node.bound(box[0]) == math.inf:
                return None
            solution = master.solve(self._matrix(box), bounds, MASTER_EDGE_FEASIBILITY)
            if solution.value == math.inf:
                raise SearchStopped("a bound lies too near the least that can be met")
        stats = self._guess_thresholds(solution, box)
        scores = self._branching_scores(stats, box) if stats else []
        branching = Branching(scores, self._fractional(solution))
        if not branching.fractional:
            self._look_for_incumbent(solution, box)
        # A box whose master beats the cutoff will be branched on, so a rough bound will do.
        if solution.value < (target := self.cutoff):
            rough = min((target - solution.value) / 2, abs(solution.value) * EARLY_BRANCHING)
            target = solution.value - rough
        if node.bound(box[0]) < target:
            improves = self._price(solution.duals, node, box)
            if (bound := node.bound(box[0])) < target and improves:
                return None
            # No column improves. A small gap is then rounding error, and will recur elsewhere.
            left = self.upper_bound - bound
            small = left <= MAX_DUALITY_GAP * max(self.cancellation_scale, abs(self.upper_bound))
            if small and bound < self.cutoff <= solution.value:
                self.rounding_gap = max(self.rounding_gap, left * PRUNING_MARGIN)
        if branching.fractional and node.bound(box[0]) < self.cutoff:
            self._count_branch(box)
        return branching

    def _matrix(self, box: Box) -> ColumnMatrix:
        return self.master.matrix(self.space.relaxation(box))

    def _mixture(self, solution: MasterSolution) -> Mixture:
        used = zip(solution.weights.tolist(), self._pool.columns, strict=False)
        return [(w, column) for w, column in used if w and isinstance(column, PolicyColumn)]

    def _fractional(self, solution: MasterSolution) -> tuple[int, float] | None:
        """The most fractional integer variable, with its value."""
        distance = np.abs(solution.variables - self.master.rounded(solution.variables))
        if distance.max(initial=0) <= INTEGRALITY_TOL:
            return None
        return int(distance.argmax()), float(solution.variables[distance.argmax()])

    def _guess_thresholds(self, solution: MasterSolution, box: Box = ()) -> PolicyStats | None:
        """Take a mixture's quantiles, which are its best thresholds, as the guess. Returns its
        statistics, unless there is no threshold."""
        if not self.space.axes:
            return None
        stats = mixture([(weight, column.stats()) for weight, column in self._mixture(solution)])
        for i, axis in enumerate(self.space.axes):
            law = stats.laws[axis.term.column]
            quantile = law.quantile(axis.term.level or 0.0)
            quantile = min(quantile, law.tail.start) if law.tail.mass else quantile
            # The quantile may be far out, where the search has no need to go.
            furthest = doubled(max(self.guess[i], box[i][0] if box else axis.first), axis.first)
            self.guess[i] = int(max(min(to_steps(quantile, axis.step, "up"), furthest), axis.first))
        return stats

    def _branching_scores(self, stats: PolicyStats, box: Box) -> list[float]:
        """Per axis: how far a mixture's relaxed value in a box lies below that at the guess."""
        relaxed, exact = self.space.relaxation(box), self.space.relaxation(self._guessed_point)
        return [
            (exact[axis.term].value(stats) - relaxed[axis.term].value(stats)) / axis.step
            for axis in self.space.axes
        ]

    @property
    def _guessed_point(self) -> Box:
        return tuple((s, s) for s in self.guess)

    def _look_for_incumbent(self, solution: MasterSolution, box: Box) -> None:
        """At a point, an integer solution is feasible. It may do better still at the guess."""
        promising = solution.value < self.upper_bound
        if is_point(box):
            self._update_incumbent(solution, box)
        if promising and self._guessed_point != box:
            self._try_point(self._guessed_point, solution.variables)

    def _try_point(self, point: Box, variables: Floats) -> None:
        """A primal heuristic: solve the master at a point, with the integers fixed."""
        bounds = np.where(self.master.integer, np.rint(variables), self.master.variable_bounds)
        if (solution := self.master.solve(self._matrix(point), bounds)).value < self.upper_bound:
            self._update_incumbent(solution, point)

    def _update_incumbent(self, solution: MasterSolution, point: Box) -> None:
        old, new = self.incumbent, Incumbent(self._mixture(solution), solution, point)
        tied = solution.value <= self.upper_bound + REDUCED_COST_TOL * abs(self.upper_bound)
        # At the same point the later duals are the better, and any mixture is better than a ray.
        wins_tie = old is not None and (old.point == point or old.uses_ray) and not new.uses_ray
        if solution.value < self.upper_bound or (tied and wins_tie):
            self.incumbent = new
        self.note_feasible_value(point, solution.value)

    def _count_branch(self, box: Box) -> None:
        """After 1, 2, 4... branches on integers, let HiGHS look for an incumbent in the pool."""
        self._branches += 1
        if self._branches.bit_count() == 1 or self._branches > MAX_BRANCHES:
            point = box if is_point(box) else self._guessed_point
            if (variables := self.master.integer_heuristic(self._matrix(point))) is not None:
                self._try_point(point, variables)
        if self._branches > MAX_BRANCHES:
            raise SearchStopped(f"your integer variables need over {MAX_BRANCHES:,} branches")

    def _price(self, duals: Floats, node: Node, box: Box, warm_start: bool = False) -> bool:
        """Bound the node at these duals. Returns whether an improving column was added.

        In a ``warm_start`` the duals are not the master's, and the column is added in any case.
        """
        scales, old_columns = [1.0], len(self._pool.columns)
        master_duals = None if warm_start else duals
        if duals[1:].any() and not is_farkas(duals):
            scales = [*([] if self._has_damped or warm_start else [DAMPING]), 1.0, *RAY_BACK_OFF]
            self._has_damped = True
        for scale in scales:
            try:
                scaled = np.append(duals[0], scale * duals[1:])
                if self._price_at(scaled, master_duals, node, box):
                    return True
                if scale != DAMPING:
                    return not warm_start and self._any_improves(old_columns, duals, box)
            except NegativeClass as ray:
                if not self._pool.columns:  # any policy will do to start from
                    return self._price_at(0 * duals, master_duals, node, box)
                columns = self._pool.columns
                if not any(isinstance(one, RayColumn) and one.is_of(ray) for one in columns):
                    columns.append(RayColumn(self._grid, ray))
                    return True
        if warm_start:
            return False
        raise SearchStopped(USES_RAY)

    def _price_at(self, duals: Floats, master_duals: Floats | None, node: Node, box: Box) -> bool:
        """Bound the node at ``duals``, and add the subproblem's policies as columns.

        Returns whether the one for this box improves at ``master_duals``; a warm start has none.
        """
        if master_duals is not None and node.bound(box[0]) >= self.cutoff:
            return False  # the damped duals have just pruned it
        optimum, rules_at = self._bound_node(duals, node, box)
        if node.best_bound >= self.cutoff:
            return False

        def add_column(at: Box) -> bool:
            s, old_columns = int(at[0][0]), len(self._pool.columns)
            is_undamped = master_duals is not None and np.array_equal(duals, master_duals)
            if is_undamped and optimum.at(s) >= self._cost_to_beat(old_columns, duals, at):
                return False
            self._pool.columns.append(self._column(rules_at(s), duals, node))
            return master_duals is not None and self._any_improves(old_columns, master_duals, at)

        covers_all_s = self.space.one_sweep_covers_all_s
        wants_box = not covers_all_s if master_duals is None else node.bound(box[0]) < self.cutoff
        improves = add_column(box) if wants_box else False
        next_s = node.best_s(self.guess[0]) if covers_all_s else None
        if next_s is not None and (next_s < optimum.end or not optimum.slope):
            add_column(self.space.box(node, (next_s, next_s)))  # where the search will go on
        return improves

    def _cost_to_beat(self, old_columns: int, duals: Floats, box: Box) -> float:
        """The priced cost below which a policy has a negative reduced cost in the master of the
        first so many columns. It is the dual of the convexity row, less a tolerance."""
        values, convexity = self._matrix(box)
        old = values[:, :old_columns][:, convexity[:old_columns] > 0]
        return float((duals @ old - REDUCED_COST_TOL * (duals @ np.abs(old))).min(initial=math.inf))

    def _any_improves(self, old_columns: int, duals: Floats, box: Box) -> bool:
        """Whether a column after the first so many has a negative reduced cost in a box."""
        if len(self._pool.columns) == old_columns:
            return False
        newest = duals @ self._matrix(box).values[:, old_columns:]
        return bool(newest.min() < self._cost_to_beat(old_columns, duals, box))

    def _bound_node(self, duals: Floats, node: Node, box: Box) -> tuple[BoundCurve, RulesAt]:
        """Raise a node's bounds to the Lagrangian bound. Returns the subproblem's optimum, which is
        the policy's part of that bound, and its best policy for each s."""
        constant, scale = self.master.lagrangian_constant(duals, node.variable_bounds)
        optimum, rules_at = self._solve_subproblem(duals, node, box, constant)
        s = int(box[0][0])
        cancelling = max(scale - HARMLESS_CANCELLATION * abs(optimum.at(s) + constant), 0.0)
        bound = optimum.plus(constant - SWEEP_ERROR * cancelling)
        if is_farkas(duals):  # a bound above 0 proves that no policy is feasible
            node.add_bounds(bound.pruning_above(MASTER_FEASIBILITY / 2))
        else:
            node.add_bounds([bound])
            self.cancellation_scale = max(self.cancellation_scale, scale)
            if (least := bound.values.min(initial=bound.at(s))) > self._best_duals_bound:
                self.best_duals, self._best_duals_bound = duals, least
        if node.best_bound < self.cutoff and node.is_open_ended:
            self._bound_up_to_penalty(duals, node, box)
        return optimum, rules_at

    def _solve_subproblem(
        self, duals: Floats, node: Node, box: Box, constant: float
    ) -> tuple[BoundCurve, RulesAt]:
        grid, space, relaxation = self._grid, self.space, self.space.relaxation(box)
        measures, tally_costs = self.master.pricing_costs(duals)
        if not space.one_sweep_covers_all_s:
            subproblem = Subproblem(grid, measures.substituted(relaxation), tally_costs)
            uses_s = bool(space.axes) and space.axes[0].term in measures.terms
            return BoundCurve.flat(subproblem.value, *(box[0] if uses_s else ())), subproblem.rules
        s, highest = box[0][0], node.unpruned_range(self.cutoff)[1]
        # Sweep to the optimum only if AVaR is being minimised and there is no penalty. Otherwise
        # let the range grow by doubling.
        is_minimised = any(is_terminal(grid, term) for term in self.master.rows[0].measures.terms)
        to_optimum = is_minimised and not (is_farkas(duals) or self.penalty_bound.applies)
        last_s = highest if to_optimum else min(highest, doubled(s, grid.cheapest), grid.max_total)
        has_cutoff = self.cutoff < math.inf and not is_farkas(duals)
        parametric = ParametricSubproblem(
            grid,
            measures.substituted({t: r for t, r in relaxation.items() if not is_terminal(grid, t)}),
            tally_costs,
            ranges_above_s={
                a.term: r for a, r in zip(space.axes[1:], node.other_ranges, strict=True)
            },
            at_least_to=s,
            at_most_to=last_s,
            cutoff=self.cutoff - constant if has_cutoff else -math.inf,
            bound_beyond=last_s < highest or highest == math.inf,
        )
        return parametric.bound, parametric.rules

    def _bound_up_to_penalty(self, duals: Floats, node: Node, box: Box) -> None:
        """Bound the s past those swept. If the best s may be at the penalty itself, try it."""
        exact = self.tolerance <= EXACT_GAP
        far_end = self.penalty_bound.add_to(node, box, duals, self.cutoff, exact)
        if far_end and far_end[1] < self.upper_bound and self.incumbent and not exact:
            point = (far_end[0], far_end[0]), *self.incumbent.point[1:]
            self._try_point(point, self.incumbent.solution.variables)

    def _column(self, rules: Rules, duals: Floats, node: Node) -> PolicyColumn:
        """A new column, whose law is known at each s that the node may still need."""
        accuracy, highest = self._pool.accuracy, math.inf
        if self.space.one_sweep_covers_all_s:
            highest = node.unpruned_range(self.cutoff)[1]
        if highest < math.inf:
            accuracy = accuracy.join(TailAccuracy(float(from_steps(highest, self._grid.step))))
        return PolicyColumn(self._grid, rules, accuracy, duals)
