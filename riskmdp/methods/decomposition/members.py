"""The pricing problem of one member of a team: its best policy together with its best thresholds.

It needs nothing but the member's grid, so it may be solved in another thread or on another machine.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.law import TailAccuracy
from ...core.rules import Rules
from ...core.steps import from_steps
from ...dp.grid import Grid, OutOfRange
from ...dp.sweep.stationary import NegativeClass
from ...measures.terms import Term, WeightedSum
from ..pricing.bounds import BoundCurve, Range
from ..pricing.columns import PolicyColumn
from ..pricing.costs import is_terminal
from ..pricing.subproblems import ParametricSubproblem, Subproblem, bound_at_every_s
from ..pricing.tallies import ChoiceCosts, TallyMatrix
from .nodes import Box, Node, ThresholdSpace, is_point
from .search import BranchAndBound, Branching, SearchStopped

# Where going round a cycle gains, a higher threshold may never be ruled out. The search then stops
# so many steps past the cheapest run, and its bound on the rest stands.
MAX_STEPS_WITH_GAINS = 2048
MAX_BOXES = 500


class PricingProblem(NamedTuple):
    """A member's part of the Lagrangian, with a range for the threshold of each AVaR term in it."""

    measures: WeightedSum
    tally_weights: tuple[float, ...]
    ranges: tuple[tuple[Term, Range], ...]
    tolerance: float  # the relative gap at which a search over several boxes may stop


class Priced(NamedTuple):
    """A lower bound on a pricing problem, and its best policy if that is worth a column.

    The column has been evaluated. It has no grid, so that it can be sent back without one.
    """

    lower_bound: float
    column: PolicyColumn | None
    swept_cells: float


class Best(NamedTuple):
    """A policy of a pricing problem, its value, and its highest threshold on the grid's total."""

    value: float
    rules: Rules
    s: float


def price_member(
    problem: PricingProblem, cost_to_beat: float, accuracy: TailAccuracy, tallies: TallyMatrix
) -> Priced | NegativeClass | OutOfRange:
    """Solve a pricing problem on the grid of these tallies. A ray, or the need for another step,
    is an answer too."""
    grid, costs = tallies.grid, tallies.costs(np.array(problem.tally_weights))
    try:
        bound, best = _solve(grid, problem, costs)
    except (NegativeClass, OutOfRange) as answer:
        return answer.with_traceback(None)
    if best.value >= cost_to_beat:
        return Priced(bound, None, grid.swept_cells)
    accuracy = accuracy.join(TailAccuracy(float(from_steps(best.s, grid.step))))
    column = PolicyColumn(grid, best.rules, accuracy)
    column.occupancy(tallies.breaks)
    del column.grid
    return Priced(bound, column, grid.swept_cells)


def _solve(grid: Grid, problem: PricingProblem, costs: ChoiceCosts | None) -> tuple[float, Best]:
    """One sweep will do unless an AVaR term has another nonlinear term beside it."""
    measures, ranges = problem.measures, dict(problem.ranges)
    if not ranges:
        solved = Subproblem(grid, measures, costs)
        return solved.value, Best(solved.value, solved.rules(0), -math.inf)
    if len(ranges) == 1 and list(ranges) == [t for t in measures.terms if is_terminal(grid, t)]:
        ((low, high),) = ranges.values()
        swept = ParametricSubproblem(grid, measures, costs, lowest_s=low, at_most_to=high)
        rest = math.inf if swept.bound.end > high else swept.bound.min_from(swept.bound.end)
        if rest > -math.inf:
            s = swept.best_s()
            return min(swept.value, rest), Best(swept.value, swept.rules(s), s)
    search = ThresholdSearch(grid, problem, costs)
    with suppress(SearchStopped):  # its bound holds, and the team's gap will show what is left
        search.run()
    assert search.best is not None
    return search.lower_bound, search.best


class ThresholdSearch(BranchAndBound):
    """The search over one member's thresholds, with one sweep for each box."""

    def __init__(self, grid: Grid, problem: PricingProblem, costs: ChoiceCosts | None) -> None:
        self._grid, self._measures, self._costs = grid, problem.measures, costs
        space = ThresholdSpace([problem.measures.terms], [grid], by_sweep=False)
        box = tuple(dict(problem.ranges)[axis.term] for axis in space.axes)
        root = Node(box[0], box[1:], np.zeros((2, 0)))
        super().__init__(space, [root], problem.tolerance)
        self.best: Best | None = None
        self._boxes = 0
        weights = *problem.tally_weights, *(weight for weight, _ in problem.measures)
        self._has_gains = min(weights) < 0
        avar, relaxation = space.axes[0].term, space.relaxation(box)
        if bound := bound_at_every_s(grid, avar, problem.measures, relaxation, costs):
            root.add_bounds([bound])
        self.guess = [root.best_s(root.first), *(int(low) for low, _ in box[1:])]
        self._solve_over(tuple((s, s) for s in self.guess))

    def process(self, node: Node, box: Box) -> Branching | None:
        self._boxes += 1
        if self._boxes > MAX_BOXES:
            raise SearchStopped("one member has too many thresholds")
        node.add_bounds([BoundCurve.flat(self._solve_over(box), *box[0])])
        far = min(self._grid.cheapest + MAX_STEPS_WITH_GAINS, self._grid.max_total / 4)
        if self._has_gains and any(low > far and high == math.inf for low, high in box):
            return Branching([])
        return Branching([high - low for low, high in box])

    def _solve_over(self, box: Box) -> float:
        """A bound on a box. At a point it is the value of a policy, which may be the best."""
        grid, relaxation = self._grid, self.space.relaxation(box)
        solved = Subproblem(grid, self._measures.substituted(relaxation), self._costs)
        if is_point(box) and solved.value < self.upper_bound:
            pairs = zip(self.space.axes, box, strict=True)
            on_total = (s for axis, (s, _) in pairs if is_terminal(grid, axis.term))
            self.best = Best(solved.value, solved.rules(0), max(on_total, default=-math.inf))
            self.note_feasible_value(box, solved.value)
            self.guess = [int(s) for s, _ in box]
        return solved.value
