"""The entropic risk log E[exp(beta C)] / beta, and EVaR, the least bound that it gives on AVaR."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Floats
from ..core.law import PolicyStats
from ..errors import ModelError
from ..support.arguments import level, number
from .base import Measure
from .disutility import LinearisedTerm
from .terms import Inequality, Term, WeightedSum

MAX_EXPONENT = 600.0  # past this, a few products with the exponential overflow


@dataclass(frozen=True, repr=False)
class Entropic(Measure):
    """The entropic risk log E[exp(beta C)] / beta of the total cost C.

    It may be the objective or be bounded, but not be a part of a sum.

    Args:
        beta: The aversion to risk, above 0. Near 0 the measure is the mean, and as ``beta`` rises
            it nears the worst run's total.

    Raises:
        ModelError: If ``beta`` is not above 0; and from ``solve``, if every policy's value is
            infinite. The message then gives the largest ``beta`` at which one is not.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.Entropic(0.2)).value, 3)
        6.313
    """

    beta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", number(self.beta, "beta", 0, strict=True))

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(EntropicTerm("cost", self.beta))

    def __repr__(self) -> str:
        return f"Entropic({self.beta:.15g})"


@dataclass(frozen=True, repr=False)
class EVaR(Measure):
    """Entropic value at risk: the least, over beta, of Entropic(beta) - log(1 - tau) / beta.

    It is never below AVaR(tau). It may only be the objective, alone and with no constraints.

    Args:
        tau: The level, at least 0 and below 1.

    Raises:
        ModelError: If ``tau`` is no such level.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.EVaR(0.9)).value, 3)
        9.245
    """

    tau: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", level(self.tau))

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(EVaRTerm("cost", self.tau))

    def __repr__(self) -> str:
        return f"EVaR({self.tau:.15g})"


@dataclass(frozen=True)
class EntropicTerm(Term):
    """The entropic risk. It rises with the expected loss E[exp(beta (C - centre))] / beta, and
    near the centre it rises as fast.

    For a small beta that is nearly all the constant 1 / beta, which would drown the digits that
    matter. So ``loss`` is lowered until it is no more than ``size`` at the centre.
    """

    beta: float
    centre: float = field(default=0.0, compare=False)
    size: float = field(default=math.inf, compare=False)

    needs_linearisation = must_be_alone = is_exponential = True

    @property
    def measure(self) -> Measure:
        return Entropic(self.beta)

    @property
    def risk_aversion(self) -> float:
        return self.beta

    @property
    def needs_centring(self) -> bool:
        return self.size == math.inf

    def value(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].entropic(self.beta)

    def expected_loss(self, stats: PolicyStats) -> float:
        return float(self.loss(np.array([stats.laws[self.column].entropic(self.beta)]))[0])

    def from_expected_loss(self, expected: float) -> tuple[float, float]:
        rise = self.beta * (expected - self._at_centre)
        if rise <= -1:
            return -math.inf, math.nan
        return self.centre + math.log1p(rise) / self.beta, 1 / (1 + rise)

    def centred(self, total: float, size: float) -> Term:
        return replace(self, centre=total, size=size)

    def overflows(self, total: float) -> bool:
        return total - self.centre > MAX_EXPONENT / self.beta

    def as_inequality(self, bound: float) -> Inequality:
        return Inequality(WeightedSum.of(self._exponential(bound)), self._at_centre)

    def linearised(self, last_exact: float, step: float) -> Term:
        return LinearisedTerm(self.column, self._exponential(self.centre), last_exact, step)

    def loss(self, totals: Floats) -> Floats:
        reach = MAX_EXPONENT / self.beta
        exponent = self.beta * np.clip(totals - self.centre, -reach, reach)
        if self.size < 1 / self.beta:
            return np.expm1(exponent) / self.beta + self.size
        return np.exp(exponent) / self.beta

    @property
    def _at_centre(self) -> float:
        return min(self.size, 1 / self.beta)

    def _exponential(self, centre: float) -> Term:
        return ExponentialTerm(self.column, self.beta, centre, self.size, about=centre)


@dataclass(frozen=True)
class ExponentialTerm(EntropicTerm):
    """The expected exponential loss itself, with no logarithm taken."""

    about: float = 0.0  # the centre, by which two of these differ

    def value(self, stats: PolicyStats) -> float:
        return self.expected_loss(stats)

    def as_inequality(self, bound: float) -> Inequality:
        return Inequality(WeightedSum.of(self), bound)

    def from_expected_loss(self, expected: float) -> tuple[float, float]:
        return expected, 1.0


@dataclass(frozen=True)
class EVaRTerm(Term):
    """EVaR. Its beta depends on the policy, so it is no expected loss."""

    tau: float

    must_be_alone = is_exponential = True

    @property
    def measure(self) -> Measure:
        return EVaR(self.tau)

    @property
    def level(self) -> float:
        return self.tau

    def value(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].evar(self.tau) if self.tau else stats.means[self.column]

    def as_inequality(self, bound: float) -> Inequality:
        raise ModelError(
            f"A bound on {self.measure} is not supported. Entropic(beta) <= {bound:g} + log(1 - "
            f"{self.tau:g}) / beta, for any one beta, is enough to keep it; or bound AVaR."
        )
