"""The pricing step for one robot. With only one s to find, each of its values has its own bound."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.law import TailAccuracy, mixture
from ...core.rules import Rules
from ...core.steps import from_steps, to_steps
from ...core.tolerances import EXACT_GAP, OPTIMUM_TIE
from ...dp.sweep.stationary import NegativeClass
from ...measures.terms import Term
from ..pricing.bounds import BoundCurve, doubled
from ..pricing.columns import PolicyColumn
from ..pricing.costs import is_terminal
from ..pricing.subproblems import ParametricSubproblem, Subproblem, bound_at_every_s
from .generation import BranchAndPrice, Incumbent
from .master import MasterProblem, MasterSolution, is_farkas
from .nodes import Box, Node, ThresholdSpace
from .penalties import PenaltyBound
from .search import Branching

RulesAt: TypeAlias = Callable[[int], Rules]  # the best policy for each s


class OneRobotSearch(BranchAndPrice):
    """Branch and price for a team of one. Within a range, each run takes its own best threshold."""

    def __init__(
        self, master: MasterProblem, space: ThresholdSpace, nodes: list[Node], tolerance: float
    ) -> None:
        super().__init__(master, space, nodes, tolerance)
        (self._block,) = master.blocks
        self._pool, self._grid = self._block.pool, self._block.pool.grid
        self._penalty_bound = PenaltyBound(master, space)

    def bound_root(self, root: Node) -> None:
        """Bound every s by the objective alone, where no one sweep covers them all, and begin at
        the best."""
        space, duals = self.space, self.master.objective_only
        if not space.axes or space.one_sweep_covers_all_s or self._penalty_bound.applies:
            return
        measures, tally_costs = self._block.pricing_costs(duals)
        relaxation = space.relaxation(space.box(root, (root.first, math.inf)))
        bound = bound_at_every_s(self._grid, space.axes[0].term, measures, relaxation, tally_costs)
        if bound:
            constant, _ = self.master.lagrangian_constant(duals, root.variable_bounds)
            root.add_bounds([bound.plus(constant)])
            space.keep_to_totals(root)
            self.first_s = root.best_s(self.guess[0])

    def process(self, node: Node, box: Box) -> Branching | None:
        if node.is_open_ended and self.incumbent and not self.space.one_sweep_covers_all_s:
            self._bound_up_to_penalty(self.incumbent.solution.duals, node, box)
            if node.bound(box[0]) >= self.cutoff:
                return None
        return super().process(node, box)

    def relaxation(self, box: Box, member: int = 0) -> Mapping[Term, Term]:
        return self.space.relaxation(box)

    def furthest_guess(self, axis: int, box: Box) -> float:
        first = self.space.axes[axis].first  # a quantile may be where the search need not go
        return doubled(max(self.guess[axis], box[axis][0] if box else first), first)

    def branching(self, solution: MasterSolution, box: Box) -> Branching:
        if not self.space.axes:
            return Branching([])
        stats = mixture([(weight, one.stats()) for weight, one in self.mixtures(solution)[0]])
        relaxed, exact = self.relaxation(box), self.relaxation(self.guessed_point)
        lost = (exact[a.term].value(stats) - relaxed[a.term].value(stats) for a in self.space.axes)
        return Branching([one / axis.step for one, axis in zip(lost, self.space.axes, strict=True)])

    def tied_nodes(self, best: Incumbent) -> list[Node]:
        if self.tolerance > EXACT_GAP:
            return []
        cutoff = self.upper_bound + OPTIMUM_TIE * abs(self.upper_bound)
        return [
            one.for_tie_break(cutoff) for one in self.leaves if one.lower_bounds.min() <= cutoff
        ]

    def price_at(self, duals: Floats, master_duals: Floats | None, node: Node, box: Box) -> bool:
        try:
            optimum, rules_at = self._bound_node(duals, node, box)
        except NegativeClass as ray:
            if not self._pool.columns:  # any policy will do to start from
                return self.price_at(0 * duals, master_duals, node, box)
            if self._pool.add_ray(ray):
                return True
            raise
        if node.best_bound >= self.cutoff:
            return False

        def add_column(at: Box) -> bool:
            s, old, relaxation = int(at[0][0]), len(self._pool.columns), self.relaxation(at)
            is_undamped = master_duals is not None and np.array_equal(duals, master_duals)
            if is_undamped and optimum.at(s) >= self._block.cost_to_beat(duals, relaxation, old):
                return False
            self._pool.columns.append(self._column(rules_at(s), duals, node))
            return master_duals is not None and self._block.improves(master_duals, relaxation, old)

        covers_all_s = self.space.one_sweep_covers_all_s
        wants_box = not covers_all_s if master_duals is None else node.bound(box[0]) < self.cutoff
        improves = add_column(box) if wants_box else False
        next_s = node.best_s(self.guess[0]) if covers_all_s else None
        if next_s is not None and (next_s < optimum.end or not optimum.slope):
            add_column(self.space.box(node, (next_s, next_s)))  # where the search will go on
        return improves

    def scan(self) -> pd.DataFrame:
        scan = super().scan()
        if (totals := self.space.totals) is None:
            return scan
        s = np.rint(to_steps(scan["s"].to_numpy(), self._grid.step, "none"))
        is_listed = totals.any_within(s, s) | np.isin(s, list(self._value_at))
        return scan[is_listed].reset_index(drop=True)

    def _push(self, nodes: list[Node]) -> None:
        for node in nodes:
            self.space.keep_to_totals(node)
        super()._push(nodes)

    def _bound_node(self, duals: Floats, node: Node, box: Box) -> tuple[BoundCurve, RulesAt]:
        """Raise a node's bounds to the Lagrangian bound. Returns the subproblem's optimum, which is
        the policy's part of that bound, and its best policy for each s."""
        constant, scale = self.master.lagrangian_constant(duals, node.variable_bounds)
        optimum, rules_at = self._solve_subproblem(duals, node, box, constant)
        self.add_lagrangian_bound(duals, node, int(box[0][0]), optimum.plus(constant), scale)
        if node.best_bound < self.cutoff and node.is_open_ended:
            self._bound_up_to_penalty(duals, node, box)
        return optimum, rules_at

    def _solve_subproblem(
        self, duals: Floats, node: Node, box: Box, constant: float
    ) -> tuple[BoundCurve, RulesAt]:
        grid, space, relaxation = self._grid, self.space, self.space.relaxation(box)
        measures, tally_costs = (block := self._block).pricing_costs(duals)
        if not space.one_sweep_covers_all_s:
            subproblem = Subproblem(grid, measures.substituted(relaxation), tally_costs)
            uses_s = bool(space.axes) and space.axes[0].term in measures.terms
            return BoundCurve.flat(subproblem.value, *(box[0] if uses_s else ())), subproblem.rules
        s, highest = box[0][0], node.unpruned_range(self.cutoff)[1]
        # Sweep to the optimum only if AVaR is being minimised and there is no penalty. Otherwise
        # let the range grow by doubling.
        is_minimised = any(is_terminal(grid, t) and 0 in block.rows_with(t) for t in block.terms)
        to_optimum = is_minimised and not (is_farkas(duals) or self._penalty_bound.applies)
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
        far_end = self._penalty_bound.add_to(node, box, duals, self.cutoff, exact)
        if far_end and far_end[1] < self.upper_bound and self.incumbent and not exact:
            point = (far_end[0], far_end[0]), *self.incumbent.point[1:]
            self.try_point(point, self.incumbent.solution.variables)

    def _column(self, rules: Rules, duals: Floats, node: Node) -> PolicyColumn:
        """A new column, whose law is known at each s that the node may still need."""
        accuracy, highest = self._pool.accuracy, math.inf
        if self.space.one_sweep_covers_all_s:
            highest = node.unpruned_range(self.cutoff)[1]
        if highest < math.inf:
            accuracy = accuracy.join(TailAccuracy(float(from_steps(highest, self._grid.step))))
        return PolicyColumn(self._grid, rules, accuracy, duals)
