"""Column generation, which bounds each box of the branch and bound.

    master ── duals ──▶ pricing, by sweeps ── a Lagrangian bound ──▶ the node
      ▲                    │
      └──── columns ◀──────┘

Declared constraints and those that the user wrote in Pyomo are all rows of the master. A subclass
does the pricing step: for one robot it bounds each s apart, and for a team it adds up the members.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.law import mixture
from ...core.steps import to_steps
from ...core.tolerances import (
    INTEGRALITY_TOL,
    MASTER_EDGE_FEASIBILITY,
    MASTER_FEASIBILITY,
    MAX_DUALITY_GAP,
    REDUCED_COST_TOL,
    SWEEP_ERROR,
)
from ...dp.sweep.stationary import NegativeClass
from ...measures.terms import Term
from ..pricing.bounds import BoundCurve
from ..pricing.columns import Mixture, PolicyColumn
from .master import ColumnMatrix, MasterProblem, MasterSolution, is_farkas
from .nodes import Box, Node, ThresholdSpace, is_point
from .search import BranchAndBound, Branching, SearchStopped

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


class Incumbent(NamedTuple):
    """The best feasible solution of the master so far, and the thresholds at which it was found.

    If it ``uses_ray``, it is no mixture of policies.
    """

    mixtures: list[Mixture]  # by member
    solution: MasterSolution
    point: Box
    uses_ray: bool


class BranchAndPrice(BranchAndBound):
    """A branch and bound whose relaxations are solved by column generation."""

    def __init__(
        self, master: MasterProblem, space: ThresholdSpace, nodes: list[Node], tolerance: float
    ) -> None:
        super().__init__(space, nodes, tolerance)
        self.master = master
        self.incumbent: Incumbent | None = None
        self.start_duals = [master.objective_only]  # to price before the master is first solved
        self.best_duals, self._best_duals_bound = master.objective_only, -math.inf
        self.farkas_duals = 0 * master.objective_only  # the last that proved a node infeasible
        self.cancellation_scale = 0.0  # of the largest terms that went into a bound
        self._branches, self._has_damped = 0, False

    def relaxation(self, box: Box, member: int) -> Mapping[Term, Term]:
        """What stands in the master for each of a member's AVaR terms, within a box."""
        raise NotImplementedError

    def price_at(self, duals: Floats, master_duals: Floats | None, node: Node, box: Box) -> bool:
        """Bound the node at ``duals``, and add the best policies, or a new ray, as columns.

        Returns whether one improves at ``master_duals``; a warm start has none. Raises
        NegativeClass if the master has that ray already.
        """
        raise NotImplementedError

    def branching(self, solution: MasterSolution, box: Box) -> Branching:
        """Which range of a box to split, once the guess is that for this optimum of its master."""
        raise NotImplementedError

    def tied_nodes(self, best: Incumbent) -> list[Node]:
        """After the search, the nodes in which to look for an optimum with a lower mean."""
        raise NotImplementedError

    def furthest_guess(self, axis: int, box: Box) -> float:
        """The highest threshold that is worth a guess."""
        return math.inf

    def process(self, node: Node, box: Box) -> Branching | None:
        """One iteration: solve the master over the box, and price at its duals."""
        master, bounds = self.master, node.variable_bounds
        if self.start_duals or not all(block.pool.columns for block in master.blocks):
            duals = self.start_duals.pop(0) if self.start_duals else master.objective_only
            self._price(duals, node, box, warm_start=True)
            return None
        solution = master.solve(self._matrix(box), bounds)
        if solution.value == math.inf:  # Farkas pricing: look for a policy with less violation
            self._guess_thresholds(solution)
            if self._price(solution.duals, node, box) or node.bound(box[0]) == math.inf:
                return None
            solution = master.solve(self._matrix(box), bounds, MASTER_EDGE_FEASIBILITY)
            if solution.value == math.inf:
                raise SearchStopped("a bound lies too near the least that can be met")
        self._guess_thresholds(solution, box)
        branching = self.branching(solution, box)._replace(fractional=self._fractional(solution))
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

    def try_point(self, point: Box, variables: Floats) -> None:
        """A primal heuristic: solve the master at a point, with the integers fixed."""
        solution = self.master.solve(self._matrix(point), self.master.fixing_integers(variables))
        if solution.value < self.upper_bound:
            self._update_incumbent(solution, point)

    def mixtures(self, solution: MasterSolution) -> list[Mixture]:
        """Each member's policies in the master's last solution, with their probabilities."""
        mixtures = []
        for block, weights in zip(self.master.blocks, self.master.by_member(solution), strict=True):
            used = [(float(weights[j]), block.pool.columns[j]) for j in np.flatnonzero(weights)]
            policies = [(weight, one) for weight, one in used if isinstance(one, PolicyColumn)]
            total = sum(weight for weight, _ in policies) if len(self.master.sent) else 1.0
            mixtures.append([(weight / total, policy) for weight, policy in policies])
        return mixtures

    @property
    def guessed_point(self) -> Box:
        """The guess at the best thresholds, as a box."""
        return tuple((s, s) for s in self.guess)

    def add_lagrangian_bound(
        self, duals: Floats, node: Node, s: int, bound: BoundCurve, scale: float
    ) -> None:
        """Raise a node's bounds to the Lagrangian's least, in which terms of this size cancel."""
        cancelling = max(scale - HARMLESS_CANCELLATION * abs(bound.at(s)), 0.0)
        bound = bound.plus(-SWEEP_ERROR * cancelling)
        if is_farkas(duals):  # a bound above 0 proves that no policy is feasible
            node.add_bounds(bound.pruning_above(MASTER_FEASIBILITY / 2))
            self.farkas_duals = duals if bound.at(s) > 0 else self.farkas_duals
        else:
            node.add_bounds([bound])
            self.cancellation_scale = max(self.cancellation_scale, scale)
            if (least := bound.values.min(initial=bound.at(s))) > self._best_duals_bound:
                self.best_duals, self._best_duals_bound = duals, least

    def pool_sizes(self) -> list[int]:
        """The number of columns that each member has."""
        return [len(block.pool.columns) for block in self.master.blocks]

    def any_improves(self, old_sizes: Sequence[int], duals: Floats, box: Box) -> bool:
        """Whether a column that is new since the pools had these sizes has a negative reduced
        cost in a box."""
        blocks = enumerate(self.master.blocks)
        return any(b.improves(duals, self.relaxation(box, k), old_sizes[k]) for k, b in blocks)

    def _matrix(self, box: Box) -> ColumnMatrix:
        return self.master.matrix(self.relaxation(box, k) for k in range(len(self.master.blocks)))

    def _fractional(self, solution: MasterSolution) -> tuple[int, float] | None:
        """The most fractional integer variable, with its value."""
        master, values = self.master, solution.variables.copy()
        for i, weights in zip(master.sent, master.by_member(solution), strict=False):
            if values[i] <= INTEGRALITY_TOL and weights.sum() > MASTER_FEASIBILITY:
                values[i] = 0.5  # it uses a ray and is not sent; where it cannot be, it has no rays
        distance = np.abs(values - master.rounded(values))
        if distance.max(initial=0) <= INTEGRALITY_TOL:
            return None
        return int(distance.argmax()), float(values[distance.argmax()])

    def _guess_thresholds(self, solution: MasterSolution, box: Box = ()) -> None:
        """Take the quantiles of each mixture, which are its best thresholds, as the guess."""
        for policies, axes in zip(self.mixtures(solution), self.space.axes_of, strict=True):
            if policies and axes:
                stats = mixture([(weight, column.stats()) for weight, column in policies])
                for i, axis in ((i, self.space.axes[i]) for i in axes):
                    quantile = stats.laws[axis.term.column].known_quantile(axis.term.level or 0.0)
                    steps = min(to_steps(quantile, axis.step, "up"), self.furthest_guess(i, box))
                    self.guess[i] = int(max(steps, axis.first))

    def _look_for_incumbent(self, solution: MasterSolution, box: Box) -> None:
        """At a point, an integer solution is feasible. It may do better still at the guess."""
        promising = solution.value < self.upper_bound
        if is_point(box):
            self._update_incumbent(solution, box)
        if promising and self.guessed_point != box:
            self.try_point(self.guessed_point, solution.variables)

    def _update_incumbent(self, solution: MasterSolution, point: Box) -> None:
        mixtures, old = self.mixtures(solution), self.incumbent
        uses_ray = sum(map(len, mixtures)) < np.count_nonzero(solution.weights)
        for member in np.flatnonzero(np.rint(solution.variables[self.master.sent]) == 0):
            mixtures[member] = []
        tied = solution.value <= self.upper_bound + REDUCED_COST_TOL * abs(self.upper_bound)
        # At the same point the later duals are the better, and any mixture is better than a ray.
        wins_tie = old is not None and (old.point == point or old.uses_ray) and not uses_ray
        if solution.value < self.upper_bound or (tied and wins_tie):
            self.incumbent = Incumbent(mixtures, solution, point, bool(uses_ray))
        self.note_feasible_value(point, solution.value)

    def _count_branch(self, box: Box) -> None:
        """After 1, 2, 4... branches on integers, let HiGHS look for an incumbent in the pool."""
        self._branches += 1
        if self._branches.bit_count() == 1 or self._branches > MAX_BRANCHES:
            point = box if is_point(box) else self.guessed_point
            if (variables := self.master.integer_heuristic(self._matrix(point))) is not None:
                self.try_point(point, variables)
        if self._branches > MAX_BRANCHES:
            raise SearchStopped(f"your integer variables need over {MAX_BRANCHES:,} branches")

    def _price(self, duals: Floats, node: Node, box: Box, warm_start: bool = False) -> bool:
        """Bound the node at these duals. Returns whether an improving column was added.

        In a ``warm_start`` the duals are not the master's.
        """
        scales, old_sizes = [1.0], self.pool_sizes()
        master_duals = None if warm_start else duals
        if duals[1:].any() and not is_farkas(duals):
            scales = [*([] if self._has_damped or warm_start else [DAMPING]), 1.0, *RAY_BACK_OFF]
            self._has_damped = True
        for scale in scales:
            if master_duals is not None and node.bound(box[0]) >= self.cutoff:
                return self.any_improves(old_sizes, duals, box)  # the damped duals have pruned it
            try:
                improves = self.price_at(
                    np.append(duals[0], scale * duals[1:]), master_duals, node, box
                )
            except NegativeClass:
                continue
            if improves or scale != DAMPING:
                return improves or (not warm_start and self.any_improves(old_sizes, duals, box))
        if warm_start:
            return False
        raise SearchStopped(USES_RAY)
