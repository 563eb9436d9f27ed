"""The best policy for a weighted sum of measures, by the sweep, and what it proves about each s.

Here s is in steps, and an AVaR term stands for s + E[(C - s)+] / (1 - tau) at that s.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..dp.grid import Grid, OutOfReach
from ..dp.stationary import least_mean
from ..dp.sweep import COARSER, LAYER_BYTES, Price, Sweep
from ..measures import AVaR, Constraint, Exceeds, Mean, Measure, Straightened, weighted
from ..rules import Rules
from ..steps import SLIP, worth

TIE = 1e-11  # values of the objective at two s that differ by less, relatively, are equal
TIE_BREAK = Mean("")  # the total by which a grid breaks ties; no column has this name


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


def avar_part(measure: Measure) -> tuple[float, float]:
    """The weight and the level of a sum's AVaR term; zeros if it has none."""
    return next(((w, m.tau) for w, m in measure._terms if isinstance(m, AVaR)), (0.0, 0.0))


def slides(measure: Measure) -> bool:
    """Whether one sweep serves every s, since only the budget that is left matters."""
    return all(isinstance(m, AVaR | Mean) for _, m in measure._terms)


def least_tied(values: Floats, means: Floats) -> int:
    """The place of the least value, and among its equals of the least mean."""
    means = np.where(values <= values.min() * (1 + TIE), means, np.inf)
    return int(np.argmax(means <= means.min() * (1 + TIE)))


def admit_budget(grid: Grid, budget: int) -> None:
    """Refuse a budget too far out, before anything is made for each step up to it."""
    if budget > grid.reach:
        raise OutOfReach
    grid.limits._admit("memory", LAYER_BYTES * (budget - grid.cheapest), COARSER)


class Sliding:
    """A sum of AVaR and means, at every s that could be its best and at ``least``."""

    def __init__(self, grid: Grid, measure: Measure, least: int = 0) -> None:
        model, (weight, tau) = grid.model, avar_part(measure)
        rate, running = weight * grid.step, _running(grid, measure)
        self.sweep = sweep = Sweep(grid, Price(running, rate / (1 - tau), np.zeros(1)))
        self._rate, floor = rate, float(sweep.curve[0, 0])
        if rate:
            floor = float(model.start @ least_mean(model, running).value) if running.any() else 0.0
            # No AVaR is below the least mean, so a task far past the limits is refused at once.
            mean = 0 if running.any() else grid.cheapest + sweep.curve[0, 0] / sweep.price.slope
            sweep.extend(
                max(least, int(min(mean, 2**62))),
                lambda: np.floor((self._values().min() - floor) / rate + SLIP),
            )
        self.bound = Line(grid.cheapest, self._values(), rate, floor)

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


class Fixed:
    """Any linear sum, at one s. Its terms are paid at the goal, and bend no more past a budget."""

    def __init__(self, grid: Grid, measure: Measure, s: int) -> None:
        weight, tau = avar_part(measure)
        bends = [grid.floor(m.t) + 1 for _, m in measure._terms if isinstance(m, Exceeds)]
        bends += [grid.floor(m.edge) for _, m in measure._terms if isinstance(m, Straightened)]
        budget = max(grid.cheapest, s if weight else 0, *bends)
        admit_budget(grid, budget)
        total = np.arange(budget + 1, grid.cheapest - 1, -1)
        paid = weight * grid.step * (s + np.maximum(total - s, 0) / (1 - tau))
        for w, m in measure._terms:
            if isinstance(m, Exceeds):
                paid += w * (total > grid.floor(m.t))
            elif isinstance(m, Straightened):
                paid += w * m._at(worth(total, grid.step))
        terminal = np.maximum(paid[1:] - paid[-1], 0)
        slope = max(paid[0] - paid[1], 0.0)
        self.sweep = Sweep(grid, Price(_running(grid, measure), slope, terminal))
        self.sweep.extend(budget)
        value = self.sweep.curve[-1, 0]
        self.bound = Cone(s, float(value + paid[-1]), weight * grid.step, tau)

    def rules(self, s: int) -> Rules:
        """The best policy."""
        return self.sweep.rules(self.sweep.last)

    def mean(self, s: int) -> float:
        """Its mean."""
        return float(self.sweep.curve[-1, 1])


def price(grid: Grid, measure: Measure, s: int) -> Sliding | Fixed:
    """The optimum of a linear sum at s, at the least."""
    return Sliding(grid, measure, s) if slides(measure) else Fixed(grid, measure, s)


def lagrangian(
    objective: Measure, rows: Sequence[Constraint], prices: Any
) -> tuple[Measure, float]:
    """A sum and a constant that together are at most the objective wherever the rows are met."""
    pairs = list(zip(map(float, prices), rows, strict=True))
    terms = [(price * w, m) for price, row in pairs for w, m in row.measure._terms]
    return weighted((*objective._terms, *terms)), -sum(price * row.bound for price, row in pairs)


def lateness(grid: Grid) -> Sweep:
    """A sweep whose value at the budget b is the least P(C >= b)."""
    return Sweep(grid, Price(np.zeros(len(grid.tie)), 0.0, np.array([1.0, 0.0])))


def lateness_until(grid: Grid, room: float) -> Floats:
    """The least P(C > k) for each k from the cheapest path on, up to the first within ``room``."""
    sweep = lateness(grid)
    sweep.extend(grid.cheapest, lambda: np.inf if sweep.curve[-1, 0] > room else 0)
    return sweep.curve[1 : np.argmax(sweep.curve[:, 0] <= room) + 1, 0]


def _running(grid: Grid, measure: Measure) -> Floats:
    model, running = grid.model, np.zeros(len(grid.tie))
    for weight, m in measure._terms:
        if m == TIE_BREAK:
            running += weight * grid.tie
        elif isinstance(m, Mean):
            running += weight * model.mean(model.columns[m.column])
    return running
