"""The pricing step for a team, in which a column is a policy with its own thresholds.

AVaR is concave in mixtures. So the master is a lower bound, and is exact for each member whose
columns share their thresholds. The search splits the range of a member that mixes them.
"""

import math
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
from ...core.steps import to_steps
from ...core.tolerances import EXACT_GAP, MAX_DUALITY_GAP, THRESHOLD_TIE
from ...dp.grid import OutOfRange
from ...dp.sweep.stationary import NegativeClass
from ...measures.terms import Term
from ..method import MemberVerdicts
from ..pricing.bounds import BoundCurve
from ..pricing.columns import PolicyColumn, neutral_rules
from .generation import BranchAndPrice, Incumbent
from .master import MasterProblem, MasterSolution
from .members import Priced, PricingProblem
from .nodes import Axis, Box, Node, ThresholdSpace
from .search import Branching, SearchStopped
from .workers import PricingJob, Workers

# The search aims at the tolerance that it was given until it has passed both of these.
CHEAP_PROBLEMS, CHEAP_ROUNDS = 400, 12
MAX_SPLITS = 500
MEMBERS_SHARE = 0.25  # of the tolerance, which the pricing of a member may leave
UNPRICED_WEIGHT = 1e-6  # of a term with no price, which may still make a mixture infeasible


