"""The best policy for a weighted sum of measures, by the sweep, and what it proves about each s.

Here s is in steps, and an AVaR term stands for s + E[(C - s)+] / (1 - tau) at that s.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analysis.profiles import profile_of
from ..core.arrays import Floats
from ..core.law import Depth, Profile
from ..core.rules import Rules
from ..core.steps import MOST_STEPS, SLIP, worth
from ..dp import forward
from ..dp.grid import Grid, OutOfReach
from ..dp.stationary import least_mean
from ..dp.sweep import COARSER, LAYER_BYTES, Price, Sweep
from ..dp.walk import follow
from ..measures.mean import MeanTerm
from ..measures.terms import Bound, Sum, Term
from ..support.limits import admit

TIE = 1e-11  # values of the objective at two s that differ by less, relatively, are equal
TIE_BREAK = MeanTerm("")  # the total by which a grid breaks ties; no column has this name


class Line(NamedTuple):
    """A lower bound for each s from ``first`` on: ``values``, and then rate * s + floor."""

    first: int
    values: Floats
    rate: float
    floor: float

    def at(self, s: Any) -> Any:
        """The bound at each s."""
        place = np.clip(s - self.first + 1, 0, len(self.values) + 1)
        table = np.concatenate([[-np.inf], self.values, [0.0]])
        return np.where(place > len(self.values), self.rate * s + self.floor, table[place])

    def past(self, s: int) -> float:
        """A bound for all above s."""
        return self.rate * (s + 1) + self.floor if s + 1 >= self.first else -np.inf

    def plus(self, constant: float) -> "Line":
        """The bound for an objective higher by a constant."""
        return self._replace(values=self.values + constant, floor=self.floor + constant)


class Cone(NamedTuple):
    """What one value proves, since E[(C - s)+] falls with a slope between -1 and 0."""

    s: float
    value: float
    rate: float
    tau: float

    def at(self, s: Any) -> Any:
        """The bound at each s."""
        away = np.maximum(self.s - s, (s - self.s) * self.tau / (1 - self.tau))
        return self.value - self.rate * away

    def past(self, s: int) -> float:
        """A bound for all above s."""
        return -np.inf if self.rate and self.value < np.inf else self.value

    def plus(self, constant: float) -> "Cone":
        """The bound for an objective higher by a constant."""
        return self._replace(value=self.value + constant)


def avar_part(body: Sum) -> tuple[float, float]:
    """The weight and the level of a sum's AVaR term; zeros if it has none."""
    return next(((w, term.level or 0.0) for w, term in body if term.has_threshold), (0.0, 0.0))


def at_goal(grid: Grid, term: Term) -> bool:
    """Whether a term is paid by the grid's total as a run ends. Others are running costs."""
    return term.bends and term.column == grid.column


def slides(grid: Grid, term: Term) -> bool:
    """Whether one sweep serves every s for this term, since only the budget left matters."""
    return term.has_threshold or not at_goal(grid, term)


def all_slide(grid: Grid, body: Sum) -> bool:
    """Whether one sweep serves every s for a whole sum."""
    return all(slides(grid, term) for term in body.terms)


def at_threshold(body: Sum, grid: Grid, s: float) -> Sum:
    """A sum with its AVaR term taken at s."""
    cost = float(worth(s, grid.step))
    return body.changed(lambda term: term.at(cost, cost))


def least_tied(values: Floats, means: Floats) -> int:
    """The place of the least value, and among its equals of the least mean."""
    means = np.where(values <= values.min() + TIE * abs(values.min()), means, np.inf)
    return int(np.argmax(means <= means.min() * (1 + TIE)))


def admit_budget(grid: Grid, budget: int) -> None:
    """Refuse a budget too far out, before anything is made for each step up to it."""
    if budget > grid.reach:
        raise OutOfReach
    admit(grid.limits, "memory", LAYER_BYTES * (budget - grid.cheapest), COARSER)


class EveryThreshold:
    """A sum of AVaR and means, at every s that could be its best and at ``least``."""

    def __init__(self, grid: Grid, body: Sum, least: int | None = None) -> None:
        model, (weight, tau) = grid.model, avar_part(body)
        rate, (constant, running) = weight * grid.step, running_sum(grid, body)
        self.sweep = sweep = Sweep(grid, Price(running, rate / (1 - tau), np.zeros(1)))
        self._rate, floor = rate, float(sweep.curve[0, 0])
        if rate:
            floor = float(model.start @ least_mean(model, running).value) if running.any() else 0.0
            # No AVaR is below the least mean, so a task far past the limits is refused at once.
            mean = grid.cheapest + (0 if running.any() else sweep.curve[0, 0] / sweep.price.slope)
            sweep.extend(
                max(grid.cheapest if least is None else least, int(min(mean, 2**62))),
                lambda: np.floor((self._values().min() - floor) / rate + SLIP),
            )
        self.bound = Line(grid.cheapest, self._values(), rate, floor).plus(constant)

    def best(self) -> int:
        """The s with the least value, and among those with the least mean."""
        return self.bound.first + least_tied(self.bound.values, self.sweep.curve[:, 1])

    def rules(self, s: int) -> Rules:
        """The best policy at s."""
        return self.sweep.rules(min(s, self.sweep.last))

    def mean(self, s: int) -> float:
        """Its mean."""
        return float(self.sweep.curve[min(s, self.sweep.last) - self.bound.first, 1])

    def _values(self) -> Floats:
        sweep = self.sweep
        return self._rate * np.arange(sweep.grid.cheapest, sweep.last + 1) + sweep.curve[:, 0]


