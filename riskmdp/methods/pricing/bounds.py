"""Lower bounds as functions of the threshold s, which is in whole steps here."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.steps import MAX_STEPS

MIN_STRIDE = 64  # steps; a sweep over fewer costs little more than its set-up

Range: TypeAlias = tuple[float, float]  # of a threshold, with both ends; the upper may be infinite


class BoundCurve(NamedTuple):
    """A lower bound for each s from ``first`` to ``last``: ``values``, then a straight line."""

    first: int
    values: Floats
    slope: float
    intercept: float
    last: float = math.inf

    @classmethod
    def flat(cls, value: float, low: float = -MAX_STEPS, high: float = math.inf) -> "BoundCurve":
        """The same bound for each s in a range."""
        return cls(int(low), np.zeros(0), 0.0, value, high)

    @property
    def end(self) -> int:
        """The first s past the values."""
        return self.first + len(self.values)

    def at(self, s: int) -> float:
        """The bound at one s."""
        return float(self.over(np.array([s]))[0])

    def over(self, s: Ints) -> Floats:
        """The bound at each of these rising, consecutive s."""
        covered = (self.first <= s) & (s <= self.last)
        bound = np.where(covered, self.slope * s + self.intercept, -np.inf)
        low, high = max(self.first, s[0]), min(self.end, s[-1] + 1)
        if low < high:
            bound[low - s[0] : high - s[0]] = self.values[low - self.first : high - self.first]
        return bound

    def min_from(self, s: int) -> float:
        """A bound for this s and all above it."""
        if s < self.first or self.last < math.inf:
            return -math.inf
        on_line = self.slope * max(s, self.end) + self.intercept
        return float(self.values[s - self.first :].min(initial=on_line))

    def plus(self, constant: float) -> "BoundCurve":
        """The bound for an objective higher by a constant."""
        return self._replace(values=self.values + constant, intercept=self.intercept + constant)

    def pruning_above(self, cutoff: float) -> list["BoundCurve"]:
        """Bounds that are infinite where this one is above a cutoff, and say nothing elsewhere."""
        values = np.where(self.values > cutoff, np.inf, -np.inf)
        beyond = math.inf if self.slope * self.end + self.intercept > cutoff else -math.inf
        curves = [BoundCurve(self.first, values, 0.0, beyond, self.last)]
        if beyond < 0 < self.slope and (s := (cutoff - self.intercept) / self.slope) < MAX_STEPS:
            curves.append(BoundCurve.flat(math.inf, math.floor(s) + 1, self.last))
        return curves


def doubled(s: float, origin: float, stride: int = MIN_STRIDE) -> int:
    """The next s to go to where no bound says how far: twice as far from the origin, and more."""
    return int(2 * s - origin + stride)
