"""The expected disutility E[f(C)], for a rising, convex f."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Floats
from ..core.law import PolicyStats, TailAccuracy
from ..core.steps import to_steps
from ..core.tolerances import (
    CONVEXITY_TOL,
    DISUTILITY_ATOL,
    DISUTILITY_RTOL,
    DISUTILITY_TAIL,
    MAX_DISUTILITY_TAIL,
)
from ..errors import ModelError
from ..support.arguments import number
from .base import Measure
from .terms import Term, WeightedSum

SLOPE_DIVISOR = 100  # f's slope is a finite difference over the width divided by this


@dataclass(frozen=True, repr=False)
class Disutility(Measure):
    """The expected disutility E[f(C)] of the total cost C.

    Args:
        f: A rising, convex function, which is called with one float at a time.

    Raises:
        ModelError: If ``f`` is no function; and from ``solve``, if it falls, is not convex, or
            grows so fast that the rarest runs decide its mean.

    Example:
        >>> mdp = rm.deployment("models/rover.csv", start="base", goal="site")
        >>> round(rm.solve(mdp, rm.Disutility(lambda cost: cost**2)).value, 3)
        39.606
    """

    f: Callable[[float], float]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise ModelError(f"Disutility takes a function of the total cost, not {self.f!r}.")

    def _sum(self) -> WeightedSum:
        return WeightedSum.of(DisutilityTerm("cost", self.f))

    def __repr__(self) -> str:
        return f"Disutility({getattr(self.f, '__name__', 'f')})"


@dataclass(frozen=True)
class DisutilityTerm(Term):
    """E[f(C)], over all the runs."""

    f: Callable[[float], float] = field(hash=False)  # a callable object need not be hashable

    needs_linearisation = True

    @property
    def measure(self) -> Measure:
        return Disutility(self.f)

    @property
    def accuracy(self) -> TailAccuracy:
        return TailAccuracy(max_tail_mass=MAX_DISUTILITY_TAIL, target_tail_mass=DISUTILITY_TAIL)

    def value(self, stats: PolicyStats) -> float:
        value, far = stats.laws[self.column].expectation(self.loss)
        if abs(far) > DISUTILITY_RTOL * abs(value) + DISUTILITY_ATOL:
            raise ModelError(
                f"{self.measure} grows so fast that runs too rare to follow decide its mean, which "
                "may be infinite. Let it grow more slowly."
            )
        return value

    def expected_loss(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].expectation(self.loss)[0]

    def sensitivity(self, total: float, width: float) -> float:
        low, high = self.loss(np.array([total, total + width / SLOPE_DIVISOR]))
        return SLOPE_DIVISOR * abs(float(high - low))

    def linearised(self, last_exact: float, step: float) -> Term:
        return LinearisedTerm(self.column, self, last_exact, step)

    def validate_shape(self, totals: Floats) -> None:
        values = self.loss(totals)
        for order, fault in (1, "falls"), (2, "is not convex"):
            size = np.abs(values[order:]) + np.abs(values[:-order]) + abs(values[0])
            if (wrong := np.diff(values, order) < -CONVEXITY_TOL * size).any():
                raise ModelError(
                    f"{self.measure} {fault} near the cost {totals[wrong.argmax() + 1]:g}. It must "
                    "be rising and convex; for the chance of passing a deadline, use Exceeds."
                )

    def loss(self, totals: Floats) -> Floats:
        values = np.empty(len(totals))
        for i, total in enumerate(totals.tolist()):
            try:
                values[i] = number(self.f(total), "f")
            except (ArithmeticError, ValueError, TypeError) as error:
                raise ModelError(
                    f"{self.measure} fails at the cost {total:g}: {error}. It must give a finite "
                    "number for every total cost; if it overflows, let it grow more slowly."
                ) from error
        return values


@dataclass(frozen=True)
class LinearisedTerm(Term):
    """A convex term up to ``last_exact``, and linear beyond. At multiples of ``step`` it is no
    higher."""

    convex: Term
    last_exact: float
    step: float

    @property
    def measure(self) -> Measure:
        return self.convex.measure

    @property
    def accuracy(self) -> TailAccuracy:
        return TailAccuracy(up_to=self.last_exact)

    def value(self, stats: PolicyStats) -> float:
        return stats.laws[self.column].expectation(self.loss)[0]

    def loss(self, totals: Floats) -> Floats:
        low, high = self.convex.loss(np.array([self.last_exact, self.last_exact + self.step]))
        within, place = np.unique(np.minimum(totals, self.last_exact), return_inverse=True)
        past = np.maximum(totals - self.last_exact, 0)
        return self.convex.loss(within)[place] + (high - low) / self.step * past

    def last_breakpoint(self, step: float) -> float:
        return float(to_steps(self.last_exact, step, "up"))