class OneThreshold:
    """Any linear sum, at one s. Its terms are paid at the goal, and bend no more past a budget."""

    def __init__(self, grid: Grid, body: Sum, s: int) -> None:
        weight, tau = avar_part(body)
        bending = at_threshold(body, grid, s).where(lambda term: at_goal(grid, term))
        last_bends = (min(term.last_bend(grid.step), MOST_STEPS) for term in bending.terms)
        budget = int(max([grid.cheapest, *last_bends]))
        admit_budget(grid, budget)
        totals = worth(np.arange(budget + 1, grid.cheapest - 1, -1), grid.step)
        paid = sum((w * term.pay(totals) for w, term in bending), np.zeros(len(totals)))
        terminal = np.maximum(paid[1:] - paid[-1], 0)
        slope = max(paid[0] - paid[1], 0.0)
        constant, running = running_sum(grid, body)
        self.sweep = Sweep(grid, Price(running, slope, terminal))
        self.sweep.extend(budget)
        value = self.sweep.curve[-1, 0]
        self.bound = Cone(s, float(value + paid[-1] + constant), weight * grid.step, tau)

    def rules(self, s: int) -> Rules:
        """The best policy."""
        return self.sweep.rules(self.sweep.last)

    def mean(self, s: int) -> float:
        """Its mean."""
        return float(self.sweep.curve[-1, 1])


def price(grid: Grid, body: Sum, s: int) -> EveryThreshold | OneThreshold:
    """The optimum of a linear sum at s, at the least."""
    return EveryThreshold(grid, body, s) if all_slide(grid, body) else OneThreshold(grid, body, s)


def lagrangian(objective: Sum, rows: Sequence[Bound], prices: Iterable[float]) -> tuple[Sum, float]:
    """A sum and a constant that together are at most the objective wherever the rows are met."""
    pairs = list(zip(map(float, prices), rows, strict=True))
    priced = sum((price * row.body for price, row in pairs), objective)
    return priced, -sum(price * row.most for price, row in pairs)


def profile(grid: Grid, rules: Rules, depth: Depth) -> Profile:
    """What a plan does on a grid: the value of any linear term is ``term.value`` of this."""
    model, walk = grid.model, follow(grid.model, rules)
    law, uses = forward.distribution(walk, grid.steps[walk.outcome], grid.step, depth, grid.limits)
    found = profile_of(grid.plain, walk, uses)
    found.laws[grid.column] = law
    found.means[TIE_BREAK.column] = float(uses @ grid.tie[walk.choices(model)])
    return found


def lateness(grid: Grid) -> Sweep:
    """A sweep whose value at the budget b is the least P(C >= b)."""
    return Sweep(grid, Price(np.zeros(len(grid.tie)), 0.0, np.array([1.0, 0.0])))


def lateness_until(grid: Grid, room: float) -> Floats:
    """The least P(C > k) for each k from the cheapest path on, up to the first within ``room``."""
    sweep = lateness(grid)
    sweep.extend(grid.cheapest, lambda: np.inf if sweep.curve[-1, 0] > room else 0)
    return sweep.curve[1 : np.argmax(sweep.curve[:, 0] <= room) + 1, 0]


def running(grid: Grid, term: Term) -> tuple[float, Floats]:
    """A linear term that is not paid at the goal, as a constant and a cost for each choice."""
    plain, model = grid.plain, grid.model
    if term == TIE_BREAK:
        return 0.0, grid.tie
    if not term.bends:
        return plain.running(term.column)
    counter = plain.counter(term.column)
    assert counter is not None, "the problem must include the term"
    if (bend := term.last_bend(counter.step)) > counter.cap:
        raise OutOfReach(counter.column, bend * counter.step)
    before = plain.level(counter, grid.source)
    after = before + counter.steps(model.columns[term.column])
    rise = term.pay(worth(after, counter.step)) - term.pay(worth(before, counter.step))
    return float(term.pay(np.zeros(1))[0]), model.mean(rise)


def running_sum(grid: Grid, body: Sum) -> tuple[float, Floats]:
    """The same for all such terms of a sum."""
    constant, costs = 0.0, np.zeros(len(grid.tie))
    for weight, term in body.where(lambda term: not at_goal(grid, term)):
        own, per_choice = running(grid, term)
        constant, costs = constant + weight * own, costs + weight * per_choice
    return constant, costs
