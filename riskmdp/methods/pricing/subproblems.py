"""The best policy for a weighted sum of measures, by the sweep, and what it proves about each s.

Here s is in steps, and an AVaR term stands for s + E[(C - s)+] / (1 - tau) at that s.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ...analysis.stats import stats_of
from ...core.arrays import Floats, Ints
from ...core.law import PolicyStats, TailAccuracy
from ...core.rules import Rules
from ...core.steps import MAX_STEPS, from_steps
from ...core.tolerances import STEP_TOL
from ...dp.evaluation import forward
from ...dp.evaluation.policy_graph import policy_graph
from ...dp.grid import Grid, OutOfRange
from ...dp.sweep.stationary import NegativeClass, min_expected_cost
from ...dp.sweep.sweep import Sweep, SweepObjective, check_budget
from ...measures.mean import MeanTerm
from ...measures.terms import Sum, Term

TIE = 1e-11  # values of the objective at two s that differ by less, relatively, are equal
TIE_BREAK = MeanTerm("")  # the total by which a grid breaks ties; no column has this name

Range: TypeAlias = tuple[float, float]  # of a threshold, in whole steps; the end may be infinite


class Curve(NamedTuple):
    """A lower bound for each s from ``first`` to ``last``: ``values``, then rate * s + floor."""

    first: int
    values: Floats
    rate: float
    floor: float
    last: float = math.inf

    @classmethod
    def flat(cls, value: float, low: float = -MAX_STEPS, high: float = math.inf) -> "Curve":
        """The same bound for each s in a range."""
        return cls(int(low), np.zeros(0), 0.0, value, high)

    @property
    def end(self) -> int:
        """The first s past the values."""
        return self.first + len(self.values)

    def at(self, s: Ints) -> Floats:
        """The bound at each of these rising, consecutive s."""
        bound = np.where((self.first <= s) & (s <= self.last), self.rate * s + self.floor, -np.inf)
        low, high = max(self.first, s[0]), min(self.end, s[-1] + 1)
        if low < high:
            bound[low - s[0] : high - s[0]] = self.values[low - self.first : high - self.first]
        return bound

    def onward(self, s: int) -> float:
        """A bound for this s and all above it."""
        if s < self.first or self.last < math.inf:
            return -math.inf
        straight = self.rate * max(s, self.end) + self.floor
        return float(self.values[s - self.first :].min(initial=straight))

    def plus(self, constant: float) -> "Curve":
        """The bound for an objective higher by a constant."""
        return self._replace(values=self.values + constant, floor=self.floor + constant)

    def ruling_out(self, most: float) -> list["Curve"]:
        """Bounds that are infinite where this one is above ``most``, and say nothing elsewhere."""
        values = np.where(self.values > most, np.inf, -np.inf)
        floor = math.inf if self.rate * self.end + self.floor > most else -math.inf
        curves = [Curve(self.first, values, 0.0, floor, self.last)]
        if floor < 0 < self.rate and (s := (most - self.floor) / self.rate) < MAX_STEPS:
            curves.append(Curve.flat(math.inf, math.floor(s) + 1, self.last))
        return curves


def at_goal(grid: Grid, term: Term) -> bool:
    """Whether a term is paid by the grid's total as a run ends. Others are running costs."""
    return term.bends and term.column == grid.column


def slides(grid: Grid, term: Term) -> bool:
    """Whether one sweep serves every s for this term, since only the budget left matters."""
    return term.has_threshold or not at_goal(grid, term)


def within(term: Term, step: float, thresholds: Range) -> Term:
    """A linear term that is at most this one at each of these thresholds, and equal at one."""
    low, high = thresholds
    return term.at(float(from_steps(low, step)), float(from_steps(high, step)))


def least_tied(values: Floats, means: Floats) -> int:
    """The place of the least value, and among its equals of the least mean."""
    means = np.where(values <= values.min() + TIE * abs(values.min()), means, np.inf)
    return int(np.argmax(means <= means.min() * (1 + TIE)))


class EveryThreshold:
    """The optimum of a sum of AVaR terms and running costs, at every s that could be its best.

    Each AVaR term has its threshold at s, or within its range of ``offsets`` above s. The sweep
    goes on to ``least``, and then no further than ``most``. Within that it goes a little past its
    own optimum, if this shows that no higher s can beat ``target``. With no ``tail`` it says
    nothing of the s that it does not reach.
    """

    def __init__(
        self,
        grid: Grid,
        body: Sum,
        *,
        offsets: Mapping[Term, Range] | None = None,
        visits: Floats | None = None,
        least: float = -math.inf,
        most: float = math.inf,
        target: float = -math.inf,
        tail: bool = True,
    ) -> None:
        with_threshold, offsets = body.where(lambda term: at_goal(grid, term)), offsets or {}
        relative = with_threshold.changed(
            lambda term: within(term, grid.step, offsets.get(term, (0, 0)))
        )
        self._rate = rate = grid.step * sum(weight for weight, _ in with_threshold)
        self._past_s = int(max([0, *(term.last_bend(grid.step) for term in relative.terms)]))
        check_budget(grid, grid.cheapest + self._past_s)
        constant, price = _price(grid, body, relative, visits, totals=(0, self._past_s))
        self.sweep = sweep = Sweep(grid, price)
        floor = float(sweep.curve[0, 0])
        if rate:
            floor = _least_total(grid, price.running) if tail else -math.inf
            if not (self._past_s or price.running.any()):
                # No AVaR is below the least mean, so a task far past the limits is refused at once.
                least = max(least, min(grid.cheapest + sweep.curve[0, 0] / price.slope, most))

            def enough() -> float:
                if floor == -math.inf:
                    doubled = 2 * max(least, grid.cheapest) - grid.cheapest + 64
                    return (min(most, doubled) if tail else most) + self._past_s
                if not len(values := self._values()):
                    return -math.inf
                own = (values.min() - floor) / rate  # no s above this can do better
                wanted = min((target - constant - floor) / rate, own + (own - grid.cheapest) / 4)
                return float(np.floor(min(max(own, wanted), most) + STEP_TOL)) + self._past_s

            sweep.extend(int(min(max(least, grid.cheapest), 2**62)) + self._past_s, enough)
        self.bound = Curve(grid.cheapest, self._values(), rate, floor).plus(constant)

    def best(self) -> int:
        """The s with the least value, and among those with the least mean."""
        return self.bound.first + least_tied(self.bound.values, self.sweep.curve[self._past_s :, 1])

    def rules(self, s: int) -> Rules:
        """The best policy at s."""
        return self.sweep.rules(min(s + self._past_s, self.sweep.last))

    def _values(self) -> Floats:
        to_come = self.sweep.curve[self._past_s :, 0]
        return self._rate * (self.sweep.grid.cheapest + np.arange(len(to_come))) + to_come


