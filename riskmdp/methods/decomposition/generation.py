"""Column generation: a box is bounded by the sweep, priced at the duals of the master.

    master ── prices ──▶ sweep ── a lower bound ──▶ the region
      ▲                    │
      └──── a policy ◀─────┘

A declared constraint and a line of the user's are both rows of the master, and are priced alike.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.law import TailAccuracy, mixture
from ...core.rules import Rules
from ...core.steps import from_steps, to_steps
from ...dp.grid import OutOfRange
from ...dp.sweep.stationary import NegativeClass
from ..method import EXACT
from ..pricing.subproblems import Curve, EveryThreshold, OneBudget, at_goal
from .master import FEASIBLE, Master, Mixture, Table
from .penalties import Penalties
from .pool import Column, Cycle, Parts, Pool
from .regions import Box, Region, Space, is_point
from .search import Search, Split

NEARLY_FEASIBLE = 5e-8  # a relative excess that is allowed once no policy can lessen it
GAIN = 1e-12  # a policy that is better by less than this share of the sums is no better
SWEEP_ERROR = 2e-12  # of the sums that cancel in a bound, where they are far larger than it
MAX_SLACK = 1e-6  # of those sums: a bound that stays further below the best is no rounding
WHOLE = 1e-12  # so strict, since a binary at 1e-6 would let flow past a large coefficient
FIRST_SHARE = 0.2  # of the master's first prices, which is tried before them
MAX_BRANCHES = 3000
CIRCLES = "your lines are best met by runs that go round in circles"


class GivenUp(Exception):
    """The decomposition can go no further. Its bounds so far hold; the argument says why."""


class Best(NamedTuple):
    """The best mixture so far, with the point at which it was found."""

    parts: Parts
    mixture: Mixture
    point: Box

    @property
    def circles(self) -> bool:
        """Whether it uses a cycle, and so is no mixture of policies."""
        return len(self.parts) < int(np.count_nonzero(self.mixture.shares))


class Generation(Search):
    """``seeds`` are prices to try before the master's own. The pool grows."""

    def __init__(
        self,
        master: Master,
        pool: Pool,
        accuracy: TailAccuracy,
        space: Space,
        regions: list[Region],
        precision: float,
    ) -> None:
        super().__init__(space, regions, precision)
        self._master, self._pool, self._grid, self._accuracy = master, pool, pool.grid, accuracy
        self.seeds = [np.eye(1, len(master.parts))[0]]
        self.found: Best | None = None
        self.size = 0.0  # the largest sums that went into a bound
        self.best_prices = -math.inf, self.seeds[0]  # with the bound at every s that they gave
        self._branches, self._damped = 0, False
        self.penalties = Penalties(master, pool, space)

    def work(self, region: Region, box: Box) -> Split | None:
        """One round: mix the known policies over the box, and price one sweep at the duals."""
        if self.seeds or not self._pool.columns:
            prices = self.seeds.pop(0) if self.seeds else np.eye(1, len(self._master.parts))[0]
            self._price(prices, region, box, seed=True)
            return None
        if region.endless and self.found and not self.space.slides:
            self._bound_far(self.found.mixture.prices, region, box)
            if region.least(box[0]) >= self.cutoff:
                return None
        table = self._table(box)
        best = self._master.solve(table, region.lower, region.upper)
        if best.value == math.inf:  # look for a policy that misses the rows by less
            self._look_near(best)
            if self._price(best.prices, region, box) or region.least(box[0]) == math.inf:
                return None
            best = self._master.solve(self._table(box), region.lower, region.upper, NEARLY_FEASIBLE)
            if best.value == math.inf:
                raise GivenUp("a bound lies too near the least that can be met")
        variable, losses = self._fractional(best), self._look_near(best, box)
        if not variable:
            self._try(best, box)
        # A box whose mixture beats the cutoff will be divided, so a rough bound will do.
        target = self.cutoff
        if best.value < target:
            target = best.value - min((target - best.value) / 2, abs(best.value) / 100)
        if region.least(box[0]) < target:
            gained = self._price(best.prices, region, box)
            if (bound := region.least(box[0])) < target and gained:
                return None
            # No policy gains. If so little is missing, it is arithmetic, and will be elsewhere too.
            little = self.best - bound <= MAX_SLACK * max(self.size, abs(self.best))
            if little and bound < self.cutoff <= best.value:
                self.slack = max(self.slack, (self.best - bound) * (1 + 1e-3))
        if variable and region.least(box[0]) < self.cutoff:
            self._before_branching(box)
        return Split(losses, variable)

    def _table(self, box: Box) -> Table:
        return self._master.table(self._pool, self.space.linear(box))

    def _parts_of(self, best: Mixture) -> Parts:
        used = ((float(best.shares[j]), self._pool.columns[j]) for j in np.flatnonzero(best.shares))
        return [(share, column) for share, column in used if isinstance(column, Column)]

    def _fractional(self, best: Mixture) -> tuple[int, float] | None:
        apart = np.abs(best.own - np.rint(best.own)) * self._master.integer
        if apart.max(initial=0) <= WHOLE:
            return None
        return int(apart.argmax()), float(best.own[apart.argmax()])

    def _look_near(self, best: Mixture, box: Box = ()) -> list[float]:
        """Turn to the mixture's own thresholds. Returns what each range of a box loses by them."""
        if not self.space.axes:
            return [0.0]
        stats = mixture([(share, column.stats()) for share, column in self._parts_of(best)])
        for i, axis in enumerate(self.space.axes):
            law = stats.laws[axis.term.column]
            quantile = law.quantile(axis.term.level or 0.0)
            known = min(quantile, law.tail.start) if law.tail.mass else quantile
            # A rare penalty can put it far out, where there may be no need to go.
            furthest = 2 * max(self.near[i], box[i][0] if box else axis.first) - axis.first + 64
            self.near[i] = int(max(min(to_steps(known, axis.step, "up"), furthest), axis.first))
        wide, own = self.space.linear(box), self.space.linear(self._near_point)
        return [
            (own[axis.term].value(stats) - wide[axis.term].value(stats)) / axis.step
            for axis in self.space.axes[: len(box)]
        ]

    @property
    def _near_point(self) -> Box:
        return tuple((s, s) for s in self.near)

    def _try(self, best: Mixture, box: Box) -> None:
        """Keep a mixture that was found at a point, and see what its own thresholds give."""
        promising = best.value < self.best
        if is_point(box):
            self._keep(best, box)
        if promising and (point := self._near_point) != box:
            self._try_point(point, best.own)

    def _try_point(self, point: Box, own: Floats) -> None:
        master = self._master
        lower = np.where(master.integer, np.rint(own), master.lower)
        upper = np.where(master.integer, np.rint(own), master.upper)
        if (best := master.solve(self._table(point), lower, upper)).value < self.best:
            self._keep(best, point)

    def _keep(self, best: Mixture, point: Box) -> None:
        # At the same point the later prices are the better, even with the same value.
        again = self.found is not None and self.found.point == point
        new = Best(self._parts_of(best), best, point)
        tied = best.value <= self.best + GAIN * abs(self.best)
        circled = self.found is not None and self.found.circles
        if best.value < self.best or (tied and (again or circled) and not new.circles):
            self.found = new
        self.note(point, best.value)

    def _before_branching(self, box: Box) -> None:
        """Now and then, let HiGHS look for whole values among the policies that there are."""
        self._branches += 1
        if self._branches.bit_count() == 1 or self._branches > MAX_BRANCHES:
            point = box if is_point(box) else self._near_point
            if (own := self._master.whole_values(self._table(point))) is not None:
                self._try_point(point, own)
        if self._branches > MAX_BRANCHES:
            raise GivenUp(f"your integer variables need over {MAX_BRANCHES:,} branches")

    def _price(self, prices: Floats, region: Region, box: Box, seed: bool = False) -> bool:
        """Bound the region at these prices. Returns whether a column was found that gains."""
        shares, before = [1.0], len(self._pool.columns)
        if prices[0] and prices[1:].any():
            # The master's first prices come of a policy that ignored the objective; and those at
            # which a known cycle breaks even may reward it by arithmetic alone.
            shares = [FIRST_SHARE] * (not (self._damped or seed)) + [1.0, 1 - 1e-9, 1 - 1e-6]
            self._damped = True
        for share in shares:
            try:
                tried = prices if share == 1 else np.append(1.0, share * prices[1:])
                if (gained := self._sweep(tried, prices, region, box, seed)) or share > FIRST_SHARE:
                    return gained or (not seed and self._gained_since(before, prices, box))
            except NegativeClass as gaining:
                if not self._pool.columns:  # any policy will do to start from
                    return self._sweep(0 * prices, prices, region, box, seed)
                known = (one.choices for one in self._pool.columns if isinstance(one, Cycle))
                if not any(np.array_equal(choices, gaining.choices) for choices in known):
                    cycle = Cycle(self._grid, gaining.choices, gaining.frequencies)
                    self._pool.columns.append(cycle)
                    return True
        if seed:
            return False
        raise GivenUp(CIRCLES)

    def _gained_since(self, before: int, prices: Floats, box: Box) -> bool:
        """Whether a policy that was found on the way, for other prices or another s, gains here."""
        if len(self._pool.columns) == before:
            return False
        values = self._table(box).values
        old = values[:, :before][:, self._pool.policies[:before] > 0]
        return bool((prices @ values[:, before:]).min() < _least_known(prices, old))

    def _sweep(self, prices: Floats, asked: Floats, region: Region, box: Box, seed: bool) -> bool:
        """Bound the region at ``prices``, and say whether the policy gains at those ``asked``."""
        if not seed and region.least(box[0]) >= self.cutoff:  # by other prices, tried just now
            return False
        rest, size = self._master.rest(prices, region.lower, region.upper)
        curve, rules = self._optimum(prices, region, box, rest)
        place = np.array([int(box[0][0])])
        cancelled = max(size - 50 * abs(curve.at(place)[0] + rest), 0.0)
        bound = curve.plus(rest - SWEEP_ERROR * cancelled)
        if prices[0]:
            self.size = max(self.size, size)
            if (least := bound.values.min(initial=bound.at(place)[0])) > self.best_prices[0]:
                self.best_prices = least, prices
        region.add([bound] if prices[0] else bound.ruling_out(FEASIBLE / 2))
        if region.hope < self.cutoff and region.endless:
            self._bound_far(prices, region, box)
        if region.hope >= self.cutoff:
            return False

        def gains(at: Box) -> bool:
            s, known = int(at[0][0]), -math.inf
            if not seed:
                table = self._table(at).values[:, self._pool.policies > 0]
                known = _least_known(asked, table)
                if prices is asked and curve.at(np.array([s]))[0] >= known:
                    return False
            self._add(rules(s), prices, region)
            return not seed and float(asked @ self._table(at).values[:, -1]) < known

        here = (seed and not self.space.slides) or (not seed and region.least(box[0]) < self.cutoff)
        gained = here and gains(box)
        if self.space.slides and ((s := region.best(self.near[0])) < curve.end or not curve.rate):
            gains(self.space.box(region, (s, s)))  # where the search will go on
        return gained

    def _bound_far(self, prices: Floats, region: Region, box: Box) -> None:
        """Where there is a penalty, bound the s past those that the sweep has reached."""
        penalty = self.penalties.next_after(region.last)
        if penalty is None or region.floors[-1] >= self.cutoff:
            return
        near, far = self.penalties.bound(prices, region, box)
        if prices[0] or near.floor > FEASIBLE / 2:
            region.add([near._replace(floor=min(near.floor if prices[0] else math.inf, far))])
        # If the far end is the lower, the optimum is of the penalty's size, and needs its step.
        lies_far = prices[0] and -math.inf < far < near.floor
        if lies_far and penalty > self._grid.max_total and self.precision <= EXACT:
            raise OutOfRange(total=penalty * self._grid.step)
        if far < self.best and self.found and self.precision > EXACT:  # its s may lie out there
            self._try_point(((penalty, penalty), *self.found.point[1:]), self.found.mixture.own)

    def _optimum(
        self, prices: Floats, region: Region, box: Box, rest: float
    ) -> tuple[Curve, Callable[[int], Rules]]:
        """The least of the policy's part of the Lagrangian, and the best policy for each s."""
        grid, space, linear = self._grid, self.space, self.space.linear(box)
        body, per_pair = self._master.priced(prices)
        visits = self._pool.per_choice(per_pair)
        if not space.slides:
            one = OneBudget(grid, body.changed(lambda term: linear.get(term, term)), visits)
            holds_s = bool(space.axes) and space.axes[0].term in body.terms
            curve = Curve.flat(one.value, *box[0]) if holds_s else Curve.flat(one.value)
            return curve, lambda _: one.rules()
        s, highest = box[0][0], region.hopeful(self.cutoff)[1]
        # Only a threshold in the objective is sure to be needed as far out as its own optimum.
        minimised = prices[0] and any(
            at_goal(grid, term) for term in self._master.parts[0].body.terms
        )
        far_out = minimised and not len(self.penalties.jumps)
        most = highest if far_out else min(highest, 2 * s - grid.cheapest + 64, grid.max_total)
        every = EveryThreshold(
            grid,
            body.changed(lambda term: term if at_goal(grid, term) else linear.get(term, term)),
            offsets={a.term: span for a, span in zip(space.axes[1:], region.others, strict=True)},
            visits=visits,
            least=s,
            most=most,
            target=self.cutoff - rest if prices[0] and self.cutoff < math.inf else -math.inf,
            tail=most < highest or highest == math.inf,
        )
        return every.bound, every.rules

    def _add(self, rules: Rules, prices: Floats, region: Region) -> None:
        accuracy = self._accuracy
        if self.space.slides and (highest := region.hopeful(self.cutoff)[1]) < math.inf:
            accuracy = accuracy.join(
                TailAccuracy(up_to=float(from_steps(highest, self._grid.step)))
            )
        self._pool.columns.append(Column(self._grid, rules, accuracy, prices))


def _least_known(prices: Floats, values: Floats) -> float:
    """What a new policy must beat at these prices, given a column of values for each known one."""
    return float((prices @ values - GAIN * (prices @ np.abs(values))).min(initial=math.inf))
