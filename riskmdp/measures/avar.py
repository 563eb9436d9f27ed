"""Average value at risk: AVaR(C) = min over s of s + E[(C - s)+] / (1 - tau)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.law import PolicyStats, TailAccuracy
from ..core.steps import to_steps
from ..core.tolerances import TAIL_MASS, TAIL_SHARE
from ..support.arguments import column_name, level
from .base import Measure
from .terms import Term, WeightedSum, on_column


@dataclass(frozen=True, repr=False)
class AVaR(Measure):
    """Average value at risk: the mean total of the worst 1 - tau of the runs. CVaR is the same.

    Args:
        tau: The level, at least 0 and below 1. At 0.95 the worst 5% count, and at 0 all do.
        column: "cost", or the name of a resource.

    Raises:
        ModelError: If ``tau`` is no such level.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.AVaR(0.9)).value, 3)
        8.202
    """

    tau: float
    column: str = "cost"

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", level(self.tau))
        column_name(self.column)

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(AVaRTerm(self.column, self.tau))

    def __repr__(self) -> str:
        return f"AVaR({self.tau:.15g}{on_column(self.column)})"


CVaR = AVaR


@dataclass(frozen=True)
class LevelTerm(Term):
    """A term that looks at the worst 1 - tau of the runs."""

    tau: float

    @property
    def level(self) -> float:
        return self.tau

    @property
    def accuracy(self) -> TailAccuracy:
        room = 1 - self.tau
        most = room / 2 if self.tau else math.inf
        return TailAccuracy(max_tail_mass=most, target_tail_mass=min(TAIL_MASS, TAIL_SHARE * room))

    def at_level(self, tau: float) -> Term:
        return replace(self, tau=tau)


@dataclass(frozen=True)
class AVaRTerm(LevelTerm):
    """AVaR, at its best threshold."""

    has_threshold = True

    @property
    def measure(self) -> AVaR:
        return AVaR(self.tau, self.column)

    def value(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].avar(self.tau)

    def at_thresholds(self, low: float, high: float) -> Term:
        return ThresholdTerm(self.column, self.tau, low, high)

    def at_best_threshold(self, low: float, high: float) -> Term:
        return (ThresholdTerm if low == high else RangeTerm)(self.column, self.tau, low, high)


@dataclass(frozen=True)
class ThresholdTerm(Term):
    """E[s + (C - s)+ / (1 - tau)], where each run takes its own best s from ``low`` to ``high``.

    That s is the nearest to C. ``high`` may be infinite.
    """

    tau: float
    low: float
    high: float

    @property
    def accuracy(self) -> TailAccuracy:
        return TailAccuracy(up_to=self._last_threshold)

    def value(self, stats: PolicyStats) -> float:
        law = stats.laws[self.column]
        steep = law.excess(self.high) * self.tau / (1 - self.tau) if self.high < math.inf else 0.0
        return self.low + law.excess(self.low) + steep

    def loss(self, totals: Floats) -> Floats:
        s = np.clip(totals, self.low, self.high)
        return s + np.maximum(totals - s, 0) / (1 - self.tau)

    def last_breakpoint(self, step: float) -> float:
        return float(to_steps(self._last_threshold, step, "up"))

    @property
    def _last_threshold(self) -> float:
        return self.high if self.high < math.inf else self.low


@dataclass(frozen=True)
class RangeTerm(ThresholdTerm):
    """s + E[(C - s)+] / (1 - tau), at the policy's best s from ``low`` to ``high``.

    All of its runs share that s. ``loss`` is only a lower bound, whose last slope is the true one.
    """

    @property
    def accuracy(self) -> TailAccuracy:
        return TailAccuracy(up_to=self.low)

    def value(self, stats: PolicyStats) -> float:
        law = stats.laws[self.column]
        s = min(max(law.known_quantile(self.tau), self.low), self.high)
        return s + law.excess(s) / (1 - self.tau)