class OneBudget:
    """The optimum of any sum of linear terms. Past some budget none of them bends."""

    def __init__(self, grid: Grid, body: Sum, visits: Floats | None = None) -> None:
        bending = body.where(lambda term: at_goal(grid, term))
        last_bends = (min(term.last_bend(grid.step), MAX_STEPS) for term in bending.terms)
        budget = int(max([grid.cheapest, *last_bends]))
        check_budget(grid, budget)
        constant, price = _price(grid, body, bending, visits, totals=(grid.cheapest, budget))
        self._sweep = Sweep(grid, price)
        self._sweep.extend(budget)
        self.value = float(self._sweep.curve[-1, 0] + constant)

    def rules(self) -> Rules:
        """The best policy."""
        return self._sweep.rules(self._sweep.last)


def _price(
    grid: Grid, body: Sum, bending: Sum, visits: Floats | None, totals: tuple[int, int]
) -> tuple[float, SweepObjective]:
    """A constant, and a price with the running costs of ``body`` and the pay of ``bending``."""
    lowest, budget = totals
    falling = from_steps(np.arange(budget + 1, lowest - 1, -1), grid.step)
    paid = sum((weight * term.pay(falling) for weight, term in bending), np.zeros(len(falling)))
    constant, running = running_sum(grid, body)
    least = paid[1:].min()
    price = SweepObjective(
        running=running if visits is None else running + visits,
        slope=max(paid[0] - paid[1], 0.0),
        terminal=paid[1:] - least,
    )
    return float(constant + least), price


def _least_total(grid: Grid, running: Floats) -> float:
    if not running.any():
        return 0.0
    try:
        return float(grid.model.start @ min_expected_cost(grid.model, running).value)
    except NegativeClass:  # a cycle gains once nothing is paid for the total
        return -math.inf


def stats(grid: Grid, rules: Rules, accuracy: TailAccuracy) -> PolicyStats:
    """What a plan does on a grid: the value of any linear term is ``term.value`` of this."""
    model, graph = grid.model, policy_graph(grid.model, rules)
    law, occupancy = forward.distribution(
        graph, grid.steps[graph.outcome], grid.step, accuracy, grid.limits
    )
    found = stats_of(grid.augmented, graph, occupancy)
    found.laws[grid.column] = law
    found.means[TIE_BREAK.column] = float(occupancy @ grid.tie_break[graph.choices(model)])
    return found


def lateness(grid: Grid) -> Sweep:
    """A sweep whose value at the budget b is the least P(C >= b)."""
    return Sweep(grid, SweepObjective(np.zeros(len(grid.tie_break)), 0.0, np.array([1.0, 0.0])))


def lateness_until(grid: Grid, room: float) -> Floats:
    """The least P(C > k) for each k from the cheapest path on, up to the first within ``room``."""
    model = grid.model
    penalty = (grid.steps > grid.max_total) & model.goal[model.target]
    # If every policy pays a penalty too often, the sweep would only go to its reach to find that.
    if (
        not grid.signed
        and penalty.any()
        and _least_total(grid, model.mean(penalty)) > (1 + STEP_TOL) * room
    ):
        raise OutOfRange(total=float(grid.steps[penalty].min()) * grid.step)
    sweep = lateness(grid)
    sweep.extend(grid.cheapest, lambda: np.inf if sweep.curve[-1, 0] > room else 0)
    return sweep.curve[1 : np.argmax(sweep.curve[:, 0] <= room) + 1, 0]


def running(grid: Grid, term: Term) -> tuple[float, Floats]:
    """A linear term that is not paid at the goal, as a constant and a cost for each choice."""
    augmented, model = grid.augmented, grid.model
    if term == TIE_BREAK:
        return 0.0, grid.tie_break
    if not term.bends:
        return augmented.running(term.column)
    counter = augmented.counter(term.column)
    assert counter is not None, "the problem must include the term"
    if (bend := term.last_bend(counter.step)) > counter.cap:
        raise OutOfRange(counter.column, bend * counter.step)
    before = augmented.level(counter, grid.source)
    after = before + counter.steps(model.columns[term.column])
    rise = term.pay(from_steps(after, counter.step)) - term.pay(from_steps(before, counter.step))
    return float(term.pay(np.zeros(1))[0]), model.mean(rise)


def running_sum(grid: Grid, body: Sum) -> tuple[float, Floats]:
    """The same for all such terms of a sum."""
    constant, costs = 0.0, np.zeros(len(grid.tie_break))
    for weight, term in body.where(lambda term: not at_goal(grid, term)):
        own, per_choice = running(grid, term)
        constant, costs = constant + weight * own, costs + weight * per_choice
    return constant, costs
