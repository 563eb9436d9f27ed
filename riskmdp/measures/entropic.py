"""The entropic risk log E[exp(beta C)] / beta, and EVaR, the least bound that it gives on AVaR."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Floats
from ..core.law import Profile
from ..errors import ModelError
from ..support.arguments import level, number
from .base import Measure
from .disutility import StraightenedTerm
from .terms import Bound, Sum, Term

MOST_EXPONENT = 700.0  # past this, exp overflows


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

    def _sum(self) -> Sum:
        return Sum.of(EntropicTerm("cost", self.beta))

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

    def _sum(self) -> Sum:
        return Sum.of(EVaRTerm("cost", self.tau))

    def __repr__(self) -> str:
        return f"EVaR({self.tau:.15g})"


@dataclass(frozen=True)
class EntropicTerm(Term):
    """It rises with E[exp(beta (C - centre))] / beta, which is linear; near the centre, as fast."""

    beta: float
    centre: float = field(default=0.0, compare=False)

    bends_for_ever = stands_alone = is_exponential = True

    @property
    def measure(self) -> Measure:
        return Entropic(self.beta)

    @property
    def rate(self) -> float:
        return self.beta

    def value(self, profile: Profile) -> float:
        return profile.laws[self.column].entropic(self.beta)

    def expectation(self, profile: Profile) -> float:
        return float(self.pay(np.array([profile.laws[self.column].entropic(self.beta)]))[0])

    def from_expectation(self, expectation: float) -> tuple[float, float]:
        if expectation <= 0:
            return -math.inf, math.nan
        scaled = self.beta * expectation
        return self.centre + math.log(scaled) / self.beta, 1 / scaled

    def centred(self, total: float) -> Term:
        return replace(self, centre=total)

    def bound(self, most: float) -> Bound:
        return Bound(Sum.of(ExponentialTerm(self.column, self.beta, most, most)), 1 / self.beta)

    def straightened(self, edge: float, step: float) -> Term:
        return StraightenedTerm(
            self.column,
            ExponentialTerm(self.column, self.beta, self.centre, self.centre),
            edge,
            step,
        )

    def pay(self, totals: Floats) -> Floats:
        return np.exp(np.minimum(self.beta * (totals - self.centre), MOST_EXPONENT)) / self.beta


@dataclass(frozen=True)
class ExponentialTerm(EntropicTerm):
    """E[exp(beta (C - centre))] / beta itself."""

    about: float = 0.0  # the centre, by which two of these differ

    def value(self, profile: Profile) -> float:
        return self.expectation(profile)

    def bound(self, most: float) -> Bound:
        return Bound(Sum.of(self), most)

    def from_expectation(self, expectation: float) -> tuple[float, float]:
        return expectation, 1.0


@dataclass(frozen=True)
class EVaRTerm(Term):
    """Its beta depends on the policy, so it is not linear at any one price."""

    tau: float

    stands_alone = is_exponential = True

    @property
    def measure(self) -> Measure:
        return EVaR(self.tau)

    @property
    def level(self) -> float:
        return self.tau

    def value(self, profile: Profile) -> float:
        return profile.laws[self.column].evar(self.tau) if self.tau else profile.means[self.column]

    def bound(self, most: float) -> Bound:
        raise ModelError(
            f"A bound on {self.measure} is not supported. Entropic(beta) <= {most:g} + log(1 - "
            f"{self.tau:g}) / beta, for any one beta, is enough to keep it; or bound AVaR."
        )
