"""The chance of passing a deadline, and the least deadline that is kept with a given chance."""

from dataclasses import dataclass

from ..core.arrays import Floats
from ..core.law import PolicyStats, TailAccuracy
from ..core.steps import to_steps
from ..core.tolerances import ROUNDOFF, TAIL_MASS
from ..support.arguments import column_name, level, number
from .avar import LevelTerm
from .base import Measure
from .terms import Inequality, Term, WeightedSum, on_column


@dataclass(frozen=True, repr=False)
class Exceeds(Measure):
    """P(C > t): the probability that a run's total C passes the deadline t.

    Args:
        t: The deadline, or the most of a resource that a run should use.
        column: "cost", or the name of a resource.

    Raises:
        ModelError: If ``t`` is not a finite number.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.Exceeds(10, "energy")).value, 3)
        0.037
    """

    t: float
    column: str = "cost"

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", number(self.t, "The deadline"))
        column_name(self.column)

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(ExceedsTerm(self.column, self.t))

    def __repr__(self) -> str:
        return f"Exceeds({self.t:.15g}{on_column(self.column)})"


@dataclass(frozen=True, repr=False)
class VaR(Measure):
    """Value at risk: the least t that a run's total keeps within, with probability tau or more.

    It may be the objective or be bounded, but not be a part of a sum.

    Args:
        tau: The level, above 0 and below 1.
        column: "cost", or the name of a resource.

    Raises:
        ModelError: If ``tau`` is no such level.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.VaR(0.9)).value, 3)
        7.0
    """

    tau: float
    column: str = "cost"

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", number(level(self.tau), "VaR's tau", 0, strict=True))
        column_name(self.column)

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(VaRTerm(self.column, self.tau))

    def __repr__(self) -> str:
        return f"VaR({self.tau:.15g}{on_column(self.column)})"


@dataclass(frozen=True)
class ExceedsTerm(Term):
    """P(C > t)."""

    t: float

    is_probability = True

    @property
    def measure(self) -> Exceeds:
        return Exceeds(self.t, self.column)

    @property
    def accuracy(self) -> TailAccuracy:
        return TailAccuracy(up_to=self.t, min_probability=TAIL_MASS)

    def value(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].exceeds(self.t)

    def loss(self, totals: Floats) -> Floats:
        return (totals > self.t + ROUNDOFF * abs(self.t)).astype(float)

    def last_breakpoint(self, step: float) -> float:
        return float(to_steps(self.t, step, "down")) + 1


@dataclass(frozen=True)
class VaRTerm(LevelTerm):
    """The quantile at tau. It is at most b just when P(C > b) is at most 1 - tau."""

    is_quantile = must_be_alone = True

    @property
    def measure(self) -> VaR:
        return VaR(self.tau, self.column)

    def value(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].quantile(self.tau)

    def as_inequality(self, bound: float) -> Inequality:
        return Inequality(WeightedSum.of(ExceedsTerm(self.column, bound)), 1 - self.tau)