class TeamSearch(BranchAndPrice):
    """Branch and price for several members, or optional ones."""

    def __init__(
        self,
        master: MasterProblem,
        space: ThresholdSpace,
        nodes: list[Node],
        tolerance: float,
        tolerance_if_slow: float,
        workers: Workers,
    ) -> None:
        super().__init__(master, space, nodes, tolerance)
        self._tolerance_if_slow, self._workers = tolerance_if_slow, workers
        # Pools only grow, so a problem that a member has had before can give it no new column.
        self._known: list[dict[PricingProblem, float]] = [{} for _ in master.blocks]
        self._problems = self._rounds = self._splits = 0

    def run(self) -> None:
        """Search. If that was exact, the shadow prices are then made so too, at the best point."""
        super().run()
        if self.lower_bound < self.cutoff - MAX_DUALITY_GAP * abs(self.lower_bound):
            raise SearchStopped("no branching on the members' thresholds raises the bound")
        if self.incumbent and self.tolerance <= EXACT_GAP and self.target_bound == math.inf:
            _, solution, point, _ = self.incumbent
            node = Node(point[0], point[1:], self.master.fixing_integers(solution.variables))
            while node.best_bound < self.cutoff and not self.process(node, point):
                pass

    def process(self, node: Node, box: Box) -> Branching | None:
        branching = super().process(node, box)
        if self._problems > CHEAP_PROBLEMS and self._rounds > CHEAP_ROUNDS:
            self.tolerance = max(self.tolerance, self._tolerance_if_slow)
        if branching and not branching.fractional and node.bound(box[0]) < self.cutoff:
            self._splits += 1
            if self._splits > MAX_SPLITS:
                raise SearchStopped(f"the members' thresholds need over {MAX_SPLITS:,} branches")
        return branching

    def relaxation(self, box: Box, member: int) -> Mapping[Term, Term]:
        return self.space.at_best_thresholds(box, member)

    def branching(self, solution: MasterSolution, box: Box) -> Branching:
        scores, point = np.zeros(len(self.space.axes)), self.guessed_point
        by_member = self.master.by_member(solution)
        for i, axis in enumerate(self.space.axes):
            block, weights = self.master.blocks[axis.member], by_member[axis.member]
            if np.count_nonzero(weights) > 1 and box[i][0] < box[i][1]:
                relaxed = self.relaxation(box, axis.member)[axis.term]
                exact = self.relaxation(point, axis.member)[axis.term]
                value = float(weights @ block.pool.values(exact))
                lost = value - weights @ block.pool.values(relaxed)
                price = self._price_of(axis, solution)
                scores[i] = (price + UNPRICED_WEIGHT) * lost * (lost > THRESHOLD_TIE * abs(value))
        if not scores.any():
            return Branching([])
        i = int(scores.argmax())
        return Branching(scores.tolist(), middle=self._between_thresholds(solution, i, box))

    def tied_nodes(self, best: Incumbent) -> list[Node]:
        """A member in the objective has had its ties broken by the sweep. But one that is not, such
        as any but the worst, has only been kept feasible. Its thresholds are set free."""
        master, (_, solution, point, _) = self.master, best
        in_objective = master.rows[0].parts
        if all(k in in_objective for k, mixture in enumerate(best.mixtures) if mixture):
            return []
        box = [
            span if self._price_of(axis, solution) else (axis.first, math.inf)
            for axis, span in zip(self.space.axes, point, strict=False)
        ] or point
        return [Node(box[0], tuple(box[1:]), master.fixing_integers(solution.variables))]

    def price_at(self, duals: Floats, master_duals: Floats | None, node: Node, box: Box) -> bool:
        blocks, old_sizes = self.master.blocks, self.pool_sizes()
        wanted = self.master.may_be_sent(node.variable_bounds) | (np.array(old_sizes) == 0)
        problems = {k: self._problem(duals, box, k) for k in np.flatnonzero(wanted).tolist()}
        jobs = {
            k: PricingJob(
                problem,
                blocks[k].cost_to_beat(duals, self.relaxation(box, k), old_sizes[k]),
                blocks[k].pool,
            )
            for k, problem in problems.items()
            if problem not in self._known[k]
        }
        answers = self._workers.price(jobs)
        self._problems, self._rounds = self._problems + len(jobs), self._rounds + 1
        if out_of_range := {k: one for k, one in answers.items() if isinstance(one, OutOfRange)}:
            raise MemberVerdicts(out_of_range)
        for k, answer in answers.items():
            if isinstance(answer, Priced):
                self._known[k][problems[k]] = answer.lower_bound
                if answer.column:
                    answer.column.duals = duals
                    blocks[k].pool.columns.append(answer.column)
        if rays := {k: one for k, one in answers.items() if isinstance(one, NegativeClass)}:
            return self._add_rays(rays)
        optima = np.zeros(len(blocks))
        optima[wanted] = [self._known[k][problem] for k, problem in problems.items()]
        bound, scale = self.master.lagrangian_constant(duals, node.variable_bounds, optima)
        self.add_lagrangian_bound(duals, node, node.first, BoundCurve.flat(bound), scale)
        return master_duals is not None and self.any_improves(old_sizes, master_duals, box)

    def _price_of(self, axis: Axis, solution: MasterSolution) -> float:
        """The weight of an axis's term in the Lagrangian."""
        measures, _ = self.master.blocks[axis.member].priced(solution.duals)
        return sum(weight for weight, term in measures if term == axis.term)

    def _problem(self, duals: Floats, box: Box, member: int) -> PricingProblem:
        measures, tally_weights = self.master.blocks[member].priced(duals)
        ranges = ((self.space.axes[i].term, box[i]) for i in self.space.axes_of[member])
        priced = tuple(pair for pair in ranges if pair[0] in measures.terms)
        tolerance = MEMBERS_SHARE * self.tolerance
        return PricingProblem(measures, tuple(tally_weights.tolist()), priced, tolerance)

    def _add_rays(self, rays: Mapping[int, NegativeClass]) -> bool:
        """Give each of some members its ray as a column. Raises if all have theirs already."""
        is_new = False
        for member, ray in rays.items():
            pool = self.master.blocks[member].pool
            if not pool.columns:  # any policy will do to start from
                pool.columns.append(
                    PolicyColumn(pool.grid, neutral_rules(pool.grid), pool.accuracy)
                )
            is_new |= pool.add_ray(ray)
        if not is_new:
            raise ray
        return True

    def _between_thresholds(self, solution: MasterSolution, i: int, box: Box) -> int | None:
        """Where to split an axis so as to part the policies that its member mixes, if any will."""
        term, step, *_, member = self.space.axes[i]
        laws = (column.stats().laws[term.column] for _, column in self.mixtures(solution)[member])
        quantiles = [law.known_quantile(term.level or 0.0) for law in laws]
        own = np.clip(to_steps(quantiles, step, "up"), *box[i])
        return int((own.min() + own.max()) // 2) if len(set(own)) > 1 else None
